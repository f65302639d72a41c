"""NumPy's NPY."""

from pathlib import Path

import numpy as np

from ..image_file import ImageFile, read_raw, unnamed_axes, write_raw


def read(path: Path) -> ImageFile:
    """Read an array, never a pickle."""
    mapped = np.lib.format.open_memmap(path, mode="r")
    order = "C" if mapped.flags.c_contiguous else "F"
    data = read_raw(path, mapped.offset, mapped.shape, mapped.dtype, order)
    return ImageFile(data, unnamed_axes(mapped.ndim))


def check(path: Path, image: ImageFile) -> None:
    """Accept every image."""


def write(path: Path, image: ImageFile, history: str) -> None:
    """Write the array alone."""
    data = image.data
    offset = np.lib.format.open_memmap(path, "w+", data.dtype, data.shape).offset
    write_raw(path, offset, data, data.dtype)
