"""Turn layers into the arrays and axes that `solve` takes."""

import numbers
import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Labels, Layer

from .. import masks
from ..arrays import Array
from .masks.geometry import Slices, box_shape, combine, data_to_data, to_world
from .masks.making import MASK_COLOURS
from .masks.placing import mask_on_image
from .masks.rasters import footprint, full_resolution, read, selection
from .pyramid import lazy_array

GRID = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_WIDEST_MASK = 8192  # pixels; graphics cards draw no wider layer that can be painted


def unwrap(item: Any) -> Any:
    """Return the viewer or layer behind the proxy that napari hands to plugins."""
    return getattr(item, "__wrapped__", item)


def shape_of(layer: Image) -> tuple[int, ...]:
    """Return a layer's full-resolution shape, without the RGB axis."""
    return tuple(full_resolution(layer).shape[: layer.ndim])


def is_lazy(layer: Image) -> bool:
    """Tell whether a layer's finest data is read on demand."""
    return not isinstance(full_resolution(layer), np.ndarray)


def new_mask(image: Image) -> Labels:
    """Return an empty Labels layer over an image; a coarser one if the image is a whole slide."""
    image = unwrap(image)
    shape = np.array(shape_of(image))
    step = np.ones(image.ndim, int)
    step[-2:] = -(-shape[-2:].max() // _WIDEST_MASK)
    state = image.as_layer_data_tuple()[1]
    grid = {key: state[key] for key in GRID}
    if step.max() > 1:
        affine = to_world(image, image, image.ndim)
        grid.update(scale=step, translate=(step - 1) / 2, rotate=None, shear=None, affine=affine)
    data = np.zeros(-(-shape // step), np.uint8)
    return Labels(data, name=f"{image.name} mask", colormap=MASK_COLOURS, opacity=0.5, **grid)


def check_plane(plane: Mapping[int, int] | None, shape: tuple[int, ...]) -> dict[int, int]:
    """Return `plane` with plain, non-negative axes, or say what is wrong with it."""
    if plane is None:
        return {}
    if not isinstance(plane, Mapping):
        raise TypeError(f"plane must map axes to indices, such as {{0: 12}}; got {plane!r}.")
    for axis, index in plane.items():
        whole = all(isinstance(number, numbers.Integral) for number in (axis, index))
        if not (whole and -len(shape) <= axis < len(shape) and 0 <= index < shape[axis]):
            raise ValueError(f"The plane {plane} lies outside the image, of shape {shape}.")
    return {int(axis) % len(shape): int(index) for axis, index in sorted(plane.items())}


def check_planes(planes: Any, shape: tuple[int, ...]) -> list[dict[int, int]]:
    """Return none, one or several parallel planes as a list."""
    several = planes if isinstance(planes, list | tuple) else [planes]
    checked = [plane for one in several if (plane := check_plane(one, shape))]
    if len({tuple(plane) for plane in checked}) > 1:
        raise ValueError(f"The planes must all name the same axes; got {planes}.")
    return checked


def region_of(plane: Mapping[int, int], shape: Sequence[int]) -> Slices:
    """Return the box of a plane."""
    return tuple(
        slice(plane[axis], plane[axis] + 1) if axis in plane else slice(0, size)
        for axis, size in enumerate(shape)
    )


def spatial_axes(
    image: Image, mask: Array, stack_axes: Sequence[int] | int | None, channel_axis: int | None
) -> list[int]:
    """Return the axes of the layer that patches will extend along."""
    ndim = full_resolution(image).ndim
    axes = [axis for axis in range(ndim) if channel_axis is None or axis != channel_axis % ndim]
    if stack_axes is None:
        return axes[-min(3, ndim if mask is None else np.ndim(mask)) :]
    stacked = np.atleast_1d(stack_axes) % ndim
    return [axis for axis in axes if axis not in stacked]


def spacing_of(image: Image, axes: Sequence[int]) -> tuple[float, ...] | None:
    """Return the voxel size for 3D patches, or None if it is even or mixes time with length."""
    if len(axes) != 3 or max(axes) >= image.ndim:
        return None
    last = image.units[axes[-1]]
    sizes = []
    for axis in axes:
        unit = image.units[axis]
        if unit.is_compatible_with(last):
            factor = (1.0 * unit).to(last).magnitude
        elif "pixel" in (str(unit), str(last)):
            factor = 1.0
        else:
            return None
        sizes.append(abs(float(image.scale[axis] * factor)))
    return None if np.allclose(sizes, sizes[0], atol=0) else tuple(sizes)


def missing(image: Image, nodata: Any) -> Array:
    """Return the mask of the pixels that are NaN, infinite or `nodata`."""
    data = _sliceable(full_resolution(image))
    found = ~np.isfinite(data)
    if nodata is not None:
        for value in np.atleast_1d(nodata).tolist():
            found |= data == value
    return found.any(axis=-1) if image.rgb else found


def holes(
    mask: Array, image: Image, label: int | None, grow: int, axes: Sequence[int] | None
) -> Array:
    """Return a layer or an array as a mask on the image, grown along these axes of the image."""
    if axes is not None:
        axes = [axis - image.ndim for axis in axes if axis < image.ndim]
    if isinstance(mask, Layer):
        return mask_on_image(mask, image, label=label, grow=grow, axes=axes)
    if label is not None:
        raise ValueError(f"label={label} needs a Labels layer as the mask.")
    axes = [axis for axis in axes or (-2, -1) if -axis <= np.ndim(mask)]
    return masks.grow(mask, grow, axes=axes) if grow else mask


def on_planes(mask: Array, image: Image, planes: Sequence[Mapping[int, int]]) -> Array:
    """Return a mask of the image's full shape that is empty outside `planes`."""
    shape = shape_of(image)
    mask = np.broadcast_to(_sliceable(mask), shape)
    regions = [region_of(plane, shape) for plane in planes]
    if not is_lazy(image):
        whole = np.zeros(shape, bool)  # pages that are never written take no memory
        for region in regions:
            whole[region] = mask[region] != 0
        return whole

    def padded(region: Slices) -> da.Array:
        around = [(s.start, size - s.stop) for s, size in zip(region, shape, strict=True)]
        return da.pad(da.asarray(mask[region] != 0), around)

    return reduce(operator.or_, map(padded, regions))


def allowed_sources(source: Array, avoid: Array, image: Image) -> Array:
    """Return the mask of where patches may come from, or None for anywhere."""
    source, avoid = (
        mask_on_image(item, image) if isinstance(item, Layer) else item for item in (source, avoid)
    )
    if avoid is None:
        return source
    avoid = _sliceable(avoid)
    if isinstance(avoid, np.ndarray) and is_lazy(image):
        # Inverting a slide's worth of untouched zeros would make them real.
        avoid = lazy_array(selection(avoid, lambda part: part != 0, avoid.ndim), avoid.shape, bool)
    return avoid == 0 if source is None else (avoid == 0) & (_sliceable(source) != 0)


def parameter_array(layer: Layer, image: Image, name: str) -> Array:
    """Return a layer's values on the image's pixels; drawn shapes and points count as 1."""
    if not isinstance(layer, Image | Labels):
        return mask_on_image(layer, image)
    if layer.ndim > image.ndim:
        raise ValueError(
            f"{layer.name!r}, chosen as {name}, has {layer.ndim} dimensions and "
            f"{image.name!r} only {image.ndim}."
        )
    data, shape = full_resolution(layer), shape_of(image)[-layer.ndim :]
    to_layer = data_to_data(image, layer)[-layer.ndim - 1 :, -layer.ndim - 1 :]
    if data.shape[: layer.ndim] == shape and np.array_equal(to_layer, np.eye(layer.ndim + 1)):
        return data

    def nearest(box: Slices) -> np.ndarray:
        under = footprint(to_layer, box, data.shape[: layer.ndim])
        values = np.zeros(box_shape(box) + data.shape[layer.ndim :], data.dtype)
        if 0 not in box_shape(under):
            rim = [(0, 1)] * layer.ndim + [(0, 0)] * (data.ndim - layer.ndim)  # 0 beside the layer
            index = tuple(
                np.floor(combine(row[:-1], np.ogrid[box]) + row[-1] + 0.5 - s.start)
                .clip(-1, s.stop - s.start)
                .astype(int)
                for row, s in zip(to_layer[:-1], under, strict=True)
            )
            values[...] = np.pad(read(data, under), rim)[index]
        return values

    resampled = lazy_array(nearest, shape, data.dtype, data.shape[layer.ndim :])
    return resampled if is_lazy(image) else resampled.compute()


def _sliceable(array: Array) -> Array:
    if isinstance(array, np.ndarray | da.Array):
        return array
    return da.from_array(array) if hasattr(array, "chunks") else np.asarray(array)
