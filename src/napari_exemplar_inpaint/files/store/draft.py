"""An output while it is being written: out of sight, one run's alone, and able to resume."""

import contextlib
import json
import math
import uuid
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

import dask.array as da

from ..addresses import Address, RemotePath, files_in, read_if_there, remove
from ..blocks import (
    Call,
    ProgressCallback,
    call_each,
    chunk_shape,
    regions,
    run_in_batches,
    thread_count,
)
from ..errors import OVERWRITE, OutputBusyError, OutputExistsError, exists
from . import publishing
from .chunks import ChunkIndex, DraftArray, put
from .reading import is_store

_PREFIX = "run-"
_PUBLISHING = ".publishing"  # marks that what lies at the output's address is a copy under way
_BATCH_BYTES_PER_THREAD = 64 * 2**20
_CHECKS_PER_TASK = 32


def folder_of(path: Address) -> Address:
    """Return the folder in which an output is made."""
    return path.with_name(path.name + ".partial")


def is_taken(path: Address) -> bool:
    """Say whether something stands at an output's address, other than its own unfinished copy."""
    if isinstance(path, Path):
        return path.exists()
    if is_store(path) or path.is_file():
        return True
    return not (folder_of(path) / _PUBLISHING).is_file() and bool(files_in(path))


class Draft:
    """The folder ``PATH.partial/run-FINGERPRINT``, in which a run makes its output.

    Use it in a ``with`` block. ``store`` has the arrays' chunks, and ``done`` their markers. If the
    block fails after any of the image has been written, both stay for the next run.

    On a disk, a lock refuses a second run. An object store has no locks, and can't tell a killed
    run from a live one. There the newest run writes its name to ``owner``, and an older one stops
    when it sees that.

    Parameters
    ----------
    fingerprint
        Of the input and the settings; None for a run that has nothing to resume.
    """

    def __init__(self, path: Address, fingerprint: str | None, overwrite: bool) -> None:
        path = path.absolute() if isinstance(path, Path) else path  # workers run in other folders
        self._path, self._overwrite, self._can_resume = path, overwrite, fingerprint is not None
        self._top, self._token = folder_of(path), uuid.uuid4().hex
        self._folder = self._top / f"{_PREFIX}{fingerprint or self._token}"
        self._done, self._owner = self._folder / "done", self._folder / "owner"
        self._store = self._folder / "store"
        self._lock = contextlib.ExitStack()
        self.arrays: dict[str, DraftArray] = {}

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            if isinstance(self._path, Path):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(publishing.locked(self._path))
            self._claim()
            self._lock = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._lock, contextlib.suppress(OSError):
            if read_if_there(self._owner) not in (self._token.encode(), None):
                return  # it is another run's now
            if error is None or not self._has_image() or not self._owner.exists():
                self._leave()
            else:
                remove(self._folder / "files")

    def _has_image(self) -> bool:
        return any(name.startswith(("image-", "0-")) for name in files_in(self._done))

    def _leave(self) -> None:
        remove(self._folder)
        if not files_in(self._top):
            remove(self._top)

    def _entries(self) -> list[Address]:
        with contextlib.suppress(FileNotFoundError):
            return [entry for entry in self._top.iterdir() if not entry.name.startswith(".")]
        return []

    def _claim(self) -> None:
        """Sign first and look for others then, so that of two runs one at least sees the other."""
        if self._top.is_file() or any(not e.name.startswith(_PREFIX) for e in self._entries()):
            raise FileExistsError(f"{self._top} is in the way; move it, or choose another name.")
        put(self._owner, self._token.encode())
        if isinstance(self._done, Path):
            self._done.mkdir(exist_ok=True)
        for other in self._entries():
            if other == self._folder:
                continue
            if self._overwrite or not files_in(other / "done"):
                remove(other / "owner")
                remove(other)
            elif self._can_resume and not files_in(self._done):
                self._leave()
                raise OutputExistsError(
                    f"{self._top} holds an unfinished run with other input or settings. "
                    "Delete it, choose another name, or discard it with ",
                    OVERWRITE,
                )

    def _check_owner(self) -> None:
        if read_if_there(self._owner) != self._token.encode():
            raise OutputBusyError(f"Another run has taken over {self._path}, so this one stops.")

    def write(
        self,
        arrays: Mapping[str, tuple[da.Array, str]],
        progress: ProgressCallback,
        jobs: str | None = None,
    ) -> None:
        """Write the chunks that are missing or damaged, of arrays given with their axes by path.

        `jobs` names the layer of their graphs whose tasks must run only once.
        """
        marked, sides = set(files_in(self._done)), _batch_sides(list(arrays.values()))
        batches: dict[tuple[int, ...], list[Call]] = defaultdict(list)
        markers = set()
        for name, (array, axes) in arrays.items():
            shape, chunks = (tuple(map(int, each)) for each in (array.shape, array.chunksize))
            dtype = array.dtype.newbyteorder("<")
            target = self.arrays[name] = DraftArray(
                self._store, self._done, name, shape, chunks, dtype
            )
            whole, labels = _whole_chunks(target, array, marked), _labels(axes)
            for index, region in regions(array):
                if index not in whole:
                    markers.add(target.marker(index))
                    starts = {axis: s.start for axis, s in zip(labels, region, strict=True)}
                    batch = batches[tuple(starts.get(axis, 0) // n for axis, n in sides.items())]
                    batch.append((partial(target.write, index), array, index))
        ordered = [batches[place] for place in sorted(batches)]
        run_in_batches(ordered, progress, jobs, after_each=self._check_owner)
        if not markers <= set(files_in(self._done)):
            raise OSError(f"Chunks are missing from {self._top}; is it shared by all the workers?")

    def describe(self, name: str, metadata: Mapping[str, Any]) -> None:
        """Write the ``zarr.json`` of an array or a group."""
        put(self._store / name / "zarr.json", json.dumps(metadata, indent=2).encode())

    def files(self) -> Path:
        """Return an empty folder in which to make the files that `publish_files` moves."""
        folder = self._folder / "files"
        assert isinstance(folder, Path)
        remove(folder)
        folder.mkdir()
        return folder

    def publish_files(self, companions: Sequence[Address]) -> None:
        """Move the output and its companions into place; one that wasn't made is removed."""
        paths: Any = [self._path, *companions]
        self._check_free(paths)
        folder = self._folder
        assert isinstance(folder, Path)
        remove(folder / "replaced")
        publishing.move_into_place(folder / "files", paths, folder / "replaced")

    def publish_store(self, beside: Mapping[str, bytes]) -> None:
        """Make the store the output, with these files beside it."""
        companions = [self._path.with_name(name) for name in beside]
        if isinstance(self._store, RemotePath) and isinstance(self._path, RemotePath):
            self._check_free([self._path])
            put(self._top / _PUBLISHING, self._token.encode())
            publishing.copy_into_place(self._store, self._path, beside, self._check_owner)
            remove(self._top / _PUBLISHING)
            return
        assert isinstance(self._store, Path)
        for leftover in list(self._store.rglob("*.partial")):  # from a kill in mid-chunk
            leftover.unlink()
        folder = self.files()
        for name, content in beside.items():
            (folder / name).write_bytes(content)
        self._store.rename(folder / self._path.name)
        try:
            self.publish_files(companions)
        except BaseException:
            (folder / self._path.name).rename(self._store)
            raise

    def _check_free(self, paths: Sequence[Address]) -> None:
        self._check_owner()
        for path in paths:
            if not self._overwrite and is_taken(path):  # it appeared meanwhile
                raise exists(path)


def _whole_chunks(target: DraftArray, array: da.Array, marked: set[str]) -> set[ChunkIndex]:
    """Read the marked chunks back: after a crash, a marker may have reached the disk alone."""
    indices = (
        [index for index, _ in regions(array) if target.marker(index) in marked] if marked else []
    )
    groups = [indices[k : k + _CHECKS_PER_TASK] for k in range(0, len(indices), _CHECKS_PER_TASK)]
    return {index for found in call_each(target.whole, groups, lambda _: None) for index in found}


def _labels(axes: str) -> list[str]:
    """Tell apart the axes that share a letter."""
    return [f"{name}{axes[:place].count(name)}" for place, name in enumerate(axes)]


def _batch_sides(arrays: Sequence[tuple[da.Array, str]]) -> dict[str, int]:
    """Return the pixels that a batch spans along each axis. It has every channel, as jobs do."""
    image, axes = arrays[0]
    counts = [1 if name == "c" else n for name, n in zip(axes, image.numblocks, strict=True)]
    bytes_per_place = int(sum(array.nbytes for array, _ in arrays)) // math.prod(counts)
    limit = max(_BATCH_BYTES_PER_THREAD * thread_count(), bytes_per_place)
    spans = zip(
        _labels(axes), chunk_shape(counts, bytes_per_place, limit), image.chunks, strict=True
    )
    return {axis: count * sizes[0] for axis, count, sizes in spans if axis != "c0"}
