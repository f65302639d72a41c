"""Draw a Shapes or Points layer on any box of an image's pixels."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from napari.layers import Points, Shapes
from skimage import draw

from .geometry import Slices, apply, box_between, box_shape, combine, corners, overlap, within

# The first and last coordinates that a figure may cover, and what draws it on a box.
Figure = tuple[np.ndarray, np.ndarray, Callable[[Slices], np.ndarray]]

_PIECE = 64  # lines are cut this short, since a long diagonal's bounding box is the whole image


class Figures:
    """Figures in an image's pixel coordinates; calling it with a box draws them there."""

    def __init__(self, figures: list[Figure], shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._low = np.floor([low for low, _, _ in figures]).reshape(-1, len(shape))
        self._high = np.ceil([high for _, high, _ in figures]).reshape(-1, len(shape))
        self._painters = [painter for _, _, painter in figures]

    def __call__(self, box: Slices) -> np.ndarray:
        first, last = corners(box)
        drawn = np.zeros(box_shape(box), bool)
        for i in np.flatnonzero(((self._low <= last) & (self._high >= first)).all(axis=1)):
            part = overlap(box, box_between(self._low[i], self._high[i], self._shape))
            drawn[within(part, box)] |= self._painters[i](part)
        return drawn


def balls(
    layer: Points, to_image: np.ndarray, metric: np.ndarray, axes: list[int]
) -> Iterator[Figure]:
    """Yield the shown points as balls over `axes`, as wide as napari draws them.

    `metric` turns a step in image pixels into the units of the layer's sizes.
    """
    centres = apply(to_image, layer.data[layer.shown])
    for centre, size in zip(centres, layer.size[layer.shown], strict=True):
        yield _capsule(centre, centre, size / 2, metric, axes)


def outlines(layer: Shapes, to_image: np.ndarray, metric: np.ndarray) -> Iterator[Figure]:
    """Yield the insides of closed shapes, and lines and paths at their edge width."""
    for data, kind, width in zip(layer.data, layer.shape_type, layer.edge_width, strict=True):
        vertices = apply(to_image, np.asarray(data, float))
        axes = [int(axis) for axis in np.flatnonzero(np.ptp(vertices, axis=0) > 1e-3)]
        if kind in ("line", "path"):
            # A level line is still as wide as its edge, within the plane it was drawn in.
            spare = [axis for axis in reversed(range(len(metric))) if axis not in axes]
            axes = sorted(axes + spare[: max(2 - len(axes), 0)])
            yield from thick_path(vertices, width, metric, axes)
        elif len(axes) > 2:
            raise ValueError(
                f"A {kind} in {layer.name!r} is tilted against the image's planes. "
                "Draw it within one plane, or paint a Labels layer."
            )
        elif len(axes) == 2:
            vertices = _on_plane(vertices, axes)
            painter = _ellipse if kind == "ellipse" else _polygon
            yield vertices.min(0), vertices.max(0), partial(painter, vertices[:, axes], axes)


def thick_path(
    vertices: np.ndarray, width: float, metric: np.ndarray, axes: list[int]
) -> Iterator[Figure]:
    """Yield what a round pen covers as it goes from vertex to vertex."""
    for start, end in itertools.pairwise(vertices):
        stops = np.linspace(start, end, int(np.abs(end - start).max() // _PIECE) + 2)
        for a, b in itertools.pairwise(stops):
            yield _capsule(a, b, width / 2, metric, axes)


def _on_plane(points: np.ndarray, axes: list[int]) -> np.ndarray:
    """Move points to the nearest plane along every axis but `axes`."""
    return np.where(np.isin(np.arange(points.shape[1]), axes), points, np.round(points[0]))


def _capsule(
    start: np.ndarray, end: np.ndarray, radius: float, metric: np.ndarray, axes: list[int]
) -> Figure:
    ends = _on_plane(np.array([start, end]), axes)
    reach = np.zeros(len(start))
    reach[axes] = radius * np.linalg.norm(np.linalg.pinv(metric[:, axes]), axis=1)
    painter = partial(_near_segment, ends, radius, metric)
    return ends.min(0) - reach, ends.max(0) + reach, painter


def _near_segment(ends: np.ndarray, radius: float, metric: np.ndarray, box: Slices) -> np.ndarray:
    grids = [grid - start for grid, start in zip(np.ogrid[box], ends[0], strict=True)]
    offsets = [combine(row, grids) for row in metric]
    direction = metric @ (ends[1] - ends[0])
    along = np.clip(combine(direction, offsets) / (direction @ direction or 1), 0, 1)
    squares = sum((offset - along * d) ** 2 for offset, d in zip(offsets, direction, strict=True))
    near = np.broadcast_to(squares <= radius**2 * (1 + 1e-9), box_shape(box)).copy()
    # However thin it is, a figure covers the pixels that it passes through.
    first, last = corners(box)
    count = int(np.ceil(np.abs(ends[1] - ends[0]).max())) + 1
    spine = np.round(np.linspace(ends[0], ends[1], count)).astype(int)
    near[tuple((spine[((spine >= first) & (spine <= last)).all(axis=1)] - first).T)] = True
    return near


def _ellipse(frame: np.ndarray, axes: list[int], box: Slices) -> np.ndarray:
    grids = [np.ogrid[box][axis] - c for axis, c in zip(axes, frame.mean(0), strict=True)]
    to_circle = np.linalg.pinv(np.column_stack([frame[1] - frame[0], frame[3] - frame[0]]) / 2)
    return np.asarray(sum(combine(row, grids) ** 2 for row in to_circle) <= 1 + 1e-9)


def _polygon(vertices: np.ndarray, axes: list[int], box: Slices) -> np.ndarray:
    shape = box_shape(box)
    inside = draw.polygon2mask([shape[axis] for axis in axes], vertices - corners(box)[0][axes])
    return inside.reshape(shape)
