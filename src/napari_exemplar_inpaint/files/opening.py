"""Open a file for a viewer, and read back what was saved with a result."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from . import colours, formats
from .addresses import Address, as_address, read_if_there, split_part
from .errors import unreadable
from .image_file import ImageFile
from .outputs import SETTINGS, companions_of
from .record import own_attributes
from .store import ome, saving
from .store.reading import is_store, open_node

Where = str | os.PathLike[str] | Address


class Saved(NamedTuple):
    """What was saved with a result. The arrays are shaped as a `Solution`'s, or None."""

    record: dict[str, Any]
    mask: Array = None
    nnf: Array = None
    uncertainty: Array = None


def can_open(path: Where) -> bool:
    """Say, without reading it, whether a path is of a known format."""
    try:
        address = as_address(path)
        return bool(formats.extension(address)) or formats.is_image(address)
    except (OSError, ValueError):
        return False


def _transposed(order: Sequence[int], image: ImageFile) -> ImageFile:
    return replace(
        image,
        data=image.data.transpose(order),
        levels=tuple(level.transpose(order) for level in image.levels),
        geometry=image.geometry.take(order),
    )


def _store_attributes(address: Address) -> dict[str, Any] | None:
    is_zarr = formats.format_of(address) == "zarr" and split_part(address)[1] is None
    return own_attributes(open_node(address).attrs.asdict()) if is_zarr else None


def _viewing_order(image: ImageFile, ours: dict[str, Any] | None) -> list[int]:
    """Return the axes as the input of a saved result had them, and with any colours last."""
    axes = image.geometry.axes
    if ours and len(set(axes)) == len(axes) and sorted(ours["input_axes"]) == sorted(axes):
        return [axes.index(letter) for letter in ours["input_axes"]]
    return sorted(range(len(axes)), key=lambda axis: image.colour and axes[axis] == "c")


def open_image(path: Where) -> ImageFile:
    """Read an image as a viewer shows it: lazily if it is large, and with colours as RGB."""
    address = as_address(path)
    image = colours.for_viewing(formats.read(address))
    order = _viewing_order(image, ours := _store_attributes(address))
    if order != sorted(order):
        restore = None if ours else partial(_transposed, np.argsort(order).tolist())
        image = replace(_transposed(order, image), restore=restore)
    has_colours = image.geometry.axes.endswith("yxc") and image.data.shape[-1] in (3, 4)
    return replace(image, colour=has_colours and (image.colour or bool(ours)))


def read_saved(path: Where) -> Saved | None:
    """Return the record and the arrays that go with a result, or None if it is no result."""
    address = as_address(path)
    ours, file = _store_attributes(address), split_part(address)[0]
    if ours:
        record = ours["settings"]
        places = {name: file / name for name in (ome.LABEL, saving.NNF, saving.UNCERTAINTY)}
        if is_store(label := file / "labels" / ome.LABEL):
            places[ome.LABEL] = label
        found = {name: place for name, place in places.items() if is_store(place)}
    else:
        settings = file.with_name(file.name + SETTINGS)
        if (text := read_if_there(settings)) is None:
            return None
        try:
            record = dict(json.loads(text))
        except (ValueError, TypeError) as error:
            raise unreadable(settings, error) from error
        found = {name: place for name, place in companions_of(file).items() if place.exists()}
    arrays = {name: formats.read(place).data for name, place in found.items()}
    image = colours.for_viewing(formats.read(address))
    order = _viewing_order(image, ours)
    shape = tuple(image.data.shape[axis] for axis in order)

    def as_opened(array: Array) -> Array:
        is_as_stored = (
            array is not None and array.ndim == len(order) and (ours or array.shape != shape)
        )
        return array.transpose(order) if is_as_stored else array

    mask, nnf = as_opened(arrays.get(ome.LABEL)), arrays.get(saving.NNF)
    if mask is not None:
        channel = image.geometry.take(order).axes.find("c")
        if (
            ours
            and mask.ndim == len(shape)
            and channel >= 0
            and mask.shape[channel] < shape[channel]
        ):
            mask = mask.squeeze(channel)  # OME-Zarr gives a label all the axes of its image
        mask = mask != 0
        if nnf is not None and nnf.size == mask.size * nnf.shape[-1]:
            nnf = nnf.reshape((*mask.shape, nnf.shape[-1]))  # some formats drop axes of length 1
    return Saved(record, mask, nnf, as_opened(arrays.get(saving.UNCERTAINTY)))
