"""Choose contrast limits for an image whose outliers are gone."""

from collections.abc import Sequence

import numpy as np

_TAILS = (0.1, 99.9)  # percentiles, so that an outlier which the mask missed doesn't count
_MOST_VALUES = 2**20
_SLIDER_ROOM = 4  # times the width of the limits


def fitted_limits(
    limits: Sequence[float], removed: np.ndarray, remaining: np.ndarray
) -> list[float]:
    """Return `limits`, or narrower ones if the `removed` values had set them.

    They change only if what is `remaining` would use less than half of the colour map, since
    before and after compare best under the same limits.
    """
    low, high = map(float, limits)
    remaining = remaining.flat[:: remaining.size // _MOST_VALUES + 1]
    removed, remaining = (values[np.isfinite(values)] for values in (removed, remaining))
    if not removed.size or not remaining.size:
        return [low, high]
    bottom, top = np.percentile(remaining.astype(float), _TAILS).tolist()
    start = max(low, bottom) if np.isclose(removed.min(), low, atol=0) else low
    stop = min(high, top) if np.isclose(removed.max(), high, atol=0) else high
    return [start, stop] if 0 < stop - start < (high - low) / 2 else [low, high]


def slider_range(limits: Sequence[float]) -> list[float]:
    """Return ends for the slider of narrowed limits, whose handles the old ends would jam."""
    low, high = limits
    return [low, low + _SLIDER_ROOM * (high - low)]
