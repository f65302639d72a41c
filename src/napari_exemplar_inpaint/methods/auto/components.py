"""The space in which the default works: compressed values, turned to their principal axes."""

import numpy as np

from ...engine.core.compiling import kernel
from ...engine.core.scene import LEVELS, Scene, spread_sample
from . import constants

_SAMPLE = 2048  # pixels that the knee and the axes are measured on
_CHUNK = 512  # pixels that are turned at a time, in the first cache


class Components:
    """Maps grey levels to components that are nearly independent and have no heavy tail.

    Values go through ``knee * asinh(value / knee)``, which is linear for the bulk of the data and
    logarithmic for stars and rings. Then reflections turn the first axes onto the strongest
    principal components, at a cost that grows only in step with the channels.
    """

    def __init__(self, scene: Scene) -> None:
        picks = scene.outline.kept.get(Components, spread_sample, scene.known, _SAMPLE)
        sample = scene.values.reshape(-1, scene.channels).take(picks, axis=0)
        tail = int(0.16 * len(picks))  # of a normal distribution, beyond one deviation
        low, high = np.sort(sample, axis=0)[[tail, -1 - tail]]
        knee = np.maximum(constants.KNEE * (high - low), 1e-6)
        self._knee = np.where(high > low, knee, LEVELS).astype(np.float32)
        self._mirrors = np.zeros((0, scene.channels), np.float32)
        if count := min(scene.channels - 1, constants.MODELLED):
            centred = self.encode(sample).astype(float)
            centred -= centred.mean(axis=1, keepdims=True)
            self._mirrors = np.zeros((count, scene.channels), np.float32)
            _principal_mirrors(centred, self._mirrors, np.empty(len(picks)))

    def encode(self, pixels: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Turn ``(pixel, channel)`` grey levels into ``(component, pixel)``."""
        out = np.empty(pixels.shape[::-1], np.float32) if out is None else out
        self.encode_part(np.ascontiguousarray(pixels), out, 0, len(pixels))
        return out

    def encode_part(self, pixels: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
        """Encode only the pixels from `start` to `stop`."""
        _before_logarithm(pixels, self._knee, out, start, stop)
        part = out[:, start:stop]
        np.log(part, out=part)  # several times as fast as `np.arcsinh`
        part *= self._knee[:, None]
        self._turn(self._mirrors, out, start, stop)

    def decode(self, components: np.ndarray) -> np.ndarray:
        """Turn ``(component, pixel)`` back into ``(pixel, channel)`` grey levels."""
        return (self._knee[:, None] * np.sinh(self._in_knees(components))).T

    def decode_deviation(self, components: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Give the standard deviation, in grey levels, of components with these variances."""
        axes = self._unturned(np.eye(len(self._knee), dtype=np.float32))
        deviation = np.sqrt(np.einsum("ck,kp->cp", np.square(axes), variances))
        knee = self._knee[:, None]
        half_width = np.sinh(np.minimum(deviation / knee, 20))
        return (knee * np.cosh(self._in_knees(components)) * half_width).T

    def _in_knees(self, components: np.ndarray) -> np.ndarray:
        return np.clip(self._unturned(components) / self._knee[:, None], -45, 45)  # no overflow

    def _unturned(self, components: np.ndarray) -> np.ndarray:
        channels = components.copy()
        self._turn(self._mirrors[::-1].copy(), channels, 0, channels.shape[1])
        return channels

    @staticmethod
    def _turn(mirrors: np.ndarray, planes: np.ndarray, start: int, stop: int) -> None:
        if len(mirrors):
            _reflect(mirrors, planes, start, stop, np.empty(_CHUNK, np.float32))


@kernel
def _before_logarithm(
    pixels: np.ndarray, knee: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Set `out` (channel, pixel) to ``exp(asinh(pixels / knee))``; `pixels` is (pixel, channel)."""
    one, most = np.float32(1), np.float32(1e18)
    for first in range(start, stop, _CHUNK):
        for channel in range(len(knee)):
            row, scale = out[channel, first : min(first + _CHUNK, stop)], one / knee[channel]
            for k in range(len(row)):
                row[k] = pixels[np.uint64(first + k), channel] * scale
            for k in range(len(row)):
                size = min(abs(row[k]), most)
                size += np.sqrt(size * size + one)
                row[k] = size if row[k] >= 0 else one / size


@kernel
def _reflect(
    mirrors: np.ndarray, planes: np.ndarray, start: int, stop: int, along: np.ndarray
) -> None:
    """Reflect `planes` (channel, pixel) along each unit vector of `mirrors` (mirror, channel)."""
    for first in range(start, stop, _CHUNK):
        count = min(_CHUNK, stop - first)
        for mirror in range(len(mirrors)):
            for k in range(count):
                along[k] = 0
            for channel in range(len(planes)):
                row, weight = planes[channel, first : first + count], mirrors[mirror, channel]
                for k in range(count):
                    along[k] += weight * row[k]
            for channel in range(len(planes)):
                row, weight = planes[channel, first : first + count], mirrors[mirror, channel]
                for k in range(count):
                    row[k] -= (weight + weight) * along[k]


@kernel
def _principal_mirrors(sample: np.ndarray, mirrors: np.ndarray, scores: np.ndarray) -> None:
    """Find the Householder vectors that turn axis k onto the k-th principal component.

    `sample` (channel, pixel) is centred, and is overwritten. Power iteration gives the same bytes
    on any number of threads, which LAPACK doesn't promise.
    """
    channels, count = sample.shape
    for axis in range(len(mirrors)):
        vector = mirrors[axis]
        for channel in range(axis, channels):
            vector[channel] = 1 / (1 + channel - axis)
        rounds = 8
        for step in range(rounds + 1):
            if step == rounds:  # from the component to the mirror that takes it to the axis
                vector[axis] += 1 if vector[axis] >= 0 else -1
            else:
                for k in range(count):
                    scores[k] = 0
                for channel in range(axis, channels):
                    for k in range(count):
                        scores[k] += vector[channel] * sample[channel, k]
                for channel in range(axis, channels):
                    product = 0.0
                    for k in range(count):
                        product += scores[k] * sample[channel, k]
                    vector[channel] = product / count + 1e-15 * vector[channel]
            length = 0.0
            for channel in range(axis, channels):
                length += np.float64(vector[channel]) ** 2
            for channel in range(axis, channels):
                vector[channel] /= np.sqrt(length)
        for k in range(count):
            along = 0.0
            for channel in range(axis, channels):
                along += vector[channel] * sample[channel, k]
            for channel in range(axis, channels):
                sample[channel, k] -= 2 * along * vector[channel]
