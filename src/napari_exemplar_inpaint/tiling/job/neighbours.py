"""What a tile takes from the coarse layout and from its finished neighbours, and leaves them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...engine.core.morphology import dilate
from ...engine.core.resample import resample, tent
from ..axes import Axes, Box
from .outcomes import Filled, Fringe, Layout
from .scaling import Scaling

_FRINGE = 6  # pixels over which a tile fades in


def around(results: Sequence[Filled | Layout], window: Box, axes: Axes) -> Iterator[Filled]:
    """Give the finished neighbours, again for each turn of a periodic axis that a window meets."""
    for result, move in itertools.product(results, axes.turns(window)):
        if isinstance(result, Filled) and not any(move):
            yield result
        elif isinstance(result, Filled):
            step = np.array((0, *move)[-len(result.points) :])[:, None]
            fringe = result.fringe and result.fringe._replace(points=result.fringe.points + step)
            yield replace(result, points=result.points + step, fringe=fringe)


def enlarged(layouts: Sequence[Layout], window: Box, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolate the layouts over a window; they are kept apart from their offset meanwhile."""
    enlarged = np.full(shape, np.nan)
    for layout in layouts:
        job, values = layout.job, layout.values
        assert job.step is not None
        part = window.overlap(job.core)
        cut = part.slices_in(job.window)
        taps = [
            tent(n, 1 / step, along.stop, along.start)
            for along, step, n in zip(cut, job.step, values.shape, strict=False)
        ]
        halves = values / 2  # whose differences can't overflow
        low, high = np.nanmin(halves, axis=(0, 1, 2)), np.nanmax(halves, axis=(0, 1, 2))
        shares = resample((halves - low) / np.where(high > low, high - low, 1), taps)
        enlarged[part.slices_in(window)] = 2 * (np.minimum(shares, 1) * (high - low) + low)
    return enlarged


def fringe_of(
    own: np.ndarray, flat: np.ndarray, levels: np.ndarray, scaling: Scaling, window: Box
) -> Fringe:
    """Keep `levels`, the fill at the pixels `flat`, where it is just outside the tile's `own`."""
    share, reached = np.zeros(len(flat), np.float32), own
    for _ in range(_FRINGE):
        reached = dilate(reached, (1, 1, 1))
        share += reached.reshape(-1)[flat] / np.float32(_FRINGE)
    rows = (share > 0) & ~own.reshape(-1)[flat]
    points = np.array(np.unravel_index(flat[rows], own.shape)) + np.array(window.start)[:, None]
    return Fringe(points.astype(np.int32), scaling.decode(levels[rows]), share[rows])


def fade(
    levels: np.ndarray,
    flat: np.ndarray,
    shape: tuple[int, ...],
    scaling: Scaling,
    window: Box,
    finished: Sequence[Filled],
) -> None:
    """Blend the finished neighbours' fringes into `levels`, the fill at the pixels `flat`."""
    for result in finished:
        if result.fringe:
            points, values, share = result.fringe
            index, seen = seen_in(window, points)
            at = np.ravel_multi_index(index, shape)
            rows = np.minimum(np.searchsorted(flat, at), len(flat) - 1)
            ours = flat[rows] == at
            if ours.any():
                theirs = scaling.encode(values[seen][ours].astype(float)[None, None])[0, 0]
                levels[rows[ours]] += share[seen][ours, None] * (theirs - levels[rows[ours]])


def seen_in(window: Box, points: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Index a window at those of the image's `points` that lie in it, and say which they are."""
    points = points - np.array(window.start)[:, None]
    seen = ((points >= 0) & (points < np.array(window.shape)[:, None])).all(axis=0)
    return tuple(points[:, seen]), seen
