"""What the default's model says without exemplars: the closest estimate, and any error bar."""

from dataclasses import replace

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool
from ..shared.base import Run
from . import constants
from .components import Components
from .grid import KNOWN, Grid
from .kriging.closest import Estimate, closest, descend, enlarged, top_level
from .kriging.geometry import block_geometry
from .levels import ROUGHNESS, Level
from .method import Auto
from .planes import shrink
from .pyramid import fill_smoothly, pyramid, with_coarser


def closest_estimate(scene: Scene, run: Run) -> np.ndarray:
    """Krige a scene's hole from its known pixels, as ``(pixel, channel)`` grey levels."""
    components = Components(scene)
    levels = pyramid(scene, components, run.threads)
    estimate = descend(
        levels[: top_level([level.grid for level in levels]) + 1], None, True, run.threads
    )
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
    scene = replace(scene, shared=scene.outline)  # so that the fill below finds these grids
    components = Components(scene)
    levels = pyramid(scene, components, run.threads)
    grids = [level.grid for level in levels]
    top = top_level(grids)
    for _ in range(constants.TOP_PASSES if top else 1):
        estimate = closest(levels[top], None, run.threads, with_variance=True)
    assert estimate.variance is not None
    if top:  # its covariances were measured partly on the smooth fill, which varies too little
        estimate.variance[:] *= 1 + _invented_share(grids[top])
    for number in reversed(range(top)):
        fine, coarse = levels[number : number + 2]
        lost = _variance_within_cells(fine, coarse, grids[number + 2 :], run.threads)
        lost.put(lost.get() + estimate.variance)
        above = Estimate(enlarged(coarse, fine), enlarged(lost, fine))
        estimate = closest(fine, above, run.threads, with_variance=True)
    assert estimate.variance is not None
    values = components.decode(estimate.values)
    deviation = components.decode_deviation(estimate.values, np.maximum(estimate.variance, 0))
    # One covariance serves a whole block. Within it, errors are larger beside a rough rim, and
    # where exemplars put features that the estimate lacks.
    finest = levels[0]
    roughness = finest.planes[ROUGHNESS].take(finest.grid.points)[:, None]
    features = _local_mean(finest.grid, np.square(Auto()._fill(scene, run).values - values))
    deviation *= _relative(roughness) ** constants.ROUGHNESS_POWER
    deviation *= _relative(np.sqrt(features)) ** constants.FEATURE_POWER
    return np.hypot(deviation, filled - values)


def _invented_share(grid: Grid) -> np.ndarray:
    """Give, per row, the share of a covariance's window that isn't known."""
    widths = [constants.TAPER * n / 2**0.5 * (n > 1) for n in block_geometry(grid).window]
    unknown = (grid.states != KNOWN).astype(np.float32)
    return ndi.gaussian_filter(unknown, widths, truncate=2).take(grid.points)


def _relative(sizes: np.ndarray) -> np.ndarray:
    """Divide ``(row, channel)`` sizes by their geometric mean, so that no bar grows on average."""
    logarithms = np.log(np.maximum(sizes, 1e-4))  # in grey levels: under float32's rounding
    return np.exp((logarithms - logarithms.mean(axis=0)).clip(-2, 2))


def _local_mean(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Smooth ``(row, channel)`` values within the hole."""
    positions = tuple((grid.positions - grid.positions.min(axis=0)).T)
    plane = np.zeros([along.max() + 1 for along in positions], np.float32)
    widths = [
        constants.FEATURE_WIDTH / step * (n > 1)
        for step, n in zip(grid.steps, plane.shape, strict=True)
    ]
    sums = []
    for column in (1, *values.T):
        plane[positions] = column
        sums.append(ndi.gaussian_filter(plane, widths, mode="constant", truncate=2)[positions])
    return np.transpose(sums[1:] / sums[0])


def _variance_within_cells(
    fine: Level, coarse: Level, coarser: list[Grid], threads: ThreadPool
) -> Level:
    """Measure what a coarse pixel doesn't say about its fine ones, and spread it into the hole."""
    level = Level(coarse.grid, len(coarse.components))
    shrink(np.square(fine.planes), fine.grid, coarse.grid, level.planes)
    level.components[:] = np.maximum(level.components - np.square(coarse.components), 0)
    fill_smoothly(with_coarser(level, coarser, threads), threads)
    return level
