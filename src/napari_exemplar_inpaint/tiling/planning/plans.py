"""The jobs of all the planes, without a list of them: planes with the same mask share a plan."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..axes import Axes, Plane, Region
from .plan import Job
from .timeline import Timeline

JobKey = tuple[Plane, int]
"""A job's plane, and its place in that plane's plan."""


@dataclass(frozen=True, eq=False)
class Plans:
    """The jobs of a run. In a movie, those of a span of frames belong to its first plane.

    Attributes
    ----------
    varying
        The stack axes along which the plan differs.
    shared
        The plan for each index along those axes, if it has any jobs.
    timeline
        For a movie whose motion is followed.
    """

    axes: Axes
    varying: tuple[int, ...]
    shared: Mapping[tuple[int, ...], list[Job]]
    timeline: Timeline | None = None

    def key(self, plane: Plane) -> tuple[int, ...]:
        """Give what planes with the same plan have in common."""
        return tuple(i for a, i in zip(self.axes.stack, plane, strict=True) if a in self.varying)

    def plan(self, plane: Plane) -> list[Job]:
        """Give a plane's jobs, but without their frames if every frame has the same."""
        return self.shared.get(self.key(plane), [])

    def job(self, plane: Plane, place: int) -> Job:
        job = self.plan(plane)[place]
        if self.timeline is None or job.frames or job.step:
            return job
        frames = self.timeline.span(self.axes.frame_of(plane))
        seen = tuple(self.timeline.seen(frames))
        return replace(job, frames=frames, seen=seen, count=job.count * len(frames))

    @property
    def repeats(self) -> int:
        """The number of planes that share each plan."""
        return math.prod(self.axes.shape[a] for a in self.axes.stack if a not in self.varying)

    @property
    def count(self) -> int:
        """The number of pixels to fill."""
        return self.repeats * sum(job.count for plan in self.shared.values() for job in plan)

    def planes(self, region: Sequence[slice] | None = None) -> Iterator[Plane]:
        """Give the planes that have jobs, or those whose jobs may touch a region of the image."""
        along: list[Sequence[int]] = []
        for axis in self.axes.stack:
            indices = range(self.axes.shape[axis])[region[axis] if region else slice(None)]
            in_spans = self.timeline and axis == self.axes.time and indices
            along.append(self.timeline.starts(indices) if self.timeline and in_spans else indices)
        return filter(self.plan, itertools.product(*along))

    def holds(self, plane: Plane) -> bool:
        """Say whether `planes` gives this one."""
        sizes = [self.axes.shape[axis] for axis in self.axes.stack]
        if not all(0 <= index < n for index, n in zip(plane, sizes, strict=True)):
            return False
        if self.timeline and self.axes.frame_of(plane) % self.timeline.period > 1:
            return False
        return bool(self.plan(plane))

    def jobs(self, region: Sequence[slice] | None = None) -> Iterator[tuple[JobKey, Job]]:
        for plane in self.planes(region):
            for place in range(len(self.plan(plane))):
                yield (plane, place), self.job(plane, place)

    def boxes(self, region: Sequence[slice] | None = None) -> Iterator[tuple[JobKey, Region]]:
        """Give the jobs that fill pixels in a `region` over the pixel axes, and where they do."""
        axes = self.axes
        wanted = dict(zip(axes.pixel_axes, region or (), strict=False))
        whole = [wanted.get(axis, slice(0, n)) for axis, n in enumerate(axes.shape)]
        for key, job in self.jobs(whole):
            box = axes.region(key[0], job.core, job.frames)
            pairs = zip(box, whole, strict=True)
            if job.count and all(a.start < b.stop and b.start < a.stop for a, b in pairs):
                yield key, tuple(box[axis] for axis in axes.pixel_axes)

    def needs(self, plane: Plane, job: Job) -> list[JobKey]:
        """List the jobs whose results this one is given."""
        keys = [(plane, place) for place in job.after]
        if not self.timeline or job.step:
            return keys
        moves = list(self.axes.turns(job.window))
        for frame in set(self.timeline.parents(self.axes.frame_of(plane))) & set(job.seen):
            parent = self.axes.at_frame(plane, frame)
            keys += [
                (parent, place)
                for place, other in enumerate(self.plan(parent))
                if other.count and any(other.core.moved(move).meets(job.window) for move in moves)
            ]
        return sorted(keys)

    def wave(self, plane: Plane, job: Job) -> tuple[int, int]:
        """Give a number that is greater for a job than for any that it `needs`."""
        return self.timeline.rank(self.axes.frame_of(plane)) if self.timeline else 0, job.wave
