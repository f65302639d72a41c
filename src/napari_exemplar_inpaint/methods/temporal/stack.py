"""The views of one frame, made ready to be blended."""

import math
from collections.abc import Sequence

import numpy as np

from ...engine.motion.warping import blur, spread
from .views import FrameView

BLURS = (0.7, 1.5, 3.0, 6.0)
"""The bands of detail lie between these blurs, in pixels."""

BANDS = len(BLURS) + 1

_SAMPLE = 16384  # pixels on which brightness is compared


class ViewStack:
    """The views of one frame, with their gaps closed.

    Attributes
    ----------
    available
        Per pixel, bit ``k`` is set if view ``k`` has a value there.
    following
        The bits of the views that follow the motion.
    areas
        Per band, the pixels that make one independent sample.
    """

    def __init__(self, views: Sequence[FrameView], steps: np.ndarray) -> None:
        self.lags, self.steps = [view.lag for view in views], steps
        self.shape, self.channels = views[0].image.shape[:3], views[0].image.shape[3]
        long = np.array(steps)[np.greater(self.shape, 1)]
        widths = 2 * math.sqrt(math.pi) * np.array([0, *BLURS])[:, None] / long
        self.areas = np.maximum(widths, 1).prod(axis=1)
        has = [~np.isnan(view.image[..., 0]).reshape(-1) for view in views]
        self.count: np.ndarray = np.add.reduce(has, dtype=np.uint8)
        self.available = np.zeros(len(self.count), np.int32)
        for k, each in enumerate(has):
            self.available |= each.astype(np.int32) << k
        self.following = sum(1 << k for k, view in enumerate(views) if view.moves is not None)
        images = [view.image.reshape(-1, self.channels) for view in views]
        # Brightness is compared where most views have values.
        common = np.flatnonzero(self.count >= min(self.count.max(), np.median(self.count)))
        common = common[:: len(common) // _SAMPLE + 1]
        self.means = np.array([_mean(image[common]) for image in images])
        self._images = [image - mean for image, mean in zip(images, self.means, strict=True)]
        # A gap would spoil the bands around it, so it takes what the nearest other view saw.
        patched = np.zeros_like(images[0])
        for k in sorted(
            range(len(views)), key=lambda k: (views[k].moves is not None, -abs(self.lags[k]))
        ):
            np.copyto(patched, self._images[k], where=has[k][:, None])
        if not self.count.all():  # and where none saw anything, what lies around it
            whole, seen = patched.reshape(*self.shape, -1), self.count.reshape(self.shape) > 0
            for sigma in (BLURS[-1], BLURS[1]):
                near = spread(whole, seen, sigma, steps)
                np.copyto(whole, near, where=~seen[..., None] & ~np.isnan(near))
        for image, own in zip(self._images, has, strict=True):
            np.copyto(image, patched, where=~own[:, None])

    def seen(self, patterns: np.ndarray) -> np.ndarray:
        """Find the (z, y, x) pixels whose pattern has a view that follows the motion."""
        return (patterns & self.following > 0).reshape(self.shape)

    def bands(self, channel: int) -> np.ndarray:
        """Give one channel of all views as (band, pixel, view)."""
        return self.split([image[:, channel] for image in self._images])

    def split(self, images: Sequence[np.ndarray]) -> np.ndarray:
        """Split flat images into (band, pixel, image)."""
        bands = np.empty((BANDS, *self.shape, len(images)), np.float32)
        for k, image in enumerate(images):
            bands[0, ..., k] = image.reshape(self.shape)
        for band, (sigma, before) in enumerate(zip(BLURS, (0, *BLURS), strict=False)):
            bands[band + 1] = blur(bands[band], math.sqrt(sigma**2 - before**2), self.steps)
            bands[band] -= bands[band + 1]
        return bands.reshape(BANDS, -1, len(images))

    def plain(self, channel: int) -> np.ndarray:
        """Interpolate one channel between the nearest views, less its mean."""
        weights = self.plain_weights(self.following).astype(np.float32)
        return np.sum(
            [weights[k] * self._images[k][:, channel] for k in np.flatnonzero(weights)], 0
        )

    def mirror(self) -> np.ndarray | None:
        """Give the view that each would be if time ran backwards, if each has one."""
        kinds = [(lag, self.following >> k & 1) for k, lag in enumerate(self.lags)]
        if sorted(kinds) != sorted((-lag, follows) for lag, follows in kinds):
            return None
        return np.array([kinds.index((-lag, follows)) for lag, follows in kinds])

    def disagreement(self, channel: int) -> np.ndarray:
        """Give, per pixel, how far apart the nearest views on the two sides are."""
        pair = np.flatnonzero(self.plain_weights(self.following))
        apart = np.abs(self._images[pair[0]][:, channel] - self._images[pair[-1]][:, channel])
        both = (self.available >> pair[0]) & (self.available >> pair[-1]) & 1 > 0
        return np.where(
            both, apart, np.median(apart[both][:: len(apart) // _SAMPLE + 1]) if both.any() else 0
        )

    def activity(self, channel: int) -> np.ndarray:
        """Give, per pixel, the energy of the edges and of the change around it."""
        image = self.plain(channel).reshape(*self.shape, 1)
        energy = np.square(image - blur(image, BLURS[2], self.steps))
        energy += np.square(self.disagreement(channel)).reshape(image.shape)
        return blur(energy, BLURS[1], self.steps).reshape(-1)

    def plain_weights(self, pattern: int) -> np.ndarray:
        """Interpolate linearly between the nearest views, of those whose bits are set."""
        weights = np.zeros(len(self.lags))
        usable = [k for k in range(len(self.lags)) if (pattern & self.following) >> k & 1]
        for side in (-1, 1):
            if on_side := [k for k in usable if self.lags[k] * side > 0]:
                closest = min(on_side, key=lambda k: abs(self.lags[k]))
                weights[closest] = 1 / abs(self.lags[closest])
        return weights / (weights.sum() or 1)


def _mean(pixels: np.ndarray) -> np.ndarray:
    pixels = pixels[~np.isnan(pixels[:, 0])]
    return pixels.sum(axis=0) / np.float32(max(len(pixels), 1))
