"""Find dust that stays put in a time-lapse."""

from functools import partial

import numpy as np
from scipy import ndimage

from ..arrays import Array, ArrayLike
from .shared.arrays import check_detector, planes_of, time_among_channels
from .shared.filters import _excess, _noise, _signed, _spread
from .shared.finder import Finder, Hint, Setting, sigmas_setting, size_setting
from .shared.tiles import in_tiles

_NOISE_RADIUS = 15
_FRAMES = 48


def from_static_dust(
    stack: ArrayLike,
    *,
    sigmas: float = 5.0,
    size: int = 20,
    bright: bool = False,
    time_axis: int = 0,
    channel_axis: int | None = None,
) -> Array:
    """Mask the specks that stay put while the specimen moves; the mask lacks the time axis.

    Anything else that is small and never moves is masked too, so look at the result.

    Parameters
    ----------
    sigmas
        How far a speck must stand out in the median frame, in standard deviations of its noise.
    size
        The diameter, in pixels, of the largest speck.
    bright
        Find bright specks instead of shadows.
    time_axis
        The axis of `stack` that runs through the frames. Up to 48 are read, evenly spread.
    """
    channels = planes_of(stack, channel_axis, 3)
    frames = np.moveaxis(channels, time_among_channels(time_axis, channel_axis, channels), 0)
    if len(frames) < 3:
        raise ValueError(f"Finding dust takes at least 3 frames; this stack has {len(frames)}.")
    frames = frames[:: -(-len(frames) // _FRAMES)]
    sigmas, size = check_detector(sigmas, size)
    find = partial(static_dust, sigmas=sigmas, size=size, sign=1 if bright else -1)
    reach = [0] * (frames.ndim - 2) + [dust_reach(size)] * 2
    return in_tiles(find, frames, reach, [512 if r else 1 for r in reach], drop=1).any(axis=0)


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


FINDER = Finder(
    "dust",
    "Dust in a time-lapse",
    "dust",
    "Specks that stay put while the specimen moves. Cells that never move are found too.",
    from_static_dust,
    lambda image, sigmas, **_: Hint("No speck stands out that far.", {"sigmas": sigmas / 2}),
    (
        sigmas_setting(5.0),
        size_setting(20, "Largest (px)", "The diameter of the largest speck."),
        Setting(
            "bool",
            False,
            "Find bright specks instead of shadows.",
            name="bright",
            label="Bright specks, not shadows",
        ),
    ),
    reach=lambda settings: dust_reach(settings["size"]),
    time="needed",
)
