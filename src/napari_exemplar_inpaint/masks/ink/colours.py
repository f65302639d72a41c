"""Measure how much a pixel looks like a pen's ink. Arrays are optical densities, ``(3, ...)``."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import feature

from ..shared.noise import MAD_TO_SIGMA

GLASS = 0.15  # the density up to which a pixel is bare glass or mounting medium
INVISIBLE = 0.015  # two or three grey levels in 255
SAME_COLOUR = 0.97  # the cosine between two colours
_ROUGH = 0.02  # how much a film's density may vary from pixel to pixel, as a share of it
_PALEST_ON_TISSUE = 0.1
# Green, black, blue, navy, purple, red and orange pens as a scanner sees them, out of 255.
_PENS = [
    (30, 150, 110),
    (40, 40, 40),
    (30, 70, 190),
    (40, 40, 150),
    (120, 40, 160),
    (210, 35, 45),
    (240, 130, 30),
]


class Excess(NamedTuple):
    """How much of one pen's ink each pixel would need, besides the slide's own tissue."""

    ink: np.ndarray  # (y, x), as a density
    limit: float  # what the tissue seldom exceeds
    unmixable: np.ndarray  # (3,): the direction in which the slide's stains absorb least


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


def beyond_tissue(density: np.ndarray) -> Iterator[Excess]:
    """Compare each pen's colour with the tissue of this very slide.

    This finds pale ink on dense tissue, where the sum of the two has a stain's colour.
    """
    step = max(round(math.sqrt(density[0].size / 20_000)), 1)
    sample = density[:, ::step, ::step].reshape(3, -1)
    tissue = sample[:, sample.max(axis=0) > GLASS]
    if tissue.shape[1] < 100:
        return
    for pen in -np.log(np.array(_PENS) / 255):
        uninked = tissue
        for _ in range(4):  # each round leaves out more of the ink itself
            weights = matched_filter(pen / np.linalg.norm(pen), uninked)
            ink = weights @ tissue
            level = float(np.median(ink))
            limit = max(2.5 * MAD_TO_SIGMA * np.median(np.abs(ink - level)), _PALEST_ON_TISSUE)
            uninked = tissue[:, ink <= level + limit]
        _, axes = np.linalg.eigh(uninked @ uninked.T)
        yield Excess(
            np.tensordot(weights.astype(np.float32), density, 1) - level, float(limit), axes[:, 0]
        )


def is_smooth(density: np.ndarray) -> np.ndarray:
    """Tell where the density is even in some direction, as it is along a stroke's edge too."""
    total = density.sum(axis=0)
    down, across = (step[1:-1, 1:-1] for step in np.gradient(np.pad(total, 1, mode="edge")))
    tensor = [ndimage.uniform_filter(p, 5) for p in (down**2, down * across, across**2)]
    _, least = feature.structure_tensor_eigenvalues(tensor)
    return np.asarray(least < (_ROUGH * total) ** 2 + INVISIBLE**2)


def matched_filter(colour: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Return the weights that give 1 for a colour of unit length, and least for ``(3, n)``."""
    moments = background @ background.T / max(background.shape[1], 1)
    weights = np.linalg.solve(moments + INVISIBLE**2 * np.eye(3), colour)
    return np.asarray(weights / max(weights @ colour, 1e-9))
