"""Give each axis of an image its role, and find the axes that a mask lies along."""

import numbers
from collections.abc import Hashable
from typing import Any

from ..errors import Option, OptionError, OptionTypeError
from ..tiling.axes import Axes
from .values import as_tuple

MOST_CHANNELS = 4096
LONGEST_AXIS = 2**31 - 1


def find_axes(
    shape: tuple[int, ...],
    mask_shape: tuple[int, ...] | None,
    channel_axis: Any = None,
    stack_axes: Any = None,
    time_axis: Any = None,
    wrap_axes: Any = None,
    *,
    names: tuple[Hashable, ...] = (),
    mask_axes: tuple[int, ...] | None = None,
) -> Axes:
    """Give each axis its role, from the options of `solve` and the `names` of the dimensions."""
    if 0 in shape or max(shape) > LONGEST_AXIS:
        raise ValueError(
            f"Each axis of `image` must have 1 to {LONGEST_AXIS} pixels; its shape is {shape}."
        )

    def one(value: Any, option: str) -> int | None:
        return None if value is None else _axis(value, option, shape, names)

    def several(value: Any, option: str) -> tuple[int, ...]:
        return tuple(sorted(_axis(axis, option, shape, names) for axis in as_tuple(value)))

    channel, time = one(channel_axis, "channel_axis"), one(time_axis, "time_axis")
    if channel is not None and shape[channel] > MOST_CHANNELS:
        raise OptionError(
            Option("channel_axis", channel_axis),
            f" gives the image of shape {shape} {shape[channel]} channels; the limit is "
            f"{MOST_CHANNELS}. Is it the right axis?",
        )
    if time is not None and time == channel:
        raise OptionError(
            Option("time_axis"), " and ", Option("channel_axis"), f" are both axis {time}."
        )
    rest = tuple(axis for axis in range(len(shape)) if axis not in (channel, time))
    if stack_axes is None:
        own = rest
        if mask_shape is not None:
            in_frame = () if time is None else rest
            own = own_axes("mask", mask_shape, shape, channel, in_frame, mask_axes)
        stack = tuple(axis for axis in rest if axis not in [a for a in rest if a in own][-3:])
    else:
        stack = several(stack_axes, "stack_axes")
        _check_stack(stack, stack_axes, channel, time)
    spatial = tuple(axis for axis in rest if axis not in stack)
    if not 1 <= len(spatial) <= 3:
        raise OptionError(
            f"The image of shape {shape} has {len(spatial)} spatial axes with ",
            Option("channel_axis", channel_axis),
            *(() if time is None else (", ", Option("time_axis", time_axis))),
            " and ",
            Option("stack_axes", stack_axes),
            "; patches need 1 to 3.",
        )
    wrap = () if wrap_axes is None else several(wrap_axes, "wrap_axes")
    if not set(wrap) <= set(spatial) or len(set(wrap)) < len(wrap):
        raise OptionError(
            Option("wrap_axes", wrap_axes),
            f" must name each axis once, and only the spatial axes {spatial}.",
        )
    return Axes(shape, channel, stack, spatial, time, wrap)


def _axis(value: Any, option: str, shape: tuple[int, ...], names: tuple[Hashable, ...]) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        if value in names:
            return names.index(value)
        if names and isinstance(value, str):
            raise OptionError(
                Option(option), f" is {value!r}, but the image's dimensions are {names}."
            )
        raise OptionTypeError(Option(option), f" takes axis numbers; got {value!r}.")
    if not -len(shape) <= int(value) < len(shape):
        raise OptionError(
            Option(option), f" is {value}, but the image of shape {shape} has no such axis."
        )
    return int(value) % len(shape)


def _check_stack(stack: tuple[int, ...], given: Any, channel: int | None, time: int | None) -> None:
    if channel in stack or len(set(stack)) < len(stack):
        raise OptionError(
            Option("stack_axes", given),
            " repeats an axis, or holds the channel axis. To fill channels one by one, put their "
            "axis in ",
            Option("stack_axes"),
            " and leave ",
            Option("channel_axis"),
            " out.",
        )
    if time in stack:
        raise OptionError(
            Option("stack_axes", given),
            " holds the time axis. Leave it out to follow the motion, or leave ",
            Option("time_axis"),
            " out to fill the frames one by one.",
        )


def own_axes(
    name: str,
    given: tuple[int, ...],
    shape: tuple[int, ...],
    channel: int | None,
    spatial: tuple[int, ...] = (),
    named: tuple[int, ...] | None = None,
) -> tuple[int, ...]:
    """Find the image axes that an array shaped like a mask lies along, unless they are `named`."""
    if named is not None:
        expected = tuple(shape[axis] for axis in named)
        if given != expected:
            raise OptionError(
                Option(name),
                f" has shape {given}, but the image's dimensions of the same names have shape "
                f"{expected}.",
            )
        return named
    rest = tuple(axis for axis in range(len(shape)) if axis != channel)
    trailing = rest[-len(given) :]
    if spatial != trailing and given == tuple(shape[axis] for axis in spatial):
        if given == tuple(shape[axis] for axis in trailing):
            raise OptionError(
                Option(name),
                f" has shape {given}, which fits both the spatial axes {spatial} and the "
                f"trailing axes {trailing} of the image of shape {shape}. Give it that shape.",
            )
        return spatial
    for own in (trailing, tuple(range(len(shape)))):
        if given == tuple(shape[axis] for axis in own):
            if channel is None and given == shape[:-1] != shape and shape[-1] in (3, 4):
                break  # as likely a colour image as a stack
            return own
    raise OptionError(
        Option(name),
        f" has shape {given}, which doesn't fit the image of shape {shape}",
        *(() if channel is None else (" with ", Option("channel_axis", channel))),
        *_advice(name, given, shape, channel),
    )


def _advice(
    name: str, given: tuple[int, ...], shape: tuple[int, ...], channel: int | None
) -> list[str | Option]:
    """Guess why a mask of shape `given` doesn't fit, and say what to do."""
    for axis in reversed(range(len(shape))):
        without = shape[:axis] + shape[axis + 1 :]
        if axis != channel and len(given) > 1 and without[-len(given) :] == given:
            number = -1 if axis == len(shape) - 1 else axis
            return [
                f". If axis {axis} holds colours or channels, pass ",
                Option("channel_axis", number),
                "; if it holds planes, pass ",
                Option("stack_axes", number),
                ".",
            ]
    expected = tuple(size for axis, size in enumerate(shape) if axis != channel)
    rule = f". It must have shape {expected} or the trailing axes of that."
    if given[::-1] == expected[-len(given) :]:
        return [rule, " It looks transposed."]
    if len(given) > 2 and given[:-1] == expected[-len(given) + 1 :]:
        return [rule, f" If it was saved in colour, pass one channel of it, as in {name}[..., 0]."]
    if 1 in given:
        return [rule, " Leave out its axes of length 1."]
    if channel is None and len(shape) > 2:
        return [rule, " For an image with channels, pass ", Option("channel_axis"), "."]
    return [rule]
