"""What a Python user would pick instead, each at its defaults, on 8-bit 2D images.

pip install opencv-contrib-python-headless scikit-image pypatchmatch patchmatch-cython
"""

from collections.abc import Callable

import numpy as np

Fill = Callable[[np.ndarray, np.ndarray], np.ndarray]


def on_rgb(fill: Fill) -> Fill:
    """Let a peer that takes only RGB take grey images too."""

    def wrapped(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
        if image.ndim == 3:
            return fill(np.ascontiguousarray(image), mask)
        return fill(np.dstack([image] * 3), mask).mean(-1).round().astype(np.uint8)

    return wrapped


def telea(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    import cv2

    return cv2.inpaint(image, mask.astype(np.uint8), 3, cv2.INPAINT_TELEA)


def biharmonic(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    from skimage.restoration import inpaint_biharmonic

    filled = inpaint_biharmonic(image, mask, channel_axis=-1 if image.ndim == 3 else None)
    return np.round(filled * 255).astype(np.uint8)


def _xphoto(image: np.ndarray, mask: np.ndarray, algorithm: str) -> np.ndarray:
    import cv2

    filled = np.zeros_like(image)
    cv2.xphoto.inpaint(
        image, np.uint8(~mask) * np.uint8(255), filled, getattr(cv2.xphoto, algorithm)
    )
    return filled


def shiftmap(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return _xphoto(image, mask, "INPAINT_SHIFTMAP")


def fsr_fast(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return _xphoto(image, mask, "INPAINT_FSR_FAST")


@on_rgb
def pypatchmatch(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    from patchmatch import patch_match

    # Its patch_size is a radius; 3 is what its examples use, and its default is far slower.
    return patch_match.inpaint(image, mask.astype(np.uint8), patch_size=3)


@on_rgb
def patchmatch_cython(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    from patchmatch_cython import inpaint_pyramid

    return inpaint_pyramid(image, mask, seed=0)


PEERS: dict[str, Fill] = {
    "telea": telea,
    "biharmonic": biharmonic,
    "shiftmap": shiftmap,
    "fsr_fast": fsr_fast,
    "pypatchmatch": pypatchmatch,
    "patchmatch_cython": patchmatch_cython,
}
