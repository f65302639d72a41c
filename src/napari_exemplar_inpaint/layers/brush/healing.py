"""The healing brush: strokes filled one by one in a working copy. Needs no viewer and no Qt."""

import copy
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...arrays import Array, ArrayLike
from ...files.content import Content
from ...methods import Method
from ..channels import as_channels, channel_axis_of, common_name, joined_levels, split
from ..files.saving import save_content
from ..files.source import look_of
from ..lineage import BRUSH_KEY, derive
from ..masks.making import layer_of
from ..result.request import names_of
from ..sliders import time_axis_of
from . import record as records
from .history import History
from .strokes import Stroke

__all__ = ["HealingBrush"]

# A working copy carries its brush, so that work goes on after a widget is closed and opened.
_ATTRIBUTE = "_healing_brush"


def brush_of(layer: Layer) -> "HealingBrush | None":
    """Return the brush whose working copy a layer is."""
    return getattr(layer, _ATTRIBUTE, None)


class HealingBrush:
    """Heal an Image layer stroke by stroke, with undo, redo and a record.

    The layer's own data is never changed. A lazy, multiscale or very large image is neither loaded
    nor copied: only the healed pixels are kept.

    Parameters
    ----------
    image
        The layer to heal, or a list of the layers of one image's channels, to heal together.

    Attributes
    ----------
    layer : napari.layers.Image
        The working copy, placed and coloured like `image`. It follows every stroke.
    layers : list of napari.layers.Image
        The working copy of each channel; `layer` is the first.
    mask_layer : napari.layers.Labels
        The pixels that were changed; hidden at first.

    Examples
    --------
    >>> from skimage import data
    >>> brush = HealingBrush(Image(data.gravel()))
    >>> brush.heal([(100, 100), (100, 140)], size=9)
    >>> int(brush.mask.sum())
    429
    """

    def __init__(self, image: Image | Sequence[Image]) -> None:
        self.originals = as_channels(image)
        self.original = self.originals[0]
        if len({np.dtype(layer.dtype) for layer in self.originals}) > 1:
            raise ValueError("The brush heals channels together only if they have one dtype.")
        levels = joined_levels(self.originals)
        self._data = levels[0]
        self.history = History(levels, self.original.ndim, self._refresh)  # for the widget
        self._quick = False
        self._make_layers(self.originals, [f"{layer.name} healed" for layer in self.originals])

    @property
    def layer(self) -> Image:
        """The working copy, or that of the first channel."""
        return self.layers[0]

    @property
    def image(self) -> Array:
        """The healed image as it is now: NumPy, or dask if it is lazy, multiscale or over 1 GiB.

        The channels of a list of layers lie along its last axis.
        """
        return self.history.image.array()

    @property
    def mask(self) -> Array:
        """Exactly the pixels that were changed, as bool; NumPy or dask like `image`."""
        return self.history.mask.array().astype(bool)

    @property
    def record(self) -> dict[str, Any]:
        """Plain JSON that holds all it takes to repeat the strokes."""
        return copy.deepcopy(self._record())

    @property
    def waiting(self) -> int:
        """How many strokes are queued and not yet filled."""
        return len(self.history.waiting)

    @property
    def can_undo(self) -> bool:
        """Whether `undo` would do anything."""
        return bool(self.history.waiting or self.history.done)

    @property
    def can_redo(self) -> bool:
        """Whether `redo` would do anything."""
        return bool(self.history.undone)

    def heal(self, path: ArrayLike, size: float, **options: Any) -> None:
        """Fill a stroke now, after any that are queued. The arguments are those of `queue`."""
        self.queue(path, size, **options)
        self.flush()

    def queue(
        self,
        path: ArrayLike,
        size: float,
        *,
        axes: Sequence[int] = (-2, -1),
        spread: Mapping[int, int | None] | None = None,
        method: str | Method = "auto",
        nodata: float | Sequence[float] | None = None,
        seed: int | None = None,
    ) -> None:
        """Add a stroke, to be filled by `flush`.

        Parameters
        ----------
        path
            One position, or a row for each, in the layer's full-resolution pixels. On a stack,
            ``[(12, 40, 50), (12, 45, 80)]`` is a line on plane 12.
        size
            The brush's diameter in pixels.
        axes
            The two axes of the plane to paint on.
        spread
            Also heal other planes of a stack, as ``{axis: planes each way}``; ``{0: None}`` heals
            them all. Along an axis that the layer names as time, the fill follows the motion.
        method, nodata
            As for `solve`.
        seed
            By default the stroke's number, so that painting a spot again is a fresh try.
        """
        self.history.add([self.stroke(path, size, axes, spread, method, nodata, seed)])

    def stroke(
        self,
        path: ArrayLike,
        size: float,
        axes: Sequence[int],
        spread: Mapping[int, int | None] | None,
        method: str | Method,
        nodata: float | Sequence[float] | None,
        seed: int | None = None,
    ) -> Stroke:
        """Return the stroke that `queue` would add now."""
        if not isinstance(method, str) and any(
            field.kind == "array" and getattr(method, field.name) is not None
            for field in method.parameters()
        ):
            raise ValueError("The brush can't use a method's array parameters; use inpaint_layers.")
        seed = len(self.history.done) + self.waiting if seed is None else seed
        options = {"method": method, "nodata": nodata, "seed": seed}
        if spread:
            options["time_axis"] = time_axis_of(self.layer)
        return Stroke.checked(path, size, axes, self.layer.scale, options, spread)

    def flush(self, progress: Callable[[float], None] | None = None) -> None:
        """Fill the queued strokes in order. One that fails is dropped, and its error raised."""
        while self.history.waiting:
            stroke, healed = self.history.waiting[0], None
            try:
                healed = self.history.fill(stroke, progress)
            finally:
                self.history.take(stroke, healed)

    def undo(self) -> None:
        """Take back the latest stroke, whether it is filled or still queued."""
        self.history.undo()

    def redo(self) -> None:
        """Bring back what `undo` took, as it was: filled, or queued."""
        self.history.redo()

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `record` to a JSON file."""
        records.save(self._record(), path, overwrite)

    def save_image(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> Path:
        """Write the healed image, its mask and the record, as `save_result` does."""
        for note in save_content(self.looks, self.content(), path, overwrite, progress):
            warnings.warn(note, stacklevel=2)
        return Path(path).resolve()

    @property
    def looks(self) -> list[dict[str, Any]]:
        """The state of each channel's working copy, under the name of its original."""
        pairs = zip(self.layers, self.originals, strict=True)
        return [{**look_of(layer), "name": original.name} for layer, original in pairs]

    def content(self) -> Content:
        """Return all that is saved, as it is now."""
        channel_axis = channel_axis_of(self.originals)
        return Content(self.image, self.mask, self.record, [self._data], channel_axis=channel_axis)

    def queue_record(self, record: Mapping[str, Any] | str | os.PathLike[str]) -> None:
        """Queue the strokes of a record, or of the file that `save` wrote."""
        if isinstance(record, str | os.PathLike):
            record = records.load(record)
        self.history.add(records.strokes_in(record, self._data, self.layer.ndim))

    def replay(self, record: Mapping[str, Any] | str | os.PathLike[str]) -> None:
        """Repeat the strokes of a record, or of the file that `save` wrote.

        On the original image they give the same bytes; if they don't, it warns.
        """
        start = len(self.history.done)
        self.queue_record(record)
        self.flush()
        if note := self.history.drift(start):
            warnings.warn(note, stacklevel=2)

    def methods_sentence(self) -> str:
        """Return text for a methods section: the method, its paper, the version and the share."""
        return records.sentence(self._record()["strokes"], math.prod(self.history.image.shape))

    def as_python(self) -> str:
        """Return a script that repeats the strokes, finding the original layer by its name."""
        return records.script(self._record(), [layer.name for layer in self.originals])

    def draw_quickly(self, quick: bool) -> None:
        """Start or stop redrawing in constant time: large planes as a pyramid, and no thumbnail.

        napari can't make a layer a pyramid, so `layer` and `mask_layer` may be new ones afterwards.
        """
        if quick == self._quick:
            return
        self._quick = quick
        if self.history.image.is_slow_to_draw:
            self._make_layers(self.layers, [layer.name for layer in self.layers])
        elif not quick:
            self._refresh()

    def _record(self) -> dict[str, Any]:
        strokes = [healed.entry for healed in self.history.done]
        pixels = math.prod(self.history.image.shape)
        return records.record_of(names_of(self.originals), self._data, strokes, pixels)

    def _refresh(self) -> None:
        record = self._record()
        for layer in (*self.layers, self.mask_layer):
            layer.metadata[BRUSH_KEY] = record
            layer.refresh(extent=False, highlight=False, thumbnail=not self._quick)

    def _make_layers(self, likes: Sequence[Image], names: Sequence[str]) -> None:
        dtypes = [self._data.dtype] * len(likes)
        levels = [split(level, dtypes) for level in self.history.image.layer_data(self._quick)]
        multiscale = len(levels) > 1
        self.layers: list[Image] = []
        for channel, (like, name) in enumerate(zip(likes, names, strict=True)):
            state = {**look_of(like), "multiscale": multiscale, "name": name, "visible": True}
            state["metadata"][BRUSH_KEY] = self._record()
            data = [level[channel] for level in levels]
            layer = Image(data if multiscale else data[0], **state)
            derive(layer, self.originals[channel])
            setattr(layer, _ATTRIBUTE, self)
            layer.contrast_limits_range = like.contrast_limits_range
            layer.contrast_limits = like.contrast_limits
            self.layers.append(layer)
        blanks = self.history.mask.layer_data(self._quick)
        self.mask_layer = layer_of(blanks, likes[0], f"{common_name(names)} mask", visible=False)
        self.mask_layer.metadata[BRUSH_KEY] = self._record()
        self.mask_layer.editable = False  # painting on it would make the record lie
