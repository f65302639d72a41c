"""MRC and CCP4, with the header that mrcfile parses."""

import warnings
from collections.abc import Callable
from pathlib import Path

import dask
import dask.array as da
import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header, data_shape_from_header, mode_from_dtype

from ..._version import __version__
from ...arrays import Array
from ..errors import UnsupportedFileError
from ..geometry import METRES, Geometry
from ..image_file import ImageFile, as_lazy, read_raw, read_stream, require_dtype, write_raw
from . import compressed

_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152  # its flags follow; the lowest is for signed bytes
_FOUR_BITS = 101
_OTHER_MODES = {3: "complex numbers", 4: "complex numbers", 16: "RGB colours"}


def _imod_flags(header: np.recarray) -> int | None:
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_STAMP_AT)
    return int(flags) if stamp == _IMOD_STAMP else None


def _stored_dtype(header: np.recarray) -> np.dtype:
    """Bytes are signed since the standard of 2014. Older files must be asked."""
    if header.mode == _FOUR_BITS:
        return np.dtype(np.uint8)
    if header.mode != 0:
        return data_dtype_from_header(header)
    flags = _imod_flags(header)
    if flags is not None:
        return np.dtype(np.int8 if flags & 1 else np.uint8)
    return np.dtype(np.uint8 if header.dmin >= 0 and 127 < header.dmax <= 255 else np.int8)


def read(path: Path, part: None = None) -> ImageFile:
    """Read a volume, or a stack of images, whose first axis is then called t."""
    # Permissive, since many programs leave the map ID or the machine stamp out.
    with (
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        mrcfile.open(path, permissive=True, header_only=True) as file,
    ):
        header = file.header.copy()
    if int(header.mode) in _OTHER_MODES:
        raise UnsupportedFileError(
            f"it holds {_OTHER_MODES[int(header.mode)]} (mode {header.mode})."
        )
    shape, dtype = tuple(map(int, data_shape_from_header(header))), _stored_dtype(header)
    stored = (*shape[:-1], (shape[-1] + 1) // 2) if header.mode == _FOUR_BITS else shape
    if min(*shape, header.nsymbt) < 0:
        raise EOFError("its header has negative sizes")
    with compressed.open_to_read(path) as stream:
        stream.seek(header.nbytes)
        extended = stream.read(int(header.nsymbt))
        if compressed.is_compressed(path):
            data = read_stream(stream, stored, dtype)
        else:
            data = read_raw(path, header.nbytes + int(header.nsymbt), stored, dtype)
    if header.mode == _FOUR_BITS:
        data = _by_rows(_unpacked, data, 2 * stored[-1])[..., : shape[-1]]
    geometry = _geometry(header, len(shape))
    extras = ["MRC header"] if extended or header.nlabl > 1 else []
    extras += ["order of the map's axes"] if geometry.names else []
    return ImageFile(
        data, geometry, {"mrc": (header, extended)}, is_movie=False, extras=tuple(extras)
    )


def _geometry(header: np.recarray, ndim: int) -> Geometry:
    """Columns, rows and sections are x, y and z here, whichever axes of the cell they run along."""
    along = [int(header[name]) - 1 for name in ("maps", "mapr", "mapc")]
    along = along if sorted(along) == [0, 1, 2] else [2, 1, 0]
    sizes, origins = {}, {}
    for letter, axis, start in zip("zyx", along, ("nzstart", "nystart", "nxstart"), strict=True):
        name = "xyz"[axis]
        length, steps = float(header.cella[name]), int(header["m" + name])
        if steps > 0 and 0 < length < np.inf:
            sizes[letter] = float(str(np.float32(length / steps)))
            origin = float(str(header.origin[name])) if np.isfinite(header.origin[name]) else 0.0
            # IMOD counts its origin the other way, unless its third flag is set.
            flags = _imod_flags(header)
            origin *= 1 if flags is None or flags & 4 else -1
            origins[letter] = origin or int(header[start]) * sizes[letter]
    axes = "tyx" if ndim == 3 and header.ispg == 0 else "tzyx"[-ndim:]
    names = ["", *(f"cell {'xyz'[axis]}" for axis in along)][-ndim:] if along != [2, 1, 0] else []
    return Geometry.of(
        axes,
        [sizes.get(letter, 1) for letter in axes],
        ["angstrom" if letter in sizes else None for letter in axes],
        [origins.get(letter, 0) for letter in axes],
        names,
    )


def _by_rows(function: Callable[[np.ndarray], np.ndarray], data: Array, width: int) -> Array:
    if not isinstance(data, da.Array):
        return function(data)
    data = data.rechunk({-1: -1})
    return data.map_blocks(function, chunks=(*data.chunks[:-1], (width,)), meta=data._meta)


def _unpacked(pairs: np.ndarray) -> np.ndarray:
    return np.stack([pairs & 15, pairs >> 4], axis=-1).reshape(*pairs.shape[:-1], -1)


def _packed(values: np.ndarray) -> np.ndarray:
    pairs = values[..., ::2].copy()
    pairs[..., : values.shape[-1] // 2] |= values[..., 1::2] << 4
    return pairs


def check(path: Path, image: ImageFile) -> None:
    """Refuse what would have to be converted, or can't be shaped."""
    if "mrc" not in image.headers:
        require_dtype(image.data.dtype, "int8 int16 uint16 float16 float32", "MRC")
    if not 2 <= image.data.ndim <= 4:
        raise ValueError(f"MRC holds 2 to 4 axes, not shape {image.data.shape}.")


def _new_header(path: Path, image: ImageFile) -> np.recarray:
    """Have mrcfile lay out a header, in a file whose pixels are never touched."""
    geometry = image.geometry
    with mrcfile.new_mmap(path, image.data.shape, mode_from_dtype(image.data.dtype)) as file:
        if geometry.axes == "tyx":
            file.set_image_stack()
        sizes = []
        for name in "xyz":
            size, unit = geometry.size(name)
            factor = METRES.get(unit or "", 0) / METRES["angstrom"]
            sizes.append(abs(size) * factor)
            file.header.origin[name] = (
                factor and factor * geometry.translate[geometry.axes.find(name)]
            )
        file.voxel_size = tuple(sizes)
        header = file.header.copy()
    path.unlink()
    return header


def write(path: Path, image: ImageFile, history: str) -> list[str]:
    """Write the source's header and extended header, with new statistics and one more label."""
    data = image.data
    header, extended = image.headers.get("mrc") or (_new_header(path, image), b"")
    header, values = header.copy(), as_lazy(data).astype(np.float64)
    dtype = _stored_dtype(header)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        statistics = dask.compute(
            values.min(), values.max(), values.mean(), values.std(), scheduler="threads"
        )
    header.dmin, header.dmax, header.dmean, header.rms = statistics
    if history and 0 <= header.nlabl < len(header.label):
        header.label[header.nlabl] = f"Inpainted with napari-exemplar-inpaint {__version__}"
        header.nlabl += 1
    header.map = b"MAP "
    header.machst = mrcfile.utils.machine_stamp_from_byte_order(header.mode.dtype.byteorder)
    if header.mode == _FOUR_BITS:
        data = _by_rows(_packed, data, (data.shape[-1] + 1) // 2)
    with compressed.open_to_write(path) as file:
        file.write(header.tobytes() + extended)
        write_raw(file, data, dtype)
    return []
