"""Join a predicted fill to the pixels that the frame itself measured around the hole."""

import numpy as np

from ...engine.core.morphology import dilate
from ...engine.core.scene import Scene
from ...engine.motion.warping import blur
from ..auto.uncertainty import closest_estimate
from ..shared.base import Run
from .movie import GRAIN, STRUCTURE

_WIDTH = 16  # pixels around a hole from which its prediction is corrected
_NEARBY = 4.0  # pixels of blur over which a misfit is judged
_CHANCE = 2.0  # white noise seldom has more than this times its mean energy over such a patch


def with_rim(hole: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Grow a hole by the rim that corrects it."""
    return dilate(hole, [round(_WIDTH / step) + 1 for step in steps])


def correction(
    scene: Scene, values: np.ndarray, hole: np.ndarray, near: np.ndarray, run: Run
) -> np.ndarray | float:
    """Krige into a `hole` the misfit of the (z, y, x, channel) `values` that are `near` it."""
    box = tuple(slice(each.min(), each.max() + 1) for each in np.nonzero(near))
    rim, hole = near[box] & scene.known[box], np.ascontiguousarray(hole[box])
    misfit = np.where(rim[..., None], scene.values[box] - values[box], np.float32(0))
    misfit *= _beyond_noise(misfit, scene.steps)
    if not misfit.any():
        return 0.0
    return closest_estimate(Scene(misfit, rim, hole, rim, scene.spacing), run)


def _beyond_noise(misfit: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Give Wiener's gain for the part of a misfit that isn't white noise.

    Noise on the rim says nothing about the hole. Spread into it, it would flicker.
    """

    def energies(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fine, coarse = array - blur(array, GRAIN, steps), blur(array, STRUCTURE, steps)
        return np.square(fine), np.square(coarse)

    impulse = np.zeros([*np.minimum(misfit.shape[:3], 21), 1], np.float32)
    impulse[tuple(n // 2 for n in impulse.shape)] = 1
    fine, coarse = (each.sum() for each in energies(impulse))
    noise, total = (blur(each, _NEARBY, steps) for each in energies(misfit))
    noise *= _CHANCE * coarse / max(fine, 1e-6)
    return np.maximum(total - noise, 0) / np.maximum(total, np.float32(1e-20))
