"""Fill a hole block by block: copy a measured piece, and krige its difference from the ring."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel, part
from ....engine.core.threads import spans
from ....engine.core.vectors import LANES
from ...shared.base import Run
from .. import constants
from ..kriging import covariance
from ..kriging.blocks import KNOWN, Blocks, cover, waves
from ..kriging.covariance import Covariances
from ..kriging.geometry import Geometry, geometry
from ..kriging.system import (
    RING,
    TARGETS,
    TOUCHING,
    System,
    find_ring,
    krige,
    new_system,
    prepare,
    value_at,
    whiten_about_mean,
)
from ..levels import FIRST, MISSING, ROUGHNESS, Level
from .search import (
    Places,
    Search,
    add_term,
    begin,
    end_group,
    find_best,
    nearby_runs,
    new_search,
    sample_sources,
)

_LAST_RANK = 28  # the stamps have room for twice as many waves
_NO_RING = 1e4  # the doubt about a piece that has nothing to be compared with, in grey levels


class Pieces(NamedTuple):
    """The fill, per row of the hole."""

    values: np.ndarray  # (component, row)
    shifts: np.ndarray  # (row, axis), to a pixel that may be copied
    mismatch: np.ndarray  # mean square of the piece's difference from its ring
    doubt: np.ndarray  # the same, summed over the pieces between it and the rim
    roughness: np.ndarray  # at the source


class _Weights(NamedTuple):
    guided: np.ndarray  # per row: whether the layout's value is compared
    matched: int
    compared: int
    rough: float
    level: float
    guide: float
    guide_level: float
    whitened: float
    ring_missing: float


def copy_pieces(level: Level, inherited: np.ndarray, scale: float, run: Run) -> Pieces:
    """Fill the hole from the rim inwards. Where a pixel has `inherited` a shift, follow its value."""
    sizes, count = geometry(level, scale), len(level.points)
    blocks = cover(level, sizes.side)
    depths = np.minimum.reduceat(level.depth[blocks.members], blocks.starts[:-1])
    order = waves(
        blocks, np.minimum(depths // (constants.RANK * sizes.reach), _LAST_RANK).astype(np.int64)
    )
    covariances = covariance.measure(level, blocks, sizes, run.threads)
    values = np.empty((len(level.components), count), np.float32)
    pieces = Pieces(values, np.empty_like(inherited), *np.empty((3, count), np.float32))
    nearby = nearby_runs(level, constants.SCOUT_RUNS * len(level.scene.axes) ** 2)
    nearness = (constants.PIECE_NEARNESS * level.scene.steps).astype(np.float32)
    pool = sample_sources(level, run.rng)
    places = Places(
        inherited, pieces.shifts, pool[:0], pool, nearby, constants.PIECE_RUNS, constants.PIECE_DRAWS, nearness
    )
    weights = _Weights(
        (inherited[:, 0] | inherited[:, 1] | inherited[:, 2] != 0)
        & (level.depth > constants.GUIDE_DEPTH),
        min(len(values), constants.MATCHED),
        constants.COMPARED,
        constants.PIECE_ROUGH,
        constants.PIECE_LEVEL,
        constants.GUIDE,
        constants.GUIDE_LEVEL,
        constants.WHITENED,
        constants.RING_MISSING,
    )
    terms = (sizes.ring + 2 * math.prod(sizes.side)) * (FIRST + weights.matched)

    def fill(places: Places, chosen: np.ndarray) -> None:
        room = (
            new_system(sizes),
            new_search(places, terms, LANES),
            np.empty(len(values), np.float32),
        )
        _fill(chosen, level.flat, blocks, covariances, sizes, places, weights, *room, pieces)

    # In a lattice, one block's shift suits all. So a few look far, and the rest try what they find.
    scouts = order[0][:: len(order[0]) // 2 + 1]
    order[0] = np.delete(order[0], np.s_[:: len(order[0]) // 2 + 1])
    far = places._replace(budget=len(nearby) + 1)
    run.threads.map(partial(fill, far), scouts[:, None])
    found = pieces.shifts[blocks.members[blocks.starts[scouts]]]
    places = places._replace(common=np.concatenate([k * found for k in (1, -1, 2, -2)]))
    done = len(scouts)
    for wave in order:
        run.threads.map(
            partial(fill, places), [wave[slice(*each)] for each in spans(len(wave), 2, 128)]
        )
        done += len(wave)
        run.report(done / len(depths))
    return pieces


@kernel
def _fill(
    chosen: np.ndarray,
    planes: np.ndarray,
    blocks: Blocks,
    covariances: Covariances,
    sizes: Geometry,
    places: Places,
    weights: _Weights,
    system: System,
    search: Search,
    scales: np.ndarray,
    pieces: Pieces,
) -> None:
    """Fill the `chosen` blocks, which are of one wave."""
    (_, height, width), values = blocks.shape, pieces.values
    tables, groups = covariances.tables, covariances.starts.shape[1]
    for block in chosen:
        at = blocks.positions[blocks.members[blocks.starts[block]]]
        wave = np.int64(blocks.stamps[(at[0] * height + at[1]) * width + at[2]])
        find_ring(blocks, block, wave, sizes, system)
        _list_terms(planes, blocks, weights, system, search, pieces)
        find_best(planes, blocks, block, wave, places, search)
        shift = 0
        for first in range(groups):
            centre = covariances.starts[block, first] + sizes.centre
            prepare(tables, centre, 0.0, system)
            if first == 0:
                shift = _choose(planes, blocks, weights, system, search, values[0])
            last = first + 1 if first + 1 < groups else len(values)
            krige(planes, blocks, tables, centre, first, last, shift, sizes.tolerance, sizes.overshoot, sizes.mean, system, values, scales)
        _record(planes, blocks, shift, weights.matched, places.pool[0], system, search, pieces)


@kernel
def _list_terms(
    planes: np.ndarray,
    blocks: Blocks,
    weights: _Weights,
    system: System,
    search: Search,
    pieces: Pieces,
) -> None:
    """List what a piece is judged on: the ring's values and roughness, and the layout inside."""
    size, targets, ring = len(blocks.stamps), system.counts[TARGETS], system.counts[RING]
    compared, one, zero = min(ring, weights.compared), np.float32(1), np.float32(0)
    begin(search)
    step = 1 + 2 * (targets // 96)  # odd, so that it doesn't keep to a few columns
    for n in range(0, targets, step):
        add_term(search, system.points[n], one, zero)
    share = np.float32(np.sqrt(weights.ring_missing * 3 * targets / step / max(ring, 1)))
    for n in range(0, ring, 3):
        add_term(search, system.ring_points[n], share, zero)
    end_group(search, 1.0, 0.0)
    # Beside the targets, a source's roughness would tell of its inside, and bias the choice.
    for n in range(system.counts[TOUCHING], ring):
        point = system.ring_points[n]
        roughness = value_at(planes, ROUGHNESS * size, blocks, pieces.roughness, point)
        add_term(search, ROUGHNESS * size + point, one, roughness)
    end_group(search, 0.0, weights.rough)
    for component in range(weights.matched):
        start, sparse = (FIRST + component) * size, 3 if component else 1
        for n in range(component, compared, sparse):
            point = system.ring_points[n]
            value = value_at(planes, start, blocks, pieces.values[component], point)
            add_term(search, start + point, one, value)
        end_group(search, 1.0 * sparse, weights.level * sparse)
        for n in range(component, targets, step * sparse):
            point = system.points[n]
            if weights.guided[blocks.rows[point]]:
                add_term(search, start + point, one, planes[start + point])
        end_group(
            search, weights.guide * sparse * step / 4, weights.guide_level * sparse * step / 4
        )
    for axis in range(3):
        search.limits[0, axis] = -system.extent[0, axis]
        search.limits[1, axis] = blocks.shape[axis] - system.extent[1, axis]


@part
def _flat_shift(blocks: Blocks, shift: np.ndarray) -> int:
    return (shift[0] * blocks.shape[1] + shift[1]) * blocks.shape[2] + shift[2]  # type: ignore[no-any-return]


@kernel
def _choose(
    planes: np.ndarray,
    blocks: Blocks,
    weights: _Weights,
    system: System,
    search: Search,
    filled: np.ndarray,
) -> int:
    """Among the best places, prefer one that kriging has little to mend. Move it to the front."""
    start, best, costs = FIRST * len(blocks.stamps), search.best, search.best_costs
    if not costs[0] < np.inf:
        return 0
    for lane in range(LANES):
        shift = _flat_shift(blocks, best[lane if costs[lane] < np.inf else 0])
        for n in range(system.counts[RING]):
            point = system.ring_points[n]
            value = value_at(planes, start, blocks, filled, point)
            system.columns[np.uint64(n * LANES + lane)] = (
                value - planes[np.uint64(start + point + shift)]
            )
    whiten_about_mean(system, 1.0)
    least, chosen = np.inf, 0
    for lane in range(LANES):
        score = costs[lane] * (system.run[lane] + 1e-12) ** weights.whitened
        if score < least:
            least, chosen = score, lane
    for axis in range(3):
        best[0, axis], best[chosen, axis] = best[chosen, axis], best[0, axis]
    return _flat_shift(blocks, best[0])


@kernel
def _record(
    planes: np.ndarray,
    blocks: Blocks,
    shift: int,
    matched: int,
    anywhere: np.ndarray,
    system: System,
    search: Search,
    pieces: Pieces,
) -> None:
    """Note where each pixel of a block came from, and how well its piece fitted."""
    size, ring = len(blocks.stamps), system.counts[RING]
    mismatch = doubt = 0.0
    for n in range(ring):
        point = system.ring_points[n]
        for component in range(matched):
            start = (FIRST + component) * size
            value = value_at(planes, start, blocks, pieces.values[component], point)
            mismatch += (value - planes[np.uint64(start + point + shift)]) ** 2 / (ring * matched)
        if blocks.stamps[point] != KNOWN:
            doubt += pieces.doubt[blocks.rows[point]] / ring
    doubt = doubt + mismatch if ring and shift else _NO_RING**2
    for n in range(system.counts[TARGETS]):
        point = np.uint64(system.points[n])
        row, source = np.uint64(blocks.rows[point]), np.uint64(system.points[n] + shift)
        pieces.mismatch[row], pieces.doubt[row] = mismatch, doubt
        pieces.roughness[row] = planes[np.uint64(ROUGHNESS * size) + source]
        rank = 0
        if planes[source]:  # MISSING is the first plane
            if blocks.stamps[source] == KNOWN:  # measured, but not to be copied
                for component in range(len(pieces.values)):
                    pieces.values[component, row] = planes[
                        (FIRST + component) * size + system.points[n]
                    ]
            while rank < LANES and not (
                search.best_costs[rank] < np.inf
                and not planes[system.points[n] + _flat_shift(blocks, search.best[rank])]
            ):
                rank += 1
        for axis in range(3):
            own = blocks.positions[row, axis]
            pieces.shifts[row, axis] = (
                search.best[rank, axis] if rank < LANES else anywhere[axis] - own
            )
