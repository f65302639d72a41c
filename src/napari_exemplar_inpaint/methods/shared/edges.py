"""Edge completion: weights that keep intensity from crossing a drawn line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.canvas import Canvas
from ...engine.core.scene import Scene
from .parameters import parameter

FLOOR = 1e-4  # above zero, so that pixels on a line or ringed by one still have a value


def edges_field() -> Any:
    """Declare the field for drawn lines."""
    return parameter(
        "array",
        None,
        "Lines drawn through the hole where an edge should run (surfaces, in a volume). "
        "Brightness doesn't spread across them. Start and end them outside the hole.",
    )


def drawn_lines(scene: Scene) -> np.ndarray | None:
    """Find the pixels on the scene's lines, as ``(axis, point)``; ``None`` if there are none."""
    if "edges" not in scene.guides or not (lines := scene.guides["edges"][..., 0] != 0).any():
        return None
    if len(scene.axes) == 2:
        from skimage.morphology import skeletonize

        # A brush leaves a broad line. Padding keeps one that runs out of the window whole.
        broad = np.pad(lines.squeeze(), 8, "edge")
        lines = skeletonize(broad)[8:-8, 8:-8].reshape(scene.shape)
    return np.array(np.nonzero(lines)) if lines.any() else None


def edge_weights(canvas: Canvas, finest: Scene, points: np.ndarray, reach: float) -> np.ndarray:
    """Give each pixel of a level the complement of (3.2): none on a line, one far from any."""
    scene = canvas.scene
    ratio = np.divide(scene.spacing, finest.spacing)
    clear = np.ones(canvas.size, bool)
    clear[canvas.index(((points + 0.5) / ratio[:, None]).astype(np.int64))] = False
    distance = ndi.distance_transform_edt(clear.reshape(canvas.shape), finest.steps * ratio)
    return np.maximum(-np.expm1(-distance / reach), FLOOR).astype(np.float32).reshape(-1)


def least_within(
    canvas: Canvas, weight: np.ndarray, low: Sequence[int], high: Sequence[int]
) -> np.ndarray:
    """Give each site the least weight in the box that its filters read, or thin lines leak."""
    size = np.subtract(high, low) + 1
    origin = -(size // 2) - low
    return ndi.minimum_filter(weight.reshape(canvas.shape), size, origin=origin).reshape(-1)
