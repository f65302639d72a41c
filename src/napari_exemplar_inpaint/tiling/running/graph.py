"""The tasks of a lazy result: batches of jobs, and chunks with their pixels pasted in."""

import warnings
from collections.abc import Callable, Collection, Container, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from dask.task_spec import Alias, List, Task, TaskRef

from ...engine.core.threads import ThreadPool
from ..axes import Axes, Box, Plane, Region
from ..chunks import ChunkGrid, ChunkReader, Cutouts, Index
from ..inputs import Input
from ..job import layouts
from ..job.fill import Watch, fill
from ..job.outcomes import Filled
from ..job.uncertainty import error_bars
from ..job.window import Excerpt, Recipe, places, read
from ..planning.plan import Job
from ..planning.plans import JobKey
from ..work import Work
from .batches import Batches, Outcomes
from .memo import Memo
from .results import paste_field, paste_image, skipped_planes, skipped_warning
from .sharing import MOST_BYTES, Sharing

Inputs = Mapping[str, Input]


class Tasks:
    """Makes any one task of a lazy result. The index of a batch is its plane and its first place.

    Parameters
    ----------
    inputs
        All of them dask arrays.
    name
        Of the layer of jobs.
    """

    def __init__(self, work: Work, inputs: Inputs, name: str, workers: int) -> None:
        self._axes, self._recipe, self._plans = work.axes, work.recipe, work.plans
        self._name, self._workers, self.memo = name, workers, Memo()
        self._shared = Memo(MOST_BYTES if work.plans.repeats > 1 and not work.plans.timeline else 0)
        # Without a mask, the image is that input too, and is read only once.
        self._arrays = {role: source.array.name for role, source in inputs.items()}
        self._inputs = {role: source._replace(array=None) for role, source in inputs.items()}
        cloned = any(job.step for plan in work.plans.shared.values() for job in plan)
        arrays = {source.array.name: source.array for source in inputs.values()}
        self.readers = {name: ChunkReader(array, cloned) for name, array in arrays.items()}
        chunks = inputs["image"].array.chunks
        self.grid = ChunkGrid(chunks)
        self._spatial_grid = ChunkGrid([chunks[axis] for axis in work.axes.spatial])
        self._batched: dict[tuple[int, ...], Batches] = {}

    def _batches(self, plane: Plane) -> Batches:
        key = self._plans.key(plane)
        if key not in self._batched:
            self._batched[key] = Batches(self._plans.plan(plane), self._axes, self._spatial_grid)
        return self._batched[key]

    def _pieces(self, layout: Job) -> list[Box]:
        return layouts.pieces(layout, self._axes.channels)

    def key(self, job: JobKey) -> tuple[Any, ...]:
        """Give the key of the task that runs a job."""
        return (self._name, *job[0], self._batches(job[0]).batch_of[job[1]])

    def indices(self, layouts_too: bool) -> Iterator[Index]:
        """List the batches; a layout also has one task for each piece of its window."""
        for plane in self._plans.planes():
            plan = self._plans.plan(plane)
            for batch in self._batches(plane).members:
                if layouts_too or not plan[batch].step:
                    yield (*plane, batch)
                if layouts_too and plan[batch].step:
                    yield from ((*plane, batch, k) for k in range(len(self._pieces(plan[batch]))))

    def holds(self, index: Index) -> bool:
        plane, rest = index[: len(self._axes.stack)], index[len(self._axes.stack) :]
        return bool(rest) and self._plans.holds(plane) and rest[0] in self._batches(plane).members

    def _read(
        self,
        where: Sequence[tuple[Plane, Box]],
        roles: Collection[str],
        cloned: bool = False,
        shared: Container[Index] = (),
    ) -> Task:
        """Give the inputs in `roles` as a task's argument, able to read the excerpts at `where`."""
        inputs = {role: self._inputs[role] for role in roles}
        regions: dict[str, list[Region]] = {self._arrays[role]: [] for role in roles}
        for role, source in inputs.items():
            for place in where:
                regions[self._arrays[role]] += source.regions(self._axes, *place)
        cutouts = [
            self.readers[name].cutouts(
                each, cloned, shared if name == self._arrays["image"] else ()
            )
            for name, each in regions.items()
        ]
        numbers = tuple(list(regions).index(self._arrays[role]) for role in roles)
        return Task(None, _with_arrays, tuple(inputs.items()), numbers, List(*cutouts))

    def _jobs(
        self, plane: Plane, batch: int
    ) -> tuple[tuple[tuple[int, Job], ...], list[tuple[Plane, Box]]]:
        """Give a batch's jobs with their places, and where they read."""
        jobs = tuple((k, self._plans.job(plane, k)) for k in self._batches(plane).members[batch])
        return jobs, [place for _, job in jobs for place in places(self._axes, job, plane)]

    def job(self, index: Index) -> Task:
        """Make a task of the layer of jobs."""
        key: Any = (self._name, *index)
        plane, (batch, *piece) = index[: len(self._axes.stack)], index[len(self._axes.stack) :]
        recipe, first = self._recipe, self._plans.job(plane, batch)
        run = (_run, self.memo, index, self._workers)
        if piece:
            # It reads the chunks on its own: shared with the output, all would wait for it.
            place = plane, self._pieces(first)[piece[0]]
            return Task(key, _shrink, recipe, first, place, self._read([place], self._inputs, True))
        if first.step:
            shrunk = List(*(TaskRef((*key, k)) for k in range(len(self._pieces(first)))))
            return Task(key, *run, _lay_out, recipe, plane, batch, first, shrunk)
        jobs, where = self._jobs(plane, batch)
        needs = [self._plans.needs(plane, job) for _, job in jobs]
        needed = {self.key(need): None for each in needs for need in each}
        numbers = {needed_key: number for number, needed_key in enumerate(needed)}
        picks = tuple(tuple((numbers[self.key(need)], need[1]) for need in each) for each in needs)
        at_home = batch in self._batches(plane).home
        shared = set(self.grid.touched(self._axes.region(plane, first.core)) if at_home else ())
        inputs = self._read(where, self._inputs, shared=shared)
        earlier = List(*map(TaskRef, needed))
        sharing = Sharing(self._shared, self._plans.key(plane))
        return Task(key, *run, _fill, recipe, plane, jobs, inputs, earlier, picks, sharing)

    def error_bars(self, name: str, index: Index) -> Task:
        """Make the second pass of a batch, as a task of the layer `name`."""
        plane = index[:-1]
        jobs, where = self._jobs(plane, index[-1])
        inputs, done = self._read(where, ("image", "mask")), TaskRef((self._name, *index))
        run = (_run, self.memo, ("error bars", *index), self._workers)
        return Task((name, *index), *run, _error_bars, self._recipe, plane, jobs, inputs, done)

    def _filling(self, layer: str, index: Index) -> list[TaskRef]:
        """Refer to the batches of a layer that fill pixels of a chunk of the image."""
        region, time = self.grid.region(index), self._axes.time
        spatial, found = tuple(index[axis] for axis in self._axes.spatial), []
        for plane in self._plans.planes(region):
            plan, batches = self._plans.plan(plane), self._batches(plane)
            for batch in batches.filling.get(spatial, ()):
                spans = (plan[place].frames for place in batches.members[batch])
                if time is None or any(_meet(span, region[time]) for span in spans):
                    found.append(TaskRef((layer, *plane, batch)))
        return found

    def image_chunk(self, name: str, index: Index) -> Task | Alias:
        key: Any = (name, *index)
        if not (batches := self._filling(self._name, index)):
            return Alias(key, (self._arrays["image"], *index))
        keys: list[Any] = [batch.key for batch in batches]
        shared = any(each[-1] in self._batches(each[1:-1]).home for each in keys)
        block = self.readers[self._arrays["image"]].chunk(index, shared)
        region = self.grid.region(index)
        return Task(key, _paste, paste_image, block, self._axes, region, List(*batches))

    def uncertainty_chunk(self, name: str, error_bars: str, index: Index) -> Task:
        region, batches = self.grid.region(index), List(*self._filling(error_bars, index))
        return Task((name, *index), _paste, paste_image, None, self._axes, region, batches)

    def field_chunk(self, name: str, field: str, index: Index) -> Task:
        """Make a chunk of one of `FIELDS`, which has no axis of channels."""
        along = dict(zip(self._axes.pixel_axes, index, strict=False))
        chunk = tuple(along.get(axis, 0) for axis in range(len(self._axes.shape)))
        region, batches = self.grid.region(chunk), List(*self._filling(self._name, chunk))
        return Task((name, *index), _paste, paste_field, field, self._axes, region, batches)


def _meet(frames: range | None, along: slice) -> bool:
    return frames is None or (frames.start < along.stop and along.start < frames.stop)


def _with_arrays(
    inputs: Sequence[tuple[str, Input]], numbers: Sequence[int], arrays: Sequence[Cutouts]
) -> Inputs:
    pairs = zip(inputs, numbers, strict=True)
    return {role: source._replace(array=arrays[number]) for (role, source), number in pairs}


def _run(memo: Memo, key: Any, workers: int, function: Callable[..., Any], *arguments: Any) -> Any:
    with ThreadPool(workers) as threads:
        return memo.call(key, lambda: function(*arguments, threads))


def _excerpts(inputs: Inputs, axes: Axes, job: Job, plane: Plane) -> list[Excerpt]:
    return [read(inputs, axes, *place) for place in places(axes, job, plane)]


def _shrink(recipe: Recipe, job: Job, place: tuple[Plane, Box], inputs: Inputs) -> Excerpt:
    return layouts.shrink(recipe, job.step or (), read(inputs, recipe.axes, *place))


def _lay_out(
    recipe: Recipe,
    plane: Plane,
    place: int,
    job: Job,
    shrunk: Sequence[Excerpt],
    threads: ThreadPool,
) -> Outcomes:
    return Outcomes({place: layouts.lay_out(recipe, job, plane, shrunk, threads)})


def _fill(
    recipe: Recipe,
    plane: Plane,
    jobs: Sequence[tuple[int, Job]],
    inputs: Inputs,
    earlier: Sequence[Outcomes],
    picks: Sequence[Sequence[tuple[int, int]]],
    sharing: Sharing,
    threads: ThreadPool,
) -> Outcomes:
    """Run a batch; `picks` says, for each job, which places of which `earlier` batches it needs."""
    done = {}
    for (place, job), wanted in zip(jobs, picks, strict=True):
        needed = [earlier[number].by_place[other] for number, other in wanted]
        excerpts = _excerpts(inputs, recipe.axes, job, plane)
        kept = sharing.kept(place, job)
        done[place] = fill(recipe, job, plane, excerpts, needed, threads, Watch(), kept)
    if planes := tuple(sorted(skipped_planes(recipe.axes, list(done.values())))):
        warnings.warn(skipped_warning(recipe.axes, planes), stacklevel=1)
    return Outcomes(dict(done))


def _error_bars(
    recipe: Recipe,
    plane: Plane,
    jobs: Sequence[tuple[int, Job]],
    inputs: Inputs,
    done: Outcomes,
    threads: ThreadPool,
) -> Outcomes:
    bars = Outcomes({})
    for place, job in jobs:
        excerpts, filled = _excerpts(inputs, recipe.axes, job, plane), done.by_place[place]
        assert isinstance(filled, Filled)
        bars.by_place[place] = error_bars(recipe, job, excerpts, filled, threads)
    return bars


def _paste(
    paste: Callable[..., np.ndarray],
    what: np.ndarray | str | None,
    axes: Axes,
    region: Region,
    batches: Sequence[Outcomes],
) -> np.ndarray:
    """Call `paste_image` with a block, or `paste_field` with a name."""
    done = [each for batch in batches for each in batch.by_place.values()]
    return paste(what, axes, region, [each for each in done if isinstance(each, Filled)])
