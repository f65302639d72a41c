"""A scene laid out for the kernels: padded, flat, with the features of a pixel side by side."""

import math
from collections.abc import Sequence

import numpy as np

from .morphology import dilate, readers
from .scene import Scene, paste
from .vectors import LANES


class Canvas:
    """The working image of one level. A pixel is one integer, and a step to another is too.

    Parameters
    ----------
    scene
        Its channels become the first features.
    margin
        Void pixels to add on each side, per axis, so that no kernel needs a bounds check.
    features
        The number of features, if there are more than the scene's channels.

    Attributes
    ----------
    pixels, data
        The features as ``(pixel, feature)``, and flat with room for two vectors past the end.
    hole
        The pixels to fill, in scan order.
    valid, source, in_hole
        Per pixel, whether it isn't void, whether it may be copied, and whether it is to be filled.
    """

    def __init__(
        self, scene: Scene, margin: Sequence[int] | np.ndarray, features: int | None = None
    ) -> None:
        self.scene = scene
        self.margin = np.array(
            [max(m, 1) * (n > 1) for m, n in zip(margin, scene.shape, strict=True)]
        )
        self.shape = tuple((scene.shape + 2 * self.margin).tolist())
        self.strides = np.array([self.shape[1] * self.shape[2], self.shape[2], 1])
        self.size = math.prod(self.shape)
        self.features = features or scene.channels
        self._inner = tuple(slice(m, m + n) for m, n in zip(self.margin, scene.shape, strict=True))
        self.data, self.pixels = self.blank()
        paste(self.crop(self.pixels), scene.values)
        self.valid = self.pad(scene.known | scene.hole)
        self.source = self.pad(scene.source)
        self.in_hole = self.pad(scene.hole)
        self.hole = np.flatnonzero(self.in_hole)
        self._around: dict[tuple[int, ...], np.ndarray] = {}

    def blank(self) -> tuple[np.ndarray, np.ndarray]:
        """Give new zeros laid out like `data`, and their view as ``(pixel, feature)``."""
        count = self.size * self.features
        flat = np.zeros(count + 2 * LANES, np.float32)
        return flat, flat[:count].reshape(self.size, self.features)

    def pad(self, array: np.ndarray) -> np.ndarray:
        """Lay an array over the scene out like the canvas, with zeros in the margin."""
        padded = np.zeros((self.size, *array.shape[3:]), array.dtype)
        self.crop(padded)[...] = array
        return padded

    def crop(self, array: np.ndarray) -> np.ndarray:
        """View a per-pixel array in the scene's shape."""
        return array.reshape(self.shape + array.shape[1:])[self._inner]

    def near(self, mask: np.ndarray, radius: Sequence[int]) -> np.ndarray:
        """Grow a per-pixel mask by a box."""
        return dilate(mask.reshape(self.shape), radius).reshape(-1)

    def readers(self, mask: np.ndarray, box: np.ndarray) -> np.ndarray:
        """Find the pixels that meet a per-pixel mask in a box, given as ``(low or high, axis)``."""
        return readers(mask.reshape(self.shape), *box.tolist()).reshape(-1)

    def around_hole(self, radius: Sequence[int]) -> np.ndarray:
        """List the pixels of the hole and those within `radius` of it, void aside."""
        key = tuple(r * (n > 1) for r, n in zip(radius, self.shape, strict=True))
        if key not in self._around:
            self._around[key] = np.flatnonzero(self.near(self.in_hole, key) & self.valid)
        return self._around[key]

    def slots(self, points: np.ndarray) -> np.ndarray:
        """Map each pixel to its place in `points`, and any other to ``len(points)``."""
        slots = np.full(self.size, len(points), np.int32)
        slots[points] = np.arange(len(points), dtype=np.int32)
        return slots

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        """Give the position of pixels in the scene, as ``(axis, point)``."""
        z = points // self.strides[0]
        rest = points - z * self.strides[0]
        y = rest // self.strides[1]
        return np.array([z, y, rest - y * self.strides[1]]) - self.margin[:, None]

    def index(self, coordinates: np.ndarray) -> np.ndarray:
        """Invert `coordinates`, moving a position outside the scene to its edge."""
        z, y, x = (
            np.clip(along, 0, n - 1) + m
            for along, n, m in zip(coordinates, self.scene.shape, self.margin, strict=True)
        )
        return z * self.strides[0] + y * self.strides[1] + x

    def parents(self, points: np.ndarray, coarse: "Canvas") -> np.ndarray:
        """Find the pixels of the next coarser level that cover `points`."""
        ratio = np.array(coarse.scene.ratio)[:, None]
        return coarse.index(((self.coordinates(points) + 0.5) / ratio).astype(np.int64))
