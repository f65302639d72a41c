"""A TIFF's image file directories as raw tags, which tifffile can read but not copy."""

import struct
from collections.abc import Iterable, Sequence
from typing import IO, NamedTuple

import numpy as np
import tifffile

SHORT, LONG, LONG8, IFD, IFD8 = 3, 4, 16, 13, 18
# How the pixels are packed.
PACKING = {259, 266, 273, 278, 279, 292, 293, 317, 324, 325, 347, *range(512, 522)}
# Exif, GPS, Interoperability and global parameters: each points to a directory of its own.
POINTERS = {330, 34665, 34853, 40965, 400}
# These hold positions in their file, in a layout of their maker's, so they can't be moved.
FIXED = {288, 289, 33471, 33560, 33628, 33629, 33630, 33631, 34412, 37706, *range(65420, 65460)}


class Tag(NamedTuple):
    """A tag with its value as the file has it."""

    code: int
    kind: int
    length: int
    value: bytes


def tag_name(code: int) -> str:
    """Name a tag for a message."""
    return f"tag {tifffile.TIFF.TAGS.get(code, str(code))}"


def read_directory(file: tifffile.TiffFile, offset: int) -> tuple[list[Tag], int]:
    """Return the tags at an offset, but for the invalid ones, and the next directory's offset."""
    layout, handle = file.tiff, file.filehandle
    handle.seek(offset)
    (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    table = handle.read(min(count * layout.tagsize + layout.offsetsize, handle.size))
    tags, row = [], f"{file.byteorder}HH{layout.offsetformat[-1]}{layout.offsetsize}s"
    for start in range(0, count * layout.tagsize, layout.tagsize):
        code, kind, length, value = struct.unpack_from(row, table, start)
        if kind not in tifffile.TIFF.DATA_FORMATS:
            continue
        size = length * struct.calcsize("<" + tifffile.TIFF.DATA_FORMATS[kind])
        if size > layout.offsetsize:
            (place,) = struct.unpack(layout.offsetformat, value)
            if place + size > handle.size:
                continue
            handle.seek(place)
            value = handle.read(size)
        tags.append(Tag(code, kind, length, value[:size]))
    following = table[count * layout.tagsize :].ljust(layout.offsetsize, b"\0")
    return tags, struct.unpack(layout.offsetformat, following)[0]


def chain(file: tifffile.TiffFile, offset: int) -> list[int]:
    """Return the offsets of a directory and of those that follow it."""
    offsets: dict[int, None] = {}
    while 0 < offset < file.filehandle.size and offset not in offsets:
        offsets[offset] = None
        offset = read_directory(file, offset)[1]
    return list(offsets)


def numbers_in(tag: Tag, byteorder: str) -> list[int]:
    """Return the value of a tag of whole numbers."""
    return np.frombuffer(
        tag.value, f"{byteorder}u{len(tag.value) // max(1, tag.length) or 1}"
    ).tolist()


class Writer:
    """Appends segments and directories to a new TIFF."""

    def __init__(self, file: IO[bytes], byteorder: str, is_big: bool) -> None:
        self._file, self._order = file, byteorder
        self._offset, self._count = (byteorder + code for code in ("QQ" if is_big else "IH"))
        self._offset_kind = LONG8 if is_big else LONG
        version = (43, 8, 0) if is_big else (42,)
        file.write(b"II" if byteorder == "<" else b"MM")
        file.write(struct.pack(f"{byteorder}{len(version)}H", *version))
        self._link = file.tell()  # where the offset of the next page goes
        file.write(struct.pack(self._offset, 0))
        self._end = self._link

    def tag(self, code: int, values: Sequence[int], kind: int | None = None) -> Tag:
        """Return a tag of whole numbers, which are offsets unless `kind` says otherwise."""
        kind = kind or self._offset_kind
        size = {SHORT: 2, LONG: 4, LONG8: 8}[kind]
        return Tag(code, kind, len(values), np.array(values, f"{self._order}u{size}").tobytes())

    def append(self, content: bytes) -> int:
        """Write bytes at an even offset, and return that."""
        self._file.write(bytes(self._file.tell() % 2))
        offset = self._file.tell()
        self._file.write(content)
        return offset

    def segments(self, offsets_code: int, sizes_code: int, segments: Iterable[bytes]) -> list[Tag]:
        """Write strips or tiles, and return the tags of their offsets and sizes."""
        offsets, sizes = [], []
        for segment in segments:
            offsets.append(self._file.tell() if segment else 0)
            sizes.append(self._file.write(segment))
        return [self.tag(offsets_code, offsets), self.tag(sizes_code, sizes)]

    def directory(self, tags: Iterable[Tag]) -> int:
        """Write a directory, and return its offset."""
        width, rows = struct.calcsize(self._offset), []
        for tag in sorted(tags, key=lambda tag: tag.code):
            value = tag.value.ljust(width, b"\0")
            if len(value) > width:
                value = struct.pack(self._offset, self.append(value))
            head = struct.pack(self._order + "HH", tag.code, tag.kind)
            rows.append(head + struct.pack(self._offset, tag.length) + value)
        offset = self.append(struct.pack(self._count, len(rows)) + b"".join(rows) + bytes(width))
        self._end = self._file.tell() - width
        return offset

    def add_page(self, offset: int) -> None:
        """Make the directory that was written last, at `offset`, the file's next page."""
        self._file.seek(self._link)
        self._file.write(struct.pack(self._offset, offset))
        self._file.seek(0, 2)
        self._link = self._end
