"""Compare a set of pixels with the same set at many other places, eight places at a time.

What is compared is a list of terms, each a pixel of some plane with a weight and a wanted value.
So one loop serves patches and rings, any number of dimensions and any number of channels.
"""

from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import part, routine
from ....engine.core.vectors import LANES, fma, load, multiply, splat, store
from ..kriging.blocks import Blocks
from .places import Effort, Places, propose

_TOGETHER = 4  # runs that share the loads of a term
_MOST_GROUPS = 16
_TERMS, _GROUPS, _ENDS = range(3)  # in `counts`; from `_ENDS` on, where each group ends
_FEW_MISSING = 0.02  # a share that first fills can stand in for unseen


class SearchRoom(NamedTuple):
    """One thread's room for a search, and its answer."""

    counts: np.ndarray
    offsets: np.ndarray  # per term, into the level's flat planes
    terms: np.ndarray  # (term, 2): the weight, and minus the weighted value
    factors: np.ndarray  # (group, 2): of the squared differences, and of their squared sum
    limits: np.ndarray  # (2, axis): the least and greatest shift that keep the terms in the level
    runs: np.ndarray  # (run, axis): its first shift
    scores: np.ndarray  # (2, run and lane): the share of missing pixels, and the cost
    best: np.ndarray  # (rank, axis)
    best_costs: np.ndarray  # rising; infinite where there are no more


def new_search(runs: int, terms: int, kept: int) -> SearchRoom:
    """Make room for so many runs and terms, and for the `kept` best places."""
    runs += _TOGETHER
    return SearchRoom(
        np.empty(_ENDS + _MOST_GROUPS, np.int64),
        np.empty(terms, np.int64),
        np.empty((terms, 2), np.float32),
        np.empty((_MOST_GROUPS, 2), np.float32),
        np.empty((2, 3), np.int64),
        np.empty((runs, 3), np.int64),
        np.empty((2, runs * LANES), np.float32),
        np.empty((kept, 3), np.int64),
        np.empty(kept, np.float32),
    )


@part
def begin(search: SearchRoom) -> None:
    """Start a new list of terms. Its first group must read the plane of missing pixels."""
    search.counts[_TERMS] = search.counts[_GROUPS] = 0


@part
def add_term(search: SearchRoom, offset: int, weight: np.float32, value: np.float32) -> None:
    """Add ``(weight * (pixel - value))**2`` to the cost."""
    n = np.uint64(search.counts[_TERMS])
    search.offsets[n], search.terms[n, 0], search.terms[n, 1] = offset, weight, -weight * value
    search.counts[_TERMS] += 1


@routine
def end_group(search: SearchRoom, pattern: float, level: float) -> float:
    """Weigh the latest terms' mean difference by `level`, and the rest of it by `pattern`.

    Returns the sum of their squared weights.
    """
    group, weight = search.counts[_GROUPS], 1e-12
    for n in range(search.counts[_ENDS + group - 1] if group else 0, search.counts[_TERMS]):
        weight += search.terms[n, 0] * search.terms[n, 0]
    search.counts[_ENDS + group] = search.counts[_TERMS]
    search.factors[group, 0] = pattern if group else 1 / weight
    search.factors[group, 1] = (level - pattern) / weight
    search.counts[_GROUPS] += 1
    return weight


@part
def _scan(planes: np.ndarray, height: int, width: int, count: int, search: SearchRoom) -> None:
    """Set the `scores` of the first `count` runs."""
    runs, missing, costs = search.runs, search.scores[0], search.scores[1]
    for first in range(0, count, _TOGETHER):
        i, j, k = min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
        p = (runs[first, 0] * height + runs[first, 1]) * width + runs[first, 2]
        q = (runs[i, 0] * height + runs[i, 1]) * width + runs[i, 2]
        r = (runs[j, 0] * height + runs[j, 1]) * width + runs[j, 2]
        s = (runs[k, 0] * height + runs[k, 1]) * width + runs[k, 2]
        start, at = 0, first * LANES
        for n in range(_TOGETHER):
            store(costs, at + n * LANES, splat(1e-12))  # so that nearness breaks ties
            store(missing, at + n * LANES, splat(0))
        for group in range(search.counts[_GROUPS]):
            sum_p = sum_q = sum_r = sum_s = square_p = square_q = square_r = square_s = splat(0)
            for n in range(start, search.counts[_ENDS + group]):
                term = np.uint64(n)
                offset = search.offsets[term]
                weight, wanted = splat(search.terms[term, 0]), splat(search.terms[term, 1])
                step = fma(weight, load(planes, offset + p), wanted)
                sum_p, square_p = fma(weight, step, sum_p), fma(step, step, square_p)
                step = fma(weight, load(planes, offset + q), wanted)
                sum_q, square_q = fma(weight, step, sum_q), fma(step, step, square_q)
                step = fma(weight, load(planes, offset + r), wanted)
                sum_r, square_r = fma(weight, step, sum_r), fma(step, step, square_r)
                step = fma(weight, load(planes, offset + s), wanted)
                sum_s, square_s = fma(weight, step, sum_s), fma(step, step, square_s)
            start, out = search.counts[_ENDS + group], costs if group else missing
            each, mean = splat(search.factors[group, 0]), splat(search.factors[group, 1])
            store(out, at, fma(each, square_p, fma(mean, multiply(sum_p, sum_p), load(out, at))))
            n = at + LANES
            store(out, n, fma(each, square_q, fma(mean, multiply(sum_q, sum_q), load(out, n))))
            n += LANES
            store(out, n, fma(each, square_r, fma(mean, multiply(sum_r, sum_r), load(out, n))))
            n += LANES
            store(out, n, fma(each, square_s, fma(mean, multiply(sum_s, sum_s), load(out, n))))


@part
def _rank(count: int, nearness: np.ndarray, search: SearchRoom) -> None:
    """Keep the cheapest places among those that miss about as few pixels as any."""
    lanes = min(LANES, search.limits[1, 2] - search.limits[0, 2] + 1)
    best, kept, missing = search.best, search.best_costs, search.scores[0]
    fewest, worst = np.float32(1), np.float32(np.inf)
    for run in range(count):
        for lane in range(lanes):
            if missing[np.uint64(run * LANES + lane)] < fewest:
                fewest = missing[np.uint64(run * LANES + lane)]
        if fewest == 0:
            break
    # Among scattered holes all places miss some, and the fewest is three standard errors of luck.
    luck = 3 * np.sqrt(max(fewest * (1 - fewest), 0) / search.counts[_ENDS])
    allowed = min(fewest + luck + _FEW_MISSING, 1 - _FEW_MISSING / 2)
    for rank in range(len(kept)):
        kept[rank] = np.inf
    for run in range(count):
        z, y = search.runs[run, 0], search.runs[run, 1]
        for lane in range(lanes):
            cost, x = search.scores[1, np.uint64(run * LANES + lane)], search.runs[run, 2] + lane
            if not (cost < worst and missing[np.uint64(run * LANES + lane)] <= allowed):
                continue
            distance = (z * nearness[0]) ** 2 + (y * nearness[1]) ** 2 + (x * nearness[2]) ** 2
            cost *= np.float32(1 + np.sqrt(distance))
            is_new = cost < worst and (z != 0 or y != 0 or x != 0)
            for rank in range(len(kept) if is_new else 0):
                is_same = best[rank, 0] == z and best[rank, 1] == y and best[rank, 2] == x
                is_new &= not (is_same and kept[rank] == cost)
            if is_new:
                rank = len(kept) - 1
                while rank and kept[rank - 1] > cost:
                    kept[rank] = kept[rank - 1]
                    for axis in range(3):
                        best[rank, axis] = best[rank - 1, axis]
                    rank -= 1
                kept[rank], best[rank, 0], best[rank, 1], best[rank, 2] = cost, z, y, x
                worst = kept[len(kept) - 1]


@routine
def find_best(
    planes: np.ndarray,
    blocks: Blocks,
    block: int,
    wave: int,
    extent: np.ndarray,
    places: Places,
    effort: Effort,
    search: SearchRoom,
) -> None:
    """Set `search.best` for the listed terms, which lie within `extent` (2, axis)."""
    for axis in range(3):
        search.limits[0, axis] = -extent[0, axis]
        search.limits[1, axis] = blocks.shape[axis] - extent[1, axis]
    count = propose(planes, blocks, block, wave, places, effort, search.limits, search.runs)
    _scan(planes, blocks.shape[1], blocks.shape[2], count, search)
    _rank(count, places.nearness, search)
