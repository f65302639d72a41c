"""Run a finder on an image's layers, on all of it or on the part in view."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ... import masks
from ...arrays import Array
from ...files.blocks import in_regular_chunks
from ...masks.registry import Finder, Hint
from ..lineage import ROLE_KEY
from .geometry import Slices, box_between, corners, on_pixels_of, within
from .making import FINDER_KEY, layer_of, store


@dataclass(frozen=True, eq=False)
class LayerSearch:
    """A finder with its settings, on one image.

    Attributes
    ----------
    layer, name
        The image's layer, or that of its first channel, and the name of the whole image.
    image, inputs
        The array to search, and the other arguments of `Finder.run`.
    grow
        The pixels by which the mask is widened within its planes.
    """

    layer: Image
    name: str
    image: Array
    inputs: dict[str, Any]
    finder: Finder
    settings: dict[str, Any]
    grow: int

    @property
    def axes(self) -> list[int]:
        """The axes of the layer that the mask has."""
        lacking = (self.inputs["time_axis"] or 0) if self.finder.time == "needed" else None
        return [axis for axis in range(self.layer.ndim) if axis != lacking]

    def whole(self, progress: Callable[[float], None]) -> tuple[Labels, int]:
        """Return the mask as a layer, and how many pixels it covers."""
        mask = self.finder.run(in_regular_chunks(self.image), self.settings, **self.inputs)
        if self.axes != list(range(self.layer.ndim))[-len(self.axes) :]:
            # napari lines a layer up with the last axes, so one that is missing must be repeated.
            lacking = tuple(set(range(self.layer.ndim)) - set(self.axes))
            mask = np.broadcast_to(np.expand_dims(mask, lacking), self.layer.level_shapes[0])
        levels, count = store(self._grown(mask), progress)
        # The Inpaint widget takes up a layer that is so named.
        layer = layer_of(levels, self.layer, f"{self.name} {self.finder.noun} mask")
        entry = self.finder.record(self.settings)
        layer.metadata[FINDER_KEY] = {"entry": entry, "grow": self.grow, "edited": False}
        return layer, count

    def part(self, region: Slices) -> tuple[Labels, int]:
        """Return the mask in a region of the layer as a layer that only shows it, and its count."""
        first, last = corners(region)
        margin = self.grow * (np.arange(len(region)) >= len(region) - 2)
        around = box_between(first - margin, last + margin, self.layer.level_shapes[0])
        wanted = tuple(around[axis] for axis in self.axes)
        mask = self._grown(self.finder.preview(self.image, wanted, self.settings, **self.inputs))
        mask = np.expand_dims(mask, tuple(set(range(len(region))) - set(self.axes)))
        mask = mask[within(region, around)]
        layer = self._preview_layer(mask)
        layer.translate = layer.affine.inverse(layer.data_to_world(first))
        return layer, int(mask.sum())

    def coarse(self) -> tuple[Labels, int]:
        """Return the mask of the overview as a layer that only shows it, and its count."""
        overview = np.asarray(self.inputs["overview"])
        step = self.layer.level_shapes[0] / overview.shape[: self.layer.ndim]
        sizes = {
            setting.name: math.ceil(self.settings[setting.name] / step[-1])
            for setting in self.finder.parameters
            if setting.unit == "pixels"
        }
        mask = self.finder.run(overview, self.settings | sizes, **self.inputs)
        grid = on_pixels_of(self.layer, step, (step - 1) / 2)
        return self._preview_layer(mask, grid), int(mask.sum())

    def closest(self) -> Hint:
        """Say what came closest, after `whole` found nothing."""
        return self.finder.closest(self.image, self.settings, **self.inputs)

    def is_small(self, pixels: int) -> bool:
        """Tell whether the image is in memory and has no more pixels than this."""
        return (
            isinstance(self.image, np.ndarray) and math.prod(self.layer.level_shapes[0]) <= pixels
        )

    @property
    def has_overview(self) -> bool:
        """Whether `coarse` can be used."""
        given = self.inputs["overview"] is not None
        return given and self.finder.takes_overview and self.layer.ndim == 2

    def _preview_layer(self, mask: np.ndarray, grid: dict[str, Any] | None = None) -> Labels:
        name = f"{self.name} {self.finder.noun} preview"
        layer = layer_of([mask.astype(np.uint8)], self.layer, name, grid=grid)
        layer.metadata[ROLE_KEY], layer.editable = "preview", False
        return layer

    def _grown(self, mask: Array) -> Array:
        return masks.grow(mask, self.grow, axes=(-2, -1)) if self.grow else mask
