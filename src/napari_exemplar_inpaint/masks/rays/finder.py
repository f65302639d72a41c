"""Find hot pixels and cosmic rays, in planes, colour mosaics and time-lapses."""

from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array, ArrayLike
from ..shared.arrays import check_detector, planes_of, time_among_channels
from ..shared.finder import Finder, Hint, Setting, sigmas_setting, size_setting
from ..shared.hints import hint_in_sigmas, says_what_came_closest
from ..shared.noise import above_background, colour_sites, local_noise, measured, quantum
from ..shared.tiles import in_tiles
from .shapes import find_rays

_NOISE_RADIUS = 15
_STAY = 3  # what is seen in this many frames running is no ray
_FLICKER = 3  # the factor by which it may brighten or fade meanwhile


def _closest(image: ArrayLike, *, sigmas: float, **options: Any) -> Hint:
    kinds, dark = ("bright speck", "dark speck"), bool(options["dark"])
    others = {kinds[not dark]: {"dark": not dark}}
    if options["time_axis"] is not None and options["keep_steady"]:
        others = {"speck that stays from frame to frame": {"keep_steady": False}, **others}
    return hint_in_sigmas(partial(_strength, image, **options), sigmas, kinds[dark], others)


@says_what_came_closest(_closest)
def from_outliers(
    image: ArrayLike,
    *,
    sigmas: float = 5.0,
    size: int = 3,
    dark: bool = False,
    keep_steady: bool = True,
    channel_axis: int | None = None,
    time_axis: int | None = None,
) -> Array:
    """Mask hot pixels and cosmic rays, in each plane of the last two axes.

    They stand out from the local median and end abruptly. Stars and beads fade into wings on all
    sides, and are left alone even where a ray touches them. A raw colour mosaic is recognised and
    searched colour by colour.

    Parameters
    ----------
    sigmas
        How far a pixel must stand out, in standard deviations of the local noise.
    size
        The width, in pixels, of the widest track. Tracks may be of any length.
    dark
        Find dead pixels instead.
    keep_steady
        With a `time_axis`, keep whatever stays for three frames, however sharp it is. That
        includes hot pixels.
    time_axis
        The axis that runs through the frames.
    """
    return _strength(image, sigmas, size, dark, keep_steady, channel_axis, time_axis) > 0


def _strength(
    image: ArrayLike,
    sigmas: float,
    size: int,
    dark: bool,
    keep_steady: bool,
    channel_axis: int | None,
    time_axis: int | None,
) -> Array:
    """Return how far each ray's crest stands out; under 1 on its flanks, and 0 elsewhere."""
    sigmas, size = check_detector(sigmas, size)
    channels = planes_of(image, channel_axis, 2 if time_axis is None else 3)
    reach = [0] * (channels.ndim - 2) + [_reach(size)] * 2
    tile = [1] * (channels.ndim - 2) + [1024] * 2
    search = partial(_search, sigmas=sigmas, size=size, sign=-1 if dark else 1)
    if time_axis is None or not keep_steady:
        return in_tiles(search, channels, reach, tile, dtype=np.float16).max(axis=0)
    axis = time_among_channels(time_axis, channel_axis, channels)
    reach[-3], tile[-3:] = _STAY - 1, [16, 512, 512]
    found = in_tiles(search, np.moveaxis(channels, axis, -3), reach, tile, dtype=np.float16)
    return np.moveaxis(found, -3, axis).max(axis=0)


def _reach(size: int) -> int:
    """Return how far the search looks; twice as far as in one plane, for a mosaic's sake."""
    return 2 * (3 * size + max(_NOISE_RADIUS, size + 2) + size)


def _search(tile: np.ndarray, sigmas: float, size: int, sign: int) -> np.ndarray:
    frames = tile.reshape(-1, *tile.shape[-2:])
    excess, strength = np.empty(frames.shape), np.empty(frames.shape, np.float16)
    for t, frame in enumerate(frames):
        plane = sign * measured(frame)
        for site in colour_sites(plane):
            excess[t][site] = above_background(plane[site], 3 * size)
            strength[t][site] = _rays_in(plane[site], excess[t][site], sigmas, size)
    if len(frames) > 1:
        strength[_stays(excess)] = 0
    return strength.reshape(tile.shape)


def _rays_in(plane: np.ndarray, excess: np.ndarray, sigmas: float, size: int) -> np.ndarray:
    step = quantum(plane, excess)
    noise = local_noise(excess, _NOISE_RADIUS, step)
    # A small bright cell is noisier than the dark field that fills the wide window.
    near_noise = np.maximum(noise, local_noise(excess, size + 2, step))
    return find_rays(excess, noise, near_noise, sigmas, size)


def _stays(excess: np.ndarray) -> np.ndarray:
    """Tell which pixels of ``(t, y, x)`` are about as high in `_STAY` frames running."""
    run = min(_STAY, len(excess))
    stays = np.zeros(excess.shape, bool)
    for start in range(len(excess) - run + 1):
        frames = excess[start : start + run]
        stays[start : start + run] |= frames.max(axis=0) < _FLICKER * frames.min(axis=0)
    return stays


FINDER = Finder(
    "rays",
    "Hot pixels, cosmic rays",
    "outlier",
    "Specks and tracks that end more abruptly than optics allow. Stars and spots are left alone, "
    "unless they are both faint and under two pixels wide.",
    from_outliers,
    _closest,
    (
        sigmas_setting(5.0),
        size_setting(3, "Widest (px)", "The width of the widest track."),
        Setting(
            "bool", False, "Find dead pixels instead.", name="dark", label="Dark ones (dead pixels)"
        ),
        Setting(
            "bool",
            True,
            "In a time-lapse, keep whatever stays for three frames. That includes hot pixels.",
            name="keep_steady",
            label="Keep what stays in a movie",
        ),
    ),
    reach=lambda settings: _reach(settings["size"]),
    time="optional",
)
