"""Copy a TIFF page by page, with new pixels for one series and for its pyramid.

Every page keeps its own tags, and the other series keep their very bytes.
"""

import contextlib
import itertools
import math
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from ....arrays import Array
from ... import image_file
from ...blocks import thread_count
from ...errors import unreadable
from ...image_file import ImageFile, write_raw
from . import directories, ome_xml, pixels
from .directories import LONG, SHORT, Tag, Writer, chain, numbers_in, read_directory
from .metadata import COLOUR_TAGS, Header, is_overview
from .reading import is_raw, open_series

# The kinds of series whose metadata hold no positions in the file.
_MOVABLE = {
    "generic",
    "uniform",
    "shaped",
    "ome",
    "svs",
    "qpi",
    "scn",
    "bif",
    "scanimage",
    "fluoview",
}
_DEFLATE = 8
_ENCODERS: dict[int, Callable[..., Any]] = {
    1: bytes,
    5: imagecodecs.lzw_encode,
    _DEFLATE: partial(imagecodecs.deflate_encode, level=4),
    50000: imagecodecs.zstd_encode,
}
_SEGMENT_TAGS = {273: 279, 324: 325, 513: 514}  # offsets, and their sizes
_DESCRIPTION, _SUBIFDS = 270, 330
_STRIP_BYTES = 2**18

PagePlace = tuple[str, int]  # a page's file, and its offset there
Replacement = tuple[Any, Array, tuple[int, ...]]  # a series' first page, new pixels, a page's index


def copy(path: Path, image: ImageFile, history: str, folder: Path) -> list[str] | None:
    """Write the copy, and return names for what it lacks; or None if the file allows no copy."""
    header: Header = image.headers["tiff"]
    with open_series(header.path, header.series) as (file, series):
        if (series.shape, series.dtype.name) != (image.data.shape, image.data.dtype.name):
            return None
        coarser = [*series.levels[1:], *_overviews(file, series)]
        if is_raw(file, series) and not coarser and header.kind == "plain":
            shutil.copyfile(header.path, path)
            with path.open("r+b") as target:
                target.seek(series.dataoffset)
                write_raw(target, image.data, series.dtype.newbyteorder(file.byteorder))
            return []
        if series.kind not in _MOVABLE or not all(
            _has_plain_pages(s, file) for s in [series, *coarser]
        ):
            return None
        sizes = [(level.keyframe.imagelength, level.keyframe.imagewidth) for level in coarser]
        arrays = [image.data, *(pixels.levels(image, series.axes, sizes, folder) if sizes else ())]
        replaced: dict[PagePlace, Replacement] = {}
        for level, array in zip([series, *coarser], arrays, strict=True):
            indices = np.ndindex(array.shape[: array.ndim - level.keyframe.ndim])
            for page, index in zip(level, indices, strict=True):
                replaced[page.parent.filehandle.path, page.offset] = (level.keyframe, array, index)
        return _write(path, image, history, file, series, replaced)


def _overviews(file: tifffile.TiffFile, series: Any) -> list[Any]:
    """Return the small copies that would go on showing what has been filled."""

    def proportions(other: Any) -> float:
        return other.keyframe.imagewidth / other.keyframe.imagelength

    return [
        level
        for other in file.series
        if series is file.series[0] and other is not series and is_overview(other)
        if (other.axes, other.dtype, len(other)) == (series.axes, series.dtype, len(series))
        if other.keyframe.samplesperpixel == series.keyframe.samplesperpixel
        if math.isclose(proportions(other), proportions(series), rel_tol=0.05)
        for level in other.levels
    ]


def _has_plain_pages(series: Any, file: tifffile.TiffFile) -> bool:
    """Say whether a series is a stack of pages with its last axes, each of whole samples."""
    first = series.keyframe
    fits = series.shape[series.ndim - first.ndim :] == first.shape and first.imagedepth == 1
    is_whole = first.bitspersample == 8 * first.dtype.itemsize
    return (
        fits
        and len(series) * first.size == series.size
        and (is_whole or (first.dtype.kind in "bu" and isinstance(first.bitspersample, int)))
        and all(page.offset and page.parent.byteorder == file.byteorder for page in series)
    )


def _write(
    path: Path,
    image: ImageFile,
    history: str,
    file: tifffile.TiffFile,
    series: Any,
    replaced: dict[PagePlace, Replacement],
) -> list[str]:
    header: Header = image.headers["tiff"]
    pages = [(file.filehandle.path, offset) for offset in chain(file, file.pages.first.offset)]
    lost, description = [], None
    if header.kind == "ome":
        xml, planes = file.ome_metadata or "", None
        if ome_xml.other_files(xml):  # one file takes the series, wherever its planes were
            pages = [(page.parent.filehandle.path, page.offset) for page in series]
            planes, lost = len(pages), ["other series"] * (len(file.series) > 1)
        description = ome_xml.for_copy(xml, header.series or 0, history, planes) + b"\0"
    is_big = file.is_bigtiff or file.filehandle.size + 2 * image.data.nbytes >= 2**32
    with path.open("wb") as target, ThreadPoolExecutor(thread_count()) as threads:
        writer = Writer(target, file.byteorder, is_big)
        copier = _Copier(writer, replaced, image.model == "YCbCr", threads)
        for name, group in itertools.groupby(pages, key=lambda place: place[0]):
            is_open = name == file.filehandle.path
            with contextlib.nullcontext(file) if is_open else tifffile.TiffFile(name) as source:
                for place in group:
                    tags = copier.tags(source, place[1])
                    if description:  # only the first page may have it
                        tags = [tag for tag in tags if not _is_ome(tag)]
                        if place == pages[0]:
                            tags.insert(0, Tag(_DESCRIPTION, 2, len(description), description))
                    writer.add_page(writer.directory(tags))
    return lost + [directories.tag_name(code) for code in sorted(copier.dropped)]


def _is_ome(tag: Tag) -> bool:
    return tag.code == _DESCRIPTION and tag.value.rstrip(b"\0 \r\n\t").endswith(b"OME>")


class _Copier:
    """Writes what a page points to, and gives the tags for its new directory."""

    def __init__(
        self, writer: Writer, replaced: dict[PagePlace, Replacement], is_ycbcr: bool, threads: Any
    ) -> None:
        self._writer, self._replaced, self._threads = writer, replaced, threads
        self._is_ycbcr = is_ycbcr
        self.dropped: set[int] = set()

    def tags(self, file: tifffile.TiffFile, offset: int, above: tuple[int, ...] = ()) -> list[Tag]:
        tags = read_directory(file, offset)[0]
        self.dropped |= {tag.code for tag in tags} & directories.FIXED
        tags = [tag for tag in tags if tag.code not in directories.FIXED]
        replacement = self._replaced.get((file.filehandle.path, offset))
        tags = (
            self._with_new_pixels(tags, *replacement)
            if replacement
            else self._with_old_pixels(file, tags)
        )
        for place, tag in enumerate(tags):
            if tag.code in directories.POINTERS or tag.kind in (directories.IFD, directories.IFD8):
                inner = [
                    start
                    for start in numbers_in(tag, file.byteorder)
                    if 0 < start < file.filehandle.size
                ]
                if tag.code == _SUBIFDS and len(inner) == 1:  # the others may only be chained to it
                    inner = chain(file, inner[0])
                within = (*above, offset)
                copies = [
                    self._writer.directory(self.tags(file, start, within))
                    for start in inner
                    if start not in within
                ]
                tags[place] = self._writer.tag(tag.code, copies)
        return [tag for tag in tags if tag.length]

    def _with_old_pixels(self, file: tifffile.TiffFile, tags: list[Tag]) -> list[Tag]:
        by_code = {tag.code: tag for tag in tags}
        for codes in _SEGMENT_TAGS.items():
            if set(codes) <= set(by_code):
                spans = zip(
                    *(numbers_in(by_code[code], file.byteorder) for code in codes), strict=False
                )
                copies = self._writer.segments(*codes, (_read(file, *span) for span in spans))
                tags = [tag for tag in tags if tag.code not in codes] + copies
        return tags

    def _with_new_pixels(
        self, tags: list[Tag], page: Any, array: Array, index: tuple[int, ...]
    ) -> list[Tag]:
        """Compress without loss, whatever the source did, so that measured values stay."""
        writer, plane = self._writer, array[index]
        compression = int(page.compression) if page.compression in _ENCODERS else _DEFLATE
        is_whole = page.bitspersample == 8 * plane.dtype.itemsize and plane.dtype.kind in "iu"
        differences = compression != 1 and is_whole and plane.dtype.itemsize < 8
        differences &= page.predictor == 2 or page.compression not in (*_ENCODERS, 32773, 32946)
        new = [writer.tag(259, [compression], SHORT), *[writer.tag(317, [2], SHORT)] * differences]
        dropped = directories.PACKING
        if page.photometric == 6 and not self._is_ycbcr:  # it was JPEG, and has been decoded to RGB
            dropped = dropped | COLOUR_TAGS | {262}
            new.append(writer.tag(262, [2], SHORT))
        size = (page.tilelength, page.tilewidth)
        if not page.is_tiled:
            size = (max(1, _STRIP_BYTES * page.imagelength // page.nbytes), page.imagewidth)
            new.append(writer.tag(278, [min(size[0], page.imagelength)], LONG))
        planes = (
            [plane[sample] for sample in range(page.shaped[0])] if page.shaped[0] > 1 else [plane]
        )
        blocks = (block for plane in planes for block in pixels.cut(plane, *size))
        encode = partial(_encoded, page, compression, differences)
        at_once = max(
            1, image_file.PIECE_BYTES // (math.prod(size) * page.shaped[-1] * plane.dtype.itemsize)
        )
        segments = self._in_threads(encode, blocks, at_once)
        new += writer.segments(*((324, 325) if page.is_tiled else (273, 279)), segments)
        return [tag for tag in tags if tag.code not in dropped] + new

    def _in_threads(
        self, function: Callable[[Any], bytes], items: Iterator[Any], at_once: int
    ) -> Iterator[bytes]:
        while some := list(itertools.islice(items, at_once)):
            yield from self._threads.map(function, some)


def _read(file: tifffile.TiffFile, offset: int, size: int) -> bytes:
    if offset + size > file.filehandle.size:
        raise unreadable(file.filehandle.path, "a page runs past the end of the file")
    file.filehandle.seek(offset)
    return file.filehandle.read(size)


def _encoded(page: Any, compression: int, differences: bool, block: np.ndarray) -> bytes:
    """Return a strip or a tile, (rows, columns) or (rows, columns, samples), as its bytes."""
    if page.is_tiled and block.shape[:2] != (page.tilelength, page.tilewidth):
        lacking = [(0, page.tilelength - block.shape[0]), (0, page.tilewidth - block.shape[1])]
        block = np.pad(block, lacking + [(0, 0)] * (block.ndim - 2))
    if differences:
        block = np.concatenate([block[:, :1], np.diff(block, axis=1)], axis=1)
    if page.bitspersample != 8 * block.itemsize:
        octets = np.ascontiguousarray(block, f">u{block.itemsize}")[..., np.newaxis].view(np.uint8)
        bits = np.unpackbits(octets, axis=-1)[..., -page.bitspersample :]
        block = np.packbits(bits.reshape(len(block), -1), axis=1)
    content = block.astype(block.dtype.newbyteorder(page.parent.byteorder), copy=False).tobytes()
    return bytes(_ENCODERS[compression](content))
