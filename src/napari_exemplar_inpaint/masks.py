"""Make and grow masks. NumPy in gives NumPy out; dask or zarr in gives a lazy dask array."""

import numbers
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import ndimage

__all__ = ["grow"]


def grow(mask: Any, pixels: int, *, axes: Sequence[int] | None = None) -> Any:
    """Widen a mask by a round margin, to cover the soft rim of a blemish.

    Parameters
    ----------
    mask
        Non-zero means masked.
    pixels
        Pixels this close to a masked one, or closer, are added.
    axes
        The axes to grow along; all of them by default. Give ``(-2, -1)`` for a time-lapse.

    Returns
    -------
    array of bool
    """
    if not isinstance(pixels, numbers.Integral) or pixels < 0:
        raise ValueError(f"A mask grows by a whole number of pixels, 0 or more; got {pixels!r}.")
    mask = _as_array(mask)
    along = range(mask.ndim) if axes is None else normalize_axis_tuple(axes, mask.ndim, "axes")
    reach = [int(pixels) * (axis in along) for axis in range(mask.ndim)]
    if isinstance(mask, da.Array):
        depth = tuple(min(r, n - 1) for r, n in zip(reach, mask.shape, strict=True))
        return mask.map_overlap(
            grow, depth, "none", meta=np.empty((0,) * mask.ndim, bool), pixels=pixels, axes=axes
        )
    grown = np.zeros(mask.shape, bool)
    # Tile by tile, so that the cost follows the masked area.
    side = max(256 if len(along) < 3 else 64, 4 * int(pixels))
    for tile in slices_from_chunks(normalize_chunks(side, mask.shape)):
        clear = mask[tile] == 0
        if clear.all():
            continue
        around = tuple(
            slice(max(s.start - r, 0), min(s.stop + r, n))
            for s, r, n in zip(tile, reach, mask.shape, strict=True)
        )
        pad = [(s.start - a.start, a.stop - s.stop) for s, a in zip(tile, around, strict=True)]
        steps = [1 if r else pixels + 1 for r in reach]  # one step along another axis is too far
        distance = ndimage.distance_transform_edt(np.pad(clear, pad, constant_values=True), steps)
        grown[around] |= distance <= pixels
    return grown


def _as_array(array: Any) -> Any:
    if isinstance(array, np.ndarray | da.Array):
        return array
    return da.from_array(array) if hasattr(array, "chunks") else np.asarray(array)
