"""The metadata that makes a store an OME-Zarr image with label images."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..geometry import Geometry, name_unknown_axes
from ..image_file import ImageFile

LABEL = "filled"
VERSION = "0.5"
KEYS = ("multiscales", "omero", "image-label", "_creator")  # at the top level, before version 0.5
FILLED = {"image-label": {"colors": [{"label-value": 1, "rgba": [255, 0, 255, 128]}]}}
_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
_PLACES = {"t": 0, "c": 1, "o": 1, "z": 2, "y": 3, "x": 4}  # one axis may be of another kind
_RGB = {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF"}


@dataclass(frozen=True)
class Carried:
    """What an OME-Zarr has beside its pixels, for the result to have too."""

    ome: dict[str, Any] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, ImageFile] = field(default_factory=dict)
    levels: int = 1
    name: str | None = None
    lost: tuple[str, ...] = ()  # names for the rest


def carried_from(image: ImageFile) -> Carried:
    """Say of an image of another format how many levels it has, and that it is RGB if it is."""
    levels, axes = 1 + len(image.levels), image.geometry.axes
    has_three = "c" in axes and image.data.shape[axes.index("c")] == 3
    if not (image.colour and has_three and image.data.dtype.kind == "u"):
        return Carried(levels=levels)
    white = int(np.iinfo(image.data.dtype).max)
    window = {"min": 0, "max": white, "start": 0, "end": white}
    channels = [
        {"label": label, "color": colour, "active": True, "window": window}
        for label, colour in _RGB.items()
    ]
    return Carried({"omero": {"channels": channels, "rdefs": {"model": "color"}}}, levels=levels)


def is_rgb(channels: list[dict[str, Any]], count: int) -> bool:
    """Say whether the settings of `count` channels are those of a colour picture."""
    shown = [(channel.get("label"), channel.get("color")) for channel in channels]
    return count == 3 and shown == list(_RGB.items())


def with_known_axes(geometry: Geometry) -> Geometry:
    """Give the axes of no or of another kind the places that are free; z only to the unknown."""
    axes = geometry.axes
    if "t" not in axes and axes.count("o") + axes.count("c") > 1:
        axes = axes.replace("o", "t", 1)
    names = [
        name if old == "o" else "" for name, old in zip(geometry.labels, geometry.axes, strict=True)
    ]
    return replace(geometry, axes=name_unknown_axes(axes), names=tuple(names))


def axis_order(axes: str) -> list[int]:
    """Return the permutation that puts the axes in the order that OME-Zarr demands."""
    places = [_PLACES.get(letter, -1) for letter in axes]
    if len(set(places)) < len(axes) or -1 in places or not set("yx") <= set(axes):
        raise ValueError(
            f"OME-Zarr needs the axes y and x, and at most one each of t, c and z; got {axes!r}. "
            "Name the axes so, or save plain zarr."
        )
    return sorted(range(len(axes)), key=places.__getitem__)


def group(ome: dict[str, Any], attributes: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return the content of a group's ``zarr.json``."""
    every = {**(attributes or {}), "ome": {"version": VERSION, **ome}}
    return {"attributes": every, "zarr_format": 3, "node_type": "group"}


def image(name: str, geometry: Geometry, levels: int, more: dict[str, Any]) -> dict[str, Any]:
    """Describe the arrays ``0``, ``1``, ... of an image, or of a label image."""
    axes = []
    for letter, label, unit in zip(geometry.axes, geometry.labels, geometry.units, strict=True):
        axis = {"name": label, "type": _TYPES.get(letter), "unit": unit if letter != "c" else None}
        axes.append({key: value for key, value in axis.items() if value})
    datasets = [_dataset(geometry, level) for level in range(levels)]
    more = {key: dict(value) for key, value in more.items()}
    if "image-label" in more:
        more["image-label"] |= {
            "source": {"image": "../" * (2 + name.count("/"))},
            "version": VERSION,
        }
    return {"multiscales": [{"datasets": datasets, "name": name, "axes": axes}], **more}


def _dataset(geometry: Geometry, level: int) -> dict[str, Any]:
    scale, translation = [], []
    for name, size, origin in zip(geometry.axes, geometry.scale, geometry.translate, strict=True):
        factor = 2**level if name in "yx" else 1
        scale.append(size * factor)
        translation.append(origin + size * (factor - 1) / 2)  # the centre of the pixels averaged
    return {
        "path": str(level),
        "coordinateTransformations": [
            {"type": "scale", "scale": scale},
            {"type": "translation", "translation": translation},
        ],
    }
