"""Find dust that stays put in a time-lapse."""

from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array, ArrayLike
from .shared.arrays import check_detector, planes_of, time_among_channels
from .shared.finder import Finder, Hint, Setting, sigmas_setting, size_setting
from .shared.hints import FAINTEST, hint_in_sigmas, says_what_came_closest
from .shared.noise import above_background, local_noise, measured, quantum
from .shared.regions import EIGHT
from .shared.tiles import in_tiles

_FRAMES = 48  # more would barely steady the median, and all must be in memory at once
_NOISE_RADIUS = 15


def _closest(stack: ArrayLike, *, sigmas: float, **options: Any) -> Hint:
    return hint_in_sigmas(_strength(stack, sigmas=FAINTEST, **options), "speck")


@says_what_came_closest(_closest)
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
    return _strength(stack, sigmas, size, bright, time_axis, channel_axis) > 0


def _strength(
    stack: ArrayLike,
    sigmas: float,
    size: int,
    bright: bool,
    time_axis: int,
    channel_axis: int | None,
) -> Array:
    """Return how far each speck's core stands out; under 1 on its rim, and 0 elsewhere."""
    channels = planes_of(stack, channel_axis, 3)
    frames = np.moveaxis(channels, time_among_channels(time_axis, channel_axis, channels), 0)
    if len(frames) < 3:
        raise ValueError(f"Finding dust takes at least 3 frames; this stack has {len(frames)}.")
    frames = frames[:: -(-len(frames) // _FRAMES)]
    sigmas, size = check_detector(sigmas, size)
    search = partial(_search, sigmas=sigmas, size=size, sign=1 if bright else -1)
    reach = [0] * (frames.ndim - 2) + [_reach(size)] * 2
    tile = [max(512, 4 * r) if r else 1 for r in reach]
    return in_tiles(search, frames, reach, tile, drop=1, dtype=np.float16).max(axis=0)


def _reach(size: int) -> int:
    return 2 * size + max(2 * size, _NOISE_RADIUS) + size // 2


def _search(tile: np.ndarray, sigmas: float, size: int, sign: int) -> np.ndarray:
    """Find what stands out over time, and does so early, midway and late alike."""
    frames = sign * measured(tile.reshape(len(tile), *tile.shape[-2:]))
    periods = [np.sort(period, axis=0) for period in np.array_split(frames, 3)]
    whole = np.sort(frames, axis=0)
    strength = np.zeros(frames.shape[1:])
    # The empty field shows best in a low quantile if cells are bright, and a high one if dark.
    for quantile in (0.2, 0.5, 0.8):
        plane, *thirds = (ranked[int(quantile * len(ranked))] for ranked in (whole, *periods))
        excess, *parts = (above_background(each, 2 * size) for each in (plane, *thirds))
        step = quantum(plane, excess)
        found = _specks(excess, parts, _in_sigmas(excess, size, step), sigmas, size)
        strength = np.maximum(strength, found)
    if np.mean(plane < 0) > 0.99:
        strength = np.maximum(strength, _shadows(-plane, [-t for t in thirds], step, sigmas, size))
    return strength.reshape(tile.shape[1:])


def _shadows(
    light: np.ndarray, thirds: list[np.ndarray], step: float, sigmas: float, size: int
) -> np.ndarray:
    """Find shadows on a dim, mottled field, from a low quantile of the light over time.

    Dust takes a share of the light, which is few grey levels where there is little. So a pixel is
    judged by the factor that would bring it up to its surroundings, as in a flat field.
    """
    floor = np.nanmedian(light) / 20
    densities = [-np.log(np.maximum(plane, floor)) for plane in (light, *thirds)]
    grain = np.maximum(local_noise(above_background(light, 2), _NOISE_RADIUS, 0), step / 2)
    strength = np.zeros(light.shape)
    for radius in (size // 2 + 2, 2 * size):  # a small shadow shows best against what is near
        depth, *parts = (above_background(density, radius) for density in densities)
        gain = np.expm1(depth)
        # The factor stretches the dark side of the noise, so the loss must be clear in itself too.
        score = np.minimum(_in_sigmas(gain, size, 0), light * gain / grain)
        strength = np.maximum(strength, _specks(depth, parts, score, sigmas, size, rim=1 / 4))
    return strength


def _in_sigmas(excess: np.ndarray, size: int, step: float) -> np.ndarray:
    return np.asarray(excess / local_noise(excess, max(2 * size, _NOISE_RADIUS), step))


def _specks(
    excess: np.ndarray,
    parts: list[np.ndarray],
    score: np.ndarray,
    sigmas: float,
    size: int,
    rim: float = 1 / 2,
) -> np.ndarray:
    """Keep what scores over `sigmas` and shows in each part of the movie, with its rim.

    The rim reaches down to that share of `sigmas`.
    """
    weakest = np.min(parts, axis=0)
    # Against the nearby peak, or noise would pass the faint rim of a cell that only rests.
    strongest = np.nan_to_num(np.maximum(excess, np.max(parts, axis=0) / 2))
    core = (score > sigmas) & (weakest > ndimage.maximum_filter(strongest, 7) / 2)
    faint = (score > rim * sigmas) & (weakest > excess / 4)
    speck = ndimage.binary_dilation(core, EIGHT, size // 2, mask=faint) if size > 1 else core
    return np.where(core, np.clip(score, 0.5, 1e4), 0.5 * speck)


FINDER = Finder(
    "dust",
    "Dust in a time-lapse",
    "dust",
    "Specks that stay put while the specimen moves. Cells that never move are found too.",
    from_static_dust,
    _closest,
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
    reach=lambda settings: _reach(settings["size"]),
    time="needed",
)
