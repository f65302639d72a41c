"""The healing brush's record: its format, its sentence and its script."""

import dataclasses
import json
import os
import pprint
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import settings
from ..._version import __version__
from ...arrays import Array
from ..result.record import Record
from .strokes import Stroke

FORMAT_VERSION = 1
_KIND = "healing brush"

_SCRIPT = """\
# Run this where the original layer is open, such as in napari's console.
import napari

from napari_exemplar_inpaint.layers import HealingBrush

record = {record}

if "viewer" not in globals():
    viewer = napari.current_viewer()
brush = HealingBrush({layers})
brush.replay(record)
for layer in [*brush.layers, brush.mask_layer]:
    viewer.add_layer(layer)
"""


def record_of(name: str | list[str], data: Array, strokes: list[Record], pixels: int) -> Record:
    """Return the record of these strokes on a layer of this name, data and number of pixels."""
    count = sum(stroke["newly_filled"] for stroke in strokes)
    return {
        "format_version": FORMAT_VERSION,
        "kind": _KIND,
        "version": __version__,
        "layer": name,
        "shape": [int(n) for n in data.shape],
        "dtype": np.dtype(data.dtype).name,
        "filled_count": count,
        "filled_fraction": count / pixels,
        "strokes": strokes,
    }


def save(record: Record, path: str | os.PathLike[str], overwrite: bool) -> None:
    """Write a record as JSON, whole or not at all."""
    path = Path(path)
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; choose another name, or ask to overwrite it.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
        draft = Path(folder, path.name)
        draft.write_text(json.dumps(record, allow_nan=False) + "\n", encoding="utf-8")
        draft.replace(path)


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote; `strokes_in` checks it."""
    try:
        return json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or not a record of brush work ({error}).") from error


def strokes_in(record: Any, data: Array, ndim: int) -> list[Stroke]:
    """Return a record's strokes, or say why they can't be repeated on this data."""
    if not isinstance(record, Mapping) or record.get("kind") != _KIND:
        raise ValueError("This is not a record of the healing brush.")
    if record.get("format_version") != FORMAT_VERSION:
        raise ValueError(
            f"The record has format {record.get('format_version')}, and this version reads only "
            f"{FORMAT_VERSION}. Update napari-exemplar-inpaint."
        )
    if record.get("shape") != list(data.shape):
        raise ValueError(
            f"The record is for an image of shape {record.get('shape')}, not {list(data.shape)}."
        )
    try:
        return [_stroke(entry, ndim) for entry in record["strokes"]]
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"The record is damaged ({type(error).__name__}: {error}).") from error


def _stroke(entry: Record, ndim: int) -> Stroke:
    options = settings.to_options(entry["settings"])
    spread = dict(entry.get("spread", ()))
    stroke = Stroke.checked(
        entry["path"], entry["size"], entry["axes"], [1] * ndim, options, spread
    )
    first, second = map(float, entry["spacing"])
    if not (first > 0 and second > 0 and entry["margin"] >= 0):
        raise ValueError("spacing and margin must be positive")
    return dataclasses.replace(
        stroke, spacing=(first, second), margin=int(entry["margin"]), crc32=int(entry["crc32"])
    )


def sentence(strokes: Sequence[Record], pixels: int) -> str:
    """Declare the strokes, with one sentence for each method that was used."""
    if not strokes:
        return "No pixels were changed."
    by_method: dict[str, list[Record]] = {}
    for stroke in strokes:
        by_method.setdefault(stroke["settings"]["method"], []).append(stroke)
    parts = []
    for used in by_method.values():
        seeds = sorted({stroke["settings"]["seed"] for stroke in used})
        seed = f"{seeds[0]} to {seeds[-1]} by stroke" if len(seeds) > 1 else seeds[0]
        share = sum(stroke["newly_filled"] for stroke in used) / pixels
        parts.append(settings.describe({**used[0]["settings"], "seed": seed}, share))
    count = f"{len(strokes)} stroke{'s' * (len(strokes) != 1)}"
    return " ".join([*parts, f"The pixels were chosen by hand, in {count} of the healing brush."])


def script(record: Record, names: Sequence[str]) -> str:
    """Return Python that repeats a record; a layer's name is only ever a string literal."""
    text = pprint.pformat(record, width=90, compact=True, sort_dicts=False)
    layers = ", ".join(f"viewer.layers[{name!r}]" for name in names)
    layers = f"[{layers}]" if len(names) > 1 else layers
    return _SCRIPT.format(record=text.replace("\n", "\n" + " " * len("record = ")), layers=layers)
