"""Where one layer's pixels lie on another, and boxes of pixels."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from napari.layers import Layer
from numpy.typing import ArrayLike

Slices = tuple[slice, ...]


def box_between(low: ArrayLike, high: ArrayLike, shape: Sequence[int]) -> Slices:
    """Return the box of the pixels from `low` to `high`, rounded outwards and cut to `shape`."""
    start = np.clip(np.floor(low), 0, shape)
    stop = np.clip(np.ceil(high) + 1, start, shape)
    return tuple(slice(int(a), int(b)) for a, b in zip(start, stop, strict=True))


def corners(box: Slices) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the last pixel of a box."""
    return np.array([s.start for s in box]), np.array([s.stop - 1 for s in box])


def box_shape(box: Slices) -> tuple[int, ...]:
    """Return the shape of what a box cuts out."""
    return tuple(s.stop - s.start for s in box)


def middle_of(box: Slices, side: int) -> Slices:
    """Return as much of a box, around its centre, as has no side longer than this."""
    starts = [s.start + max(s.stop - s.start - side, 0) // 2 for s in box]
    return tuple(slice(a, min(s.stop, a + side)) for a, s in zip(starts, box, strict=True))


def within(inner: Slices, outer: Slices) -> Slices:
    """Return `inner` as an index into what `outer` cuts out."""
    return tuple(
        slice(i.start - o.start, i.stop - o.start) for i, o in zip(inner, outer, strict=True)
    )


def overlap(first: Slices, second: Slices) -> Slices:
    """Return the common part of two boxes that touch."""
    return tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )


def combine(weights: Iterable[float], grids: Iterable[np.ndarray]) -> np.ndarray:
    """Return a weighted sum of open grids, which stays thin along axes of no weight."""
    terms = (w * grid for w, grid in zip(weights, grids, strict=True) if w)
    return sum(terms, np.zeros(()))


def apply(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Transform points, one a row, by a homogeneous matrix."""
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


def unit_factors(layer: Layer, reference: Layer) -> np.ndarray:
    """Return, per axis of `layer`, the size of its unit in that of `reference`."""
    factors = np.ones(layer.ndim)
    for axis in range(-min(layer.ndim, reference.ndim), 0):
        unit, wanted = layer.units[axis], reference.units[axis]
        # napari draws units that don't convert (pixels and µm) as if they were the same.
        if unit.dimensionality == wanted.dimensionality:
            factors[axis] = (1.0 * unit).to(str(wanted)).magnitude
    return factors


def to_world(layer: Layer, reference: Layer, ndim: int) -> np.ndarray:
    """Return the homogeneous matrix from data to world coordinates in `reference`'s units.

    The layer takes the trailing axes of `ndim`; the others pass through.
    """
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    far = 2.0**20  # a long step keeps the precision of a small scale beside a large offset
    steps = [(layer.data_to_world(step) - origin) / far for step in far * np.eye(layer.ndim)]
    matrix = np.eye(ndim + 1)
    own = np.column_stack([*steps, origin])
    matrix[-layer.ndim - 1 : -1, -layer.ndim - 1 :] = unit_factors(layer, reference)[:, None] * own
    return matrix


def data_to_data(source: Layer, target: Layer) -> np.ndarray:
    """Return the homogeneous matrix from `source`'s data coordinates to `target`'s."""
    ndim = max(source.ndim, target.ndim)
    matrix = np.linalg.solve(to_world(target, target, ndim), to_world(source, target, ndim))
    # Rounding errors must not make layers that line up look as if they didn't.
    halves = np.round(2 * matrix) / 2
    tolerance = np.append(np.full(ndim, 1e-9), 1e-6)
    return np.where(np.abs(matrix - halves) < tolerance, halves, matrix)


def placement(layer: Layer, ndim: int) -> dict[str, Any]:
    """Return the arguments that put a new layer on the last `ndim` axes of `layer`."""
    kept = np.arange(-ndim - 1, 0)
    state = {name: getattr(layer, name)[-ndim:] for name in ("scale", "units", "axis_labels")}
    if ndim == layer.ndim:
        return state | {n: getattr(layer, n) for n in ("translate", "rotate", "shear", "affine")}
    matrix = to_world(layer, layer, layer.ndim)[np.ix_(kept, kept)]
    return state | {"affine": matrix / np.append(state["scale"], 1)}


def on_pixels_of(layer: Layer, step: np.ndarray, start: np.ndarray) -> dict[str, Any]:
    """Return the arguments that put a new layer's pixel ``i`` at ``start + step * i`` of `layer`.

    The new layer has the last axes of `layer`, as many as `step` has entries.
    """
    kept = np.arange(-len(step) - 1, 0)
    affine = to_world(layer, layer, layer.ndim)[np.ix_(kept, kept)]
    names = {name: getattr(layer, name)[-len(step) :] for name in ("units", "axis_labels")}
    return {**names, "scale": step, "translate": start, "affine": affine}
