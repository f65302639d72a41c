"""Blend the views of a frame into the closest estimate of it.

Each view is split into bands of detail, and the bands' weights are those that best predict pixels
that were measured. So noise is averaged away, detail that lasts is kept, and a view that is
brighter, blurred or simply wrong is corrected or left out, with nothing to set by hand.
Calm and active parts of a frame get their own weights, or a few bright objects would set them all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .stack import BLURS, Stack

_DOUBT = 0.5  # how far a weight may be expected to lie from that of plain interpolation
_CLEARLY_BETTER = 0.5  # of the variance that is left
_SAMPLE = 16384  # pixels that the weights are fitted to


class Estimate(NamedTuple):
    """A frame as its views predict it; both are (pixel, channel)."""

    values: np.ndarray
    error: np.ndarray  # the root mean square, over the pixels with such views and such activity


class Lesson(NamedTuple):
    """A frame to learn the weights from: its views, its (pixel, channel) values, and a flat mask."""

    stack: Stack
    values: np.ndarray
    measured: np.ndarray


def blend(
    lessons: Sequence[Lesson], stacks: Sequence[Stack], patterns: Sequence[np.ndarray]
) -> list[Estimate]:
    """Predict the frames of some stacks, from the views in each pixel's pattern.

    The first stack is that of the first lesson, if there is any; with none, the views are plainly
    interpolated. A second stack is of a lost frame, which keeps its views' brightness.
    """
    kinds, which = np.unique(np.concatenate(patterns), return_inverse=True)
    groups = [_groups(part) for part in np.split(which, len(stacks))]
    shape = (2, len(patterns[0]), stacks[0].channels)
    estimates = [Estimate(*np.zeros(shape, np.float32)) for _ in stacks]
    everyone = [*stacks, *(lesson.stack for lesson in lessons[1:])]
    for channel in range(stacks[0].channels):
        shares = dict(zip(everyone, _active_shares(everyone, channel), strict=True))
        bands = {stack: stack.bands(channel) for stack in everyone}
        found = [_moments(each, bands[each.stack], shares[each.stack], channel) for each in lessons]
        regimes = _pooled(found, stacks[0]) if len(stacks) > 1 and found else found[:1] and found[0]
        fits = [_fit(regimes, stacks[0], pattern) for pattern in kinds.tolist()]
        for stack, estimate, by_kind in zip(stacks, estimates, groups, strict=True):
            for kind, rows in by_kind:
                weights, level, error = fits[kind]
                if stack is not stacks[0] or not lessons:
                    level = stack.plain_weights(kinds[kind]) @ stack.means[:, channel]
                both = np.matmul(bands[stack][:, rows], weights).sum(axis=0) + np.float32(level)
                estimate.values[rows, channel] = _mix(both.T, shares[stack][rows])
                estimate.error[rows, channel] = _mix(error, shares[stack][rows])
    return estimates


class _Moments(NamedTuple):
    """Of the columns of a table: each band of each view, and last the value to predict."""

    means: np.ndarray
    covariance: np.ndarray
    pixels: float

    def left(self, weights: np.ndarray) -> float:
        """Give the variance that these weights leave unexplained."""
        mix = np.append(weights, -1)
        return max(mix @ self.covariance @ mix, 1e-6)

    def either_way(self, mirror: np.ndarray) -> "_Moments":
        """Average with what the movie would show if it ran backwards."""
        swap = [*np.arange(len(self.means) - 1).reshape(-1, len(mirror))[:, mirror].flat, -1]
        return self._replace(covariance=(self.covariance + self.covariance[swap][:, swap]) / 2)


def _moments(lesson: Lesson, bands: np.ndarray, share: np.ndarray, channel: int) -> list[_Moments]:
    """Measure the calm and the active pixels, where most views have values."""
    rows, count = np.flatnonzero(lesson.measured), lesson.stack.count
    rows = rows[count[rows] >= np.median(count[rows])]
    stride = len(rows) // _SAMPLE + 1
    rows = rows[::stride]
    table = np.column_stack([*bands[:, rows], lesson.values[rows, channel]]).astype(float)
    found = []
    for each in (1 - share[rows], share[rows]):
        weight = np.square(each, dtype=float) + 1e-9
        means = weight @ table / weight.sum()
        centred = (table - means) * np.sqrt(weight / weight.sum())[:, None]
        found.append(_Moments(means, centred.T @ centred, weight.sum() * stride))
    return found


def _pooled(lessons: Sequence[Sequence[_Moments]], stack: Stack) -> list[_Moments]:
    """Join what other frames teach about a lost one.

    A frame may favour its past or its future by chance, as when it was taken a little early. That
    is believed only if it holds from one lesson to the next, as in a video with repeated frames.
    """
    mirror, everything = stack.mirror(), (1 << len(stack.lags)) - 1
    pooled = []
    for first, *others in zip(*lessons, strict=True):
        covariance = np.mean([each.covariance for each in (first, *others)], axis=0)
        both = _Moments(first.means, covariance, sum(each.pixels for each in (first, *others)))
        if mirror is not None:
            free, even = (
                _regress(each, stack, everything) for each in (first, first.either_way(mirror))
            )
            if not others or others[0].left(free) > _CLEARLY_BETTER * others[0].left(even):
                both = both.either_way(mirror)
        pooled.append(both)
    return pooled


def _fit(regimes: Sequence[_Moments], stack: Stack, pattern: int) -> tuple[np.ndarray, ...]:
    """Give a pattern's (band, view, regime) weights, and each regime's brightness and error."""
    if regimes:
        weights = [_regress(each, stack, pattern) for each in regimes]
        pairs = list(zip(regimes, weights, strict=True))
        level = np.array([each.means[-1] - w @ each.means[:-1] for each, w in pairs])
        error = np.sqrt([each.left(w) for each, w in pairs])
    else:
        weights = [np.tile(stack.plain_weights(pattern), len(BLURS) + 1)] * 2
        level, error = np.zeros(2), np.ones(2)
    return np.float32(weights).T.reshape(-1, len(stack.lags), 2), level, error


def _regress(moments: _Moments, stack: Stack, pattern: int) -> np.ndarray:
    """Weigh the views of a pattern, with a ridge that pulls towards plain interpolation."""
    bands, views = len(BLURS) + 1, len(stack.lags)
    weights = np.tile(stack.plain_weights(pattern), bands)
    used = np.flatnonzero(np.tile(pattern >> np.arange(views) & 1, bands))
    gram, cross = moments.covariance[used, :-1], moments.covariance[used, -1]
    # A coarse band has fewer independent samples, so its weights stay nearer the plain ones.
    samples = moments.pixels / stack.areas[used // views]
    noise = min(moments.left(weights), moments.left(0 * weights))
    system = gram[:, used] * (1 + 1e-6 * np.eye(len(used))) + np.diag(noise / samples / _DOUBT**2)
    weights[used] += np.linalg.solve(system, cross - gram @ weights)
    return weights


def _active_shares(stacks: Sequence[Stack], channel: int) -> list[np.ndarray]:
    """Rate each pixel from 0, calm, to 1, active, by the measure of the first stack."""
    activities = [stack.activity(channel) for stack in stacks]
    sample = activities[0][:: len(activities[0]) // _SAMPLE + 1]
    # Where a few objects stand out, this lies between them and their background.
    middle = np.sqrt(np.median(sample)) * np.sqrt(sample.mean()) + np.float32(1e-6)
    return [1 - 1 / (1 + np.square(np.minimum(each / middle, 1e6))) for each in activities]


def _mix(pair: np.ndarray, share: np.ndarray) -> np.ndarray:
    return pair[0] + share * (pair[1] - pair[0])


def _groups(labels: np.ndarray) -> list[tuple[int, np.ndarray | slice]]:
    """List the pixels of each label. The commonest comes first, as all pixels, which is quicker."""
    counts = np.bincount(labels)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()
    return [(order[0], slice(None)), *((k, np.flatnonzero(labels == k)) for k in order[1:])]
