"""Find the pixels that were not measured."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, ArrayLike
from .shared.arrays import channels_first, number, planes_of
from .shared.enclosed import only_enclosed
from .shared.finder import Finder, Hint, Setting
from .shared.hints import value_range


def from_nodata(
    image: ArrayLike,
    values: float | Sequence[float] = (),
    *,
    enclosed: bool = False,
    channel_axis: int | None = None,
) -> Array:
    """Mask what was not measured: NaN, infinities and the given values.

    Parameters
    ----------
    values
        Values that mean "not measured", such as ``(-1, -2)`` on a Pilatus detector. A pixel of
        several channels must have one in all of them, so that pure red is not a black border.
    enclosed
        Mask only the holes that measured pixels enclose in their plane, and leave out whatever
        reaches the image's border, such as the surroundings of a mosaic. Give `inpaint` the values
        as its `nodata` too, so that it doesn't copy from those surroundings.
    """
    channels = (planes_of if enclosed else channels_first)(image, channel_axis)
    marked = np.zeros_like(channels, dtype=bool)
    for value in _listed(values):
        marked = marked | (channels == value)
    missing = marked.all(axis=0) | ~np.isfinite(channels).all(axis=0)
    return only_enclosed(missing) if enclosed else missing


def _listed(values: float | Sequence[float]) -> list[float]:
    return [number("values", value) for value in np.atleast_1d(values).tolist()]


def _closest(
    image: ArrayLike, *, values: Sequence[float], enclosed: bool, channel_axis: int | None
) -> Hint:
    if enclosed and from_nodata(image, values, channel_axis=channel_axis).any():
        return Hint("All that wasn't measured reaches the image's border.", {"enclosed": False})
    lowest, _ = value_range(channels_first(image, channel_axis).max(axis=0))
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
        Setting(
            "bool",
            False,
            "Leave out what reaches the image's border, such as the surroundings of a mosaic.",
            name="enclosed",
            label="Only enclosed holes",
        ),
    ),
    reach=lambda settings: None if settings["enclosed"] else 0,
)
