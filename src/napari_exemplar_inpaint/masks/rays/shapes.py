"""Tell charge that a particle left from light that came through the optics.

Optics spread every source into wings on all sides, however sharp its core. A ray has none. So
sharp crests are rays unless they have wings, and what lies beside a ray belongs to it unless it
slopes down from something that is light.
"""

import itertools

import numpy as np
from scipy import ndimage

_RINGS = 4  # how far from a peak its wings are measured, in pixels
_CREST_FALL = 3  # a Gaussian spot 2.5 pixels wide falls by less than this beside its peak
_STEEPEST_FALL = 60  # and one 1.5 pixels wide by less than this from one ring to the next
_WING_SIGMAS = 1.5  # three standard errors of a ring's lower quartile
_ENOUGH_STARS = 8  # to take the sharpness of the optics from them


def _ring(radius: int) -> np.ndarray:
    """Return the ``(n, 2)`` offsets whose length rounds to `radius`."""
    square = np.array(list(itertools.product(range(-radius, radius + 1), repeat=2)))
    return square[np.hypot(*square.T).round() == radius]


_RING = [_ring(radius) for radius in range(_RINGS + 1)]
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])

Coordinates = tuple[np.ndarray, ...]  # their rows and columns


class _Surroundings:
    """Reads a plane at offsets from some of its pixels, mirrored at its borders."""

    def __init__(self, plane: np.ndarray, reach: int) -> None:
        self._padded, self._reach = np.pad(plane, reach, mode="reflect"), reach

    def __call__(self, pixels: Coordinates, offsets: np.ndarray) -> np.ndarray:
        """Return ``(offset, pixel)``."""
        width = self._padded.shape[1]
        centres = (pixels[0] + self._reach) * width + pixels[1] + self._reach
        return self._padded.ravel()[(offsets @ (width, 1))[:, None] + centres]


def find_rays(
    excess: np.ndarray, noise: np.ndarray, crest_noise: np.ndarray, sigmas: float, size: int
) -> np.ndarray:
    """Return how far each ray's crest stands out; 0.5 on its flanks, and 0 elsewhere.

    `excess` is a plane's height above its background, NaN where unknown. The two noises are its
    standard deviations, and a crest is held to the stricter one.
    """
    around = _Surroundings(excess, max(size, _RINGS))
    suspect = excess > sigmas * noise
    high = np.nonzero(suspect)
    strength = np.zeros(excess.shape)
    height = np.maximum(excess[high] - _CREST_FALL * _foot(around, high, size), 0)
    strength[high] = height / crest_noise[high]
    crest = strength > sigmas

    peaks = _only(high, ~(around(high, _SIDES) > excess[high]).any(axis=0))
    sources = _only(peaks, _is_source(around, peaks, noise[peaks], sigmas))
    suspect[_cores(around, sources, 1, excess.shape)] = False
    suspect[_cores(around, _only(sources, crest[sources]), 2, excess.shape)] = False
    crest &= suspect

    rays = ndimage.binary_dilation(crest, np.ones((3, 3)), size, mask=suspect)
    for _ in range(size):
        flanks = np.nonzero(rays & ~crest)
        light = _Surroundings(np.where(rays, -np.inf, excess), 1)(flanks, _RING[1])
        rays[flanks] = ~(light >= excess[flanks] - noise[flanks]).any(axis=0)
    return np.where(crest, np.clip(strength, 0.5, 1e4), 0.5 * rays)


def _only(pixels: Coordinates, chosen: np.ndarray | np.bool) -> Coordinates:
    return tuple(index[chosen] for index in pixels)


def _foot(around: _Surroundings, pixels: Coordinates, size: int) -> np.ndarray:
    """Return the level to which a crest drops at once on one side, and within `size` on both.

    The edge of a cell drops on one side only. The level is infinite where there is no crest.
    """
    top, steps = around(pixels, _RING[0])[0], np.arange(1, size + 1)[:, None]
    feet = []
    for direction in ((0, 1), (1, 0)):
        before, after = around(pixels, -steps * direction), around(pixels, steps * direction)
        both = np.fmax(np.fmin.reduce(before), np.fmin.reduce(after))
        foot = np.fmax(np.fmax(np.fmin(before[0], after[0]), both), 0)
        feet.append(np.where(np.fmax(before[0], after[0]) > top, np.inf, foot))
    return np.minimum(*feet)


def _lower_quartile(ring: np.ndarray) -> np.ndarray:
    """Return the level of ``(offset, pixel)``, which the rays that cross it don't raise."""
    ranked = np.sort(ring, axis=0)
    count = np.maximum(np.isfinite(ranked).sum(axis=0), 1)
    ranks = np.stack([(count - 1) // 4, count // 4])
    return np.nan_to_num(np.take_along_axis(ranked, ranks, axis=0).mean(axis=0))


def _is_source(
    around: _Surroundings, peaks: Coordinates, noise: np.ndarray, sigmas: float
) -> np.ndarray:
    """Tell which peaks are light, from the rings around them."""
    base = _lower_quartile(around(peaks, _RING[_RINGS]))
    rings = [(around(peaks, offsets) - base) / noise for offsets in _RING[:_RINGS]]
    top, first, second = map(_lower_quartile, rings[:3])
    sides = (around(peaks, _SIDES) - base) / noise
    lowest_side = np.fmin.reduce(sides)

    # A wide ray has a first ring too, but somewhere it ends at a cliff.
    cliff = top > _STEEPEST_FALL * (np.maximum(lowest_side, 0) + 1)
    cliff |= top > _CREST_FALL * _STEEPEST_FALL * (np.maximum(np.fmin.reduce(rings[1]), 0) + 1)
    for inner, outer in ((first, rings[2]), (second, rings[3])):
        lowest = np.maximum(np.fmin.reduce(outer), 0.5)
        cliff |= (inner > top / _STEEPEST_FALL) & (inner > _STEEPEST_FALL * lowest)
    # A sharp core has steep wings. A hot pixel on a broad spot has flat ones.
    wing_fall = first / np.maximum(second, 0.5)
    winged = (first > _WING_SIGMAS) & (top - sigmas < _CREST_FALL * first * wing_fall**2) & ~cliff

    track = _is_track(around, peaks, base, top * noise, sigmas * noise)
    wide_wings = np.fmin.reduce(rings[2]) > top / _STEEPEST_FALL
    source = winged & (~track | wide_wings)

    # All stars of a frame share one shape. Where the bright ones are sharp, the wings of the faint
    # ones are lost in the noise, and a faint speck is a ray only if a star's wings would show.
    stars = source & (first > 2 * _WING_SIGMAS)
    if stars.sum() >= _ENOUGH_STARS:
        beside = np.maximum(np.nan_to_num(sides).mean(axis=0), 0)
        fall = np.quantile(top[stars] / (beside[stars] + 0.5), 0.9)
        source |= (top < fall * (beside + _WING_SIGMAS)) & ~track & ~cliff
    return source


def _is_track(
    around: _Surroundings, peaks: Coordinates, base: np.ndarray, top: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """Tell which peaks lie on a straight run of four pixels of about their own height."""
    path = [np.round(_RING[3] * step / 3).astype(int) for step in (-1, 1, 2, 3)]
    heights = np.array([around(peaks, offsets) - base for offsets in path])
    alike = (heights > np.maximum(top / _CREST_FALL, least)) & (heights < top * _CREST_FALL)
    behind, first, second, third = alike
    return np.asarray((first & second & (third | behind)).any(axis=0))


def _cores(
    around: _Surroundings, peaks: Coordinates, rings: int, shape: tuple[int, ...]
) -> Coordinates:
    """Return the pixels of so many rings around some peaks that slope down from them."""
    offsets = np.concatenate(_RING[: rings + 1])
    inner = around(peaks, offsets - np.sign(offsets))
    sloping = (around(peaks, offsets) <= inner) & (inner <= around(peaks, _RING[0]))
    return tuple(
        np.clip(index + offset[:, None], 0, n - 1)[sloping]
        for index, offset, n in zip(peaks, offsets.T, shape, strict=True)
    )
