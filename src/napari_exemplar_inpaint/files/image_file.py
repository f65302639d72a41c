"""An image with what its file says about it, in memory or read piece by piece."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import dask.array as da
import numpy as np

from ..arrays import Array
from .addresses import Address
from .blocks import chunk_shape, in_regular_chunks
from .errors import UnsupportedFileError, unreadable
from .geometry import Geometry

LAZY_BYTES = 256 * 2**20  # larger images stay on disk
PIECE_BYTES = 32 * 2**20  # and are written this much at a time
_MOST_BYTES = 16 * 2**40
_MOST_CHUNKS = 2**23  # dask keeps a few tasks in memory for each
_MOST_BYTES_AT_ONCE = 8 * 2**30


@dataclass(frozen=True)
class ImageFile:
    """An image as read from a file, or as it is to be written.

    Attributes
    ----------
    data
        A NumPy or dask array.
    geometry
        Its axes and pixel size.
    headers
        By format, whatever else that format's writer can carry over.
    colour
        Whether the channels are those of one colour, perhaps with alpha.
    palette
        The RGBA colour of each value, if the file has such a table.
    lossy
        Whether the file's compression has changed the values.
    nodata
        Values that the file declares to be not measured.
    notes
        What the user should be told about the reading.
    model
        How the values are to be shown, if not as grey or RGB.
    alpha
        Whether the last channel is opacity, and whether the others are multiplied by it.
    orientation
        The EXIF code of the turn or flip with which viewers show it.
    is_movie
        False if an axis t only counts images that may have nothing to do with each other.
    levels
        The coarser levels of its pyramid, lazily.
    channel_names
        If the file has any.
    extras
        Names for what the file holds that only its own format can carry.
    path
        The address that it was read from.
    restore
        If `data` was changed for filling: turns a filled image back into the file's own form.
    """

    data: Array
    geometry: Geometry
    headers: dict[str, Any] = field(default_factory=dict)
    colour: bool = False
    palette: np.ndarray | None = None
    lossy: bool = False
    nodata: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()
    model: Literal["white is zero", "CMYK", "YCbCr", "CIELAB"] | None = None
    alpha: Literal["straight", "premultiplied"] | None = None
    orientation: int = 1
    is_movie: bool = True
    levels: tuple[da.Array, ...] = ()
    channel_names: tuple[str, ...] = ()
    extras: tuple[str, ...] = ()
    path: Address | None = None
    restore: "Callable[[ImageFile], ImageFile] | None" = None


def unnamed_axes(ndim: int) -> Geometry:
    """Return the geometry of an array of which nothing is known."""
    return Geometry.of(("q" * ndim + "yx")[2:])


def declared_nodata(values: Iterable[Any], dtype: np.dtype) -> tuple[float, ...]:
    """Return those of a header's no-data values that `dtype` can hold, as it holds them."""
    found: list[float] = []
    for value in values:
        try:
            number = float(value)
        except (TypeError, ValueError):
            continue
        if not math.isfinite(number):  # never data anyway
            continue
        if dtype.kind == "f":
            largest = float(np.finfo(dtype).max)
            # The lowest float32 is a usual choice, and is often written with few digits.
            if math.isclose(abs(number), largest, rel_tol=1e-5):
                number = math.copysign(largest, number)
            found += [float(dtype.type(number))] if abs(number) <= largest else []
        elif dtype.kind in "iu" and number.is_integer():
            whole = int(value) if str(value).strip().lstrip("-").isdigit() else int(number)
            found += [whole] if np.iinfo(dtype).min <= whole <= np.iinfo(dtype).max else []
    return tuple(dict.fromkeys(found))


def choose_part(part: str, names: Sequence[str], kind: str) -> int:
    """Return the place among `names` that ``file[part]`` means: by name in any case, or number."""
    for found in (
        [place for place, name in enumerate(names) if name == part],
        [int(part)] if part.isdecimal() and int(part) < len(names) else [],
        [place for place, name in enumerate(names) if name.lower() == part.strip().lower()],
    ):
        if found:
            return found[0]
    listed = ", ".join(f"{place} {name}".strip() for place, name in enumerate(names[:12]))
    raise UnsupportedFileError(f"it has no {kind} {part}, only {listed}.")


def check_size(shape: Sequence[int], itemsize: int, chunks: Sequence[int] | None = None) -> None:
    """Refuse an array past the limits, from its header alone. No `chunks` means one piece."""
    shape = tuple(map(int, shape))
    chunks = shape if chunks is None else tuple(map(int, chunks))
    count = math.prod(-(-side // max(1, step)) for side, step in zip(shape, chunks, strict=True))
    if math.prod(shape) * itemsize > _MOST_BYTES:
        limit = f"{_MOST_BYTES >> 40} TiB"
    elif count > _MOST_CHUNKS:
        limit = f"{_MOST_CHUNKS:,} chunks"
    elif math.prod(chunks) * itemsize > _MOST_BYTES_AT_ONCE:
        limit = f"{_MOST_BYTES_AT_ONCE >> 30} GiB for what must be read in one piece"
    else:
        return
    raise UnsupportedFileError(f"its header claims shape {shape}, past the limit of {limit}.")


def require_dtype(dtype: np.dtype, allowed: str, format_name: str) -> None:
    """Refuse a dtype that is not among those named, whatever its byte order."""
    if dtype.name not in allowed.split():
        raise ValueError(
            f"{format_name} can't hold {dtype.name}, only {', '.join(allowed.split())}. "
            "Write .tif, .npy or .zarr instead."
        )


@dataclass(frozen=True)
class OnDisk:
    """An array that holds no open file, so that it can travel to other processes."""

    path: Address
    reader: Callable[[Any], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, region: Any) -> np.ndarray:
        try:
            return self.reader(region)
        except (MemoryError, FileNotFoundError, PermissionError):
            raise
        except Exception as error:  # each codec has errors of its own
            if isinstance(error, OSError) and (error.errno or not isinstance(self.path, Path)):
                raise OSError(f"Can't read {self.path}: {error}") from error  # the disk's fault
            raise unreadable(self.path, error) from error


def lazily(
    path: Address,
    reader: Callable[[Any], np.ndarray],
    shape: Sequence[int],
    dtype: Any,
    chunks: Sequence[int],
) -> da.Array:
    """Return a dask array that calls `reader` with the slices of each piece."""
    array = OnDisk(path, reader, tuple(shape), np.dtype(dtype))
    check_size(shape, array.dtype.itemsize, chunks)
    meta = np.empty((0,) * len(shape), dtype)
    return da.from_array(array, tuple(chunks), name=False, meta=meta, inline_array=True)


def _read_mapped(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, order: Any, region: Any
) -> np.ndarray:
    # A copy lets go of the map, whose pages would count as this process's memory.
    return np.array(np.memmap(path, dtype, "r", offset, shape, order)[region])


def read_raw(path: Path, offset: int, shape: Sequence[int], dtype: Any, order: Any = "C") -> Array:
    """Read an uncompressed array from a file; lazily, if it is large."""
    dtype = np.dtype(dtype)
    size, chunks = math.prod(shape) * dtype.itemsize, chunk_shape(shape, dtype.itemsize)
    check_size(shape, dtype.itemsize, chunks)
    if path.stat().st_size < offset + size:
        raise EOFError(f"{path.stat().st_size} bytes of {offset + size}")
    reader = partial(_read_mapped, path.resolve(), offset, tuple(shape), dtype, order)
    return reader(...) if size <= LAZY_BYTES else lazily(path, reader, shape, dtype, chunks)


def read_stream(stream: IO[bytes], shape: Sequence[int], dtype: Any) -> np.ndarray:
    """Read an array from a compressed stream, taking only as much memory as it really holds."""
    check_size(shape, np.dtype(dtype).itemsize)
    size, content = math.prod(shape) * np.dtype(dtype).itemsize, bytearray()
    while len(content) < size:
        if not (more := stream.read(min(PIECE_BYTES, size - len(content)))):
            raise EOFError(f"{len(content)} bytes of {size}")
        content += more
    while stream.read(PIECE_BYTES):  # the checksum is at the end
        pass
    return np.frombuffer(content, dtype).reshape(shape)


def pieces(array: Array, whole_axes: int = 0) -> Iterator[np.ndarray]:
    """Yield an array in file order, in pieces of bounded size that keep its last axes whole.

    The first axis of each piece is the one that was cut.
    """
    if whole_axes == array.ndim:
        array = array[np.newaxis]
    sizes = [math.prod(array.shape[axis + 1 :]) * array.itemsize for axis in range(array.ndim)]
    axis = min(sum(size > PIECE_BYTES for size in sizes), array.ndim - 1 - whole_axes)
    step = max(1, PIECE_BYTES // sizes[axis])
    for index in np.ndindex(array.shape[:axis]):
        for start in range(0, array.shape[axis], step):
            piece = array[(*index, slice(start, start + step))]
            yield piece.compute(scheduler="threads") if isinstance(piece, da.Array) else piece


def write_raw(file: IO[bytes], array: Array, dtype: np.dtype) -> None:
    """Write an array's bytes where a file stands."""
    for piece in pieces(array):
        file.write(np.ascontiguousarray(piece, dtype).reshape(-1).view(np.uint8).data)


def as_lazy(array: Array) -> da.Array:
    """Return a dask array as it is, and any other in chunks."""
    return array if isinstance(array, da.Array) else in_regular_chunks(array)
