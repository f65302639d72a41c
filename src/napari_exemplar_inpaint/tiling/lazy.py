"""The same jobs as a dask graph: an output chunk is its input chunk plus the jobs that touch it."""

import itertools
import uuid
import zlib
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.graph_manipulation import clone
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, List, Task, TaskRef

from ..engine.threads import Team
from . import layouts
from .axes import Axes, Box, Plane
from .inputs import Input, block_chunks, blocks, is_lazy, nonzero
from .jobs import Filled, Recipe, Windows, fill
from .memo import Memo
from .plan import Job
from .results import FIELDS, paste_field, paste_image
from .work import Work

Region = tuple[slice, ...]


def _name(kind: str) -> str:
    return f"inpaint-{kind}-{uuid.uuid4().hex}"


def map_chunks(function: Callable[..., Any], array: da.Array, *arguments: Any) -> Sequence[Any]:
    """Compute ``function(chunk, its first index, *arguments)`` for every chunk."""
    name = _name("scan")
    tasks = {
        (name, *index): Task(
            (name, *index),
            function,
            TaskRef((array.name, *index)),
            tuple(s.start for s in slices),
            *arguments,
        )
        for index, slices in blocks(array.chunks)
    }
    graph = HighLevelGraph.from_collections(name, tasks, [array])
    return _gather(graph, name, list(tasks))


def _gather(graph: HighLevelGraph, layer: str, keys: list[Any]) -> Sequence[Any]:
    name = _name("gather")
    task = Task(name, list, List(*map(TaskRef, keys)))
    joined = HighLevelGraph(
        {**graph.layers, name: {name: task}}, {**graph.dependencies, name: {layer}}
    )
    return Delayed(name, joined).compute()


def _unpack(packed: bytes, shape: tuple[int, ...]) -> np.ndarray:
    if not packed:
        return np.broadcast_to(np.False_, shape)
    bits = np.frombuffer(zlib.decompress(packed), np.uint8)
    return np.unpackbits(bits, count=int(np.prod(shape))).reshape(shape).view(bool)


def _as_lazy(source: Input) -> Input:
    """Wrap an array in memory. A mask is compressed: that keeps the graph small, and the result
    true to its plan if the user paints on."""
    array = source.array
    if is_lazy(array):
        return source
    chunks, name = block_chunks(array.shape), _name("mask")
    if source.convert is not nonzero:
        return source._replace(array=da.from_array(array, chunks, name=_name("guide")))
    tasks = {}
    for index, slices in blocks(chunks):
        block = nonzero(array[slices])
        packed = zlib.compress(np.packbits(block).tobytes(), 1) if block.any() else b""
        tasks[name, *index] = Task((name, *index), _unpack, packed, block.shape)
    return source._replace(
        array=da.Array(tasks, name, chunks, meta=np.empty((0,) * array.ndim, bool))
    )


class _Chunks:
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


def _named(names: Sequence[str], arrays: Sequence[np.ndarray]) -> Windows:
    return dict(zip(names, arrays, strict=True))


def _run(memo: Memo, key: Any, workers: int, function: Callable[..., Any], *arguments: Any) -> Any:
    with Team(workers) as team:
        return memo.call(key, lambda: function(*arguments, team))


class LazyResults:
    """Builds the graph of a `Work`; nothing runs until an array is computed."""

    def __init__(self, work: Work, workers: int) -> None:
        self._axes, self._memo, self._name = work.axes, Memo(), _name("job")
        self._inputs = {name: _as_lazy(source) for name, source in work.inputs.items()}
        self._plans = work.plans
        self._arrays = {source.array.name: source.array for source in self._inputs.values()}
        self._chunks = {name: _Chunks(source.array.chunks) for name, source in self._inputs.items()}
        self._clones: dict[str, da.Array] = {}
        tasks: dict[Any, Task] = {}
        for plane, plan in work.plans.items():
            for place, job in enumerate(plan):
                key = self._key(plane, place)
                call = (
                    self._layout_call(work.recipe, job, plane, key, tasks)
                    if job.step
                    else self._fill_call(work.recipe, job, plane)
                )
                tasks[key] = Task(key, _run, self._memo, (plane, place), workers, *call)
        self._graph = HighLevelGraph.from_collections(
            self._name, tasks, [*self._arrays.values(), *self._clones.values()]
        )
        self.image = self._image()

    def roots(self) -> tuple[list[da.Array], str]:
        """Give the arrays that the graph reads, and the name of its layer of jobs."""
        return list(self._arrays.values()), self._name

    def _key(self, plane: Plane, place: int) -> tuple[Any, ...]:
        return (self._name, *plane, place)

    def _windows(self, plane: Plane, box: Box, cloned: bool = False) -> Task:
        reads = []
        for name, source in self._inputs.items():
            array, chunks = source.array, self._chunks[name]
            if cloned:
                if array.name not in self._clones:
                    self._clones[array.name] = clone(array)
                array = self._clones[array.name]
            indices = list(chunks.touched(source.region(self._axes, plane, box)))
            corners = tuple(map(chunks.corner, indices))
            keys = List(*(TaskRef((array.name, *index)) for index in indices))
            reads.append(
                Task(
                    None, _read, source._replace(array=None), self._axes, plane, box, corners, keys
                )
            )
        return Task(None, _named, tuple(self._inputs), List(*reads))

    def _fill_call(self, recipe: Recipe, job: Job, plane: Plane) -> tuple[Any, ...]:
        panels = List(*(self._windows(plane, box) for box in (job.window, *job.donors)))
        earlier = List(*(TaskRef(self._key(plane, place)) for place in job.after))
        return fill, recipe, job, plane, panels, earlier

    def _layout_call(
        self, recipe: Recipe, job: Job, plane: Plane, key: tuple[Any, ...], tasks: dict[Any, Task]
    ) -> tuple[Any, ...]:
        # It reads the chunks on its own: shared with the output, all would wait in memory for it.
        keys = []
        for number, box in enumerate(layouts.pieces(job)):
            keys.append(piece := (*key, number))
            tasks[piece] = Task(
                piece, layouts.shrink, recipe, job.step, self._windows(plane, box, True)
            )
        return layouts.lay_out, recipe, job, plane, List(*map(TaskRef, keys))

    def _jobs_by_chunk(
        self, chunks: Sequence[Sequence[int]], own: Sequence[int]
    ) -> dict[Any, list[TaskRef]]:
        finder, touching = _Chunks(chunks), defaultdict(list)
        for plane, plan in self._plans.items():
            for place, job in enumerate(plan):
                if job.count:
                    region = self._axes.region(plane, job.core)
                    for index in finder.touched([region[axis] for axis in own]):
                        touching[index].append(TaskRef(self._key(plane, place)))
        return touching

    def _array(
        self, name: str, tasks: dict[Any, Any], chunks: Any, meta: Any, *needs: str
    ) -> da.Array:
        graph = HighLevelGraph(
            {**self._graph.layers, name: tasks},
            {**self._graph.dependencies, name: {self._name, *needs}},
        )
        return da.Array(graph, name, chunks, meta=meta)

    def _image(self) -> da.Array:
        image, name = self._inputs["image"].array, _name("image")
        touching = self._jobs_by_chunk(image.chunks, range(image.ndim))
        tasks: dict[Any, Any] = {}
        for index, region in blocks(image.chunks):
            key, chunk = (name, *index), (image.name, *index)
            if index in touching:
                tasks[key] = Task(
                    key, paste_image, TaskRef(chunk), self._axes, region, List(*touching[index])
                )
            else:
                tasks[key] = Alias(key, chunk)
        return self._array(name, tasks, image.chunks, image._meta, image.name)

    def field(self, name: str) -> da.Array:
        axes, label = self._axes, _name(name)
        chunks = tuple(self.image.chunks[axis] for axis in axes.pixel_axes)
        if name == "mask":  # known without running any job
            mask = self._inputs["mask"]
            array = mask.array.map_blocks(mask.convert, meta=np.empty((0,) * len(mask.own), bool))
            array = array[tuple(0 if axis == axes.channel else slice(None) for axis in mask.own)]
            array = array[
                tuple(slice(None) if axis in mask.own else None for axis in axes.pixel_axes)
            ]
            return da.broadcast_to(array, [sum(sizes) for sizes in chunks]).rechunk(chunks)
        touching, tasks = self._jobs_by_chunk(chunks, axes.pixel_axes), {}
        extra = (0,) if name == "offsets" else ()
        for index, region in blocks(chunks):
            key = (label, *index, *extra)
            tasks[key] = Task(key, paste_field, name, axes, region, List(*touching.get(index, ())))
        chunks += ((len(axes.spatial),),) * len(extra)
        return self._array(label, tasks, chunks, np.empty((0,) * len(chunks), FIELDS[name]))

    def filled(self, jobs: Sequence[tuple[Plane, int]]) -> list[Filled]:
        keys = list(itertools.starmap(self._key, jobs))
        return list(_gather(self._graph, self._name, keys)) if keys else []

    def keep(self, max_bytes: int) -> None:
        self._memo.limit = max_bytes
