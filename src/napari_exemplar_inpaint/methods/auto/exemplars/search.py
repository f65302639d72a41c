"""Compare a set of pixels with the same set at many other places, eight places at a time.

A place is a shift, and a run is eight shifts in a row along x. What is compared is a list of
terms, each a pixel of some plane with a weight and a wanted value. So one loop serves patches and
rings, any number of dimensions and any number of channels.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel, part
from ....engine.core.vectors import LANES, add, fma, load, multiply, root, splat, store, total
from ..kriging.blocks import KNOWN, VOID, Blocks
from ..levels import Level

_TOGETHER = 4  # runs that share the loads of a term
_POOL = 2048
_MOST_GROUPS = 16
_TERMS, _GROUPS, _RUNS = range(3)


class Places(NamedTuple):
    """Where to look. Shifts are ``(row, axis)``, and zero for a pixel that has none."""

    inherited: np.ndarray  # from the round before
    shifts: np.ndarray  # of this round; those of earlier waves are read
    common: np.ndarray  # (shift, axis): tried for every block
    pool: np.ndarray  # (pixel, axis): a random sample of what may be copied
    nearby: np.ndarray  # (run, axis), nearest first
    budget: int  # how many of those are tried
    draws: int  # runs from the pool
    nearness: np.ndarray  # per axis: the share that a pixel of distance adds to the cost


class Search(NamedTuple):
    """One thread's room for a search, and its answer."""

    counts: np.ndarray
    offsets: np.ndarray  # per term, into the level's flat planes
    weights: np.ndarray
    wanted: np.ndarray  # times the weight
    ends: np.ndarray  # per group of terms
    factors: np.ndarray  # (group, 2): of the squared differences, and of their squared mean
    limits: np.ndarray  # (low or high, axis): the shifts that keep all terms in the level
    runs: np.ndarray  # (run, axis): its first shift
    costs: np.ndarray  # (run, lane), flat
    missing: np.ndarray  # likewise: the share of pixels that may not be copied
    best: np.ndarray  # (rank, axis)
    best_costs: np.ndarray  # rising; infinite where there is no more
    lanes: np.ndarray  # 0 to 7


def sample_sources(level: Level, rng: np.random.Generator) -> np.ndarray:
    """Draw the positions of pixels that may be copied."""
    source = level.scene.source.reshape(-1)
    picks = rng.integers(level.size, size=_POOL)
    picks = picks[source[picks]]
    if len(picks) < _POOL // 8:
        picks = rng.choice(np.flatnonzero(source), _POOL // 2)
    return np.stack(np.unravel_index(picks, level.shape), axis=1).astype(np.int32)


def nearby_runs(level: Level, count: int) -> np.ndarray:
    """List about `count` runs that tile the shifts about zero, nearest first."""
    steps = tuple(level.scene.steps.tolist())
    return _nearby_runs(tuple(min(n, 256) for n in level.shape), steps, count)


@lru_cache(maxsize=64)
def _nearby_runs(shape: tuple[int, ...], steps: tuple[float, ...], count: int) -> np.ndarray:
    radius = 8.0
    while True:
        reach = [min(int(radius / step), n - 1) for step, n in zip(steps, shape, strict=True)]
        wide = -(-reach[2] // LANES) * LANES
        runs = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1, -wide : wide + 1 : LANES]
        if runs[0].size >= 2 * count or radius > 256:
            break
        radius *= 1.5
    runs = runs.reshape(3, -1).T
    order = np.argsort(np.square(runs * steps).sum(axis=1), kind="stable")[:count]
    return (runs[order] - (0, 0, LANES // 2)).astype(np.int32)


def new_search(places: Places, terms: int, kept: int) -> Search:
    """Make room for so many terms, and for the `kept` best places."""
    runs = places.budget + places.draws + len(places.common) + 27 * 5 + _TOGETHER
    floats = np.empty((2, terms), np.float32)
    costs = np.empty((2, runs * LANES), np.float32)
    return Search(
        np.zeros(3, np.int64),
        np.empty(terms, np.int64),
        floats[0],
        floats[1],
        np.empty(_MOST_GROUPS, np.int64),
        np.empty((_MOST_GROUPS, 2), np.float32),
        np.empty((2, 3), np.int64),
        np.empty((runs, 3), np.int64),
        costs[0],
        costs[1],
        np.empty((kept, 3), np.int64),
        np.empty(kept, np.float32),
        np.arange(LANES, dtype=np.float32),
    )


@part
def begin(search: Search) -> None:
    """Start a new list of terms. Its first group reads the plane of missing pixels."""
    search.counts[_TERMS] = search.counts[_GROUPS] = search.counts[_RUNS] = 0


@part
def add_term(search: Search, offset: int, weight: float, value: float) -> None:
    """Add ``(weight * (pixel - value))**2`` to the cost."""
    n = np.uint64(search.counts[_TERMS])
    search.offsets[n], search.weights[n], search.wanted[n] = offset, weight, -weight * value
    search.counts[_TERMS] += 1


@kernel
def end_group(search: Search, spread: float, level: float) -> None:
    """Weigh the latest terms: all their differences by `spread`, and their mean by `level` more."""
    group, weight = search.counts[_GROUPS], 1e-12
    for n in range(search.ends[group - 1] if group else 0, search.counts[_TERMS]):
        weight += search.weights[n] * search.weights[n]
    search.ends[group] = search.counts[_TERMS]
    search.factors[group, 0] = spread if group else 1 / weight
    search.factors[group, 1] = level / weight
    search.counts[_GROUPS] += 1


@kernel
def _add_run(search: Search, z: int, y: int, x: int) -> None:
    low, high, run = search.limits[0], search.limits[1], search.runs[search.counts[_RUNS]]
    run[0], run[1] = min(max(z, low[0]), high[0]), min(max(y, low[1]), high[1])
    run[2] = max(min(x, high[2] - LANES + 1), low[2])
    search.counts[_RUNS] += 1


@part
def _add_around_neighbours(
    blocks: Blocks, block: int, wave: int, places: Places, search: Search
) -> None:
    """Try the shifts of the block's own pixels and of those just beyond it, and those beside."""
    (depth, height, width), low, end = blocks.shape, blocks.low[block], blocks.high[block]
    for probe in range(27):
        k, j, i = probe // 9, probe // 3 % 3, probe % 3
        z = (low[0] + end[0]) // 2 if k == 1 else (low[0] - 1 if k == 0 else end[0])
        y = (low[1] + end[1]) // 2 if j == 1 else (low[1] - 1 if j == 0 else end[1])
        x = (low[2] + end[2]) // 2 if i == 1 else (low[2] - 1 if i == 0 else end[2])
        if not (0 <= z < depth and 0 <= y < height and 0 <= x < width):
            continue
        point = (z * height + y) * width + x
        stamp = blocks.stamps[point]
        if stamp == KNOWN or stamp == VOID:  # noqa: SIM109 (numba compiles this faster)
            continue
        shift = (places.shifts if stamp < wave else places.inherited)[blocks.rows[point]]
        is_new = shift[0] != 0 or shift[1] != 0 or shift[2] != 0
        for run in search.runs[: search.counts[_RUNS]]:
            is_new &= run[0] != shift[0] or run[1] != shift[1] or abs(run[2] + 3 - shift[2]) > 2
        for move in range(5 if is_new else 0):
            dz, dy = (move == 3) - (move == 4), (move == 1) - (move == 2)
            if (depth > 1 or not dz) and (height > 1 or not dy):
                _add_run(search, shift[0] + dz, shift[1] + dy, shift[2] - 3)


@part
def _add_nearby(
    blocks: Blocks, block: int, planes: np.ndarray, places: Places, search: Search
) -> None:
    """Try the nearest runs that take the block's first and last pixel out of the hole."""
    (_, height, width), low, high = blocks.shape, search.limits[0], search.limits[1]
    at = blocks.positions[blocks.members[blocks.starts[block]]]
    first = (at[0] * height + at[1]) * width + at[2]
    at = blocks.positions[blocks.members[blocks.starts[block + 1] - 1]]
    last, left = (at[0] * height + at[1]) * width + at[2], places.budget
    for run in places.nearby:
        z, y, x = np.int64(run[0]), np.int64(run[1]), np.int64(run[2])
        if not (low[0] <= z <= high[0] and low[1] <= y <= high[1]):
            continue
        if not low[2] - LANES < x <= high[2]:
            continue
        shift = (z * height + y) * width + max(min(x, high[2] - LANES + 1), low[2])
        if max(total(load(planes, first + shift)), total(load(planes, last + shift))) < LANES:
            _add_run(search, z, y, x)
            left -= 1
            if not left:
                break


@part
def _add_draws(blocks: Blocks, block: int, places: Places, search: Search) -> None:
    """Try pixels of the pool, each the nearest of up to four."""
    at, drawn = blocks.positions[blocks.members[blocks.starts[block]]], block * 211
    low, end = blocks.low[block], blocks.high[block]
    for draw in range(places.draws):
        nearest, z, y, x = np.inf, 0, 0, 0
        for _ in range(1 + draw % 4):
            drawn = drawn + 1 if drawn + 1 < len(places.pool) else (drawn + 1) % len(places.pool)
            pixel, distance = places.pool[drawn], 0.0
            for axis in range(3):
                distance += ((pixel[axis] - at[axis]) * places.nearness[axis]) ** 2
            if distance < nearest:
                nearest, z, y, x = distance, pixel[0], pixel[1], pixel[2]
        z, y, x = z - (low[0] + end[0]) // 2, y - (low[1] + end[1]) // 2, x - (low[2] + end[2]) // 2
        _add_run(search, z, y, x - 3)


@kernel
def _scan(planes: np.ndarray, height: int, width: int, places: Places, search: Search) -> None:
    """Set the `costs` and the `missing` share of every run."""
    runs, count = search.runs, search.counts[_RUNS]
    for first in range(0, count, _TOGETHER):
        i, j, k = min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
        p = (runs[first, 0] * height + runs[first, 1]) * width + runs[first, 2]
        q = (runs[i, 0] * height + runs[i, 1]) * width + runs[i, 2]
        r = (runs[j, 0] * height + runs[j, 1]) * width + runs[j, 2]
        s = (runs[k, 0] * height + runs[k, 1]) * width + runs[k, 2]
        start, at = 0, first * LANES
        for n in range(_TOGETHER):
            store(search.costs, at + n * LANES, splat(1e-12))  # so that nearness breaks ties
            store(search.missing, at + n * LANES, splat(0))
        for group in range(search.counts[_GROUPS]):
            sum_p = sum_q = sum_r = sum_s = square_p = square_q = square_r = square_s = splat(0)
            for n in range(start, search.ends[group]):
                offset = search.offsets[np.uint64(n)]
                weight = splat(search.weights[np.uint64(n)])
                wanted = splat(search.wanted[np.uint64(n)])
                step = fma(weight, load(planes, offset + p), wanted)
                sum_p, square_p = fma(weight, step, sum_p), fma(step, step, square_p)
                step = fma(weight, load(planes, offset + q), wanted)
                sum_q, square_q = fma(weight, step, sum_q), fma(step, step, square_q)
                step = fma(weight, load(planes, offset + r), wanted)
                sum_r, square_r = fma(weight, step, sum_r), fma(step, step, square_r)
                step = fma(weight, load(planes, offset + s), wanted)
                sum_s, square_s = fma(weight, step, sum_s), fma(step, step, square_s)
            start, out = search.ends[group], search.costs if group else search.missing
            spread, level = splat(search.factors[group, 0]), splat(search.factors[group, 1])
            store(out, at, fma(spread, square_p, fma(level, multiply(sum_p, sum_p), load(out, at))))
            n = at + LANES
            store(out, n, fma(spread, square_q, fma(level, multiply(sum_q, sum_q), load(out, n))))
            n += LANES
            store(out, n, fma(spread, square_r, fma(level, multiply(sum_r, sum_r), load(out, n))))
            n += LANES
            store(out, n, fma(spread, square_s, fma(level, multiply(sum_s, sum_s), load(out, n))))
    nearness = places.nearness
    for n in range(count):
        across = (runs[n, 0] * nearness[0]) ** 2 + (runs[n, 1] * nearness[1]) ** 2
        along = multiply(add(load(search.lanes, 0), splat(runs[n, 2])), splat(nearness[2]))
        cost = load(search.costs, n * LANES)
        store(search.costs, n * LANES, fma(cost, root(fma(along, along, splat(across))), cost))


@part
def _rank(search: Search) -> None:
    """Keep the cheapest places among those that miss about as few pixels as any."""
    lanes = min(LANES, search.limits[1, 2] - search.limits[0, 2] + 1)
    best, costs, fewest = search.best, search.best_costs, np.float32(1)
    for run in range(search.counts[_RUNS]):
        for lane in range(lanes):
            share = search.missing[np.uint64(run * LANES + lane)]
            if share < fewest:
                fewest = share
    allowed = min(fewest + 0.5 * fewest * (1 - fewest) + 0.02, 0.99)
    for rank in range(len(costs)):
        costs[rank] = np.inf
    worst = np.float32(np.inf)
    for run in range(search.counts[_RUNS]):
        for lane in range(lanes):
            n = np.uint64(run * LANES + lane)
            cost = search.costs[n]
            if not (cost < worst and search.missing[n] <= allowed):
                continue
            z, y, x = search.runs[run, 0], search.runs[run, 1], search.runs[run, 2] + lane
            is_new = z != 0 or y != 0 or x != 0
            for rank in range(len(costs)):
                is_same = best[rank, 0] == z and best[rank, 1] == y and best[rank, 2] == x
                is_new &= not (is_same and costs[rank] == cost)
            if is_new:
                rank = len(costs) - 1
                while rank and costs[rank - 1] > cost:
                    costs[rank] = costs[rank - 1]
                    for axis in range(3):
                        best[rank, axis] = best[rank - 1, axis]
                    rank -= 1
                costs[rank], best[rank, 0], best[rank, 1], best[rank, 2] = cost, z, y, x
                worst = costs[len(costs) - 1]


@kernel
def find_best(
    planes: np.ndarray, blocks: Blocks, block: int, wave: int, places: Places, search: Search
) -> None:
    """Set `search.best` for the terms and `limits` that are in `search`."""
    _add_around_neighbours(blocks, block, wave, places, search)
    _add_nearby(blocks, block, planes, places, search)
    _add_draws(blocks, block, places, search)
    for shift in places.common:
        _add_run(search, np.int64(shift[0]), np.int64(shift[1]), shift[2] - 3)
    _scan(planes, blocks.shape[1], blocks.shape[2], places, search)
    _rank(search)
