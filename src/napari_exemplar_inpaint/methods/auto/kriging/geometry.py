"""The sizes of a block, of the box that holds its ring, and of the covariance's window."""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ....engine.core.vectors import LANES
from .. import constants
from ..grid import Grid

_LONGEST_STEP = 3  # however far apart planes are, the next one is worth a look


class BlockGeometry(NamedTuple):
    """Sizes are in pixels, per axis. A *lag* is a flat offset in an array of the window's shape."""

    side: tuple[int, ...]  # of a block
    box: tuple[int, ...]  # in which a block's ring is sought
    window: tuple[int, ...]  # in which the covariance is measured; it holds any lag in the box
    centre: int  # the flat index of the lag zero
    moves: (
        np.ndarray
    )  # (move, 5): a step to a neighbour along z, y, x, as a lag, and in half pixels
    ring: int  # the most pixels in a ring; a whole number of vectors
    least_ring: int
    ring_per_target: int
    ring_depth: int  # in half pixels; a ring that has its least pixels stops there
    tolerance: float
    overshoot: float
    reach: float  # the side of a block in the level's finest steps


def block_geometry(grid: Grid, scale: float = 1.0, ring_scale: float = 1.0) -> BlockGeometry:
    """Fit the sizes to a grid's shape and spacing. The scales enlarge blocks and rings."""
    shape = tuple(min(n, 64) for n in grid.shape)
    return _geometry(shape, grid.steps, min(max(scale, 0.25), 2), ring_scale)


@lru_cache(maxsize=256)
def _geometry(
    shape: tuple[int, ...], steps: tuple[float, ...], scale: float, ring_scale: float
) -> BlockGeometry:
    def sides(reach: float) -> tuple[int, ...]:
        return tuple(min(max(round(reach / s), 1), n) for s, n in zip(steps, shape, strict=True))

    # A flat volume, or one of far-apart planes, has blocks as large as a cube's.
    dimensions = max(sum(n > 1 for n in shape), 1)
    reach, pixels = constants.BLOCK_SIDE[2], constants.BLOCK_SIDE[dimensions] ** dimensions
    while math.prod(sides(reach)) > pixels:
        reach -= 1
    side = sides(reach * scale)
    box = tuple(
        min(max(own + usual, 3), n) for own, usual, n in zip(side, sides(reach), shape, strict=True)
    )
    window = tuple(2 * fft.next_fast_len(n, real=True) if n > 1 else 1 for n in box)
    moves = [
        (
            *move,
            _flat(move, window),
            round(2 * math.hypot(*np.minimum(steps, _LONGEST_STEP) * move)),
        )
        for move in itertools.product(*((-1, 0, 1) if n > 1 else (0,) for n in shape))
        if 1 <= np.count_nonzero(move) <= 2
    ]
    ring = constants.RING[dimensions] * max(scale, 1) * ring_scale
    return BlockGeometry(
        side,
        box,
        window,
        _flat(tuple(n // 2 for n in window), window),
        np.array(moves, np.int64).reshape(-1, 5),
        LANES * math.ceil(ring / LANES),
        round(constants.LEAST_RING * ring_scale),
        round(constants.RING_PER_TARGET * ring_scale),
        2 * sum(box),
        constants.TOLERANCE,
        constants.OVERSHOOT,
        float(reach * scale),
    )


def _flat(position: tuple[int, ...], shape: tuple[int, ...]) -> int:
    return (position[0] * shape[1] + position[1]) * shape[2] + position[2]
