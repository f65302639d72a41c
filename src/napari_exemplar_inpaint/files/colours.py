"""Colour models, palettes and transparency: to values that can be filled, and back."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from .image_file import ImageFile

# A lookup table runs along a curve through colour space, and most of its steps differ by no more
# than rounding. The steps of a picture's palette differ by tens of levels.
_LARGEST_BEND = 4
_LUMA = (0.299, 0.587, 0.114)  # TIFF's default, from ITU-R BT.601


def is_lookup_table(palette: np.ndarray) -> bool:
    """Tell a table that only displays measured values from the palette of a colour picture."""
    in_use = np.flatnonzero((palette != palette[-1]).any(axis=1))  # a short one is padded
    colours = palette[: in_use.max(initial=0) + 2].astype(int)
    bends = np.abs(np.diff(colours, 2, axis=0)).max(axis=1)
    return len(bends) > 0 and bool(np.percentile(bends, 75) <= _LARGEST_BEND)


def _by_pixel(function: Callable[..., np.ndarray], *arrays: Array) -> Array:
    """Apply a function of pixels, which have their channels last, to arrays of one shape."""
    if not any(isinstance(array, da.Array) for array in arrays):
        return function(*arrays)
    chunks = (*next(a for a in arrays if isinstance(a, da.Array)).chunks[:-1], -1)
    sample = function(*(np.zeros((1, array.shape[-1]), array.dtype) for array in arrays))
    return da.map_blocks(
        function,
        *(da.asarray(array).rechunk(chunks) for array in arrays),
        chunks=(*chunks[:-1], sample.shape[-1:]),
        meta=np.empty((0,) * arrays[0].ndim, sample.dtype),
    )


def _recoloured(image: ImageFile, function: Callable[..., np.ndarray], **changes: Any) -> ImageFile:
    """Apply a function of pixels to an image and to its pyramid."""
    axis = image.geometry.axes.index("c")
    arrays: list[Array] = [image.data, *image.levels]
    data, *levels = (
        np.moveaxis(_by_pixel(function, np.moveaxis(array, axis, -1)), -1, axis) for array in arrays
    )
    return replace(image, data=data, levels=tuple(levels), **changes)


def _white(dtype: np.dtype) -> float:
    return np.iinfo(dtype).max if dtype.kind in "iu" else 1


def _as_dtype(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    is_whole = dtype.kind in "iu"
    return (np.rint(values).clip(0, _white(dtype)) if is_whole else values).astype(dtype)


def _look_up(palette: np.ndarray, indices: np.ndarray) -> np.ndarray:
    return palette.take(indices[..., 0].astype(np.intp), axis=0, mode="clip")


def _with_clear_nodata(image: ImageFile) -> np.ndarray:
    palette = np.array(image.palette)
    palette[[int(index) for index in image.nodata if 0 <= index < len(palette)], 3] = 0
    return palette


def in_colour(image: ImageFile) -> ImageFile:
    """Replace the indices of a palette, which can't be compared or averaged, by its colours."""
    if image.palette is None:
        return image
    palette = _with_clear_nodata(image)
    is_clear = np.flatnonzero(palette[:, 3] < 255)
    has_alpha = len(is_clear) > 0 and bool(np.isin(image.data, is_clear).any())
    indexed = replace(
        image,
        data=image.data[..., np.newaxis],
        levels=tuple(level[..., np.newaxis] for level in image.levels),
        geometry=replace(
            image.geometry, axes=image.geometry.axes.replace("c", "o")
        ).with_channels(),
    )
    look_up = partial(_look_up, palette[:, : 3 + has_alpha])
    alpha = "straight" if has_alpha else None
    return _recoloured(indexed, look_up, colour=True, palette=None, nodata=(), alpha=alpha)


def _nearest_index(
    palette: np.ndarray, used: np.ndarray, colours: np.ndarray, before: np.ndarray
) -> np.ndarray:
    """Give each pixel that has changed its colour the nearest of the palette's `used` entries."""
    palette, indices = palette[:, : colours.shape[-1]], before[..., :1].astype(used.dtype)
    changed = (_look_up(palette, indices) != colours).any(axis=-1)
    indices[changed, 0] = used[KDTree(palette[used.astype(np.intp)]).query(colours[changed])[1]]
    return indices


def _back_in_palette(source: ImageFile, filled: ImageFile) -> ImageFile:
    nearest = partial(
        _nearest_index, _with_clear_nodata(source), np.asarray(np.unique(source.data))
    )
    return replace(source, data=_by_pixel(nearest, filled.data, source.data[..., None])[..., 0])


def _from_cmyk(pixels: np.ndarray) -> np.ndarray:
    paper = 1 - pixels[..., :4] / _white(pixels.dtype)
    rgb = _as_dtype(paper[..., :3] * paper[..., 3:] * _white(pixels.dtype), pixels.dtype)
    return np.concatenate([rgb, pixels[..., 4:5]], axis=-1)


def _from_ycbcr(pixels: np.ndarray) -> np.ndarray:
    luma, middle = pixels[..., 0].astype(np.float32), (_white(pixels.dtype) + 1) / 2
    blue = luma + (pixels[..., 1] - middle) * (2 - 2 * _LUMA[2])
    red = luma + (pixels[..., 2] - middle) * (2 - 2 * _LUMA[0])
    green = (luma - _LUMA[0] * red - _LUMA[2] * blue) / _LUMA[1]
    rgb = _as_dtype(np.stack([red, green, blue], axis=-1), pixels.dtype)
    return np.concatenate([rgb, pixels[..., 3:4]], axis=-1)


def _from_cielab(pixels: np.ndarray) -> np.ndarray:
    """Convert L*, a* and b*, the last two as `_offset_chroma` gives them, to sRGB."""
    from skimage.color import lab2xyz, xyz2rgb  # slow to import

    white = _white(pixels.dtype)
    lab = pixels[..., :3] * [100 / white, 256 / (white + 1), 256 / (white + 1)] - [0, 128, 128]
    lab[..., 2] = np.minimum(lab[..., 2], (lab[..., 0] + 16) * 200 / 116 - 1e-6)  # real colours
    rgb = _as_dtype(xyz2rgb(lab2xyz(lab)) * white, pixels.dtype)
    return np.concatenate([rgb, pixels[..., 3:4]], axis=-1)


def _offset_chroma(pixels: np.ndarray) -> np.ndarray:
    """Turn CIELAB's signed a* and b*, which sit in unsigned samples, into offset ones, or back."""
    bits = np.zeros(pixels.shape[-1], pixels.dtype)
    bits[1:3] = 1 << (8 * pixels.itemsize - 1)
    return pixels ^ bits


def in_rgb(image: ImageFile) -> ImageFile:
    """Convert CMYK, YCbCr and CIELAB, and a palette that is no lookup table, to RGB."""
    if image.palette is not None and not (
        "tiff" in image.headers and is_lookup_table(image.palette)
    ):
        return in_colour(image)
    if image.model == "CIELAB":
        image = _recoloured(image, _offset_chroma)
    convert = {"CMYK": _from_cmyk, "YCbCr": _from_ycbcr, "CIELAB": _from_cielab}.get(
        image.model or ""
    )
    return _recoloured(image, convert, model=None) if convert else image


def _multiplied(pixels: np.ndarray) -> np.ndarray:
    result, opacity = pixels.copy(), pixels[..., -1:] / _white(pixels.dtype)
    result[..., :-1] = _as_dtype(np.where(opacity > 0, pixels[..., :-1], 0) * opacity, pixels.dtype)
    return result


def _divided(pixels: np.ndarray) -> np.ndarray:
    result, opacity = pixels.copy(), pixels[..., -1:] / _white(pixels.dtype)
    result[..., :-1] = _as_dtype(pixels[..., :-1] / np.where(opacity > 0, opacity, 1), pixels.dtype)
    return result


def _divided_where_filled(filled: np.ndarray, before: np.ndarray) -> np.ndarray:
    weighted = _multiplied(before)
    same = (filled == weighted) | ((filled != filled) & (weighted != weighted))  # NaN too
    return np.where(same.all(axis=-1, keepdims=True), before, _divided(filled))


def _back_in_straight_alpha(source: ImageFile, filled: ImageFile) -> ImageFile:
    axis = source.geometry.axes.index("c")
    arrays = (np.moveaxis(image.data, axis, -1) for image in (filled, source))
    data = np.moveaxis(_by_pixel(_divided_where_filled, *arrays), -1, axis)
    filled = replace(filled, data=data, alpha="straight", restore=None)
    return source.restore(filled) if source.restore else filled


def _back_in_signed_chroma(filled: ImageFile) -> ImageFile:
    return _recoloured(filled, _offset_chroma, restore=None)


def for_viewing(image: ImageFile) -> ImageFile:
    """Return an image with its colours as RGB; a TIFF's palette can be restored."""
    converted = in_rgb(image)
    if converted is image or image.palette is None or "tiff" not in image.headers:
        return converted
    return replace(converted, restore=partial(_back_in_palette, image))


def for_filling(image: ImageFile, keep_model: bool) -> ImageFile:
    """Return an image in values that can be compared and averaged, with its `restore`.

    With `keep_model`, as for a TIFF that stays one, the result returns to its palette or colour
    model. Otherwise it stays RGB.
    """
    converted = for_viewing(image)
    if converted is image:
        pass
    elif not keep_model:
        what = "palette is" if image.palette is not None else f"{image.model} colours are"
        image = replace(converted, notes=(*image.notes, f"Its {what} read as RGB."), restore=None)
    elif image.palette is not None:
        image = converted
    elif image.model == "CIELAB":
        image = _recoloured(image, _offset_chroma, restore=_back_in_signed_chroma)
    if image.alpha != "straight":
        return image
    # Multiplied by their opacity, colours count as much as they show, and hidden ones not at all.
    alpha = np.moveaxis(image.data, image.geometry.axes.index("c"), -1)[..., -1]
    lowest, highest = da.compute(alpha.min(), alpha.max())
    if lowest > 0 or highest == 0:  # some programs leave an alpha that they don't use at zero
        return image
    restore = partial(_back_in_straight_alpha, image)
    return _recoloured(image, _multiplied, alpha="premultiplied", restore=restore)


def as_shown(image: ImageFile) -> ImageFile:
    """Return the image as pictures hold it: with zero for black, and straight alpha."""
    if image.alpha == "premultiplied":
        image = _recoloured(image, _divided, alpha="straight")
    if image.model != "white is zero":
        return image
    if image.alpha:
        return _recoloured(image, lambda p: np.concatenate([~p[..., :-1], p[..., -1:]], -1))
    return replace(image, data=~image.data, model=None)
