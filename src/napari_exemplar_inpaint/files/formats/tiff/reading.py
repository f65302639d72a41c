"""Read one series of a TIFF, through tifffile."""

import contextlib
import logging
import math
import threading
import weakref
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import tifffile
import zarr

from ....arrays import Array
from ... import image_file
from ...blocks import gathered_chunks
from ...errors import UnsupportedFileError
from ...image_file import ImageFile, check_size, choose_part, declared_nodata, lazily, read_raw
from . import metadata, ome_xml

_JPEG = {6, 7, 33007, 34892}  # which tifffile decodes to RGB
_MODELS: dict[int, Any] = {0: "white is zero", 5: "CMYK", 6: "YCbCr", 8: "CIELAB"}
_GDAL_NODATA, _ORIENTATION, _INK_SET = 42113, 274, 332


@contextlib.contextmanager
def strictly() -> Iterator[None]:
    """Raise what tifffile only logs before it carries on with fewer or blank planes."""
    faults: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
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


def _is_frame_by_frame(file: tifffile.TiffFile) -> bool:
    """Say whether a stack was appended page by page, so that each page is a series."""
    kinds = {(s.kind, s.shape, s.dtype, s.name, len(s), s.is_pyramidal) for s in file.series}
    first = file.series[0]
    alike = kinds == {("shaped", first.shape, first.dtype, "", 1, False)}
    return alike and len(file.series) > 1 and not first.is_truncated


@contextlib.contextmanager
def open_series(path: Path, index: int | None) -> Iterator[tuple[tifffile.TiffFile, Any]]:
    """Open a file and one of its series; with None, the series of all its pages."""
    flags: dict[str, Any] = {"is_shaped": False} if index is None else {}
    with strictly(), tifffile.TiffFile(path, **flags) as file:
        yield file, file.series[index or 0]


def parts(path: Path) -> list[str]:
    """Name the series."""
    with strictly(), tifffile.TiffFile(path) as file:
        names = [] if _is_frame_by_frame(file) else [series.name for series in file.series]
    return [n if names.count(n) == 1 and n.isidentifier() else str(k) for k, n in enumerate(names)]


def files_of(path: Path) -> list[Path]:
    """Return the other files of a set that OME's XML, or Micro-Manager's naming, ties together."""
    with strictly(), tifffile.TiffFile(path) as file:
        names = ome_xml.other_files(file.ome_metadata) if file.ome_metadata else set()
    found = [path.parent / name for name in names]
    for companion in [other for other in found if other.suffix == ".ome" and other.exists()]:
        found += [path.parent / name for name in ome_xml.other_files(companion.read_text("utf-8"))]
    for mark in ("_MMStack", "_NDTiffStack"):
        if mark in path.name:
            start = path.name.partition(mark)[0] + mark
            found += [other for other in path.parent.glob("*.tif") if other.name.startswith(start)]
    return found


def read(path: Path, part: str | None = None) -> ImageFile:
    """Read the series that `part` names, or the first; lazily, if it is large."""
    with strictly(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise EOFError("no image found")
        if part is not None:
            index = choose_part(part, [series.name for series in file.series], "series")
            return _read_series(path, file, index, [])
        if not _is_frame_by_frame(file):
            others = [s for s in file.series[1:] if s.name not in ("Label", "Macro")]
            count = 1 + sum(not (metadata.is_overview(s) or s.keyframe.is_mask) for s in others)
            note = f"Of its {count} series only the first is used; [NUMBER] chooses another."
            return _read_series(path, file, 0, [note] * (count > 1))
    with open_series(path, None) as (file, _):
        if len(file.series) == 1:
            return _read_series(path, file, None, [])
    return read(path, "0")


def _model(page: Any) -> Any:
    model = _MODELS.get(page.photometric)
    if model == "CMYK" and (page.samplesperpixel < 4 or page.tags.valueof(_INK_SET, 1) != 1):
        return None  # other inks
    if model == "YCbCr" and page.compression in _JPEG and page.planarconfig == 1:
        return None
    return model if model == "white is zero" or page.samplesperpixel >= 3 else None


def _read_series(
    path: Path, file: tifffile.TiffFile, index: int | None, notes: list[str]
) -> ImageFile:
    series = file.series[index or 0]
    page = series.keyframe
    check_size(
        series.shape, series.dtype.itemsize, (1,) * (series.ndim - 2) + (4096, 4096)[: series.ndim]
    )
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise UnsupportedFileError(
            f"its compression, {getattr(page.compression, 'name', page.compression)}, can't be "
            "unpacked. Upgrade tifffile and imagecodecs, or save it with another."
        )
    for level in series.levels:
        _check_complete(level)
    model, has_palette = _model(page), page.photometric == 3 and page.colormap is not None
    header = metadata.read(path, file, series, index, (model, has_palette))
    has_colours = page.photometric in (2, 6) or model in ("CMYK", "CIELAB")
    # Only a last sample that follows one grey value or three colours is taken for opacity.
    is_alpha = "S" in series.axes and page.samplesperpixel == (4 if has_colours else 2)
    alphas: dict[Any, Any] = {(1,): "premultiplied", (2,): "straight"}
    alpha = alphas.get(tuple(page.extrasamples)) if is_alpha else None
    orientation = page.tags.valueof(_ORIENTATION, 1)
    extras = ["TIFF tags"] if header.tags or "description" in header.options else []
    extras += ["colour profile"] * bool(page.iccprofile)
    channels = tuple(
        channel.get("Name", "")
        for channel in header.metadata.get("Channel", [])
        if header.kind == "ome"
    )
    extras += ["channel names"] * any(channels)
    extras += ["ImageJ metadata"] * bool(
        {"Info", "Labels", "LUTs", "ROI", "Overlays", "cf"} & set(header.metadata)
    )
    return ImageFile(
        _pixels(path, file, series, index),
        header.geometry,
        {"tiff": header},
        colour="S" in series.axes and (has_colours or alpha is not None),
        palette=_palette(page.colormap) if has_palette else None,
        lossy=page.compression in _JPEG,
        nodata=declared_nodata(
            [str(page.tags.valueof(_GDAL_NODATA)).replace(",", ".")], series.dtype
        ),
        notes=tuple(notes),
        model=model,
        alpha=alpha,
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        levels=tuple(_lazily(path, level, index, k) for k, level in enumerate(series.levels) if k),
        channel_names=channels if any(channels) else (),
        extras=(*extras, *header.unmovable),
    )


def _palette(colormap: Any) -> np.ndarray:
    colours = (colormap >> 8 if colormap.max() > 255 else colormap).T.astype(np.uint8)
    return np.pad(colours, [(0, 0), (0, 1)], constant_values=255)


def _check_complete(series: Any) -> None:
    """Refuse missing pages, strips and tiles, which tifffile would read as zeros.

    A sparse TIFF lists each tile, and gives the empty ones no bytes.
    """
    first = series.keyframe
    if series.dataoffset is None and len(series) * first.size < series.size:
        raise EOFError(f"it has {len(series)} of its {series.size // first.size} planes")
    wanted = math.prod(first.chunked)
    raw_bytes = first.size * np.mean(first.bitspersample) // 8
    is_raw = first.compression == 1 and not first.is_subsampled
    for number, page in enumerate([first] if series.dataoffset is not None else series):
        if page is None:
            raise EOFError(f"plane {number} is missing")
        offsets, sizes = page.dataoffsets, page.databytecounts
        if (count := min(len(offsets), len(sizes))) < wanted:
            raise EOFError(f"page {page.index} has {count} of its {wanted} strips or tiles")
        if any(size and not offset for offset, size in zip(offsets, sizes, strict=False)):
            raise EOFError(f"page {page.index} has strips or tiles with no place")
        if is_raw and all(sizes) and sum(sizes) < raw_bytes:
            raise EOFError(f"page {page.index} has {sum(sizes)} of its {raw_bytes:.0f} bytes")
        ends = map(sum, zip(offsets, sizes, strict=False))
        if series.dataoffset is None and max(ends, default=0) > page.parent.filehandle.size:
            raise EOFError(f"page {page.index} runs past the end of the file")


def is_raw(file: tifffile.TiffFile, series: Any) -> bool:
    """Say whether a series lies in its file as it would in memory."""
    whole = series.dataoffset is not None and series.keyframe.parent is file
    return whole and all(series.keyframe.databytecounts) and series.transform is None


def _pixels(path: Path, file: tifffile.TiffFile, series: Any, index: int | None) -> Array:
    if is_raw(file, series):
        dtype = series.dtype.newbyteorder(file.byteorder)
        return read_raw(path, series.dataoffset, series.shape, dtype)
    if series.nbytes <= image_file.LAZY_BYTES:
        return series.asarray()
    return _lazily(path, series, index, 0)


def _lazily(path: Path, series: Any, index: int | None, level: int) -> da.Array:
    key = (path.resolve(), path.stat().st_mtime_ns, index, level)
    chunks = gathered_chunks(_as_zarr(*key).chunks, series.shape, series.dtype.itemsize)
    return lazily(path, partial(_read_piece, key), series.shape, series.dtype, chunks)


def _read_piece(key: tuple[Any, ...], region: Any) -> Any:
    return _as_zarr(*key)[region]


@lru_cache(maxsize=16)
def _as_zarr(path: Path, modified: int, index: int | None, level: int) -> zarr.Array:
    """Parse a file once in each process, and again if it has been modified."""
    with open_series(path, index) as (_, series):
        store = series.aszarr(level=level)
    array = zarr.open_array(store, mode="r")
    weakref.finalize(array, store.close)  # it opens the file again to read
    return array
