"""Plan one span of a movie whose mask differs from frame to frame."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .grouping import plan_jobs
from .plan import Job, Planner
from .timeline import INTACT_WANTED, Timeline


def plan_span(
    planner: Planner,
    timeline: Timeline,
    span: range,
    counts: Callable[[int], np.ndarray],
    usable: Callable[[np.ndarray], np.ndarray],
) -> list[Job]:
    """List the jobs for the holes of all the span's frames together.

    Parameters
    ----------
    counts
        Gives a frame's pixels to fill, per cell.
    usable
        Gives the pixels to copy from, per cell, for such counts.
    """
    of_frame = {frame: counts(frame) for frame in timeline.seen(span)}
    holes = np.max([of_frame[frame] for frame in span], axis=0)
    unseen = np.min(list(of_frame.values()), axis=0)
    jobs = plan_jobs(planner, holes, usable(unseen), unseen)

    def in_time(job: Job) -> Job:
        cells, own = planner.cells(job.core).slices, job.own_cells(planner.cell)
        count = {frame: int(each[cells][own].sum()) for frame, each in of_frame.items()}
        damaged = [frame for frame in span if count[frame]]
        frames = range(damaged[0], damaged[-1] + 1)
        seen = timeline.seen(frames)
        before = _until_intact([t for t in reversed(seen) if t < frames.start], count)
        after = _until_intact([t for t in seen if t >= frames.stop], count)
        total = sum(count[frame] for frame in frames)
        return replace(job, frames=frames, seen=(*before[::-1], *frames, *after), count=total)

    return [job if job.step else in_time(job) for job in jobs]


def _until_intact(frames: list[int], count: dict[int, int]) -> list[int]:
    """Cut a list of frames short once it has enough that have no hole here."""
    intact = [place for place, frame in enumerate(frames) if not count[frame]]
    return frames[: intact[INTACT_WANTED - 1] + 1] if len(intact) >= INTACT_WANTED else frames
