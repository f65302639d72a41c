"""Check what `solve` was given, and work out the roles of the image's axes."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import methods
from .tiling.axes import Axes
from .tiling.inputs import is_lazy

MOST_CHANNELS = 4096
LONGEST_AXIS = 2**31 - 1


def as_array(value: Any, name: str) -> Any:
    """Give a NumPy array, or a dask array for anything that is stored in chunks."""
    if hasattr(value, "dims") and hasattr(value, "data"):  # xarray
        value = value.data
    if is_lazy(value) or (hasattr(value, "dtype") and getattr(value, "chunks", None)):
        import dask.array as da

        array = value if is_lazy(value) else da.from_array(value, value.chunks, name=False)
        if np.isnan(array.shape).any():
            raise ValueError(
                f"`{name}` has chunks of unknown size; call compute_chunk_sizes() on it."
            )
    else:
        try:
            array = value if np.ma.isMaskedArray(value) else np.asarray(value)
        except ValueError as error:
            raise TypeError(f"`{name}` must be one rectangular array: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"`{name}` must be an array of real numbers or booleans, but it is a "
            f"{type(value).__name__} of dtype {array.dtype}."
            + (" Fill the real and imaginary parts as two channels." * (array.dtype.kind == "c"))
        )
    if array.ndim == 0:
        raise ValueError(f"`{name}` must be an array, but it is the single value {value!r}.")
    return array


def whole_number(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"`{name}` must be a whole number; got {value!r}.")
    if value < least:
        raise ValueError(f"`{name}` must be at least {least}; got {value}.")
    return int(value)


def as_method(method: Any) -> methods.Method:
    if isinstance(method, str):
        return methods.get(method)()
    if isinstance(method, methods.Method) and type(method) is not methods.Method:
        return method
    raise TypeError(
        f"`method` must be a name ({', '.join(methods.names())}) or a method object such as "
        f"methods.Auto(); got {method!r}."
    )


def _as_tuple(value: Any) -> tuple[Any, ...]:
    if isinstance(value, np.ndarray):
        return tuple(value.reshape(-1))
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def as_nodata(nodata: Any) -> tuple[float, ...]:
    """Give the finite no-data values as plain numbers; the others never count as data anyway."""
    values = () if nodata is None else _as_tuple(nodata)
    if not all(isinstance(value, numbers.Real | np.bool_) for value in values):
        raise TypeError(f"`nodata` must be a number or a sequence of numbers; got {nodata!r}.")
    plain = [int(v) if isinstance(v, numbers.Integral) else float(v) for v in values]
    return tuple(value for value in plain if abs(value) < np.inf)


def as_spacing(spacing: Any, axes: Axes) -> tuple[float, ...]:
    count = len(axes.spatial)
    if spacing is None:
        return (1.0,) * count
    values = _as_tuple(spacing)
    if not all(isinstance(value, numbers.Real) for value in values):
        raise TypeError(f"`spacing` must be a sequence of numbers; got {spacing!r}.")
    values = values * count if np.isscalar(spacing) else values
    if len(values) != count or not all(0 < value < np.inf for value in values):
        raise ValueError(
            f"`spacing` needs one positive size for each of the {count} spatial axes "
            f"{axes.spatial} of the image of shape {axes.shape}; got {spacing!r}. Leave out the "
            "channel axis and the `stack_axes`."
        )
    return tuple(map(float, values))


def _axis(value: Any, name: str, shape: tuple[int, ...]) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"`{name}` takes axis numbers; got {value!r}.")
    if not -len(shape) <= int(value) < len(shape):
        raise ValueError(f"`{name}` is {value}, but the image of shape {shape} has no such axis.")
    return int(value) % len(shape)


def find_axes(
    shape: tuple[int, ...], mask_shape: tuple[int, ...] | None, channel_axis: Any, stack_axes: Any
) -> Axes:
    """Give each axis of the image its role."""
    if 0 in shape or max(shape) > LONGEST_AXIS:
        raise ValueError(
            f"Each axis of `image` must have 1 to {LONGEST_AXIS} pixels; its shape is {shape}."
        )
    channel = None if channel_axis is None else _axis(channel_axis, "channel_axis", shape)
    if channel is not None and shape[channel] > MOST_CHANNELS:
        raise ValueError(
            f"`channel_axis={channel_axis}` gives the image of shape {shape} {shape[channel]} "
            f"channels; the limit is {MOST_CHANNELS}. Is it the right axis?"
        )
    rest = tuple(axis for axis in range(len(shape)) if axis != channel)
    if stack_axes is None:
        own = rest if mask_shape is None else own_axes("mask", mask_shape, shape, channel)
        stack = tuple(axis for axis in rest if axis not in own or axis not in rest[-3:])
    else:
        stack = tuple(sorted(_axis(axis, "stack_axes", shape) for axis in _as_tuple(stack_axes)))
        if channel in stack or len(set(stack)) < len(stack):
            raise ValueError(
                f"`stack_axes={stack_axes}` repeats an axis, or holds the channel axis. To fill "
                "channels one by one, put their axis in `stack_axes` and leave `channel_axis` out."
            )
    spatial = tuple(axis for axis in rest if axis not in stack)
    if not 1 <= len(spatial) <= 3:
        raise ValueError(
            f"The image of shape {shape} has {len(spatial)} spatial axes with "
            f"channel_axis={channel_axis} and stack_axes={stack_axes}; patches need 1 to 3."
        )
    return Axes(shape, channel, stack, spatial)


def own_axes(
    name: str,
    given: tuple[int, ...],
    shape: tuple[int, ...],
    channel: int | None,
    spatial: tuple[int, ...] = (),
) -> tuple[int, ...]:
    """Find the image axes that an array shaped like a mask lies along."""
    rest = tuple(axis for axis in range(len(shape)) if axis != channel)
    trailing = rest[-len(given) :]
    if spatial != trailing and given == tuple(shape[axis] for axis in spatial):
        if given == tuple(shape[axis] for axis in trailing):
            raise ValueError(
                f"`{name}` has shape {given}, which fits both the spatial axes {spatial} and the "
                f"trailing axes {trailing} of the image of shape {shape}. Give it that shape."
            )
        return spatial
    for own in (trailing, tuple(range(len(shape)))):
        if given == tuple(shape[axis] for axis in own):
            if channel is None and given == shape[:-1] != shape and shape[-1] in (3, 4):
                break  # as likely a colour image as a stack
            return own
    message = f"`{name}` has shape {given}, which doesn't fit the image of shape {shape}"
    if channel is not None:
        message += f" with channel_axis={channel}"
    for axis in reversed(range(len(shape))):
        without = shape[:axis] + shape[axis + 1 :]
        if axis != channel and len(given) > 1 and without[-len(given) :] == given:
            number = -1 if axis == len(shape) - 1 else axis
            raise ValueError(
                f"{message}. If axis {axis} holds colours or channels, pass channel_axis={number}; "
                f"if it holds planes, pass stack_axes={number}."
            )
    expected = tuple(shape[axis] for axis in rest)
    hint = ""
    if given[::-1] == expected[-len(given) :]:
        hint = " It looks transposed."
    elif len(given) > 2 and given[:-1] == expected[-len(given) + 1 :]:
        hint = f" If it was saved in colour, pass one channel of it, as in {name}[..., 0]."
    elif 1 in given:
        hint = " Leave out its axes of length 1."
    elif channel is None and len(shape) > 2:
        hint = " For an image with channels, pass `channel_axis`."
    raise ValueError(
        f"{message}. It must have shape {expected} or the trailing axes of that.{hint}"
    )
