"""napari's File > Save, for the formats that the plugin reads."""

import warnings
from pathlib import Path
from typing import Any

from napari.layers import Image, Layer

from ..arrays import Array, LayerData
from .brush.healing import brush_of
from .channels import as_channels, joined
from .files.saving import save_content, save_unfilled
from .lineage import derived_layers
from .result.building import origin_of
from .result.record import content_of


def write_image(path: str, data: Array, options: dict[str, Any]) -> list[str]:
    """Write one Image layer, as `write_channels` does."""
    return write_channels(path, [(data, options, "image")])


def write_channels(path: str, layers: list[LayerData]) -> list[str]:
    """Write an image's layers as one file; a result whole, with its mask and its record.

    As with napari's own writers, a file that is there is replaced, since the dialog has asked.
    """
    made = [_made_here(data) for data, _, _ in layers]
    fills = {origin_of(x)[0] if x and origin_of(x)[1] == "result" else None for x in made}
    brushes = {brush_of(x) if x else None for x in made}
    if len(fills) == 1 and (fill := fills.pop()):
        notes = save_content(fill.looks, content_of(fill), path, overwrite=True)
    elif len(brushes) == 1 and (brush := brushes.pop()):
        notes = save_content(brush.looks, brush.content(), path, overwrite=True)
    else:
        hidden = [Image(data, **{**look, "visible": False}) for data, look, _ in layers]
        notes = save_unfilled(
            [look for _, look, _ in layers], joined(as_channels(hidden)), Path(path)
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return [path]


def _made_here(data: Array) -> Layer | None:
    """Return the result or working copy with this data; napari hands a writer no layers."""
    return next((layer for layer in derived_layers() if layer.data is data), None)
