"""Blend the views of a frame into the closest estimate of it.

Each view is split into bands of detail, and the bands' weights are those that best predict pixels
that were measured. So noise is averaged away, detail that lasts is kept, and a view that is
brighter, blurred or simply wrong is corrected or left out, with nothing to set by hand.
Calm and active parts of a frame get their own weights, or a few bright objects would set them all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import regression
from .regression import Lesson
from .stack import ViewStack

_SAMPLE = 16384


class Blended(NamedTuple):
    """A frame as its views predict it; all are (pixel, channel)."""

    values: np.ndarray
    error: np.ndarray  # the root mean square, over the pixels with such views and such activity
    unexplained: np.ndarray  # the share of the structure's variance that is missed there


def blend(
    lessons: Sequence[Lesson], stacks: Sequence[ViewStack], patterns: Sequence[np.ndarray]
) -> list[Blended]:
    """Predict the frames of some stacks, from the views in each pixel's pattern.

    The first stack is that of the first lesson, if there is any; with none, the views are plainly
    interpolated. A second stack is of a lost frame, which keeps its views' brightness.
    """
    kinds, which = np.unique(np.concatenate(patterns), return_inverse=True)
    groups = [_groups(part) for part in np.split(which, len(stacks))]
    shape = (3, len(patterns[0]), stacks[0].channels)
    estimates = [Blended(*np.zeros(shape, np.float32)) for _ in stacks]
    everyone = [*stacks, *(lesson.stack for lesson in lessons[1:])]
    for channel in range(stacks[0].channels):
        shares = dict(zip(everyone, _active_shares(everyone, channel), strict=True))
        bands = {stack: stack.bands(channel) for stack in everyone}
        found = [
            regression.measure(each, bands[each.stack], shares[each.stack], channel)
            for each in lessons
        ]
        regimes = found[0] if found else []
        if found and len(stacks) > 1:
            regimes = regression.pooled(found, stacks[0])
        fits = [regression.fit(regimes, stacks[0], pattern) for pattern in kinds.tolist()]
        for stack, estimate, by_kind in zip(stacks, estimates, groups, strict=True):
            for kind, rows in by_kind:
                weights, level, error, unexplained = fits[kind]
                if stack is not stacks[0] or not lessons:
                    level = stack.plain_weights(kinds[kind]) @ stack.means[:, channel]
                both = np.matmul(bands[stack][:, rows], weights).sum(axis=0) + np.float32(level)
                estimate.values[rows, channel] = _mix(both.T, shares[stack][rows])
                estimate.error[rows, channel] = _mix(error, shares[stack][rows])
                estimate.unexplained[rows, channel] = _mix(unexplained, shares[stack][rows])
    return estimates


def _active_shares(stacks: Sequence[ViewStack], channel: int) -> list[np.ndarray]:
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
