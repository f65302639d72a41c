"""Find dust that stays put in a time-lapse."""

from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array, ArrayLike
from .shared.arrays import check_detector, planes_of, time_among_channels
from .shared.finder import Finder, Hint, Setting, sigmas_setting, size_setting
from .shared.hints import hint_in_sigmas, says_what_came_closest
from .shared.noise import above_background, local_noise, measured, quantum
from .shared.regions import EIGHT
from .shared.tiles import in_tiles

_FRAMES = 48  # more would barely steady the median, and all must be in memory at once
_NOISE_RADIUS = 15
_RIM = 1 / 3


def _closest(stack: ArrayLike, *, sigmas: float, **options: Any) -> Hint:
    kinds, bright = ("shadow", "bright speck"), bool(options["bright"])
    alternatives: dict[str, dict[str, Any]] = {
        kinds[not bright]: {"bright": not bright},
        f"larger {kinds[bright]}": {"size": min(3 * options["size"], 500)},
    }
    return hint_in_sigmas(partial(_strength, stack, **options), sigmas, kinds[bright], alternatives)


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
    return 3 * size + max(2 * size, _NOISE_RADIUS)


def _search(tile: np.ndarray, sigmas: float, size: int, sign: int) -> np.ndarray:
    """Find what stands out over time, and does so early, midway and late alike."""
    frames = sign * measured(tile.reshape(len(tile), *tile.shape[-2:]))
    periods = [np.sort(period, axis=0) for period in np.array_split(frames, 3)]
    whole = np.sort(frames, axis=0)
    found = []
    # The empty field shows best in a low quantile if cells are bright, and a high one if dark.
    for quantile in (0.2, 0.5, 0.8):
        plane, *thirds = (ranked[int(quantile * len(ranked))] for ranked in (whole, *periods))
        excess, *parts = (above_background(each, 2 * size) for each in (plane, *thirds))
        step = quantum(plane, excess)
        noise = _noise(excess, size, step)
        found.append(_specks(excess, parts, excess / noise, sigmas, size))
        if quantile == 0.2:
            at_faintest = np.abs(excess) + noise
    if np.mean(plane < 0) > 0.99:
        found.append(_shadows(-plane, [-third for third in thirds], step, sigmas, size))
    # A wall that slides along itself is there most of the time, but now and then the field is bare.
    goes_away = at_faintest < excess / 3
    return np.where(goes_away, 0, np.max(found, axis=0)).reshape(tile.shape[1:])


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
    # A small shadow shows best against what is near.
    for radius in (size // 4 + 2, size // 2 + 2, 2 * size):
        depth, *parts = (above_background(density, radius) for density in densities)
        gain = np.expm1(depth)
        # The factor stretches the dark side of the noise, so the loss must be clear in itself too.
        score = np.minimum(gain / _noise(gain, size, 0), light * gain / grain)
        # Its rim is lost in the mottling, so the rim is told by its share of the shadow's depth.
        deep = depth > _RIM * ndimage.maximum_filter(np.nan_to_num(depth), size + 1)
        specks = _specks(depth, parts, score, sigmas, size, rim=deep & (score > sigmas / 5))
        strength = np.maximum(strength, specks)
    # Where the field beneath is bright, a part of a shadow may hardly show. But dust is solid.
    return np.maximum(strength, 0.5 * ndimage.grey_closing(strength > 0, size // 4 * 2 + 1))


def _noise(excess: np.ndarray, size: int, step: float) -> np.ndarray:
    return local_noise(excess, max(2 * size, _NOISE_RADIUS), step)


def _specks(
    excess: np.ndarray,
    parts: list[np.ndarray],
    score: np.ndarray,
    sigmas: float,
    size: int,
    rim: np.ndarray | None = None,
) -> np.ndarray:
    """Keep what scores over `sigmas` and shows in each part of the movie, with its rim.

    Unless it is given, the rim is what scores half as much.
    """
    weakest = np.min(parts, axis=0)
    # Against the nearby peak, or noise would pass the faint rim of a cell that only rests.
    strongest = np.nan_to_num(np.maximum(excess, np.max(parts, axis=0) / 2))
    core = (score > sigmas) & (weakest > ndimage.maximum_filter(strongest, 7) / 2)
    faint = (score > sigmas / 2 if rim is None else rim) & (weakest > excess / 4)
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
