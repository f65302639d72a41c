"""NumPy's NPY."""

from pathlib import Path

import numpy as np

from ..errors import UnsupportedFileError
from ..image_file import ImageFile, read_raw, unnamed_axes, write_raw


def read(path: Path, part: None = None) -> ImageFile:
    """Read an array, never a pickle."""
    with path.open("rb") as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, is_fortran, dtype = np.lib.format.read_array_header_2_0(file)
        offset = file.tell()
    if dtype.hasobject:
        raise UnsupportedFileError("it holds Python objects, not an image.")
    data = read_raw(path, offset, shape, dtype, "F" if is_fortran else "C")
    return ImageFile(data, unnamed_axes(len(shape)))


def check(path: Path, image: ImageFile) -> None:
    """Accept every image."""


def write(path: Path, image: ImageFile, history: str) -> list[str]:
    """Write the array alone."""
    data = image.data
    header = {"descr": data.dtype.str, "fortran_order": False, "shape": tuple(map(int, data.shape))}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        write_raw(file, data, data.dtype)
    return []
