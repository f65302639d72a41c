"""PatchMatch (Barnes et al. 2009) with queues of neighbours (Arias et al. 2011, appendix C).

A target is a patch that touches the hole, and an exemplar one that may be copied. The work goes
where it still pays: a target whose searches have stopped gaining is settled, and from then on only
tries what its neighbours newly find, until the image changes under it.
"""

from typing import NamedTuple

import numpy as np

from ..core.compiling import kernel, part
from ..core.vectors import LANES, add, load, multiply, splat, store, total
from .distance import BATCH, Table, any_below, batch_distances, patch_distance
from .exemplars import PENALTY_UNIT

_ONE = np.uint64(1)  # unsigned indices spare numba its check for negative ones
JUMP_ROWS = 256
"""Sets of random steps that a pass draws; each target takes one of them."""

Position = tuple[np.float32, np.float32, np.float32]


class Space(NamedTuple):
    """Where patches are and where they may come from."""

    data: np.ndarray  # the canvas's, flat
    features: int
    strides: np.ndarray  # (axis,)
    targets: np.ndarray  # (target,): its pixel
    slots: np.ndarray  # (pixel,): its target, or one past the last
    grades: np.ndarray  # (pixel,): 0 where no exemplar is centred
    pool: np.ndarray  # (exemplar,): its pixel
    places: np.ndarray  # (axis, coordinate): position, to measure how far an exemplar is
    near_factor: np.float32
    near_term: np.float32
    settling: np.ndarray  # (target,): the share of its cost under which a change doesn't count
    patience: int  # passes without a gain after which a target is settled


class PixelWeights(NamedTuple):
    """How much each pixel of a target patch counts."""

    values: np.ndarray  # flat (pixel, column)
    columns: int
    lanes: np.ndarray  # per lane of the table, the step in `values`; none if laid out like `data`
    uneven: np.ndarray  # per target, whether any of its values isn't one
    covered: np.ndarray  # per uneven target, set to the sum of its weights


class Matches(NamedTuple):
    """Per target, a queue of exemplars, best first. A last, empty row stands for no target."""

    shift: np.ndarray  # (target, place): the step to the exemplar; zero is an empty place
    cost: np.ndarray  # (target, place): with the penalties
    error: np.ndarray  # (target, place): without
    changed: np.ndarray  # (target,): the last pass in which its queue changed
    unsettled: np.ndarray  # (target,): the first pass after its last gain, or change of image
    searched_cost: np.ndarray  # (target,): the last cost of its queue, as the search left it


class Sweep(NamedTuple):
    """What one pass over the targets tries."""

    number: int  # even passes run forwards, and odd ones backwards
    jumps: np.ndarray  # (JUMP_ROWS, try): random steps
    nearby: int  # how many of the first jumps start from the target; the rest, from its match
    draws: int  # tries from the whole pool; all of it, in order, if it has no more
    seed: np.uint64
    before: np.ndarray  # the shifts before this pass


@part
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return state ^ (state >> np.uint64(32))


@kernel
def draw_jumps(radii: np.ndarray, strides: np.ndarray, seed: np.uint64, out: np.ndarray) -> None:
    """Fill ``out[row, try]`` with random steps of at most ``radii[try, axis]`` pixels."""
    for row in range(len(out)):
        for k in range(len(radii)):
            bits, step = _mix(seed - np.uint64(1 + row * len(radii) + k)), 0
            for axis in range(3):
                share = np.int64(bits >> np.uint64(21 * axis)) & (1 << 21) - 1
                step += ((share * (2 * radii[k, axis] + 1) >> 21) - radii[k, axis]) * strides[axis]
            out[row, k] = step


@part
def _position(space: Space, pixel: int) -> Position:
    plane, row = np.uint32(space.strides[0]), np.uint32(space.strides[1])
    z = np.uint32(np.uint32(pixel) // plane)
    rest = np.uint32(np.uint32(pixel) - z * plane)
    y = np.uint32(rest // row)
    return space.places[0, z], space.places[1, y], space.places[2, np.uint32(rest - y * row)]


@part
def _penalties(space: Space, target: int, step: int) -> tuple[np.float32, np.float32]:
    """Give the factor and the term that turn the distance to an exemplar into its cost."""
    grade = space.grades[np.uint64(target + step)]
    factor = np.float32(grade + PENALTY_UNIT - 1) * np.float32(1 / PENALTY_UNIT)
    if space.near_factor == 0 and space.near_term == 0:
        return factor, np.float32(0)
    here, there = _position(space, target), _position(space, target + step)
    z, y, x = here[0] - there[0], here[1] - there[1], here[2] - there[2]
    far = np.sqrt(z * z + y * y + x * x)
    return factor * (np.float32(1) + space.near_factor * far), space.near_term * far


@part
def _length(queue: int | None) -> int:
    """Give the queue's length. A queue of one comes as ``None``, so that its loops compile away."""
    if queue is None:
        return 1
    return queue


@part
def _is_exemplar(space: Space, target: int, step: int) -> bool:
    # The last pixel is margin, so a step off the canvas finds no exemplar.
    source = min(np.uint64(target + step), np.uint64(len(space.grades) - 1))
    return (space.grades[source] != 0) & (step != 0)


@part
def _is_queued(shift: np.ndarray, queue: int | None, i: np.uint64, step: int) -> bool:
    for place in range(_length(queue)):  # noqa: SIM110 (numba has no generator expressions)
        if shift[i, place] == step:
            return True
    return False


@part
def _enqueue(
    space: Space, matches: Matches, queue: int | None, i: np.uint64, step: int, distance: np.float32
) -> bool:
    """Put an exemplar in the queue of target `i`, if it costs less than the worst there."""
    shift, cost, error = matches.shift, matches.cost, matches.error
    factor, term = _penalties(space, space.targets[i], step)
    price, place = distance * factor + term, np.uint64(_length(queue) - 1)
    if not price < cost[i, place] or _is_queued(shift, queue, i, step):
        return False
    while place > 0 and cost[i, place - _ONE] > price:
        shift[i, place], cost[i, place] = shift[i, place - _ONE], cost[i, place - _ONE]
        error[i, place] = error[i, place - _ONE]
        place -= _ONE
    shift[i, place], cost[i, place], error[i, place] = step, price, distance
    return True


@part
def _note_gain(
    space: Space, matches: Matches, queue: int | None, i: np.uint64, worst: np.float32, number: int
) -> None:
    """Record that pass `number` changed a queue whose last cost was `worst`."""
    now = matches.cost[i, _length(queue) - 1]
    matches.changed[i], matches.searched_cost[i] = number, now
    settled = now > (np.float32(1) - space.settling[i]) * worst
    matches.unsettled[i] = matches.unsettled[i] if settled else number + 1


@part
def _weigh(
    table: Table, pixel_weights: PixelWeights, target: int, rows: int, out: np.ndarray
) -> np.float32:
    """Write the table's weights times those of the pixels around `target`, and return their sum.

    `out` is ``(2, lane)`` like the table's weights, of which the first `rows` are in use.
    """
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
def rescore(
    space: Space,
    table: Table,
    group: int | None,
    pixel_weights: PixelWeights,
    matches: Matches,
    queue: int | None,
    band: np.ndarray,
    scratch: np.ndarray,
    steps: np.ndarray,
    number: int,
) -> None:
    """Measure the queues of a band of targets afresh, and unsettle those whose cost has moved.

    `number` is that of the next pass. The other arguments are as for `sweep`.
    """
    shift, cost, features = matches.shift, matches.cost, space.features
    for n in range(len(band)):
        i = np.uint64(band[n])
        target, weights = space.targets[i], table.weights
        if pixel_weights.uneven[i]:
            weights, rows = scratch, 1 if group is None else 2
            pixel_weights.covered[i] = _weigh(table, pixel_weights, target, rows, scratch)
        for place in range(_length(queue)):
            steps[place], shift[i, place], cost[i, place] = shift[i, place], 0, np.inf
        for place in range(_length(queue)):
            if _is_exemplar(space, target, steps[place]):
                a, b = target * features, (target + steps[place]) * features
                distance = patch_distance(space.data, table.starts, weights, group, a, b)
                _enqueue(space, matches, queue, i, steps[place], distance)
        now, then = cost[i, _length(queue) - 1], matches.searched_cost[i]
        if not abs(now - then) <= space.settling[i] * min(now, then):
            matches.unsettled[i], matches.searched_cost[i] = number, now


@part
def _list_random(
    space: Space, matches: Matches, plan: Sweep, i: np.uint64, steps: np.ndarray
) -> int:
    """List in `steps` exemplars near the target, near its match, and anywhere; count them."""
    target, count, best = space.targets[i], np.uint64(0), np.int64(matches.shift[i, 0])
    bits, pool = _mix(plan.seed + i), np.uint64(len(space.pool))
    row = bits % np.uint64(JUMP_ROWS)
    for k in range(plan.jumps.shape[1]):
        steps[count] = step = best * (k >= plan.nearby) + plan.jumps[row, k]
        count += np.uint64(_is_exemplar(space, target, step) & (step != best))
    bits = _mix(bits)
    # A target without a match gets two more draws, side by side: one may be the target itself.
    pick = np.uint64(0)
    for k in range(min(plan.draws + 2 * (best == 0), len(space.pool))):
        if k <= plan.draws < len(space.pool):
            pick, bits = (bits >> np.uint64(32)) * pool >> np.uint64(32), _mix(bits)
        else:
            pick = pick + _ONE if pick + _ONE < pool else np.uint64(0)
        steps[count] = step = space.pool[pick] - target
        count += np.uint64(step != 0)
    return int(np.int64(count))


@part
def _limits(
    space: Space, target: int, steps: tuple[int, ...], worst: np.float32
) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Give, for a batch of exemplars, the distances from which they can't enter the queue."""
    if space.near_factor == 0:
        return worst, worst, worst, worst
    return (
        worst / _penalties(space, target, steps[0])[0],
        worst / _penalties(space, target, steps[1])[0],
        worst / _penalties(space, target, steps[2])[0],
        worst / _penalties(space, target, steps[3])[0],
    )


@part
def _search_randomly(
    space: Space,
    table: Table,
    group: int | None,
    weights: np.ndarray,
    matches: Matches,
    queue: int | None,
    i: np.uint64,
    steps: np.ndarray,
    plan: Sweep,
) -> None:
    target, features = space.targets[i], space.features
    end = _list_random(space, matches, plan, i, steps) - 1
    for first in range(0, end + 1, BATCH):
        # The last try fills a short batch up.
        p, q = steps[np.uint64(first)], steps[np.uint64(min(first + 1, end))]
        r, s = steps[np.uint64(min(first + 2, end))], steps[np.uint64(min(first + 3, end))]
        worst = matches.cost[i, _length(queue) - 1]
        limits = _limits(space, target, (p, q, r, s), worst)
        moves = p * features, q * features, r * features, s * features
        found = batch_distances(
            space.data, table.starts, weights, group, target * features, moves, limits
        )
        if any_below(found, limits):
            for k in range(min(BATCH, end + 1 - first)):
                if found[k] < limits[k] and _enqueue(
                    space, matches, queue, i, steps[np.uint64(first + k)], found[k]
                ):
                    _note_gain(space, matches, queue, i, worst, plan.number)


@kernel
def sweep(
    space: Space,
    table: Table,
    group: int | None,
    pixel_weights: PixelWeights,
    matches: Matches,
    queue: int | None,
    band: np.ndarray,
    scratch: np.ndarray,
    steps: np.ndarray,
    plan: Sweep,
) -> None:
    """Improve the matches of a band of targets: first at random, then by propagation.

    `band` is ``(target,)``, rising. Neighbours outside it are read as they were before the pass,
    and random numbers are hashed from the target, so bands can run in any order on any thread.
    `scratch` is shaped like the table's weights, and `steps` has room for one target's tries.
    """
    shift, features, rows = matches.shift, space.features, 1 if group is None else 2
    recent = plan.number - space.patience
    for n in range(len(band)):
        i = np.uint64(band[n])
        if matches.unsettled[i] > recent:
            weights = table.weights
            if pixel_weights.uneven[i]:
                _weigh(table, pixel_weights, space.targets[i], rows, scratch)
                weights = scratch
            _search_randomly(space, table, group, weights, matches, queue, i, steps, plan)

    first_axis = 0 if space.strides[0] < len(space.slots) else 1
    direction, last_pixel = 1 - 2 * (plan.number & 1), np.uint64(len(space.slots) - 1)
    for n in range(len(band)):
        i = np.uint64(band[np.uint64(n if direction > 0 else len(band) - 1 - n)])
        target, weights, weighed = space.targets[i], table.weights, False
        for axis in range(first_axis, 3):
            behind = np.uint64(target - direction * space.strides[np.uint64(axis)])
            j = np.uint64(space.slots[min(behind, last_pixel)])
            inside = (band[0] <= np.int64(j)) & (np.int64(j) <= band[np.uint64(len(band) - 1)])
            # What the neighbour had two passes ago was tried then.
            if (matches.unsettled[i] <= recent) & inside & (matches.changed[j] < plan.number - 1):
                continue
            for place in range(_length(queue)):
                step = np.int64(shift[j, place] if inside else plan.before[j, place])
                # A shift that leads to another target goes on to that one's match. Otherwise a
                # shift that suits a whole pattern would stop where it meets the hole again.
                via = np.uint64(space.slots[min(np.uint64(target + step), last_pixel)])
                step += plan.before[via, 0] * (step != 0)
                if _is_queued(shift, queue, i, step) | (not _is_exemplar(space, target, step)):
                    continue
                if pixel_weights.uneven[i] and not weighed:
                    _weigh(table, pixel_weights, target, rows, scratch)
                    weights, weighed = scratch, True
                a, b = target * features, (target + step) * features
                distance = patch_distance(space.data, table.starts, weights, group, a, b)
                worst = matches.cost[i, _length(queue) - 1]
                if distance < worst and _enqueue(space, matches, queue, i, step, distance):
                    _note_gain(space, matches, queue, i, worst, plan.number)
