"""TIFF, with ImageJ's and OME's metadata, through tifffile."""

import contextlib
import logging
import math
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import zarr

from .. import image_file
from ..blocks import gathered_chunks
from ..image_file import ImageFile, lazily, pieces, read_raw, require_dtype
from . import tiff_metadata

_TILE = 512
_LOSSY = {"OJPEG", "JPEG", "JPEG_LOSSY"}
_DTYPES = "bool int8 uint8 int16 uint16 int32 uint32 int64 uint64 float16 float32 float64"


@contextlib.contextmanager
def _strictly() -> Iterator[None]:
    """Raise what tifffile only logs before it carries on with fewer or blank planes."""
    faults: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        # Detectors write odd tags; only the description (270), with the axes, is needed.
        odd_tag = "TiffTag" in message and "TiffTag 270 " not in message
        lost = any(words in message for words in ("Missing data", "failed to read", "is missing"))
        if lost or (record.levelno >= logging.ERROR and not odd_tag):
            faults.append(message)
        return False

    tifffile.logger().addFilter(collect)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(collect)
    if faults:
        raise EOFError(faults[0])


def read(path: Path) -> ImageFile:
    """Read the first series at full size; lazily, if it is large."""
    with _strictly(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise EOFError("no image found")
        series = file.series[0]
        page = series.keyframe
        notes = []
        if len(file.series) > 1:
            notes.append(f"Of its {len(file.series)} series only the first is used.")
        if series.is_pyramidal:
            notes.append("Only its full size is read; an .ome.zarr output gets a new pyramid.")
        geometry, header = tiff_metadata.read(file)
        palette = None
        # ImageJ's colour tables only display the values.
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej:
            palette = _palette(page.colormap)
        return ImageFile(
            _pixels(path, file),
            geometry,
            {"tiff": header},
            colour="S" in series.axes and (header["rgb"] or bool({1, 2} & set(page.extrasamples))),
            palette=palette,
            lossy=getattr(page.compression, "name", "") in _LOSSY,
            notes=tuple(notes),
        )


def _palette(colormap: Any) -> np.ndarray:
    colours = (colormap >> 8 if colormap.max() > 255 else colormap).T.astype(np.uint8)
    return np.pad(colours, [(0, 0), (0, 1)], constant_values=255)


def _pixels(path: Path, file: tifffile.TiffFile) -> Any:
    series = file.series[0]
    if series.dataoffset is not None and series.parent is file:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return read_raw(path, series.dataoffset, series.shape, dtype)
    for page in filter(None, series):
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > page.parent.filehandle.size:
            raise EOFError(f"page {page.index} runs past the end of the file")
    if series.nbytes <= image_file.LAZY_BYTES:
        return series.asarray()
    opener = partial(_as_zarr, path.resolve(), path.stat().st_mtime_ns)
    chunks = gathered_chunks(opener().chunks, series.shape, series.dtype.itemsize)
    return lazily(path, opener, series.shape, series.dtype, chunks)


@lru_cache(maxsize=4)
def _as_zarr(path: Path, modified: int) -> zarr.Array:
    """Parse a file once in each process, and again if it has been modified."""
    return zarr.open_array(tifffile.imread(path, aszarr=True, level=0), mode="r")


def check(path: Path, image: ImageFile) -> None:
    """Refuse what the kind of TIFF that the name asks for can't hold."""
    require_dtype(image.data.dtype, _DTYPES, "TIFF")
    if image.data.ndim < 2:
        raise ValueError(f"TIFF needs rows and columns, not shape {image.data.shape}.")
    tiff_metadata.flavour(path, image)


def write(path: Path, image: ImageFile, history: str) -> None:
    """Write the same kind of TIFF as the source, or OME-TIFF to keep another format's axes."""
    data = image.data
    options, axes = tiff_metadata.options(path, image, history)
    # The axes of a page: samples, if they are interleaved, stay within a tile.
    in_tile = 2 + axes.endswith("S")
    in_page = in_tile + axes.endswith("SYX")
    dtype = data.dtype.newbyteorder("=")
    large = math.prod(data.shape[-in_page:]) * dtype.itemsize > image_file.PIECE_BYTES
    content: Any
    if large and not options["imagej"]:  # ImageJ reads no tiles
        content = _tiles(data, in_tile, dtype)
        options["tile"] = (_TILE, _TILE)
    elif isinstance(data, np.ndarray) or dtype.kind == "b":
        content = np.asarray(data, dtype)
    else:
        shape = (-1, *data.shape[-in_page:])
        content = (
            page
            for piece in pieces(data, in_page)
            for page in np.asarray(piece, dtype).reshape(shape)
        )
    bigtiff = data.nbytes > 2**31 and not options["imagej"]
    tifffile.imwrite(path, content, shape=data.shape, dtype=dtype, bigtiff=bigtiff, **options)


def _tiles(data: Any, in_tile: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    for index in np.ndindex(data.shape[:-in_tile]):
        for band in pieces(data[index], in_tile - 1, _TILE):
            for y in range(0, band.shape[0], _TILE):
                for x in range(0, band.shape[1], _TILE):
                    yield np.asarray(band[y : y + _TILE, x : x + _TILE], dtype)
