"""Cover a hole with small blocks, and order them in waves whose blocks don't touch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel, routine
from ..grid import HOLE, VOID, Grid

_TAKEN = HOLE - 1  # by a block that has no wave yet
_LAST_WAVE = 62  # so that a set of waves fits an integer


class Blocks(NamedTuple):
    """Blocks of a level's hole, and what a kernel needs to find its way among them."""

    shape: tuple[int, ...]
    stamps: np.ndarray  # per pixel of the level: its state, or the wave that fills it
    rows: np.ndarray  # per pixel of the level: see `Grid.rows`
    positions: np.ndarray  # (row, axis)
    members: np.ndarray  # rows, block after block, in scan order within each
    starts: np.ndarray  # per block and one more: where its members start
    bounds: np.ndarray  # (block, 2, axis): its first pixel, and one past its last


def cover(grid: Grid, side: Sequence[int], left_out: np.ndarray | None = None) -> Blocks:
    """Cover the hole with few boxes of about `side`, but for the rows that are `left_out`."""
    stamps, count = grid.states.flatten(), len(grid.points)
    if left_out is not None:
        stamps[grid.points[left_out]] = VOID
    members, starts = np.empty(count, np.int32), np.empty(count + 1, np.int32)
    shared = grid.shape, stamps, grid.rows, grid.positions, members
    bounds = np.empty((count, 2, 3), np.int32)
    count = _cover(Blocks(*shared, starts, bounds), *side)
    return Blocks(*shared, starts[: count + 1].copy(), bounds[:count].copy())


def least_depths(grid: Grid, blocks: Blocks) -> np.ndarray:
    """Give the depth of each block's pixel that is nearest to the rim."""
    return np.minimum.reduceat(grid.depth[blocks.members], blocks.starts[:-1])


@routine
def _is_waiting(blocks: Blocks, z: int, y: int, x: int, deep: int, high: int, wide: int) -> bool:
    """Say whether any pixel of a box has no block yet."""
    depth, height, width = blocks.shape
    for k in range(z, min(z + deep, depth)):
        for j in range(max(y, 0), min(y + high, height)):
            for i in range(max(x, 0), min(x + wide, width)):
                if blocks.stamps[np.uint64((k * height + j) * width + i)] == HOLE:
                    return True
    return False


@kernel
def _cover(blocks: Blocks, deep: int, high: int, wide: int) -> int:
    """Start a block at each pixel that has none, as far up and left as pixels are waiting."""
    (depth, height, width), stamps = blocks.shape, blocks.stamps
    count = taken = 0
    one = np.int64(1)
    for at in blocks.positions:
        z, y, x = at[0] * one, at[1] * one, at[2] * one
        if stamps[(z * height + y) * width + x] != HOLE:
            continue
        top, left = y - high + 1, x - wide + 1
        while top < y and not _is_waiting(blocks, z + 1, top, left, deep - 1, one, 2 * wide - 1):
            top += 1
        while left < x and not _is_waiting(blocks, z, top, left, deep, high, one):
            left += 1
        # It grows by a quarter where that saves leaving a sliver.
        back, bottom, right = z + deep + deep // 4, top + high + high // 4, left + wide + wide // 4
        back = z + deep if _is_waiting(blocks, back, top, left, one, high, wide) else back
        bottom = top + high if _is_waiting(blocks, z, bottom, left, deep, one, wide) else bottom
        right = left + wide if _is_waiting(blocks, z, top, right, deep, high, one) else right
        back, bottom, right = min(back, depth), min(bottom, height), min(right, width)
        blocks.starts[count] = taken
        first_y, first_x, last_z, last_y, last_x = y, x, z, y, x
        for k in range(z, back):
            for j in range(top, bottom):
                for i in range(left, right):
                    point = np.uint64((k * height + j) * width + i)
                    if stamps[point] == HOLE:
                        stamps[point], blocks.members[taken] = _TAKEN, blocks.rows[point]
                        taken += 1
                        first_y, first_x = min(first_y, j), min(first_x, i)
                        last_z, last_y, last_x = k, max(last_y, j), max(last_x, i)
        low, end = blocks.bounds[count, 0], blocks.bounds[count, 1]
        low[0], low[1], low[2] = z, first_y, first_x
        end[0], end[1], end[2] = last_z + 1, last_y + 1, last_x + 1
        count += 1
    blocks.starts[count] = taken
    return count


def waves(blocks: Blocks, ranks: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Stamp each block with a wave, mostly after those of lower rank.

    Returns the blocks, wave after wave, and how many each wave has.
    """
    numbers = np.empty(len(ranks), np.uint8)
    _colour(blocks, ranks.argsort(kind="stable"), ranks, numbers)
    return numbers.argsort(kind="stable"), [n for n in np.bincount(numbers).tolist() if n]


@kernel
def _colour(blocks: Blocks, order: np.ndarray, ranks: np.ndarray, numbers: np.ndarray) -> None:
    """Give each block the first wave of its rank that no block beside it has."""
    (depth, height, width), stamps, last = blocks.shape, blocks.stamps, _LAST_WAVE
    for block in order:
        low, high = blocks.bounds[block, 0], blocks.bounds[block, 1]
        used = 0
        for k in range(max(low[0] - 1, 0), min(high[0] + 1, depth)):
            for j in range(max(low[1] - 2, 0), min(high[1] + 2, height)):
                for i in range(max(low[2] - 2, 0), min(high[2] + 2, width)):
                    used |= 1 << min(stamps[np.uint64((k * height + j) * width + i)], last + 1)
        wave = min(1 + 2 * ranks[block], last - 8)
        while wave < last and used >> wave & 1:
            wave += 1
        numbers[block] = wave
        for member in range(blocks.starts[block], blocks.starts[block + 1]):
            at = blocks.positions[blocks.members[member]]
            stamps[(at[0] * height + at[1]) * width + at[2]] = wave
