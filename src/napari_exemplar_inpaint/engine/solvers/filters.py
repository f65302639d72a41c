"""Convolution filters on a canvas: features to match, and the rows of the update's equations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.canvas import Canvas
from ..core.compiling import kernel, part
from ..core.scene import Scene

_BLOCK = 512  # sites that stay in the cache from one filter to the next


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


def extent(filters: Sequence[Filter]) -> tuple[list[int], list[int]]:
    """Find the first and the last step, per axis, from a site to the pixels that filters read."""
    moves = np.concatenate([f.moves for f in [IDENTITY, *filters]])
    return moves.min(axis=0).tolist(), moves.max(axis=0).tolist()


class Stencil(NamedTuple):
    """Several filters on one canvas, one after another."""

    starts: np.ndarray  # (filter + 1,): where its taps begin
    steps: np.ndarray  # (tap,): from the site
    weights: np.ndarray  # (tap,)
    valid: np.ndarray  # (pixel,)


def stencil(canvas: Canvas, filters: Sequence[Filter]) -> Stencil:
    """Lay filters out for a canvas whose margin is at least their reach."""
    return Stencil(
        np.cumsum([0] + [len(f.weights) for f in filters]),
        np.concatenate([f.moves for f in filters]) @ canvas.strides,
        np.concatenate([f.weights for f in filters], dtype=float),
        canvas.valid,
    )


@part
def _tap(taps: Stencil, site: int, k: int) -> np.uint64:
    pixel = np.uint64(site + taps.steps[np.uint64(k)])
    return pixel if taps.valid[pixel] else np.uint64(site)


@kernel
def write_responses(
    taps: Stencil,
    image: np.ndarray,
    channels: int,
    sites: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
    first: int,
) -> None:
    """Filter the first `channels` of `image`, which is ``(pixel, channel)``, at `sites`.

    ``out[rows[n], first + channel * filters + filter]`` gets the response at ``sites[n]``.
    """
    count = len(taps.starts) - 1
    for start in range(0, len(sites), _BLOCK):
        for channel in range(channels):
            for which in range(count):
                column = np.uint64(first + channel * count + which)
                low, high = taps.starts[which], taps.starts[which + 1]
                for n in range(np.uint64(start), np.uint64(min(start + _BLOCK, len(sites)))):
                    site, response = sites[n], 0.0
                    if high - low == 2:  # differences are worth a path without a loop
                        response = taps.weights[low] * image[_tap(taps, site, low), channel]
                        response += (
                            taps.weights[low + 1] * image[_tap(taps, site, low + 1), channel]
                        )
                    else:
                        for k in range(np.uint64(low), np.uint64(high)):
                            response += taps.weights[k] * image[_tap(taps, site, k), channel]
                    out[np.uint64(rows[n]), column] = response


@kernel
def add_adjoint(
    taps: Stencil,
    image: np.ndarray,
    sites: np.ndarray,
    weight: np.ndarray,
    wanted: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add ``adjoint(weight * (filters(image) - wanted))`` to `out`.

    `image` and `out` are ``(pixel,)``, `weight` is ``(site,)``, and `wanted` is ``(site, filter)``
    or, for zeros, empty.
    """
    for n in range(len(sites)):
        if weight[n] == 0:
            continue
        for which in range(len(taps.starts) - 1):
            excess = -np.float64(wanted[n, which]) if len(wanted) else 0.0
            for k in range(taps.starts[which], taps.starts[which + 1]):
                excess += taps.weights[np.uint64(k)] * image[_tap(taps, sites[n], k)]
            for k in range(taps.starts[which], taps.starts[which + 1]):
                out[_tap(taps, sites[n], k)] += taps.weights[np.uint64(k)] * weight[n] * excess


def respond(canvas: Canvas, filter: Filter, sites: np.ndarray, channels: int) -> np.ndarray:
    """Apply a filter to the canvas's first `channels` features, giving ``(site, channel)``."""
    out, rows = np.empty((len(sites), channels), np.float32), np.arange(len(sites))
    write_responses(stencil(canvas, [filter]), canvas.pixels, channels, sites, out, rows, 0)
    return out
