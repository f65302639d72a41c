"""Move the broad shading of a fill towards the closest estimate."""

import numpy as np

from ...engine.core.resample import gaussian, resample, window
from . import constants, grids
from .levels import Level


def towards(
    level: Level, values: np.ndarray, closest: np.ndarray, doubt: np.ndarray | None, width: float
) -> np.ndarray:
    """Give the change to `values` (component, pixel)."""
    steps = level.scene.steps
    ratio = [max(int(width / 2 / step), 1) if n > 1 else 1 for step, n in zip(steps, level.shape)]
    corner = np.array([along.min() for along in level.positions.T]) - 3 * np.array(ratio) * (
        np.array(level.shape) > 1
    )
    positions = level.positions - corner.astype(np.int32)
    cells = [positions[:, axis] // ratio[axis] for axis in range(3)]
    shape = [int(along.max()) + 1 + 3 * (n > 1) for along, n in zip(cells, level.shape)]
    flat = (cells[0].astype(int) * shape[1] + cells[1]) * shape[2] + cells[2]
    rows = [*(closest - values), np.ones(len(flat))] + (
        [] if doubt is None else [np.log(doubt + 1e-20)]
    )
    sums = np.stack([np.bincount(flat, row, np.prod(shape)) for row in rows], axis=-1)
    sums = (sums / np.prod(ratio)).reshape(*shape, -1)
    taps = [window(n, gaussian(width / step / r)) for n, step, r in zip(shape, steps, ratio)]
    once = resample(sums, taps)
    count = len(values)
    once[..., :count] += once[..., :count] - resample(once[..., :count], taps)
    smooth = grids.enlarge(np.ascontiguousarray(np.moveaxis(once, -1, 0)), ratio, positions)
    change = smooth[:count] * constants.PULL
    if doubt is not None:
        limit = (
            constants.PULL_LIMIT**2
            * np.exp(smooth[-1] / smooth[-2])
            * min(count, constants.MATCHED)
        )
        change *= np.sqrt(
            limit / (limit + np.square(change[: constants.MATCHED]).sum(axis=0) + 1e-20)
        )
    return change * (1 - np.exp(-(level.depth - 0.5) / constants.PULL_FADE))
