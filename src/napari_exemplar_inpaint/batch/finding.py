"""Make an image's mask with finders."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import dask.array as da
import numpy as np

from ..arrays import Array
from ..files import image_file
from ..masks import registry

_OVERVIEW_PIXELS = 2048**2


@dataclass(frozen=True)
class MaskSearch:
    """The finders of a record, set to look at one image.

    Attributes
    ----------
    records
        Each finder's name and settings.
    letters
        The names of the image's axes.
    options
        Those that `solve` will be given.
    levels
        The coarser levels of the image's pyramid, if its file has one.
    """

    records: Sequence[Mapping[str, Any]]
    image: Array
    letters: str
    options: Mapping[str, Any]
    examples: Array | None = None
    levels: Sequence[Array] = ()

    def mask(self, given: Array | None, repeated: set[int]) -> tuple[Array, set[int]]:
        """Unite what the finders mark with a `given` mask, as `line_up` returns one.

        Returns the mask, and the axes of the image along which it is repeated.
        """
        shape, channel = self.image.shape, self.options["channel_axis"]
        parts, constant = [], set(range(len(shape)))
        if given is not None:
            if channel is not None and given.ndim < len(shape):
                pixel_shape = shape[:channel] + shape[channel + 1 :]
                given = np.expand_dims(np.broadcast_to(given, pixel_shape), channel)
            parts.append(given)
            constant &= repeated
        for finder, settings, inputs in self._calls():
            found = finder.run(self.image, settings, **inputs)
            if isinstance(found, da.Array) and found.nbytes <= image_file.LAZY_BYTES:
                found = found.compute()  # once, where planning and filling would each search
            lacking = {inputs["channel_axis"]} - {None}
            lacking |= {inputs["time_axis"]} if finder.time == "needed" else set()
            parts.append(np.expand_dims(found, tuple(sorted(lacking))))
            constant &= lacking
        united = reduce(operator.or_, parts)
        axes = list(range(len(shape)))
        if channel is not None and united.shape[channel] == 1:
            united = np.squeeze(united, axes.pop(channel))
        if channel not in axes:
            while axes[0] in constant:  # `solve` repeats leading axes, and plans them once
                united, axes = united[0], axes[1:]
        return np.broadcast_to(united, tuple(shape[axis] for axis in axes)), constant - {channel}

    def hints(self) -> list[str]:
        """Say what came closest for each finder, and which setting would catch it."""
        return [
            finder.closest(self.image, settings, **inputs).sentence()
            for finder, settings, inputs in self._calls()
        ]

    def _calls(self) -> list[tuple[registry.Finder, dict[str, Any], dict[str, Any]]]:
        calls = []
        for record in self.records:
            finder, settings = registry.from_record(record)
            channel, time = self.options["channel_axis"], self.options["time_axis"]
            if finder.needs_colour and "c" in self.letters:
                channel = self.letters.index("c")
            if finder.time == "needed" and time is None:
                time = self.letters.index("t") if "t" in self.letters else int(channel == 0)
            if finder.name == "nodata" and not settings["values"]:
                settings["values"] = self.options["nodata"] or []
            inputs = {"channel_axis": channel, "time_axis": time, "examples": self.examples}
            calls.append((finder, settings, inputs | {"overview": self._overview()}))
        return calls

    def _overview(self) -> Array | None:
        """Return the smallest level that is large enough to search, so a slide isn't read whole."""
        in_plane = [axis for axis, letter in enumerate(self.letters) if letter in "yx"]
        others = [axis for axis in range(self.image.ndim) if axis not in in_plane]
        usable = [
            level
            for level in self.levels
            if math.prod(level.shape[axis] for axis in in_plane) >= _OVERVIEW_PIXELS
            if all(level.shape[axis] == self.image.shape[axis] for axis in others)
        ]
        return min(usable, key=lambda level: level.size, default=None)
