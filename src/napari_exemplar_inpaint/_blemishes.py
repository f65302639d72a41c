"""The detectors behind `masks`. Each is local, so that tiles and chunks give the same mask."""

from functools import reduce

import numpy as np
from scipy import ndimage

_MAD_TO_SIGMA = 1.4826
_NOISE_RADIUS = 15
_SHARPNESS = 3  # a Gaussian spot 2.5 pixels wide falls by less than this beside its peak


def outlier_reach(size: int) -> int:
    """Return how far `outliers` looks from a pixel."""
    return 3 * size + max(_NOISE_RADIUS, size + 2) + size


def outliers(planes: np.ndarray, sigmas: float, size: int, sign: int) -> np.ndarray:
    """Find sharp crests above the local median, and what stands out beside them."""
    values = _signed(planes, sign)
    excess = _excess(values, 3 * size)
    background = values - excess
    limit = sigmas * _noise(excess, _NOISE_RADIUS, planes.dtype)
    # A small bright cell is noisier than the dark field that fills the wide window.
    crest_limit = np.maximum(limit, sigmas * _noise(excess, size + 2, planes.dtype))
    crest = np.zeros(planes.shape, bool)
    for axis in (-1, -2):
        line = np.moveaxis(np.where(np.isnan(excess), np.nan, values), axis, 0)
        line = np.pad(line, [(size, size)] + [(0, 0)] * (line.ndim - 1), mode="reflect")
        shifted = [
            np.moveaxis(line[i:][: excess.shape[axis]], 0, axis) - background
            for i in range(2 * size + 1)
        ]
        before, after = shifted[:size][::-1], shifted[size + 1 :]
        # It must drop at once on one side, and within `size` on both, unlike a cell's edge.
        both = np.fmax(reduce(np.fmin, before), reduce(np.fmin, after))
        foot = np.fmax(np.fmax(np.fmin(before[0], after[0]), both), 0)
        on_top = shifted[size] >= np.fmax(before[0], after[0])
        crest |= on_top & (excess > crest_limit + _SHARPNESS * foot)
    return _spread(crest, excess > limit, size)


def dust_reach(size: int) -> int:
    """Return how far `static_dust` looks from a pixel."""
    return 2 * size + max(2 * size, _NOISE_RADIUS) + size // 2


def static_dust(frames: np.ndarray, sigmas: float, size: int, sign: int) -> np.ndarray:
    """Find what stands out over time, and does so early, midway and late alike."""
    periods = [np.sort(_signed(period, sign), axis=0) for period in np.array_split(frames, 3)]
    whole = np.sort(np.concatenate(periods), axis=0)
    found = np.zeros(frames.shape[1:], bool)
    # The empty field shows best in a low quantile if cells are bright, and a high one if dark.
    for quantile in (0.2, 0.5, 0.8):
        excess, *parts = (
            _excess(ranked[int(quantile * len(ranked))], 2 * size) for ranked in (whole, *periods)
        )
        limit = sigmas * _noise(excess, max(2 * size, _NOISE_RADIUS), frames.dtype)
        weakest = np.min(parts, axis=0)
        # Against the nearby peak, or noise would pass the faint rim of a cell that only rests.
        strongest = np.nan_to_num(np.maximum(excess, np.max(parts, axis=0) / 2))
        peak = ndimage.maximum_filter(strongest, 7, axes=(-2, -1))
        core = (excess > limit) & (weakest > peak / 2)
        found |= _spread(core, (excess > limit / 2) & (weakest > excess / 4), size // 2)
    return found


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
