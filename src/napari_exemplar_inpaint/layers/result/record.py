"""Declare, repeat and save a run."""

import copy
import json
import os
import pprint
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from napari.layers import Layer

from ... import settings
from ...arguments import RECORDED
from ...files.content import Content
from ...files.record import KEY
from ..files.saving import save_content
from .building import fill_of, inpaint_layers, origin_of
from .fill import LayerFill
from .request import FORMAT_VERSION, names_of

Record = dict[str, Any]

_ROLES = ("image", "mask", "source", "avoid")
_NO_LAYERS: dict[str, Any] = {
    **dict.fromkeys(_ROLES),
    "parameters": {},
    "label": None,
    "grow": 0,
    "spread": [],
    "axes": {},  # the layers' own, in a record that was saved with a file's
    "planes": [],
}


_SCRIPT = """\
# Run this where the layers named below are open, such as in napari's console.
import napari

from napari_exemplar_inpaint import inpaint_layers

if "viewer" not in globals():
    viewer = napari.current_viewer()
layers = inpaint_layers(
{arguments}
)
for layer in layers:
    viewer.add_layer(layer)
"""


def settings_of(result: Layer) -> dict[str, Any]:
    """Return a result's record, for `save_settings` and `replay_layers`.

    It names the layers as they are called now, so that it can find them.
    """
    if KEY not in getattr(result, "metadata", ()):
        raise ValueError(f"{getattr(result, 'name', result)!r:.60} has no record of a fill.")
    record = dict(copy.deepcopy(result.metadata[KEY]))
    fill = origin_of(result)[0]
    if fill is not None and len(fill.channels()) == len(fill.looks):
        record["layers"]["image"] = names_of(fill.channels())
    for key, reference in fill.others.items() if fill else ():
        if (layer := reference()) is not None:
            group, _, name = key.rpartition(".")
            (record["layers"][group] if group else record["layers"])[name] = layer.name
    return record


def methods_sentence(result: Layer) -> str:
    """Return a sentence for a methods section: the method, its paper, the version and the share."""
    record = settings_of(result)
    return settings.describe(record, record["filled_fraction"])


def replay_layers(
    record: Mapping[str, Any], layers: Iterable[Layer], **changes: Any
) -> list[Layer]:
    """Repeat a run to the same bytes.

    Parameters
    ----------
    record
        From `settings_of` or `load_settings`.
    layers
        Where to find the layers that the record names, such as ``viewer.layers``.
    **changes
        Arguments of `inpaint_layers` to use in place of the record's, such as ``image=other``.

    Returns
    -------
    list of Layer
        As from `inpaint_layers`. It warns if the mask now covers another number of pixels.
    """
    made = inpaint_layers(**arguments_from(record, layer_lookup(layers), **changes))
    if not changes.keys() & {"image", "mask"} and (note := drift(record, made[0].metadata[KEY])):
        warnings.warn(note, stacklevel=2)
    return made


def as_python(result: Layer) -> str:
    """Return a script that repeats the run that made `result`, finding its layers by name."""
    arguments = arguments_from(settings_of(result), _Lookup)
    lines = [
        f"{name}={pprint.pformat(value, width=80, sort_dicts=False)},".replace("\n", "\n        ")
        for name, value in arguments.items()
        if value not in (None, {}) or name == "spacing"
    ]
    return _SCRIPT.format(arguments="\n".join(f"    {line}" for line in lines))


def save_result(
    result: Layer,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Path:
    """Write a result with its mask, NNF, uncertainty and record, and all its channels.

    The extension of `path` chooses the format, and OME-Zarr is the default. The header of the file
    that the image came from is carried over; it warns of whatever can't be. The other arguments and
    the value are those of `files.save_zarr`.
    """
    fill = fill_of(result)
    for note in save_content(fill.looks, content_of(fill), path, overwrite, progress):
        warnings.warn(note, stacklevel=2)
    return Path(path).resolve()


def content_of(fill: LayerFill) -> Content:
    """Return all that is saved of a run."""
    return Content.of(fill.solution, fill.record, nnf=True, uncertainty=True)


def layer_lookup(layers: Iterable[Layer]) -> Callable[[str], Layer]:
    """Return what looks up a record's layer by its name."""
    by_name = {layer.name: layer for layer in layers}

    def find(name: str) -> Layer:
        if name not in by_name:
            raise ValueError(f"These settings need a layer named {name!r}, and none is open.")
        return by_name[name]

    return find


def drift(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """Say if a replay filled another number of pixels than its record."""
    before, now = old.get("filled_count", new["filled_count"]), new["filled_count"]
    if before != now:
        return f"The mask has changed: {now:,} pixels were filled now, and {before:,} then."
    return ""


def arguments_from(
    record: Mapping[str, Any], find: Callable[[str], Any], **changes: Any
) -> dict[str, Any]:
    """Return the arguments of `inpaint_layers` that a record stands for, apart from `changes`."""
    options = settings.to_options({**record, "parameters": {}, "source": None})
    used = _layers_used(record)
    given = changes.pop("parameters", {})
    arguments: dict[str, Any] = {}
    for role in _ROLES:
        name = used[role]
        if role == "source" and "layers" not in record:
            name = record["source"]
        if role not in changes and (isinstance(name, dict) or (role == "image" and name is None)):
            raise ValueError(f"The settings name no layer for the {role}; it was an array.")
        if role in changes or name is None:
            arguments[role] = None
        else:
            arguments[role] = list(map(find, name)) if isinstance(name, list) else find(name)
    parameters = dict(record["parameters"])
    for name, value in record["parameters"].items():
        if name in given:
            continue
        if name in used["parameters"]:
            parameters[name] = find(used["parameters"][name])
        elif '{"array":' in json.dumps(value):
            raise ValueError(f"The settings name no layer for {name}; it was an array.")
    planes = [dict(pairs) for pairs in used["planes"]]
    return {
        **arguments,
        "method": record["method"],
        "parameters": {**parameters, **given},
        "label": used["label"],
        "grow": used["grow"],
        "spread": dict(used["spread"]),
        "plane": planes if len(planes) > 1 else next(iter(planes), None),
        **{name: options[name] for name in RECORDED},
        **used["axes"],
        **changes,
    }


def _layers_used(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return a record's part about layers; that of `solve` or the command line has none."""
    used = record.get("layers", {"format_version": FORMAT_VERSION})
    if isinstance(used, dict) and used.get("format_version") == FORMAT_VERSION:
        used = {**_NO_LAYERS, **used}
        channels = used["image"] if isinstance(used["image"], list) else [used["image"]]
        names = [*channels, *(used[role] for role in _ROLES[1:])]
        if (
            all(isinstance(name, str | dict | None) for name in names)
            and (len(channels) == 1 or all(isinstance(name, str) for name in channels))
            and isinstance(used["axes"], dict)
            and used["axes"].keys() <= set(RECORDED)
            and _are_pairs(used["spread"], int | None)
            and isinstance(used["parameters"], dict)
            and all(isinstance(name, str) for name in used["parameters"].values())
            and isinstance(used["planes"], list)
            and all(_are_pairs(plane, int) for plane in used["planes"])
        ):
            return used
    raise ValueError('The "layers" part of the settings is damaged, or from a newer version.')


def _are_pairs(pairs: Any, kind: Any) -> bool:
    """Tell whether this is a list of axes, each with a value of this kind."""
    return isinstance(pairs, list) and all(
        isinstance(pair, list)
        and len(pair) == 2
        and isinstance(pair[0], int)
        and isinstance(pair[1], kind)
        for pair in pairs
    )


class _Lookup:
    """Prints as the code that finds a layer; its name is only ever a string literal."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __repr__(self) -> str:
        return f"viewer.layers[{self._name!r}]"
