"""Which file a layer came from, and how its axes lie in that file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari.layers import Layer
from pint import get_application_registry

from ...files.image_file import ImageFile

# In a layer's metadata: the file's "path". The plugin's reader adds the file's "shape" and "nodata"
# values and, if it made a layer of each channel, the "channel_axis" and this layer's "channel".
SOURCE_KEY = "exemplar_inpaint_file"

AXIS_OPTIONS = ("channel_axis", "stack_axes", "time_axis", "wrap_axes")


def source_metadata(layer: Layer) -> dict[str, Any]:
    """Return the metadata by which whatever is made from a layer still knows its file."""
    if SOURCE_KEY in layer.metadata:
        return {SOURCE_KEY: dict(layer.metadata[SOURCE_KEY])}
    return {SOURCE_KEY: {"path": layer.source.path}} if layer.source.path else {}


def source_path(layer: Layer) -> Path | None:
    """Return the file that a layer, or the image that it was made from, was read from."""
    source = source_metadata(layer).get(SOURCE_KEY)
    return Path(source["path"]) if source else None


def declared_nodata(layer: Layer) -> list[float]:
    """Return the values that a layer's file declares to be not measured."""
    return list(layer.metadata.get(SOURCE_KEY, {}).get("nodata", ()))


def look_of(layer: Layer) -> dict[str, Any]:
    """Return the arguments that make a layer like this one, with no metadata but its file."""
    return {**layer.as_layer_data_tuple()[1], "metadata": source_metadata(layer)}


def grid_in(image: ImageFile, axes: Sequence[int]) -> dict[str, Any]:
    """Return the scale, origin, units and axis labels of a layer that has these axes of a file."""
    geometry = image.geometry.take(axes)
    # Images that have nothing to do with each other must not be taken for a movie.
    other_labels = {} if image.is_movie else {"t": "image"}
    labels = [other_labels.get(label, label) for label in geometry.labels]
    return {
        "scale": list(geometry.scale),
        "translate": list(geometry.translate),
        "units": [unit if unit and _is_known(unit) else "pixel" for unit in geometry.units],
        "axis_labels": [str(a - len(axes)) if x in "oq" else x for a, x in enumerate(labels)],
    }


def _is_known(unit: str) -> bool:
    """Tell whether napari knows a unit. Pint would evaluate any text but a word as a formula."""
    return unit.isalpha() and bool(get_application_registry().parse_unit_name(unit))


def with_channels_at(record: Mapping[str, Any], axis: int, count: int) -> dict[str, Any]:
    """Return a settings record for the same image with its `count` channels along another axis.

    Layers have the channels last, or one at a time, and a file may have them anywhere.
    """
    old = record["channel_axis"]
    others = [a for a in range(len(record["shape"])) if a != old]
    moved: dict[int | None, int] = {a: place + (place >= axis) for place, a in enumerate(others)}
    shape = [record["shape"][a] for a in others]
    changed = {"channel_axis": axis, "shape": [*shape[:axis], count, *shape[axis:]]}
    for name in AXIS_OPTIONS[1:]:
        value = record.get(name)
        changed[name] = [moved[a] for a in value] if isinstance(value, list) else moved.get(value)
    return {**record, **changed}
