"""Run the jobs of an in-memory image, on threads."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...engine.core.once import Kept
from ...engine.core.threads import ThreadPool
from ..inputs import Input
from ..job import layouts
from ..job.fill import Watch, fill, nothing_to_copy
from ..job.outcomes import Filled, Layout
from ..job.uncertainty import error_bars
from ..job.window import Excerpt, places, read
from ..planning.plan import Job
from ..planning.plans import JobKey
from ..work import Work
from .progress import Progress
from .results import FEW_BYTES, copy_of, paste_field, paste_image, paste_into, skipped_planes

Preview = Callable[[tuple[np.ndarray, ...], np.ndarray], object]


class EagerResults:
    """Runs every job at once, and keeps only the filled pixels beside the image.

    It holds no input and no callback, so it keeps none alive and can be pickled.
    """

    def __init__(self, work: Work, workers: int, progress: Progress, preview: Preview | None):
        self._axes, self._recipe, self._plans = work.axes, work.recipe, work.plans
        self._workers, self._wholly_masked = workers, work.skipped
        image, running = work.inputs["image"].array, _Running(work, progress, preview)
        with ThreadPool(workers, progress.check) as threads:
            if image.nbytes < FEW_BYTES:
                self._done, copy = running.run(threads), copy_of(image, threads)
            else:
                self._done, copy = threads.both(
                    lambda: running.run(threads), lambda: copy_of(image, threads)
                )
        results = list(self._done.values())
        self.count = sum(len(done.values) for done in results)
        self.skipped = tuple(sorted({*work.skipped, *skipped_planes(work.axes, results)}))
        if results and not self.count:
            plane, place = next(iter(self._done))
            raise nothing_to_copy(work.recipe, work.plans.job(plane, place), plane, False)
        self.image = paste_into(copy, work.axes, [slice(0, n) for n in work.axes.shape], results)

    def field(self, name: str) -> np.ndarray:
        axes = self._axes
        whole = [slice(0, n) for n in axes.shape]
        if name == "uncertainty":
            return paste_image(None, axes, whole, self._error_bars())
        return paste_field(name, axes, whole, list(self._done.values()))

    def _error_bars(self) -> list[Filled]:
        """Run the second pass. Outside the mask, the result is what the input was."""
        axes, mask = self._axes, self.field("mask")
        for done in self._done.values():
            mask[tuple(axes.coordinates(done.plane, done.skipped))] = True
        for plane in self._wholly_masked:
            index = dict(zip(axes.stack, plane, strict=True))
            mask[tuple(index.get(axis, slice(None)) for axis in axes.pixel_axes)] = True
        inputs = {"image": Input(self.image, tuple(range(len(axes.shape))))}
        inputs["mask"] = Input(mask, axes.pixel_axes)

        def second_pass(key: JobKey) -> Filled:
            job = self._plans.job(*key)
            excerpts = [read(inputs, axes, *place) for place in places(axes, job, key[0])]
            return error_bars(self._recipe, job, excerpts, self._done[key], threads)

        with ThreadPool(self._workers) as threads:
            return threads.map(second_pass, list(self._done))

    def filled(self, jobs: Sequence[JobKey]) -> list[Filled]:
        return [self._done[job] for job in jobs]

    def roots(self) -> tuple[list[np.ndarray], None]:
        return [self.image, self.field("mask")], None

    def keep(self, max_bytes: int) -> None:
        """Do nothing: every result is kept already."""


class _Running:
    def __init__(self, work: Work, progress: Progress, preview: Preview | None) -> None:
        self._work, self._progress, self._preview = work, progress, preview
        self._total = work.plans.count
        self._done: dict[JobKey, Filled | Layout] = {}
        # The planes that share a job take their turns together, so one job's findings are enough.
        self._kept = functools.lru_cache(1)(lambda plan, place: Kept())

    def run(self, threads: ThreadPool) -> Mapping[JobKey, Filled]:
        """Give the result of each job that fills pixels, in the order of the plans."""
        plans = self._work.plans
        jobs = list(plans.jobs())

        def wave(item: tuple[JobKey, Job]) -> tuple[int, int]:
            return plans.wave(item[0][0], item[1])

        # The largest go first, so that no thread is left with one at the end.
        in_turn = sorted(jobs, key=lambda item: (wave(item), -item[1].count, item[0][1]))
        for _, together in itertools.groupby(in_turn, wave):
            threads.map(lambda item: self._run(*item, threads), list(together))
        return {key: done for key, _ in jobs if isinstance(done := self._done[key], Filled)}

    def _run(self, key: JobKey, job: Job, threads: ThreadPool) -> None:
        try:
            self._done[key] = (self._lay_out if job.step else self._fill)(key, job, threads)
        except BaseException as error:
            self._progress.stop(error)
            raise

    def _lay_out(self, key: JobKey, job: Job, threads: ThreadPool) -> Layout:
        work, plane, step = self._work, key[0], job.step or ()
        shrunk: list[Excerpt] = threads.map(
            lambda box: layouts.shrink(work.recipe, step, read(work.inputs, work.axes, plane, box)),
            layouts.pieces(job, work.axes.channels),
        )
        return layouts.lay_out(work.recipe, job, plane, shrunk, threads)

    def _fill(self, key: JobKey, job: Job, threads: ThreadPool) -> Filled:
        work, axes, (plane, place) = self._work, self._work.axes, key

        def show(points: np.ndarray, values: np.ndarray) -> None:
            assert self._preview is not None
            self._preview(axes.index(axes.coordinates(plane, points)), values)

        excerpts = [read(work.inputs, axes, *each) for each in places(axes, job, plane)]
        earlier = [self._done[other] for other in work.plans.needs(plane, job)]
        watch = Watch(self._progress.reporter(job.count / self._total), self._preview and show)
        kept = None if job.seen else self._kept(work.plans.key(plane), place)
        done = fill(work.recipe, job, plane, excerpts, earlier, threads, watch, kept)
        watch.report(1.0)
        return done
