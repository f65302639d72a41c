"""A solution's filled pixels in the axes of its layer, with a memory of those already fetched."""

import itertools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...solution import Solution
from ..masks.geometry import Slices
from ..pyramid import bounds, inside, touching

_REMEMBERED_BYTES = 2**28
_MOST_STEPS = 40  # of progress; dask spreads the jobs of each over the cores


class Pixels(NamedTuple):
    """Filled pixels, a row each; coordinates and offsets have a column per axis of the layer."""

    coordinates: np.ndarray
    offsets: np.ndarray
    error: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Pixels":
        """Return some of the rows."""
        return Pixels(*(column[rows] for column in self))


class _Fetched(NamedTuple):
    bounds: np.ndarray
    order: np.ndarray  # the pixels' flat indices, rising
    pixels: Pixels


class PixelReader:
    """Call it with a box of the layer for the filled pixels there.

    Attributes
    ----------
    boxes
        The `bounds` that together hold every filled pixel.
    spatial_axes
        The axes along which offsets run.
    """

    def __init__(self, solution: Solution, shape: tuple[int, ...]) -> None:
        self._solution, self._shape = solution, shape
        # The axis of the image for each of the solution's mask, which may lack the channels.
        self._axes = list(range(solution.image.ndim))
        if len(self._axes) > (len(solution.boxes[0]) if solution.boxes else solution.mask.ndim):
            del self._axes[solution.settings["channel_axis"]]
        self.spatial_axes = [self._axes[axis] for axis in solution.spatial_axes]
        boxes = [bounds(self._on_layer(box)) for box in solution.boxes]
        self.boxes = np.array(boxes, int).reshape(-1, 2, len(shape))
        self._fetched: list[_Fetched] = []
        self._lock = threading.Lock()

    def __call__(self, box: Slices) -> Pixels:
        if not len(touching(self.boxes, box)):
            none = np.zeros((0, len(self._shape)), int)
            return Pixels(none, none, np.zeros(0, np.float32))
        fetched = self._holding(box)
        if fetched is None:
            return self._read(box)
        ends = np.ravel_multi_index(tuple((bounds(box) - [[0], [1]]).T), self._shape, "clip")
        near = fetched.pixels.take(slice(*np.searchsorted(fetched.order, ends + np.array([0, 1]))))
        return near.take(inside(near.coordinates, box))

    def has(self, box: Slices) -> bool:
        """Tell whether a box can be answered without reading the image."""
        return self._holding(box) is not None or not len(touching(self.boxes, box))

    def fetch(self, box: Slices, progress: Callable[[float], None]) -> None:
        """Run the jobs in a box of a lazy solution, and remember their pixels."""
        if self.has(box):
            return
        starts = touching(self.boxes, box)[:, 0]
        axis = int(np.argmax(np.ptp(starts, axis=0) > 0))
        cuts = np.unique(np.sort(starts[:, axis])[:: max(len(starts) // _MOST_STEPS, 4)])
        parts = []
        for done, ends in enumerate(itertools.pairwise([*cuts, box[axis].stop])):
            progress(done / len(cuts))
            parts.append(self._read((*box[:axis], slice(*map(int, ends)), *box[axis + 1 :])))
        pixels = Pixels(*map(np.concatenate, zip(*parts, strict=True)))
        flat = np.ravel_multi_index(tuple(pixels.coordinates.T), self._shape)
        rows = np.argsort(flat)
        with self._lock:
            newest = [_Fetched(bounds(box), flat[rows], pixels.take(rows)), *self._fetched]
            sizes = np.cumsum([sum(a.nbytes for a in (f.order, *f.pixels)) for f in newest])
            self._fetched = newest[: max(int(np.searchsorted(sizes, _REMEMBERED_BYTES)), 2)]

    def _holding(self, box: Slices) -> _Fetched | None:
        start, stop = bounds(box)
        for fetched in self._fetched:
            if (fetched.bounds[0] <= start).all() and (stop <= fetched.bounds[1]).all():
                return fetched
        return None

    def _read(self, box: Slices) -> Pixels:
        ndim, with_rgb = len(self._shape), (*box, slice(None))
        found = self._solution.pixels(tuple(with_rgb[axis] for axis in self._axes))
        coordinates, offsets = np.zeros((2, len(found.error), ndim + 1), np.int32)
        coordinates[:, self._axes] = found.coordinates
        offsets[:, self.spatial_axes] = found.offsets
        pixels = Pixels(coordinates[:, :ndim].astype(int), offsets[:, :ndim], found.error)
        for axis in set(range(ndim)) - set(self._axes):  # the channels share their holes
            channels = np.arange(box[axis].start, box[axis].stop)
            pixels = pixels.take(np.arange(len(found.error)).repeat(len(channels)))
            pixels.coordinates[:, axis] = np.tile(channels, len(found.error))
        return pixels

    def _on_layer(self, box: Slices) -> Slices:
        parts = dict(zip(self._axes, box, strict=True))
        return tuple(parts.get(axis, slice(0, size)) for axis, size in enumerate(self._shape))
