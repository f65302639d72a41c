"""Box dilation and erosion, which are far quicker on slices than as general filters."""

from collections.abc import Sequence

import numpy as np


def dilate(mask: np.ndarray, radius: Sequence[int]) -> np.ndarray:
    """Grow `mask` by a box of the given radius per axis."""
    grown = mask
    for axis, wanted in enumerate(radius):
        reached, lead = 0, (slice(None),) * axis
        while reached < min(wanted, mask.shape[axis] - 1):
            step = min(reached + 1, wanted - reached)
            early, late = (*lead, slice(-step)), (*lead, slice(step, None))
            before, grown = grown, grown.copy()
            grown[late] |= before[early]
            grown[early] |= before[late]
            reached += step
    return mask.copy() if grown is mask else grown


def readers(mask: np.ndarray, low: Sequence[int], high: Sequence[int]) -> np.ndarray:
    """Find the pixels that meet `mask` in the box from ``low <= 0`` to ``high >= 0`` about them."""
    found = dilate(mask, [min(-a, b) for a, b in zip(low, high, strict=True)])
    for axis, excess in enumerate(np.add(low, high).tolist()):
        early, late = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        here, there = (early, late) if excess > 0 else (late, early)
        for _ in range(abs(excess)):
            found[here] |= found[there].copy()
    return found


def erode(mask: np.ndarray, radius: Sequence[int]) -> np.ndarray:
    """Shrink `mask` by a box; the array's own border erodes nothing."""
    return ~dilate(~mask, radius)
