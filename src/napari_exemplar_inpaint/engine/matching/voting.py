"""What the patches that cover a pixel say it should be."""

from typing import NamedTuple

import numpy as np

from ..core.compiling import kernel
from ..core.vectors import LANES, add, fma, load, multiply, splat, store


class Voters(NamedTuple):
    """The patches' matches, as the voting kernels read them."""

    slots: np.ndarray  # per pixel, its row in `shift`; the last row stands for "no patch here"
    shift: np.ndarray  # (patch, place in its queue)
    steps: np.ndarray  # from a patch's centre to each of its pixels
    shares: np.ndarray  # the weight of each of those pixels
    source: np.ndarray  # per pixel, whether it may be copied
    partial: bool  # whether exemplars hold pixels that may not


@kernel
def mean(
    voters: Voters,
    shift: np.ndarray,
    weights: np.ndarray,
    data: np.ndarray,
    features: int,
    points: np.ndarray,
    out: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Write the weighted mean of the votes at `points`, and the sum of their weights.

    `shift` and `weights` are ``(place, patch)``, and `data` is a canvas's. `points` and `totals`
    are ``(point,)``, and `out` is ``(point, feature)`` with rows of whole vectors. A point without
    votes keeps its value.
    """
    queue, width = len(shift), out.shape[1]
    for n in range(len(points)):
        point = points[n]
        for first in range(0, features, LANES):
            even = odd = splat(0)
            weight = other = np.float32(0)
            for place in range(queue):
                for k in range(len(voters.steps)):
                    patch = np.uint32(voters.slots[np.uint64(point - voters.steps[k])])
                    source = point + shift[place, patch]
                    share = voters.shares[k] * weights[place, patch]
                    if voters.partial:
                        share *= np.float32(voters.source[np.uint64(source)])
                    # Two sums take turns, so that one addition needn't wait for the last.
                    even, odd = odd, fma(splat(share), load(data, source * features + first), even)
                    weight, other = other, weight + share
            weight += other
            totals[n] = weight
            if weight > 1e-30:
                store(out, n * width + first, multiply(add(even, odd), splat(1 / weight)))
            else:
                store(out, n * width + first, load(data, point * features + first))


@kernel
def best(voters: Voters, scores: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Write, for each point, the covering patch with the highest score times share.

    `scores` is ``(patch,)``; `points` and `out` are ``(point,)``.
    """
    for n in range(len(points)):
        point = points[n]
        winner, highest = voters.slots[point], np.float32(0)
        for k in range(len(voters.steps)):
            patch = voters.slots[np.uint64(point - voters.steps[k])]
            score = scores[np.uint32(patch)] * voters.shares[k]
            if voters.partial:
                source = np.uint64(point + voters.shift[np.uint32(patch), 0])
                score *= np.float32(voters.source[source])
            winner = patch if score > highest else winner
            highest = max(score, highest)
        out[n] = winner


def percentile_weights(distances: np.ndarray) -> np.ndarray:
    """Weigh squared distances with σ at their 75th percentile (Newson et al. 2017, 4)."""
    finite = distances[np.isfinite(distances)]
    if not len(finite):
        return np.zeros(distances.shape, np.float32)
    rank = 3 * (len(finite) - 1) // 4
    scale = np.partition(finite, rank)[rank] + np.float32(1e-6)
    return np.exp(-np.minimum(distances / (2 * scale), np.float32(40)))
