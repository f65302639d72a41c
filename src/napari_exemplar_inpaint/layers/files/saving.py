"""Write what layers show, in the form of the file that they came from where there is one."""

import dataclasses
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...files import formats
from ...files.addresses import as_address
from ...files.blocks import ProgressCallback, in_regular_chunks
from ...files.content import Content
from ...files.geometry import Geometry, default_axes, letters_for
from ...files.image_file import ImageFile
from ...files.opening import open_image
from ...files.outputs import save_like_source, suggested_name
from ...files.store.saving import write_store
from .source import AXIS_OPTIONS, SOURCE_KEY, grid_in, with_channels_at

# What `Layer.as_layer_data_tuple` says of each channel's layer.
Looks = Sequence[Mapping[str, Any]]

_NO_HEADER = "The header of {} was left out, since the layers are not that file's image as it is."


def save_content(
    looks: Looks,
    content: Content,
    path: str | os.PathLike[str],
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> list[str]:
    """Write a result whose arrays have the layers' axes, with any channels last.

    The extension chooses the format; OME-Zarr if it is unknown. Returns notes for the user.
    """
    address = as_address(path)
    content, source, notes = _like_file(looks, content)
    is_store = formats.EXTENSIONS.get(formats.extension(address), "zarr") == "zarr"
    if is_store and not (formats.extension(address) and {"zarr", "ome-zarr"} & {*source.headers}):
        geometry = source.geometry
        if not set(geometry.axes) <= set("tczyx"):
            axes = default_axes(len(geometry.axes), content.channel_axis)
            geometry = dataclasses.replace(geometry, axes=axes, names=())
        write_store(content, address, geometry, is_ome=True, overwrite=overwrite, progress=progress)
        return notes
    return notes + save_like_source(
        content, source, address, overwrite=overwrite, progress=progress
    )


def save_unfilled(looks: Looks, image: Array, path: Path) -> list[str]:
    """Write an image that is no result, whole or not at all, in place of any file there."""
    channel_axis = image.ndim - 1 if image.ndim > len(looks[0]["scale"]) else None
    lazy = image if isinstance(image, np.ndarray) else in_regular_chunks(image)
    nothing = np.broadcast_to(False, image.shape[:channel_axis])
    record = {"filled_count": 0, "filled_fraction": 0.0}
    content = Content(lazy, nothing, record, [image], channel_axis=channel_axis)
    if formats.format_of(path) == "zarr":
        return save_content(looks, content, path, overwrite=True)
    content, source, notes = _like_file(looks, content)
    file = dataclasses.replace(source, data=content.image, restore=None)
    file = source.restore(file) if source.restore else file
    module = formats.module_for(path)
    module.check(path, file)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
        module.write(Path(folder, path.name), file, "")
        Path(folder, path.name).replace(path)
    return notes


def name_for(look: Mapping[str, Any]) -> str:
    """Suggest where to save a result: beside its file and in that format, or else as OME-TIFF."""
    path = look["metadata"].get(SOURCE_KEY, {}).get("path")
    if path is None or not formats.extension(address := as_address(path)):
        ending = ".ome.zarr" if look["multiscale"] or path else ".ome.tif"
        return f"{look['name'].replace('/', '-')}_filled{ending}"
    name = suggested_name(ImageFile(None, Geometry.of(""), path=address))
    return str(address.with_name(name)) if isinstance(address, Path) else name


def _like_file(looks: Looks, content: Content) -> tuple[Content, ImageFile, list[str]]:
    """Return the content in the axes of its file, that file, and a note if it can't serve."""
    look, entry = looks[0], looks[0]["metadata"].get(SOURCE_KEY)
    own = ImageFile(content.image, _geometry(look, content), colour=look["rgb"])
    if entry is None:
        return content, own, []
    address = as_address(entry["path"])
    own, lacking = dataclasses.replace(own, path=address), [_NO_HEADER.format(address.name)]
    try:
        source = open_image(address)
    except (OSError, ValueError):  # it is gone, or only another plugin can read it
        return content, own, lacking
    axis, moved = entry.get("channel_axis"), content
    if axis is not None:
        order = [one["metadata"].get(SOURCE_KEY, {}).get("channel") for one in looks]
        if set(order) != set(range(entry["shape"][axis])):
            return content, own, lacking
        moved = _with_channels_at(content, len(look["scale"]), axis, order)
    # Other readers turn FITS upside down, so that its coordinates would no longer hold.
    turned = "shape" not in entry and formats.format_of(address) == "fits"
    same_dtype = np.dtype(moved.image.dtype).name == source.data.dtype.name
    if turned or moved.image.shape != source.data.shape or not same_dtype:
        return content, own, lacking
    axes = [a for a in range(source.data.ndim) if a != axis][: len(look["scale"])]
    # A pixel size that the user has set counts more than the file's.
    if own.geometry.is_calibrated and list(look["scale"]) != grid_in(source, axes)["scale"]:
        places = {a: place for place, a in enumerate(axes)}
        order = [places.get(a, len(axes)) for a in range(source.data.ndim)]
        set_by_user = own.geometry.with_channels().take(order)
        changes = {name: getattr(set_by_user, name) for name in ("scale", "units")}
        geometry = dataclasses.replace(source.geometry, **changes)
        source = dataclasses.replace(source, geometry=geometry)
    return moved, source, []


def _geometry(look: Mapping[str, Any], content: Content) -> Geometry:
    """Return the axes, pixel size and origin that a layer has."""
    ndim = content.image.ndim
    channels = ndim - len(look["scale"])
    axes = letters_for([*map(str, look["axis_labels"]), *"c" * channels])
    return Geometry.of(
        axes if set(axes) <= set("tczyx") else default_axes(ndim, content.channel_axis),
        [*look["scale"], *[1] * channels],
        [*map(str, look["units"]), *[None] * channels],
        [*look["translate"], *[0] * channels],
    )


def _with_channels_at(content: Content, ndim: int, axis: int, order: list[int]) -> Content:
    """Put the channels, which are last and in this `order` of the file's, back along `axis`."""

    def moved(array: Array, add: bool, vector: int = 0) -> Array:
        if array is None or (array.ndim - vector == ndim and not add):
            return array
        array = np.expand_dims(array, ndim) if array.ndim - vector == ndim else array
        if order != sorted(order):
            array = np.take(array, np.argsort(order), axis=ndim)
        return np.moveaxis(array, ndim, axis)

    record = content.record
    if "layers" in record:  # it must hold for the file, and still for the layers
        used = {**record["layers"], "axes": {name: record[name] for name in AXIS_OPTIONS}}
        record = {**with_channels_at(record, axis, len(order)), "layers": used}
    return content._replace(
        image=moved(content.image, True),
        uncertainty=moved(content.uncertainty, True),
        mask=moved(content.mask, False),
        nnf=moved(content.nnf, False, vector=1),
        record=record,
        channel_axis=axis,
    )
