"""The closest estimate of a hole, and its variance.

Near the rim it is kriged from the known pixels. Further in than a ring reaches, it is the closest
estimate of the next coarser level.
"""

from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel
from ....engine.core.threads import ThreadPool, spans
from .. import constants, grids
from ..levels import Level
from . import covariance
from .blocks import Blocks, cover
from .covariance import Covariances
from .geometry import Geometry, geometry
from .system import RING, System, find_ring, krige, new_system, prepare, variance


class Estimate(NamedTuple):
    """Per component and pixel of a level's hole."""

    values: np.ndarray
    variance: np.ndarray | None = None


def reach(level: Level) -> float:
    """Give the depth from which a level's own rings say nothing."""
    return constants.TOP * geometry(level).reach


def levels_needed(levels: list[Level]) -> int:
    """Count the levels down to the first whose rings reach all of its hole."""
    return 1 + next(n for n, level in enumerate(levels) if level.thickness <= reach(level))


def closest(
    level: Level, coarse: Estimate | None, threads: ThreadPool, with_variance: bool = False
) -> Estimate:
    """Estimate a level's hole, given what the coarser levels say at its pixels."""
    sizes = geometry(level)
    values = level.get()
    variances = np.zeros((len(values), values.shape[1] * with_variance), np.float32)
    weight = np.ones(values.shape[1], np.float32)
    if coarse is not None:
        near, far = constants.NEAR * sizes.reach, constants.FAR * sizes.reach
        weight = np.clip((far - level.depth) / np.float32(far - near), 0, 1) ** constants.SHAPE
        if constants.PRIOR:
            level.put(values + (1 - weight) * (coarse.values - values))
    if weight.any():
        blocks = cover(level, sizes.side, np.flatnonzero(weight))
        covariances = covariance.measure(level, blocks, sizes, threads)

        def solve(part: tuple[int, int]) -> None:
            room = new_system(sizes), np.empty(len(values), np.float32)
            arguments = level.flat, blocks, covariances, sizes, *room, values
            _krige_blocks(*part, *arguments, variances if with_variance else None)

        threads.map(solve, spans(len(blocks.low), 6, 128))
    if coarse is not None:
        values = coarse.values + weight * (values - coarse.values)
        if coarse.variance is not None:
            variances = coarse.variance + weight * (variances - coarse.variance)
    return Estimate(values, variances if with_variance else None)


def enlarged(coarse: Level, values: np.ndarray, fine: Level) -> np.ndarray:
    """Write `values` to the hole of `coarse`, and interpolate them in that of `fine`."""
    coarse.put(values)
    return grids.enlarge(coarse.components, coarse.ratio, fine.positions)


@kernel
def _krige_blocks(
    start: int,
    stop: int,
    planes: np.ndarray,
    blocks: Blocks,
    covariances: Covariances,
    sizes: Geometry,
    system: System,
    scales: np.ndarray,
    values: np.ndarray,
    variances: np.ndarray | None,
) -> None:
    """Krige some blocks from the known pixels, into `values` and `variances` (component, row)."""
    tables, groups, known_only = covariances.tables, covariances.starts.shape[1], np.int64(1)
    for block in range(start, stop):
        find_ring(blocks, block, known_only, sizes, system)
        for first in range(groups if system.counts[RING] else 0):
            centre = covariances.starts[block, first] + sizes.centre
            last = first + 1 if first + 1 < groups else len(values)
            prepare(tables, centre, 0.0, system)
            krige(planes, blocks, tables, centre, first, last, np.int64(0), sizes.tolerance, sizes.overshoot, sizes.mean, system, values, scales)
            if variances is not None:
                variance(blocks, tables, centre, system, scales[first:last], variances[first:last])
