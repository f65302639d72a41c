"""Lay a thick hole out on coarse levels: match overlapping patches, and let them vote."""

import math
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel
from ....engine.core.threads import ThreadPool, spans
from ...shared.base import Run
from .. import constants, grids
from ..grids import HOLE, KNOWN, VOID
from ..kriging.blocks import Blocks, cover, least_depths
from ..levels import FIRST, MISSING, ROUGHNESS, Level
from .places import Places, flat_index, nearby_runs, nearness_in, sample_sources
from .search import SearchRoom, add_term, begin, end_group, find_best, new_search

_FEW_RUNS, _MANY_PATCHES = 1200, 2048  # worth a thread; between two looks for a cancel
_FEW_ROWS = 1 << 12
_DEEPEST = 40  # where trust stops falling, long before it leaves float32


class _Patches(NamedTuple):
    """A patch about each block, and its match."""

    bounds: np.ndarray  # (patch, 2, axis)
    shifts: np.ndarray  # (patch, axis)
    costs: np.ndarray
    strengths: np.ndarray  # of their votes
    falloff: np.ndarray  # per axis, of a vote with the squared distance from the middle
    trust: np.ndarray  # per row
    votes: np.ndarray  # per row: their total weight, each plane's weighted sum, the top weight
    hint: float  # the weight of a row that has no vote yet
    roughness: float


class PatchLayout:
    """The patches of one level, whose hole holds the mean of their votes.

    Attributes
    ----------
    shifts
        Per row, the shift of the patch with the strongest vote.
    energy
        The mean cost of a patch after each round.
    """

    def __init__(self, level: Level, patch_size: int, shifts: np.ndarray, run: Run) -> None:
        self.level, self.shifts, self._run = level, shifts, run
        self.energy: list[float] = []
        radius = [
            min(max(round(patch_size // 2 / step), 1), (n - 1) // 2)
            for step, n in zip(level.steps, level.shape, strict=True)
        ]
        stride = [max(round(constants.STRIDE * (2 * r + 1)), 1) for r in radius]
        self._blocks = blocks = cover(level, stride)
        self._stride, self._depths = max(stride), least_depths(level, blocks)
        middles = (blocks.bounds[:, :1] + blocks.bounds[:, 1:] - 1) // 2
        bounds = middles + np.array([[-r for r in radius], [r + 1 for r in radius]])
        planes = FIRST + min(len(level.components), constants.MODELLED)
        decay = np.float32(-math.log(constants.DECAY))
        self._patches = _Patches(
            np.minimum(np.maximum(bounds, 0), level.shape),
            np.zeros((len(middles), 3), np.int32),
            np.zeros(len(middles), np.float32),
            np.exp(decay * np.minimum(self._depths, _DEEPEST)),
            np.array([0.5 / (constants.VOTE_WIDTH * max(r, 1)) ** 2 for r in radius], np.float32),
            np.exp(decay / 2 * np.minimum(level.depth, _DEEPEST)),
            np.zeros((len(shifts), planes + 1), np.float32),
            1.0,
            constants.LAYOUT_ROUGHNESS,
        )
        self._terms = math.prod(2 * r + 1 for r in radius) * planes
        pool, nearby = sample_sources(level, run.rng), nearby_runs(level, 1024)
        self._places = Places(shifts, shifts, pool[:0], nearby, 0, pool, 0, 0, nearness_in(level))

    def peel(self) -> None:
        """Fill from the rim inwards. What the hole holds so far is only a hint."""
        fronts = ((self._depths - 1) // self._stride).astype(int)
        patches = self._patches._replace(hint=math.sqrt(constants.HINT))
        for front in np.bincount(fronts).nonzero()[0]:
            chosen = (fronts == front).nonzero()[0]
            self._match(chosen, patches, constants.FIRST_RUNS, constants.FIRST_DRAWS)
            self._vote(chosen)

    def improve(self, runs: int, draws: int) -> None:
        """Match every patch again, trying so many nearby and random runs, and vote anew."""
        chosen = np.arange(len(self._depths))
        self._match(chosen, self._patches, runs, draws)
        self._patches.votes.fill(0)
        self._vote(chosen)
        self.energy.append(float(self._patches.costs.sum()) / len(chosen))

    def _match(self, chosen: np.ndarray, patches: _Patches, runs: int, draws: int) -> None:
        first_draw, threads = int(self._run.rng.random() * 1e6), self._run.threads
        places = self._places._replace(budget=runs, draws=draws, first_draw=first_draw)

        def match(span: tuple[int, int]) -> None:
            search = new_search(places, self._terms, 1)
            _match(chosen[slice(*span)], self.level.flat, self._blocks, patches, places, search)

        few = _FEW_RUNS // (runs + draws) + 1
        threads.map(match, threads.shares(len(chosen), few, _MANY_PATCHES))

    def _vote(self, chosen: np.ndarray) -> None:
        threads, arrays = self._run.threads, (self.level.flat, self._blocks, self._patches)
        shares = threads.shares(len(self.shifts), _FEW_ROWS, len(self.shifts))
        threads.map(lambda rows: _vote(chosen, *rows, *arrays, self.shifts), shares)


def hand_down(coarse: Level, shifts: np.ndarray, fine: Level, threads: ThreadPool) -> np.ndarray:
    """Enlarge a layout, and add the finer detail of each row's source. Return the rows' shifts."""
    inherited = np.empty((len(fine.points), 3), np.int32)
    laid_out = slice(FIRST, FIRST + constants.MODELLED)
    planes = fine.planes[ROUGHNESS : laid_out.stop].reshape(-1, fine.size)

    def hand(span: tuple[int, int]) -> None:
        rows = slice(*span)
        positions = fine.positions[rows]
        sources, points = np.empty_like(positions), np.empty(len(positions), np.int64)
        above = coarse.states, coarse.rows, shifts, coarse.ratio
        _inherit(*above, fine.states, positions, inherited[rows], sources, points)
        values = planes.take(points, axis=1)
        values[1:] += grids.enlarge(coarse.planes[laid_out], coarse.ratio, positions)
        values[1:] -= grids.enlarge(coarse.planes[laid_out], coarse.ratio, sources)
        for plane, row in zip(planes, values, strict=True):
            plane[fine.points[rows]] = row

    threads.map(hand, spans(len(inherited), 2 * _FEW_ROWS, 16 * _FEW_ROWS))
    return inherited


@kernel
def _inherit(
    coarse_states: np.ndarray,
    coarse_rows: np.ndarray,
    shifts: np.ndarray,
    ratio: tuple[int, ...],
    states: np.ndarray,
    positions: np.ndarray,
    inherited: np.ndarray,
    sources: np.ndarray,
    points: np.ndarray,
) -> None:
    """Scale the coarse `shifts` up for the pixels at `positions` (pixel, axis).

    `sources` and `points` get where they lead, or the pixel's own place if that isn't known.
    """
    _, height, width = coarse_states.shape
    for n in range(len(positions)):
        at, source = positions[n], sources[n]
        z, y, x = at[0] >> (ratio[0] - 1), at[1] >> (ratio[1] - 1), at[2] >> (ratio[2] - 1)
        for axis in range(3):
            inherited[n, axis] = 0
            if coarse_states[z, y, x] == HOLE:
                row = coarse_rows[(z * height + y) * width + x]
                inherited[n, axis] = ratio[axis] * shifts[row, axis]
            source[axis] = min(max(at[axis] + inherited[n, axis], 0), states.shape[axis] - 1)
        if states[source[0], source[1], source[2]] != KNOWN:
            source[0], source[1], source[2] = at[0], at[1], at[2]
        points[n] = (source[0] * states.shape[1] + source[1]) * states.shape[2] + source[2]


@kernel
def _match(
    chosen: np.ndarray,
    planes: np.ndarray,
    blocks: Blocks,
    patches: _Patches,
    places: Places,
    search: SearchRoom,
) -> None:
    """Find the best shift of each `chosen` patch."""
    (_, height, width), size, hint = blocks.shape, len(blocks.stamps), np.float32(patches.hint)
    for patch in chosen:
        low, end, weights = patches.bounds[patch, 0], patches.bounds[patch, 1], 1.0
        begin(search)
        for plane in range(patches.votes.shape[1] - 1):
            step = 1 if plane == FIRST else 2  # the others are smooth, or count only as a mean
            for z in range(low[0], end[0], step):
                for y in range(low[1], end[1], step):
                    for x in range(low[2], end[2], step):
                        point, weight = (z * height + y) * width + x, np.float32(1)
                        stamp, offset = blocks.stamps[np.uint64(point)], plane * size + point
                        if plane != MISSING and stamp != KNOWN:
                            weight = np.float32(0)
                            if stamp != VOID:
                                row = np.uint64(blocks.rows[np.uint64(point)])
                                weight = patches.trust[row]
                                weight *= np.float32(1) if patches.votes[row, 0] else hint
                        value = planes[np.uint64(offset)] * np.float32(plane != MISSING)
                        add_term(search, offset, weight, value)
            stands_for = 1.0  # the pixels per term
            for axis in range(3):
                stands_for *= (end[axis] - low[axis]) / ((end[axis] - low[axis] - 1) // step + 1)
            if plane == ROUGHNESS:
                end_group(search, 0.0, patches.roughness * stands_for)
            else:
                weight_sum = end_group(search, stands_for, stands_for)
                weights = weight_sum if plane == FIRST else weights
        find_best(planes, blocks, patch, np.int64(0), patches.bounds[patch], places, search)
        is_found = search.best_costs[0] < np.inf
        patches.costs[patch] = search.best_costs[0] / weights if is_found else 0
        for axis in range(3):
            patches.shifts[patch, axis] = search.best[0, axis] * is_found


@kernel
def _vote(
    chosen: np.ndarray,
    start: int,
    stop: int,
    planes: np.ndarray,
    blocks: Blocks,
    patches: _Patches,
    shifts: np.ndarray,
) -> None:
    """Add the votes of the `chosen` patches for the rows from `start` to `stop`.

    Then write each row's mean vote to `planes`, and its strongest vote's shift to `shifts`.
    """
    (_, height, width), size, votes = blocks.shape, len(blocks.stamps), patches.votes
    top, falloff = votes.shape[1] - 1, patches.falloff
    first = flat_index(blocks, blocks.positions[start])
    last = flat_index(blocks, blocks.positions[stop - 1])
    for patch in chosen:
        low, end, shift = patches.bounds[patch, 0], patches.bounds[patch, 1], patches.shifts[patch]
        move, own = flat_index(blocks, shift), blocks.bounds[patch]
        for z in range(low[0], end[0]):
            deep = falloff[0] * np.float32(z - (own[0, 0] + own[1, 0] - 1) // 2) ** 2
            for y in range(low[1], end[1]):
                high = deep + falloff[1] * np.float32(y - (own[0, 1] + own[1, 1] - 1) // 2) ** 2
                line = (z * height + y) * width
                for point in range(max(line + low[2], first), min(line + end[2], last + 1)):
                    is_missing = planes[np.uint64(point + move)]
                    if is_missing or not KNOWN < blocks.stamps[np.uint64(point)] < VOID:
                        continue
                    x = point - line - (own[0, 2] + own[1, 2] - 1) // 2
                    far = high + falloff[2] * np.float32(x * x)
                    weight = patches.strengths[patch] / (np.float32(1) + far + far * far)
                    row = np.uint64(blocks.rows[np.uint64(point)])
                    votes[row, 0] += weight
                    for plane in range(ROUGHNESS, top):
                        votes[row, plane] += weight * planes[np.uint64(plane * size + point + move)]
                    if weight > votes[row, top]:
                        votes[row, top] = weight
                        for axis in range(3):
                            shifts[row, axis] = shift[axis]
    for n in range(start, stop):
        point = flat_index(blocks, blocks.positions[n])
        for plane in range(ROUGHNESS, top if votes[n, 0] else 0):
            planes[plane * size + point] = votes[n, plane] / votes[n, 0]
