"""PatchMatch (Barnes et al. 2009) with queues of neighbours (Arias et al. 2011, appendix C)."""

from typing import NamedTuple

import numpy as np

from ..core.compiling import kernel, part
from ..core.vectors import LANES, add, load, multiply, splat, store, total
from .distance import Norms, Table, patch_distance

JUMPS = 256
PENALTY_UNIT = 32
"""An exemplar of grade ``g`` has its distances multiplied by ``1 + (g - 1) / PENALTY_UNIT``."""
_ONE = np.uint64(1)  # unsigned indices spare numba its check for negative ones


class Space(NamedTuple):
    """Where patches are and where they may come from."""

    data: np.ndarray
    features: int
    strides: np.ndarray
    targets: np.ndarray
    slots: np.ndarray
    grades: np.ndarray  # per pixel; 0 where no exemplar is centred
    pool: np.ndarray  # exemplars to draw from
    places: np.ndarray  # (axis, coordinate): position, to measure how far an exemplar is
    near_factor: np.float32
    near_term: np.float32
    jump_bar: np.float32  # a random find must cost less than this share of the match it replaces


class PixelWeights(NamedTuple):
    """How much each pixel of a target patch counts."""

    values: np.ndarray  # flat (pixel, column)
    columns: int
    lanes: np.ndarray  # per lane of the table, the step in `values`; none if laid out like `data`
    uneven: np.ndarray  # per target, whether any of its values isn't one
    covered: np.ndarray  # per uneven target, set to the sum of its weights


class Matches(NamedTuple):
    """Per target, a queue of exemplars, best first. A shift of zero is an empty place."""

    shift: np.ndarray
    cost: np.ndarray  # with the penalties
    error: np.ndarray  # without


class Sweep(NamedTuple):
    """What one pass over the targets tries."""

    direction: int  # 1 or -1
    rescore: bool  # the image has changed since the last pass
    spread: bool  # try the neighbours' matches
    jumps: np.ndarray  # (try, JUMPS): random steps away from the best match, ever shorter
    draws: int  # tries from the whole pool; all of it, in order, if it has no more
    seed: np.uint64


@part
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return state ^ (state >> np.uint64(32))


@part
def _position(space: Space, pixel: int) -> tuple[np.float32, np.float32, np.float32]:
    plane, row = np.uint32(space.strides[0]), np.uint32(space.strides[1])
    z = np.uint32(np.uint32(pixel) // plane)
    rest = np.uint32(np.uint32(pixel) - z * plane)
    y = np.uint32(rest // row)
    return space.places[0, z], space.places[1, y], space.places[2, np.uint32(rest - y * row)]


@part
def _consider(
    space: Space,
    starts: np.ndarray,
    weights: np.ndarray,
    norms: Norms | None,
    matches: Matches,
    i: np.uint64,
    target: int,
    here: tuple[np.float32, np.float32, np.float32],
    step: int,
    bar: np.float32,
) -> None:
    """Put the exemplar at `step` from target `i` in its queue, if it is allowed and good enough.

    It must cost less than `bar` times the worst there.
    """
    shift, cost, error = matches
    source, last = np.uint64(target + step), np.uint64(shift.shape[1] - 1)
    if step == shift[i, 0] or step == 0 or source >= np.uint64(len(space.grades)):
        return
    grade, worst, place = space.grades[source], bar * cost[i, last], last
    while place > 0:
        if shift[i, place] == step:
            return
        place -= _ONE
    if grade == 0:
        return
    a = target * space.features
    distance = patch_distance(
        space.data, starts, weights, norms, a, a + step * space.features, worst
    )
    if not distance < worst:
        return
    z, y, x = _position(space, target + step)
    far = np.sqrt((z - here[0]) ** 2 + (y - here[1]) ** 2 + (x - here[2]) ** 2)
    factor = np.float32(grade + PENALTY_UNIT - 1) * np.float32(1 / PENALTY_UNIT)
    price = distance * factor * (np.float32(1) + space.near_factor * far) + space.near_term * far
    if price < worst:
        place = last
        while place > 0 and cost[i, place - _ONE] > price:
            shift[i, place], cost[i, place] = shift[i, place - _ONE], cost[i, place - _ONE]
            error[i, place] = error[i, place - _ONE]
            place -= _ONE
        shift[i, place], cost[i, place], error[i, place] = step, price, distance


@part
def _weigh(
    table: Table, pixel_weights: PixelWeights, target: int, rows: int, out: np.ndarray
) -> np.float32:
    """Write the table's weights times those of the pixels around `target`, and return their sum."""
    base, count, summed = target * pixel_weights.columns, len(table.starts), splat(0)
    for row in range(rows):
        for lane in range(len(pixel_weights.lanes)):
            out[row, lane] = pixel_weights.values[np.uint64(base + pixel_weights.lanes[lane])]
        for k in range(count):
            at = (row * count + k) * LANES
            share = (
                load(out, at)
                if len(pixel_weights.lanes)
                else load(pixel_weights.values, base + table.starts[k])
            )
            share = multiply(share, load(table.weights, at))
            store(out, at, share)
            summed = add(summed, share)
    return total(summed)


@kernel
def sweep(
    space: Space,
    table: Table,
    norms: Norms | None,
    pixel_weights: PixelWeights,
    matches: Matches,
    before: np.ndarray,
    active: np.ndarray,
    plan: Sweep,
    low: int,
    high: int,
    scratch: np.ndarray,
) -> None:
    """Improve the matches of the `active` targets from `low` to `high`.

    Neighbours outside that band are read from `before`, the shifts as they were before the pass,
    and random numbers are hashed from the target, so bands can run in any order on any thread.
    """
    shift, cost, starts = matches.shift, matches.cost, table.starts
    queue, pool = np.uint64(shift.shape[1]), np.uint64(len(space.pool))
    first_axis = 0 if space.strides[0] < len(space.slots) else 1
    for n in range(high - low):
        i = np.uint64(low + n if plan.direction > 0 else high - 1 - n)
        if not active[i]:
            continue
        target, weights = space.targets[i], table.weights
        if pixel_weights.uneven[i]:
            weights = scratch
            pixel_weights.covered[i] = _weigh(
                table, pixel_weights, target, 1 if norms is None else 2, scratch
            )
        here = _position(space, target)
        place = np.uint64(0)
        while plan.rescore and place < queue:
            shift[i, place], cost[i, place] = 0, np.inf
            place += _ONE
        # The target's own queue, then those of the neighbours that this pass has visited.
        axis = first_axis - 1 if plan.rescore else first_axis
        while axis < (3 if plan.spread else first_axis):
            j, known = i, before
            if axis >= first_axis:
                at = np.uint64(target - plan.direction * space.strides[np.uint64(axis)])
                j = np.uint64(space.slots[min(at, np.uint64(len(space.slots) - 1))])
                known = shift if low <= np.int64(j) < high else before
            place = np.uint64(0)
            while place < queue:
                _consider(
                    space,
                    starts,
                    weights,
                    norms,
                    matches,
                    i,
                    target,
                    here,
                    np.int64(known[j, place]),
                    np.float32(1),
                )
                place += _ONE
            axis += 1
        bits = _mix(plan.seed + i)
        for k in range(len(plan.jumps)):
            pick = (bits >> np.uint64(5 * k % 50)) % np.uint64(JUMPS)
            _consider(
                space,
                starts,
                weights,
                norms,
                matches,
                i,
                target,
                here,
                shift[i, 0] + plan.jumps[k, pick],
                space.jump_bar,
            )
        k, draws = 0, min(plan.draws, len(space.pool))
        # A target left without a match gets two more draws: one may be the target itself.
        while k < draws or (shift[i, 0] == 0 and k < draws + 2):
            pick = np.uint64(k)
            if draws < len(space.pool):
                pick += _mix(bits + np.uint64(min(k, draws) + 1))
            _consider(
                space,
                starts,
                weights,
                norms,
                matches,
                i,
                target,
                here,
                space.pool[pick % pool] - target,
                space.jump_bar,
            )
            k += 1
