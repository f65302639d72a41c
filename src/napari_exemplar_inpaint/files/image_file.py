"""An image with what its file says about it, in memory or read piece by piece."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from .blocks import chunk_shape, in_regular_chunks
from .geometry import Geometry

LAZY_BYTES = 256 * 2**20  # larger images stay on disk
PIECE_BYTES = 32 * 2**20  # and are written this much at a time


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
        Whether the channels are grey and alpha, RGB or RGBA.
    palette
        The RGBA colour of each value, if the values only index colours.
    lossy
        Whether the file's compression has changed the values.
    nodata
        Values that the file declares to be not measured.
    notes
        What the user should be told about the reading.
    """

    data: Any
    geometry: Geometry
    headers: dict[str, Any] = field(default_factory=dict)
    colour: bool = False
    palette: np.ndarray | None = None
    lossy: bool = False
    nodata: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


def unnamed_axes(ndim: int) -> Geometry:
    """Return the geometry of an array of which nothing is known."""
    return Geometry.of(("q" * ndim + "yx")[2:])


def unreadable(path: Path, error: BaseException | str) -> ValueError:
    """Return the error for a file that its library fails on."""
    return ValueError(
        f"Can't read {path}: it is truncated, damaged or of another format ({error})."
    )


def require_dtype(dtype: np.dtype, allowed: str, format_name: str) -> None:
    """Refuse a dtype that is not among those named, whatever its byte order."""
    if dtype.name not in allowed.split():
        raise ValueError(
            f"{format_name} can't hold {dtype.name}, only {', '.join(allowed.split())}. "
            "Write .tif, .npy or .zarr instead."
        )


@dataclass(frozen=True)
class _OnDisk:
    """An array that holds no open file, so that it can travel to other processes."""

    path: Path
    opener: Callable[[], Any]
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, region: Any) -> np.ndarray:
        try:
            piece = self.opener()[region]
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            raise unreadable(self.path, error) from error
        # A copy lets go of the map, whose pages would count as this process's memory.
        return np.array(piece) if isinstance(piece, np.memmap) else piece


def lazily(
    path: Path, opener: Callable[[], Any], shape: Sequence[int], dtype: Any, chunks: Sequence[int]
) -> da.Array:
    """Return a dask array that calls `opener` for an array to read each piece from."""
    array = _OnDisk(path, opener, tuple(shape), np.dtype(dtype))
    meta = np.empty((0,) * len(shape), dtype)
    return da.from_array(array, tuple(chunks), name=False, meta=meta, inline_array=True)


def read_raw(path: Path, offset: int, shape: Sequence[int], dtype: Any, order: Any = "C") -> Any:
    """Read an uncompressed array from a file; lazily, if it is large."""
    dtype = np.dtype(dtype)
    size = math.prod(shape) * dtype.itemsize
    if path.stat().st_size < offset + size:
        raise EOFError(f"{path.stat().st_size} bytes of {offset + size}")
    opener = partial(np.memmap, path.resolve(), dtype, "r", offset, tuple(shape), order)
    if size <= LAZY_BYTES:
        return np.array(opener())
    return lazily(path, opener, shape, dtype, chunk_shape(shape, dtype.itemsize))


def pieces(array: Any, whole_axes: int = 0, multiple: int = 1) -> Iterator[np.ndarray]:
    """Yield an array in file order, in pieces of bounded size that keep its last axes whole.

    The first axis of each piece is the one that was cut, at a multiple of `multiple`.
    """
    if whole_axes == array.ndim:
        array = array[np.newaxis]
    sizes = [math.prod(array.shape[axis + 1 :]) * array.itemsize for axis in range(array.ndim)]
    axis = min(sum(size > PIECE_BYTES for size in sizes), array.ndim - 1 - whole_axes)
    step = multiple * max(1, PIECE_BYTES // sizes[axis] // multiple)
    for index in np.ndindex(array.shape[:axis]):
        for start in range(0, array.shape[axis], step):
            piece = array[(*index, slice(start, start + step))]
            yield piece.compute(scheduler="threads") if isinstance(piece, da.Array) else piece


def write_raw(path: Path, offset: int, array: Any, dtype: np.dtype) -> None:
    """Write an array into a file that has its header already."""
    with path.open("r+b") as file:
        file.seek(offset)
        for piece in pieces(array):
            file.write(np.ascontiguousarray(piece, dtype).reshape(-1).view(np.uint8).data)


def as_lazy(array: Any) -> da.Array:
    """Return a dask array as it is, and any other in chunks."""
    return array if isinstance(array, da.Array) else in_regular_chunks(array)


def in_colour(image: ImageFile) -> ImageFile:
    """Replace the indices of a palette, which can't be compared or averaged, by its colours."""
    if image.palette is None:
        return image
    colours = image.palette[np.asarray(image.data).astype(np.intp, copy=False)]
    if (colours[..., 3] == 255).all():
        colours = colours[..., :3]
    old = image.geometry
    geometry = Geometry(
        old.axes + "c", (*old.scale, 1.0), (*old.units, None), (*old.translate, 0.0)
    )
    notes = (*image.notes, "Its palette is read as RGB colours.")
    return replace(image, data=colours, geometry=geometry, colour=True, palette=None, notes=notes)
