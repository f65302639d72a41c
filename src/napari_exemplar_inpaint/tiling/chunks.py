"""Read windows of dask arrays from inside a graph."""

import itertools
import uuid
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.array.core import getter
from dask.blockwise import Blockwise
from dask.delayed import Delayed
from dask.graph_manipulation import clone
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from .axes import Region
from .inputs import Chunks, Input, block_chunks, blocks, empty_like, is_lazy, nonzero
from .packing import pack, unpack

Index = tuple[int, ...]
"""A chunk's place along each axis."""

Ends = tuple[tuple[int, int], ...]
"""A region as its start and stop along each axis, which can be hashed."""


def new_name(kind: str) -> str:
    return f"inpaint-{kind}-{uuid.uuid4().hex}"


def as_lazy(source: Input) -> Input:
    """Wrap an array that is in memory; a mask is packed."""
    array = source.array
    if is_lazy(array):
        return source
    chunks = block_chunks(array.shape)
    if source.convert is not nonzero:
        return source._replace(array=da.from_array(array, chunks, name=new_name("guide")))
    packed = [pack(nonzero(array[slices])) for _, slices in blocks(chunks)]
    return source._replace(array=from_packed(packed, chunks))


def from_packed(packed: Sequence[bytes], chunks: Chunks) -> da.Array:
    """Make a mask from its packed chunks, in scan order."""
    name, tasks = new_name("mask"), dict[Any, Task]()
    for (index, slices), content in zip(blocks(chunks), packed, strict=True):
        key: Any = (name, *index)
        tasks[key] = Task(key, unpack, content, tuple(s.stop - s.start for s in slices))
    return da.Array(tasks, name, chunks, meta=np.empty((0,) * len(chunks), bool))


def map_chunks(function: Callable[..., Any], array: da.Array, *arguments: Any) -> Sequence[Any]:
    """Compute ``function(chunk, its first index, *arguments)`` for every chunk."""
    name = new_name("scan")
    tasks: dict[Any, Task] = {
        (name, *index): Task(
            (name, *index),
            function,
            TaskRef((array.name, *index)),
            tuple(s.start for s in slices),
            *arguments,
        )
        for index, slices in blocks(array.chunks)
    }
    graph = HighLevelGraph.from_collections(name, tasks, cast(Any, [array]))
    return gather(graph, name, list(tasks))


def gather(graph: HighLevelGraph, layer: str, keys: list[Any]) -> Sequence[Any]:
    """Compute some keys of a graph's `layer`."""
    name = new_name("gather")
    task = Task(name, list, List(*map(TaskRef, keys)))
    joined = HighLevelGraph(
        {**graph.layers, name: {name: task}}, {**graph.dependencies, name: {layer}}
    )
    return Delayed(name, joined).compute()


class ChunkGrid:
    """Finds the chunks that a region touches."""

    def __init__(self, chunks: Sequence[Sequence[int]]) -> None:
        self.edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
        self.counts = tuple(map(len, chunks))

    def spans(self, region: Sequence[slice]) -> tuple[range, ...]:
        return tuple(
            range(bisect_right(edges, along.start) - 1, bisect_left(edges, along.stop))
            for edges, along in zip(self.edges, region, strict=True)
        )

    def touched(self, region: Sequence[slice]) -> Iterator[Index]:
        return itertools.product(*self.spans(region))

    def region(self, index: Index) -> Region:
        return tuple(slice(e[i], e[i + 1]) for e, i in zip(self.edges, index, strict=True))


def _ends(region: Region) -> Ends:
    return tuple((along.start, along.stop) for along in region)


class Cutouts:
    """Stands in for a dask array of which some regions have been read.

    Parameters
    ----------
    regions
        What to read.
    uses
        For each chunk, where it lies and which of the `regions` touch it.
    chunks
        Each chunk, or a function that loads it. Those are loaded one at a time.
    """

    def __init__(
        self,
        regions: Sequence[Ends],
        uses: Sequence[tuple[Ends, Sequence[int]]],
        chunks: Sequence[np.ndarray | Callable[[], np.ndarray]],
    ) -> None:
        self._windows: dict[Ends, np.ndarray] = {}
        for (ends, numbers), chunk in zip(uses, chunks, strict=True):
            block = chunk() if callable(chunk) else chunk
            for number in numbers:
                self._copy(block, ends, regions[number])

    def _copy(self, block: np.ndarray, ends: Ends, region: Ends) -> None:
        if region not in self._windows:
            self._windows[region] = empty_like(block, [stop - start for start, stop in region])
        both = [(max(a, c), min(b, d)) for (a, b), (c, d) in zip(ends, region, strict=True)]
        here, there = (
            tuple(slice(a - o, b - o) for (a, b), (o, _) in zip(both, origin, strict=True))
            for origin in (region, ends)
        )
        self._windows[region][here] = block[there]

    def __getitem__(self, region: Region) -> np.ndarray:
        return self._windows[_ends(region)]


class ChunkReader:
    """Makes the tasks that read one dask array.

    A chunk that comes straight from a store is read again by each task that needs it, unless it
    is said to be `shared`. If all were, each would wait in memory for all of its tasks, and dask's
    order can leave most of an image waiting.

    Parameters
    ----------
    with_clone
        Whether any task will ask for `cloned` chunks.

    Attributes
    ----------
    graph
        What those tasks refer to.
    """

    def __init__(self, array: da.Array, with_clone: bool) -> None:
        self._grid, self._names = ChunkGrid(array.chunks), [array.name, array.name]
        self.graph = array.dask
        layer = self.graph.layers.get(array.name)
        first: Any = (array.name, *(0,) * array.ndim)
        # One chunk's task shows how all are read; asking for more would build every one.
        sample = layer.cull({first}, set())[0].get(first) if layer is not None else None
        function = sample.func if isinstance(sample, Task) else None
        self._getter = sample if function is getter and isinstance(layer, Blockwise) else None
        self._packed = layer if function is unpack else None
        if with_clone and self._getter is None and self._packed is None:
            twin = clone(array)
            self._names[1], self.graph = twin.name, HighLevelGraph.merge(self.graph, twin.dask)

    def _load(self, index: Index) -> Task | None:
        """Give the task that loads a chunk, if it comes straight from a store."""
        if self._packed is not None:
            return Task(None, unpack, *self._packed[(self._names[0], *index)].args)
        if self._getter is None:
            return None
        store, _, *rest = self._getter.args
        return Task(None, getter, store, self._grid.region(index), *rest, **self._getter.kwargs)

    def chunk(self, index: Index, shared: bool) -> Task | TaskRef:
        """Give a chunk as a task's argument."""
        return (None if shared else self._load(index)) or TaskRef((self._names[0], *index))

    def cutouts(
        self, regions: Iterable[Region], cloned: bool = False, shared: Container[Index] = ()
    ) -> Task:
        """Give `Cutouts` as a task's argument; if `cloned`, from chunks that no output shares."""
        distinct = {_ends(region): region for region in regions}
        users = defaultdict(list)
        for number, region in enumerate(distinct.values()):
            for index in self._grid.touched(region):
                users[index].append(number)
        chunks = [
            Task(None, partial, load.func, *load.args, **load.kwargs)
            if index not in shared and (load := self._load(index))
            else TaskRef((self._names[cloned], *index))
            for index in users
        ]
        uses = tuple((_ends(self._grid.region(i)), tuple(numbers)) for i, numbers in users.items())
        return Task(None, Cutouts, tuple(distinct), uses, List(*chunks))
