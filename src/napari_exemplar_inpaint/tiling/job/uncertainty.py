"""The second pass of a job: say how wrong each pixel that it filled may be."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine.core.scene import LEVELS, Scene
from ...engine.core.threads import ThreadPool
from ...methods import temporal
from ...methods.auto.uncertainty import expected_error
from ...methods.shared.base import Run
from ..planning.plan import Job
from .outcomes import Filled
from .window import Excerpt, Recipe, Window


def error_bars(
    recipe: Recipe, job: Job, excerpts: Sequence[Excerpt], filled: Filled, threads: ThreadPool
) -> Filled:
    """Give `filled` with each value replaced by its expected error, as float32.

    Only the ``"image"`` and ``"mask"`` of the excerpts are needed, and no pixel under the mask.
    """
    if not len(filled.values):
        return replace(filled, values=filled.values.astype(np.float32))
    window = Window(recipe, job, excerpts)
    scaling, channels = window.scaling(window.measured), window.image.shape[-1]
    flat = window.paste(filled.points, filled.values)
    values = scaling.encode().reshape(window.image.shape)
    levels = values.reshape(-1, channels)[flat]
    values.reshape(-1, channels)[flat] = 0
    hole = np.zeros(window.shape, bool)
    hole.reshape(-1)[flat] = True

    frames = [
        Scene(each, known, holes, known, recipe.spacing)
        for each, known, holes in zip(values, window.measured, hole, strict=True)
    ]
    run = Run(threads, np.random.default_rng([recipe.seed, *job.core.start]))
    if job.seen:
        errors = temporal.movie_error(frames, job.seen, levels, run)
    elif temporal.follows_motion(recipe.method):
        errors = temporal.volume_error(frames[0], levels, run)
    else:
        errors = expected_error(frames[0], levels, run)
    with np.errstate(over="ignore"):  # `spread` is half of what `LEVELS` stands for
        in_units = np.minimum(errors * (scaling.spread * (2 / LEVELS)), np.finfo(np.float32).max)
    return replace(filled, values=in_units.astype(np.float32))
