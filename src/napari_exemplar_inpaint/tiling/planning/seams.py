"""Holes that cross the seam where the two ends of a periodic axis meet.

Such a hole is cut into tiles. Those at one end see those at the other end finished, as any tile
sees its neighbours.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..axes import Axes, Box
from .plan import Job

_NEAR = 2  # cells; the last one along an axis may be a single pixel wide


def crossed(holes: np.ndarray, cells: Box, periodic: Sequence[bool]) -> list[int]:
    """List the axes at whose seam a group's `cells` have holes just on the other side."""
    found = []
    for axis in (axis for axis in range(3) if periodic[axis]):
        slices = list(cells.grown(_NEAR, holes.shape).slices)
        touches = cells.start[axis] < _NEAR, cells.stop[axis] > holes.shape[axis] - _NEAR
        for touching, opposite in zip(touches, (slice(-_NEAR, None), slice(_NEAR)), strict=True):
            slices[axis] = opposite
            if touching and holes[tuple(slices)].any() and axis not in found:
                found.append(axis)
    return found


def ordered(jobs: list[Job], axes: Axes) -> list[Job]:
    """Make each tile come after the earlier ones that it sees across a seam."""
    jobs, done = list(jobs), list[int]()
    for place in sorted((k for k, job in enumerate(jobs) if job.apron), key=lambda k: jobs[k].wave):
        job = jobs[place]
        moves = [move for move in axes.turns(job.window) if any(move)]
        across = [k for move in moves for k in done if jobs[k].core.moved(move).meets(job.window)]
        after = tuple(dict.fromkeys((*job.after, *across)))
        wave = 1 + max((jobs[k].wave for k in after), default=0)
        jobs[place] = replace(job, after=after, wave=wave)
        done.append(place)
    return jobs
