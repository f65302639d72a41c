"""Fill a folder of images as one image's layers would be filled."""

from collections.abc import Callable, Mapping
from typing import Any

from napari.layers import Layer

from ... import arguments, settings
from ...batch import Outcome, fill_folder
from ...masks import registry
from ..files.source import SOURCE_KEY, with_channels_at
from .request import request_from


def fill_folder_like(
    given: Mapping[str, Any],
    found_by: Mapping[str, Any],
    folder: str,
    out_folder: str,
    progress: Callable[[float], None],
) -> list[Outcome]:
    """Call `fill_folder` with the settings that these arguments of `inpaint_layers` stand for.

    `found_by` is what a record says of a finder, which then searches each image. Without one, or
    if its mask was painted on, the same mask serves all images.
    """
    if any(isinstance(value, Layer) for value in given["parameters"].values()):
        raise ValueError("A method's parameter that is a layer can't be applied to a folder.")
    finds = bool(found_by) and not found_by.get("mask_edited")
    if finds and registry.from_record(found_by["find"][0])[0].needs_examples:
        raise ValueError(
            "Examples that are painted on one image don't hold for another. Use another finder, or "
            "give the command a folder of examples, one for each image."
        )
    given = {**given, "plane": None}
    if finds or given["mask"] is None:  # each image has its own pixels to fill
        extras = dict(found_by) if finds else {"grow": given["grow"]}
        given.update(mask=None, label=None, grow=0, spread=None)
    else:
        extras = {}
    request = request_from(**given)
    record = settings.record(arguments.check(request.image, request.mask, request.options))
    source = request.channels[0].metadata.get(SOURCE_KEY, {})
    if (axis := source.get("channel_axis")) is not None:
        record = with_channels_at(record, axis, source["shape"][axis])
    options = {"source": request.options["source"], "progress": progress}
    return fill_folder(folder, out_folder, record | extras, request.mask, **options)
