"""Check a finder's arguments, and put the image's axes in order."""

import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from numpy.lib.array_utils import normalize_axis_index

# NumPy's functions take dask arrays too, which its type hints don't say.
Array: TypeAlias = Any  # a NumPy or a dask array
ArrayLike: TypeAlias = Any  # those, a zarr array, or whatever NumPy makes an array of


def as_array(array: ArrayLike) -> Array:
    """Return a NumPy or dask array of real numbers; what NumPy's own mask hides becomes NaN."""
    if not isinstance(array, np.ndarray | da.Array):
        array = da.from_array(array) if getattr(array, "chunks", None) else np.asarray(array)
    if array.dtype.kind not in "biuf" or array.ndim == 0 or array.size == 0:
        raise TypeError(
            f"Expected an array of real numbers; got {array.dtype} of shape {array.shape}."
        )
    if np.ma.isMaskedArray(array):
        return np.where(np.ma.getmaskarray(array), np.nan, array.data)
    return array if isinstance(array, da.Array) else np.asarray(array)


def channels_first(image: ArrayLike, channel_axis: int | None) -> Array:
    """Return the image as ``(channel, ...)``, with one channel if it has no such axis."""
    image = as_array(image)
    if channel_axis is None:
        return image[None]
    return np.moveaxis(image, normalize_axis_index(channel_axis, image.ndim, "channel_axis"), 0)


def planes_of(image: ArrayLike, channel_axis: int | None, ndim: int = 2) -> Array:
    """Return `channels_first` of an image that has at least `ndim` other axes."""
    channels = channels_first(image, channel_axis)
    if channels.ndim <= ndim:
        wanted = "an image" if ndim == 2 else "a time-lapse"
        raise ValueError(f"This needs {wanted}, of {ndim} axes; got shape {channels.shape[1:]}.")
    return channels


def axis_in_mask(axis: int, lacking: Sequence[int | None], ndim: int) -> int | None:
    """Return where an image's axis lies in a mask that lacks some axes; None if it is one."""
    gone = [other % ndim for other in lacking if other is not None]
    return None if axis in gone else axis - sum(other < axis for other in gone)


def time_among_channels(time_axis: int, channel_axis: int | None, channels: Array) -> int:
    """Return where the image's time axis lies after `channels_first`."""
    ndim = channels.ndim - (channel_axis is None)
    time_axis = normalize_axis_index(time_axis, ndim, "time_axis")
    axis = axis_in_mask(time_axis, [channel_axis], ndim)
    if axis is None:
        raise ValueError(f"time_axis and channel_axis are both {time_axis}.")
    return axis + 1


def number(name: str, value: Any) -> Any:
    """Return `value` if it is a number."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    return value


def check_detector(sigmas: float, size: int) -> tuple[float, int]:
    """Check the two settings of a finder that compares with the noise."""
    if not number("sigmas", sigmas) > 0:
        raise ValueError(f"sigmas must be more than 0; got {sigmas}.")
    if not isinstance(size, numbers.Integral) or not 1 <= size <= 500:
        raise ValueError(f"size must be a whole number of pixels from 1 to 500; got {size!r}.")
    return float(sigmas), int(size)
