"""Choose contrast limits that a few outliers don't set."""

from collections.abc import Sequence

import numpy as np

_TAILS = (0.1, 99.9)  # percentiles, so that an outlier which the mask missed doesn't count
_MOST_VALUES = 2**20
_DIM = 1 / 8  # of the colour map; an image that uses less of it is hard to see
_SLIDER_ROOM = 4  # times the width of the limits


def opening_limits(values: np.ndarray) -> list[float] | None:
    """Return limits for an image that would look black or white under its extremes, or None."""
    values = _sample(values)
    if not values.size:
        return None
    bottom, top = np.percentile(values, _TAILS).tolist()
    return [bottom, top] if 0 < top - bottom < np.ptp(values) * _DIM else None


def fitted_limits(
    limits: Sequence[float], removed: np.ndarray, remaining: np.ndarray
) -> list[float]:
    """Return `limits`, or narrower ones if the `removed` values had set them.

    They change only if what is `remaining` would use less than half of the colour map, since
    before and after compare best under the same limits.
    """
    low, high = map(float, limits)
    remaining = _sample(remaining)
    if not removed.size or not remaining.size:
        return [low, high]
    bottom, top = np.percentile(remaining, _TAILS).tolist()
    start = max(low, bottom) if np.isclose(removed, low, atol=0).any() else low
    stop = min(high, top) if np.isclose(removed, high, atol=0).any() else high
    return [start, stop] if 0 < stop - start < (high - low) / 2 else [low, high]


def slider_range(limits: Sequence[float]) -> list[float]:
    """Return ends for the slider of narrowed limits, whose handles the old ends would jam."""
    low, high = limits
    return [low, low + _SLIDER_ROOM * (high - low)]


def _sample(values: np.ndarray) -> np.ndarray:
    """Return the finite values, or enough of them, as floats."""
    sample = values.flat[:: values.size // _MOST_VALUES + 1].astype(float)
    return np.asarray(sample[np.isfinite(sample)])
