"""Reading zarr and OME-Zarr. `store` writes them, straight from a solution."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..blocks import gathered_chunks
from ..geometry import OME_ORDER, Geometry
from ..image_file import ImageFile, lazily, require_dtype, unnamed_axes
from ..record import KEY

_DTYPES = "bool int8 uint8 int16 uint16 int32 uint32 int64 uint64 float16 float32 float64"


def read(path: Path) -> ImageFile:
    """Open an array, or the full size of an OME-Zarr image, lazily."""
    path = path.resolve()
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        attributes: dict[str, Any] = node.attrs.asdict()
        ours = attributes.pop(KEY, None)
        geometry = unnamed_axes(node.ndim)
        if ours:
            geometry = Geometry.of(*(ours[key] for key in ("axes", "scale", "units", "translate")))
        return ImageFile(_lazily(path, node), geometry, {"zarr": attributes})
    return _read_ome(path, node)


def _itself(array: zarr.Array) -> zarr.Array:
    return array


def _lazily(path: Path, array: zarr.Array) -> Any:
    chunks = gathered_chunks(array.chunks, array.shape, array.dtype.itemsize)
    return lazily(path, partial(_itself, array), array.shape, array.dtype, chunks)


def _read_ome(path: Path, group: zarr.Group) -> ImageFile:
    from ome_zarr.io import ZarrLocation  # slow to import

    logging.getLogger("ome_zarr").setLevel(logging.ERROR)  # it warns of every older version
    attributes: dict[str, Any] = ZarrLocation(path).root_attrs
    if "multiscales" not in attributes:
        members = sorted(name for name in group if name != "OME")
        if "bioformats2raw.layout" in attributes and members == ["0"]:
            return read(path / "0")
        raise NotImplementedError(
            f"it is a group, not an image. Name one inside it: {', '.join(members[:8]) or 'none'}."
        )
    pyramid = attributes["multiscales"][0]
    full_size = pyramid["datasets"][0]
    array = zarr.open_array(path / full_size["path"], mode="r")
    axes = [
        axis if isinstance(axis, dict) else {"name": axis}
        for axis in pyramid.get("axes", OME_ORDER[-array.ndim :])
    ]
    scale, translate = np.ones(array.ndim), np.zeros(array.ndim)
    for owner in (full_size, pyramid):
        for step in owner.get("coordinateTransformations", []):
            factor = step.get("scale", 1)
            scale, translate = scale * factor, translate * factor + step.get("translation", 0)
    units = [axis.get("unit") for axis in axes]
    geometry = Geometry.of(_letters(axes), scale.tolist(), units, translate.tolist())
    channels = {key: value for key, value in attributes.items() if key == "omero"}
    return ImageFile(_lazily(path, array), geometry, {"ome-zarr": channels})


def _letters(axes: list[dict[str, str]]) -> str:
    """Name axes by their type, since OME-Zarr leaves their names free."""
    names = "".join(axis["name"].lower() for axis in axes)
    if len(names) == len(axes) and set(names) <= set(OME_ORDER):
        return names
    spatial = iter("xyz")
    by_type = {"time": "t", "channel": "c"}
    return "".join(
        next(spatial, "q")
        if axis.get("type") == "space"
        else by_type.get(axis.get("type", ""), "q")
        for axis in reversed(axes)
    )[::-1]


def check(path: Path, image: ImageFile) -> None:
    """Refuse the dtypes that zarr lacks."""
    require_dtype(image.data.dtype, _DTYPES, "zarr")
