"""Hand a layout down to the next finer level."""

import numpy as np

from ....engine.core.compiling import kernel
from ....engine.core.threads import ThreadPool
from .. import constants
from ..grid import HOLE, KNOWN
from ..levels import FIRST, ROUGHNESS, Level
from ..planes import Interpolation, interpolate, interpolation

_FEW_ROWS, _MANY_ROWS = 1 << 12, 1 << 15  # worth a thread; between two looks for a cancel


def hand_down(coarse: Level, shifts: np.ndarray, fine: Level, threads: ThreadPool) -> np.ndarray:
    """Enlarge a layout, and add the finer detail of each row's source. Return the rows' shifts."""
    grid, ratio, last = fine.grid, coarse.grid.ratio, FIRST + constants.MODELLED
    inherited = np.empty((len(grid.points), 3), np.int32)
    above = coarse.planes[:last], coarse.grid.states, coarse.grid.rows, shifts
    shared = *above, *ratio, interpolation(coarse.grid.shape, ratio), fine.planes, grid.states

    def hand(span: tuple[int, int]) -> None:
        _hand_down(*shared, grid.positions[slice(*span)], inherited[slice(*span)])

    threads.map(hand, threads.shares(len(inherited), _FEW_ROWS, _MANY_ROWS))
    return inherited


@kernel
def _hand_down(
    coarse: np.ndarray,
    coarse_states: np.ndarray,
    coarse_rows: np.ndarray,
    shifts: np.ndarray,
    deep: int,
    high: int,
    wide: int,
    table: Interpolation,
    fine: np.ndarray,
    states: np.ndarray,
    positions: np.ndarray,
    inherited: np.ndarray,
) -> None:
    """Scale the coarse `shifts` up for the `fine` pixels at `positions`, and follow them."""
    (depth, height, width), (_, rows, columns) = states.shape, coarse_states.shape
    for n in range(len(positions)):
        z, y, x = positions[n, 0], positions[n, 1], positions[n, 2]
        a, b, c = z >> (deep - 1), y >> (high - 1), x >> (wide - 1)
        dz = dy = dx = 0
        if coarse_states[np.uint64(a), np.uint64(b), np.uint64(c)] == HOLE:
            row = np.uint64(coarse_rows[np.uint64((a * rows + b) * columns + c)])
            dz, dy, dx = deep * shifts[row, 0], high * shifts[row, 1], wide * shifts[row, 2]
        inherited[n, 0], inherited[n, 1], inherited[n, 2] = dz, dy, dx
        k, j = np.int32(min(max(z + dz, 0), depth - 1)), np.int32(min(max(y + dy, 0), height - 1))
        i = np.int32(min(max(x + dx, 0), width - 1))
        if states[np.uint64(k), np.uint64(j), np.uint64(i)] != KNOWN:
            k, j, i = z, y, x
        for plane in range(ROUGHNESS, len(coarse)):
            value = fine[np.uint64(plane), np.uint64(k), np.uint64(j), np.uint64(i)]
            if plane >= FIRST:
                value += interpolate(coarse, plane, table, z, y, x)
                value -= interpolate(coarse, plane, table, k, j, i)
            fine[np.uint64(plane), np.uint64(z), np.uint64(y), np.uint64(x)] = value
