"""Local statistics."""

import numpy as np
from scipy import ndimage

_MAD_TO_SIGMA = 1.4826


def _signed(values: np.ndarray, sign: int) -> np.ndarray:
    """Make blemishes bright. Unmeasured pixels become +inf, which only raises the bar near them."""
    signed = sign * values.astype(np.float64)
    return np.where(np.isfinite(signed), signed, np.inf)


def _excess(values: np.ndarray, radius: int) -> np.ndarray:
    """Return the height above the local median, or NaN where that isn't known."""
    with np.errstate(invalid="ignore"):
        excess = values - _median(values, radius)
    return np.where(np.isfinite(excess), excess, np.nan)


def _noise(excess: np.ndarray, radius: int, dtype: np.dtype) -> np.ndarray:
    spread = np.abs(excess)
    noise = _MAD_TO_SIGMA * _median(np.nan_to_num(spread, nan=np.inf), radius)
    if not noise.all():
        # Where most pixels are equal, as with few counts, the median says nothing.
        power, window = np.nan_to_num(spread) ** 2, np.full(2 * radius + 1, 1 / (2 * radius + 1))
        for axis in (-1, -2):
            power = ndimage.correlate1d(power, window, axis)
        noise = np.where(noise > 0, noise, np.sqrt(power))
    return np.maximum(noise, 1) if dtype.kind in "iu" else noise


def _median(values: np.ndarray, radius: int) -> np.ndarray:
    """Take the running median along rows and then columns, far faster than over squares."""
    for _ in range(2):
        rows = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(radius, radius)], mode="symmetric")
        # SciPy's fast algorithm is for one axis only; the padding keeps the rows apart.
        medians = ndimage.median_filter(rows.ravel(), 2 * radius + 1).reshape(rows.shape)
        values = medians[..., radius:-radius].swapaxes(-1, -2)
    return values


def _spread(seeds: np.ndarray, allowed: np.ndarray, steps: int) -> np.ndarray:
    if steps == 0:
        return seeds
    in_plane = np.ones((1,) * (seeds.ndim - 2) + (3, 3), bool)
    return np.asarray(ndimage.binary_dilation(seeds, in_plane, steps, mask=allowed))
