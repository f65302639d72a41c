"""Convolution filters on a canvas: features to match, and the rows of the update's equations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.canvas import Canvas
from ..core.compiling import kernel
from ..core.scene import Scene
from ..core.vectors import LANES, fma, load, splat, store


class Filter(NamedTuple):
    """A sum of pixels near a site.

    A tap that lands on void reads the site itself. For differences that is Neumann's condition.
    """

    moves: np.ndarray  # (tap, axis), from the site
    weights: np.ndarray  # per tap


IDENTITY = Filter(np.zeros((1, 3), np.int64), np.ones(1))


def gradient(scene: Scene) -> list[Filter]:
    """Give the forward difference along each of the scene's axes."""
    units = np.eye(3, dtype=np.int64)
    return [
        Filter(np.array([0 * units[axis], units[axis]]), np.array([-1, 1]) / scene.steps[axis])
        for axis in scene.axes
    ]


def laplacian(scene: Scene) -> Filter:
    """Give the sum of the second differences along the scene's axes."""
    units, weights = np.eye(3, dtype=np.int64)[scene.axes], scene.steps[scene.axes] ** -2
    moves = np.concatenate([IDENTITY.moves, units, -units])
    return Filter(moves, np.concatenate([[-2 * weights.sum()], weights, weights]))


def reach(filters: Sequence[Filter]) -> tuple[int, ...]:
    """Find how far the filters look, per axis."""
    return tuple(np.abs(np.concatenate([f.moves for f in filters])).max(axis=0).tolist())


@kernel
def _respond(
    data: np.ndarray,
    features: int,
    valid: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    sites: np.ndarray,
    out: np.ndarray,
) -> None:
    width = out.shape[1]
    for n in range(len(sites)):
        site = sites[n]
        for first in range(0, width, LANES):
            response = splat(0)
            for k in range(len(steps)):
                tap = site + steps[k] if valid[np.uint64(site + steps[k])] else site
                response = fma(splat(weights[k]), load(data, tap * features + first), response)
            store(out, n * width + first, response)


def respond(canvas: Canvas, filter: Filter, sites: np.ndarray, channels: int) -> np.ndarray:
    """Apply a filter to the canvas's first `channels` features, giving ``(site, channel)``."""
    out = np.empty((len(sites), -(-channels // LANES) * LANES), np.float32)
    steps, weights = filter.moves @ canvas.strides, filter.weights.astype(np.float32)
    _respond(canvas.data, canvas.features, canvas.valid, steps, weights, sites, out)
    return out[:, :channels]
