"""Cover a hole with small blocks, and order them in waves whose blocks don't touch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel
from ..levels import Level

KNOWN, WAITING, VOID = 0, 254, 255
"""The stamps of pixels. Those between are the number of the wave that fills the pixel."""


class Blocks(NamedTuple):
    """Blocks of a level's hole, and what a kernel needs to find its way among them."""

    shape: tuple[int, ...]
    stamps: np.ndarray  # per pixel of the level
    rows: np.ndarray  # per pixel of the level: see `Level.rows`
    positions: np.ndarray  # (row, axis)
    members: np.ndarray  # rows, block after block, in scan order within each
    starts: np.ndarray  # per block and one more: where its members start
    low: np.ndarray  # (block, axis): its first pixel
    high: np.ndarray  # (block, axis): one past its last


def cover(level: Level, side: Sequence[int], chosen: np.ndarray | None = None) -> Blocks:
    """Cover the hole, or its `chosen` rows, with few boxes of about `side`."""
    stamps = np.subtract(level.scene.known.reshape(-1).view(np.uint8), 1, dtype=np.uint8)
    rows = np.arange(len(level.points)) if chosen is None else chosen
    stamps[level.points[rows]] = WAITING
    members, starts = np.empty(len(rows), np.int32), np.empty(len(rows) + 1, np.int32)
    low, high = np.empty((2, len(rows), 3), np.int32)
    room = Blocks(level.shape, stamps, level.rows, level.positions, members, starts, low, high)
    count = _cover(room, rows, *side)
    return room._replace(starts=starts[: count + 1], low=low[:count], high=high[:count])


@kernel
def _is_waiting(blocks: Blocks, z: int, y: int, x: int, deep: int, high: int, wide: int) -> bool:
    """Say whether any pixel of a box has no block yet."""
    depth, height, width = blocks.shape
    for k in range(z, min(z + deep, depth)):
        for j in range(max(y, 0), min(y + high, height)):
            for i in range(max(x, 0), min(x + wide, width)):
                if blocks.stamps[np.uint64((k * height + j) * width + i)] == WAITING:
                    return True
    return False


@kernel
def _cover(blocks: Blocks, rows: np.ndarray, deep: int, high: int, wide: int) -> int:
    """Start a block at each pixel that has none, as far up and left as pixels are waiting."""
    (depth, height, width), stamps = blocks.shape, blocks.stamps
    count = taken = 0
    one = np.int64(1)
    for row in rows:
        at = blocks.positions[row]
        z, y, x = np.int64(at[0]), np.int64(at[1]), np.int64(at[2])
        if stamps[(z * height + y) * width + x] != WAITING:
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
                    if stamps[point] == WAITING:
                        stamps[point], blocks.members[taken] = WAITING - 1, blocks.rows[point]
                        taken += 1
                        first_y, first_x = min(first_y, j), min(first_x, i)
                        last_z, last_y, last_x = k, max(last_y, j), max(last_x, i)
        low, end = blocks.low[count], blocks.high[count]
        low[0], low[1], low[2] = z, first_y, first_x
        end[0], end[1], end[2] = last_z + 1, last_y + 1, last_x + 1
        count += 1
    blocks.starts[count] = taken
    return count


def waves(blocks: Blocks, ranks: np.ndarray) -> list[np.ndarray]:
    """Stamp each block with a wave, later than those of its neighbours of lower rank.

    Returns the blocks of each wave, in order.
    """
    numbers = np.empty(len(ranks), np.uint8)
    _colour(blocks, np.argsort(ranks, kind="stable"), ranks, numbers)
    return [np.flatnonzero(numbers == wave) for wave in np.unique(numbers)]


@kernel
def _colour(blocks: Blocks, order: np.ndarray, ranks: np.ndarray, numbers: np.ndarray) -> None:
    (depth, height, width), stamps, last = blocks.shape, blocks.stamps, 62
    for block in order:
        low, high = blocks.low[block], blocks.high[block]
        used = 0
        for k in range(max(low[0] - 1, 0), min(high[0] + 1, depth)):
            for j in range(max(low[1] - 2, 0), min(high[1] + 2, height)):
                for i in range(max(low[2] - 2, 0), min(high[2] + 2, width)):
                    used |= 1 << min(stamps[np.uint64((k * height + j) * width + i)], last + 1)
        wave = 1 + 2 * ranks[block]
        while wave < last and used >> wave & 1:
            wave += 1
        numbers[block] = wave
        for member in range(blocks.starts[block], blocks.starts[block + 1]):
            at = blocks.positions[blocks.members[member]]
            stamps[(at[0] * height + at[1]) * width + at[2]] = wave
