"""Make and grow masks.

Every function returns bool: NumPy for NumPy input, and a lazy dask array with the same values for
dask or zarr input. `channel_axis` is as in `inpaint`, and the mask lacks that axis.
"""

import numbers
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple
from scipy import ndimage

from . import _blemishes

__all__ = [
    "from_nodata",
    "from_outliers",
    "from_saturation",
    "from_static_dust",
    "from_threshold",
    "grow",
]

_DUST_FRAMES = 48  # more would barely steady the median, and all must be in memory at once


def grow(mask: Any, pixels: int, *, axes: Sequence[int] | None = None) -> Any:
    """Widen a mask by a round margin, to cover the soft rim of a blemish.

    Parameters
    ----------
    mask
        Non-zero means masked.
    pixels
        Pixels this close to a masked one, or closer, are added.
    axes
        The axes to grow along; all of them by default. Give ``(-2, -1)`` for a time-lapse.
    """
    if not isinstance(pixels, numbers.Integral) or pixels < 0:
        raise ValueError(f"A mask grows by a whole number of pixels, 0 or more; got {pixels!r}.")
    mask = _as_array(mask)
    along = range(mask.ndim) if axes is None else normalize_axis_tuple(axes, mask.ndim, "axes")
    reach = [int(pixels) * (axis in along) for axis in range(mask.ndim)]
    steps = [1 if r else pixels + 1 for r in reach]  # one step along another axis is too far
    tile = [max(256 if len(along) < 3 else 64, 4 * r) if r else 16 for r in reach]
    return _locally(partial(_near_masked, pixels, steps), mask, reach, tile)


def from_nodata(
    image: Any, values: float | Sequence[float] = (), *, channel_axis: int | None = None
) -> Any:
    """Mask what was not measured: NaN, infinities and the given values.

    Parameters
    ----------
    values
        Values that mean "not measured", such as ``(-1, -2)`` on a Pilatus detector. A pixel of
        several channels must have one in all of them, so that pure red is not a black border.
    """
    listed = [_number("values", value) for value in np.atleast_1d(values).tolist()]
    channels = _channels_first(image, channel_axis)
    marked = np.zeros_like(channels, dtype=bool)
    for value in listed:
        marked = marked | (channels == value)
    return marked.all(axis=0) | ~np.isfinite(channels).all(axis=0)


def from_threshold(
    image: Any,
    *,
    above: float | None = None,
    below: float | None = None,
    channel_axis: int | None = None,
) -> Any:
    """Mask the pixels that reach a limit in any channel.

    Parameters
    ----------
    above, below
        Mask values at or above the one, and values at or below the other. Give either or both.
    """
    if above is None and below is None:
        raise ValueError("Give a threshold: above, below or both.")
    channels = _channels_first(image, channel_axis)
    bright = above is not None and channels >= _number("above", above)
    dark = below is not None and channels <= _number("below", below)
    return np.logical_or(bright, dark).any(axis=0)


def from_saturation(image: Any, *, channel_axis: int | None = None) -> Any:
    """Mask the pixels that are clipped at a channel's highest value.

    That value counts as clipped if it is the limit of an 8- to 32-bit converter (255, 4095,
    65535, ...) or if more pixels have it than lie in the top tenth of the range beneath it. So an
    image that is not saturated gives an empty mask. If you know the level, use `from_threshold`.
    """
    channels = _channels_first(image, channel_axis)
    over: dict[str, Any] = {"axis": tuple(range(1, channels.ndim)), "keepdims": True}
    values = channels.astype(np.promote_types(channels.dtype, np.float32))
    finite = np.isfinite(values)
    top = np.where(finite, values, -np.inf).max(**over)
    bottom = np.where(finite, values, np.inf).min(**over)
    at_top = values == top
    beneath = ((values < top) & (values >= 0.9 * top + 0.1 * bottom)).sum(**over)
    piled_up = at_top.sum(**over) > beneath + 3
    at_limit = np.isin(top, 2.0 ** np.arange(8, 33) - 1)
    return (at_top & (at_limit | piled_up) & (top > bottom)).any(axis=0)


def from_outliers(
    image: Any,
    *,
    sigmas: float = 5.0,
    size: int = 3,
    dark: bool = False,
    channel_axis: int | None = None,
) -> Any:
    """Mask hot pixels and cosmic rays, in each plane of the last two axes.

    They stand out from the local median, and have sharper edges than optics can give: stars and
    beads at least 2.5 pixels wide at half their height are left alone.

    Parameters
    ----------
    sigmas
        How far a pixel must stand out, in standard deviations of the local noise.
    size
        The width, in pixels, of the widest track. Tracks may be of any length.
    dark
        Find dead pixels instead.
    """
    channels = _planes(_channels_first(image, channel_axis), 2)
    find = partial(_blemishes.outliers, **_detector(sigmas, size), sign=-1 if dark else 1)
    reach = [0] * (channels.ndim - 2) + [_blemishes.outlier_reach(size)] * 2
    return _locally(find, channels, reach, [max(1024, 4 * r) if r else 1 for r in reach]).any(0)


def from_static_dust(
    stack: Any,
    *,
    sigmas: float = 5.0,
    size: int = 20,
    bright: bool = False,
    time_axis: int = 0,
    channel_axis: int | None = None,
) -> Any:
    """Mask the specks that stay put while the specimen moves; the mask lacks the time axis.

    Anything else that is small and never moves is masked too, so look at the result.

    Parameters
    ----------
    sigmas
        How far a speck must stand out in the median frame, in standard deviations of its noise.
    size
        The diameter, in pixels, of the largest speck.
    bright
        Find bright specks instead of shadows.
    time_axis
        The axis of `stack` that runs through the frames. Up to 48 are read, evenly spread.
    """
    stack = _as_array(stack)
    channels = _planes(_channels_first(stack, channel_axis), 3)
    time_axis = normalize_axis_index(time_axis, stack.ndim, "time_axis")
    if channel_axis is not None and time_axis == channel_axis % stack.ndim:
        raise ValueError(f"time_axis and channel_axis are both {time_axis}.")
    moved = channel_axis is None or channel_axis % stack.ndim > time_axis
    frames = np.moveaxis(channels, time_axis + moved, 0)
    if len(frames) < 3:
        raise ValueError(f"Finding dust takes at least 3 frames; this stack has {len(frames)}.")
    frames = frames[:: -(-len(frames) // _DUST_FRAMES)]
    if isinstance(frames, da.Array):
        frames = frames.rechunk((-1, *[1] * (frames.ndim - 3), 512, 512))
    find = partial(_blemishes.static_dust, **_detector(sigmas, size), sign=1 if bright else -1)
    reach = [0] * (frames.ndim - 2) + [_blemishes.dust_reach(size)] * 2
    tile = [len(frames)] + [max(512, 4 * r) if r else 1 for r in reach[1:]]
    return _locally(find, frames, reach, tile, drop_first=True).any(axis=0)


def _as_array(array: Any) -> Any:
    if not isinstance(array, np.ndarray | da.Array):
        array = da.from_array(array) if hasattr(array, "chunks") else np.asarray(array)
    if array.dtype.kind not in "biuf" or array.ndim == 0 or array.size == 0:
        raise TypeError(
            f"Expected an array of real numbers; got {array.dtype} of shape {array.shape}."
        )
    if np.ma.isMaskedArray(array):
        return np.where(np.ma.getmaskarray(array), np.nan, array.data)
    return array


def _channels_first(image: Any, channel_axis: int | None) -> Any:
    image = _as_array(image)
    if channel_axis is None:
        return image[None]
    return np.moveaxis(image, normalize_axis_index(channel_axis, image.ndim, "channel_axis"), 0)


def _planes(channels: Any, ndim: int) -> Any:
    if channels.ndim <= ndim:
        wanted = "an image" if ndim == 2 else "a time-lapse"
        raise ValueError(f"This needs {wanted}, of {ndim} axes; got shape {channels.shape[1:]}.")
    return channels


def _number(name: str, value: Any) -> Any:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    return value


def _detector(sigmas: float, size: int) -> dict[str, Any]:
    if not _number("sigmas", sigmas) > 0:
        raise ValueError(f"sigmas must be more than 0; got {sigmas}.")
    if not isinstance(size, numbers.Integral) or not 1 <= size <= 500:
        raise ValueError(f"size must be a whole number of pixels from 1 to 500; got {size!r}.")
    return {"sigmas": float(sigmas), "size": int(size)}


def _near_masked(pixels: int, steps: list[int], mask: np.ndarray) -> np.ndarray:
    clear = mask == 0
    if pixels == 0 or clear.all():
        return ~clear
    return np.asarray(ndimage.distance_transform_edt(clear, steps) <= pixels)


def _locally(
    find: Callable[[np.ndarray], np.ndarray],
    array: Any,
    reach: list[int],
    tile: list[int],
    drop_first: bool = False,
) -> Any:
    """Apply a function that looks no further than `reach`, tile by tile or chunk by chunk."""
    skip = int(drop_first)
    if isinstance(array, da.Array):
        depth = tuple(min(r, n - 1) for r, n in zip(reach, array.shape, strict=True))
        return array.map_overlap(
            partial(_locally, find, reach=reach, tile=tile, drop_first=drop_first),
            depth,
            "none",
            drop_axis=list(range(skip)),
            meta=np.empty((0,) * (array.ndim - skip), bool),
        )
    found = np.zeros(array.shape[skip:], bool)
    for box in slices_from_chunks(normalize_chunks(tuple(tile), array.shape)):
        pairs = list(zip(box, reach, strict=True))
        around = tuple(slice(max(s.start - r, 0), s.stop + r) for s, r in pairs)
        inner = [slice(min(s.start, r), min(s.start, r) + s.stop - s.start) for s, r in pairs]
        found[box[skip:]] = find(array[around])[tuple(inner[skip:])]
    return found
