"""FITS, through Astropy: the first image is filled, and every other unit is carried over."""

import textwrap
import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from ..image_file import ImageFile, require_dtype, unnamed_axes

_SCALING = ("BSCALE", "BZERO", "BLANK")
_DTYPES = "int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64"


def _open(path: Path) -> fits.HDUList:
    return fits.open(path, memmap=False, do_not_scale_image_data=True, lazy_load_hdus=False)


def read(path: Path) -> ImageFile:
    """Read the first image, in physical values."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)  # cards that bend the standard
        warnings.filterwarnings("error", ".*(truncated|Error validating header|extra bytes)")
        with _open(path) as units:
            images = [i for i, unit in enumerate(units) if unit.is_image and unit.shape]
            if not images:
                raise NotImplementedError("it has no image, only tables or headers.")
            header, stored = units[images[0]].header.copy(), units[images[0]].data
    data, nodata = _physical(stored, header)
    notes = (f"Of its {len(images)} images only the first, unit {images[0]}, is used.",)
    return ImageFile(
        data,
        unnamed_axes(data.ndim),
        {"fits": (path, images[0], stored.dtype)},
        nodata=nodata,
        notes=notes if len(images) > 1 else (),
    )


def _physical(stored: np.ndarray, header: fits.Header) -> tuple[np.ndarray, tuple[int, ...]]:
    """Apply BSCALE and BZERO so that `_stored` can undo them exactly, which Astropy doesn't."""
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    kind, size = stored.dtype.kind, stored.itemsize
    blank = (header["BLANK"],) if "BLANK" in header and kind != "f" else ()
    if (scale, zero) == (1, 0):
        return stored, blank
    if kind != "f" and (scale, zero) == (1, -128 if kind == "u" else 2 ** (8 * size - 1)):
        other_sign = "i1" if kind == "u" else f"u{size}"
        return _flip_sign_bit(stored, other_sign), tuple(value + int(zero) for value in blank)
    data = stored.astype(np.float64) * scale + zero
    data[np.isin(stored, blank)] = np.nan
    return data, ()


def _flip_sign_bit(data: np.ndarray, dtype: np.dtype | str) -> np.ndarray:
    bits = data.astype(f"u{data.itemsize}")
    return (bits ^ bits.dtype.type(1 << (8 * data.itemsize - 1))).astype(dtype)


def _stored(data: np.ndarray, header: fits.Header, dtype: np.dtype) -> np.ndarray:
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    if (scale, zero) == (1, 0):
        return data
    if data.dtype.kind != "f":
        return _flip_sign_bit(data, dtype)
    values = (data - zero) / scale
    if dtype.kind != "f":
        values = np.where(np.isnan(values), header.get("BLANK", 0), np.rint(values))
    return values.astype(dtype)


def check(path: Path, image: ImageFile) -> None:
    """Refuse the dtypes that FITS lacks."""
    require_dtype(image.data.dtype, _DTYPES, "FITS")


def write(path: Path, image: ImageFile, history: str) -> None:
    """Write the source file again with the image replaced, and a HISTORY of the fill."""
    data = np.array(image.data)  # a copy, since Astropy swaps bytes in place
    if "fits" not in image.headers:
        _write(path, fits.HDUList([fits.PrimaryHDU(data)]), 0, history)
        return
    source, index, dtype = image.headers["fits"]
    with warnings.catch_warnings(action="ignore", category=AstropyWarning), _open(source) as units:
        header = units[index].header
        # Never a compressed unit, which would quantise floats.
        kind = fits.ImageHDU if index else fits.PrimaryHDU
        unit = kind(_stored(data, header, dtype), header.copy(), do_not_scale_image_data=True)
        for key in (*_SCALING, "EXTEND"):
            if key in header:
                unit.header[key] = (header[key], header.comments[key])
        _write(path, fits.HDUList([*units[:index], unit, *units[index + 1 :]]), index, history)


def _write(path: Path, units: fits.HDUList, index: int, history: str) -> None:
    header = units[index].header
    for line in textwrap.wrap(history.encode("ascii", "replace").decode(), 72):
        header.add_history(line)
    summed = any(key in unit.header for unit in units for key in ("CHECKSUM", "DATASUM"))
    units.writeto(path, output_verify="silentfix+ignore", checksum=summed)
