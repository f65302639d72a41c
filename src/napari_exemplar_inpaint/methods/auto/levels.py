"""One resolution of a scene, as the default's kernels read it."""

import itertools
import math
from functools import cached_property, lru_cache

import numpy as np

from ...engine.core.compiling import kernel
from . import grids
from .grids import HOLE, KNOWN

MISSING, ROUGHNESS, FIRST = range(3)
"""The planes of a level: 1 where nothing may be copied; the mean step between neighbours, on this
level and the finer ones; and then the components."""


class Level:
    """Planes of one shape, and which of their pixels are known. A *row* is a pixel of the hole.

    Attributes
    ----------
    states
        (z, y, x): `KNOWN`, `HOLE` or `VOID`.
    steps
        The size of a pixel per axis, in units of the finest.
    ratio
        How many pixels of the next finer level one pixel spans, per axis.
    planes, flat
        (plane, z, y, x), unset at first; and the same as one row.
    """

    def __init__(
        self,
        states: np.ndarray,
        components: int,
        spacing: tuple[float, ...],
        ratio: tuple[int, ...] = (1, 1, 1),
    ) -> None:
        self.states, self.ratio = states, ratio
        self.shape, self.size = states.shape, states.size
        lengths = [step for step, n in zip(spacing, self.shape, strict=True) if n > 1] or [1.0]
        self.dimensions, finest = len(lengths), min(lengths)
        self.steps = tuple(
            float(step / finest) if n > 1 else 1.0
            for step, n in zip(spacing, self.shape, strict=True)
        )
        self.planes, self.flat = grids.blank_planes(FIRST + components, self.shape)
        self.components = self.planes[FIRST:]

    @cached_property
    def unknown(self) -> tuple[np.ndarray, np.ndarray]:
        """The flat index of the hole and the void, and their positions as ``(pixel, axis)``."""
        points = (self.states.reshape(-1) != KNOWN).nonzero()[0]
        return points, grids.positions_of(points, self.shape)

    @cached_property
    def points(self) -> np.ndarray:
        """The flat index of each row."""
        points = self.unknown[0]
        in_hole = self.states.reshape(-1)[points] == HOLE
        return points if in_hole.all() else points[in_hole]

    @cached_property
    def positions(self) -> np.ndarray:
        """Where each row is, as ``(row, axis)``."""
        points, positions = self.unknown
        return positions if self.points is points else grids.positions_of(self.points, self.shape)

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each pixel of the hole, by flat index; unset elsewhere."""
        rows = np.empty(self.size, np.int32)
        rows[self.points] = np.arange(len(self.points), dtype=np.int32)
        return rows

    @cached_property
    def depth(self) -> np.ndarray:
        """Each row's chessboard distance from the known pixels; the level's side if cut off."""
        depth = np.full(len(self.points), max(self.shape), np.float32)
        moves = _earlier_neighbours(tuple(n > 1 for n in self.shape), self.steps)
        _spread_depth(self.states, self.rows, self.positions, *moves, depth)
        return depth

    @cached_property
    def thickness(self) -> float:
        """The greatest `depth`."""
        return float(self.depth.max(initial=0))

    @cached_property
    def neighbour_weights(self) -> np.ndarray:
        """Per axis, the share of each of a pixel's two neighbours in their mean."""
        weights = [(n > 1) / step**2 for n, step in zip(self.shape, self.steps, strict=True)]
        return np.array([weight / (2 * sum(weights) or 1) for weight in weights], np.float32)

    @property
    def lines(self) -> int:
        """How many lines along x it has."""
        return math.prod(self.shape[:2])

    def get(self) -> np.ndarray:
        """Read the components in the hole, as ``(component, row)``."""
        return self.components.reshape(-1, self.size).take(self.points, axis=1)

    def put(self, values: np.ndarray) -> None:
        """Write ``(component, row)`` values to the hole."""
        for plane, row in zip(self.components, values, strict=True):
            plane.reshape(-1)[self.points] = row


@lru_cache(maxsize=64)
def _earlier_neighbours(
    is_long: tuple[bool, ...], steps: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """List the moves to the neighbours that come before a pixel, and their lengths."""
    moves = np.array(list(itertools.product(*((-1, 0, 1) if long else (0,) for long in is_long))))
    moves = moves[: len(moves) // 2].astype(np.int64)
    return moves, (np.abs(moves) * steps).max(axis=1).astype(np.float32)


@kernel
def _spread_depth(
    states: np.ndarray,
    rows: np.ndarray,
    positions: np.ndarray,
    moves: np.ndarray,
    lengths: np.ndarray,
    depth: np.ndarray,
) -> None:
    """Lower `depth` (row,) in a sweep forwards and one backwards, along `moves` (move, axis)."""
    deep, high, wide = states.shape
    for sweep in range(2):
        sign = 1 - 2 * sweep
        for n in range(len(positions)):
            row = np.uint64(len(positions) - 1 - n if sweep else n)
            at, nearest = positions[row], depth[row]
            for move in range(len(moves)):
                z = np.uint64(at[0] + sign * moves[move, 0])
                y = np.uint64(at[1] + sign * moves[move, 1])
                x = np.uint64(at[2] + sign * moves[move, 2])
                if z < np.uint64(deep) and y < np.uint64(high) and x < np.uint64(wide):
                    if states[z, y, x] == KNOWN:
                        nearest = min(nearest, lengths[move])
                    elif states[z, y, x] == HOLE:
                        point = (z * np.uint64(high) + y) * np.uint64(wide) + x
                        nearest = min(nearest, lengths[move] + depth[np.uint64(rows[point])])
            depth[row] = nearest
