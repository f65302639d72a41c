"""Lay a thick hole out on coarse levels: match overlapping patches, and let them vote."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel, part
from ....engine.core.once import once
from ....engine.core.tasks import TURN, Tasks, finish, take, work_through
from ...shared.base import Run
from .. import constants
from ..grid import KNOWN, VOID, Grid
from ..kriging.blocks import Blocks, cover, least_depths
from ..levels import FIRST, MISSING, ROUGHNESS, Level
from .places import Effort, Places, flat_index, nearby_runs, nearness_in, sample_sources
from .search import SearchRoom, add_term, begin, end_group, find_best, new_search

_FEW_RUNS = 6000  # worth a thread
_TASK_RUNS, _TASK_ROWS, _MOST_VOTE_TASKS = 400, 1 << 9, 32
_DEEPEST = 40  # where trust stops falling, long before it leaves float32
_FIRST, _COUNT, _RUNS, _DRAWS, _FIRST_DRAW, _IS_PEELING = range(6)  # what describes a round


class _Patches(NamedTuple):
    """A patch about each block."""

    bounds: np.ndarray  # (patch, 2, axis)
    order: np.ndarray  # all the patches in turn, and then all again, front by front from the rim
    strengths: np.ndarray  # of their votes
    falloff: np.ndarray  # per axis, of a vote with the squared distance from the middle
    trust: np.ndarray  # per row
    hint: float  # the weight of a row that has no vote yet, while peeling
    roughness: float


class _Matches(NamedTuple):
    """What the patches have found."""

    shifts: np.ndarray  # (patch, axis)
    costs: np.ndarray  # (round, patch)
    votes: np.ndarray  # per row: their total weight, each plane's weighted sum, the top weight


class Patching(NamedTuple):
    """How a grid's hole is cut into patches."""

    blocks: Blocks
    patches: _Patches
    fronts: list[int]  # how many patches each has
    pixels: int  # in a whole patch


@once
def place_patches(grid: Grid, patch_size: int) -> Patching:
    """Cover the hole with overlapping patches."""
    radius = [
        min(max(round(patch_size // 2 / step), 1), (n - 1) // 2)
        for step, n in zip(grid.steps, grid.shape, strict=True)
    ]
    stride = [max(round(constants.STRIDE * (2 * r + 1)), 1) for r in radius]
    blocks = cover(grid, stride)
    depths = least_depths(grid, blocks)
    fronts = ((depths - 1) // max(stride)).astype(int)
    middles = (blocks.bounds[:, :1] + blocks.bounds[:, 1:] - 1) // 2
    bounds = middles + np.array([[-r for r in radius], [r + 1 for r in radius]])
    decay = np.float32(-math.log(constants.DECAY))
    patches = _Patches(
        np.minimum(np.maximum(bounds, 0), grid.shape),
        np.concatenate([np.arange(len(fronts)), fronts.argsort(kind="stable")]),
        np.exp(decay * np.minimum(depths, _DEEPEST)),
        np.array([0.5 / (constants.VOTE_WIDTH * max(r, 1)) ** 2 for r in radius], np.float32),
        np.exp(decay / 2 * np.minimum(grid.depth, _DEEPEST)),
        math.sqrt(constants.HINT),
        constants.LAYOUT_ROUGHNESS,
    )
    sizes = [n for n in np.bincount(fronts).tolist() if n]
    return Patching(blocks, patches, sizes, math.prod(2 * r + 1 for r in radius))


def lay_out(
    level: Level,
    patching: Patching,
    shifts: np.ndarray,
    peel: bool,
    efforts: Sequence[tuple[int, int]],
    run: Run,
) -> list[float]:
    """Match the patches and let them vote, in rounds. The hole gets the mean of their votes.

    Parameters
    ----------
    shifts
        Per row, a shift to start from. It is replaced by that of the strongest vote.
    peel
        Whether to fill from the rim inwards first, with what the hole holds as a mere hint.
    efforts
        For each round over all the patches, how many nearby and random runs each one tries.

    Returns
    -------
    list of float
        The mean cost of a patch after each of those rounds.
    """
    (blocks, patches, fronts, pixels), grid = patching, level.grid
    count, rows = len(patches.bounds), len(shifts)
    pool, nearby = sample_sources(grid, run.rng), nearby_runs(grid, 1024)
    no_scouts, fronts = blocks.members[:0], fronts if peel else []
    places = Places(shifts, shifts, no_scouts, nearby, pool, nearness_in(grid))
    plan = [
        (first, size, constants.FIRST_RUNS, constants.FIRST_DRAWS, True)
        for first, size in zip(accumulate(fronts, initial=count), fronts, strict=False)
    ]
    plan += [(0, count, runs, draws, False) for runs, draws in efforts]
    rounds = np.array([(*each[:4], int(run.rng.random() * 1e6), each[4]) for each in plan])
    stages, tried = [], 0
    for _, size, runs, draws, _ in plan:
        stages.append((size, _TASK_RUNS // (runs + draws) + 1))
        stages.append((rows, max(_TASK_ROWS, rows // _MOST_VOTE_TASKS + 1)))
        tried += size * (runs + draws)
    planes = FIRST + min(len(level.components), constants.MODELLED)
    matches = _Matches(
        np.zeros((count, 3), np.int32),
        np.zeros((len(plan), count), np.float32),
        np.zeros((rows, planes + 1), np.float32),
    )
    most_runs = max(Effort(0, runs, draws, 0).most_runs for _, _, runs, draws, _ in plan)

    def turn(tasks: Tasks) -> bool:
        search = new_search(most_runs, pixels * planes, 1)
        return bool(_play(tasks, rounds, level.flat, blocks, patches, places, search, matches))

    work_through(stages, turn, run.threads, tried // _FEW_RUNS)
    return [float(costs.sum()) / count for costs in matches.costs[-len(efforts) :]]


@part
def _match(
    chosen: np.ndarray,
    planes: np.ndarray,
    blocks: Blocks,
    patches: _Patches,
    hint: np.float32,
    places: Places,
    effort: Effort,
    search: SearchRoom,
    matches: _Matches,
    costs: np.ndarray,
) -> None:
    """Find the best shift of each `chosen` patch."""
    (_, height, width), size = blocks.shape, len(blocks.stamps)
    for patch in chosen:
        low, end, weights = patches.bounds[patch, 0], patches.bounds[patch, 1], 1.0
        begin(search)
        for plane in range(matches.votes.shape[1] - 1):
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
                                weight *= np.float32(1) if matches.votes[row, 0] else hint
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
        find_best(planes, blocks, patch, np.int64(0), patches.bounds[patch], places, effort, search)
        is_found = search.best_costs[0] < np.inf
        costs[patch] = search.best_costs[0] / weights if is_found else 0
        for axis in range(3):
            matches.shifts[patch, axis] = search.best[0, axis] * is_found


@part
def _vote(
    chosen: np.ndarray,
    start: int,
    stop: int,
    planes: np.ndarray,
    blocks: Blocks,
    patches: _Patches,
    matches: _Matches,
    shifts: np.ndarray,
) -> None:
    """Add the votes of the `chosen` patches for the rows from `start` to `stop`.

    Then write each row's mean vote to `planes`, and its strongest vote's shift to `shifts`.
    """
    (_, height, width), size, votes = blocks.shape, len(blocks.stamps), matches.votes
    top, falloff = votes.shape[1] - 1, patches.falloff
    first = flat_index(blocks, blocks.positions[start])
    last = flat_index(blocks, blocks.positions[stop - 1])
    above, bottom = first // width, last // width  # the lines that hold these rows
    for patch in chosen:
        low, end, shift = patches.bounds[patch, 0], patches.bounds[patch, 1], matches.shifts[patch]
        if low[0] * height + low[1] > bottom or (end[0] - 1) * height + end[1] <= above:
            continue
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


@kernel
def _play(
    tasks: Tasks,
    rounds: np.ndarray,
    planes: np.ndarray,
    blocks: Blocks,
    patches: _Patches,
    places: Places,
    search: SearchRoom,
    matches: _Matches,
) -> bool:
    """Take a turn at the `rounds`. Each has a stage of patches to match and one of rows to vote."""
    for _ in range(TURN):
        stage, start, stop = take(tasks)
        if stage < 0:
            return False
        this, costs = rounds[stage // 2], matches.costs[stage // 2]
        chosen = patches.order[this[_FIRST] : this[_FIRST] + this[_COUNT]]
        if stage % 2:
            for row in range(start, start if this[_IS_PEELING] else stop):
                for column in range(matches.votes.shape[1]):
                    matches.votes[row, column] = 0
            _vote(chosen, start, stop, planes, blocks, patches, matches, places.shifts)
        else:
            hint, some = np.float32(patches.hint if this[_IS_PEELING] else 1), chosen[start:stop]
            effort = Effort(0, this[_RUNS], this[_DRAWS], this[_FIRST_DRAW])
            _match(some, planes, blocks, patches, hint, places, effort, search, matches, costs)
        finish(tasks, start, stop)
    return True
