"""PatchMatch (Barnes et al. 2009) with queues of neighbours (Arias et al. 2011, appendix C)."""

from typing import NamedTuple

import numpy as np

from .compiling import kernel, part
from .distance import Norms, Table, patch_distance

PENALTY_UNIT = 32
"""An exemplar of grade ``g`` has its distances multiplied by ``1 + (g - 1) / PENALTY_UNIT``."""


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


class Trust(NamedTuple):
    """How much each pixel of a target patch counts."""

    values: np.ndarray  # flat (pixel, column)
    columns: int
    lanes: np.ndarray  # per lane of the table, the step in `values`
    uneven: np.ndarray  # per target, whether any of its values isn't one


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
    radii: np.ndarray  # (try, axis): reach of each random try around the best match
    draws: int  # tries from the whole pool; all of it, in order, if it has no more
    seed: np.uint64


@part
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return state ^ (state >> np.uint64(32))


@part
def _separation(space: Space, a: int, b: int) -> np.float32:
    squares = np.float32(0)
    p, q = np.uint32(a), np.uint32(b)
    for axis in range(3):
        stride = np.uint32(space.strides[axis])
        i, j = np.uint32(p // stride), np.uint32(q // stride)
        p, q = np.uint32(p - i * stride), np.uint32(q - j * stride)
        gap = space.places[axis, i] - space.places[axis, j]
        squares += gap * gap
    return np.sqrt(squares)


@kernel
def sweep(
    space: Space,
    table: Table,
    norms: Norms | None,
    trust: Trust,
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
    shift, cost, error = matches
    queue = shift.shape[1]
    last = np.uint64(queue - 1)
    own = queue if plan.rescore else 0
    spread = own + (3 * queue if plan.spread else 0)
    nearby = spread + len(plan.radii)
    tries = nearby + min(plan.draws, len(space.pool))
    for n in range(high - low):
        i = np.uint64(low + n if plan.direction > 0 else high - 1 - n)
        if not active[i]:
            continue
        target = space.targets[i]
        weights = table.weights
        if trust.uneven[i]:
            weights = scratch
            for row in range(1 if norms is None else 2):
                for lane in range(len(trust.lanes)):
                    at = np.uint64(target * trust.columns + trust.lanes[lane])
                    scratch[row, lane] = table.weights[row, lane] * trust.values[at]
        for place in range(own):
            shift[i, place], cost[i, place] = 0, np.inf
        k = -1
        # A target left without a match gets two more draws: one may be the target itself.
        while (k := k + 1) < tries or (shift[i, 0] == 0 and k < tries + 2):
            if k < own:
                step = np.int64(before[i, np.uint64(k)])
            elif k < spread:
                axis, place = (k - own) % 3, (k - own) // 3
                at = np.uint64(max(target - plan.direction * space.strides[axis], 0))
                j = space.slots[min(at, np.uint64(len(space.slots) - 1))]
                current = shift if low <= j < high else before
                step = np.int64(current[np.uint64(j), np.uint64(place)])
            elif k < nearby:
                bits = _mix(plan.seed + (i << np.uint64(8)) + np.uint64(k))
                step = np.int64(shift[i, 0])
                for axis in range(3):
                    reach = plan.radii[np.uint64(k - spread), axis]
                    draw = np.int64(bits >> np.uint64(21 * axis)) & 0x1FFFFF
                    step += ((draw * (2 * reach + 1) >> 21) - reach) * space.strides[axis]
            else:
                pick = np.uint64(k - nearby)
                if plan.draws < len(space.pool):
                    pick += _mix(plan.seed + (i << np.uint64(8)) + np.uint64(min(k, tries)))
                step = space.pool[pick % np.uint64(len(space.pool))] - target
            source = np.uint64(target + step)
            held = step == 0
            for place in range(queue):
                held |= shift[i, place] == step
            if held or source >= np.uint64(len(space.grades)) or space.grades[source] == 0:
                continue
            worst = cost[i, last]
            a = target * space.features
            b = a + step * space.features
            distance = patch_distance(space.data, table.starts, weights, norms, a, b, worst)
            if not distance < worst:
                continue
            far = _separation(space, target, target + step)
            factor = np.float32(space.grades[source] + PENALTY_UNIT - 1) / np.float32(PENALTY_UNIT)
            factor *= np.float32(1) + space.near_factor * far
            price = distance * factor + space.near_term * far
            if price < worst:
                place = queue - 1
                while place > 0 and cost[i, place - 1] > price:
                    shift[i, place], cost[i, place] = shift[i, place - 1], cost[i, place - 1]
                    error[i, place] = error[i, place - 1]
                    place -= 1
                shift[i, place], cost[i, place], error[i, place] = step, price, distance
