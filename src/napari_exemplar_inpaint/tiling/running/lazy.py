"""The same jobs as a dask graph: an output chunk is its input chunk plus the jobs that touch it."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, List, Task, TaskRef

from ...engine.core.threads import ThreadPool
from ..axes import Box, Plane
from ..chunks import ChunkGrid, Reader, as_lazy, new_name
from ..inputs import blocks
from ..job import layouts
from ..job.fill import Recipe, Windows, fill
from ..job.outcomes import Filled
from ..planning.plan import Job
from ..work import Work
from .memo import Memo
from .results import FIELDS, paste_field, paste_image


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
    return _gather(graph, name, list(tasks))


def _gather(graph: HighLevelGraph, layer: str, keys: list[Any]) -> Sequence[Any]:
    name = new_name("gather")
    task = Task(name, list, List(*map(TaskRef, keys)))
    joined = HighLevelGraph(
        {**graph.layers, name: {name: task}}, {**graph.dependencies, name: {layer}}
    )
    return Delayed(name, joined).compute()


def _named(names: Sequence[str], arrays: Sequence[np.ndarray]) -> Windows:
    return dict(zip(names, arrays, strict=True))


def _run(memo: Memo, key: Any, workers: int, function: Callable[..., Any], *arguments: Any) -> Any:
    with ThreadPool(workers) as threads:
        return memo.call(key, lambda: function(*arguments, threads))


class LazyResults:
    """Builds the graph of a `Work`; nothing runs until an array is computed."""

    def __init__(self, work: Work, workers: int) -> None:
        self._axes, self._memo, self._name = work.axes, Memo(), new_name("job")
        self._inputs = {name: as_lazy(source) for name, source in work.inputs.items()}
        self._plans = work.plans
        self._readers = {name: Reader(source, work.axes) for name, source in self._inputs.items()}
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
        needed: Any = [array for reader in self._readers.values() for array in reader.arrays]
        graph = HighLevelGraph.merge(*(array.dask for array in needed))
        self._graph = HighLevelGraph(
            {**graph.layers, self._name: tasks},
            {**graph.dependencies, self._name: set(graph.layers)},
        )
        self.image = self._image()

    def roots(self) -> tuple[list[da.Array], str]:
        """Give the arrays that the graph reads, and the name of its layer of jobs."""
        arrays = {source.array.name: source.array for source in self._inputs.values()}
        return list(arrays.values()), self._name

    def _key(self, plane: Plane, place: int) -> tuple[Any, ...]:
        return (self._name, *plane, place)

    def _windows(self, plane: Plane, box: Box, cloned: bool = False) -> Task:
        reads = [reader.window(plane, box, cloned) for reader in self._readers.values()]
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
        finder, touching = ChunkGrid(chunks), defaultdict(list)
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
        image, name = self._inputs["image"].array, new_name("image")
        touching = self._jobs_by_chunk(image.chunks, range(image.ndim))
        tasks: dict[Any, Any] = {}
        for index, region in blocks(image.chunks):
            key: Any = (name, *index)
            if index in touching:
                tasks[key] = Task(
                    key,
                    paste_image,
                    self._readers["image"].chunk(index),
                    self._axes,
                    region,
                    List(*touching[index]),
                )
            else:
                tasks[key] = Alias(key, (image.name, *index))
        return self._array(name, tasks, image.chunks, image._meta, *image.dask.layers)

    def field(self, name: str) -> da.Array:
        axes, label = self._axes, new_name(name)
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
