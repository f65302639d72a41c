"""Call a function on the blocks of dask arrays, under any scheduler, with progress."""

import itertools
import math
import uuid
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.core import get_dependencies, toposort
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT
from dask.task_spec import DataNode

from ..arrays import ArrayLike

ProgressCallback = Callable[[float], object]
# A function, and the array and index of the block that it is to be called with.
Call = tuple[Callable[[np.ndarray], Any], da.Array, tuple[int, ...]]

_MOST_REREADS = 32  # above the 27 chunks that a filter's overlap reads in 3D
_LARGEST_CHUNK = 16 * 2**20
_USUAL_CHUNK = 2 * 2**20


def _first_in_plane(shape: Sequence[int]) -> int:
    # A short last axis holds colours, which belong together.
    return max(0, len(shape) - (3 if shape and shape[-1] <= 4 else 2))


def chunk_shape(shape: Sequence[int], itemsize: int, limit: int = _USUAL_CHUNK) -> tuple[int, ...]:
    """Cut a shape down to `limit` bytes: first across the planes, then within them."""
    chunk = [max(1, side) for side in shape]
    while math.prod(chunk) * itemsize > limit:
        across = [axis for axis in range(_first_in_plane(shape)) if chunk[axis] > 1]
        axis = across[0] if across else int(np.argmax(chunk))
        chunk[axis] = 1 << ((chunk[axis] - 1).bit_length() - 1)  # the next lower power of two
    return tuple(chunk)


def gathered_chunks(chunks: Sequence[int], shape: Sequence[int], itemsize: int) -> tuple[int, ...]:
    """Join a file's small strips or tiles within a plane, since each dask task has its cost."""
    chunk = list(chunks)
    plane = range(_first_in_plane(shape), len(shape))
    while 2 * math.prod(chunk) * itemsize <= _USUAL_CHUNK:
        short = [axis for axis in plane if chunk[axis] < shape[axis]]
        if not short:
            break
        chunk[min(short, key=chunk.__getitem__)] *= 2
    return tuple(map(min, chunk, shape))


def in_regular_chunks(array: ArrayLike) -> da.Array:
    """Return any array as a dask array whose chunks zarr can store one for one."""
    if isinstance(array, da.Array):
        largest = [max(sides) for sides in array.chunks]
        return array.rechunk(chunk_shape(largest, array.itemsize, _LARGEST_CHUNK))
    if isinstance(array, np.ndarray):
        # Views, since `from_array` would copy the whole array.
        chunks = da.core.normalize_chunks(chunk_shape(array.shape, array.itemsize), array.shape)
        name = f"view-{uuid.uuid4().hex}"
        blocks = zip(np.ndindex(*map(len, chunks)), da.core.slices_from_chunks(chunks), strict=True)
        graph = {(name, *index): array[region] for index, region in blocks}
        return da.Array(graph, name, chunks, dtype=array.dtype)
    return in_regular_chunks(da.from_array(array, chunks=getattr(array, "chunks", "auto")))


def regions(array: da.Array) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    """Yield the index of each block, and the slices that it covers."""
    return zip(np.ndindex(array.numblocks), da.core.slices_from_chunks(array.chunks), strict=True)


def part_of(progress: ProgressCallback | None, start: float, stop: float) -> ProgressCallback:
    """Return a callback that maps one step's progress onto its share of the whole."""
    return lambda fraction: progress and progress(min(start + (stop - start) * fraction, stop))


def run(calls: Sequence[Call], progress: ProgressCallback) -> list[Any]:
    """Make all the calls as one graph, so that the work that they share is done once.

    An exception from `progress` stops the run. Returns what each call returned.
    """
    return run_in_batches([calls], progress)


def call_each(
    function: Callable[[Any], Any], items: Sequence[Any], progress: ProgressCallback
) -> list[Any]:
    """Call a function with each item, on the current scheduler, and return the results."""
    name = f"call-{uuid.uuid4().hex}"
    graph = {(name, k): (partial(function, item),) for k, item in enumerate(items)}
    return _compute(graph, list(graph), progress) if graph else []


def run_in_batches(
    batches: Sequence[Sequence[Call]],
    progress: ProgressCallback,
    jobs: str | None = None,
    after_each: Callable[[], None] = lambda: None,
) -> list[Any]:
    """Make the calls one batch after another, which bounds the chunks in memory.

    Left to itself, dask holds most of an image whose chunks are tied together by jobs or by a
    shared mask. Chunks are read again for each batch that needs them, but the results of
    reductions, and of the graph's layer `jobs`, are kept for as long as a later batch does.
    """
    progress(0.0)
    calls = [call for batch in batches for call in batch]
    if not calls:
        return []
    name = f"visit-{uuid.uuid4().hex}"
    layer: dict[Any, Any] = {
        (name, number): (function, (array.name, *index))
        for number, (function, array, index) in enumerate(calls)
    }
    arrays: list[Any] = list({array.name: array for _, array, _ in calls}.values())
    layers = HighLevelGraph.from_collections(name, layer, dependencies=arrays)
    job_keys = set(layers.layers.get(jobs or "", ()))
    graph = dict(da.Array.__dask_optimize__(layers, [*layer, *job_keys]))

    costly = job_keys | _reductions(graph) if len(batches) > 1 else set()

    keys = iter(layer)
    targets = [list(itertools.islice(keys, len(batch))) for batch in batches]
    last_use: dict[Any, int] = {}
    needs = []
    for number, wanted in enumerate(targets):
        needs.append(_ancestors(graph, wanted, last_use))
        last_use |= dict.fromkeys(needs[-1] & costly, number)

    results: list[Any] = []
    kept: dict[Any, Any] = {}
    shares = np.cumsum([0, *map(len, needs)]) / sum(map(len, needs))
    for number, (wanted, needed) in enumerate(zip(targets, needs, strict=True)):
        part = {key: DataNode(key, kept[key]) if key in kept else graph[key] for key in needed}
        kept = {key: value for key, value in kept.items() if last_use[key] > number}
        to_keep = [key for key in needed if key not in kept and last_use.get(key, 0) > number]
        report = part_of(progress, *shares[number : number + 2].tolist())
        values = _compute(part, wanted + to_keep, report)
        after_each()
        results += values[: len(wanted)]
        kept |= zip(to_keep, values[len(wanted) :], strict=True)
    return results


def _reductions(graph: dict[Any, Any]) -> set[Any]:
    """Return the keys that are made from many chunks, such as the image's mean."""
    reads: dict[Any, int] = {}
    for key in toposort(graph):
        reads[key] = max(1, sum(reads[other] for other in get_dependencies(graph, key)))
    return {key for key, count in reads.items() if count > _MOST_REREADS}


def _ancestors(graph: dict[Any, Any], keys: list[Any], known: Container[Any]) -> set[Any]:
    """Return the keys and all that they depend on, looking no further than the `known` ones."""
    found, edge = set(), set(keys)
    while edge:
        found |= edge
        edge = {d for key in edge if key not in known for d in get_dependencies(graph, key)} - found
    return found


def _cluster() -> Any:
    """Return the client of dask.distributed, if that is the current scheduler."""
    client = getattr(get_scheduler(cls=da.Array), "__self__", None)
    return client if hasattr(client, "gather") else None


def thread_count() -> int:
    """Return how many tasks the current scheduler runs at once."""
    if client := _cluster():
        return max(1, sum(client.nthreads().values()))
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def _compute(graph: dict[Any, Any], keys: list[Any], progress: ProgressCallback) -> list[Any]:
    if client := _cluster():
        return _compute_on_cluster(client, graph, keys, progress)
    finished = itertools.count(1)

    def after_task(*_: Any) -> None:
        progress(next(finished) / len(graph))

    # Not `dask.callbacks.Callback`, which would also see the graphs of other threads.
    get = get_scheduler(cls=da.Array)
    return list(get(graph, keys, callbacks=[(None, None, None, after_task, None)]))


def _compute_on_cluster(
    client: Any, graph: Any, keys: list[Any], progress: ProgressCallback
) -> list[Any]:
    from distributed import as_completed

    futures = client.get(graph, keys, sync=False)
    results = {}
    try:
        for future, result in as_completed(futures, with_results=True, loop=client.loop):
            if future.cancelled():
                raise ConnectionError("The cluster dropped the work; run it again to resume.")
            results[future.key] = result
            progress(len(results) / len(keys))
    finally:
        for future in futures:
            future.release()
    return [results[key] for key in keys]
