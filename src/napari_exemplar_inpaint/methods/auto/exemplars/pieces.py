"""Fill a hole block by block: copy a measured piece, and krige its difference from the ring."""

import math
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel, part
from ....engine.core.once import once
from ....engine.core.tasks import TURN, Tasks, finish, take, work_through
from ....engine.core.vectors import LANES
from ...shared.base import Run
from .. import constants
from ..grid import KNOWN, Grid
from ..kriging import covariance
from ..kriging.blocks import Blocks, cover, least_depths, waves
from ..kriging.covariance import Covariances, sharing
from ..kriging.geometry import BlockGeometry, block_geometry
from ..kriging.ring import (
    POINTS,
    RING,
    RING_POINTS,
    TARGETS,
    TOUCHING,
    Ring,
    find_ring,
    new_ring,
    value_at,
)
from ..kriging.system import ENERGIES, BlockSystem, krige, new_system, prepare, whiten_residuals
from ..levels import FIRST, ROUGHNESS, Level
from .places import Effort, Places, flat_index, nearby_runs, nearness_in, sample_sources
from .search import SearchRoom, add_term, begin, end_group, find_best, new_search

_FEW_BLOCKS = 10  # worth a thread
_SCOUTS = 2
_SAMPLED = 96  # of a block's pixels, at most about so many are compared
_SPARSE = 3  # of a ring's weaker components, and of what it misses, every third pixel is
_NO_RING = 1e8  # the misfit of a piece that has nothing to be compared with


class Pieces(NamedTuple):
    """The fill, per row of the hole."""

    values: np.ndarray  # (component, row)
    shifts: np.ndarray  # (row, axis), to a pixel that may be copied
    mismatch: np.ndarray  # the mean square difference between the piece's ring and the block's
    misfit: np.ndarray  # the same, summed over the pieces between it and the rim
    roughness: np.ndarray  # at the source


class _Weights(NamedTuple):
    """How a piece is judged; see `constants`."""

    is_guided: np.ndarray  # per row: whether the layout's value is compared
    components: int
    compared: float
    roughness: float
    level: float
    guide: float
    guide_contrast: float
    ring_missing: float


class Order(NamedTuple):
    """The blocks of a hole, in the order in which they are filled."""

    geometry: BlockGeometry
    blocks: Blocks
    numbers: np.ndarray  # of the blocks, stage after stage
    stages: list[int]  # how many each has: first the scouts, then the waves


@once
def order_pieces(grid: Grid, scale: float) -> Order:
    """Cover the hole with blocks of `scale` times the usual side, from the rim inwards."""
    geometry = block_geometry(grid, scale)
    geometry = geometry._replace(ring_depth=round(2 * constants.PIECE_RING_DEPTH[grid.dimensions]))
    blocks = cover(grid, geometry.side)
    ranks = (least_depths(grid, blocks) / geometry.reach).astype(np.int64)
    numbers, (first, *later) = waves(blocks, ranks)
    # In a lattice, one block's shift suits all. So two look far, and the rest try what they find.
    scouts = min(first, _SCOUTS)
    return Order(geometry, blocks, numbers, [scouts, first - scouts, *later])


def copy_pieces(level: Level, inherited: np.ndarray, order: Order, run: Run) -> Pieces:
    """Fill the hole.

    A row that has `inherited` a shift holds the layout's value, which the pieces follow.
    """
    (geometry, blocks, numbers, stages), grid = order, level.grid
    covariances = covariance.measure(level, blocks, geometry, run.threads)
    values = np.empty((len(level.components), len(inherited)), np.float32)
    pieces = Pieces(values, np.empty_like(inherited), *np.empty((3, len(inherited)), np.float32))
    has_shift = inherited[:, 0] | inherited[:, 1] | inherited[:, 2] != 0
    times = constants.THICK_EFFORT if has_shift.any() else 1
    scouts = blocks.members[blocks.starts[numbers[: stages[0]]]]
    nearby = nearby_runs(grid, constants.SCOUT_RUNS[grid.dimensions])
    pool = sample_sources(grid, run.rng)
    places = Places(inherited, pieces.shifts, scouts, nearby, pool, nearness_in(grid))
    efforts = (
        Effort(0, len(nearby), times * constants.PIECE_DRAWS, 0),
        Effort(len(scouts), times * constants.PIECE_RUNS, times * constants.PIECE_DRAWS, 0),
    )
    weights = _Weights(
        has_shift & (grid.depth > constants.RIM_DEPTH),
        min(len(values), constants.MODELLED),
        constants.COMPARED,
        constants.PIECE_ROUGHNESS,
        constants.PIECE_LEVEL,
        constants.GUIDE,
        constants.GUIDE_CONTRAST,
        constants.RING_MISSING,
    )
    terms = (geometry.ring + 2 * math.prod(geometry.side)) * (FIRST + weights.components)
    given = numbers, level.flat, blocks, covariances, geometry, places, efforts, weights

    def turn(tasks: Tasks) -> bool:
        search = new_search(max(effort.most_runs for effort in efforts), terms, LANES)
        room = new_ring(geometry), new_system(geometry, len(values)), search
        return bool(_fill(tasks, *given, *room, pieces))

    most = len(numbers) // _FEW_BLOCKS
    work_through([(count, 1) for count in stages], turn, run.threads, most, run.report)
    return pieces


@part
def _list_terms(
    planes: np.ndarray,
    blocks: Blocks,
    weights: _Weights,
    ring: Ring,
    search: SearchRoom,
    pieces: Pieces,
) -> None:
    """List what a piece is judged on: the ring's values and roughness, and the layout inside."""
    size, targets, count = len(blocks.stamps), ring.counts[TARGETS], ring.counts[RING]
    points, ring_points = ring.pixels[POINTS], ring.pixels[RING_POINTS]
    one, zero = np.float32(1), np.float32(0)
    step = 1 + 2 * (targets // _SAMPLED)  # odd, so that it doesn't keep to a few columns
    begin(search)
    for n in range(0, targets, step):
        add_term(search, points[n], one, zero)
    weight = np.float32(np.sqrt(weights.ring_missing * _SPARSE * targets / step / max(count, 1)))
    for n in range(0, count, _SPARSE):
        add_term(search, ring_points[n], weight, zero)
    end_group(search, 1.0, 1.0)
    # Beside the targets, a source's roughness would tell of its inside, and bias the choice.
    for n in range(min(ring.counts[TOUCHING], count - count // 4), count):
        value = value_at(planes, ROUGHNESS * size, blocks, pieces.roughness, ring_points[n])
        add_term(search, ROUGHNESS * size + ring_points[n], one, value)
    end_group(search, 0.0, weights.roughness)
    for component in range(weights.components):
        start, sparse = (FIRST + component) * size, _SPARSE if component else 1
        for n in range(component, int(np.ceil(weights.compared * count)), sparse):
            value = value_at(planes, start, blocks, pieces.values[component], ring_points[n])
            add_term(search, start + ring_points[n], one, value)
        end_group(search, float(sparse), weights.level * sparse)
        mean, guided = zero, 0
        for point in points[component : targets : step * sparse]:
            if weights.is_guided[blocks.rows[point]]:
                guided += 1
                mean += (planes[start + point] - mean) / np.float32(guided)
        for point in points[component : targets : step * sparse]:
            if weights.is_guided[blocks.rows[point]]:
                value = mean + np.float32(weights.guide_contrast) * (planes[start + point] - mean)
                add_term(search, start + point, one, value)
        end_group(search, weights.guide * sparse * step, weights.guide * sparse * step)


@part
def _choose(
    planes: np.ndarray,
    blocks: Blocks,
    ring: Ring,
    system: BlockSystem,
    search: SearchRoom,
    filled: np.ndarray,
) -> int:
    """Among the best places, prefer one that kriging has little to mend. Move it to the front."""
    start, best, costs = FIRST * len(blocks.stamps), search.best, search.best_costs
    if not costs[0] < np.inf:
        return 0
    for lane in range(LANES):
        shift = flat_index(blocks, best[lane if costs[lane] < np.inf else 0])
        for n in range(ring.counts[RING]):
            point = ring.pixels[RING_POINTS, n]
            value, copy = (
                value_at(planes, start, blocks, filled, point),
                planes[np.uint64(start + point + shift)],
            )
            system.residuals[np.uint64(n * LANES + lane)] = value - copy
    whiten_residuals(ring, system, np.bool_(True))
    least, chosen = np.inf, 0
    for lane in range(LANES):
        score = costs[lane] * (system.lanes[ENERGIES + lane] + 1e-12)
        if score < least:
            least, chosen = score, lane
    for axis in range(3):
        best[0, axis], best[chosen, axis] = best[chosen, axis], best[0, axis]
    return flat_index(blocks, best[0])


@part
def _note_fit(
    planes: np.ndarray, blocks: Blocks, shift: int, components: int, ring: Ring, pieces: Pieces
) -> None:
    """Note for each target how well its piece fitted."""
    size, count = len(blocks.stamps), ring.counts[RING]
    mismatch = misfit = 0.0
    for point in ring.pixels[RING_POINTS, :count]:
        for component in range(components):
            start = (FIRST + component) * size
            value = value_at(planes, start, blocks, pieces.values[component], point)
            mismatch += (value - planes[np.uint64(start + point + shift)]) ** 2
        if blocks.stamps[point] != KNOWN:
            misfit += pieces.misfit[blocks.rows[point]]
    mismatch /= max(count * components, 1)
    misfit = misfit / count + mismatch if count and shift else _NO_RING
    for point in ring.pixels[POINTS, : ring.counts[TARGETS]]:
        row = np.uint64(blocks.rows[np.uint64(point)])
        pieces.mismatch[row], pieces.misfit[row] = mismatch, misfit
        pieces.roughness[row] = planes[np.uint64(ROUGHNESS * size + point + shift)]


@part
def _note_sources(
    planes: np.ndarray,
    blocks: Blocks,
    shift: int,
    anywhere: np.ndarray,
    ring: Ring,
    search: SearchRoom,
    pieces: Pieces,
) -> None:
    """Note each target's source: in the best place that has a pixel to copy for it."""
    for point in ring.pixels[POINTS, : ring.counts[TARGETS]]:
        row, source, rank = np.uint64(blocks.rows[np.uint64(point)]), np.uint64(point + shift), 0
        if planes[source]:  # MISSING is the first plane
            if blocks.stamps[source] == KNOWN:  # measured, but not to be copied
                for component in range(len(pieces.values)):
                    first_fill = planes[(FIRST + component) * len(blocks.stamps) + point]
                    pieces.values[component, row] = first_fill
            while rank < LANES and (
                search.best_costs[rank] == np.inf
                or planes[point + flat_index(blocks, search.best[rank])]
            ):
                rank += 1
        for axis in range(3):
            last_resort = anywhere[axis] - blocks.positions[row, axis]
            pieces.shifts[row, axis] = search.best[rank, axis] if rank < LANES else last_resort


@kernel
def _fill(
    tasks: Tasks,
    numbers: np.ndarray,
    planes: np.ndarray,
    blocks: Blocks,
    covariances: Covariances,
    geometry: BlockGeometry,
    places: Places,
    efforts: tuple[Effort, Effort],
    weights: _Weights,
    ring: Ring,
    system: BlockSystem,
    search: SearchRoom,
    pieces: Pieces,
) -> bool:
    """Take a turn at the blocks, whose `numbers` are the items. Scouts make the first effort."""
    tables, values = covariances.tables, pieces.values
    for _ in range(TURN):
        stage, start, stop = take(tasks)
        if stage < 0:
            return False
        block = numbers[start + (tasks.ends[stage - 1] if stage else 0)]
        corner = blocks.positions[blocks.members[blocks.starts[block]]]
        wave, shift = np.int64(blocks.stamps[flat_index(blocks, corner)]), np.int64(0)
        find_ring(blocks, block, wave, geometry, ring)
        _list_terms(planes, blocks, weights, ring, search, pieces)
        find_best(planes, blocks, block, wave, ring.extent, places, efforts[min(stage, 1)], search)
        for table in range(covariances.starts.shape[1]):
            centre = covariances.starts[block, table] + geometry.centre
            prepare(tables, centre, 0.0, ring, system)
            if table == 0:
                shift = _choose(planes, blocks, ring, system, search, values[0])
            served = sharing(covariances, table, len(values))
            krige(planes, blocks, tables, centre, served, shift, geometry, ring, system, values)
        _note_fit(planes, blocks, shift, weights.components, ring, pieces)
        _note_sources(planes, blocks, shift, places.pool[0], ring, search, pieces)
        finish(tasks, start, stop)
    return True
