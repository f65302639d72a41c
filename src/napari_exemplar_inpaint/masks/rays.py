"""Find hot pixels and cosmic rays."""

from functools import partial, reduce

import numpy as np

from .shared.arrays import Array, ArrayLike, check_detector, planes_of
from .shared.filters import _excess, _noise, _signed, _spread
from .shared.finder import Finder, Hint, Setting, sigmas_setting, size_setting
from .shared.tiles import in_tiles

_NOISE_RADIUS = 15
_SHARPNESS = 3


def from_outliers(
    image: ArrayLike,
    *,
    sigmas: float = 5.0,
    size: int = 3,
    dark: bool = False,
    channel_axis: int | None = None,
) -> Array:
    """Mask hot pixels and cosmic rays, in each plane of the last two axes.

    They stand out from the local median, and have sharper edges than optics can give: stars and
    beads at least 2.5 pixels wide at half their height are left alone.

    Parameters
    ----------
    sigmas
        How far a pixel must stand out, in standard deviations of the local noise.
    size
        The width, in pixels, of the widest track. Tracks may be of any length.
    dark
        Find dead pixels instead.
    """
    channels = planes_of(image, channel_axis)
    sigmas, size = check_detector(sigmas, size)
    find = partial(outliers, sigmas=sigmas, size=size, sign=-1 if dark else 1)
    reach = [0] * (channels.ndim - 2) + [outlier_reach(size)] * 2
    return in_tiles(find, channels, reach, [1024 if r else 1 for r in reach]).any(0)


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


FINDER = Finder(
    "rays",
    "Hot pixels, cosmic rays",
    "outlier",
    "Specks and tracks that are sharper than optics can give.",
    from_outliers,
    lambda image, sigmas, **_: Hint("No speck stands out that far.", {"sigmas": sigmas / 2}),
    (
        sigmas_setting(5.0),
        size_setting(3, "Widest (px)", "The width of the widest track."),
        Setting(
            "bool", False, "Find dead pixels instead.", name="dark", label="Dark ones (dead pixels)"
        ),
    ),
    reach=lambda settings: outlier_reach(settings["size"]),
)
