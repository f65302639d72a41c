"""Predict one frame from the others, and measure what such a prediction misses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from ...engine.motion.warping import blur
from .blending import Blended, blend
from .movie import Movie
from .regression import Lesson
from .stack import ViewStack
from .views import (
    FrameView,
    Neighbours,
    as_it_is,
    choose,
    look,
    nearest_unmoved,
    stand_ins,
    unmoved,
)

_FEWEST_TO_LEARN_FROM = 256  # pixels
_SAMPLE = 8192
# Views that miss more than this share of the structure tell less than a hole's rim does. Recent
# ones are used all the same, or the fill would flicker.
_CHANGED = 0.4
_RECENT = 2  # frames


@dataclass(frozen=True, eq=False)
class Predicted:
    """A frame as the others predict it. Arrays are (z, y, x), with channels if they have values.

    Attributes
    ----------
    seen
        Where any other frame has a value on the pixel's track. Elsewhere the rest means nothing.
    error
        The root-mean-square error to expect of each value.
    """

    values: np.ndarray
    seen: np.ndarray
    error: np.ndarray


@dataclass(frozen=True, eq=False)
class Example:
    """A prediction of pixels that were measured, and what it missed, in units of its `error`."""

    predicted: Predicted
    missed: np.ndarray
    valid: np.ndarray
    change: float | None  # how much the hole should differ from its neighbours, if it is known

    def turned(self) -> "Example":
        """Reverse every spatial axis, which keeps the direction of the grain."""
        own = self.predicted
        values, seen, error, missed, valid = (
            np.ascontiguousarray(each[::-1, ::-1, ::-1])
            for each in (own.values, own.seen, own.error, self.missed, self.valid)
        )
        return Example(Predicted(values, seen, error), missed, valid, self.change)


class Prediction(NamedTuple):
    predicted: Predicted
    example: Example
    views: list[FrameView]


def predict(movie: Movie, frame: int, hole: np.ndarray) -> Prediction | None:
    """Predict a frame in and around its hole; ``None`` if no other frame saw any of that.

    The example is the frame itself around the hole or, if it is lost, a frame near it.
    """
    choice = choose(movie, frame, hole)
    if not any(choice):
        return None
    models: list[tuple[int, Neighbours]] = []
    if frame not in movie.solid or np.count_nonzero(movie.measured[frame]) < _FEWEST_TO_LEARN_FROM:
        choice, models = _models_of_lost(movie, frame, choice)
    views = (
        _views(movie, frame, choice)
        if models
        else look(movie, frame, choice) + unmoved(movie, frame, hole)
    )
    own = ViewStack(views, movie.steps)
    like = [_views(movie, *model, blind=True) for model in models]
    others = [ViewStack(each, movie.steps) for each in like]
    stacks = [*others[:1], own]
    patterns = [*(stack.available for stack in others[:1]), _patterns(own, hole)]
    seen = [stack.seen(pattern) for stack, pattern in zip(stacks, patterns, strict=True)]
    if not (seen[-1] & hole).any():
        return None

    models = models or [(frame, choice)]
    lessons = _lessons(movie, [model for model, _ in models], others or [own])
    estimates = blend(lessons, stacks, patterns)
    if not others:
        seen[0] &= _still_telling(estimates[0], own, patterns[0])
        if not (seen[0] & hole).any():
            return None
    model, shape = models[0][0], movie.values[frame].shape
    values = [estimate.values.reshape(shape) for estimate in estimates]
    missed, valid, change = movie.values[model] - values[0], movie.measured[model] & seen[0], None
    if lessons:
        change = _usual_change(movie, model, [*like, views][0], views, valid, hole)
    else:
        missed, valid = _guess_missed(views, values[-1], seen[-1])
    errors = _local_errors(estimates, stacks, missed, valid)
    predicted = list(map(Predicted, values, seen, errors))
    example = Example(predicted[0], missed / errors[0], valid, change)
    is_tear = model == frame and movie.has_measured(hole)
    if is_tear or any(view.frame == model for view in views):
        # Each place would find itself, which hides a tear's misfit at its rim, or doubles a view's
        # noise. Under dust the example stays upright: what is missed there depends on the way
        # that the scene moves.
        example = example.turned()
    return Prediction(predicted[-1], example, views)


def _usual_change(
    movie: Movie,
    model: int,
    like: list[FrameView],
    views: list[FrameView],
    valid: np.ndarray,
    hole: np.ndarray,
) -> float | None:
    """Say how much a hole should differ from its neighbours.

    That is as much as the `valid` pixels of a `model` frame differ from theirs, but more if the
    hole's two neighbours differ more from each other than the model's do.
    """
    theirs, ours = nearest_unmoved(like), nearest_unmoved(views)
    change = movie.change(movie.image(model), theirs, valid)
    if not change or len(theirs) < 2 or len(ours) < 2:
        return change
    there, here = movie.change(theirs[0], theirs[1:], valid), movie.change(ours[0], ours[1:], hole)
    return change * here / there if here and there else change


def _still_telling(estimate: Blended, stack: ViewStack, patterns: np.ndarray) -> np.ndarray:
    """Find the pixels that were seen a moment ago, or whose scene has changed little since."""
    recent = sum(1 << k for k, lag in enumerate(stack.lags) if abs(lag) <= _RECENT)
    unchanged = estimate.unexplained.min(axis=1) < _CHANGED
    return stack.seen(patterns & recent) | unchanged.reshape(stack.shape)


def _views(movie: Movie, frame: int, choice: Neighbours, blind: bool = False) -> list[FrameView]:
    """Give the views of a lost frame, or the like views of a frame that stands in for it."""
    still = [as_it_is(movie, frame, side[0]) for side in choice if side]
    return look(movie, frame, choice, blind) + still


def _models_of_lost(
    movie: Movie, frame: int, choice: Neighbours
) -> tuple[Neighbours, list[tuple[int, Neighbours]]]:
    """Give the neighbours to use for a lost frame, and up to two frames to learn from."""
    found = stand_ins(movie, frame, choice)
    if found and found[0].misfit:  # in a short movie, the furthest neighbours find no match
        fewer = Neighbours(*(side[:-1] or side for side in choice))
        if (closer := stand_ins(movie, frame, fewer)) and not closer[0].misfit:
            choice, found = fewer, closer
    return choice, [
        (each.frame, each.around) for each in found[:2] if each.misfit == found[0].misfit
    ]


def _lessons(movie: Movie, frames: list[int], stacks: list[ViewStack]) -> list[Lesson]:
    """Pair frames with their views, up to the first that has too few pixels to learn from."""
    lessons = []
    for frame, stack in zip(frames, stacks, strict=True):
        valid = movie.measured[frame] & stack.seen(stack.available)
        if np.count_nonzero(valid) < _FEWEST_TO_LEARN_FROM:
            break
        lessons.append(
            Lesson(stack, movie.values[frame].reshape(valid.size, -1), valid.reshape(-1))
        )
    return lessons


def _patterns(stack: ViewStack, hole: np.ndarray) -> np.ndarray:
    """Choose each pixel's views. Outside the hole, those that the nearest pixel inside has."""
    seen = hole & stack.seen(stack.available)
    inside = stack.available[seen.reshape(-1)]
    if not len(inside) or hole.all():
        return stack.available
    if (inside == inside[0]).all():
        return stack.available & inside[0]
    index = ndi.distance_transform_edt(~seen, stack.steps, False, True)
    return stack.available & stack.available.reshape(hole.shape)[tuple(index)].reshape(-1)


def _guess_missed(
    views: list[FrameView], values: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With nothing measured to compare with, take how far a view is from the blend of them all."""
    missed = views[0].image - values
    return np.nan_to_num(missed), seen & ~np.isnan(missed[..., 0])


def _local_errors(
    estimates: list[Blended], stacks: list[ViewStack], missed: np.ndarray, valid: np.ndarray
) -> list[np.ndarray]:
    """Let the error vary over each frame as it does over the first, where it is `valid`.

    It tends to be larger where the scene is bright, has edges, or differs between the views.
    """
    from scipy.optimize import nnls  # it takes a while to import

    rows = np.flatnonzero(valid)
    rows = rows[:: len(rows) // _SAMPLE + 1]
    errors = [estimate.error.copy() for estimate in estimates]
    for channel in range(missed.shape[-1] if len(rows) else 0):
        sizes = np.abs(missed.reshape(errors[0].shape)[rows, channel]) / errors[0][rows, channel]
        signs = [
            _signs_of_error(stack, estimate.values[:, channel], channel)
            for stack, estimate in zip(stacks, estimates, strict=True)
        ]
        floor = signs[0][rows].min(axis=0)
        table = np.column_stack([signs[0][rows] - floor, np.ones(len(rows))])
        *weights, constant = nnls(table, sizes)[0]
        # A sign that hardly varies where it is learnt says nothing beyond the sizes seen there.
        ends = np.maximum([0.1 * sizes.mean(), sizes.max()], 1e-6).tolist()
        local = [
            np.clip(np.maximum(s - floor, 0) @ np.float32(weights) + constant, *ends) for s in signs
        ]
        to_rms = max(np.sqrt(np.mean(np.square(sizes / local[0][rows]))), 1e-3)
        for error, factor in zip(errors, local, strict=True):
            error[:, channel] *= to_rms * factor
    return [error.reshape(missed.shape) for error in errors]


def _signs_of_error(stack: ViewStack, values: np.ndarray, channel: int) -> np.ndarray:
    """Give (pixel, 3): the brightness, the strength of edges, and how much the views differ."""
    signs = np.empty((*stack.shape, 3), np.float32)
    image = values.reshape(*stack.shape, 1)
    signs[..., :1] = image
    signs[..., 1:2] = np.abs(image - blur(image, 1.5, stack.steps))
    signs[..., 2] = stack.disagreement(channel).reshape(stack.shape)
    return blur(signs, 1.5, stack.steps).reshape(-1, 3)
