"""Turn any layer into a mask on an image layer's pixels."""

import math
import uuid
import warnings
from collections.abc import Sequence
from functools import partial

import dask.array as da
import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes
from numpy.lib.array_utils import normalize_axis_tuple

from ... import masks
from ...arrays import Array
from ...files.image_file import as_lazy
from ...files.masks import drawing_as_mask
from .figures import Figures, balls, outlines
from .geometry import (
    Slices,
    box_between,
    box_shape,
    corners,
    data_to_data,
    to_world,
    unit_factors,
    within,
)
from .rasters import RasterReader, footprint, full_resolution, resample, selection, tiles

__all__ = ["mask_on_image"]

_LARGEST_IN_MEMORY = 2**26  # pixels
_CHUNK = 2048


def mask_on_image(
    mask_layer: Layer,
    image_layer: Image,
    *,
    label: int | None = None,
    grow: int = 0,
    axes: Sequence[int] | None = None,
) -> Array:
    """Return the pixels of an image that a layer covers in the viewer, as a mask for `solve`.

    Parameters
    ----------
    mask_layer
        Labels, Shapes, Points, or a mask opened as an Image; of any scale, offset, rotation,
        unit and number of dimensions. Points count with their size, lines with their width.
    image_layer
        The image whose full-resolution pixels the mask is for.
    label
        Use only this label of a Labels layer.
    grow
        Widen the mask by this many image pixels.
    axes
        The axes of the image layer along which the mask grows and points are round. By default
        it grows within the last two, and points are spheres over the last three, leaving out an
        axis whose label or unit says that it is time or channel.

    Returns
    -------
    array
        Non-zero means fill. It has the image's shape without the RGB axis, or the trailing axes
        of that if `mask_layer` has fewer. It is the layer's own data if that already lines up;
        otherwise bool, and a dask array if it is large or the layer's data is lazy.
    """
    if not isinstance(mask_layer, Labels | Image | Shapes | Points):
        raise TypeError(
            "The mask must be a Labels, Shapes, Points or Image layer, "
            f"not {type(mask_layer).__name__}."
        )
    if label is not None and not isinstance(mask_layer, Labels):
        raise ValueError(f"label={label} needs a Labels layer, and {mask_layer.name!r} isn't one.")
    masks.grow(np.zeros(1), grow)  # refuse a bad value now, not when a lazy mask is computed

    to_image = data_to_data(mask_layer, image_layer)
    ndim = min(mask_layer.ndim, image_layer.ndim)
    is_raster = isinstance(mask_layer, Labels | Image)
    if is_raster and to_image[-ndim - 1 : -1, -image_layer.ndim - 1 : -ndim - 1].any():
        ndim = image_layer.ndim  # the planes are sheared, so the mask moves from one to the next
    shape = tuple(int(n) for n in image_layer.level_shapes[0][-ndim:])
    if axes is not None:
        chosen = normalize_axis_tuple(axes, image_layer.ndim, "axes")
        axes = [a - image_layer.ndim + ndim for a in chosen if a >= image_layer.ndim - ndim]

    lazy = math.prod(shape) > _LARGEST_IN_MEMORY
    if is_raster:
        data = (
            _drawing(mask_layer) if isinstance(mask_layer, Image) else full_resolution(mask_layer)
        )
        kept = np.arange(-ndim - 1, 0)
        to_mask = np.linalg.inv(to_image)[np.ix_(kept, kept)]
        lines_up = data.shape == shape and np.array_equal(to_mask, np.eye(ndim + 1))
        if lines_up and label is None and not grow:
            return data
        _check_overlap(mask_layer, image_layer, to_mask, shape)
        select = partial(np.not_equal, 0) if label is None else partial(np.equal, label)
        reader = selection(data, select, data.ndim)
        draw: RasterReader = partial(resample, reader, data.shape, to_mask)
        lazy = lazy or not isinstance(data, np.ndarray)
    else:
        draw = _figures(mask_layer, image_layer, to_image, shape, axes)
    if grow:
        draw = partial(_grown, draw, grow, range(ndim)[-2:] if axes is None else axes, shape)
    return _assemble(draw, shape, lazy)


def _drawing(layer: Image) -> Array:
    """Read a mask that was opened as an Image by the same rules as a mask file."""
    data = full_resolution(layer)
    mask, note = drawing_as_mask(data if isinstance(data, np.ndarray) else as_lazy(data), layer.rgb)
    if note:
        warnings.warn(f"The mask {layer.name!r} {note}", stacklevel=3)
    return mask


def _check_overlap(
    layer: Labels | Image, image: Image, to_mask: np.ndarray, shape: tuple[int, ...]
) -> None:
    if layer.ndim >= len(shape):
        own = tuple(layer.level_shapes[0][-len(shape) :])
        if 0 in box_shape(footprint(to_mask, tuple(slice(0, n) for n in shape), own)):
            raise ValueError(
                f"{layer.name!r} lies wholly beside {image.name!r}. "
                "Check the scale, translation and units of both layers."
            )


def _figures(
    layer: Shapes | Points,
    image: Image,
    to_image: np.ndarray,
    shape: tuple[int, ...],
    axes: Sequence[int] | None,
) -> RasterReader:
    ndim = len(shape)
    to_image = to_image[-ndim - 1 :, -layer.ndim - 1 :]
    # napari scales sizes and edge widths by the layer's last axis alone.
    size_unit = abs(layer.scale[-1]) * unit_factors(layer, image)[-1]
    metric = to_world(image, image, image.ndim)[-ndim - 1 : -1, -ndim - 1 : -1]
    metric = metric * _in_unit_of_last_axis(image)[-ndim:, None] / size_unit
    if isinstance(layer, Shapes):
        figures = outlines(layer, to_image, metric)
    else:
        if axes is None:
            axes = [a for a in range(ndim) if _is_space(image, a - ndim)][-3:]
        figures = balls(layer, to_image, metric, list(axes))
    return Figures(list(figures), shape)


def _in_unit_of_last_axis(layer: Layer) -> np.ndarray:
    last = layer.units[-1]
    return np.array(
        [(1.0 * u).to(last).magnitude if u.is_compatible_with(last) else 1.0 for u in layer.units]
    )


def _is_space(layer: Layer, axis: int) -> bool:
    named = str(layer.axis_labels[axis]).lower() in ("t", "time", "c", "channel")
    return not named and "[time]" not in layer.units[axis].dimensionality


def _grown(
    draw: RasterReader, pixels: int, axes: Sequence[int], shape: tuple[int, ...], box: Slices
) -> np.ndarray:
    first, last = corners(box)
    reach = pixels * np.isin(np.arange(len(shape)), axes)
    around = box_between(first - reach, last + reach, shape)
    mask = draw(around)
    return (masks.grow(mask, pixels, axes=axes) if mask.any() else mask)[within(box, around)]


def _assemble(draw: RasterReader, shape: tuple[int, ...], lazy: bool) -> Array:
    boxes = tiles(shape, _CHUNK)
    if not lazy:
        mask = np.zeros(shape, bool)
        for box in boxes:
            mask[box] = draw(box)
        return mask
    chunks = da.core.normalize_chunks(box_shape(boxes[0]), shape)
    name = f"mask-on-image-{uuid.uuid4().hex}"
    keys = np.ndindex(*map(len, chunks))
    graph = {(name, *key): (partial(draw, box),) for key, box in zip(keys, boxes, strict=True)}
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(shape), bool))
