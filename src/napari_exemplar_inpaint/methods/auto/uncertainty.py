"""The error bar of any method's fill, from the default's model of the image."""

import numpy as np

from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool
from ..shared.base import Run
from . import grids
from .components import Components
from .kriging.closest import Estimate, closest, enlarged, levels_needed
from .levels import FIRST, Level, filled_pyramid, pyramid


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
    if not scene.known.any() or not len(filled):
        return np.zeros(filled.shape, np.float32) + filled.std(axis=0) if len(filled) else filled
    components = Components(scene)
    levels = pyramid(scene, components, run.threads)
    levels = levels[: levels_needed(levels)]
    estimate = closest(levels[-1], None, run.threads, with_variance=True)
    for fine, coarse in zip(levels[-2::-1], levels[:0:-1], strict=True):
        variance = _variance_within_cells(fine, coarse, run.threads)
        variance.put(variance.get() + estimate.variance)
        above = Estimate(
            enlarged(coarse, estimate.values, fine),
            grids.enlarge(variance.components, coarse.ratio, fine.positions),
        )
        estimate = closest(fine, above, run.threads, with_variance=True)
    assert estimate.variance is not None
    deviation = components.decode_deviation(estimate.values, np.maximum(estimate.variance, 0))
    return np.hypot(deviation, filled - components.decode(estimate.values))


def _variance_within_cells(fine: Level, coarse: Level, threads: ThreadPool) -> Level:
    """Measure what a coarse pixel doesn't say about its fine ones, and spread it into the hole."""
    planes, flat = grids.blank_planes(len(coarse.planes), coarse.shape)
    planes[:FIRST] = 0
    grids.shrink(np.square(fine.components), fine.scene.known, coarse.ratio, planes[FIRST:])
    planes[FIRST:] = np.maximum(planes[FIRST:] - np.square(coarse.components), 0)
    return filled_pyramid(Level(coarse.scene, planes, flat), threads)[0]
