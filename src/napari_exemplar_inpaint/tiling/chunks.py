"""Read windows of dask arrays from inside a graph."""

import itertools
import uuid
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import getter
from dask.graph_manipulation import clone
from dask.task_spec import List, Task, TaskRef

from .axes import Axes, Box, Plane
from .inputs import Input, block_chunks, blocks, is_lazy, nonzero


def new_name(kind: str) -> str:
    return f"inpaint-{kind}-{uuid.uuid4().hex}"


def _unpack(packed: bytes, shape: tuple[int, ...]) -> np.ndarray:
    if not packed:
        return np.broadcast_to(np.False_, shape)
    bits = np.frombuffer(zlib.decompress(packed), np.uint8)
    return np.unpackbits(bits, count=int(np.prod(shape))).reshape(shape).view(bool)


def as_lazy(source: Input) -> Input:
    """Wrap an array in memory. A mask is compressed: that keeps the graph small, and the result
    true to its plan if the user paints on."""
    array = source.array
    if is_lazy(array):
        return source
    chunks, name = block_chunks(array.shape), new_name("mask")
    if source.convert is not nonzero:
        return source._replace(array=da.from_array(array, chunks, name=new_name("guide")))
    tasks = {}
    for index, slices in blocks(chunks):
        block = nonzero(array[slices])
        packed = zlib.compress(np.packbits(block).tobytes(), 1) if block.any() else b""
        tasks[name, *index] = Task((name, *index), _unpack, packed, block.shape)
    return source._replace(
        array=da.Array(tasks, name, chunks, meta=np.empty((0,) * array.ndim, bool))
    )


class ChunkGrid:
    """Finds the chunks that a region touches."""

    def __init__(self, chunks: Sequence[Sequence[int]]) -> None:
        self.edges = [np.cumsum((0, *sizes)).tolist() for sizes in chunks]

    def touched(self, region: Sequence[slice]) -> Iterator[tuple[int, ...]]:
        return itertools.product(
            *(
                range(bisect_right(edges, along.start) - 1, bisect_left(edges, along.stop))
                for edges, along in zip(self.edges, region, strict=True)
            )
        )

    def corner(self, index: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(edges[i] for edges, i in zip(self.edges, index, strict=True))


def _read(
    source: Input,
    axes: Axes,
    plane: Plane,
    box: Box,
    corners: Sequence[tuple[int, ...]],
    chunks: Sequence[Any],
) -> np.ndarray:
    """Do what `Input.read` does, from the chunks that the box touches."""
    region = source.region(axes, plane, box)
    start, stop = np.array([(along.start, along.stop) for along in region]).T
    window = None
    for corner, chunk in zip(corners, chunks, strict=True):
        low, high = np.maximum(start, corner), np.minimum(stop, np.add(corner, chunk.shape))
        piece = source.convert(chunk[tuple(map(slice, low - corner, high - corner))])
        if window is None:
            window = (np.ma.empty if np.ma.isMaskedArray(piece) else np.empty)(
                stop - start, piece.dtype
            )
        window[tuple(map(slice, low - start, high - start))] = piece
    assert window is not None
    return axes.arrange(window, source.own, box)


class Reader:
    """Makes the tasks that read one input.

    A chunk that comes straight from a store is read again by each task that needs it. Shared, it
    would wait in memory for all of them, and dask's order can leave most of an image waiting.

    Attributes
    ----------
    arrays
        The dask arrays whose graphs those tasks refer to.
    """

    def __init__(self, source: Input, axes: Axes) -> None:
        self.arrays = [source.array]
        self._source, self._axes = source._replace(array=None), axes
        self._grid = ChunkGrid(source.array.chunks)
        self._layer = source.array.dask.layers.get(source.array.name, {})

    def chunk(self, index: tuple[int, ...], cloned: bool = False) -> Task | TaskRef:
        """Give a chunk as a task's argument; if `cloned`, never one that the output shares."""
        task = self._layer.get((self.arrays[0].name, *index))
        if isinstance(task, Task) and task.func in (getter, _unpack):
            return Task(None, task.func, *task.args, **task.kwargs)
        if cloned and len(self.arrays) == 1:
            self.arrays.append(clone(self.arrays[0]))
        return TaskRef((self.arrays[cloned].name, *index))

    def window(self, plane: Plane, box: Box, cloned: bool = False) -> Task:
        """Give a box of a plane, as (z, y, x, channel)."""
        indices = list(self._grid.touched(self._source.region(self._axes, plane, box)))
        corners = tuple(map(self._grid.corner, indices))
        chunks = List(*(self.chunk(index, cloned) for index in indices))
        return Task(None, _read, self._source, self._axes, plane, box, corners, chunks)
