"""How offsets and errors are coloured."""

from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap
from skimage.color import hsv2rgb


def offset_colours(offsets: np.ndarray) -> np.ndarray:
    """Return RGBA for offsets: hue for direction, saturation for length, brightness for depth."""
    offsets = offsets if offsets.shape[1] > 1 else np.pad(offsets, [(0, 0), (1, 0)])
    dy, dx = offsets[:, -2:].T
    length = np.hypot(dy, dx)
    value = 0.7 + 0.3 * np.tanh(offsets[:, 0] / 4) if offsets.shape[1] > 2 else np.ones(len(dx))
    hsv = np.column_stack([np.arctan2(dy, dx) / (2 * np.pi) % 1, length / (length + 6), value])
    return np.rint(255 * np.column_stack([hsv2rgb(hsv), offsets.any(axis=1)])).astype(np.uint8)


def heat_look(name: str, values: np.ndarray) -> dict[str, Any]:
    """Return the arguments of an Image layer that is clear at zero and suits these values."""
    top = float(np.quantile(values, 0.99)) if len(values) else 0.0
    colormap = Colormap(ensure_colormap("inferno").colors, name=name, low_color=np.zeros(4))
    return {"rgb": False, "colormap": colormap, "contrast_limits": (0, top or 1)}
