"""Texture features: how much the image varies around each pixel (Newson et al. 2017, 6)."""

import numpy as np

from ..core.compiling import kernel
from ..core.resample import resample, window
from ..core.scene import Scene


def intensity(scene: Scene) -> np.ndarray:
    """Average the channels."""
    summed = scene.values[..., 0].copy()
    for channel in range(1, scene.channels):
        summed += scene.values[..., channel]
    summed /= scene.channels
    return summed


def differences(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Give the intensity's forward differences, as a last axis, and where both ends are known."""
    grey, shape = intensity(scene), (*scene.shape, len(scene.axes))
    steps, measured = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for column, axis in enumerate(scene.axes):
        here, there = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        both = scene.known[here] & scene.known[there]
        measured[..., column][here] = both
        steps[..., column][here] = (grey[there] - grey[here]) * both
    return steps, measured


def texture_features(scene: Scene, side: int) -> np.ndarray:
    """Average the absolute derivative along each axis over a box, from known pixels alone."""
    steps, measured = differences(scene)
    for column, axis in enumerate(scene.axes):  # central differences; the last forward one is void
        measured[..., column] *= np.roll(measured[..., column], 1, axis)
        steps[..., column] += np.roll(steps[..., column], 1, axis)
    steps *= measured / 2
    sides = np.maximum(np.rint(side / scene.steps), 1).astype(int)
    boxes = [window(n, np.ones(k)) for n, k in zip(scene.shape, sides, strict=True)]
    features = resample(np.abs(steps), boxes) / np.maximum(
        resample(measured, boxes), np.float32(1e-6)
    )
    features[~scene.known] = 0
    return features


@kernel
def _sum_differences(
    grey: np.ndarray, known: np.ndarray, halve: np.ndarray, out: np.ndarray
) -> None:
    """Sum and count, per coarse pixel, the absolute differences between known neighbours."""
    depth, height, width = grey.shape
    for z in range(depth):
        for y in range(height):
            here, there, sums = grey[z, y], known[z, y], out[z >> halve[0], y >> halve[1]]
            for axis in range(3):
                dz, dy, dx = int(axis == 0), int(axis == 1), int(axis == 2)
                if z + dz < depth and y + dy < height:
                    beside, also = grey[z + dz, y + dy, dx:], known[z + dz, y + dy, dx:]
                    for x in range(width - dx):
                        both, at = np.float32(there[x] & also[x]), np.uint64(x >> halve[2])
                        sums[at, 0] += both * abs(beside[x] - here[x])
                        sums[at, 1] += both


def roughness(fine: Scene, coarse: Scene) -> np.ndarray:
    """Average the absolute differences of a level around each pixel of one half its size."""
    sums = np.zeros((*coarse.shape, 2), np.float32)
    _sum_differences(intensity(fine), fine.known, np.int64(np.greater(coarse.ratio, 1)), sums)
    box = np.ones(3)
    sums = resample(
        sums,
        [
            window(n, box) if s < 1.5 else None
            for n, s in zip(coarse.shape, coarse.steps, strict=True)
        ],
    )
    return (sums[..., 0] * coarse.known / np.maximum(sums[..., 1], np.float32(1e-6)))[..., None]
