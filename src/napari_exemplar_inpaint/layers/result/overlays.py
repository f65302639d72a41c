"""Layers that say which pixels were filled, and from where. Each is drawn from sparse pixels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Vectors
from napari.utils.colormaps import CyclicLabelColormap
from numpy.typing import ArrayLike, DTypeLike

from ..colours import heat_look, offset_colours
from ..inputs import GRID
from ..masks.geometry import Slices, box_shape
from ..pyramid import as_box, bounds, inside, lazy_array, rescaled
from .fill import LayerFill
from .pixels import Pixels
from .uncertainty import UncertaintyReader

_ARROWS_PER_PLANE = 120
_MOST_ARROWS = 20_000

# Gives the coordinates and the values of what there is to draw in a full-resolution box.
Dots = Callable[[Slices], tuple[np.ndarray, ArrayLike]]


def grid_of(fill: LayerFill) -> dict[str, Any]:
    """Return the keyword arguments that put a layer on the image's pixels."""
    return {key: fill.look[key] for key in GRID}


def arrows_in(fill: LayerFill, region: Slices) -> np.ndarray:
    """Return a few arrows, evenly spread, from filled pixels to their sources."""
    coordinates, offsets, _ = _copied(fill.pixels(region))
    planes = max(len(_one_per_cell(coordinates, max(fill.shape))), 1)
    step = max(int(np.sqrt(len(coordinates) / planes / _ARROWS_PER_PLANE)), 4)
    while len(coordinates) > planes * _ARROWS_PER_PLANE and step < 2 * max(fill.shape):
        chosen = _one_per_cell(coordinates, step)
        coordinates, offsets, step = coordinates[chosen], offsets[chosen], step + step // 4
    chosen = _one_per_cell(coordinates, 4)
    chosen = chosen[:: len(chosen) // _MOST_ARROWS + 1]
    return np.stack([coordinates[chosen], offsets[chosen]], axis=1).astype(float)


def _one_per_cell(coordinates: np.ndarray, step: int) -> np.ndarray:
    cells = coordinates // np.array([1] * (coordinates.shape[1] - 2) + [step, step])
    flat = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0, initial=0) + 1)
    return np.asarray(np.unique(flat, return_index=True)[1])


def _copied(pixels: Pixels) -> Pixels:
    return pixels.take(np.flatnonzero(pixels.offsets.any(axis=1)))


def _raster(
    fill: LayerFill, dots: Dots, dtype: DTypeLike, colour: tuple[int, ...] = ()
) -> dict[str, Any]:
    """Return a layer's data, lazy and multiscale as the image is, and what goes with it."""

    def draw(shape: tuple[int, ...], box: Slices) -> np.ndarray:
        coordinates, values = dots(as_box(rescaled(bounds(box), shape, fill.shape)))
        values = np.broadcast_to(values, (len(coordinates), *colour))
        coordinates = coordinates * shape // fill.shape
        kept = inside(coordinates, box)
        drawn = np.zeros(box_shape(box) + colour, dtype)  # takes memory only where it is written
        drawn[tuple((coordinates[kept] - bounds(box)[0]).T)] = values[kept]
        return drawn

    levels = [
        lazy_array(partial(draw, shape), shape, dtype, colour)
        if fill.lazy
        else draw(shape, tuple(slice(0, size) for size in shape))
        for shape in (fill.shape, *(level.shape for level in fill.levels))
    ]
    multiscale = fill.look["multiscale"]
    data = levels if multiscale else levels[0]
    return {"data": data, "multiscale": multiscale, "visible": False, **grid_of(fill)}


def _labels(fill: LayerFill, dots: Dots, dtype: DTypeLike, colour: str | None = None) -> Labels:
    # For a direct colormap, or labels over 16 bits, napari would compile on the GUI thread.
    colormap = CyclicLabelColormap(colors=["transparent", colour]) if colour else None
    layer = Labels(**_raster(fill, dots, dtype), colormap=colormap, opacity=0.6)
    layer.editable = False  # it is a record
    return layer


def _nnf(fill: LayerFill, region: Slices) -> Layer:
    def dots(box: Slices) -> tuple[np.ndarray, ArrayLike]:
        coordinates, offsets, _ = _copied(fill.pixels(box))
        axes = fill.spatial_axes if len(fill.spatial_axes) > 1 else [-2, -1]
        return coordinates, offset_colours(offsets[:, axes])

    return Image(**_raster(fill, dots, np.uint8, (4,)), rgb=True, contrast_limits=(0, 255))


def _arrows(fill: LayerFill, region: Slices) -> Layer:
    return Vectors(
        arrows_in(fill, region),
        ndim=len(fill.shape),
        vector_style="arrow",
        edge_color="#00b050",
        edge_width=0.7,
        opacity=0.9,
        visible=False,
        **grid_of(fill),
    )


def _filled(fill: LayerFill, region: Slices) -> Layer:
    return _labels(fill, lambda box: (fill.pixels(box).coordinates, 1), np.uint8, "magenta")


def _regions(fill: LayerFill, region: Slices) -> Layer:
    def dots(box: Slices) -> tuple[np.ndarray, ArrayLike]:
        coordinates, offsets, _ = _copied(fill.pixels(box))
        # A number from the offset alone, so that chunks agree without seeing each other.
        number = np.zeros(len(offsets), np.int64)
        for column in offsets[:, fill.spatial_axes].T:
            number = (number * 257 + column) % 65_521
        return coordinates, number + 1

    return _labels(fill, dots, np.uint16)


def _sources(fill: LayerFill, region: Slices) -> Layer:
    def dots(box: Slices) -> tuple[np.ndarray, ArrayLike]:
        coordinates, offsets, _ = _copied(fill.pixels(fill.reach(box)))
        return coordinates + offsets, 1

    return _labels(fill, dots, np.uint8, "cyan")


def _error(fill: LayerFill, region: Slices) -> Layer:
    def dots(box: Slices) -> tuple[np.ndarray, ArrayLike]:
        coordinates, _, error = fill.pixels(box)
        return coordinates, error

    return Image(
        **_raster(fill, dots, np.float32), **heat_look("match error", fill.pixels(region).error)
    )


def _uncertainty(fill: LayerFill, region: Slices) -> Layer:
    if fill.uncertainty is None:
        fill.uncertainty = UncertaintyReader(fill.solution, fill.pixels)
    fill.prepare(region, lambda _: None)
    fill.uncertainty.fetch(region)
    data = _raster(fill, fill.uncertainty, np.float32)
    return Image(**data, **heat_look("uncertainty", fill.uncertainty(region)[1]))


# The end of each kind's layer name, and what builds it. The box is where it may look at once.
OVERLAYS: dict[str, tuple[str, Callable[[LayerFill, Slices], Layer]]] = {
    "nnf": ("NNF", _nnf),
    "arrows": ("NNF arrows", _arrows),
    "filled": ("filled pixels", _filled),
    "regions": ("copy regions", _regions),
    "sources": ("sources used", _sources),
    "error": ("match error", _error),
    "uncertainty": ("uncertainty", _uncertainty),
}
