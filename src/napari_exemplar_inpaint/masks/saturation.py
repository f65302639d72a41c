"""Find the pixels that the detector clipped."""

from typing import Any

import numpy as np

from ..arrays import Array, ArrayLike
from .shared.arrays import channels_first
from .shared.finder import Finder, Hint
from .shared.hints import value_range


def from_saturation(image: ArrayLike, *, channel_axis: int | None = None) -> Array:
    """Mask the pixels that are clipped at a channel's highest value.

    That value counts as clipped if it is the limit of an 8- to 32-bit converter (255, 4095,
    65535, ...) or if more pixels have it than lie in the top tenth of the range beneath it. So an
    image that is not saturated gives an empty mask. If you know the level, use `from_threshold`.
    """
    channels = channels_first(image, channel_axis)
    over: dict[str, Any] = {"axis": tuple(range(1, channels.ndim)), "keepdims": True}
    values = channels.astype(np.promote_types(channels.dtype, np.float32))
    finite = np.isfinite(values)
    top = np.where(finite, values, -np.inf).max(**over)
    bottom = np.where(finite, values, np.inf).min(**over)
    at_top = values == top
    beneath = ((values < top) & (values >= 0.9 * top + 0.1 * bottom)).sum(**over)
    piled_up = at_top.sum(**over) > beneath + 3
    at_limit = np.isin(top, 2.0 ** np.arange(8, 33) - 1)
    return (at_top & (at_limit | piled_up) & (top > bottom)).any(axis=0)


def _closest(image: ArrayLike, **_: object) -> Hint:
    low, high = value_range(image)
    if low >= high:
        return Hint("The image is blank.")
    return Hint(
        f"The highest value is {high:g}, and pixels don't pile up at it. "
        "If you know where the detector clips, use a threshold."
    )


FINDER = Finder(
    "saturation",
    "Saturated pixels",
    "saturation",
    "Pixels clipped at the image's highest value.",
    from_saturation,
    _closest,
)
