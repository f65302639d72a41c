"""Measure how much a pixel looks like a pen's ink. Arrays are optical densities, ``(3, ...)``."""

import numpy as np

from ..shared.noise import MAD_TO_SIGMA

GLASS = 0.15  # the density up to which a pixel is bare glass or mounting medium
INVISIBLE = 0.015  # two or three grey levels in 255
_PALEST_ON_TISSUE = 0.4
# Blue, navy, purple, red and orange pens as a scanner sees them, out of 255.
_PENS = -np.log(
    np.array([(30, 70, 190), (40, 40, 150), (120, 40, 160), (210, 35, 45), (240, 130, 30)]) / 255
)


def beyond_stains(density: np.ndarray) -> dict[str, np.ndarray]:
    """Return how far each pixel lies towards each pen's colour; the usual stains end at about 1.

    In red, green and blue, haematoxylin absorbs about as 9:10:4, eosin as 1:10:1 to 1:10:7, and
    DAB as 3:7:10. Only blood reaches far towards red.
    """
    red, green, blue = density
    return {
        "green": (red - green) / 0.12,  # and turquoise, and light blue
        "blue": (np.minimum(red, green) - 2 * blue) / 0.25,
        "black": (density.min(axis=0) - density.max(axis=0) / 2) / 0.2,
        "red": (np.minimum(green, blue) - 2 * red) / 0.6,
    }


def beyond_tissue(density: np.ndarray) -> list[np.ndarray]:
    """Return the same for the tissue of this very slide, which ends at about 1.

    This finds pale ink on dense tissue, where the sum of the two has a stain's colour.
    """
    sample = density[:, ::4, ::4].reshape(3, -1)
    tissue = sample[:, sample.max(axis=0) > GLASS]
    if tissue.shape[1] < 100:
        return []
    strengths = []
    for pen in _PENS / np.linalg.norm(_PENS, axis=1, keepdims=True):
        uninked = tissue
        for _ in range(4):  # each round leaves out more of the ink itself
            weights = matched_filter(pen, uninked)
            ink = weights @ tissue
            level = np.median(ink)
            height = max(3 * MAD_TO_SIGMA * np.median(np.abs(ink - level)), _PALEST_ON_TISSUE)
            uninked = tissue[:, ink <= level + height]
        strengths.append((np.tensordot(weights.astype(np.float32), density, 1) - level) / height)
    return strengths


def matched_filter(colour: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Return the weights that give 1 for a colour of unit length, and least for ``(3, n)``."""
    moments = background @ background.T / max(background.shape[1], 1)
    weights = np.linalg.solve(moments + INVISIBLE**2 * np.eye(3), colour)
    return np.asarray(weights / max(weights @ colour, 1e-9))
