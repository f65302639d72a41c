"""The distance between two patches, as one loop over a table of vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.canvas import Canvas
from ..core.compiling import part
from ..core.vectors import LANES, add, fma, load, magnitude, multiply, splat, subtract, total

_UNROLL = 2
_LOOK_EVERY = 28


@dataclass(frozen=True)
class Patch:
    """A box of pixels.

    Attributes
    ----------
    radius
        Per axis.
    sigma
        Width of the Gaussian weights within it, in the finest axis's pixels; uniform if ``None``.
    """

    radius: tuple[int, ...]
    sigma: float | None = None

    def lay_out(self, canvas: Canvas) -> tuple[np.ndarray, np.ndarray]:
        """Give the steps from the centre to each pixel, and their weights, which sum to one."""
        moves = np.indices([2 * r + 1 for r in self.radius]).reshape(3, -1).T - self.radius
        weights = np.ones(len(moves))
        if self.sigma:
            weights = np.exp(-0.5 * ((moves * canvas.scene.steps / self.sigma) ** 2).sum(axis=1))
        return moves @ canvas.strides, (weights / weights.sum()).astype(np.float32)


@dataclass(frozen=True)
class Metric:
    """How the difference ``d`` in the features of two pixels counts.

    Attributes
    ----------
    square
        Per feature, the weight of ``d**2``.
    absolute
        Per feature, the weight of the Euclidean norm of ``d`` over the `group` features that
        start there. With a `group` of one that is ``abs(d)``.
    """

    square: Sequence[float]
    absolute: Sequence[float] | None = None
    group: int = 1


class Table(NamedTuple):
    """A patch and a metric as vectors: each row of the patch is a run of floats in the canvas."""

    starts: np.ndarray  # per vector, from the centre pixel's first feature
    weights: np.ndarray  # per lane: row 0 for squares, row 1 for norms; zero past a row's end
    pixel: np.ndarray  # per lane, the step to its pixel
    feature: np.ndarray  # per lane


class Norms(NamedTuple):
    """Where the norms of a `Table` start."""

    lanes: np.ndarray
    group: int


def tabulate(canvas: Canvas, patch: Patch, metric: Metric) -> tuple[Table, Norms | None]:
    """Turn a patch and a metric into what `patch_distance` reads."""
    features, width = canvas.features, 2 * patch.radius[2] + 1
    steps, shares = (array.reshape(-1, width) for array in patch.lay_out(canvas))
    lanes = np.arange(-(-width * features // LANES) * LANES)
    column, feature = np.minimum(lanes // features, width - 1), lanes % features
    absolute = np.zeros(features) if metric.absolute is None else metric.absolute
    per_feature = np.array([metric.square, absolute], np.float32)
    weights = shares[:, column] * (lanes < width * features) * per_feature[:, None, feature]
    weights = weights.reshape(2, -1, LANES)
    used = np.flatnonzero(weights.any(axis=(0, 2)))
    order = np.concatenate([used, np.zeros(-len(used) % _UNROLL, np.int64)])
    weights = np.ascontiguousarray(weights[:, order])
    weights[:, len(used) :] = 0
    table = Table(
        (steps[:, :1] * features + lanes[::LANES]).reshape(-1)[order],
        weights.reshape(2, -1),
        steps[:, column].reshape(-1, LANES)[order].reshape(-1),
        np.tile(feature, len(steps)).reshape(-1, LANES)[order].reshape(-1),
    )
    if metric.absolute is None:
        return table, None
    return table, Norms(np.flatnonzero(table.weights[1]), metric.group)


@part
def patch_distance(
    data: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    norms: Norms | None,
    a: int,
    b: int,
    limit: float,
) -> np.float32:
    """Compare the patches whose centres' features start at ``data[a]`` and ``data[b]``.

    It may stop early with any value of at least `limit`.
    """
    count = len(starts)
    even = odd = splat(0)
    distance = np.float32(0)
    k = 0
    while k < count and distance < limit:
        stop = min(k + _LOOK_EVERY, count)
        while k < stop:
            first, second = starts[np.uint64(k)], starts[np.uint64(k + 1)]
            d = subtract(load(data, a + first), load(data, b + first))
            e = subtract(load(data, a + second), load(data, b + second))
            even = fma(multiply(d, load(weights, k * LANES)), d, even)
            odd = fma(multiply(e, load(weights, (k + 1) * LANES)), e, odd)
            if norms is not None:  # noqa: SIM102 (numba prunes only a bare test)
                if norms.group == 1:
                    even = fma(magnitude(d), load(weights, (count + k) * LANES), even)
                    odd = fma(magnitude(e), load(weights, (count + k + 1) * LANES), odd)
            k += _UNROLL
        distance = total(add(even, odd))
    if norms is not None:  # noqa: SIM102
        if norms.group > 1:
            for lane in norms.lanes:
                if distance >= limit:
                    break
                start = starts[np.uint64(lane // LANES)] + lane % LANES
                squares = np.float32(0)
                for at in range(start, start + norms.group):
                    squares += (data[np.uint64(a + at)] - data[np.uint64(b + at)]) ** 2
                distance += weights[1, np.uint64(lane)] * np.sqrt(squares)
    return distance
