"""Halve images and masks for the levels of a stored pyramid."""

from collections.abc import Callable, Sequence

import dask.array as da
import numpy as np

_COARSEST_SIDE = 512


def level_count(shape: Sequence[int]) -> int:
    """Return how many levels bring the last two axes down to an overview."""
    return 1 + ((max(shape[-2:]) - 1) // _COARSEST_SIDE).bit_length()


def halved(level: da.Array, halve: Callable[[np.ndarray], np.ndarray]) -> da.Array:
    """Return the next level of an array, whose last two axes are rows and columns."""
    if any(side % 2 for sides in level.chunks[-2:] for side in sides[:-1]):
        level = level.rechunk({axis: 2 * -(-level.chunksize[axis] // 2) for axis in (-2, -1)})
    halves = [tuple((side + 1) // 2 for side in sides) for sides in level.chunks[-2:]]
    return level.map_blocks(halve, chunks=(*level.chunks[:-2], *halves), meta=level._meta)


def keep_corners(block: np.ndarray) -> np.ndarray:
    """Keep the first pixel of each 2×2 square, since labels and indices have no mean."""
    return block[..., ::2, ::2]


def _corners(block: np.ndarray) -> list[np.ndarray]:
    """Return the four pixels of each 2×2 square; an odd last row or column counts twice."""
    odd = [(0, side % 2) for side in block.shape[-2:]]
    if any(after for _, after in odd):
        block = np.pad(block, [(0, 0)] * (block.ndim - 2) + odd, mode="edge")
    return [block[..., y::2, x::2] for y in (0, 1) for x in (0, 1)]


def halve_mask(block: np.ndarray) -> np.ndarray:
    """Mark each pixel that has a marked one beneath it, so that no fill drops out of sight."""
    a, b, c, d = _corners(block)
    return a | b | c | d


def halve_image(block: np.ndarray, nodata: Sequence[float] = ()) -> np.ndarray:
    """Average the measured pixels of each 2×2 square; a square with none keeps its first."""
    corners = _corners(block)
    is_float = block.dtype.kind == "f"
    total = np.zeros(corners[0].shape, np.float32 if block.itemsize <= 2 else np.float64)
    count = np.zeros(total.shape, np.uint8)
    for corner in corners:
        measured = np.isfinite(corner) if is_float else np.True_
        for value in nodata:
            measured = measured & (corner != value)
        # Quarters, since the sum of four large floats could overflow.
        quarter = np.multiply(corner, 0.25, dtype=total.dtype)
        np.add(total, quarter, out=total, where=True if measured.all() else measured)
        count += measured
    mean = total / (np.maximum(count, 1) * total.dtype.type(0.25))
    if not is_float:
        np.rint(mean, out=mean)
        if block.itemsize == 8:  # the largest values round up and out of the dtype
            np.minimum(mean, np.nextafter(float(np.iinfo(block.dtype).max), 0), out=mean)
    result = mean.astype(block.dtype)
    np.copyto(result, corners[0], where=count == 0)
    return result
