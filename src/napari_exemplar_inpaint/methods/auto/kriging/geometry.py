"""The sizes of a block, of the box that holds its ring, and of the covariance's window."""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ....engine.core.vectors import LANES
from .. import constants
from ..levels import Level


class Geometry(NamedTuple):
    """Sizes are in pixels, per axis. A lag is a flat offset in an array of the window's shape."""

    side: tuple[int, ...]  # of a block
    box: tuple[int, ...]  # in which a block's ring is sought
    window: tuple[int, ...]  # in which the covariance is measured; it holds any lag in the box
    centre: int  # the flat index of the lag zero
    moves: np.ndarray  # (move, 3): a step to a neighbour as a lag, in the level, and in half pixels
    ring: int  # the most pixels in a ring; a whole number of vectors
    ring_base: int
    ring_per_target: int
    tolerance: float
    overshoot: float
    mean: float
    reach: float  # the side of a block in the level's finest steps


def geometry(level: Level, scale: float = 1.0) -> Geometry:
    """Fit the sizes to a level's shape and spacing; `scale` enlarges the blocks."""
    return _geometry(level.shape, tuple(level.scene.steps.tolist()), scale)


@lru_cache(maxsize=64)
def _geometry(shape: tuple[int, ...], steps: tuple[float, ...], scale: float) -> Geometry:
    def sides(reach: float) -> tuple[int, ...]:
        return tuple(min(max(round(reach / s), 1), n) for s, n in zip(steps, shape, strict=True))

    reach = constants.BLOCK_SIDE
    while math.prod(sides(reach)) > constants.BLOCK_PIXELS:
        reach -= 1
    side = sides(reach := max(reach * scale, 2))
    box = tuple(min(max(2 * s, 3), n) for s, n in zip(side, shape, strict=True))
    window = tuple(2 * fft.next_fast_len(b, real=True) if b > 1 else 1 for b in box)
    moves = []
    for move in itertools.product(*((-1, 0, 1) if n > 1 else (0,) for n in shape)):
        if 1 <= np.count_nonzero(move) <= 2:
            # However far apart planes are, the next one is worth a look.
            length = round(2 * math.hypot(*np.minimum(steps, 3) * move))
            moves.append((_flat(move, window), _flat(move, shape), length))
    ring = constants.RING[max(sum(n > 1 for n in shape), 1)] * max(scale, 1)
    return Geometry(
        side,
        box,
        window,
        _flat(tuple(n // 2 for n in window), window),
        np.array(moves, np.int64).reshape(-1, 3),
        LANES * math.ceil(ring / LANES),
        constants.RING_BASE,
        constants.RING_PER_TARGET,
        float(constants.TOLERANCE),
        float(constants.OVERSHOOT),
        float(constants.MEAN),
        float(reach),
    )


def _flat(position: tuple[int, ...], shape: tuple[int, ...]) -> int:
    return (position[0] * shape[1] + position[1]) * shape[2] + position[2]
