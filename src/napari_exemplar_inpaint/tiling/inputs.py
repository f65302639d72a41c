"""The arrays that a run reads, and how each block of them is to be understood."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .axes import Axes, Box, Plane, Region

_BLOCK = 1 << 20

Chunks = tuple[tuple[int, ...], ...]
"""The length of each chunk along each axis, as dask has them."""


def is_lazy(array: object) -> bool:
    """Say whether `array` is a dask array, without importing dask."""
    return hasattr(array, "__dask_graph__")


def nonzero(block: np.ndarray) -> np.ndarray:
    """Read a block of a mask."""
    block = np.ma.filled(block, 0)
    return block if block.dtype == bool else block != 0


@dataclass(frozen=True)
class Unmeasured:
    """Finds the values of an image that aren't data: non-finite, no-data or masked."""

    nodata: tuple[float, ...] = ()

    def values(self, dtype: np.dtype) -> list[np.generic]:
        """Give the no-data values that `dtype` can hold, as it holds them."""
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                return [dtype.type(value) for value in self.nodata]
        low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        return [dtype.type(v) for v in self.nodata if low <= v <= high and v == int(v)]

    def possible(self, block: np.ndarray) -> bool:
        return block.dtype.kind == "f" or bool(self.nodata) or np.ma.isMaskedArray(block)

    def __call__(self, block: np.ndarray) -> np.ndarray:
        data = np.ma.getdata(block)
        found = ~np.isfinite(data) if data.dtype.kind == "f" else np.zeros(data.shape, bool)
        for value in self.values(data.dtype):
            found |= data == value
        return found | np.ma.getmaskarray(block) if np.ma.isMaskedArray(block) else found


class Input(NamedTuple):
    """An array over the image, or over some of its axes."""

    array: Array
    own: tuple[int, ...]  # the image axis of each of its axes
    convert: Callable[[np.ndarray], np.ndarray] = np.asanyarray

    def regions(self, axes: Axes, plane: Plane, box: Box) -> list[Region]:
        """List the parts of the array that `read` takes."""
        return [self._region(axes, plane, part) for part, _ in _parts(axes, box)]

    def read(self, axes: Axes, plane: Plane, box: Box) -> np.ndarray:
        """Read a box of a plane, as (z, y, x, channel), going round the periodic axes."""
        window = None
        for part, place in _parts(axes, box):
            block = self.array[self._region(axes, plane, part)]
            block = block.compute() if is_lazy(block) else block
            block = axes.arrange(self.convert(block), self.own, part)
            if place == box:
                return block
            window = empty_like(block, (*box.shape, block.shape[3])) if window is None else window
            window[place.slices_in(box)] = block
        assert window is not None
        return window

    def _region(self, axes: Axes, plane: Plane, box: Box) -> Region:
        slices = axes.region(plane, box)
        return tuple(slices[axis] for axis in self.own)


def _parts(axes: Axes, box: Box) -> list[tuple[Box, Box]]:
    """Cut a box where it passes the image's ends: where each part is read, and where it goes."""
    if not axes.wrap:
        return [(box, box)]
    image = Box((0, 0, 0), axes.space)
    places = ((box.overlap(image.moved(move)), move) for move in axes.turns(box))
    return [(place.moved([-step for step in move]), place) for place, move in places]


def empty_like(block: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Make an array to copy blocks into; it is a masked array if `block` is."""
    return (np.ma.empty if np.ma.isMaskedArray(block) else np.empty)(shape, block.dtype)


def block_chunks(shape: tuple[int, ...], whole: int | None = None) -> Chunks:
    """Cut an array into blocks of a few million elements, but not along the axis `whole`."""
    sides = list(shape)
    free = [axis for axis in range(len(shape)) if axis != whole]
    most = _BLOCK if whole is None else min(_BLOCK, max(4 * _BLOCK // (shape[whole] or 1), 1))
    while math.prod(sides[axis] for axis in free) > most:
        # Rows stay long, since they are contiguous.
        axis = max(free, key=lambda a: sides[a] / (4 if a == free[-1] else 1))
        sides[axis] = 1 << (sides[axis] - 1).bit_length() - 1
    return tuple(
        (side,) * (n // side) + (n % side,) * (n % side > 0) if n else (0,)
        for n, side in zip(shape, sides, strict=True)
    )


def blocks(chunks: Chunks) -> Iterator[tuple[tuple[int, ...], Region]]:
    """Give the index and the slices of each chunk."""
    edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
    for index in itertools.product(*(range(len(sizes)) for sizes in chunks)):
        yield index, tuple(slice(e[i], e[i + 1]) for e, i in zip(edges, index, strict=True))
