"""Propose where to copy from.

A place is a shift, and a *run* is eight shifts in a row along x, which are compared at once.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import part, routine
from ....engine.core.vectors import LANES, load, total
from .. import constants
from ..grid import KNOWN, VOID, Grid, positions_of
from ..kriging.blocks import Blocks

_POOL = 1024
_BESIDE = 27 * 5  # the most runs that a block's neighbours propose
_MULTIPLES = (1, -1, 2, -2)  # of a scout's shift
_LEAD = 3  # lanes of a run before the shift that proposed it


class Places(NamedTuple):
    """Where to look. Shifts are ``(row, axis)``, and zero for a row that has none."""

    inherited: np.ndarray  # from the round before
    shifts: np.ndarray  # of this round; those of earlier waves are read
    scouts: np.ndarray  # rows, multiples of whose shifts are tried for every block
    nearby: np.ndarray  # (run, axis), nearest first
    pool: np.ndarray  # (pixel, axis): a random sample of what may be copied
    nearness: np.ndarray  # per axis: the share that a pixel of distance adds to a cost


class Effort(NamedTuple):
    """How many of the `Places` one search tries."""

    scouts: int
    runs: int
    draws: int
    first_draw: int

    @property
    def most_runs(self) -> int:
        return len(_MULTIPLES) * self.scouts + self.runs + self.draws + _BESIDE


def sample_sources(grid: Grid, rng: np.random.Generator) -> np.ndarray:
    """Draw the positions of pixels that may be copied."""
    missing = grid.missing.reshape(-1)
    picks = (rng.random(_POOL) * grid.size).astype(np.int64)
    picks = picks[~missing[picks]]
    if len(picks) < _POOL // 4:
        picks = rng.choice(np.flatnonzero(~missing), _POOL)
    return positions_of(picks, grid.shape)


def nearness_in(grid: Grid) -> np.ndarray:
    """Give the share that a pixel of distance adds to a place's cost, per axis."""
    distance = max(constants.NEAR_SOURCE, constants.NEAR_SOURCE_DEPTHS * grid.thickness)
    return np.array([step / distance for step in grid.steps], np.float32)


def nearby_runs(grid: Grid, count: int) -> np.ndarray:
    """List up to `count` runs that tile the shifts about zero, nearest first."""
    # In powers of two, so that few lists serve all windows.
    shape = tuple(min(1 << (n - 1).bit_length(), 128) for n in grid.shape)
    return _nearby_runs(shape, grid.steps, count)


@lru_cache(maxsize=64)
def _nearby_runs(shape: tuple[int, ...], steps: tuple[float, ...], count: int) -> np.ndarray:
    for radius in (16, 24, 40, 64, 128):
        deep, high, wide = (min(int(radius / s), n - 1) for s, n in zip(steps, shape, strict=True))
        wide += -wide % LANES
        runs = np.mgrid[-deep : deep + 1, -high : high + 1, -wide : wide + 1 : LANES].reshape(3, -1)
        if runs.shape[1] >= 2 * count:  # the ball is about half of the box
            break
    order = np.square(runs.T * steps).sum(axis=1).argsort(kind="stable")[:count]
    return np.ascontiguousarray(runs.T[order] - (0, 0, _LEAD), np.int32)


@part
def flat_index(blocks: Blocks, position: np.ndarray) -> int:
    """Turn a position or a shift into a flat index of the level."""
    return int((position[0] * blocks.shape[1] + position[1]) * blocks.shape[2] + position[2])


@routine
def _set_run(run: np.ndarray, limits: np.ndarray, z: int, y: int, x: int) -> int:
    """Set a run that starts at this shift, or as near as `limits` (2, axis) allow. Return 1."""
    run[0], run[1] = (
        min(max(z, limits[0, 0]), limits[1, 0]),
        min(max(y, limits[0, 1]), limits[1, 1]),
    )
    run[2] = max(min(x, limits[1, 2] - LANES + 1), limits[0, 2])
    return 1


@part
def _from_neighbours(
    blocks: Blocks, block: int, wave: int, places: Places, limits: np.ndarray, runs: np.ndarray
) -> int:
    """Try the shifts at the block's middle and just beyond its edges, and those beside them."""
    (depth, height, width), count = blocks.shape, 0
    low, end = blocks.bounds[block, 0], blocks.bounds[block, 1]
    for probe in range(27) if depth > 1 else range(9, 18):
        k, j, i = probe // 9, probe // 3 % 3, probe % 3
        z = (low[0] + end[0]) // 2 if k == 1 else (low[0] - 1 if k == 0 else end[0])
        y = (low[1] + end[1]) // 2 if j == 1 else (low[1] - 1 if j == 0 else end[1])
        x = (low[2] + end[2]) // 2 if i == 1 else (low[2] - 1 if i == 0 else end[2])
        if not (0 <= z < depth and 0 <= y < height and 0 <= x < width):
            continue
        point = (z * height + y) * width + x
        if not KNOWN < blocks.stamps[point] < VOID:
            continue
        shifts = places.shifts if blocks.stamps[point] < wave else places.inherited
        shift = shifts[blocks.rows[point]]
        is_new = flat_index(blocks, shift) != 0
        for run in runs[:count]:
            is_new &= run[0] != shift[0] or run[1] != shift[1] or abs(run[2] + _LEAD - shift[2]) > 2
        for move in range((5 if depth > 1 else 3) if is_new else 0):
            z, y = shift[0] + (move == 3) - (move == 4), shift[1] + (move == 1) - (move == 2)
            count += _set_run(runs[count], limits, np.int64(z), np.int64(y), shift[2] - _LEAD)
    return count


@part
def _from_nearby(
    planes: np.ndarray,
    blocks: Blocks,
    block: int,
    places: Places,
    most: int,
    limits: np.ndarray,
    runs: np.ndarray,
) -> int:
    """Try the nearest runs that take the block's first and last pixel out of the hole."""
    first = flat_index(blocks, blocks.positions[blocks.members[blocks.starts[block]]])
    last = flat_index(blocks, blocks.positions[blocks.members[blocks.starts[block + 1] - 1]])
    low, high, count = limits[0], limits[1], 0
    for run in places.nearby:
        if count == most:
            break
        z, y, x = np.int64(run[0]), np.int64(run[1]), np.int64(run[2])
        if low[0] <= z <= high[0] and low[1] <= y <= high[1] and low[2] - LANES < x <= high[2]:
            _set_run(runs[count], limits, z, y, x)
            shift = flat_index(blocks, runs[count])  # MISSING is the first plane
            missing = max(total(load(planes, first + shift)), total(load(planes, last + shift)))
            count += missing < LANES
    return count


@part
def _from_pool(
    blocks: Blocks, block: int, places: Places, effort: Effort, limits: np.ndarray, runs: np.ndarray
) -> int:
    """Try pixels of the pool, each the nearest of up to four."""
    low, end = blocks.bounds[block, 0], blocks.bounds[block, 1]
    middle = (low[0] + end[0]) // 2, (low[1] + end[1]) // 2, (low[2] + end[2]) // 2
    drawn = (effort.first_draw + 211 * block) % len(places.pool)  # a prime keeps blocks apart
    for draw in range(effort.draws):
        nearest = np.inf
        z = y = x = np.int64(0)
        for _ in range(1 + draw % 4):
            drawn = drawn + 1 if drawn + 1 < len(places.pool) else 0
            pixel, near = places.pool[drawn], places.nearness
            k, j, i = pixel[0] - middle[0], pixel[1] - middle[1], pixel[2] - middle[2]
            distance = (k * near[0]) ** 2 + (j * near[1]) ** 2 + (i * near[2]) ** 2
            if distance < nearest:
                nearest, z, y, x = distance, k, j, i
        _set_run(runs[draw], limits, z, y, x - _LEAD)
    return effort.draws


@part
def propose(
    planes: np.ndarray,
    blocks: Blocks,
    block: int,
    wave: int,
    places: Places,
    effort: Effort,
    limits: np.ndarray,
    runs: np.ndarray,
) -> int:
    """Set `runs` (run, axis) for a block, within `limits`, and return their number."""
    count = _from_neighbours(blocks, block, wave, places, limits, runs)
    count += _from_nearby(planes, blocks, block, places, effort.runs, limits, runs[count:])
    count += _from_pool(blocks, block, places, effort, limits, runs[count:])
    for multiple in _MULTIPLES:
        for scout in range(effort.scouts):
            shift = places.shifts[places.scouts[scout]]
            z, y, x = multiple * shift[0], multiple * shift[1], multiple * shift[2]
            count += _set_run(runs[count], limits, z, y, x - _LEAD)
    return int(count)
