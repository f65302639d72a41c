"""The closest estimate of a hole, and its variance.

Near the rim it is kriged from the known pixels. Further in than a ring reaches, it is the closest
estimate of the next coarser level.
"""

from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel
from ....engine.core.threads import ThreadPool
from .. import constants, grids
from ..levels import Level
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


def top_level(levels: list[Level]) -> int:
    """Find the first level whose rings reach all of its hole."""
    reaches = (level.thickness <= constants.THICK * block_geometry(level).reach for level in levels)
    number = next((n for n, is_enough in enumerate(reaches) if is_enough), len(levels) - 1)
    return number if len(levels[number].points) else max(number - 1, 0)


def closest(
    level: Level, coarse: Estimate | None, threads: ThreadPool, with_variance: bool = False
) -> Estimate:
    """Estimate a level's hole, given what the coarser levels say at its rows.

    The estimate is also written to the level.
    """
    is_finest = max(level.ratio) == 1
    geometry = block_geometry(level, ring_scale=constants.CLOSEST_RING if is_finest else 1.0)
    values, too_deep = level.get(), None
    if coarse is not None:
        near, far = constants.NEAR * geometry.reach, constants.FAR * geometry.reach
        coarse_share = ((level.depth - near) / (far - near)).clip(0, 1)
        too_deep = coarse_share == 1
        values += coarse_share * (coarse.values - values)
        level.put(values)  # the covariances are measured on it
    variances = np.zeros(values.shape, np.float32) if with_variance else None
    blocks = cover(level, geometry.side, too_deep)
    covariances = covariance.measure(level, blocks, geometry, threads)

    def solve(span: tuple[int, int]) -> None:
        room = new_ring(geometry), new_system(geometry, len(values))
        _krige_blocks(*span, level.flat, blocks, covariances, geometry, *room, values, variances)

    threads.map(solve, threads.shares(len(blocks.bounds), _FEW_BLOCKS, _MANY_BLOCKS))
    if coarse is not None:
        values += coarse_share * (coarse.values - values)
        if coarse.variance is not None and variances is not None:
            variances += coarse_share * (coarse.variance - variances)
    level.put(values)
    if not is_finest:  # enlarged, the steps between blocks would show
        deep = level.depth > constants.GUIDE_DEPTH
        grids.relax(level.components, level.positions[deep], values[:, deep].copy(), level.neighbour_weights, constants.SEAM_SWEEPS)
        values = level.get()
    return Estimate(values, variances)


def enlarged(coarse: Level, fine: Level) -> np.ndarray:
    """Interpolate the components of `coarse` at the rows of `fine`."""
    return grids.enlarge(coarse.components, coarse.ratio, fine.positions)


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
