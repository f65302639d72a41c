"""Measure a plane's background and noise in ways that blemishes don't disturb."""

import numpy as np
from scipy import ndimage

MAD_TO_SIGMA = 1.4826  # for Gaussian noise
_POPULATION = 16  # this many equal steps are a property of the detector, not chance


def measured(values: np.ndarray) -> np.ndarray:
    """Return the values as float64, with NaN for all that aren't finite."""
    values = values.astype(np.float64)
    values[~np.isfinite(values)] = np.nan
    return values


def running_median(values: np.ndarray, radius: int, axis: int = -1) -> np.ndarray:
    """Take the running median along an axis. NaN counts as +inf, which only raises a bar."""
    rows = np.moveaxis(np.where(np.isnan(values), np.inf, values), axis, -1)
    rows = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(radius, radius)], mode="symmetric")
    # SciPy's fast algorithm is for one axis only; the padding keeps the rows apart.
    medians = ndimage.median_filter(rows.ravel(), 2 * radius + 1).reshape(rows.shape)
    return np.moveaxis(medians[..., radius:-radius], -1, axis)


def local_median(plane: np.ndarray, radius: int, step: int = 1) -> np.ndarray:
    """Take the median along rows and then columns, which is far faster than over squares.

    With a `step`, only every so many columns are worked out, and the others repeat them.
    """
    columns = running_median(running_median(plane, radius)[:, ::step], radius, axis=0)
    return np.repeat(columns, step, axis=1)[:, : plane.shape[1]]


def above_background(plane: np.ndarray, radius: int) -> np.ndarray:
    """Return the height above the local median, or NaN where that isn't known."""
    return measured(plane - local_median(plane, radius))


def quantum(plane: np.ndarray, excess: np.ndarray) -> float:
    """Return the step in which the values were counted, such as one photon; 0 if there is none.

    It is read from the values, so that it doesn't depend on their dtype.
    """
    steps = excess[np.abs(excess) > 0]
    smallest = np.abs(steps).min(initial=np.inf)
    single = steps[np.abs(steps) < 1.01 * smallest]
    # Equal spikes on a level that never dips are hot pixels, unless that level is "no photons".
    if len(single) >= _POPULATION and (np.ptp(single) > smallest or np.nanmedian(plane) == 0):
        return float(smallest)
    return float(np.array_equal(plane, np.round(plane), equal_nan=True))


def local_noise(excess: np.ndarray, radius: int, quantum: float) -> np.ndarray:
    """Return the standard deviation around each pixel, from the median absolute deviation."""
    deviation = local_median(np.abs(excess), radius, step=max(radius // 3, 1))
    # A median of counts may be half a count short, and is zero where photons are rare.
    noise = np.maximum(MAD_TO_SIGMA * (deviation + quantum / 2), quantum)
    if not noise.all():
        power = ndimage.uniform_filter(np.nan_to_num(excess) ** 2, 2 * radius + 1)
        noise = np.where(noise > 0, noise, np.sqrt(np.maximum(power, np.finfo(float).tiny)))
    return noise


def colour_sites(plane: np.ndarray) -> list[tuple[slice, slice]]:
    """Return the four sites of a raw colour mosaic, or else the whole plane.

    Only in a mosaic does a pixel differ more from its neighbour than from the next but one.
    """
    for rows in (plane[::7], plane.T[::7]):  # an odd step meets every site
        near, far = np.abs(rows[:, 2:] - rows[:, 1:-1]), np.abs(rows[:, 2:] - rows[:, :-2])
        more, less = np.count_nonzero(near > far), np.count_nonzero(near < far)
        # A sign test, which chance passes less than once in a million.
        if min(plane.shape) > 1 and more - less > max(5 * np.sqrt(more + less), near.size / 10):
            return [np.s_[y::2, x::2] for y in (0, 1) for x in (0, 1)]
    return [np.s_[:, :]]
