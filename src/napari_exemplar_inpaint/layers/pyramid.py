"""Show a fill on the coarser levels of a multiscale image, without rebuilding them."""

import itertools
import uuid
from collections.abc import Callable, Sequence
from functools import partial

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from numpy.typing import DTypeLike
from scipy import ndimage

from ..arrays import Array
from .masks.geometry import Slices, box_shape
from .masks.rasters import read

_CHUNK = 1024
_TILE = 256

# Gives the values in a box, and which of them the fill has changed.
Finer = Callable[[Slices], tuple[np.ndarray, np.ndarray]]


def lazy_array(
    draw: Callable[[Slices], np.ndarray],
    shape: Sequence[int],
    dtype: DTypeLike,
    colour: Sequence[int] = (),
) -> da.Array:
    """Return the array that `draw` makes box by box, with `colour` as its trailing shape."""
    chunks = normalize_chunks((1,) * (len(shape) - 2) + (_CHUNK, _CHUNK), tuple(shape))
    name = f"exemplar-inpaint-{uuid.uuid4().hex}"
    keys = itertools.product([name], *(range(len(c)) for c in chunks), *([0] for _ in colour))
    boxes = slices_from_chunks(chunks)
    graph = {key: (partial(draw, box),) for key, box in zip(keys, boxes, strict=True)}
    return da.Array(graph, name, chunks + tuple((n,) for n in colour), dtype=dtype)


def bounds(box: Slices) -> np.ndarray:
    """Return a box as two rows, its starts and its stops."""
    return np.array([[s.start for s in box], [s.stop for s in box]])


def as_box(rows: np.ndarray | Sequence[np.ndarray]) -> Slices:
    """Undo `bounds`."""
    return tuple(slice(int(start), int(stop)) for start, stop in zip(*rows, strict=True))


def touching(many: np.ndarray, box: Slices) -> np.ndarray:
    """Return what lies in `box` of many `bounds`, leaving out those that miss it."""
    parts = np.clip(many, *bounds(box))
    return parts[(parts[:, 0] < parts[:, 1]).all(axis=1)]


def rescaled(rows: np.ndarray, old: Sequence[int], new: Sequence[int]) -> np.ndarray:
    """Move one or many `bounds` to a level of another shape, rounding outwards."""
    outwards = np.array([[1], [-1]])
    return outwards * (outwards * rows * np.array(new) // np.array(old))


def inside(coordinates: np.ndarray, box: Slices) -> np.ndarray:
    """Tell which rows of coordinates lie in a box."""
    start, stop = bounds(box)
    return np.asarray(((coordinates >= start) & (coordinates < stop)).all(axis=1))


class LayerLevel:
    """A coarse level in which the pixels over the fill are means of the next finer level.

    The others stay as the file has them. Only the changed pixels are remembered.

    Parameters
    ----------
    data
        The level before the fill.
    finer, finer_shape, finer_boxes
        What reads the next finer level, its shape, and the `bounds` that hold its changes.
    """

    def __init__(
        self, data: Array, finer: Finer, finer_shape: tuple[int, ...], finer_boxes: np.ndarray
    ) -> None:
        self.data, self._finer, self._finer_shape = data, finer, finer_shape
        self.shape = tuple(data.shape[: len(finer_shape)])
        # Pyramids are often smoothed, which spreads a blemish by a pixel.
        self._rim = np.less(self.shape, finer_shape).astype(int)
        self.boxes = self._with_rim(rescaled(finer_boxes, finer_shape, self.shape))
        self._sides = np.array((1,) * (len(self.shape) - 2) + (_TILE, _TILE))
        self._changes: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}

    def array(self) -> Array:
        """Return the level with the fill; lazy unless the level was in memory."""
        colour = self.data.shape[len(self.shape) :]
        lazy = lazy_array(lambda box: self(box)[0], self.shape, self.data.dtype, colour)
        return lazy.compute() if isinstance(self.data, np.ndarray) else lazy

    def __call__(self, box: Slices) -> tuple[np.ndarray, np.ndarray]:
        values, changed = np.array(read(self.data, box)), np.zeros(box_shape(box), bool)
        for tile in self.tiles(box):
            coordinates, new = self.changes(tile)
            kept = inside(coordinates, box)
            index = tuple((coordinates[kept] - bounds(box)[0]).T)
            values[index], changed[index] = new[kept], True
        return values, changed

    def tiles(self, box: Slices) -> list[tuple[int, ...]]:
        """List the tiles in which the fill may have changed something of `box`."""
        found: set[tuple[int, ...]] = set()
        for start, stop in touching(self.boxes, box):
            found.update(
                itertools.product(*map(range, start // self._sides, -(-stop // self._sides)))
            )
        return sorted(found)

    def has(self, tile: tuple[int, ...]) -> bool:
        """Tell whether a tile's changes are known."""
        return tile in self._changes

    def changes(self, tile: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return the coordinates and the new values of a tile's changed pixels."""
        if tile not in self._changes:
            parts = touching(
                self.boxes, as_box([self._sides * tile, self._sides * np.add(tile, 1)])
            )
            wanted = np.array([parts[:, 0].min(axis=0), parts[:, 1].max(axis=0)])
            around = self._with_rim(wanted)
            values, changed = self._means(around)
            coordinates = np.argwhere(ndimage.maximum_filter(changed, 2 * self._rim + 1))
            coordinates = coordinates[inside(coordinates + around[0], as_box(wanted))]
            new = values[tuple(coordinates.T)]
            if self.data.dtype.kind != "f":
                new = np.rint(new)
            self._changes[tile] = (coordinates + around[0], new.astype(self.data.dtype))
        return self._changes[tile]

    def _with_rim(self, rows: np.ndarray) -> np.ndarray:
        return np.clip(rows + np.array([-self._rim, self._rim]), 0, self.shape)

    def _means(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges = [_edges(*sizes) for sizes in zip(*rows, self.shape, self._finer_shape, strict=True)]
        values, changed = self._finer(tuple(slice(int(e[0]), int(e[-1])) for e in edges))
        for axis, edge in enumerate(edges):
            starts = edge[:-1] - edge[0]
            counts = np.diff(edge).clip(1).reshape(-1, *[1] * (values.ndim - axis - 1))
            values = np.add.reduceat(values, starts, axis, dtype=float) / counts
            changed = np.logical_or.reduceat(changed, starts, axis)
        return values, changed


def _edges(start: int, stop: int, size: int, finer_size: int) -> np.ndarray:
    """Return where on the finer level each pixel begins, and where the last one ends."""
    factor = round(finer_size / size)
    if abs(finer_size - factor * size) < factor:  # a whole factor; the last pixel takes the rest
        edges = np.arange(start, stop + 1) * factor
        edges[-1] = finer_size if stop == size else edges[-1]
        return edges
    return np.arange(start, stop + 1) * finer_size // size
