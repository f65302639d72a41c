"""Read one file, work out what `solve` is to be given, and write the result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import dask.array as da

from ..api import solve
from ..arguments import check
from ..arrays import Array
from ..files import formats
from ..files.addresses import Address
from ..files.blocks import ProgressCallback, part_of
from ..files.colours import for_filling
from ..files.image_file import ImageFile, as_lazy, unnamed_axes
from ..files.masks import line_up, read_mask, without_colour
from ..files.outputs import Output
from ..files.record import record_of
from ..holes import pixels_to_fill
from ..settings import fits
from ..solution import Solution
from . import axes as axis_options
from .finding import MaskSearch
from .instructions import EXTRAS, Instructions
from .items import Item, file_for, is_shared


@dataclass(frozen=True)
class Prepared:
    """An image that has been read, with the arguments of `solve` and more for its record."""

    path: Address
    file: ImageFile
    image: Array
    mask: Array | None
    options: dict[str, Any]
    extras: dict[str, Any]
    search: MaskSearch | None


class Filler:
    """Fills the files of a batch.

    Parameters
    ----------
    instructions
        What to do with each.
    tell
        Called with a file and what the user should know about it.
    """

    def __init__(self, instructions: Instructions, tell: Callable[[Address, str], None]) -> None:
        self._instructions, self._tell = instructions, tell
        self._told: set[str] = set()
        self._mask = lru_cache(maxsize=2)(self._read_mask)

    def read_shared(self, items: Iterable[Item]) -> list[Address]:
        """Read the masks that all images share, so that a bad one is one error.

        Returns every input, which no output may replace.
        """
        items = list(items)
        masks = (items[0].mask, self._instructions.source)
        shared = [path for path in masks if isinstance(path, Address) and is_shared(path)]
        for path in shared:
            self._mask(path)
        arrays = [self._instructions.examples, *self._instructions.array_files.values()]
        files = [path for path in arrays if path and is_shared(path)]
        return [*(item.image for item in items), *shared, *files]

    def own_inputs(self, item: Item) -> list[Address | None]:
        """Return the masks and examples that are one image's alone."""
        given = (item.mask, self._instructions.source, self._instructions.examples)
        return [
            file_for(item.image, path)
            for path in given
            if isinstance(path, Address) and not is_shared(path)
        ]

    def prepare(self, item: Item) -> Prepared:
        """Read an image and its mask; a large one only lazily."""
        instructions = self._instructions
        file, given = self._read_image(item)
        image = as_lazy(file.data) if instructions.lazy else file.data
        joint = axis_options.has_joint_channels(given)
        mask, repeated = self._lined_up(item.mask_file() or instructions.mask, file, joint)
        options = self._options(item, file, given) | axis_options.roles(file, given, repeated)
        search = None
        if given.get("find"):
            examples = file_for(item.image, instructions.examples)
            painted = self._read_labels(examples, file) if examples else None
            search = MaskSearch(
                given["find"], image, file.geometry.axes, options, painted, file.levels
            )
            if mask is not None:
                check(image, mask, options)  # one that doesn't fit is explained before any search
            mask, repeated = search.mask(mask, repeated)
            options = options | axis_options.roles(file, given, repeated)
        if given.get("grow"):
            mask = pixels_to_fill(image, mask, grow=given["grow"], **options)
        extras = {name: given[name] for name in EXTRAS if given.get(name) is not None}
        return Prepared(item.image, file, image, mask, options, extras, search)

    def _read_image(self, item: Item) -> tuple[ImageFile, dict[str, Any]]:
        """Return the image with the axes that the user names, and the options that apply to it."""
        file = _for_filling(formats.read(item.image), item.output)
        given = self._instructions.options(file.data.shape)
        if not fits(self._instructions.saved, file.data.shape):
            self._tell(item.image, "The settings are for other axes, so its own are used.")
        file = axis_options.with_axes(file, given.get("axes"))
        if "channel_axis" in given:
            file = axis_options.with_channels(file, given["channel_axis"])
        if item.output:
            item.output.check_format(file)
        for note in file.notes:
            self._tell(item.image, note)
        return file, given

    def _options(self, item: Item, file: ImageFile, given: dict[str, Any]) -> dict[str, Any]:
        """Return the options of `solve` that don't concern axes."""
        instructions, source = self._instructions, self._instructions.source
        if isinstance(source, Address):
            source = file_for(item.image, source)
        arrays = {name: self._read_array(name, file, item) for name in instructions.array_files}
        return {
            "method": instructions.method(**instructions.parameters, **arrays),
            "source": self._lined_up(source, file, axis_options.has_joint_channels(given))[0],
            "nodata": list(dict.fromkeys([*(given.get("nodata") or ()), *file.nodata])) or None,
            "seed": given.get("seed", 0),
            "workers": instructions.workers,
        }

    def fill(
        self, prepared: Prepared, output: Output, progress: ProgressCallback, **more: Any
    ) -> Solution:
        """Fill and write one image, with anything `more` in its record."""
        # A lazy image is filled as it is saved.
        share = 0.05 if isinstance(prepared.image, da.Array) else 0.95
        solution = solve(
            prepared.image, prepared.mask, **prepared.options, progress=part_of(progress, 0, share)
        )
        if not solution.filled_count:
            self._tell(prepared.path, _why_nothing(prepared))
        elif solution.filled_fraction > 0.5:
            self._tell(prepared.path, "More than half of it is filled. Is the mask inverted?")
        record = record_of(solution, **prepared.extras, **more)
        for note in output.write(solution, prepared.file, record, part_of(progress, share, 1)):
            if note not in self._told:  # a format lacks the same things for every file
                self._told.add(note)
                self._tell(output.path, note)
        return solution

    def _read_mask(self, path: Address) -> ImageFile:
        mask = read_mask(path, self._instructions.options().get("mask_threshold"))
        for note in mask.notes:
            self._tell(path, note)
        return mask

    def _lined_up(
        self, mask: Array | Address | None, file: ImageFile, joint: bool
    ) -> tuple[Array | None, set[int]]:
        """Return a mask on the image's axes, and the axes along which it was repeated."""
        if mask is None:
            return None, set()
        if not joint:  # channels that are filled one by one are planes like any others
            file = axis_options.renamed(file, file.geometry.axes.replace("c", "q"))
        if isinstance(mask, Address):
            return line_up(self._mask(mask), file)
        return line_up(ImageFile(mask, unnamed_axes(mask.ndim)), file)

    def _read_array(self, name: str, file: ImageFile, item: Item) -> Array:
        over = next(p.over for p in self._instructions.method.parameters() if p.name == name)
        path = self._instructions.array_files[name]
        if over != "image":
            return self._read_labels(path, file)
        return _for_filling(formats.read(path), item.output).data

    def _read_labels(self, path: Address, file: ImageFile) -> Array:
        labels = formats.read(path)
        # A palette's indices are the labels.
        return line_up(without_colour(labels) if labels.colour else labels, file)[0]


def _for_filling(file: ImageFile, output: Output | None) -> ImageFile:
    return output.prepare(file) if output else for_filling(file, "tiff" in file.headers)


def _why_nothing(prepared: Prepared) -> str:
    if prepared.search:
        return " ".join(["It is only copied.", *prepared.search.hints()])
    if prepared.mask is None:
        return "It has no NaN or no-data values, and no mask, so it is only copied."
    return "Its mask is empty, so it is only copied."
