"""Run one job: from excerpts of the user's arrays, through a method, to filled pixels."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...engine.core.heap import keep_freed_memory
from ...engine.core.once import Kept
from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool
from ...errors import NothingToCopyError, Option
from ...methods import temporal
from ...methods.shared.base import Inpainted, Run
from ..axes import Plane
from ..planning.plan import Job
from .neighbours import around, enlarged, fade, fringe_of
from .outcomes import Filled, Layout
from .targets import Targets
from .window import Excerpt, Recipe, Window

_WORTH_A_THREAD = 1 << 13  # pixels to fill


class Watch(NamedTuple):
    """Who follows a job's progress."""

    report: Callable[[float], None] = lambda fraction: None
    preview: Callable[[np.ndarray, np.ndarray], None] | None = None  # takes points and values


def fill(
    recipe: Recipe,
    job: Job,
    plane: Plane,
    excerpts: Sequence[Excerpt],
    earlier: Sequence[Filled | Layout],
    threads: ThreadPool,
    watch: Watch = Watch(),  # noqa: B008 (immutable)
    kept: Kept | None = None,
) -> Filled:
    """Run a job on the excerpts at its `places`, given the results that it comes after.

    Calls for planes that share the job may share one `kept`.
    """
    keep_freed_memory()
    window = Window(recipe, job, excerpts, kept)
    if recipe.may_skip and not window.measured.any():
        return _skipped(recipe, plane, window)
    if not (window.source if recipe.method.copies else window.measured).any():
        raise nothing_to_copy(recipe, job, plane, "source" in excerpts[0])
    finished = list(around(earlier, job.window, recipe.axes))
    layouts = [e for e in earlier if isinstance(e, Layout) and np.isfinite(e.values).any()]
    pasted = [window.paste(result.points, result.values) for result in finished]
    targets = Targets(recipe, job, window, pasted, kept or Kept())

    def work() -> Filled:
        filling = _Filling(recipe, job, window, targets, finished, layouts)
        rng = np.random.default_rng([recipe.seed, *job.core.start, *(job.frames or ())[:1]])
        answer = filling.solve(Run(threads, rng, watch.report, filling.previewer(watch)))
        return filling.outcome(plane, answer)

    def look_ahead() -> None:
        if not (_may_be_torn(recipe, window) and temporal.is_torn(targets.outline(0))):
            recipe.method._look_ahead(targets.outline(0))
        targets.pixels()

    if threads.workers == 1 or job.count < _WORTH_A_THREAD or job.seen or layouts:
        return work()
    return threads.both(work, look_ahead)[0]


def _may_be_torn(recipe: Recipe, window: Window) -> bool:
    """Say whether any torn sections would be filled from their neighbours."""
    return temporal.follows_motion(recipe.method) and window.source is window.measured


class _Filling:
    """The steps of one job that read its values."""

    def __init__(
        self,
        recipe: Recipe,
        job: Job,
        window: Window,
        targets: Targets,
        finished: list[Filled],
        layouts: list[Layout],
    ) -> None:
        self.recipe, self.job, self.window, self.targets = recipe, job, window, targets
        self.finished, self.layouts = finished, layouts
        self.scaling = window.scaling(targets.known, targets.kept)
        self.values = self.scaling.encode().reshape(window.image.shape)
        for layout in layouts:
            self.scaling.allow(layout.values)

    def previewer(self, watch: Watch) -> Callable[[np.ndarray], None] | None:
        """Give the ``preview`` of a `Run`, which takes grey levels."""
        show, dtype = watch.preview, self.window.image.dtype
        if show is None:
            return None
        _, keep, _, points = self.targets.pixels()
        return lambda levels: show(points, self.scaling.decode(levels[keep]).view(dtype))

    def solve(self, run: Run) -> Inpainted:
        """Call the method, by way of the motion between frames or sections where there is any."""
        method, window = self.recipe.method, self.window
        if self.job.seen:
            frames = [self._scene(frame) for frame in range(len(self.job.seen))]
            return temporal.fill_movie(method, frames, window.measured, self.job.seen, run)
        if _may_be_torn(self.recipe, window):
            return temporal.fill_volume(method, self._scene(0), run)
        return method._fill(self._scene(0), run)

    def _scene(self, frame: int) -> Scene:
        outline, layout, step = self.targets.outline(frame), None, 1
        if self.layouts and outline.hole.any():
            layout = enlarged(self.layouts, self.job.window, self.values.shape[1:])
            layout = self.scaling.encode(layout)
            step = max(max(each.job.step or ()) for each in self.layouts)
        guides = {name: self._guide(name, frame) for name in self.recipe.guides}
        masks = outline.known, outline.hole, outline.source, outline.spacing
        return Scene(self.values[frame], *masks, guides, layout, layout_step=step, shared=outline)

    def _guide(self, name: str, frame: int) -> np.ndarray:
        guide = self.window.join(lambda excerpt: excerpt[name])[frame]
        scaled = self.recipe.guides[name]
        guide = self.scaling.encode(guide.astype(float)) if scaled else guide.astype(np.float32)
        return np.nan_to_num(guide, posinf=0, neginf=0)

    def outcome(self, plane: Plane, answer: Inpainted) -> Filled:
        """Take the job's own pixels from the method's answer, in the image's terms."""
        job, axes, (flat, keep, local, points) = self.job, self.recipe.axes, self.targets.pixels()
        fringe = None
        if job.apron and self.recipe.method._fades:
            fringe = fringe_of(self.targets.own[0], flat, answer.values, self.scaling, job.window)
            shape = self.window.shape[1:]
            fade(answer.values, flat, shape, self.scaling, job.window, self.finished)
        sources = local.copy()
        sources[-answer.offsets.shape[1] :] += answer.offsets[keep].T
        values = self._decode(answer.values[keep], sources)
        offsets = axes.offsets(self.window.points(sources) - points)
        if job.seen and self.finished:
            self._follow_to_measured(sources, offsets)
        mirror = np.zeros(len(values), np.uint8) if answer.mirror is None else answer.mirror[keep]
        mirror = mirror >> (3 - len(axes.spatial))
        error = answer.error[keep].astype(np.float32)
        return Filled(plane, points, values, offsets, error, mirror, answer.energy, fringe)

    def _decode(self, levels: np.ndarray, sources: np.ndarray) -> np.ndarray:
        if self.recipe.method.copies:
            origins = np.ravel_multi_index(tuple(sources), self.window.shape)
            values = self.scaling.restore(levels, origins, self.values)
        else:
            values = self.scaling.decode(levels)
        _avoid(values, self.recipe.unmeasured.values(values.dtype))
        return values.view(self.window.image.dtype)

    def _follow_to_measured(self, sources: np.ndarray, offsets: np.ndarray) -> None:
        """Where a pixel came from one that an earlier job filled, add that one's own offset."""
        wanted = np.ravel_multi_index(tuple(sources), self.window.shape)
        for result in self.finished:
            flat, inside = self.window.find(result.points)  # in scan order, as the points are
            if len(flat):
                rows = np.minimum(np.searchsorted(flat, wanted), len(flat) - 1)
                found = flat[rows] == wanted
                offsets[found] += result.offsets[inside][rows[found]]


def _avoid(values: np.ndarray, nodata: list[np.generic]) -> None:
    """Move a filled value off a no-data value that lies inside the range of the data."""
    for value in np.sort(np.array(nodata, values.dtype)):
        if (hit := values == value).any():
            values[hit] = np.nextafter(value, np.inf) if values.dtype.kind == "f" else value + 1


def _skipped(recipe: Recipe, plane: Plane, window: Window) -> Filled:
    """Give the outcome of a job that fills nothing."""
    points = window.points(window.unravel(np.flatnonzero(window.own())))
    none, values = points[:, :0], np.empty((0, window.image.shape[-1]), window.image.dtype)
    error, mirror = np.empty(0, np.float32), np.empty(0, np.uint8)
    return Filled(plane, none, values, recipe.axes.offsets(none), error, mirror, [], None, points)


def nothing_to_copy(recipe: Recipe, job: Job, plane: Plane, restricted: bool) -> NothingToCopyError:
    """Word the error of a job that has no pixel to copy, perhaps since `source` is `restricted`."""
    start, stop = (end[3 - len(recipe.axes.spatial) :] for end in job.window)
    what = f"There is nothing to copy from between {start} and {stop}"
    what += f" of plane {plane}: " if plane else ": "
    if restricted and recipe.method.copies:
        return NothingToCopyError(
            what + "no pixel of ",
            Option("source"),
            " there is measured and outside the mask. Mark a region of real data in ",
            Option("source"),
            ".",
            cause="source",
            plane=plane,
        )
    other_way = (" Or mark real data to copy from with ", Option("source"), ".")
    return NothingToCopyError(
        what + "every pixel there is masked, not finite or ",
        Option("nodata"),
        ". Leave that hole out of the mask, or mask the unmeasured area around it too.",
        *(other_way if recipe.method.copies else ()),
        cause="nodata",
        plane=plane,
    )
