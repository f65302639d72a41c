"""Combine what the file and the user say about the axes into the arguments of `solve`."""

import dataclasses
import re
from typing import Any

from ..files.geometry import OME_ORDER, Geometry
from ..files.image_file import ImageFile, unnamed_axes


def renamed(image: ImageFile, axes: str) -> ImageFile:
    """Return the image with other names for its axes."""
    return dataclasses.replace(image, geometry=dataclasses.replace(image.geometry, axes=axes))


def with_axes(image: ImageFile, letters: str | None) -> ImageFile:
    """Apply ``--axes``."""
    if letters is None:
        return image
    axes, shape = letters.lower(), image.data.shape
    if len(axes) != len(shape) or len(set(axes) & set(OME_ORDER)) != len(axes):
        raise ValueError(
            f"--axes needs a different one of t, c, z, y, x for each axis of shape {shape}; "
            f"got {letters}."
        )
    return renamed(image, axes)


def indices(option: str, given: Any, axes: str) -> list[int]:
    """Return the axes that numbers or letters name, from an option's text or from a record."""
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given).lower()
    found = []
    for word in [] if text == "none" else re.findall(r"-?\d+|[^,\s]", text):
        if word in axes:
            found.append(axes.index(word))
        elif re.fullmatch(r"-?\d+", word) and -len(axes) <= int(word) < len(axes):
            found.append(int(word) % len(axes))
        else:
            raise ValueError(
                f"{option} {text} names no axis of this image. Its axes are {axes}, or 0 to "
                f"{len(axes) - 1}; --axes renames them."
            )
    return found


def with_channels(image: ImageFile, given: Any) -> tuple[ImageFile, str]:
    """Apply ``--channel-axis``. Also return the axes as the fill sees them: c only if joint."""
    axes = image.geometry.axes
    chosen = indices("--channel-axis", given, axes)
    if len(chosen) > 1:
        raise ValueError(f"--channel-axis takes one axis; got {given}.")
    if not chosen:
        return image, axes.replace("c", "t" if "t" not in axes else "q")
    (axis,) = chosen
    if axes[axis] != "c":
        others = (axes[:axis] + axes[axis + 1 :]).replace("c", "q")
        if axes[axis] in "yx":
            others = unnamed_axes(len(others)).axes
        image = renamed(image, others[:axis] + "c" + others[axis:])
    return image, image.geometry.axes


def planes(axes: str, shape: tuple[int, ...], repeated: set[int]) -> list[int]:
    """Return the axes along which to fill plane by plane, if the user hasn't said."""
    others = [axis for axis, name in enumerate(axes) if name != "c"]
    spatial = [
        axis
        for axis in others
        if axes[axis] in "yx" or (axis not in repeated and axes[axis] != "t" and shape[axis] > 1)
    ]
    return [axis for axis in others if axis not in spatial[-3:]]


def spacing(geometry: Geometry, spatial: list[int]) -> list[float] | None:
    """Return the file's voxel size, if the patches are 3D and it is known in one unit."""
    space = geometry.take(spatial)
    if sorted(space.axes) != list("xyz") or len(set(space.units)) > 1:
        return None
    return [abs(size) for size in space.scale] if len(set(space.scale)) > 1 else None
