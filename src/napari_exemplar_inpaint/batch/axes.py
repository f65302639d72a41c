"""Combine what the file and the user say about the axes into the arguments of `solve`."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from ..errors import Option, OptionError
from ..files.geometry import OME_ORDER, Geometry
from ..files.image_file import ImageFile, unnamed_axes


def renamed(image: ImageFile, axes: str) -> ImageFile:
    """Return the image with other names for its axes."""
    return dataclasses.replace(image, geometry=dataclasses.replace(image.geometry, axes=axes))


def with_axes(image: ImageFile, letters: str | None) -> ImageFile:
    """Name the axes as the user says."""
    if letters is None:
        return image
    axes, shape = letters.lower(), image.data.shape
    if len(axes) != len(shape) or len(set(axes) & set(OME_ORDER)) != len(axes):
        raise OptionError(
            Option("axes"),
            f" needs a different one of t, c, z, y, x for each axis of shape {shape}; "
            f"got {letters}.",
        )
    return dataclasses.replace(renamed(image, axes), is_movie=True)


def with_channels(image: ImageFile, given: Any) -> ImageFile:
    """Call the axis that the user gives as the channels' c."""
    axes = image.geometry.axes
    axis = _one("channel_axis", given, axes)
    if axis is None or axes[axis] == "c":
        return image
    others = (axes[:axis] + axes[axis + 1 :]).replace("c", "q")
    if axes[axis] in "yx":
        others = unnamed_axes(len(others)).axes
    return renamed(image, others[:axis] + "c" + others[axis:])


def has_joint_channels(given: Mapping[str, Any]) -> bool:
    """Say whether channels, if there are any, are filled together."""
    return str(given.get("channel_axis", "c")).lower() != "none"


def roles(image: ImageFile, given: Mapping[str, Any], repeated: set[int]) -> dict[str, Any]:
    """Return the options of `solve` that concern axes.

    `given` holds what the user said, and the mask was `repeated` along some axes.
    """
    axes, shape = image.geometry.axes, image.data.shape
    channel = axes.index("c") if "c" in axes and has_joint_channels(given) else None
    stack = None
    if given.get("stack_axes") is not None:
        stack = _several("stack_axes", given["stack_axes"], axes)
    if "time_axis" in given:
        time = _one("time_axis", given["time_axis"], axes)
    else:
        time = _time_axis(axes, shape, stack) if image.is_movie else None
    others = [axis for axis in range(len(axes)) if axis not in (channel, time)]
    if stack is None:
        in_space = [
            axis
            for axis in others
            if axes[axis] in "yx"
            or (axis not in repeated and axes[axis] not in "tco" and shape[axis] > 1)
        ]
        # None leaves it to `solve`, which can then say how a mask that doesn't fit might.
        stack = [axis for axis in others if axis not in in_space[-3:]] or None
    spatial = [axis for axis in others if axis not in (stack or ())]
    return {
        "channel_axis": channel,
        "stack_axes": stack,
        "time_axis": time,
        "wrap_axes": _several("wrap_axes", given.get("wrap_axes"), axes) or None,
        "spacing": given.get("spacing", _spacing(image.geometry, spatial)),
    }


def _time_axis(axes: str, shape: tuple[int, ...], stack: list[int] | None) -> int | None:
    """Return the file's own time axis, unless the user asked for planes or 3D patches along it."""
    time = axes.find("t")
    if time < 0 or shape[time] == 1 or (stack is not None and (time in stack or not stack)):
        return None
    return time


def _several(option: str, given: Any, axes: str) -> list[int]:
    """Return the axes that numbers or letters name, from an option's text or from a record."""
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given).lower()
    found = []
    for word in [] if text == "none" else re.findall(r"-?\d+|[^,\s]", text):
        if word in axes:
            found.append(axes.index(word))
        elif re.fullmatch(r"-?\d+", word) and -len(axes) <= int(word) < len(axes):
            found.append(int(word) % len(axes))
        else:
            raise OptionError(
                Option(option, text),
                f" names no axis of this image. Its axes are {axes}, or 0 to {len(axes) - 1}; ",
                Option("axes"),
                " renames them.",
            )
    return found


def _one(option: str, given: Any, axes: str) -> int | None:
    found = _several(option, given, axes)
    if len(found) > 1:
        raise OptionError(Option(option), f" takes one axis; got {given}.")
    return found[0] if found else None


def _spacing(geometry: Geometry, spatial: list[int]) -> list[float] | None:
    """Return the file's voxel size, if the patches are 3D and it is known in one unit."""
    space = geometry.take(spatial).in_one_unit()
    if sorted(space.axes) != list("xyz") or len(set(space.units)) > 1:
        return None
    return [abs(size) for size in space.scale] if len(set(space.scale)) > 1 else None
