"""What the default's model says without exemplars: the closest estimate, and any error bar."""

import numpy as np

from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool
from ..shared.base import Run
from . import constants, grids
from .components import Components
from .kriging.closest import Estimate, closest, descend, enlarged, top_level
from .levels import Level
from .pyramid import complete, pyramid


def closest_estimate(scene: Scene, run: Run) -> np.ndarray:
    """Krige a scene's hole from its known pixels, as ``(pixel, channel)`` grey levels."""
    components = Components(scene)
    levels = pyramid(scene, components, run.threads)
    estimate = descend(levels[: top_level(levels) + 1], None, True, run.threads)
    assert estimate is not None
    return components.decode(estimate)


def expected_error(scene: Scene, filled: np.ndarray, run: Run) -> np.ndarray:
    """Give the expected root-mean-square error of a fill, in grey levels.

    Its square is the kriging variance plus the fill's squared distance from the closest estimate.

    Parameters
    ----------
    scene
        Only its measured pixels are known.
    filled
        ``(pixel, channel)``, for the hole's pixels in scan order.
    run
        Its threads are used.

    Returns
    -------
    numpy.ndarray
        float32, shaped like `filled`.
    """
    if not len(filled):
        return filled
    if not scene.known.any():  # the fill is unrelated to the truth, but has its variance
        return np.broadcast_to(2**0.5 * filled.std(axis=0), filled.shape).copy()
    components = Components(scene)
    levels = pyramid(scene, components, run.threads)
    top = top_level(levels)
    for _ in range(constants.TOP_PASSES if top else 1):
        estimate = closest(levels[top], None, run.threads, with_variance=True)
    for number in reversed(range(top)):
        fine, coarse = levels[number : number + 2]
        variance = _variance_within_cells(fine, coarse, run.threads)
        variance.put(variance.get() + estimate.variance)
        above = Estimate(enlarged(coarse, fine), enlarged(variance, fine))
        estimate = closest(fine, above, run.threads, with_variance=True)
    assert estimate.variance is not None
    deviation = components.decode_deviation(estimate.values, np.maximum(estimate.variance, 0))
    return np.hypot(deviation, filled - components.decode(estimate.values))


def _variance_within_cells(fine: Level, coarse: Level, threads: ThreadPool) -> Level:
    """Measure what a coarse pixel doesn't say about its fine ones, and spread it into the hole."""
    level = Level(coarse.states, len(coarse.components), coarse.steps, coarse.ratio)
    squares, tallies = np.square(fine.planes), np.empty_like(coarse.states)
    grids.shrink(squares, fine.states, coarse.ratio, level.planes, tallies, (0, coarse.lines))
    level.components[:] = np.maximum(level.components - np.square(coarse.components), 0)
    return complete(level, threads)[0]
