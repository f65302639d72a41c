"""Call a function on the blocks of dask arrays, under any scheduler, with progress."""

import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.highlevelgraph import HighLevelGraph

Progress = Callable[[float], object]
# A function, and the array and index of the block that it is to be called with.
Call = tuple[Callable[[np.ndarray], Any], da.Array, tuple[int, ...]]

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


def in_regular_chunks(array: Any) -> da.Array:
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


def part_of(progress: Progress | None, start: float, stop: float) -> Progress:
    """Return a callback that maps one step's progress onto its share of the whole."""
    return lambda fraction: progress and progress(start + (stop - start) * fraction)


def run(calls: Sequence[Call], progress: Progress) -> list[Any]:
    """Make all the calls as one graph, so that the work that they share is done once.

    An exception from `progress` stops the run. Returns what each call returned.
    """
    progress(0.0)
    if not calls:
        return []
    name = f"visit-{uuid.uuid4().hex}"
    layer: dict[Any, Any] = {
        (name, number): (function, (array.name, *index))
        for number, (function, array, index) in enumerate(calls)
    }
    arrays: list[Any] = list({array.name: array for _, array, _ in calls}.values())
    graph = HighLevelGraph.from_collections(name, layer, dependencies=arrays)
    keys = list(layer)
    graph = da.Array.__dask_optimize__(graph, keys)
    get = get_scheduler(collections=arrays)
    client = getattr(get, "__self__", None)
    if hasattr(client, "gather"):
        return _run_on_cluster(client, graph, keys, progress)

    finished, total = 0, 1

    def count_tasks(graph: Any, state: dict[str, Any]) -> None:
        nonlocal total
        total = len(state["ready"]) + len(state["waiting"])

    def after_task(*_: Any) -> None:
        nonlocal finished
        finished += 1
        progress(finished / total)

    # Not `dask.callbacks.Callback`, which would also see the graphs of other threads.
    return list(get(graph, keys, callbacks=[(None, count_tasks, None, after_task, None)]))


def _run_on_cluster(client: Any, graph: Any, keys: list[Any], progress: Progress) -> list[Any]:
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
        client.cancel(futures)
    return [results[key] for key in keys]
