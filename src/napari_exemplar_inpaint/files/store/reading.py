"""Open zarr stores at any address, and find the stores that a dask array reads."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import zarr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.storage import FsspecStore, LocalStore

from ..addresses import Address, RemotePath, redacted
from ..blocks import gathered_chunks
from ..image_file import OnDisk, lazily

METADATA = ("zarr.json", ".zarray", ".zgroup")


def is_store(path: Address) -> bool:
    """Say whether a path is the folder of a zarr array or group."""
    return any((path / name).is_file() for name in METADATA)


def _guard(path: Address) -> contextlib.AbstractContextManager[Any]:
    return path.guarded() if isinstance(path, RemotePath) else contextlib.nullcontext()


def open_node(path: Address) -> zarr.Array | zarr.Group:
    """Open an array or a group, to read."""
    store: Any = path
    if isinstance(path, RemotePath):
        filesystem = AsyncFileSystemWrapper(path.filesystem, asynchronous=True)
        store = FsspecStore(filesystem, read_only=True, path=path.path)
    if not is_store(path):
        raise FileNotFoundError(f"There is no finished zarr store at {path}.")
    with _guard(path):
        return zarr.open(store, mode="r")


def members(path: Address) -> list[str]:
    """Name the folders in a group; none, on a server that doesn't list them."""
    with contextlib.suppress(OSError):
        names = (entry.name for entry in path.iterdir())
        return sorted(name for name in names if name != "zarr.json" and not name.startswith("."))
    return []


@dataclass(frozen=True)
class _Reader:
    path: Address
    array: zarr.Array

    def __call__(self, region: Any) -> Any:
        with _guard(self.path):
            return self.array[region]


def lazy_array(path: Address, array: Any = None) -> da.Array:
    """Return the zarr array at a path, which may be open already, as a dask array."""
    array = open_node(path) if array is None else array
    chunks = gathered_chunks(array.chunks, array.shape, array.dtype.itemsize)
    return lazily(path, _Reader(path, array), array.shape, array.dtype, chunks)


def _roots(array: da.Array) -> Iterator[zarr.Array | OnDisk]:
    graph: Any = array.dask
    for name, layer in graph.layers.items():
        if not graph.dependencies[name]:
            # `from_array` keeps its array as a task, or inlined as an argument.
            indices = getattr(layer, "indices", None)
            values = [pair[0] for pair in indices] if indices else layer.values()
            unwrapped = (getattr(value, "value", value) for value in values)
            yield from (value for value in unwrapped if isinstance(value, zarr.Array | OnDisk))


def _address(root: zarr.Array | OnDisk) -> Address | None:
    if isinstance(root, OnDisk):
        return root.path
    if isinstance(root.store, FsspecStore):
        filesystem = getattr(root.store.fs, "sync_fs", root.store.fs)
        path = f"{root.store.path}/{root.path}".rstrip("/")
        if "file" in filesystem.protocol:
            return Path(path)
        return RemotePath(redacted(filesystem.unstrip_protocol(path)), path, filesystem)
    folder = getattr(root.store, "root", None) or getattr(root.store, "path", None)
    return Path(folder, root.path).resolve() if folder else None


def stores_read_by(array: da.Array) -> list[Address]:
    """Find the stores and files at the roots of an array's graph."""
    return list(filter(None, map(_address, _roots(array))))


def store_behind(array: da.Array) -> Address | None:
    """Return the folder of the zarr array that a dask array is, with nothing done to it."""
    graph: Any = array.dask
    is_bare = set(graph.layers) <= {array.name, f"original-{array.name}"}
    roots = list(_roots(array)) if is_bare else []
    if len(roots) != 1 or roots[0].shape != array.shape:
        return None
    root = roots[0]
    task = getattr(graph.layers[array.name], "task", None)
    if getattr(task, "func", None) is not da.core.getter:
        return None
    is_zarr = (
        isinstance(root.reader, _Reader)
        if isinstance(root, OnDisk)
        else type(root.store) is LocalStore
    )
    address = _address(root) if is_zarr else None
    # A web server may not list its folders.
    return (
        None
        if isinstance(address, RemotePath) and "http" in address.filesystem.protocol
        else address
    )
