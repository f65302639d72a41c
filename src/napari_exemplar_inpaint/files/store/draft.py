"""A store while it is being written: kept out of sight, and able to resume."""

import hashlib
import json
import math
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr
from zarr.codecs import BloscCodec

from ..blocks import Call, Progress, chunk_shape, regions, run, run_in_batches, thread_count

# Sorting the bytes by significance makes noisy images quicker to pack than zarr's default does.
COMPRESSOR = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
_PREFIX = "run-"
_BATCH_BYTES_PER_THREAD = 64 * 2**20


def fingerprint(description: Any, arrays: Sequence[da.Array], progress: Progress) -> str:
    """Digest a run's settings and the very bytes of its inputs.

    Names and dates would not do: a store that is changed in place keeps its dask name.
    """
    calls: list[Call] = [(_digest, a, index) for a in arrays for index in np.ndindex(a.numblocks)]
    layouts = [(a.shape, a.chunksize, a.dtype.str) for a in arrays]
    text = json.dumps([description, layouts, run(calls, progress)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _digest(block: np.ndarray) -> str:
    data = np.packbits(block) if block.dtype == bool else np.ascontiguousarray(block)
    return hashlib.sha256(data.reshape(-1).view(np.uint8).data).hexdigest()


class Draft:
    """The folder ``PATH.partial/run-FINGERPRINT``, whose ``store`` becomes ``PATH`` at the end.

    Beside the store, ``done`` has an empty file for each chunk that is whole. The worker that
    wrote the chunk makes it, so no kill can leave a chunk marked and not written.
    """

    def __init__(self, path: Path, run_id: str, overwrite: bool) -> None:
        self._path = path
        self._top = path.with_name(path.name + ".partial")
        self._folder = self._top / f"{_PREFIX}{run_id}"
        self._done = self._folder / "done"
        self.store = self._folder / "store"
        if self._top.exists() and not self.store.exists():
            self._discard_other_run(overwrite)
        self._done.mkdir(parents=True, exist_ok=True)
        self.store.mkdir(exist_ok=True)

    def _discard_other_run(self, overwrite: bool) -> None:
        if self._top.is_file() or any(
            not entry.name.startswith((_PREFIX, ".")) for entry in self._top.iterdir()
        ):
            raise FileExistsError(f"{self._top} is in the way; move it, or choose another name.")
        if not overwrite and any(self._top.glob(f"{_PREFIX}*/done/*")):
            raise FileExistsError(
                f"{self._top} holds an unfinished run with other input or settings. "
                "Delete it, choose another name, or ask to overwrite it."
            )
        shutil.rmtree(self._top)

    def array(self, name: str) -> zarr.Array:
        """Open an array that `write` has finished."""
        return zarr.open_array(self.store / name, mode="r")

    def write(
        self,
        arrays: Mapping[str, tuple[da.Array, str]],
        progress: Progress,
        jobs: str | None = None,
    ) -> None:
        """Write the missing chunks of each array, given with its axes under its path.

        `jobs` names the layer of their graphs whose tasks must run only once.
        """
        done = {marker.name for marker in self._done.iterdir()}
        sides = _batch_sides(list(arrays.values()))
        batches: dict[tuple[int, ...], list[Call]] = defaultdict(list)
        markers = []
        for name, (array, axes) in arrays.items():
            target = self._open_or_create(name, array, axes)
            for index, region in regions(array):
                marker = "-".join([name.replace("/", "-") or "image", *map(str, index)])
                if marker not in done:
                    markers.append(self._done / marker)
                    starts = {axis: s.start for axis, s in zip(_labels(axes), region, strict=True)}
                    batch = batches[tuple(starts.get(axis, 0) // n for axis, n in sides.items())]
                    batch.append((partial(_write, target, region, str(markers[-1])), array, index))
        run_in_batches([batches[place] for place in sorted(batches)], progress, jobs)
        if not set(markers) <= set(self._done.iterdir()):
            raise OSError(f"Chunks are missing from {self._top}; is it shared by all the workers?")

    def _open_or_create(self, name: str, array: da.Array, axes: str) -> zarr.Array:
        folder = self.store / name
        if (folder / "zarr.json").exists():
            return zarr.open_array(folder, mode="r+")
        return zarr.create_array(
            folder,
            shape=array.shape,
            chunks=tuple(map(int, array.chunksize)),
            dtype=array.dtype.newbyteorder("="),
            dimension_names=list(axes) if len(set(axes)) == len(axes) else None,
            compressors=COMPRESSOR,
            zarr_format=3,
        )

    def publish(self, overwrite: bool) -> None:
        """Move the store to its path. An older store goes only once the new one is there."""
        for leftover in list(self.store.rglob("*.partial")):  # zarr's, from a kill in mid-chunk
            leftover.unlink()
        if self._path.exists():
            if not overwrite:
                raise FileExistsError(f"{self._path} appeared while the result was being written.")
            self._path.rename(self._folder / "replaced")
        self.store.rename(self._path)
        shutil.rmtree(self._top, ignore_errors=True)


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


def _write(target: zarr.Array, region: tuple[slice, ...], marker: str, block: np.ndarray) -> None:
    if not Path(marker).parent.is_dir():
        raise OSError(f"A worker can't see {Path(marker).parents[2]}; all must share that folder.")
    target[region] = block
    Path(marker).touch()
