"""Find the pixels beyond a limit."""

import numpy as np

from ..arrays import Array, ArrayLike
from .shared.arrays import channels_first, number
from .shared.finder import Finder, Hint, Setting
from .shared.hints import value_range


def from_threshold(
    image: ArrayLike,
    *,
    above: float | None = None,
    below: float | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Mask the pixels that reach a limit in any channel.

    Parameters
    ----------
    above, below
        Mask values at or above the one, and values at or below the other. Give either or both.
    """
    if above is None and below is None:
        raise ValueError("Give a threshold: above, below or both.")
    channels = channels_first(image, channel_axis)
    bright = above is not None and channels >= number("above", above)
    dark = below is not None and channels <= number("below", below)
    return np.logical_or(bright, dark).any(axis=0)


def _closest(image: ArrayLike, *, above: float | None, **_: object) -> Hint:
    low, high = value_range(image)
    if low > high:
        return Hint("The image has no measured pixel.")
    limit = {"below": low} if above is None else {"above": high}
    return Hint(f"The values run from {low:g} to {high:g}.", limit)


FINDER = Finder(
    "threshold",
    "Threshold",
    "threshold",
    "Pixels that reach either limit, in any colour.",
    from_threshold,
    _closest,
    (
        Setting(
            "float", None, "Mark this value and higher ones.", name="above", label="At or above"
        ),
        Setting(
            "float", None, "Mark this value and lower ones.", name="below", label="At or below"
        ),
    ),
    reach=lambda settings: 0,
)
