"""Texture features: how much the image varies around each pixel (Newson et al. 2017, 6)."""

import numpy as np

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
