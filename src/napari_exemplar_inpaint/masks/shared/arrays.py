"""Check a finder's arguments, and put the image's axes in order."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from ... import arguments
from ...arrays import Array, ArrayLike
from ...errors import Option, OptionError, OptionTypeError


def as_array(array: ArrayLike, name: str = "image") -> Array:
    """Return a NumPy or dask array of real numbers; what its own mask hides becomes NaN."""
    array = arguments.as_array(array, name)
    if array.size == 0:
        raise TypeError(f"`{name}` is empty: its shape is {array.shape}.")
    if np.ma.isMaskedArray(array):
        return np.where(np.ma.getmaskarray(array), np.nan, array.data)
    return array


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
        raise OptionTypeError(Option(name), f" must be a number; got {value!r}.")
    return value


def check_detector(sigmas: float, size: int) -> tuple[float, int]:
    """Check the two settings of a finder that compares with the noise."""
    if not number("sigmas", sigmas) > 0:
        raise OptionError(Option("sigmas"), f" must be more than 0; got {sigmas}.")
    if not isinstance(size, numbers.Integral) or not 1 <= size <= 500:
        raise OptionError(
            Option("size"), f" must be a whole number of pixels from 1 to 500; got {size!r}."
        )
    return float(sigmas), int(size)
