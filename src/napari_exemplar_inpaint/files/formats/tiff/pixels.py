"""Cut planes into strips or tiles, and make a pyramid's levels, in bounded memory."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np

from ....arrays import Array
from ... import image_file
from ...image_file import ImageFile, as_lazy, read_raw, write_raw
from ...store.pyramid import halve_image, halved, keep_corners


def cut(plane: Array, height: int, width: int) -> Iterator[np.ndarray]:
    """Yield the tiles of a plane (rows, columns, ...) row by row; those at its ends are smaller."""
    rows, columns = plane.shape[:2]
    tile_bytes = height * width * math.prod(plane.shape[2:]) * plane.dtype.itemsize
    at_once = max(1, image_file.PIECE_BYTES // tile_bytes)
    tall, wide = height * max(1, at_once // -(-columns // width)), width * at_once
    for top in range(0, rows, tall):
        for left in range(0, columns, wide):
            piece = plane[top : top + tall, left : left + wide]
            piece = piece.compute(scheduler="threads") if isinstance(piece, da.Array) else piece
            for y in range(0, piece.shape[0], height):
                for x in range(0, piece.shape[1], width):
                    yield piece[y : y + height, x : x + width]


def levels(
    image: ImageFile, axes: str, sizes: Sequence[tuple[int, int]], folder: Path
) -> list[Array]:
    """Shrink an image, with tifffile's `axes`, to each of these numbers of rows and columns.

    Each level is made from the one before it, and waits in `folder` meanwhile.
    """
    plane = (axes.index("Y"), axes.index("X"))
    halve = partial(halve_image, nodata=image.nodata) if image.palette is None else keep_corners
    made, level = {}, image.data
    for size in sorted(set(sizes), reverse=True):
        small: Array = da.moveaxis(as_lazy(level), plane, (-2, -1))
        while all(
            -(-old // 2) >= new and old > 1 for old, new in zip(small.shape[-2:], size, strict=True)
        ):
            small = halved(small, halve)
        # Programs round the sizes either way, and not every level is a power of two.
        for axis, new in zip((-2, -1), size, strict=True):
            old = small.shape[axis]
            if old - new in (0, 1):
                small = small[..., :new, :] if axis == -2 else small[..., :new]
            else:
                small = da.take(small, ((np.arange(new) + 0.5) * old / new).astype(int), axis)
        small = np.moveaxis(small, (-2, -1), plane)
        path = folder / "{}x{}".format(*size)
        with path.open("wb") as file:
            write_raw(file, small, small.dtype)
        made[size] = level = read_raw(path, 0, small.shape, small.dtype)
    return [made[size] for size in sizes]
