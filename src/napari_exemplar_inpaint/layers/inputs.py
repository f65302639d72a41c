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
from ..tiling.inputs import nonzero
from .masks.geometry import Slices, box_shape, combine, data_to_data, on_pixels_of, placement
from .masks.making import MASK_COLOURS
from .masks.placing import mask_on_image
from .masks.rasters import footprint, full_resolution, read, selection
from .pyramid import lazy_array

GRID = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LARGEST_DENSE = 2**26  # pixels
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


def new_mask(image: Image, *, flat: bool = False) -> Labels:
    """Return an empty Labels layer over an image; a coarser one if the image is a whole slide.

    With `flat` it has one plane, which napari shows, and a fill uses, on every plane of a stack.
    """
    image = unwrap(image)
    ndim = 2 if flat else image.ndim
    shape = np.array(shape_of(image)[-ndim:])
    step = np.ones(ndim, int)
    step[-2:] = -(-shape[-2:].max() // _WIDEST_MASK)
    grid = placement(image, ndim)
    if step.max() > 1:
        grid = on_pixels_of(image, step, (step - 1) / 2)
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


def marks_on(mask: Layer, image: Image, label: int | None, axes: Sequence[int] | None) -> Array:
    """Return `mask_on_image`, in a form that takes little memory if the image is lazy."""
    return _spared(mask_on_image(mask, image, label=label, axes=axes), image)


def check_spread(spread: Any, ndim: int) -> dict[int, int | None]:
    """Return `spread` with plain, non-negative axes, or say what is wrong with it."""
    if spread is None:
        return {}
    if not isinstance(spread, Mapping) or not all(
        axis in range(-ndim, ndim) and (n is None or (isinstance(n, int | np.integer) and n >= 0))
        for axis, n in spread.items()
    ):
        raise ValueError(
            f"spread must map some of the {ndim} axes to a number of planes, or to None for all, "
            f"such as {{0: 2}}; got {spread!r}."
        )
    return {int(axis) % ndim: None if n is None else int(n) for axis, n in spread.items()}


def spread_over(mask: Array, spread: Mapping[int, int | None], ndim: int) -> Array:
    """Carry a mask, which has the trailing axes of `ndim`, to other planes."""
    own = {axis - ndim: planes for axis, planes in spread.items() if ndim - axis <= mask.ndim}
    for axis, planes in sorted(own.items()):
        if planes is not None:
            mask = masks.grow(mask, planes, axes=[axis])
        elif axis == -mask.ndim:
            mask = mask.any(axis=0)  # `solve` repeats it, with one plan for all planes
        else:
            mask = np.broadcast_to(mask.any(axis=axis, keepdims=True), mask.shape)
    return mask


def on_planes(
    mask: Array, shape: tuple[int, ...], planes: Sequence[Mapping[int, int]], lazy: bool
) -> Array:
    """Return a mask of the full `shape` that is empty outside `planes`."""
    mask = np.broadcast_to(mask, shape)
    regions = [region_of(plane, shape) for plane in planes]
    if not lazy:
        whole = np.zeros(shape, bool)  # pages that are never written take no memory
        for region in regions:
            whole[region] = mask[region]
        return whole

    def padded(region: Slices) -> da.Array:
        around = [(s.start, size - s.stop) for s, size in zip(region, shape, strict=True)]
        return da.pad(da.asarray(mask[region]), around)

    return reduce(operator.or_, map(padded, regions))


def allowed_sources(source: Array, avoid: Array, image: Image) -> Array:
    """Return the mask of where patches may come from, or None for anywhere."""
    source, avoid = (
        mask_on_image(item, image) if isinstance(item, Layer) else item for item in (source, avoid)
    )
    if avoid is None:
        return source
    avoid = _spared(_sliceable(avoid), image)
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


def _spared(mask: Array, image: Image) -> Array:
    """Make a large mask on a lazy image lazy too; any arithmetic would make its zeros real."""
    if isinstance(mask, np.ndarray) and mask.size > _LARGEST_DENSE and is_lazy(image):
        return lazy_array(selection(mask, nonzero, mask.ndim), mask.shape, bool)
    return mask


def _sliceable(array: Array) -> Array:
    if isinstance(array, np.ndarray | da.Array):
        return array
    return da.from_array(array) if hasattr(array, "chunks") else np.asarray(array)
