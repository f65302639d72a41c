"""Morphology on one plane with square brushes, whose cost doesn't grow with their size."""

import numpy as np
from scipy import ndimage

EIGHT = np.ones((3, 3), bool)  # pixels that touch at a corner are connected


def dilated(mask: np.ndarray, radius: int) -> np.ndarray:
    """Add what lies within `radius` along both axes."""
    return np.asarray(ndimage.maximum_filter(mask, 2 * radius + 1))


def opened(mask: np.ndarray, width: int) -> np.ndarray:
    """Remove the parts that a square of that width doesn't fit into."""
    return np.asarray(ndimage.grey_opening(mask, width))


def connected(allowed: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return the seeds, and what they reach through allowed pixels."""
    labels, count = ndimage.label(allowed | seeds, EIGHT)
    reached = np.zeros(count + 1, bool)
    reached[labels[seeds]] = True
    return reached[labels]


def widened(box: tuple[slice, ...], margin: int) -> tuple[slice, ...]:
    """Return a box with a margin; it may reach past the far ends, as slices may."""
    return tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in box)


def within(box: tuple[slice, ...], outer: tuple[slice, ...]) -> tuple[slice, ...]:
    """Return where a box lies in a larger one."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(side.start - o.start, side.stop - o.start) for side, o in pairs)
