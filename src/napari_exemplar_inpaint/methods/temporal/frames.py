"""Fill the holes of a movie's frames, one frame after another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...engine.core.scene import Scene
from ...engine.motion.warping import nearest
from ..auto.uncertainty import expected_error
from ..shared.base import Inpainted, Method, Run
from . import rim
from .detail import missing_detail
from .morphing import misses_structure, morph
from .movie import Movie
from .prediction import Prediction, predict
from .views import FrameView

# Where a prediction leaves more than this share of a frame's spread, the rim may know better.
_WEAK = 0.5


def fill_movie(
    method: Method, scenes: Sequence[Scene], measured: np.ndarray, times: Sequence[int], run: Run
) -> Inpainted:
    """Fill the holes of frames at rising `times`; `measured` is (frame, z, y, x).

    The answer lists the frames' pixels in turn. Its offsets are along (frame, z, y, x), and lead
    to a pixel that was known from the start.
    """
    filler = _Filler(method, scenes, Movie(scenes, measured, times))
    damaged = [frame for frame, scene in enumerate(scenes) if scene.hole.any()]
    quiet = replace(run, preview=None)
    for count, frame in enumerate(_in_turn(filler.movie, scenes, damaged)):
        run.threads.check()
        filler.fill(frame, quiet.part(count / len(damaged), (count + 1) / len(damaged)))
    holes = [scenes[frame].hole for frame in damaged]
    values, origins, errors = (
        np.concatenate([of[frame][hole] for frame, hole in zip(damaged, holes, strict=True)])
        for of in (filler.movie.values, filler.origins, filler.errors)
    )
    if run.preview:
        run.preview(values)
    points = np.argwhere([scene.hole for scene in scenes])
    offsets = np.transpose(np.unravel_index(origins, measured.shape)) - points
    return Inpainted(values, offsets, errors, [])


def _in_turn(movie: Movie, scenes: Sequence[Scene], damaged: list[int]) -> Iterator[int]:
    """Always take the frame that is furthest from a complete one, and lost frames last.

    Then nothing is handed on more than a few times, and so neither blurs nor drifts.
    """
    holes = np.any([scenes[frame].hole for frame in damaged], axis=0)
    waiting, gaps = list(damaged), np.full(len(scenes), np.inf)
    for frame in set(range(len(scenes))) - set(damaged):
        if movie.known[frame][holes].mean() > 0.5:
            gaps = np.minimum(gaps, np.abs(np.subtract(movie.times, movie.times[frame])))
    while waiting:
        waiting.remove(frame := max(waiting, key=lambda k: (k in movie.solid, gaps[k])))
        gaps = np.minimum(gaps, np.abs(np.subtract(movie.times, movie.times[frame])))
        yield frame


class _Filler:
    """Fills frames, and keeps for each pixel its error and the flat index of its origin."""

    def __init__(self, method: Method, scenes: Sequence[Scene], movie: Movie) -> None:
        self.method, self.scenes, self.movie = method, scenes, movie
        self.origins: dict[int, np.ndarray] = {}
        self.errors: dict[int, np.ndarray] = {}

    def fill(self, frame: int, run: Run) -> None:
        scene = self.scenes[frame]
        self.origins[frame] = self._origin(frame, np.arange(scene.hole.size)).reshape(scene.shape)
        self.errors[frame] = np.zeros(scene.shape, np.float32)
        if found := predict(self.movie, frame, scene.hole):
            self._recover(frame, found, run.part(0, 0.7))
        if (unseen := scene.hole & ~self.movie.known[frame]).any():
            self._invent(frame, unseen, run.part(0.7, 1))
        run.report(1.0)

    def _origin(self, frame: int, flat: np.ndarray) -> np.ndarray:
        if frame in self.origins:
            return self.origins[frame].reshape(-1)[flat]
        return flat + frame * self.scenes[0].hole.size

    def _recover(self, frame: int, prediction: Prediction, run: Run) -> None:
        """Fill what other frames saw: their prediction, with detail, and joined to the rim."""
        scene, grain = self.scenes[frame], getattr(self.method, "grain", 1.0)
        predicted = prediction.predicted
        hole, values = scene.hole & predicted.seen, predicted.values
        near = rim.with_rim(hole, scene.steps) & predicted.seen
        if grain:
            values = values + grain * self._detail(frame, prediction, near, run)
        filled = values[hole]
        if scene.known.any():
            filled += rim.correction(scene, values, hole, near, run)
        self.movie.put(frame, hole, filled)
        self.origins[frame][hole] = self._origins_in(prediction.views, hole)
        self.errors[frame][hole] = np.sqrt(np.square(predicted.error[hole]).mean(axis=1))

    def _detail(
        self, frame: int, prediction: Prediction, wanted: np.ndarray, run: Run
    ) -> np.ndarray:
        """Draw what a frame may have had beyond its prediction."""
        movie, (predicted, example, _) = self.movie, prediction
        detail = np.full(predicted.values.shape, np.nan, np.float32)
        hole = self.scenes[frame].hole
        if misses_structure(example, movie.steps) and movie.has_measured(hole):
            detail = morph(movie, frame, prediction, wanted, run.rng) - predicted.values
        if (rest := wanted & np.isnan(detail[..., 0])).any():
            detail[rest] = missing_detail(predicted, example, rest, movie.steps, run.rng)[rest]
        return np.nan_to_num(detail)

    def _origins_in(self, views: list[FrameView], hole: np.ndarray) -> np.ndarray:
        """Find each pixel in the nearest frame that measured it, or else in one that has it."""
        movie, points = self.movie, np.argwhere(hole)
        origins, best = np.zeros(len(points), np.intp), np.zeros(len(points), np.uint8)
        for view in sorted(views, key=lambda view: abs(view.lag)):
            if view.moves is not None and best.min() < 2:
                ends = nearest(points, view.moves[hole], movie.shape)
                rank = movie.known[view.frame].reshape(-1)[ends].view(np.uint8)
                rank += movie.measured[view.frame].reshape(-1)[ends]
                better = (ends >= 0) & (rank > best)
                origins[better], best[better] = self._origin(view.frame, ends[better]), rank[better]
        return origins

    def _invent(self, frame: int, hole: np.ndarray, run: Run) -> None:
        """Fill what no frame saw as in a still image: in the nearest frame that has anything."""
        movie = self.movie
        others = (k for k, known in enumerate(movie.known) if known.any())
        base = min(others, key=lambda k: abs(movie.times[k] - movie.times[frame]))
        scene, known, values = self.scenes[base], movie.known[base], movie.values[base].copy()
        sources, errors = np.arange(hole.size).reshape(hole.shape), self.errors[frame]
        if (lacking := hole & ~known).any():
            source = scene.source if scene.source.any() else known
            still = replace(scene, values=values, known=known, hole=lacking, source=source)
            answer = self.method._fill(still, run)
            values[lacking], errors[lacking] = answer.values, answer.error
            sources[lacking] = nearest(np.argwhere(lacking), answer.offsets, hole.shape)
        movie.put(frame, hole, values[hole])
        self.origins[frame][hole] = self._origin(base, sources[hole])


def movie_error(
    scenes: Sequence[Scene], times: Sequence[int], filled: np.ndarray, run: Run
) -> np.ndarray:
    """Give the expected error of the (pixel, channel) fill of the frames' holes, in grey levels.

    Only what was measured is known in the scenes, so nothing invented passes for recovered.
    """
    movie = Movie(scenes, np.array([scene.known for scene in scenes]), times)
    ends = np.cumsum([np.count_nonzero(scene.hole) for scene in scenes])
    errors = [
        _frame_error(movie, frame, scene, values, run)
        for frame, (scene, values) in enumerate(zip(scenes, np.split(filled, ends), strict=False))
        if len(values)
    ]
    return np.concatenate(errors)


def _frame_error(
    movie: Movie, frame: int, scene: Scene, filled: np.ndarray, run: Run
) -> np.ndarray:
    run.threads.check()
    errors = np.full(filled.shape, np.inf, np.float32)
    weak = np.ones(filled.shape, bool)
    if found := predict(movie, frame, scene.hole):
        predicted, seen = found[0], found[0].seen[scene.hole]
        spread = predicted.error[scene.hole]
        errors[seen] = np.hypot(spread, filled - predicted.values[scene.hole])[seen]
        if frame in movie.solid:
            weak[seen] = (spread > _WEAK * scene.values[scene.known].std(axis=0))[seen]
        else:
            weak[seen] = False
    if not weak.any():
        return errors
    hole = scene.hole
    if not scene.known.any():  # a frame near it shows how far the values spread
        near = min(movie.solid, key=lambda k: abs(movie.times[k] - movie.times[frame]))
        known = movie.known[near] & ~hole
        scene = Scene(movie.values[near] * known[..., None], known, hole, known, scene.spacing)
    return np.where(weak, np.minimum(errors, expected_error(scene, filled, run)), errors)
