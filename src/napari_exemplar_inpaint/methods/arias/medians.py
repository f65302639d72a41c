"""The votes on a pixel one by one, and their weighted median (Arias et al. 2011, 2.1.1)."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ...engine.core.compiling import kernel, part
from ...engine.core.threads import spans
from ...engine.core.vectors import LANES
from ...engine.matching.field import Field
from ...engine.matching.voting import Voters

R = TypeVar("R")


class Votes(NamedTuple):
    """The influence weights m of equation 8: for each point, the pixels that speak for it.

    Patches with the same shift name the same pixel, so a point has few distinct votes.
    """

    starts: np.ndarray  # (point + 1,): where its votes begin
    sources: np.ndarray  # (vote,): a pixel
    weights: np.ndarray  # (vote,)


@kernel
def _list_votes(voters: Voters, weights: np.ndarray, points: np.ndarray, out: Votes) -> None:
    """List the votes on `points`, as one where successive patches agree.

    `weights` is ``(patch, place)`` and `points` ``(point,)``. `out` has room for every vote, and
    for one more.
    """
    count = np.uint64(0)
    for n in range(len(points)):
        point, last, run = points[n], -1, np.float32(0)
        for place in range(voters.shift.shape[1]):
            for k in range(len(voters.steps)):
                patch = np.uint32(voters.slots[np.uint64(point - voters.steps[k])])
                source = point + voters.shift[patch, place]
                share = voters.shares[k] * weights[patch, place]
                if voters.partial:
                    share *= np.float32(voters.source[np.uint64(source)])
                # Written without branches, which would be as hard to predict as the votes.
                out.sources[count], out.weights[count] = last, run
                count += np.uint64((source != last) & (run > 1e-30))
                run, last = run * np.float32(source == last) + share, source
        out.sources[count], out.weights[count] = last, run
        count += np.uint64(run > 1e-30)
        out.starts[n + 1] = count


@kernel
def _merge(votes: Votes, table: np.ndarray) -> None:
    """Merge each point's equal votes in place, through a hash table.

    `table` is ``(slot,)``, a power of two longer than any point's votes, and starts as -1.
    """
    wrap, count, start = np.uint64(len(table) - 1), 0, 0
    for n in range(len(votes.starts) - 1):
        first = count
        for k in range(start, votes.starts[n + 1]):
            source, share = votes.sources[np.uint64(k)], votes.weights[np.uint64(k)]
            key = np.uint64(source) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40) & wrap
            # What earlier points left in the table counts as empty.
            while table[key] >= first and votes.sources[np.uint64(table[key])] != source:
                key = key + np.uint64(1) & wrap
            if table[key] >= first:
                votes.weights[np.uint64(table[key])] += share
            else:
                table[key], votes.sources[count], votes.weights[count] = count, source, share
                count += 1
        start, votes.starts[n + 1] = votes.starts[n + 1], count


def _with_votes(
    field: Field, weights: np.ndarray, points: np.ndarray, use: Callable[[slice, Votes], R]
) -> list[R]:
    """Call `use` with the votes on each piece of `points`."""
    padded = np.zeros(field.voters.shift.shape, np.float32)
    padded[:-1] = np.where(field.shift != 0, weights.reshape(len(field.targets), -1), 0)
    most = len(field.voters.steps) * len(padded[0])

    def work(span: tuple[int, int]) -> R:
        rows, count = slice(*span), span[1] - span[0]
        sources, shares = (np.empty(count * most + 1, kind) for kind in (np.int32, np.float32))
        votes = Votes(np.zeros(count + 1, np.int64), sources, shares)
        _list_votes(field.voters, padded, points[rows], votes)
        return use(rows, votes)

    return field.threads.map(work, spans(len(points), 3000, max((1 << 19) // most, 1)))


@kernel
def _pack(votes: Votes, most: int, out: Votes) -> None:
    """Copy at most `most` votes per point into the zeros of `out`, each list on a whole vector."""
    count = 0
    for n in range(len(votes.starts) - 1):
        first, stop = votes.starts[n], votes.starts[n + 1]
        quantum = owed = 0.0
        if stop - first > most:
            for k in range(first, stop):
                quantum += votes.weights[k] / most
        for k in range(first, stop):
            weight = np.float64(votes.weights[k])
            if quantum > 0:  # systematic sampling, which keeps the total and has no bias
                owed += weight
                weight = np.floor(owed / quantum + 0.5) * quantum
                owed -= weight
            if weight > 0:
                out.sources[count], out.weights[count] = votes.sources[k], weight
                count += 1
        count += -count % LANES
        out.starts[n + 1] = count


def tally(field: Field, weights: np.ndarray, points: np.ndarray, most: int) -> Votes:
    """List the votes on `points`; `weights` is as in `Field.vote`.

    A point with more than `most` votes keeps a sample of them. Votes of no weight fill each point's
    list up to whole vectors.
    """

    def pack(rows: slice, votes: Votes) -> tuple[np.ndarray, ...]:
        _merge(votes, np.full(8 << int(np.diff(votes.starts).max()).bit_length(), -1, np.int32))
        room = votes.starts[-1] + LANES * len(votes.starts)
        out = Votes(
            np.zeros_like(votes.starts), np.zeros(room, np.int32), np.zeros(room, np.float32)
        )
        _pack(votes, most, out)
        used = slice(out.starts[-1])
        return np.diff(out.starts), out.sources[used].copy(), out.weights[used].copy()

    pieces = _with_votes(field, weights, points, pack)
    counts, sources, shares = map(np.concatenate, zip(*pieces, strict=True))
    return Votes(np.append(0, np.cumsum(counts)), sources, shares)


@part
def _select(values: np.ndarray, weights: np.ndarray, count: int, pivot: np.float32) -> np.float32:
    """Find a weighted median by quickselect; it is `pivot` if that is one."""
    half = 0.0
    for k in range(count):
        half += 0.5 * weights[k]
    lower = higher = 0.0  # the weight of what has been ruled out
    while True:
        below, above = lower, higher
        for k in range(count):
            below += weights[k] * np.float32(values[k] < pivot)
            above += weights[k] * np.float32(values[k] > pivot)
        if below <= half and above <= half:
            return pivot
        down, kept = below > half, np.uint64(0)
        lower, higher = (lower, 2 * half - below) if down else (2 * half - above, higher)
        for k in range(count):
            value = values[k]
            values[kept], weights[kept] = value, weights[k]
            kept += np.uint64(value < pivot if down else value > pivot)
        if kept == 0:
            return pivot
        count = int(np.int64(kept))
        pivot = values[count // 2]


@kernel
def _medians(votes: Votes, pixels: np.ndarray, out: np.ndarray, scratch: np.ndarray) -> None:
    """Set `out`, which is ``(point, feature)`` and holds the present values, to the medians.

    `pixels` is ``(pixel, feature)``, and `scratch` has two rows as long as any point's votes.
    """
    values, weights = scratch[0], scratch[1]
    for n in range(len(out)):
        first, count = votes.starts[n], votes.starts[n + 1] - votes.starts[n]
        for channel in range(out.shape[1]):
            for k in range(count):
                at = np.uint64(first + k)
                values[k] = pixels[np.uint64(votes.sources[at]), channel]
                weights[k] = votes.weights[at]
            out[n, channel] = _select(values, weights, count, out[n, channel])


def median(field: Field, weights: np.ndarray) -> np.ndarray:
    """Give each feature's weighted median over the hole; a pixel without votes keeps its value."""
    canvas = field.canvas
    out = canvas.pixels.take(canvas.hole, axis=0)

    def choose(rows: slice, votes: Votes) -> None:
        scratch = np.empty((2, np.diff(votes.starts).max()), np.float32)
        _medians(votes, canvas.pixels, out[rows], scratch)

    _with_votes(field, weights, canvas.hole, choose)
    return out
