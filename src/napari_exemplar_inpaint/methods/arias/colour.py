"""CIE L*a*b* for scenes of three channels.

scikit-image's conversion clips to the sRGB gamut. This one carries on beyond it, so that a hot
pixel comes back as it was.
"""

from dataclasses import replace

import numpy as np

from ...engine.core.scene import LEVELS, Scene

_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_TO_XYZ /= _TO_XYZ.sum(axis=1, keepdims=True)  # relative to white
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]]) * LEVELS / 100
_KNEE, _BLACK = 6 / 29, 4 / 29
_BLOCK = 1 << 13  # pixels that stay in the cache from one step to the next


def _power(base: np.ndarray, exponent: float) -> np.ndarray:
    # NumPy vectorises these two on more CPUs than it does the power and the cube root.
    return np.exp(exponent * np.log(base))


def _mix(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    # Not a matrix product: BLAS rounds differently with its number of threads.
    return np.array([a * planes[0] + b * planes[1] + c * planes[2] for a, b, c in matrix.tolist()])


class Lab:
    """Converts a scene's grey levels, read as sRGB, to L*a*b* with L* running to 255."""

    def __init__(self, scene: Scene) -> None:
        known = np.flatnonzero(scene.known)
        sample = scene.values.reshape(-1, 3)[known[:: len(known) // 4096 + 1]]
        # A scene's spread leaves out the same tails.
        self._black = np.sort(sample, axis=0)[len(sample) // 200, :, None]

    def encode(self, values: np.ndarray) -> np.ndarray:
        """Convert an array whose last axis is red, green and blue."""
        pixels = values.reshape(-1, 3)
        lab = np.empty(pixels.shape, np.float32)
        for start in range(0, len(pixels), _BLOCK):
            rgb = (np.ascontiguousarray(pixels[start : start + _BLOCK].T) - self._black) / LEVELS
            curved = _power((np.maximum(rgb, 0) + 0.055) / 1.055, 2.4)
            xyz = _mix(_TO_XYZ, np.where(rgb > 0.04045, curved, rgb / 12.92))
            roots = _power(np.maximum(xyz, _KNEE**3), 1 / 3) - _BLACK
            roots = np.where(xyz > _KNEE**3, roots, xyz / (3 * _KNEE**2))
            lab[start : start + _BLOCK].T[:] = _mix(_TO_LAB, roots)
        return lab.reshape(values.shape)

    def decode(self, values: np.ndarray) -> np.ndarray:
        """Invert `encode` for ``(pixel, channel)``."""
        roots = _mix(np.linalg.inv(_TO_LAB), values.T.astype(float))
        xyz = np.where(roots + _BLACK > _KNEE, (roots + _BLACK) ** 3, roots * 3 * _KNEE**2)
        linear = _mix(np.linalg.inv(_TO_XYZ), xyz)
        curved = 1.055 * np.maximum(linear, 0) ** (1 / 2.4) - 0.055
        rgb = np.where(linear > 0.04045 / 12.92, curved, linear * 12.92)
        return np.ascontiguousarray((rgb * LEVELS + self._black).T, np.float32)

    def convert(self, scene: Scene, images: tuple[str, ...] = ()) -> Scene:
        """Convert a scene, its layout, and those of its guides that are named as `images`."""
        return replace(
            scene,
            values=self.encode(scene.values) * scene.known[..., None],
            guides={k: self.encode(v) if k in images else v for k, v in scene.guides.items()},
            layout=None if scene.layout is None else self.encode(scene.layout),
        )
