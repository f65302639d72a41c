"""The settings record: plain JSON from which a run can be repeated."""

import dataclasses
import json
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from . import methods
from ._version import __version__
from .arguments import RECORDED, Request
from .arrays import ArrayLike

FORMAT_VERSION = 1
_NOT_IN_FIRST_RELEASE = {"time_axis": None, "wrap_axes": None}


def _placeholder(array: ArrayLike) -> dict[str, Any]:
    return {"array": {"shape": list(map(int, array.shape)), "dtype": str(array.dtype)}}


def _plain(value: Any) -> Any:
    if hasattr(value, "shape") and not isinstance(value, np.generic):
        return _placeholder(value)
    if dataclasses.is_dataclass(value):
        return {item.name: _plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def record(request: Request) -> dict[str, Any]:
    """Write down a run's settings; an array stands as its shape and dtype."""
    axes, inputs = request.axes, request.inputs
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "method": request.method.name,
        "parameters": _plain(request.method),
        "seed": request.seed,
        "channel_axis": axes.channel,
        "stack_axes": list(axes.stack),
        "time_axis": axes.time,
        "wrap_axes": list(axes.wrap) or None,
        "nodata": list(request.unmeasured.nodata) or None,
        "spacing": _plain(request.spacing),
        "source": _placeholder(inputs["source"].array) if "source" in inputs else None,
        "shape": list(map(int, axes.shape)),
        "dtype": str(inputs["image"].array.dtype),
    }


def _check(settings: Any, what: str) -> None:
    version = settings.get("format_version") if isinstance(settings, dict) else None
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"{what} is damaged, or no settings record: it has no format_version.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{what} has format version {version}, from a newer release "
            f"({settings.get('version')}); this one ({__version__}) reads up to {FORMAT_VERSION}. "
            "Upgrade napari-exemplar-inpaint."
        )
    kinds: dict[str, Any] = {"method": str, "parameters": dict, "seed": int}
    kinds |= {name: list | None for name in ("stack_axes", "wrap_axes", "nodata", "spacing")}
    kinds |= {name: int | None for name in ("channel_axis", "time_axis")}
    for name, kind in kinds.items():
        if not isinstance((_NOT_IN_FIRST_RELEASE | settings).get(name, ...), kind):
            raise ValueError(f"{what} is damaged: its {name!r} is missing or of the wrong type.")
    unknown = set(settings["parameters"]) - {
        p.name for p in methods.get(settings["method"]).parameters()
    }
    if unknown:
        raise ValueError(
            f"{what} is damaged or from a newer release: method {settings['method']!r} has no "
            f"parameter {', '.join(sorted(unknown))}."
        )


def fits(settings: dict[str, Any], shape: tuple[int, ...]) -> bool:
    """Say whether a record's axis numbers can mean the same for an image of this shape."""
    saved = settings.get("shape")
    return not isinstance(saved, list) or len(saved) == len(shape)


def _with_arrays(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """Put arrays where placeholders stand; a nested one is named by its path, as in ``a_0_b``."""
    if isinstance(value, list):
        return [_with_arrays(item, f"{name}_{k}", arrays) for k, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if "array" not in value:
        return {key: _with_arrays(item, f"{name}_{key}", arrays) for key, item in value.items()}
    if arrays.get(name) is None:
        raise ValueError(
            f"These settings used an array as `{name}` ({value['array']}), which a record doesn't "
            f"hold. Pass it again as `{name}`."
        )
    return arrays.pop(name)


def to_options(settings: dict[str, Any], **arrays: ArrayLike) -> dict[str, Any]:
    """Turn a record into keyword arguments for `solve`, given the arrays that it used."""
    _check(settings, "The settings record")
    if settings.get("version") != __version__:
        warnings.warn(
            f"These settings are from version {settings.get('version')}, and this is "
            f"{__version__}: the fill may differ in detail.",
            stacklevel=3,
        )
    source = arrays.get("source")
    _with_arrays(settings.get("source"), "source", arrays)
    parameters = {k: _with_arrays(v, k, arrays) for k, v in settings["parameters"].items()}
    if unused := [name for name, array in arrays.items() if array is not None and name != "source"]:
        raise ValueError(f"These settings used no array called {', '.join(unused)}.")
    method = methods.get(settings["method"])(**parameters)
    return {name: settings.get(name) for name in RECORDED} | {"method": method, "source": source}


def save_settings(
    settings: dict[str, Any], path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a settings record as JSON, whole or not at all.

    Parameters
    ----------
    settings : dict
        `Solution.settings`.
    path : path
        The file to write.
    overwrite : bool, optional
        Whether to replace a file that is there.

    Raises
    ------
    FileExistsError
        If there is one and `overwrite` is false.
    """
    _check(settings, "`settings`")
    text, path = json.dumps(settings, indent=2, allow_nan=False) + "\n", Path(path)
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; choose another name, or ask to overwrite it.")
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def load_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a settings record.

    Parameters
    ----------
    path : path
        A file from `save_settings`, the widget or the command.

    Returns
    -------
    dict
        For `replay`.

    Raises
    ------
    ValueError
        If the file is damaged, or from a newer release.
    """
    return parse_settings(Path(path).read_bytes(), f"The settings file {path}")


def parse_settings(content: bytes, what: str) -> dict[str, Any]:
    """Check the content of a record's file, which errors call `what`."""
    try:
        settings = json.loads(content)  # as bytes, so that a byte-order mark counts
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{what} is damaged: it isn't JSON ({error}).") from None
    _check(settings, what)
    return settings


def describe(settings: dict[str, Any], filled_fraction: float) -> str:
    """Write the sentence that declares a fill in a paper's methods section.

    Parameters
    ----------
    settings : dict
        `Solution.settings`.
    filled_fraction : float
        `Solution.filled_fraction`.

    Returns
    -------
    str
    """
    method = methods.get(settings["method"])
    share = np.format_float_positional(100 * filled_fraction, 3, fractional=False, trim="-")
    return (
        f"Masked pixels ({share}% of the image) were filled by inpainting with "
        f"napari-exemplar-inpaint {settings['version']}, method {method.name} ({method.citation}), "
        f"seed {settings['seed']}; the filled values are synthetic, not measured."
    )
