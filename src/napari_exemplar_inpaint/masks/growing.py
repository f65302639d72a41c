"""Widen a mask."""

import numbers
from collections.abc import Sequence
from functools import partial

import dask.array as da
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import ndimage

from ..arrays import Array, ArrayLike
from .shared.arrays import as_array
from .shared.tiles import in_tiles


def grow(mask: ArrayLike, pixels: int, *, axes: Sequence[int] | None = None) -> Array:
    """Widen a mask by a round margin, to cover the soft rim of a blemish.

    Parameters
    ----------
    mask
        Non-zero means masked.
    pixels
        Pixels this close to a masked one, or closer, are added.
    axes
        The axes to grow along; all of them by default. Give ``(-2, -1)`` for a time-lapse.
    """
    if not isinstance(pixels, numbers.Integral) or pixels < 0:
        raise ValueError(f"A mask grows by a whole number of pixels, 0 or more; got {pixels!r}.")
    mask = as_array(mask, "mask")
    along = range(mask.ndim) if axes is None else normalize_axis_tuple(axes, mask.ndim, "axes")
    reach = [int(pixels) * (axis in along) for axis in range(mask.ndim)]
    if isinstance(mask, da.Array):
        depth = tuple(min(r, n - 1) for r, n in zip(reach, mask.shape, strict=True))
        meta = np.empty((0,) * mask.ndim, bool)
        return mask.map_overlap(partial(grow, pixels=pixels, axes=axes), depth, "none", meta=meta)
    steps = [1 if r else pixels + 1 for r in reach]  # one step along another axis is too far
    tile = [max(256 if len(along) < 3 else 64, 4 * r) if r else 16 for r in reach]
    return in_tiles(partial(_near_masked, pixels, steps), mask, reach, tile)


def _near_masked(pixels: int, steps: list[int], mask: np.ndarray) -> np.ndarray:
    clear = mask == 0
    if pixels == 0 or clear.all():
        return ~clear
    return np.asarray(ndimage.distance_transform_edt(clear, steps) <= pixels)
