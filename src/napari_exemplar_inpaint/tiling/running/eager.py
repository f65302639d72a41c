"""Run the jobs of an in-memory image, on threads."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...engine.core.threads import ThreadPool
from ..axes import Box, Plane
from ..job import layouts
from ..job.fill import Watch, Windows, fill
from ..job.outcomes import Filled
from ..planning.plan import Job
from ..work import Work
from .progress import Progress
from .results import paste_field, paste_image

Preview = Callable[[tuple[np.ndarray, ...], np.ndarray], object]


class EagerResults:
    """Runs every job at once, and keeps only the filled pixels beside the image."""

    def __init__(self, work: Work, workers: int, progress: Progress, preview: Preview | None):
        self._work, self._progress, self._preview = work, progress, preview
        self._done: dict[tuple[Plane, int], Any] = {}
        jobs = [(plane, k, job) for plane, plan in work.plans.items() for k, job in enumerate(plan)]
        self._total = sum(job.count for *_, job in jobs)
        # The largest go first, so that no thread is left with one at the end.
        jobs.sort(key=lambda item: -item[2].count)
        with ThreadPool(workers, progress.check) as threads:
            for wave in sorted({job.wave for *_, job in jobs}):
                threads.map(
                    lambda item: self._run(*item, threads), [j for j in jobs if j[2].wave == wave]
                )
        self._done = {key: done for key, done in self._done.items() if isinstance(done, Filled)}
        whole = [slice(0, n) for n in work.axes.shape]
        self.image = paste_image(
            work.inputs["image"].array, work.axes, whole, list(self._done.values())
        )
        self._axes = work.axes
        # A solution shouldn't keep the inputs or callbacks alive, and must pickle.
        del self._work, self._progress, self._preview

    def _run(self, plane: Plane, place: int, job: Job, threads: ThreadPool) -> None:
        work = self._work

        def read(box: Box) -> Windows:
            return {name: each.read(work.axes, plane, box) for name, each in work.inputs.items()}

        def show(points: np.ndarray, values: np.ndarray) -> None:
            assert self._preview is not None
            self._preview(work.axes.index(work.axes.coordinates(plane, points)), values)

        try:
            if step := job.step:
                shrunk = threads.map(
                    lambda box: layouts.shrink(work.recipe, step, read(box)), layouts.pieces(job)
                )
                self._done[plane, place] = layouts.lay_out(work.recipe, job, plane, shrunk, threads)
                return
            panels = [read(box) for box in (job.window, *job.donors)]
            earlier = [self._done[plane, k] for k in job.after]
            watch = Watch(self._progress.reporter(job.count / self._total), self._preview and show)
            self._done[plane, place] = fill(
                work.recipe, job, plane, panels, earlier, threads, watch
            )
            watch.report(1.0)
        except BaseException as error:
            self._progress.stop(error)
            raise

    def field(self, name: str) -> np.ndarray:
        whole = [slice(0, self._axes.shape[axis]) for axis in self._axes.pixel_axes]
        return paste_field(name, self._axes, whole, list(self._done.values()))

    def filled(self, jobs: Sequence[tuple[Plane, int]]) -> list[Filled]:
        return [self._done[job] for job in jobs]

    def roots(self) -> tuple[list[Any], None]:
        return [self.image, self.field("mask")], None

    def keep(self, max_bytes: int) -> None:
        """Do nothing: every result is kept already."""
