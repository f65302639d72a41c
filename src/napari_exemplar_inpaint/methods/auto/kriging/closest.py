"""The closest estimate of a hole, and its variance.

Near the rim it is kriged from the known pixels. Further in than a ring reaches, it is the closest
estimate of the next coarser level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel
from ....engine.core.once import once
from ....engine.core.threads import ThreadPool
from .. import constants
from ..grid import Grid
from ..levels import Level
from ..planes import enlarge, relax
from . import covariance
from .blocks import Blocks, cover
from .covariance import Covariances, sharing
from .geometry import BlockGeometry, block_geometry
from .ring import RING, Ring, find_ring, new_ring
from .system import BlockSystem, krige, new_system, prepare, variance

_FEW_BLOCKS, _MANY_BLOCKS = 6, 256  # worth a thread; between two looks for a cancel


class Estimate(NamedTuple):
    """Per component and row of a level."""

    values: np.ndarray
    variance: np.ndarray | None = None


def _reach(grid: Grid) -> float:
    """Give the depth from which a grid's own rings say nothing."""
    return constants.FAR[grid.dimensions] * block_geometry(grid).reach


def top_level(grids: Sequence[Grid]) -> int:
    """Find the first grid whose rings reach all of its hole."""
    reaches = (grid.thickness <= _reach(grid) for grid in grids)
    number = next((n for n, is_enough in enumerate(reaches) if is_enough), len(grids) - 1)
    return number if len(grids[number].points) else max(number - 1, 0)


def descend(
    levels: list[Level], given: np.ndarray | None, to_finest: bool, threads: ThreadPool
) -> np.ndarray | None:
    """Estimate each level in turn, from the coarsest, whose deep rows may be `given`.

    Returns the estimate at the rows of the finest. Unless `to_finest`, that one is not kriged
    itself, and so has no estimate if it is the only level.
    """
    above = None if given is None else Estimate(given)
    for fine, coarse in zip(levels[-2::-1], levels[:0:-1], strict=True):
        for _ in range(constants.TOP_PASSES if above is None else 1):
            closest(coarse, above, threads)
        above = Estimate(enlarged(coarse, fine))
    if to_finest:
        above = closest(levels[0], above, threads)
    return None if above is None else above.values


def closest(
    level: Level, coarse: Estimate | None, threads: ThreadPool, with_variance: bool = False
) -> Estimate:
    """Estimate a level's hole, given what the coarser levels say at its rows.

    The estimate is also written to the level.
    """
    grid, values = level.grid, level.get()
    geometry, blocks, coarse_share = _cover_rim(grid, coarse is not None)
    if coarse is not None:
        values += coarse_share * (coarse.values - values)
        level.put(values)  # the covariances are measured on it
    variances = np.zeros(values.shape, np.float32) if with_variance else None
    covariances = covariance.measure(level, blocks, geometry, threads)

    def solve(span: tuple[int, int]) -> None:
        room = new_ring(geometry), new_system(geometry, len(values))
        _krige_blocks(*span, level.flat, blocks, covariances, geometry, *room, values, variances)

    threads.map(solve, threads.shares(len(blocks.bounds), _FEW_BLOCKS, _MANY_BLOCKS))
    if coarse is not None:
        gap = coarse.values - values
        values += coarse_share * gap
        if coarse.variance is not None and variances is not None:  # that of a mixture of the two
            variances += coarse_share * (coarse.variance - variances + (1 - coarse_share) * gap**2)
    level.put(values)
    if max(grid.ratio) > 1:  # enlarged, the steps between blocks would show
        deep = grid.depth > constants.RIM_DEPTH
        start, positions = values.compress(deep, axis=1), grid.positions.compress(deep, axis=0)
        relax(level.components, grid, positions, start, 1)
        values = level.get()
    return Estimate(values, variances)


@once
def _cover_rim(grid: Grid, has_coarser: bool) -> tuple[BlockGeometry, Blocks, np.ndarray | float]:
    """Cover the rows that are kriged on this grid. Also give each row's share of a coarser one."""
    is_finest = max(grid.ratio) == 1
    geometry = block_geometry(grid, ring_scale=constants.CLOSEST_RING if is_finest else 1.0)
    if not has_coarser:
        return geometry, cover(grid, geometry.side), 0.0
    near, far = constants.NEAR * geometry.reach, _reach(grid)
    coarse_share = ((grid.depth - near) / (far - near)).clip(0, 1)
    return geometry, cover(grid, geometry.side, coarse_share == 1), coarse_share


def enlarged(coarse: Level, fine: Level) -> np.ndarray:
    """Interpolate the components of `coarse` at the rows of `fine`."""
    return enlarge(coarse.components, coarse.grid.ratio, fine.grid.positions)


@kernel
def _krige_blocks(
    start: int,
    stop: int,
    planes: np.ndarray,
    blocks: Blocks,
    covariances: Covariances,
    geometry: BlockGeometry,
    ring: Ring,
    system: BlockSystem,
    values: np.ndarray,
    variances: np.ndarray | None,
) -> None:
    """Krige some blocks from the known pixels, into `values` and `variances` (component, row)."""
    tables, first_wave, no_shift = covariances.tables, np.int64(1), np.int64(0)
    for block in range(start, stop):
        find_ring(blocks, block, first_wave, geometry, ring)
        for table in range(covariances.starts.shape[1] if ring.counts[RING] else 0):
            centre = covariances.starts[block, table] + geometry.centre
            served = sharing(covariances, table, len(values))
            prepare(tables, centre, 0.0, ring, system)
            krige(planes, blocks, tables, centre, served, no_shift, geometry, ring, system, values)
            if variances is not None:
                variance(blocks, tables, centre, served, ring, system, variances)
