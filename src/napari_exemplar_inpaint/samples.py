"""Damaged images with their masks, for File > Open Sample. Nothing is downloaded."""

from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data

__all__ = ["damaged_slide", "damaged_volume"]

LayerData = tuple[np.ndarray, dict[str, Any], str]


def _mask_look() -> dict[str, Any]:
    """Return colours that stand out; napari's brown for label 1 would pass for stain."""
    return {"colormap": ["transparent", "cyan", "yellow", "magenta", "lime"], "opacity": 0.3}


def damaged_slide() -> list[LayerData]:
    """Return a stained section with a pen mark, a scratch and dust, and the mask of those."""
    image = data.immunohistochemistry().astype(float)
    y, x = np.indices(image.shape[:2])
    pen = (abs(np.hypot(y - 150, x - 170) - 95) < 7) & (x + y < 390)
    scratch = (abs(y - 470 + 0.3 * x + 8 * np.sin(x / 60)) < 1.5) & (x > 40) & (x < 480)
    dust = np.zeros_like(pen)
    for row, column, radius in [(70, 400, 15), (230, 330, 9), (330, 90, 12), (450, 390, 18)]:
        angle = np.arctan2(y - row, x - column)
        dust |= np.hypot(y - row, x - column) < radius * (1 + 0.15 * np.sin(3 * angle + row))
    image[pen] *= (0.1, 0.45, 0.3)
    image[scratch] = 250
    image[dust] *= 0.15
    mask = ndimage.binary_dilation(pen | scratch | dust)
    return [
        (image.astype(np.uint8), {"name": "slide", "rgb": True}, "image"),
        (mask.astype(np.uint8), {"name": "slide mask", **_mask_look()}, "labels"),
    ]


def damaged_volume() -> list[LayerData]:
    """Return synthetic nuclei with a bright speck and a torn section, and the mask of those."""
    rng = np.random.default_rng(0)
    shape, voxel = (25, 128, 128), (1.0, 0.5, 0.5)
    z, y, x = (axis * size for axis, size in zip(np.indices(shape), voxel, strict=True))
    nuclei = np.zeros(shape)
    for row, column in np.ndindex(4, 4):
        cz, cy, cx = np.array([12, 8 + 16 * row, 8 + 16 * column]) + rng.uniform(-2, 2, 3)
        ry, rx = rng.uniform(5, 7, 2)
        nuclei[((z - cz) / 9) ** 2 + ((y - cy) / ry) ** 2 + ((x - cx) / rx) ** 2 < 1] = 1
    chromatin = ndimage.gaussian_filter(rng.normal(size=shape), (1, 2, 2))
    light = ndimage.gaussian_filter(nuclei, (0.5, 1, 1)) * (1 + 0.2 * chromatin / chromatin.std())
    image = rng.poisson(30 + 300 * light.clip(0)).astype(np.uint16)
    speck = (z - 12) ** 2 + (y - 20) ** 2 + (x - 43) ** 2 < 3.5**2
    tear = (z == 12) & (abs(y - 36 - 0.2 * x) < 4 + np.sin(x / 2)) & (x < 48)
    image[speck], image[tear] = 4095, 0
    grid = {"scale": voxel, "units": ("um",) * 3, "axis_labels": ("z", "y", "x")}
    look = {"colormap": "magma", "contrast_limits": (0, 550)}
    return [
        (image, {"name": "nuclei", "rgb": False, **look, **grid}, "image"),
        (
            (speck | tear).astype(np.uint8),
            {"name": "nuclei mask", **_mask_look(), **grid},
            "labels",
        ),
    ]
