"""Learn from measured pixels how much each band of each view says about a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .stack import BANDS, ViewStack

_DOUBT = 0.5  # how far a weight may be expected to lie from that of plain interpolation
_CLEARLY_BETTER = 0.5  # of the variance that is left
_SAMPLE = 16384  # pixels that the weights are fitted to
_ALL = np.ones(BANDS)
_STRUCTURE = np.array([0.0, 0, 1, 1, 0])  # the bands between grain and shading


class Lesson(NamedTuple):
    """A frame to learn from: its views, its (pixel, channel) values, and a flat mask."""

    stack: ViewStack
    values: np.ndarray
    measured: np.ndarray


class Moments(NamedTuple):
    """Of the columns of a table: each band of each view, and last each band of the frame."""

    means: np.ndarray
    covariance: np.ndarray
    pixels: float

    def left(self, weights: np.ndarray, bands: np.ndarray = _ALL) -> float:
        """Give the variance that these weights leave unexplained, in the `bands` that are 1."""
        mix = np.append(weights * bands.repeat(len(weights) // BANDS), -bands)
        return max(mix @ self.covariance @ mix, 1e-6)

    def either_way(self, mirror: np.ndarray) -> "Moments":
        """Average with what the movie would show if it ran backwards."""
        swap = np.arange(len(self.means))
        swap[:-BANDS] = swap[:-BANDS].reshape(BANDS, -1)[:, mirror].flat
        return self._replace(covariance=(self.covariance + self.covariance[swap][:, swap]) / 2)


def measure(lesson: Lesson, bands: np.ndarray, share: np.ndarray, channel: int) -> list[Moments]:
    """Measure the calm and the active pixels, where most views have values.

    `bands` is the lesson's (band, pixel, view), and `share` says how active each pixel is.
    """
    stack, values = lesson.stack, lesson.values[:, channel]
    rows = np.flatnonzero(lesson.measured)
    rows = rows[stack.count[rows] >= np.median(stack.count[rows])]
    stride = len(rows) // _SAMPLE + 1
    rows = rows[::stride]
    plain = stack.plain(channel)
    whole = np.where(lesson.measured, values, plain + (values[rows] - plain[rows]).mean())
    own = stack.split([whole])[:, rows, 0].T
    table = np.concatenate([*bands[:, rows], own], axis=1, dtype=float)
    found = []
    for each in (1 - share[rows], share[rows]):
        weight = np.square(each, dtype=float) + 1e-9
        means = weight @ table / weight.sum()
        centred = (table - means) * np.sqrt(weight / weight.sum())[:, None]
        found.append(Moments(means, centred.T @ centred, weight.sum() * stride))
    return found


def pooled(lessons: Sequence[Sequence[Moments]], stack: ViewStack) -> list[Moments]:
    """Join what other frames teach about a lost one.

    A frame may favour its past or its future by chance, as when it was taken a little early. That
    is believed only if it holds from one lesson to the next, as in a video with repeated frames.
    """
    mirror, everything = stack.mirror(), (1 << len(stack.lags)) - 1
    regimes = []
    for first, *others in zip(*lessons, strict=True):
        covariance = np.mean([each.covariance for each in (first, *others)], axis=0)
        both = Moments(first.means, covariance, sum(each.pixels for each in (first, *others)))
        if mirror is not None:
            free = _regress(first, stack, everything)
            even = _regress(first.either_way(mirror), stack, everything)
            if not others or others[0].left(free) > _CLEARLY_BETTER * others[0].left(even):
                both = both.either_way(mirror)
        regimes.append(both)
    return regimes


class Fit(NamedTuple):
    """How to blend the views of one pattern. The last axis is calm, then active."""

    weights: np.ndarray  # (band, view, 2)
    level: np.ndarray  # the brightness to add
    error: np.ndarray  # root mean square
    unexplained: np.ndarray  # the share of the structure's variance that it misses


def fit(regimes: Sequence[Moments], stack: ViewStack, pattern: int) -> Fit:
    """Fit the views whose bits are set in `pattern`; with no `regimes`, interpolate plainly."""
    rows = []
    for each in regimes:
        w = _regress(each, stack, pattern)
        level = each.means[-BANDS:].sum() - w @ each.means[:-BANDS]
        unexplained = each.left(w, _STRUCTURE) / each.left(0 * w, _STRUCTURE)
        rows.append((w, level, np.sqrt(each.left(w)), unexplained))
    rows = rows or [(np.tile(stack.plain_weights(pattern), BANDS), 0, 1, 0)] * 2
    weights, *rest = (np.array(column, np.float32).T for column in zip(*rows, strict=True))
    return Fit(weights.reshape(BANDS, -1, 2), *rest)


def _regress(moments: Moments, stack: ViewStack, pattern: int) -> np.ndarray:
    """Weigh the views of a pattern, with a ridge that pulls towards plain interpolation."""
    views = len(stack.lags)
    weights = np.tile(stack.plain_weights(pattern), BANDS)
    used = np.flatnonzero(np.tile(pattern >> np.arange(views) & 1, BANDS))
    gram, cross = moments.covariance[used, :-BANDS], moments.covariance[used, -BANDS:].sum(axis=1)
    # A band's weights are as sure as its misfit is small and its independent samples are many.
    misfit = [min(moments.left(w, band) for w in (weights, 0 * weights)) for band in np.eye(BANDS)]
    ridge = (misfit * stack.areas / moments.pixels / _DOUBT**2)[used // views]
    system = gram[:, used] * (1 + 1e-6 * np.eye(len(used))) + np.diag(ridge)
    weights[used] += np.linalg.solve(system, cross - gram @ weights)
    return weights
