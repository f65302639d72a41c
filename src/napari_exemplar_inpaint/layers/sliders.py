"""Where the viewer's sliders and pointer stand on a layer, and what the layer's axes mean."""

from collections.abc import Mapping, Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer


def time_axis_of(layer: Layer) -> int | None:
    """Return the axis that a layer's labels or units name as time, unless it is in the plane."""
    for axis in range(layer.ndim - 2):
        named = str(layer.axis_labels[axis]).lower() in ("t", "time")
        if named or layer.units[axis].dimensionality == {"[time]": 1}:
            return axis
    return None


def axes_in_order(viewer: ViewerModel, layer: Layer) -> list[int]:
    """Return a layer's axes as the viewer has rolled them: the sliders first, then those shown."""
    lacking = viewer.dims.ndim - layer.ndim
    return [axis - lacking for axis in viewer.dims.order if axis >= lacking]


def pixel_at(viewer: ViewerModel, layer: Layer, position: Sequence[float]) -> np.ndarray:
    """Return the pixel of a layer at a position in the viewer, which may lie outside it."""
    world = np.array(position[-layer.ndim :], float) * _unit_sizes(viewer, layer)
    return np.round(layer.world_to_data(world)).astype(int)


def plane_at(
    viewer: ViewerModel, layer: Layer, shape: Sequence[int], ndim: int = 2
) -> dict[int, int]:
    """Return where the sliders stand on a layer, as ``{axis: index}``, leaving `ndim` axes free."""
    pixel = pixel_at(viewer, layer, viewer.dims.point).clip(0, np.subtract(shape, 1))
    return {axis: int(pixel[axis]) for axis in sorted(axes_in_order(viewer, layer)[:-ndim])}


def go_to(viewer: ViewerModel, layer: Layer, plane: Mapping[int, int]) -> None:
    """Move the sliders to a plane of a layer."""
    pixel = [plane.get(axis, 0) for axis in range(layer.ndim)]
    world = layer.data_to_world(pixel) / _unit_sizes(viewer, layer)
    for axis in plane:
        viewer.dims.set_point(viewer.dims.ndim - layer.ndim + axis, world[axis])


def _unit_sizes(viewer: ViewerModel, layer: Layer) -> np.ndarray:
    """Return the viewer's unit, which is the smallest of any layer, in the layer's, per axis."""
    sizes = np.ones(layer.ndim)
    for axis, unit in enumerate((viewer.dims.units or ())[-layer.ndim :]):
        if unit != layer.units[axis] and unit.is_compatible_with(layer.units[axis]):
            sizes[axis] = (1.0 * unit).to(layer.units[axis]).magnitude
    return sizes


def region_in_view(viewer: ViewerModel, layer: Image) -> tuple[slice, ...]:
    """Return the full-resolution pixels on screen."""
    shape = layer.level_shapes[0]
    plane = plane_at(viewer, layer, shape)
    factors = layer.downsample_factors[layer.data_level]
    region = []
    for axis, (first, last) in enumerate(layer.corner_pixels.T):
        start, stop = int(first * factors[axis]), min(int((last + 1) * factors[axis]), shape[axis])
        if axis in plane:
            start, stop = plane[axis], plane[axis] + 1
        elif first == last:  # it has not been drawn yet
            start, stop = 0, shape[axis]
        region.append(slice(int(start), int(stop)))
    return tuple(region)
