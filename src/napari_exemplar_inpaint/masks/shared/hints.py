"""Say what came closest when a finder finds nothing."""

import math

import dask
import numpy as np

from .arrays import Array, ArrayLike, as_array
from .finder import Hint


def value_range(image: ArrayLike) -> tuple[float, float]:
    """Return the lowest and the highest finite value."""
    image = as_array(image)
    finite = np.isfinite(image)
    ends = np.where(finite, image, np.inf).min(), np.where(finite, image, -np.inf).max()
    low, high = dask.compute(*ends)
    return float(low), float(high)


def strongest(strength: Array) -> tuple[float, tuple[int, ...]]:
    """Return the highest value of a map, and its position."""
    value, index = dask.compute(strength.max(), strength.argmax())
    return float(value), tuple(int(i) for i in np.unravel_index(index, strength.shape))


def just_under(value: float) -> float:
    """Round down to two figures, so that a threshold of that size lets `value` pass."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{(math.ceil(value / step - 1e-4) - 1) * step:.2g}")


def hint_in_sigmas(strength: Array, thing: str, **other_settings: object) -> Hint:
    """Name the strongest candidate of a map in standard deviations of the noise."""
    value, position = strongest(strength)
    if value < 1:
        return Hint(f"No {thing} stands out from the noise at all.")
    return Hint(
        f"The closest was a {thing} at {position}, which stands out by {value:.1f} sigmas.",
        {"sigmas": just_under(value), **other_settings},
    )
