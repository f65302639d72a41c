"""Plan a whole run: which jobs fill which plane."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import NothingToCopyError, Option
from ..methods import temporal
from ..methods.shared.base import Method
from .axes import Axes, Plane
from .inputs import Input, Unmeasured
from .job.window import Recipe
from .planning.census import Census
from .planning.grouping import plan_jobs
from .planning.movies import plan_span
from .planning.plan import Job, Planner
from .planning.plans import Plans
from .planning.timeline import Timeline


@dataclass(frozen=True)
class Work:
    """Everything that running the jobs takes.

    Attributes
    ----------
    given, inputs
        ``"image"``, ``"mask"``, perhaps ``"source"``, and the method's guides: as the user gave
        them, and as the jobs read them.
    skipped
        The planes that are wholly masked and have no neighbours to be filled from.
    """

    axes: Axes
    given: Mapping[str, Input]
    inputs: Mapping[str, Input]
    recipe: Recipe
    plans: Plans
    skipped: tuple[Plane, ...]


def plan_work(
    axes: Axes,
    inputs: dict[str, Input],
    method: Method,
    seed: int,
    spacing: tuple[float, ...],
    unmeasured: Unmeasured,
    check: Callable[[], None],
) -> Work:
    """Read the mask, and `source` if there is one, and plan every plane."""
    sizes, channel = dict(zip(axes.spatial, spacing, strict=True)), axes.channel
    axes = axes.frames_apart() if temporal.follows_motion(method) else axes.time_as_space()
    spacing = tuple(sizes.get(axis, min(spacing)) for axis in axes.spatial)
    spacing = (min(spacing),) * (3 - len(spacing)) + spacing
    holes = Census(inputs["mask"], axes, check)
    sources = Census(inputs["source"], axes, check) if "source" in inputs else None
    if not holes.alike:
        axes = axes.channels_apart()
    method._check_image(len(axes.spatial), axes.channels)

    planning = _Planning(axes, holes, sources, method, spacing)
    plans, skipped = planning.run(check)
    planes = math.prod(axes.shape[axis] for axis in axes.stack)
    if skipped and axes.stack == (channel,):
        raise _channel_masked(skipped[0])
    if len(skipped) == planes:
        raise _all_masked(axes, explicit=not isinstance(inputs["mask"].convert, Unmeasured))
    guides = {name: guide.over == "image" for name, guide in method._guides().items()}
    may_skip = planes > 1 and axes.stack != (channel,)
    recipe = Recipe(
        axes, method._without_arrays(), seed, spacing, holes.cell, unmeasured, guides, may_skip
    )
    masks = {"mask": holes.mask} | ({"source": sources.mask} if sources else {})
    return Work(axes, inputs, inputs | masks, recipe, plans, skipped)


class _Planning:
    """Makes one plan for each different mask."""

    def __init__(
        self,
        axes: Axes,
        holes: Census,
        sources: Census | None,
        method: Method,
        spacing: tuple[float, ...],
    ) -> None:
        self.axes, self.holes, self.sources = axes, holes, sources if method.copies else None
        dimensions = 3 if min(axes.space) > 1 else 2
        footprint = method._footprint(dimensions, axes.channels)
        self.timeline = None
        if axes.time is not None:
            self.timeline = Timeline(axes.shape[axes.time], dimensions)
            footprint = temporal.footprint(footprint, axes.channels, self.timeline.most_seen)
        steps = np.divide(spacing, min(spacing))
        self.planner = Planner(axes, holes.cell, steps, method, footprint, bool(self.sources))
        self.varying = tuple(
            axis
            for axis in axes.stack
            if holes.varies_along(axis) or (self.sources and self.sources.varies_along(axis))
        )

    def run(self, check: Callable[[], None]) -> tuple[Plans, tuple[Plane, ...]]:
        """Give the plans, and the planes that must be left as they are."""
        axes, shared, skipped = self.axes, dict[tuple[int, ...], list[Job]](), list[Plane]()
        for key in itertools.product(*(range(axes.shape[axis]) for axis in self.varying)):
            index = dict(zip(self.varying, key, strict=True))
            plane = tuple(index.get(axis, 0) for axis in axes.stack)
            check()
            try:
                if plan := self._plan(plane):
                    shared[key] = plan
            except _WhollyMaskedError:
                along = {axis: range(i, i + 1) for axis, i in index.items()}
                if self.timeline and axes.time in along:
                    along[axes.time] = self.timeline.span(index[axes.time])
                skipped += itertools.product(
                    *(along.get(axis, range(axes.shape[axis])) for axis in axes.stack)
                )
        return Plans(axes, self.varying, shared, self.timeline), tuple(sorted(skipped))

    def _plan(self, plane: Plane) -> list[Job]:
        axes = self.axes
        if not self.timeline or axes.time not in self.varying:
            if not self._has_holes(plane):
                return []
            counts = self._counts(plane)
            return plan_jobs(self.planner, counts, self._usable(plane, counts))
        span = self.timeline.span(axes.frame_of(plane))
        if span.start != axes.frame_of(plane):
            return []
        if not any(self._has_holes(axes.at_frame(plane, frame)) for frame in span):
            return []
        return plan_span(
            self.planner,
            self.timeline,
            span,
            lambda frame: self._counts(axes.at_frame(plane, frame)),
            lambda counts: self._usable(plane, counts),
        )

    def _has_holes(self, plane: Plane) -> bool:
        return not self.holes.is_empty(self.holes.key(self.axes, plane))

    def _counts(self, plane: Plane) -> np.ndarray:
        return self.holes.counts(self.holes.key(self.axes, plane), self.planner.lengths)

    def _usable(self, plane: Plane, holes: np.ndarray) -> np.ndarray:
        """Estimate each cell's pixels that are outside the mask, and in `source` if any."""
        free = self.planner.volume - holes
        if not free.any():
            raise _WhollyMaskedError
        if not self.sources:
            return free
        source = self.sources.counts(self.sources.key(self.axes, plane), self.planner.lengths)
        surely, at_most = np.maximum(source - holes, 0), np.minimum(source, free)
        if not at_most.any():
            raise NothingToCopyError(
                Option("source"),
                f" is empty{f' in plane {plane}' if plane else ''}, or lies wholly under the "
                "mask, so there is nothing to copy from. Mark a region in it, or leave it out.",
                cause="source",
                plane=plane,
            )
        return surely if surely.any() else at_most


class _WhollyMaskedError(Exception):
    """The mask covers a plane, and in a movie every frame that its jobs would read."""


def _all_masked(axes: Axes, explicit: bool) -> NothingToCopyError:
    what = (
        f"Everything is masked: all pixels of the {axes.space[3 - len(axes.spatial) :]} image "
        "are to be filled, so there is nothing to copy from. "
    )
    if explicit:
        return NothingToCopyError(
            what, "Non-zero in ", Option("mask"), " means fill; is it inverted?"
        )
    return NothingToCopyError(
        what, "Every pixel is NaN, infinite or ", Option("nodata"), ".", cause="nodata"
    )


def _channel_masked(plane: Plane) -> NothingToCopyError:
    return NothingToCopyError(
        f"Channel {plane[0]} is wholly masked, so there is nothing to copy from. Leave it out of "
        "the image.",
        cause="channel",
        plane=plane,
    )
