"""Box dilation and erosion, which are far quicker on slices than as general filters."""

from collections.abc import Sequence

import numpy as np


def dilate(mask: np.ndarray, radius: Sequence[int]) -> np.ndarray:
    """Grow `mask` by a box of the given radius per axis."""
    grown = mask.copy()
    for axis, wanted in enumerate(radius):
        reached = 0
        while reached < wanted:
            step = min(reached + 1, wanted - reached)
            view, before = np.moveaxis(grown, axis, 0), np.moveaxis(grown.copy(), axis, 0)
            view[step:] |= before[:-step]
            view[:-step] |= before[step:]
            reached += step
    return grown


def erode(mask: np.ndarray, radius: Sequence[int]) -> np.ndarray:
    """Shrink `mask` by a box; the array's own border erodes nothing."""
    return ~dilate(~mask, radius)
