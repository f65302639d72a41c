"""Keep a faint halo around the holes from being continued into them.

A detector's modules have brighter edge pixels, and a tight mask leaves a blemish's skirt.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.scene import Scene

_WIDTH = 3
_REACH = 3 * _WIDTH  # the halo, what it is compared with, and what shows that to be flat
_FEWEST = 100
_STRETCH = 49  # of the rim, over which a halo's strength is averaged


def without_halo(scene: Scene) -> Scene:
    """Take off what the first pixels around the holes consistently have over those behind them."""
    hole = np.flatnonzero(scene.hole)
    rays = _rays(scene, hole[:: len(hole) // 1024 | 1])
    pixels = scene.values.reshape(-1, scene.channels)
    if len(rays) < _FEWEST or not (affected := _shows_halo(pixels[rays])).any():
        return scene
    rays, values = _rays(scene, hole), scene.values.copy()
    for channel in np.flatnonzero(affected):
        levels = pixels[rays, channel]
        excess = levels[:, :_WIDTH] - levels[:, _WIDTH:-_WIDTH].mean(axis=1, keepdims=True)
        excess = excess.clip(*np.percentile(excess, (10, 90), axis=0))
        for at, amounts in zip(rays.T, excess.T, strict=False):
            total, count = (
                ndi.uniform_filter(np.bincount(at, w, len(pixels)).reshape(scene.shape), _STRETCH)
                for w in (amounts, np.ones(len(at)))
            )
            corrected = pixels[at, channel] - total.flat[at] / count.flat[at]
            values.reshape(pixels.shape)[at, channel] = corrected
    return replace(scene, values=values)


def _rays(scene: Scene, starts: np.ndarray) -> np.ndarray:
    """List the straight runs of known pixels that lead away from `starts`, as ``(ray, pixel)``."""
    known, found = scene.known.reshape(-1), [np.empty((0, _REACH), np.int64)]
    for axis in scene.axes:
        length, stride = scene.shape[axis], int(np.prod(scene.shape[axis + 1 :]))
        along = starts // stride % length
        for step, room in ((-stride, along >= _REACH), (stride, along < length - _REACH)):
            edge = starts[room]
            rays = edge[known[edge + step], None] + step * np.arange(1, _REACH + 1)
            found.append(rays[known[rays].all(axis=1)])
    return np.concatenate(found)


def _shows_halo(levels: np.ndarray) -> np.ndarray:
    """Judge each channel from its values as ``(ray, pixel, channel)``."""
    first, middle, last = levels[:, 0], levels[:, _WIDTH + 1], levels[:, -1]
    consistent = np.abs(np.sign(first - middle).mean(axis=0)) > 0.5
    if not consistent.any():
        return consistent
    excess, slope = np.abs(np.median([first - middle, middle - last], axis=1))
    noise = np.median(np.abs(last - levels[:, -2]), axis=0)
    # A slope that goes on, or a steep rise, is a real object whose middle was masked.
    return consistent & (slope < excess / 5) & (excess < 4 * noise)
