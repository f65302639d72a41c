"""Reading zarr and OME-Zarr. `store` writes them, straight from a solution."""

import base64
import contextlib
import struct
from dataclasses import replace
from typing import Any

import numpy as np
import zarr

from ..addresses import Address
from ..errors import UnsupportedFileError
from ..geometry import OME_ORDER, Geometry, letters_for
from ..image_file import ImageFile, declared_nodata, require_dtype, unnamed_axes
from ..losses import REST_OF_GROUP
from ..record import KEY, own_attributes
from ..store import ome
from ..store.reading import lazy_array, members, open_node

_DTYPES = "bool int8 uint8 int16 uint16 int32 uint32 int64 uint64 float16 float32 float64"
_BY_TYPE = {"time": "t", "channel": "c"}


def parts(path: Address) -> list[str]:
    """Name the members of a group that is no image itself."""
    node = open_node(path)
    if isinstance(node, zarr.Array) or "multiscales" in _ome_attributes(node):
        return []
    return [name for name in members(path) if name != "OME"]


def read(path: Address, part: str | None = None) -> ImageFile:
    """Open an array, or an OME-Zarr image with its levels and labels, lazily."""
    if part:
        image = read(path / part.strip("/"))
        has_more = len(members(path)) > 1 or "/" in part.strip("/")
        return replace(image, extras=(*image.extras, *[REST_OF_GROUP] * has_more))
    node = open_node(path := path.resolve())
    if isinstance(node, zarr.Array):
        return _read_array(path, node)
    attributes = _ome_attributes(node)
    if "multiscales" in attributes:
        return _read_ome(path, node, attributes)
    names = parts(path)
    if "bioformats2raw.layout" in attributes and names == ["0"]:
        return read(path / "0")
    raise UnsupportedFileError(
        f"it is a group, not an image. Name one inside it: {', '.join(names[:8]) or 'none'}."
    )


def _read_array(path: Address, array: zarr.Array) -> ImageFile:
    attributes: dict[str, Any] = array.attrs.asdict()
    ours = own_attributes(attributes)
    if "_ARRAY_DIMENSIONS" in attributes and array.fill_value and np.isfinite(array.fill_value):
        # In zarr 2 this is xarray's no-data value. Zero is more likely some writer's default.
        attributes.setdefault("missing_value", np.asarray(array.fill_value).item())
    # xarray keeps the names of zarr 2 in an attribute.
    names = attributes.pop("_ARRAY_DIMENSIONS", getattr(array.metadata, "dimension_names", None))
    geometry = Geometry.of(letters_for(names), names=names) if names else unnamed_axes(array.ndim)
    if ours:
        keys = ("axes", "scale", "units", "translate")
        geometry = replace(Geometry.of(*(ours[key] for key in keys)), names=geometry.names)
    marks: list[Any] = [
        _number(attributes.get(key)) for key in ("_FillValue", "missing_value", "nodata")
    ]
    attributes.pop(KEY, None)
    return ImageFile(
        lazy_array(path, array),
        geometry,
        {"zarr": attributes},
        nodata=declared_nodata(np.hstack(marks, dtype=object), array.dtype),
        extras=("attributes",) * bool(attributes),
    )


def _number(value: Any) -> Any:
    """Decode a float that xarray has written as base64; any other value stays."""
    if isinstance(value, str) and value.endswith("="):
        with contextlib.suppress(ValueError, struct.error):
            return struct.unpack("<d", base64.b64decode(value))[0]
    return value


def _ome_attributes(group: zarr.Array | zarr.Group) -> dict[str, Any]:
    """Return OME's attributes, which stand under one key since version 0.5."""
    attributes: dict[str, Any] = group.attrs.asdict()
    return attributes.get("ome", attributes)


def _read_ome(path: Address, group: zarr.Group, attributes: dict[str, Any]) -> ImageFile:
    own_attributes(group.attrs.asdict())
    pyramid = attributes["multiscales"][0]
    places = [dataset["path"] for dataset in pyramid["datasets"]]
    data, *levels = (lazy_array(path / place) for place in places)
    geometry, lost = _geometry(pyramid, data.ndim)
    labels = _read_labels(path / "labels")
    known = {"labels", *(place.split("/")[0] for place in places)}
    lost += [f"folder {name}" for name in members(path) if name not in known]
    channels = attributes.get("omero", {}).get("channels", [])
    others = {k: v for k, v in group.attrs.asdict().items() if k not in ("ome", KEY, *ome.KEYS)}
    kept: dict[str, Any] = {
        key: attributes[key] for key in ("omero", "image-label") if key in attributes
    }
    carried = ome.Carried(kept, others, labels, 1 + len(levels), pyramid.get("name"), tuple(lost))
    is_rgb = "c" in geometry.axes and ome.is_rgb(channels, data.shape[geometry.axes.index("c")])
    extras = {
        "labels": set(labels) - {ome.LABEL},
        "channel settings": channels and not is_rgb,
        "attributes": others,
    }
    return ImageFile(
        data,
        geometry,
        {"ome-zarr": carried},
        colour=is_rgb,
        levels=tuple(levels),
        channel_names=() if is_rgb else tuple(str(each.get("label", "")) for each in channels),
        extras=(*(name for name, value in extras.items() if value), *lost),
    )


def _read_labels(path: Address) -> dict[str, ImageFile]:
    try:
        group = open_node(path)
    except FileNotFoundError:
        return {}
    names = _ome_attributes(group).get("labels", [])
    # A name that is listed, but not there, has no data to lose.
    present = (name for name in names if name.split("/")[0] in (members(path) or names))
    return {name: read(path / name) for name in present if ".." not in name.split("/")}


def _steps(owner: dict[str, Any], key: str = "coordinateTransformations") -> list[dict[str, Any]]:
    """Return a list of transformations, with those of each sequence in its place."""
    return [
        inner
        for step in owner.get(key) or []
        for inner in (_steps(step, "transformations") if step["type"] == "sequence" else [step])
    ]


def _geometry(pyramid: dict[str, Any], ndim: int) -> tuple[Geometry, list[str]]:
    """Return the geometry of the full size, and names for what it can't express."""
    full_size = pyramid["datasets"][0]
    axes, steps, lost = pyramid.get("axes", OME_ORDER[-ndim:]), _steps(full_size), []
    if systems := pyramid.get("coordinateSystems"):  # since version 0.6
        output = (full_size.get("coordinateTransformations") or [{}])[0].get("output")
        name = output.get("name") if isinstance(output, dict) else output
        axes = next((system for system in systems if system["name"] == name), systems[0])["axes"]
        lost += ["other coordinate systems"] * (len(systems) > 1)
    else:
        steps += _steps(pyramid)
    scale, translate = np.ones(ndim), np.zeros(ndim)
    for step in steps:
        factor = step.get("scale", 1)
        scale, translate = scale * factor, translate * factor + step.get("translation", 0)
        if step["type"] not in ("scale", "translation", "identity"):
            lost.append(f"{step['type']} transformation")
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    units, names = [axis.get("unit") for axis in axes], [axis["name"] for axis in axes]
    return Geometry.of(_letters(axes), scale.tolist(), units, translate.tolist(), names), lost


def _letters(axes: list[dict[str, str]]) -> str:
    """Name axes by their type, since OME-Zarr leaves their names free."""
    names = "".join(axis["name"].lower() for axis in axes)
    if len(names) == len(axes) and set(names) <= set(OME_ORDER):
        return names
    if not any(axis.get("type") == "space" for axis in axes):
        return letters_for([axis["name"] for axis in axes])
    spatial = iter("xyz")
    return "".join(
        next(spatial, "q")
        if axis.get("type") == "space"
        else _BY_TYPE.get(axis.get("type", ""), "o")
        for axis in reversed(axes)
    )[::-1]


def check(path: Address, image: ImageFile) -> None:
    """Refuse the dtypes that zarr lacks."""
    require_dtype(image.data.dtype, _DTYPES, "zarr")
