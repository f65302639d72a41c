"""FITS, through Astropy: one image is filled, and every other unit is copied byte for byte."""

import contextlib
import shutil
import textwrap
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from ...arrays import Array
from .. import image_file
from ..blocks import chunk_shape
from ..errors import UnsupportedFileError
from ..geometry import METRES, SYMBOLS, Geometry, unit_name
from ..image_file import ImageFile, check_size, choose_part, require_dtype, unnamed_axes
from . import compressed

_BLOCK = 2880
_DTYPES = "int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64"
_STORED = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_LAYOUT = ("SIMPLE", "XTENSION", "BITPIX", "NAXIS", "EXTEND", "PCOUNT", "GCOUNT", "BSCALE", "BZERO")
_UNITS = {"µm": "um", "Å": "Angstrom"}


class _Unit(NamedTuple):
    """The unit that an image came from, and the bytes that it takes in its file."""

    path: Path
    number: int
    header: fits.Header
    start: int
    stop: int
    is_summed: bool


@contextlib.contextmanager
def _open(path: Path, **options: Any) -> Iterator[fits.HDUList]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)  # cards that bend the standard
        warnings.filterwarnings("error", ".*(truncated|Error validating header|extra bytes)")
        # A file of our own, since Astropy leaves its own open when it fails.
        with (
            path.open("rb+" if options.get("mode") == "update" else "rb") as file,
            fits.open(file, do_not_scale_image_data=True, **options) as units,
        ):
            yield units


def _images(units: fits.HDUList) -> list[int]:
    return [index for index, unit in enumerate(units) if unit.is_image and unit.shape]


def _names(units: fits.HDUList) -> list[str]:
    """Name each unit as ``SCI``, or as ``SCI,2`` if it isn't the first of that name."""
    names = [unit.name for unit in units]
    return [
        name if not name or names.index(name) == index else f"{name},{units[index].ver}"
        for index, name in enumerate(names)
    ]


def parts(path: Path) -> list[str]:
    """Name the units that are images."""
    with _open(path) as units:
        names = _names(units)
        return [
            names[i] if names[i] and names.count(names[i]) == 1 else str(i) for i in _images(units)
        ]


def _choose(units: fits.HDUList, part: str | None) -> int:
    images = _images(units)
    if not images:
        raise UnsupportedFileError("it has no image, only tables or headers.")
    if part is None:
        return images[0]
    versioned = [f"{unit.name},{unit.ver}".lower() for unit in units]
    wanted = ",".join(word.strip() for word in part.lower().split(","))
    index = (
        versioned.index(wanted) if wanted in versioned else choose_part(part, _names(units), "unit")
    )
    if index not in images:
        raise UnsupportedFileError(f"its unit {part} is no image; unit {images[0]} is one.")
    return index


def _check_first_size(path: Path) -> None:
    """Look at the first unit with data before Astropy tries to seek past it."""
    with (
        warnings.catch_warnings(action="ignore", category=AstropyWarning),
        compressed.open_to_read(path) as file,
    ):
        shape: list[int] = []
        while not shape and file.read(8) in (b"SIMPLE  ", b"XTENSION"):
            file.seek(-8, 1)
            header = fits.Header.fromfile(file)
            shape = [header[f"NAXIS{number}"] for number in range(header["NAXIS"], 0, -1)]
    if shape:
        itemsize = abs(header["BITPIX"]) // 8
        check_size(shape, itemsize, chunk_shape(shape, itemsize))


def read(path: Path, part: str | None = None) -> ImageFile:
    """Read the image that `part` names, or the first, in physical values."""
    _check_first_size(path)
    with _open(path) as units:
        index, count, unit_count = _choose(units, part), len(_images(units)), len(units)
        is_summed = any(key in unit.header for unit in units for key in ("CHECKSUM", "DATASUM"))
        unit = units[index]
        place = _place(path, index) if isinstance(unit, fits.CompImageHDU) else unit.fileinfo()
        header, dtype = unit.header.copy(), np.dtype(_STORED[unit.header["BITPIX"]])
        if isinstance(unit, fits.CompImageHDU):
            stored = _read_tiles(path, index, unit, dtype)
        elif compressed.is_compressed(path):
            with compressed.open_to_read(path) as stream:
                stream.seek(place["datLoc"])
                stored = image_file.read_stream(stream, unit.shape, dtype)
        else:
            stored = image_file.read_raw(path, place["datLoc"], unit.shape, dtype)
    source = _Unit(
        path.resolve(),
        index,
        header,
        place["hdrLoc"],
        place["datLoc"] + place["datSpan"],
        is_summed,
    )
    data, nodata = _physical(stored, header)
    note = f"Of its {count} images only the first, unit {index}, is used; [NAME] chooses another."
    extras = ["FITS header"] if any(not key.startswith(_LAYOUT) for key in header) else []
    return ImageFile(
        data,
        _geometry(header, data.ndim),
        {"fits": source},
        nodata=nodata,
        notes=(note,) if count > 1 and part is None else (),
        extras=(*extras, *["other units"] * (unit_count > index + 1 or index > 1)),
    )


def _place(path: Path, index: int) -> dict[str, Any]:
    """Locate a compressed image by the table that holds it, since Astropy 7.0 can't otherwise."""
    with _open(path, disable_image_compression=True) as units:
        return units[index].fileinfo()


def _read_section(path: Path, index: int, dtype: np.dtype, region: Any) -> np.ndarray:
    with path.open("rb") as file, fits.open(file, do_not_scale_image_data=True) as units:
        return units[index].section[region].astype(dtype)


def _read_tiles(path: Path, index: int, unit: fits.CompImageHDU, dtype: np.dtype) -> Array:
    chunks = chunk_shape(unit.shape, dtype.itemsize, 16 * 2**20)
    check_size(unit.shape, dtype.itemsize, chunks)
    if np.prod(unit.shape, dtype=float) * dtype.itemsize <= image_file.LAZY_BYTES:
        return unit.data.astype(dtype)
    reader = partial(_read_section, path.resolve(), index, dtype)
    return image_file.lazily(path, reader, unit.shape, dtype, chunks)


def _geometry(header: fits.Header, ndim: int) -> Geometry:
    """Take the pixel size if it is a length. Coordinates on the sky stay in the header."""
    numbers = range(ndim, 0, -1)
    units = [unit_name(header.get(f"CUNIT{n}")) for n in numbers]
    steps = [header.get(f"CDELT{n}") for n in numbers]
    names = [str(header.get(f"CTYPE{n}", "")) for n in numbers]
    known = [
        u in SYMBOLS and isinstance(s, int | float) and s != 0
        for u, s in zip(units, steps, strict=True)
    ]
    axes = unnamed_axes(ndim).axes
    if not (all(known[-2:]) and set(units[-2:]) <= set(METRES)):
        return Geometry.of(axes, names=names)
    axes = "".join(
        n.lower() if a == "q" and n in tuple("TCZ") else a for a, n in zip(axes, names, strict=True)
    )
    scale = [step if is_known else 1 for step, is_known in zip(steps, known, strict=True)]
    units = [unit if is_known else None for unit, is_known in zip(units, known, strict=True)]
    origin = [
        header.get(f"CRVAL{n}", 0) + (1 - header.get(f"CRPIX{n}", 1)) * step
        for n, step in zip(numbers, scale, strict=True)
    ]
    return Geometry.of(axes, scale, units, origin, names)


def _physical(stored: Array, header: fits.Header) -> tuple[Array, tuple[int, ...]]:
    """Apply BSCALE and BZERO so that `_stored` can undo them exactly, which Astropy doesn't."""
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    kind, size = stored.dtype.kind, stored.itemsize
    blank = (header["BLANK"],) if isinstance(header.get("BLANK"), int) and kind != "f" else ()
    if (scale, zero) == (1, 0):
        return stored, blank
    if kind != "f" and (scale, zero) == (1, -128 if kind == "u" else 2 ** (8 * size - 1)):
        other_sign = "i1" if kind == "u" else f"u{size}"
        return _flip_sign_bit(stored, other_sign), tuple(value + int(zero) for value in blank)
    data = stored.astype(np.float64) * scale + zero
    return np.where(stored == blank[0], np.nan, data) if blank else data, ()


def _flip_sign_bit(data: Array, dtype: np.dtype | str) -> Array:
    bits = data.astype(f"u{data.itemsize}")
    return (bits ^ bits.dtype.type(1 << (8 * data.itemsize - 1))).astype(dtype)


def _stored(header: fits.Header, data: np.ndarray) -> np.ndarray:
    scale, zero, dtype = header.get("BSCALE", 1), header.get("BZERO", 0), _STORED[header["BITPIX"]]
    if (scale, zero) == (1, 0):
        return data.astype(dtype)
    if data.dtype.kind != "f":
        return _flip_sign_bit(data, dtype)
    values = (data - zero) / scale
    if header["BITPIX"] > 0:
        values = np.where(np.isnan(values), header.get("BLANK", 0), np.rint(values))
    return values.astype(dtype)


def _is_tiled(path: Path) -> bool:
    return path.suffix.lower() == ".fz"


def check(path: Path, image: ImageFile) -> None:
    """Refuse the dtypes that FITS lacks."""
    require_dtype(image.data.dtype, _DTYPES, "FITS")
    if _is_tiled(path):  # Astropy compresses an image as a whole
        check_size(image.data.shape, image.data.dtype.itemsize)


def _new_header(image: ImageFile) -> fits.Header:
    data, geometry = image.data, image.geometry
    header = fits.PrimaryHDU(np.zeros((1,) * data.ndim, data.dtype.name)).header
    for axis, side in enumerate(data.shape):
        number = data.ndim - axis
        header[f"NAXIS{number}"] = int(side)
        if geometry.is_calibrated:
            symbol = SYMBOLS.get(geometry.units[axis] or "", "")
            cards = {
                "CTYPE": geometry.axes[axis].upper(),
                "CUNIT": _UNITS.get(symbol, symbol.replace("µ", "u")),
            }
            values = {"CDELT": geometry.scale[axis], "CRPIX": 1, "CRVAL": geometry.translate[axis]}
            header.update({f"{key}{number}": value for key, value in (cards | values).items()})
    if image.nodata and data.dtype.kind != "f":
        header["BLANK"] = int(image.nodata[0]) - int(header.get("BZERO", 0))
    return header


def write(path: Path, image: ImageFile, history: str) -> list[str]:
    """Write the source file again with the image replaced, and a HISTORY of the fill."""
    source: _Unit | None = image.headers.get("fits")
    header = source.header.copy() if source else _new_header(image)
    for line in textwrap.wrap(history.encode("ascii", "replace").decode(), 72):
        header.add_history(line)
    unit_path = path.with_name("unit")
    with warnings.catch_warnings(action="ignore", category=AstropyWarning):
        start = (_write_tiled if _is_tiled(path) else _write_plain)(unit_path, header, image.data)
        if source and source.is_summed:
            with _open(unit_path, mode="update", disable_image_compression=True) as units:
                units[-1].add_checksum(when="checksum of the filled image")
    with compressed.open_to_write(path) as file, unit_path.open("rb") as unit:
        if source and source.number:
            _copy(source.path, file, 0, source.start)
            unit.seek(start)
        shutil.copyfileobj(unit, file)
        if source:
            _copy(source.path, file, source.stop)
    unit_path.unlink()
    return []


def _write_plain(path: Path, header: fits.Header, data: Array) -> int:
    """Write a unit as a file of its own, and return the byte at which it starts."""
    with path.open("wb") as file:
        if "XTENSION" in header:
            file.write(fits.PrimaryHDU().header.tostring().encode())
        start = file.tell()
        for card in header.cards:
            card.verify("silentfix+ignore")
        file.write(header.tostring().encode("ascii", "replace"))
        for piece in image_file.pieces(data):
            file.write(np.ascontiguousarray(_stored(header, piece)).data)
        file.write(bytes(-file.tell() % _BLOCK))
    return start


def _write_tiled(path: Path, header: fits.Header, data: Array) -> int:
    """Compress without loss, where fpack's default would quantise floats."""
    stored = _stored(header, np.asarray(data))
    method = "RICE_1" if header["BITPIX"] in (8, 16, 32) else "GZIP_2"
    unit = fits.CompImageHDU(
        stored, header, compression_type=method, quantize_level=0, do_not_scale_image_data=True
    )
    for key in ("BSCALE", "BZERO", "BLANK"):
        if key in header:
            unit.header[key] = (header[key], header.comments[key])
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(path, output_verify="silentfix+ignore")
    return _BLOCK


def _copy(source: Path, target: IO[bytes], start: int, stop: int | None = None) -> None:
    with compressed.open_to_read(source) as file:
        file.seek(start)
        while piece := file.read(2**20 if stop is None else min(2**20, stop - file.tell())):
            target.write(piece)
