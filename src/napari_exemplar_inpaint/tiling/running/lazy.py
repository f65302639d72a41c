"""The same jobs as a dask graph: an output chunk is its input chunk plus the jobs that touch it."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import GraphNode

from ..chunks import Index, as_lazy, gather, new_name
from ..inputs import Chunks, is_lazy
from ..job.outcomes import Filled
from ..planning.plans import JobKey
from ..work import Work
from .graph import Tasks
from .layer import OnDemand
from .results import FIELDS


class LazyResults:
    """Holds the graph of a `Work`. No task is made, let alone run, until an array is computed."""

    def __init__(self, work: Work, workers: int) -> None:
        self._axes, self._name = work.axes, new_name("job")
        self.count, self.skipped = work.plans.count, work.skipped
        self._inputs = {name: as_lazy(source) for name, source in work.inputs.items()}
        self._roots = [
            source.array if is_lazy(source.array) else self._inputs[name].array
            for name, source in work.given.items()
        ]
        self._tasks = tasks = Tasks(work, self._inputs, self._name, workers)
        self._graph = HighLevelGraph.merge(*(reader.graph for reader in tasks.readers.values()))
        jobs = OnDemand(self._name, partial(tasks.indices, True), tasks.holds, tasks.job)
        self._graph = _on_top(self._graph, self._name, jobs)
        image, name = self._inputs["image"].array, new_name("image")
        self.image = _array(self._graph, name, tasks.image_chunk, image.chunks, image._meta)

    def roots(self) -> tuple[list[da.Array], str]:
        """Give the arrays that the graph reads, and the name of its layer of jobs."""
        return list({array.name: array for array in self._roots}.values()), self._name

    def field(self, name: str) -> da.Array:
        if name == "uncertainty":
            return self._uncertainty()
        chunks = tuple(self.image.chunks[axis] for axis in self._axes.pixel_axes)
        if name == "mask":
            return self._mask(chunks)
        chunks += ((len(self._axes.offset_axes),),) * (name == "offsets")
        meta: np.ndarray = np.empty((0,) * len(chunks), FIELDS[name])
        task = partial(self._tasks.field_chunk, field=name)
        return _array(self._graph, new_name(name), task, chunks, meta)

    def _uncertainty(self) -> da.Array:
        tasks, name = self._tasks, new_name("error-bars")
        second_pass = partial(tasks.error_bars, name)
        layer = OnDemand(name, partial(tasks.indices, False), tasks.holds, second_pass)
        task = partial(tasks.uncertainty_chunk, error_bars=name)
        meta = np.empty((0,) * self.image.ndim, np.float32)
        graph = _on_top(self._graph, name, layer)
        return _array(graph, new_name("uncertainty"), task, self.image.chunks, meta)

    def _mask(self, chunks: Chunks) -> da.Array:
        """Give the pixels to fill, which are known without running any job."""
        axes, mask = self._axes, self._inputs["mask"]
        array = mask.array.map_blocks(mask.convert, meta=np.empty((0,) * len(mask.own), bool))
        array = array[tuple(0 if axis == axes.channel else slice(None) for axis in mask.own)]
        array = array[tuple(slice(None) if axis in mask.own else None for axis in axes.pixel_axes)]
        array = da.broadcast_to(array, [sum(sizes) for sizes in chunks]).rechunk(chunks)
        if not self.skipped:
            return array
        kept = np.ones([axes.shape[axis] for axis in axes.stack], bool)
        kept[tuple(np.transpose(self.skipped))] = False
        return (
            array & kept[tuple(slice(None) if a in axes.stack else None for a in axes.pixel_axes)]
        )

    def filled(self, jobs: Sequence[JobKey]) -> list[Filled]:
        keys = list(dict.fromkeys(map(self._tasks.key, jobs)))
        batches = dict(
            zip(keys, gather(self._graph, self._name, keys) if keys else (), strict=True)
        )
        return [batches[self._tasks.key(job)].by_place[job[1]] for job in jobs]

    def keep(self, max_bytes: int) -> None:
        self._tasks.memo.limit = max_bytes


def _on_top(graph: HighLevelGraph, name: str, layer: OnDemand) -> HighLevelGraph:
    """Add a layer that may refer to any other."""
    return HighLevelGraph(
        {**graph.layers, name: layer}, {**graph.dependencies, name: set(graph.layers)}
    )


def _array(
    graph: HighLevelGraph,
    name: str,
    task: Callable[..., GraphNode],
    chunks: Chunks,
    meta: np.ndarray,
) -> da.Array:
    """Make an array whose chunks come from ``task(name=name, index=index)``."""
    counts = tuple(map(len, chunks))
    make = partial(_call, task, name)
    layer = OnDemand(name, partial(_indices, counts), partial(_inside, counts), make)
    return da.Array(_on_top(graph, name, layer), name, chunks, meta=meta)


def _call(task: Callable[..., GraphNode], name: str, index: Index) -> GraphNode:
    return task(name=name, index=index)


def _indices(counts: tuple[int, ...]) -> Iterator[Index]:
    return itertools.product(*map(range, counts))


def _inside(counts: tuple[int, ...], index: Index) -> bool:
    return len(index) == len(counts) and all(0 <= i < n for i, n in zip(index, counts, strict=True))
