"""Say what came closest when a finder finds nothing."""

import functools
import inspect
import logging
import math
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec

import dask
import numpy as np

from ...arrays import Array, ArrayLike
from .arrays import as_array
from .finder import Hint

FAINTEST = 2.0  # sigmas; nothing fainter is worth a hint

P = ParamSpec("P")
_LOG = logging.getLogger("napari_exemplar_inpaint.masks")


def says_what_came_closest(
    closest: Callable[..., Hint],
) -> Callable[[Callable[P, Array]], Callable[P, Array]]:
    """Make a finder log a hint when it finds nothing in an image that is in memory.

    A clean image is no fault, so this is not a warning that could be turned into an error.
    """

    def decorate(find: Callable[P, Array]) -> Callable[P, Array]:
        @functools.wraps(find)
        def find_or_say(*args: P.args, **kwargs: P.kwargs) -> Array:
            mask = find(*args, **kwargs)
            if (
                isinstance(mask, np.ndarray)
                and _LOG.isEnabledFor(logging.WARNING)
                and not mask.any()
            ):
                call = inspect.signature(find).bind(*args, **kwargs)
                call.apply_defaults()
                image, *_ = call.arguments
                hint = closest(call.arguments.pop(image), **call.arguments)
                _LOG.warning("%s: %s", find.__name__, hint.sentence())
            return mask

        return find_or_say

    return decorate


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


def hint_in_sigmas(
    strength_with: Callable[..., Array],
    sigmas: float,
    thing: str,
    alternatives: Mapping[str, dict[str, Any]],
) -> Hint:
    """Name the strongest candidate, in standard deviations of the noise.

    Parameters
    ----------
    strength_with
        Takes `sigmas` and any settings to change, and returns how far each pixel stands out.
    alternatives
        The settings that find other kinds of thing, by the name of each kind. They are tried if
        the closest `thing` is no more than noise.
    """
    strength = strength_with(sigmas=FAINTEST)
    value, position = strongest(strength)
    # The highest of so many normal values seldom passes this.
    is_noise = value < math.sqrt(2 * math.log(strength.size)) + 0.5
    for other, changes in alternatives.items() if is_noise else ():
        height, place = strongest(strength_with(sigmas=sigmas, **changes))
        if height > max(value, 1):
            return Hint(f"A {other} at {place} stands out by {height:.1f} sigmas.", changes)
    if value < FAINTEST:
        return Hint(f"No {thing} stands out from the noise at all.")
    closest = f"The closest was a {thing} at {position}, which stands out by {value:.1f} sigmas."
    closest += " Noise alone can do that." if is_noise else ""
    return Hint(closest, {"sigmas": just_under(0.999 * value)})
