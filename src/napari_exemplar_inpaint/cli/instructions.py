"""Turn the parsed command line, and the record that it names, into a batch's instructions."""

import argparse
from collections.abc import Callable, Mapping
from typing import Any

from .. import methods
from .._version import __version__
from ..batch.instructions import NAMES, Instructions, check_extras
from ..files.addresses import Address
from ..masks import registry
from ..settings import parse_settings
from .arguments import finder_record, flag, value_of


def instructions_from(
    arguments: argparse.Namespace, tell: Callable[[Address, str], None]
) -> Instructions:
    """Check the options once, for all files. `tell` takes a file and a note about it."""
    saved = _load(arguments, tell) if arguments.settings else {}
    method = methods.get(arguments.method or saved.get("method", "auto"))
    recorded = saved["parameters"] if saved.get("method") == method.name else {}
    parameters, array_files = _parameters(method, recorded, arguments.parameters)
    given = {name: getattr(arguments, name) for name in NAMES}
    if given["find"]:
        given["find"] = [finder_record(text) for text in given["find"] if text != "none"]
    for entry in (saved.get("find") or ()) if given["find"] is None else given["find"]:
        if registry.get(entry["finder"]).needs_examples and not arguments.examples:
            raise ValueError(f"The finder {entry['finder']} needs --examples FILE.")
    return Instructions(
        method,
        parameters,
        array_files,
        saved,
        {name: value for name, value in given.items() if value is not None},
        source=arguments.source,
        examples=arguments.examples,
        workers=arguments.workers,
        lazy=bool(arguments.scheduler),
    )


def _load(arguments: argparse.Namespace, tell: Callable[[Address, str], None]) -> dict[str, Any]:
    path = arguments.settings
    saved = parse_settings(path.read_bytes(), f"The settings file {path}")
    check_extras(saved, f"The settings file {path}")
    if saved.get("source") and not arguments.source:
        raise ValueError(f"{path} was made with a source mask; give it as --source.")
    if saved.get("version") != __version__:
        tell(path, f"It is from version {saved.get('version')}; the fill may differ.")
    if saved.get("grow") and arguments.grow is None:
        tell(path, f"It grows the mask by {saved['grow']}; --grow 0 doesn't.")
    return saved


def _parameters(
    method: type[methods.Method], recorded: Mapping[str, Any], texts: Mapping[str, str]
) -> tuple[dict[str, Any], dict[str, Address]]:
    """Return the method's plain parameters, and the files of those that are arrays."""
    known = {parameter.name: parameter for parameter in method.parameters()}
    for name in {*recorded, *texts} - set(known):
        options = ", ".join(map(flag, known)) or "none"
        raise ValueError(f"{method.name} has no {flag(name)}. Its options: {options}.")
    values = dict(recorded) | {name: value_of(known[name], text) for name, text in texts.items()}
    files = {n: v for n, v in values.items() if known[n].kind == "array" and v is not None}
    for name, path in files.items():
        if not isinstance(path, Address):
            raise ValueError(f"The settings were made with an array; give {flag(name)} FILE.")
    return {name: value for name, value in values.items() if name not in files}, files
