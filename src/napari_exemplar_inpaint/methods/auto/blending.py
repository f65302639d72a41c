"""Weigh the pieces against the closest estimate."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.compiling import kernel
from . import constants
from .exemplars.pieces import Pieces
from .grid import Grid
from .planes import enlarge

_MARGIN = 2  # cells around the hole, which the blur reads
_BLUR = np.array([1, 4, 6, 4, 1]) / 16  # with the cells' own width, about 1.1 cells


class Blend:
    """Mixes the pieces and the closest estimate of a grid's hole.

    Where the pieces fit their rings far better than they agree with the estimate, as on a lattice
    or a clean edge, they are the better guess, and stay as they are.

    Parameters
    ----------
    boxes
        The `Blocks.bounds` of the pieces.
    estimate
        ``(component, row)``.
    width
        Features of more than about twice this, in pixels, count as shading.
    """

    def __init__(
        self, grid: Grid, boxes: np.ndarray, pieces: Pieces, estimate: np.ndarray, width: float
    ) -> None:
        self._grid, self._pieces, self._estimate = grid, pieces, estimate
        axes = [axis for axis in range(3) if grid.shape[axis] > 1]
        cell = [max(round(0.9 * width / grid.steps[k]), 1) if k in axes else 1 for k in range(3)]
        self._cell, ends = cell, (boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0) - 1)
        margin = [_MARGIN * side * (axis in axes) for axis, side in enumerate(cell)]
        self._corner = (ends[0] - margin).astype(np.int32)
        shape = (ends[1] + margin - self._corner) // cell + 1
        sums = np.zeros((len(estimate) + 2, *shape), np.float32)
        compared = min(len(estimate), constants.MODELLED)
        arrays = grid.positions, pieces.values, estimate, pieces.misfit
        _sum_in_cells(*arrays, compared, self._corner, tuple(cell), sums)
        for axis in axes:
            sums = ndi.correlate1d(sums, _BLUR, 1 + axis, mode="constant")
        distance, misfit = sums[-2] + 1e-30, constants.DISTRUST * sums[-1]
        distrust = np.minimum(misfit, distance) / distance
        sums[:-2] *= constants.SHADING / np.prod(cell) * distrust
        sums[-2] = distrust
        self._coarse = sums[:-1]

    def values(self, rows: slice, grain: float, is_thick: bool) -> np.ndarray:
        """Give the fill of some rows, as ``(component, row)``."""
        grid, values = self._grid, self._pieces.values[:, rows]
        smooth = enlarge(self._coarse, self._cell, grid.positions[rows] - self._corner)
        change = smooth[:-1]
        change *= grain * is_thick * (1 - np.exp((0.5 - grid.depth[rows]) / constants.SHADING_FADE))
        if grain < 1:
            change += (1 - grain) * smooth[-1] * (self._estimate[:, rows] - values)
        return values + change


@kernel
def _sum_in_cells(
    positions: np.ndarray,
    values: np.ndarray,
    estimate: np.ndarray,
    misfit: np.ndarray,
    compared: int,
    corner: np.ndarray,
    cell: Sequence[int],
    sums: np.ndarray,
) -> None:
    """Add to `sums` (plane, z, y, x) each component's difference, its mean square, and `misfit`."""
    count = len(values)
    for row in range(len(positions)):
        z = np.uint32(positions[row, 0] - corner[0]) // np.uint32(cell[0])
        y = np.uint32(positions[row, 1] - corner[1]) // np.uint32(cell[1])
        x = np.uint32(positions[row, 2] - corner[2]) // np.uint32(cell[2])
        square = np.float32(0)
        for component in range(count):
            difference = estimate[component, row] - values[component, row]
            sums[component, z, y, x] += difference
            square += difference * difference * (component < compared)
        sums[count, z, y, x] += square / compared
        sums[count + 1, z, y, x] += misfit[row]
