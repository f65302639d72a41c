"""Fill one file."""

import argparse
import dataclasses
from collections.abc import Callable, Container
from functools import lru_cache
from pathlib import Path
from typing import Any

import dask.array as da

from .. import masks, methods
from .._version import __version__
from ..api import solve
from ..arguments import own_axes
from ..files import formats
from ..files.blocks import Progress, part_of
from ..files.image_file import ImageFile, as_lazy, in_colour
from ..files.masks import line_up, read_mask, without_colour
from ..files.record import record_of
from ..settings import fits, load_settings
from ..solution import Solution
from . import axes as axis_options
from .arguments import flag, value_of
from .batch import Item

# What the command adds to the settings record, and the type of each.
_OWN_OPTIONS: dict[str, Any] = {"grow": int, "mask_threshold": int | float, "axes": str}
_OPTIONS = ("seed", "nodata", "spacing", "channel_axis", "stack_axes", *_OWN_OPTIONS)
_AXIS_OPTIONS = ("spacing", "channel_axis", "stack_axes", "axes")


class Filler:
    """The settings of a run, checked once, and what fills each of its files.

    Parameters
    ----------
    arguments
        The parsed command line.
    tell
        Called with a file and what the user should know about it.
    """

    def __init__(self, arguments: argparse.Namespace, tell: Callable[[Path, str], None]) -> None:
        self._arguments, self._tell = arguments, tell
        self._saved = saved = self._load(arguments.settings) if arguments.settings else {}
        self._method = methods.get(arguments.method or saved.get("method", "auto"))
        same = saved.get("method") == self._method.name
        self._parameters, self._arrays = self._method_values(saved["parameters"] if same else {})
        if not self._arrays:
            self._method(**self._parameters)  # parameters that clash fail now, not for each file
        self.read_mask = lru_cache(maxsize=2)(self._read_mask)

    def _load(self, path: Path) -> dict[str, Any]:
        saved = load_settings(path)
        for name, kind in _OWN_OPTIONS.items():
            if not isinstance(saved.get(name), kind | None):
                raise ValueError(f"The settings file {path} is damaged: {name} is {saved[name]!r}.")
        if saved.get("source") and not self._arguments.source:
            raise ValueError(f"{path} was made with a source mask; give it as --source.")
        if saved.get("version") != __version__:
            self._tell(path, f"It is from version {saved.get('version')}; the fill may differ.")
        if saved.get("grow") and self._arguments.grow is None:
            self._tell(path, f"It grows the mask by {saved['grow']}; --grow 0 doesn't.")
        return saved

    def _options(self, ignored: Container[str] = ()) -> dict[str, Any]:
        """Return the options given, and those of the record that are not `ignored`."""
        saved = {n: v for n, v in self._saved.items() if n in _OPTIONS and n not in ignored}
        given = {name: getattr(self._arguments, name) for name in _OPTIONS}
        return saved | {name: value for name, value in given.items() if value is not None}

    def _method_values(self, saved: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Path]]:
        """Return the method's plain parameters, and the files of those that are arrays."""
        known = {parameter.name: parameter for parameter in self._method.parameters()}
        values = dict(saved)
        for name in {*values, *self._arguments.parameters} - set(known):
            options = ", ".join(map(flag, known)) or "none"
            raise ValueError(f"{self._method.name} has no {flag(name)}. Its options: {options}.")
        for name, text in self._arguments.parameters.items():
            values[name] = value_of(known[name], text)
        files = {n: v for n, v in values.items() if known[n].kind == "array" and v is not None}
        for name, path in files.items():
            if not isinstance(path, Path):
                raise ValueError(f"The settings were made with an array; give {flag(name)} FILE.")
        return {name: value for name, value in values.items() if name not in files}, files

    def array_files(self) -> list[Path]:
        """Return the files that the method's parameters are read from."""
        return list(self._arrays.values())

    def _read_mask(self, path: Path) -> ImageFile:
        mask = read_mask(path, self._options().get("mask_threshold"))
        for note in mask.notes:
            self._tell(path, note)
        return mask

    def _read_array(self, name: str, image: ImageFile) -> Any:
        path = self._arrays[name]
        over = next(p.over for p in self._method.parameters() if p.name == name)
        array = formats.read(path)
        if over == "image":
            return (array if "tiff" in array.headers else in_colour(array)).data
        # A palette's indices are the labels.
        return line_up(without_colour(array) if array.colour else array, image)[0]

    def fill(self, item: Item, progress: Progress) -> Solution:
        """Read, fill and write one image."""
        image = formats.read(item.image)
        if "tiff" not in image.headers:  # a TIFF's palette only displays measured values
            image = in_colour(image)
        options = self._options()
        if self._saved and not fits(self._saved, image.data.shape):
            options = self._options(ignored=_AXIS_OPTIONS)
            self._tell(item.image, "The settings are for other axes, so its own are used.")
        image = axis_options.with_axes(image, options.get("axes"))
        seen_axes = image.geometry.axes
        if "channel_axis" in options:
            image, seen_axes = axis_options.with_channels(image, options["channel_axis"])
        item.output.check_format(image)
        for note in image.notes:
            self._tell(item.image, note)

        data = as_lazy(image.data) if self._arguments.scheduler else image.data
        share = 0.05 if isinstance(data, da.Array) else 0.95  # a lazy image is filled as it's saved
        seen = axis_options.renamed(dataclasses.replace(image, data=data), seen_axes)
        solution = self._solve(seen, options, item.mask_file(), part_of(progress, 0, share))
        if not solution.filled_count:
            cause = "Its mask is empty" if item.mask else "It has no NaN or --nodata, and no mask"
            self._tell(item.image, f"{cause}, so it is only copied.")
        elif solution.filled_fraction > 0.5:
            self._tell(item.image, "More than half of it is filled. Is the mask inverted?")
        more = {name: options.get(name) for name in _OWN_OPTIONS}
        record = record_of(solution, **{name: v for name, v in more.items() if v is not None})
        item.output.write(solution, image, record, part_of(progress, share, 1))
        if formats.extension(item.output.path) in (".jpg", ".jpeg"):
            self._tell(item.output.path, "JPEG changes pixels outside the mask too; PNG doesn't.")
        return solution

    def _solve(
        self, image: ImageFile, options: dict[str, Any], mask_path: Path | None, progress: Progress
    ) -> Solution:
        axes, shape = image.geometry.axes, image.data.shape
        channel_axis = axes.index("c") if "c" in axes else None
        nodata = [*(options.get("nodata") or ()), *image.nodata]
        mask, repeated = line_up(self.read_mask(mask_path), image) if mask_path else (None, set())
        if options.get("stack_axes") is None:
            stack = axis_options.planes(axes, shape, repeated)
        else:
            stack = axis_options.indices("--stack-axes", options["stack_axes"], axes)
        spatial = [axis for axis in range(len(axes)) if axis not in (*stack, channel_axis)]
        if options.get("grow"):
            if mask is None:
                mask = masks.from_nodata(image.data, nodata, channel_axis=channel_axis)
            own = own_axes("mask", mask.shape, shape, channel_axis, tuple(spatial))
            along = [i for i, axis in enumerate(own) if axis in spatial]
            mask = masks.grow(mask, options["grow"], axes=along)
        source = self._arguments.source
        arrays = {name: self._read_array(name, image) for name in self._arrays}
        return solve(
            image.data,
            mask,
            method=self._method(**self._parameters, **arrays),
            channel_axis=channel_axis,
            stack_axes=stack if stack or options.get("stack_axes") is not None else None,
            source=line_up(self.read_mask(source), image)[0] if source else None,
            nodata=nodata or None,
            spacing=options.get("spacing", axis_options.spacing(image.geometry, spatial)),
            seed=options.get("seed", 0),
            workers=self._arguments.workers,
            progress=progress,
        )
