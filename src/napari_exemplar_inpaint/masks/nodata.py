"""Find the pixels that were not measured."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, ArrayLike
from .shared.arrays import channels_first, number
from .shared.finder import Finder, Hint, Setting


def from_nodata(
    image: ArrayLike, values: float | Sequence[float] = (), *, channel_axis: int | None = None
) -> Array:
    """Mask what was not measured: NaN, infinities and the given values.

    Parameters
    ----------
    values
        Values that mean "not measured", such as ``(-1, -2)`` on a Pilatus detector. A pixel of
        several channels must have one in all of them, so that pure red is not a black border.
    """
    channels = channels_first(image, channel_axis)
    marked = np.zeros_like(channels, dtype=bool)
    for value in _listed(values):
        marked = marked | (channels == value)
    return marked.all(axis=0) | ~np.isfinite(channels).all(axis=0)


def _listed(values: float | Sequence[float]) -> list[float]:
    return [number("values", value) for value in np.atleast_1d(values).tolist()]


def _closest(image: ArrayLike, *, channel_axis: int | None, **_: object) -> Hint:
    lowest = np.asarray(channels_first(image, channel_axis).max(axis=0).min()).item()
    return Hint(f"No pixel is NaN or listed. The lowest value is {lowest:g}.", {"values": [lowest]})


FINDER = Finder(
    "nodata",
    "No-data values",
    "no-data",
    "NaN, infinities, and any values that you list.",
    from_nodata,
    _closest,
    (
        Setting(
            "structure",
            (),
            "The values that mean 'not measured', such as -1, -2.",
            parse=_listed,
            name="values",
            label="Values",
        ),
    ),
    reach=lambda settings: 0,
)
