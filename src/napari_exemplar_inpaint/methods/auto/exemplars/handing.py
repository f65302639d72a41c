"""Hand a layout down to the next finer level."""

import numpy as np

from ....engine.core.compiling import kernel
from ....engine.core.threads import ThreadPool
from .. import constants
from ..grid import HOLE, KNOWN
from ..levels import FIRST, ROUGHNESS, Level
from ..planes import enlarge

_FEW_ROWS, _MANY_ROWS = 1 << 13, 1 << 16  # worth a thread; between two looks for a cancel


def hand_down(coarse: Level, shifts: np.ndarray, fine: Level, threads: ThreadPool) -> np.ndarray:
    """Enlarge a layout, and add the finer detail of each row's source. Return the rows' shifts."""
    inherited = np.empty((len(fine.grid.points), 3), np.int32)
    laid_out = slice(FIRST, FIRST + constants.MODELLED)
    planes = fine.planes[ROUGHNESS : laid_out.stop].reshape(-1, fine.grid.size)

    def hand(span: tuple[int, int]) -> None:
        rows = slice(*span)
        positions = fine.grid.positions[rows]
        sources, points = np.empty_like(positions), np.empty(len(positions), np.int64)
        above = coarse.grid.states, coarse.grid.rows, shifts, coarse.grid.ratio
        _inherit(*above, fine.grid.states, positions, inherited[rows], sources, points)
        values = planes.take(points, axis=1)
        values[1:] += enlarge(coarse.planes[laid_out], coarse.grid.ratio, positions)
        values[1:] -= enlarge(coarse.planes[laid_out], coarse.grid.ratio, sources)
        for plane, row in zip(planes, values, strict=True):
            plane[fine.grid.points[rows]] = row

    threads.map(hand, threads.shares(len(inherited), _FEW_ROWS, _MANY_ROWS))
    return inherited


@kernel
def _inherit(
    coarse_states: np.ndarray,
    coarse_rows: np.ndarray,
    shifts: np.ndarray,
    ratio: tuple[int, ...],
    states: np.ndarray,
    positions: np.ndarray,
    inherited: np.ndarray,
    sources: np.ndarray,
    points: np.ndarray,
) -> None:
    """Scale the coarse `shifts` up for the pixels at `positions` (pixel, axis).

    `sources` and `points` get where they lead, or the pixel's own place if that isn't known.
    """
    _, height, width = coarse_states.shape
    for n in range(len(positions)):
        at, source = positions[n], sources[n]
        z, y, x = at[0] >> (ratio[0] - 1), at[1] >> (ratio[1] - 1), at[2] >> (ratio[2] - 1)
        for axis in range(3):
            inherited[n, axis] = 0
            if coarse_states[z, y, x] == HOLE:
                row = coarse_rows[(z * height + y) * width + x]
                inherited[n, axis] = ratio[axis] * shifts[row, axis]
            source[axis] = min(max(at[axis] + inherited[n, axis], 0), states.shape[axis] - 1)
        if states[source[0], source[1], source[2]] != KNOWN:
            source[0], source[1], source[2] = at[0], at[1], at[2]
        points[n] = (source[0] * states.shape[1] + source[1]) * states.shape[2] + source[2]
