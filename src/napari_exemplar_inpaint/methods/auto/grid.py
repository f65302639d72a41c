"""Which pixels of one resolution are known: all that the default can tell from the masks alone.

Planes with the same masks share their grids, and whatever is worked out `once` for them.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...engine.core.compiling import kernel
from ...engine.core.once import Kept, once
from ...engine.core.scene import Outline
from . import constants

KNOWN, HOLE, VOID = 0, 254, 255
"""The states of a pixel. The numbers between are left for the waves that fill the hole."""
_ONE_HOLE, _ONE_MISSING = 16, 256  # in a cell's tally, where a known pixel counts one


class Grid:
    """The pixels of one resolution. A *row* is a pixel of the hole, in scan order.

    Attributes
    ----------
    states, missing
        (z, y, x): `KNOWN`, `HOLE` or `VOID`; and where nothing may be copied.
    steps
        The size of a pixel per axis, in units of the finest.
    ratio, counts
        How many pixels of the next finer grid one pixel spans, per axis; and how many known ones.
    points, positions
        The flat index of each row, and where it is, as ``(row, axis)``.
    unknown
        The positions of the hole and the void together.
    neighbour_weights
        Per axis, the share of each of a pixel's two neighbours in their mean.
    """

    def __init__(
        self,
        states: np.ndarray,
        missing: np.ndarray,
        spacing: Sequence[float],
        ratio: tuple[int, ...] = (1, 1, 1),
        counts: np.ndarray | None = None,
    ) -> None:
        self.states, self.missing, self.ratio, self.counts = states, missing, ratio, counts
        self.kept = Kept()
        self.shape, self.size = states.shape, states.size
        lengths = [step for step, n in zip(spacing, self.shape, strict=True) if n > 1] or [1.0]
        self.dimensions, finest = len(lengths), min(lengths)
        self.steps = tuple(
            float(step / finest) if n > 1 else 1.0
            for step, n in zip(spacing, self.shape, strict=True)
        )
        weights = [(n > 1) / step**2 for n, step in zip(self.shape, self.steps, strict=True)]
        total = 2 * sum(weights) or 1
        self.neighbour_weights = [np.float32(weight / total) for weight in weights]
        self.points = (states.reshape(-1) != KNOWN).nonzero()[0]
        self.positions = self.unknown = positions_of(self.points, self.shape)
        if not (in_hole := states.reshape(-1)[self.points] == HOLE).all():
            self.points = self.points[in_hole]
            self.positions = positions_of(self.points, self.shape)

    @property
    def lines(self) -> int:
        """How many lines along x it has."""
        return math.prod(self.shape[:2])

    @property
    @once
    def rows(self) -> np.ndarray:
        """The row of each pixel of the hole, by flat index; unset elsewhere."""
        rows = np.empty(self.size, np.int32)
        rows[self.points] = np.arange(len(self.points), dtype=np.int32)
        return rows

    @property
    @once
    def depth(self) -> np.ndarray:
        """Each row's chessboard distance from the known pixels; the grid's side if cut off."""
        depth = np.full(len(self.points), max(self.shape), np.float32)
        moves = _earlier_neighbours(tuple(n > 1 for n in self.shape), self.steps)
        pixels = self.states.reshape(-1), self.rows, self.points, self.positions
        _spread_depth(*self.shape, *pixels, *moves, depth)
        return depth

    @property
    @once
    def thickness(self) -> float:
        """The greatest `depth`."""
        return float(self.depth.max(initial=0))


@once
def grids_of(outline: Outline) -> list[Grid]:
    """Give the grids of a scene, finest first, down to one in which all is known."""
    states = outline.known.view(np.uint8) - np.uint8(1)  # KNOWN, or round to VOID
    states -= outline.hole.view(np.uint8)
    missing = np.logical_not(outline.source, order="C")
    grids = [Grid(np.ascontiguousarray(states), missing, outline.spacing)]
    while len(grids[-1].unknown) and grids[-1].size > 1:
        grids.append(_coarser(grids[-1]))
    return grids


def _coarser(fine: Grid) -> Grid:
    # An axis that is coarse already waits for the others.
    sizes = zip(fine.shape, fine.steps, strict=True)
    ratio = tuple(1 + (n > 1 and step <= math.sqrt(2)) for n, step in sizes)
    shape = [-(-n // r) for n, r in zip(fine.shape, ratio, strict=True)]
    states, missing = np.empty(shape, np.uint8), np.empty(shape, np.uint8)
    tallies, room = np.empty(shape, np.uint16), np.empty(2 * shape[2], np.uint16)
    _tally(fine.states, fine.missing.view(np.uint8), *ratio, tallies, room)
    _classify(tallies.reshape(-1), constants.KNOWN_SHARE, states.reshape(-1), missing.reshape(-1))
    spacing = [step * r for step, r in zip(fine.steps, ratio, strict=True)]
    return Grid(states, missing.view(bool), spacing, ratio, tallies)


def positions_of(points: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Turn flat indices into ``(pixel, axis)``; fastest when they rise."""
    positions = np.empty((len(points), 3), np.int32)
    _unravel(points, shape[1], shape[2], positions)
    return positions


@kernel
def _unravel(points: np.ndarray, height: int, width: int, positions: np.ndarray) -> None:
    line = z = y = 0
    for n in range(len(points)):
        if not line * width <= points[n] < (line + 1) * width:
            line = points[n] // width
            z, y = line // height, line % height
        positions[n, 0], positions[n, 1], positions[n, 2] = z, y, points[n] - line * width


@kernel
def _tally(
    states: np.ndarray,
    missing: np.ndarray,
    deep: int,
    high: int,
    wide: int,
    tallies: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Count in each cell the pixels that are known, in the hole, and known but not to be copied."""
    depth, height, width = states.shape
    for z in range(tallies.shape[0]):
        for y in range(tallies.shape[1]):
            for x in range(len(sums)):
                sums[x] = 0
            for k in range(z * deep, min(z * deep + deep, depth)):
                for j in range(y * high, min(y * high + high, height)):
                    row, barred = states[k, j], missing[k, j]
                    for x in range(width):
                        known = np.uint16(1 + _ONE_MISSING * barred[x])
                        other = np.uint16(_ONE_HOLE * (row[x] == np.uint8(HOLE)))
                        sums[x] += known if row[x] == np.uint8(KNOWN) else other
            result = tallies[z, y]
            if wide == 2:
                for x in range(len(result)):
                    result[x] = sums[np.uint64(2 * x)] + sums[np.uint64(2 * x + 1)]
            else:
                for x in range(len(result)):
                    result[x] = sums[x]


@kernel
def _classify(tallies: np.ndarray, share: float, states: np.ndarray, missing: np.ndarray) -> None:
    """Set the flat `states` and `missing` of cells from `tallies`, which become their counts."""
    known = cells = 0
    for n in range(len(tallies)):
        count = tallies[n] & np.uint16(_ONE_HOLE - 1)
        known, cells = known + count, cells + (count > 0)
    least = np.uint16(np.ceil(share * known / cells) if cells else 1)  # low among sparse samples
    for n in range(len(tallies)):
        is_known = tallies[n] & np.uint16(_ONE_HOLE - 1) >= least
        has_hole = tallies[n] & np.uint16(_ONE_MISSING - _ONE_HOLE) > 0
        missing[n] = (tallies[n] >= np.uint16(_ONE_MISSING)) | (not is_known)
        states[n] = KNOWN if is_known else HOLE if has_hole else VOID
        tallies[n] &= np.uint16(_ONE_HOLE - 1)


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
    deep: int,
    high: int,
    wide: int,
    states: np.ndarray,
    rows: np.ndarray,
    points: np.ndarray,
    positions: np.ndarray,
    moves: np.ndarray,
    lengths: np.ndarray,
    depth: np.ndarray,
) -> None:
    """Lower `depth` (row,) in a sweep forwards and one backwards, along `moves` (move, axis)."""
    for sweep in range(2):
        sign = 1 - 2 * sweep
        for n in range(len(positions)):
            row = np.uint64(len(positions) - 1 - n if sweep else n)
            z, y, x, nearest = positions[row, 0], positions[row, 1], positions[row, 2], depth[row]
            is_inner = (deep == 1 or 0 < z < deep - 1) and 0 < y < high - 1 and 0 < x < wide - 1
            for move in range(len(moves)):
                k, j, i = sign * moves[move, 0], sign * moves[move, 1], sign * moves[move, 2]
                if is_inner or (0 <= z + k < deep and 0 <= y + j < high and 0 <= x + i < wide):
                    point, length = (
                        np.uint64(points[row] + (k * high + j) * wide + i),
                        lengths[move],
                    )
                    if states[point] == HOLE:
                        length += depth[np.uint64(rows[point])]
                    if states[point] != VOID and length < nearest:
                        nearest = length
            depth[row] = nearest
