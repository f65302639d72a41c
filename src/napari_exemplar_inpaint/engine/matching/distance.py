"""The distance between two patches, as one loop over a table of vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.canvas import Canvas
from ..core.compiling import part
from ..core.vectors import (
    LANES,
    Vector,
    add,
    fma,
    load,
    magnitude,
    multiply,
    root,
    splat,
    subtract,
    total,
)

BATCH = 4
"""Exemplars compared with a patch at once, so that they wait for memory together."""
_LOOK_EVERY = 10  # vectors summed between two chances to give a comparison up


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
        start there. A `group` is at most three; with one, the norm is ``abs(d)``.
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


def tabulate(canvas: Canvas, patch: Patch, metric: Metric) -> tuple[Table, int | None]:
    """Turn a patch and a metric into a table and, if there are norms, the size of their groups."""
    features, width = canvas.features, 2 * patch.radius[2] + 1
    steps, shares = (array.reshape(-1, width) for array in patch.lay_out(canvas))
    lanes = np.arange(-(-width * features // LANES) * LANES)
    column, feature = np.minimum(lanes // features, width - 1), lanes % features
    absolute = np.zeros(features) if metric.absolute is None else metric.absolute
    per_feature = np.array([metric.square, absolute], np.float32)
    weights = shares[:, column] * (lanes < width * features) * per_feature[:, None, feature]
    weights = weights.reshape(2, -1, LANES)
    used = np.flatnonzero(weights.any(axis=(0, 2)))
    table = Table(
        (steps[:, :1] * features + lanes[::LANES]).reshape(-1)[used],
        np.ascontiguousarray(weights[:, used]).reshape(2, -1),
        steps[:, column].reshape(-1, LANES)[used].reshape(-1),
        np.tile(feature, len(steps)).reshape(-1, LANES)[used].reshape(-1),
    )
    return table, None if metric.absolute is None else metric.group


@part
def _add_errors(
    sums: Vector, data: np.ndarray, weights: np.ndarray, group: int | None, k: int, a: int, b: int
) -> Vector:
    """Add to a vector of `sums` the errors of the table's vector `k`, at `a` against `b`."""
    d = subtract(load(data, a), load(data, b))
    squares = multiply(d, d)
    sums = fma(squares, load(weights, k * LANES), sums)
    if group is not None:  # decided when compiling
        norms = magnitude(d)
        if group > 1:
            d = subtract(load(data, a + 1), load(data, b + 1))
            squares = fma(d, d, squares)
            if group > 2:
                d = subtract(load(data, a + 2), load(data, b + 2))
                squares = fma(d, d, squares)
            norms = root(squares)
        sums = fma(norms, load(weights, weights.shape[1] + k * LANES), sums)
    return sums


@part
def patch_distance(
    data: np.ndarray, starts: np.ndarray, weights: np.ndarray, group: int | None, a: int, b: int
) -> np.float32:
    """Compare the patches whose centres' features start at ``data[a]`` and ``data[b]``.

    `data` is a canvas's; `starts` is ``(vector,)`` and `weights` ``(2, lane)``, as in a `Table`.
    """
    even = odd = splat(0)
    for k in range(len(starts)):
        # Two sums take turns, so that one addition needn't wait for the last.
        even, odd = odd, _add_errors(even, data, weights, group, k, a + starts[k], b + starts[k])
    return total(add(even, odd))


@part
def batch_distances(
    data: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    group: int | None,
    a: int,
    steps: tuple[int, int, int, int],
    limits: tuple[float, float, float, float],
) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Give the `patch_distance` from `a` to ``a + step`` for a batch of `steps`.

    It stops early once every distance has reached its limit.
    """
    p = q = r = s = splat(0)
    k = 0
    while True:
        stop = k + _LOOK_EVERY if k + 3 * _LOOK_EVERY // 2 < len(starts) else len(starts)
        while k < stop:
            at = a + starts[np.uint64(k)]
            p = _add_errors(p, data, weights, group, k, at, at + steps[0])
            q = _add_errors(q, data, weights, group, k, at, at + steps[1])
            r = _add_errors(r, data, weights, group, k, at, at + steps[2])
            s = _add_errors(s, data, weights, group, k, at, at + steps[3])
            k += 1
        found = total(p), total(q), total(r), total(s)
        if k == len(starts) or not any_below(found, limits):
            return found


@part
def any_below(values: tuple[float, ...], limits: tuple[float, ...]) -> bool:
    """Say, without a branch, whether any of a batch of values is under its limit."""
    return (
        (values[0] < limits[0])
        | (values[1] < limits[1])
        | (values[2] < limits[2])
        | (values[3] < limits[3])
    )
