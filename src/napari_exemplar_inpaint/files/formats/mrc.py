"""MRC, through mrcfile."""

import warnings
from pathlib import Path

import dask
import mrcfile
import numpy as np
from mrcfile.utils import mode_from_dtype

from ..._version import __version__
from ..geometry import Geometry
from ..image_file import ImageFile, as_lazy, read_raw, require_dtype, write_raw

_ANGSTROMS = {
    "picometer": 0.01,
    "angstrom": 1,
    "nanometer": 10,
    "micrometer": 1e4,
    "millimeter": 1e7,
}
# The fields that describe the bytes of the new file, and so are not copied.
_LAYOUT = {"mode", "map", "machst", "nsymbt"}


def read(path: Path) -> ImageFile:
    """Read a volume, or a stack of images, whose first axis is then called t."""
    # Permissive, since many programs leave the map ID or the machine stamp out.
    with (
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        mrcfile.mmap(path, permissive=True) as file,
    ):
        if file.data is None:
            raise EOFError("the data that its header describes are not there")
        shape, dtype = file.data.shape, file.data.dtype
        header, extended = file.header.copy(), np.array(file.extended_header)
        axes = "tyx" if file.is_image_stack() else "tzyx"[-len(shape) :]
        sizes = {name: float(str(file.voxel_size[name])) for name in "zyx"}
    known = {name: size for name, size in sizes.items() if 0 < size < np.inf}
    geometry = Geometry.of(
        axes,
        [known.get(name, 1) for name in axes],
        ["angstrom" if name in known else None for name in axes],
    )
    data = read_raw(path, header.nbytes + int(header.nsymbt), shape, dtype)
    return ImageFile(data, geometry, {"mrc": (header, extended)})


def check(path: Path, image: ImageFile) -> None:
    """Refuse what mrcfile would convert, or can't shape."""
    require_dtype(image.data.dtype, "int8 int16 uint16 float16 float32", "MRC")
    if not 2 <= image.data.ndim <= 4:
        raise ValueError(f"MRC holds 2 to 4 axes, not shape {image.data.shape}.")


def write(path: Path, image: ImageFile, history: str) -> None:
    """Write the source's header and extended header, with new statistics and one more label."""
    data = image.data
    header, extended = image.headers.get("mrc", (None, None))
    mode = mode_from_dtype(data.dtype)
    with mrcfile.new_mmap(path, data.shape, mode, extended_header=extended) as file:
        if header is not None:
            for name in set(header.dtype.names) - _LAYOUT:
                file.header[name] = header[name]
        else:
            if image.geometry.axes == "tyx":
                file.set_image_stack()
            sizes = map(image.geometry.size, "xyz")
            file.voxel_size = tuple(size * _ANGSTROMS.get(unit or "", 0) for size, unit in sizes)
        values = as_lazy(data).astype(np.float64)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            statistics = dask.compute(
                values.min(), values.max(), values.mean(), values.std(), scheduler="threads"
            )
        file.header.dmin, file.header.dmax, file.header.dmean, file.header.rms = statistics
        if history and 0 <= file.header.nlabl < len(file.header.label):
            file.add_label(f"Inpainted with napari-exemplar-inpaint {__version__}")
        offset, dtype = file.header.nbytes + int(file.header.nsymbt), file.data.dtype
    write_raw(path, offset, data, dtype)
