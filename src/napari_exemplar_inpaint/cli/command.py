"""Run the command: one line for each error, and an exit status for the batch."""

import argparse
import contextlib
import re
import sys
import traceback
import warnings
from collections import ChainMap
from collections.abc import Iterator, Sequence

import dask
from tqdm import tqdm

from ..batch.filler import Filler
from ..batch.items import Item
from ..errors import NoRoomError, Option, WordedError
from ..files.addresses import Address, redacted, split_part
from ..files.blocks import ProgressCallback
from ..files.outputs import identities
from ..validation import validate
from .arguments import PROGRAM, help_text, parse
from .instructions import instructions_from
from .paths import items_from

_FAILED, _WRONG_USE, _INTERRUPTED = 1, 2, 130
_EXPECTED = (ValueError, TypeError, OSError, MemoryError)
_LOCAL_SCHEDULERS = ("threads", "processes", "synchronous")


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``exemplar-inpaint`` and return its exit status.

    Parameters
    ----------
    argv
        The arguments; by default those of this process.
    """
    words = sys.argv[1:] if argv is None else list(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks a name's letters mustn't stop us
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = parse(words)
        if arguments.help:
            print(help_text(arguments.method or "auto"), end="")
            return 0
        instructions = instructions_from(arguments, _note)
        items = items_from(arguments, has_finder=bool(instructions.options().get("find")))
        filler = Filler(instructions, _note)
        with _scheduler(arguments):
            return _fill_all(items, filler, arguments)
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except Exception as error:
        _report(error, "--traceback" in words)
        return _WRONG_USE


def _fill_all(items: list[Item], filler: Filler, arguments: argparse.Namespace) -> int:
    try:
        with _warnings_as_notes(items[0].mask or items[0].image):
            protected = identities(filler.read_shared(items))
    except Exception as error:
        _report(error, arguments.traceback)
        return _FAILED
    failures = 0
    for number, item in enumerate(items, 1):
        count = f" ({number}/{len(items)})" if len(items) > 1 else ""
        label = split_part(item.image)[0].name + count
        try:
            if item.output:
                item.output.check_paths(ChainMap(protected, identities(filler.own_inputs(item))))
            with _warnings_as_notes(item.image):
                _fill_one(item, label, filler, arguments)
        except Exception as error:  # whatever is wrong with one file, the others go on
            _report(error, arguments.traceback, item.image)
            failures += 1
    if failures and len(items) > 1:
        _say(f"{failures} of {len(items)} images failed")
    return _FAILED if failures else 0


def _fill_one(item: Item, label: str, filler: Filler, arguments: argparse.Namespace) -> None:
    prepared = filler.prepare(item)
    trial = {}
    if arguments.validate:
        try:
            with _progress_bar(f"trial on {label}", arguments.quiet) as progress:
                result = validate(
                    prepared.image, prepared.mask, **prepared.options, progress=progress
                )
        except NoRoomError as error:
            if not item.output:
                raise
            _note(item.image, str(error))  # the fill was asked for too, and may well succeed
        else:
            _print(f"{item.image}: {result}")
            trial["validation"] = result.figures()
    if item.output:
        with _progress_bar(label, arguments.quiet) as progress:
            solution = filler.fill(prepared, item.output, progress, **trial)
        if not arguments.quiet:
            share = f"{100 * solution.filled_fraction:.3g}%"
            _print(f"{item.output.path}: filled {solution.filled_count:,} pixels ({share})")


@contextlib.contextmanager
def _warnings_as_notes(path: Address) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _note(path, str(message))
        yield


@contextlib.contextmanager
def _progress_bar(label: str, quiet: bool) -> Iterator[ProgressCallback]:
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    # `disable=None` keeps the bar out of log files.
    with tqdm(desc=label, total=1, bar_format=layout, leave=False, disable=quiet or None) as bar:

        def advance(fraction: float) -> None:
            with bar.get_lock():
                bar.update(max(0.0, min(fraction, 0.9999) - bar.n))

        yield advance


@contextlib.contextmanager
def _scheduler(arguments: argparse.Namespace) -> Iterator[None]:
    name = arguments.scheduler or "threads"
    if name in _LOCAL_SCHEDULERS:
        with dask.config.set(scheduler=name, num_workers=arguments.workers):
            yield
        return
    if not re.fullmatch(r"(\w+://)?[^/\s]+:\d+", name):
        raise ValueError(
            f"--scheduler must be {', '.join(_LOCAL_SCHEDULERS)} or an address such as "
            f"tcp://host:8786; got {name}."
        )
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("A cluster needs dask.distributed: pip install distributed") from None
    with Client(name):
        yield


def _note(path: Address, note: str) -> None:
    _say(f"note: {path}: {note}")


def _print(line: str) -> None:
    print(" ".join(line.splitlines()))  # a file's name may hold a line break


def _say(message: str) -> None:
    tqdm.write(f"{PROGRAM}: {' '.join(redacted(message).splitlines())}", sys.stderr)


def _report(error: Exception, with_traceback: bool, path: Address | None = None) -> None:
    if with_traceback:
        print(redacted("".join(traceback.format_exception(error))), end="", file=sys.stderr)
    message = error.worded(_as_flag) if isinstance(error, WordedError) else str(error)
    message = message or type(error).__name__
    if not isinstance(error, _EXPECTED):
        message = f"unexpected {type(error).__name__}: {message} (--traceback shows where)"
    is_unnamed = path is not None and str(split_part(path)[0]) not in message
    _say(f"error: {path}: {message}" if is_unnamed else f"error: {message}")


def _as_flag(option: Option) -> str:
    """Spell an argument that a message names as the command's option."""
    if option.name in ("image", "mask"):
        return f"The {option.name}"
    name, value = "--" + option.name.replace("_", "-"), option.value
    if value is ... or value is True:
        return name
    values = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return f"{name} {','.join(map(str, values)) or 'none'}"
