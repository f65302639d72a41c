"""An array of a store that is being written: each chunk with a checksum that shows it whole."""

import contextlib
import itertools
import json
import os
import uuid
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numcodecs
import numpy as np
import zarr
from zarr.codecs import BloscCodec

from ..addresses import Address, read_if_there
from ..image_file import lazily

# Sorting the bytes by significance makes noisy images quicker to pack than zarr's default does.
COMPRESSOR = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
_BLOSC = numcodecs.Blosc("zstd", 1, numcodecs.Blosc.SHUFFLE)
ChunkIndex = tuple[int, ...]


def _checksum(content: bytes | None) -> bytes:
    return b"empty" if content is None else b"%d %08x" % (len(content), zlib.crc32(content))


def put(address: Address, content: bytes) -> None:
    """Write a file so that no reader sees a part of it."""
    if not isinstance(address, Path):
        address.write_bytes(content)
        return
    address.parent.mkdir(parents=True, exist_ok=True)
    temporary = address.with_name(f"{address.name}.{uuid.uuid4().hex}.partial")
    with temporary.open("wb") as file:
        file.write(content)
        if hasattr(os, "posix_fadvise"):  # start on the way to the disk, which publishing waits for
            file.flush()
            with contextlib.suppress(OSError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    temporary.replace(address)


@dataclass(frozen=True)
class DraftArray:
    """The chunks of a zarr array in ``store/NAME``, and a marker for each in `done`.

    The worker that wrote a chunk writes its checksum to the marker. Until the store is whole the
    array has no metadata, so nothing else can open it.
    """

    store: Address
    done: Address
    name: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype

    def marker(self, index: ChunkIndex) -> str:
        """Return the name of a chunk's marker."""
        name = self.name.replace("-", "%2D").replace("/", "-") or "image"
        return "-".join([name, *map(str, index)])

    def _chunk(self, index: ChunkIndex) -> Address:
        return self.store / self.name / "/".join(["c", *map(str, index)])

    def write(self, index: ChunkIndex, block: np.ndarray) -> None:
        """Write a chunk, unless it is all zeros, and then its marker."""
        if isinstance(self.done, Path) and not self.done.is_dir():
            raise OSError(f"A worker can't see {self.done.parents[1]}; all must share that folder.")
        block = np.ascontiguousarray(block, self.dtype)
        content, octets = None, block.reshape(-1).view(np.uint8)
        if octets[:64].any() or octets.max():
            if block.shape != self.chunks:
                block = np.pad(
                    block, [(0, n - side) for n, side in zip(self.chunks, block.shape, strict=True)]
                )
            put(self._chunk(index), content := _BLOSC.encode(block))
        (self.done / self.marker(index)).write_bytes(_checksum(content))

    def whole(self, indices: Sequence[ChunkIndex]) -> list[ChunkIndex]:
        """Return those of the marked chunks that are as they were written."""
        return [
            index
            for index in indices
            if read_if_there(self.done / self.marker(index))
            == _checksum(read_if_there(self._chunk(index)))
        ]

    def read(self, region: tuple[slice, ...]) -> np.ndarray:
        """Read a region, whose slices have no step."""
        ends = [part.indices(side)[:2] for part, side in zip(region, self.shape, strict=True)]
        result = np.zeros([max(0, stop - start) for start, stop in ends], self.dtype)
        spans = (range(a // n, -(-b // n)) for (a, b), n in zip(ends, self.chunks, strict=True))
        for index in itertools.product(*spans):
            if (content := read_if_there(self._chunk(index))) is not None:
                block = np.frombuffer(_BLOSC.decode(content), self.dtype).reshape(self.chunks)
                here, there = [], []
                for (start, stop), place, side in zip(ends, index, self.chunks, strict=True):
                    low, high = max(start, place * side), min(stop, (place + 1) * side)
                    here.append(slice(low - start, high - start))
                    there.append(slice(low - place * side, high - place * side))
                result[tuple(here)] = block[tuple(there)]
        return result

    def lazy(self, chunks: Sequence[int] | None = None) -> da.Array:
        """Return the finished array, to be read in these chunks."""
        return lazily(
            self.store / self.name, self._sliced, self.shape, self.dtype, chunks or self.chunks
        )

    def _sliced(self, key: tuple[Any, ...]) -> np.ndarray:
        """Read with the numbers and steps that dask may have merged into its slices."""
        key = (*key, *[slice(None)] * (len(self.shape) - len(key)))
        is_slice = [isinstance(part, slice) for part in key]
        region = (
            slice(p.start, p.stop) if s else slice(p, p + 1)
            for p, s in zip(key, is_slice, strict=True)
        )
        rest = (slice(None, None, p.step) if s else 0 for p, s in zip(key, is_slice, strict=True))
        return self.read(tuple(region))[tuple(rest)]

    def metadata(self, names: Sequence[str]) -> dict[str, Any]:
        """Return the content of the array's ``zarr.json``, given a name for each axis."""
        files: dict[str, Any] = {}
        zarr.create_array(
            files,
            shape=self.shape,
            chunks=self.chunks,
            dtype=self.dtype,
            dimension_names=names if len(set(names)) == len(names) else None,
            compressors=COMPRESSOR,
            zarr_format=3,
        )
        return json.loads(files["zarr.json"].to_bytes())
