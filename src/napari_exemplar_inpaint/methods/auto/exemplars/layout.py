"""Lay a thick hole out on coarse levels: match overlapping patches, and let them vote."""

import math
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel
from ....engine.core.threads import spans
from ...shared.base import Run
from .. import constants, grids
from ..kriging.blocks import KNOWN, VOID, Blocks, cover
from ..levels import FIRST, MISSING, ROUGHNESS, Level
from .search import (
    Places,
    Search,
    add_term,
    begin,
    end_group,
    find_best,
    nearby_runs,
    new_search,
    sample_sources,
)


class _Patches(NamedTuple):
    """A patch about each block, and its match."""

    low: np.ndarray  # (patch, axis)
    high: np.ndarray
    confidence: np.ndarray  # per row of the hole: the weight of its difference
    matched: int  # one past the last plane that is compared
    factors: tuple[float, ...]
    shifts: np.ndarray  # (patch, axis)
    costs: np.ndarray


class Layout:
    """The patches of one level. The level's hole holds their votes.

    Attributes
    ----------
    shifts
        Per pixel of the hole, the shift of the patch with the strongest vote.
    energy
        The mean cost of a patch after each round.
    """

    def __init__(self, level: Level, patch_size: int, run: Run, shifts: np.ndarray) -> None:
        self.level, self.shifts, self._run = level, shifts, run
        self.energy: list[float] = []
        radius = np.array(level.scene.radius(patch_size))
        stride = np.maximum(np.rint(constants.STRIDE * (2 * radius + 1)), 1).astype(int)
        self._blocks = blocks = cover(level, stride.tolist())
        middles = (blocks.low + blocks.high - 1) // 2
        self._depths = np.minimum.reduceat(level.depth[blocks.members], blocks.starts[:-1])
        self._confidence = constants.DECAY ** (-0.5 * np.minimum(level.depth, 40))
        self._confidence = self._confidence.astype(np.float32)
        self._patches = _Patches(
            np.maximum(middles - radius, 0),
            np.minimum(middles + radius + 1, level.shape),
            self._confidence.copy(),
            FIRST + min(len(level.components), constants.MATCHED),
            (constants.LAYOUT_ROUGH_OWN, constants.LAYOUT_ROUGH, constants.LAYOUT_LEVEL),
            np.zeros((len(middles), 3), np.int32),
            np.zeros(len(middles), np.float32),
        )
        self._terms = math.prod(2 * radius + 1) * self._patches.matched
        self._stride = int(stride.max())
        self._falloff = (0.5 / (constants.VOTE_WIDTH * np.maximum(radius, 1)) ** 2).astype(
            np.float32
        )
        self._pool = sample_sources(level, run.rng)

    def peel(self) -> None:
        """Fill from the rim inwards. What the hole holds so far is only a hint."""
        fronts, votes = (self._depths - 1) // self._stride, self._no_votes()
        self._patches.confidence[:] *= math.sqrt(constants.HINT)
        for front in np.unique(fronts):
            chosen = np.flatnonzero(fronts == front)
            self._match(chosen, constants.TOP_DRAWS, constants.TOP_RUNS)
            voted = self._vote(chosen, votes)
            self._patches.confidence[voted] = self._confidence[voted]
        self._patches.confidence[:] = self._confidence

    def improve(self, draws: int) -> None:
        """Match every patch again, and vote."""
        chosen = np.arange(len(self._depths))
        self._match(chosen, draws, constants.LAYOUT_RUNS)
        self._vote(chosen, self._no_votes())
        self.energy.append(float(self._patches.costs.mean()))

    def _no_votes(self) -> np.ndarray:
        return np.zeros((len(self.shifts), self._patches.matched + 1), np.float32)

    def _match(self, chosen: np.ndarray, draws: int, budget: int) -> None:
        level = self.level
        nearness = (constants.LAYOUT_NEARNESS * level.scene.steps).astype(np.float32)
        pool = np.roll(self._pool, self._run.rng.integers(len(self._pool)), axis=0)
        nearby = nearby_runs(level, 1024)[: 1024 * bool(budget)]
        places = Places(self.shifts, self.shifts, pool[:0], pool, nearby, budget, draws, nearness)

        def match(part: tuple[int, int]) -> None:
            search = new_search(places, self._terms, 1)
            _match(chosen[slice(*part)], level.flat, self._blocks, self._patches, places, search)

        self._run.threads.map(match, spans(len(chosen), 48, 512))

    def _vote(self, chosen: np.ndarray, votes: np.ndarray) -> np.ndarray:
        """Add the votes of some patches, and write the means. Return which pixels have any."""
        level, patches = self.level, self._patches
        strengths = (constants.DECAY ** -np.minimum(self._depths, 40)).astype(np.float32)
        if constants.SHARP:
            strengths *= (patches.costs / patches.costs[chosen].mean() + 0.05) ** np.float32(-constants.SHARP)
        _vote(
            chosen, level.flat, self._blocks, patches, strengths, self._falloff, votes, self.shifts
        )
        voted = votes[:, MISSING] > 0
        first = FIRST if constants.FIX_ROUGH else ROUGHNESS
        means = votes[:, first:-1].T / np.where(voted, votes[:, MISSING], np.float32(1))
        level.put(np.where(voted, means, level.get(first, patches.matched)), first)
        return voted


def hand_down(coarse: Level, shifts: np.ndarray, fine: Level) -> np.ndarray:
    """Enlarge a layout, and add the finer detail of each pixel's source. Return the shifts."""
    inherited = np.zeros((len(fine.points), 3), np.int32)
    sources = np.empty_like(inherited)
    masks = coarse.scene.hole, fine.scene.known
    _inherit(fine.positions, *masks, coarse.rows, shifts, coarse.ratio, inherited, sources)
    first = FIRST if constants.FIX_ROUGH else ROUGHNESS
    planes = slice(first, FIRST + constants.MATCHED)
    values = grids.enlarge(coarse.planes[planes], coarse.ratio, fine.positions)
    values -= grids.enlarge(coarse.planes[planes], coarse.ratio, sources)
    if first == ROUGHNESS:  # each level has its own
        values[0] = 0
    flat = (sources[:, 0].astype(int) * fine.shape[1] + sources[:, 1]) * fine.shape[2] + sources[
        :, 2
    ]
    values += fine.planes[planes].reshape(len(values), -1).take(flat, axis=1)
    fine.put(values, first)
    return inherited


@kernel
def _inherit(
    positions: np.ndarray,
    coarse_hole: np.ndarray,
    known: np.ndarray,
    rows: np.ndarray,
    shifts: np.ndarray,
    ratio: tuple[int, ...],
    inherited: np.ndarray,
    sources: np.ndarray,
) -> None:
    """Scale the coarse `shifts` up. `sources` gets where they lead, or the pixel's own place."""
    _, height, width = coarse_hole.shape
    for n in range(len(positions)):
        at, source = positions[n], sources[n]
        z, y, x = at[0] >> (ratio[0] - 1), at[1] >> (ratio[1] - 1), at[2] >> (ratio[2] - 1)
        for axis in range(3):
            if coarse_hole[z, y, x]:
                inherited[n, axis] = ratio[axis] * shifts[rows[(z * height + y) * width + x], axis]
            source[axis] = min(max(at[axis] + inherited[n, axis], 0), known.shape[axis] - 1)
        if not known[source[0], source[1], source[2]]:
            source[0], source[1], source[2] = at[0], at[1], at[2]


@kernel
def _match(
    chosen: np.ndarray,
    planes: np.ndarray,
    blocks: Blocks,
    patches: _Patches,
    places: Places,
    search: Search,
) -> None:
    """Find the best shift of each `chosen` patch."""
    (_, height, width), size = blocks.shape, len(blocks.stamps)
    for patch in chosen:
        low, end, total = patches.low[patch], patches.high[patch], 0.0
        begin(search)
        for plane in range(patches.matched):
            step = 2 if plane == MISSING else 1
            for z in range(low[0], end[0], step):
                for y in range(low[1], end[1], step):
                    for x in range(low[2], end[2], step):
                        point = np.uint64((z * height + y) * width + x)
                        stamp, offset = blocks.stamps[point], plane * size + np.int64(point)
                        if plane == MISSING:
                            add_term(search, offset, np.float32(1), np.float32(0))
                        elif stamp != VOID:
                            weight = np.float32(1)
                            if stamp != KNOWN:
                                weight = patches.confidence[np.uint64(blocks.rows[point])]
                            add_term(search, offset, weight, planes[np.uint64(offset)])
                            total += weight * weight * (plane == FIRST)
            if plane == ROUGHNESS:
                end_group(search, patches.factors[0], patches.factors[1])
            else:
                end_group(search, 1.0, patches.factors[2] if plane else 0.0)
        for axis in range(3):
            search.limits[0, axis] = -low[axis]
            search.limits[1, axis] = blocks.shape[axis] - end[axis]
        find_best(planes, blocks, patch, np.int64(0), places, search)
        is_found = search.best_costs[0] < np.inf
        patches.costs[patch] = search.best_costs[0] / total if is_found else 0
        for axis in range(3):
            patches.shifts[patch, axis] = search.best[0, axis] * is_found


@kernel
def _vote(
    chosen: np.ndarray,
    planes: np.ndarray,
    blocks: Blocks,
    patches: _Patches,
    strengths: np.ndarray,
    falloff: np.ndarray,
    votes: np.ndarray,
    shifts: np.ndarray,
) -> None:
    """Add to `votes`: per row, the total weight, each plane's weighted sum, and the top weight."""
    (_, height, width), size, top = blocks.shape, len(blocks.stamps), patches.matched
    for patch in chosen:
        low, end, shift = patches.low[patch], patches.high[patch], patches.shifts[patch]
        move, one = (shift[0] * height + shift[1]) * width + shift[2], np.float32(1)
        own, own_end = blocks.low[patch], blocks.high[patch]
        for z in range(low[0], end[0]):
            deep = falloff[0] * np.float32(z - (own[0] + own_end[0] - 1) // 2) ** 2
            for y in range(low[1], end[1]):
                high = deep + falloff[1] * np.float32(y - (own[1] + own_end[1] - 1) // 2) ** 2
                for x in range(low[2], end[2]):
                    point = (z * height + y) * width + x
                    stamp = blocks.stamps[np.uint64(point)]
                    if stamp == KNOWN or stamp == VOID or planes[np.uint64(point + move)]:
                        continue
                    far = high + falloff[2] * np.float32(x - (own[2] + own_end[2] - 1) // 2) ** 2
                    weight = strengths[patch] / (one + far + far * far)
                    row = np.uint64(blocks.rows[np.uint64(point)])
                    votes[row, MISSING] += weight
                    for plane in range(ROUGHNESS, top):
                        votes[row, plane] += weight * planes[np.uint64(plane * size + point + move)]
                    if weight > votes[row, top]:
                        votes[row, top] = weight
                        shifts[row, 0], shifts[row, 1], shifts[row, 2] = (
                            shift[0],
                            shift[1],
                            shift[2],
                        )
