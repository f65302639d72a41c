"""Krige one block: predict its pixels from its ring."""

from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import part, routine
from ....engine.core.vectors import LANES, add, fma, load, multiply, splat, store, subtract
from ..levels import FIRST
from .blocks import Blocks
from .cholesky import factorise, substitute_back, whiten
from .geometry import BlockGeometry
from .ring import LAGS, POINTS, RING, RING_LAGS, RING_POINTS, TARGETS, Ring, value_at

MEANS, ENERGIES, _RUN = range(0, 3 * LANES, LANES)
"""Where the vectors of `BlockSystem.lanes` start."""


class BlockSystem(NamedTuple):
    """One thread's room for a block's equations. Eight right-hand sides are solved together."""

    matrix: np.ndarray
    inverse: np.ndarray  # of the factor's diagonal
    residuals: np.ndarray  # (ring, lane), flat
    columns: np.ndarray  # the same, as far as they are solved
    lanes: np.ndarray
    scales: np.ndarray  # per component: the variance that the covariance needs to explain the ring


def new_system(geometry: BlockGeometry, components: int) -> BlockSystem:
    """Make room for any block of this geometry."""
    ring = geometry.ring
    sizes = ring**2, ring, ring * LANES, ring * LANES, 3 * LANES, components
    return BlockSystem(*(np.empty(size, np.float32) for size in sizes))


@part
def _padded(ring: Ring) -> int:
    """Give the rows of the matrix: the ring, and a few of no weight that make up a vector."""
    return -(-int(ring.counts[RING]) // LANES) * LANES


@routine
def prepare(tables: np.ndarray, centre: int, noise: float, ring: Ring, system: BlockSystem) -> None:
    """Factorise the ring's covariance, whose lag zero is at `centre` of `tables`."""
    count, size, lags = ring.counts[RING], _padded(ring), ring.pixels[RING_LAGS]
    for i in range(size):
        row, left = system.matrix[i * size : (i + 1) * size], i - i % LANES
        if i < count:
            start = centre - lags[i]
            for j in range(left, count):
                row[np.uint64(j)] = tables[np.uint64(start + lags[np.uint64(j)])]
            row[i] += noise
        else:
            lags[i] = lags[0]
        for j in range(count if i < count else left, size):
            row[j] = 0
    factorise(system.matrix, system.inverse, size)


@routine
def whiten_residuals(ring: Ring, system: BlockSystem, centred: bool) -> None:
    """Whiten `residuals` into `columns`, about their `MEANS` if `centred`. Set their `ENERGIES`."""
    count, size, columns = ring.counts[RING], _padded(ring), system.columns
    sums = energy = splat(0)
    for i in range(count):
        sums = add(sums, load(system.residuals, i * LANES))
    means = multiply(sums, splat(centred / max(count, 1)))
    for i in range(size):
        rest = subtract(load(system.residuals, i * LANES), means) if i < count else splat(0)
        store(columns, i * LANES, rest)
    whiten(system.matrix, system.inverse, size, columns)
    for i in range(size):
        energy = fma(load(columns, i * LANES), load(columns, i * LANES), energy)
    store(system.lanes, MEANS, means)
    store(system.lanes, ENERGIES, energy)


@part
def _lacking_noise(
    tables: np.ndarray, centre: int, tolerance: float, ring: Ring, system: BlockSystem
) -> float:
    """Say how much white noise the covariance lacks to explain the first lane of `residuals`.

    Beside a bright feature the covariance is that feature's, and very smooth. A ring of mere noise
    would then be taken for the start of a steep slope.
    """
    count, lags = ring.counts[RING], ring.pixels[RING_LAGS]
    spread = expected = precision = 1e-30
    for i in range(count):
        spread += (system.residuals[i * LANES] - system.lanes[MEANS]) ** 2
        other = lags[(7 * i + count // 2) % count]  # pairs at all distances
        expected += tables[centre] - tables[centre + lags[i] - other]
        precision += system.inverse[i] ** 2
    excess = float(system.lanes[ENERGIES] * expected / (max(count, 1) * spread * tolerance))
    return (excess - 1) * count / precision if excess > 1.5 else 0.0  # less isn't worth a factor


@part
def _weigh(tables: np.ndarray, start: int, lane: int, ring: Ring, system: BlockSystem) -> None:
    """Sum the ring's covariances with eight pixels in a row, weighted by a lane of `columns`."""
    a = b = c = d = splat(0)
    weights, lags = system.columns, ring.pixels[RING_LAGS]
    for n in range(_padded(ring) // 4):
        i, at = np.uint64(4 * n), np.uint64(4 * n * LANES + lane)
        a = fma(splat(weights[at]), load(tables, start - lags[i]), a)
        at, i = at + np.uint64(LANES), i + np.uint64(1)
        b = fma(splat(weights[at]), load(tables, start - lags[i]), b)
        at, i = at + np.uint64(LANES), i + np.uint64(1)
        c = fma(splat(weights[at]), load(tables, start - lags[i]), c)
        at, i = at + np.uint64(LANES), i + np.uint64(1)
        d = fma(splat(weights[at]), load(tables, start - lags[i]), d)
    store(system.lanes, _RUN, add(add(a, b), add(c, d)))


@part
def _limit_overshoot(
    planes: np.ndarray,
    start: int,
    blocks: Blocks,
    shift: int,
    overshoot: float,
    ring: Ring,
    filled: np.ndarray,
) -> None:
    """Keep a block from going far past the values of its ring and its piece.

    Beside a step, kriging rings. What is limited is a piece's local median, so its grain stays.
    """
    size, width, count = len(blocks.stamps), blocks.shape[2], ring.counts[RING]
    targets = ring.pixels[POINTS, : ring.counts[TARGETS]]
    least, most, mean = np.float32(np.inf), np.float32(-np.inf), np.float32(0)
    for point in ring.pixels[RING_POINTS, :count]:
        value = value_at(planes, start, blocks, filled, point)
        least, most, mean = min(least, value), max(most, value), mean + value / np.float32(count)
    least -= np.float32(overshoot) * max(mean - least, np.float32(0))
    most += np.float32(overshoot) * max(most - mean, np.float32(0))
    for point in targets:
        copy = planes[np.uint64(start + point + shift)]
        least, most = min(least, copy), max(most, copy)
    for point in targets:
        row, source = np.uint64(blocks.rows[np.uint64(point)]), point + shift
        copy = planes[np.uint64(start + source)]
        a = planes[np.uint64(start + max(source - 1, 0))]
        b = planes[np.uint64(start + min(source + 1, size - 1))]
        c = planes[np.uint64(start + max(source - width, 0))]
        d = planes[np.uint64(start + min(source + width, size - 1))]
        median = (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d))) / np.float32(2)
        grain = (copy - median) * np.float32(shift != 0)
        filled[row] = min(max(filled[row], min(least + grain, copy)), max(most + grain, copy))


@routine
def krige(
    planes: np.ndarray,
    blocks: Blocks,
    tables: np.ndarray,
    centre: int,
    components: tuple[int, int],
    shift: int,
    geometry: BlockGeometry,
    ring: Ring,
    system: BlockSystem,
    out: np.ndarray,
) -> None:
    """Predict a range of `components` of a prepared block, into `out` (component, row).

    With a `shift`, the pixels that far away are copied, and only their difference from the ring
    is kriged. `planes` is a level's, flat.
    """
    count, size, copied = ring.counts[RING], len(blocks.stamps), np.float32(shift != 0)
    lags, points, ring_points = ring.pixels[LAGS], ring.pixels[POINTS], ring.pixels[RING_POINTS]
    for lowest in range(components[0], components[1], LANES):
        lanes = min(LANES, components[1] - lowest)
        for i in range(count):
            store(system.residuals, i * LANES, splat(0))
        for lane in range(lanes):
            start, filled = (FIRST + lowest + lane) * size, out[lowest + lane]
            for i in range(count):
                value = value_at(planes, start, blocks, filled, ring_points[i])
                copy = copied * planes[np.uint64(start + ring_points[i] + shift)]
                system.residuals[np.uint64(i * LANES + lane)] = value - copy
        whiten_residuals(ring, system, shift == 0)
        noise = _lacking_noise(tables, centre, geometry.tolerance, ring, system)
        if noise > 0 and lowest == components[0]:
            prepare(tables, centre, noise, ring, system)
            whiten_residuals(ring, system, shift == 0)
        substitute_back(system.matrix, system.inverse, _padded(ring), system.columns)
        for lane in range(lanes):
            start, filled, run = (FIRST + lowest + lane) * size, out[lowest + lane], -LANES
            system.scales[lowest + lane] = system.lanes[ENERGIES + lane] / max(count - 1, 1)
            for n in range(ring.counts[TARGETS]):
                if lags[n] >= run + LANES:  # one vector serves the next few in a row
                    run = lags[n]
                    _weigh(tables, centre + run, lane, ring, system)
                change = system.lanes[MEANS + lane] + system.lanes[np.uint64(_RUN + lags[n] - run)]
                copy = copied * planes[np.uint64(start + points[n] + shift)]
                filled[np.uint64(blocks.rows[np.uint64(points[n])])] = copy + change
            _limit_overshoot(planes, start, blocks, shift, geometry.overshoot, ring, filled)


@part
def variance(
    blocks: Blocks,
    tables: np.ndarray,
    centre: int,
    components: tuple[int, int],
    ring: Ring,
    system: BlockSystem,
    out: np.ndarray,
) -> None:
    """Set the kriging variance of the block that was just kriged, in `out` (component, row)."""
    lags, ring_lags, run = ring.pixels[LAGS], ring.pixels[RING_LAGS], -LANES
    for n in range(ring.counts[TARGETS]):
        if lags[n] >= run + LANES:
            run = lags[n]
            for i in range(ring.counts[RING]):
                store(system.residuals, i * LANES, load(tables, centre + run - ring_lags[i]))
            whiten_residuals(ring, system, np.bool_(False))
        left = max(tables[centre] - system.lanes[ENERGIES + lags[n] - run], 0)
        for component in range(components[0], components[1]):
            out[component, blocks.rows[ring.pixels[POINTS, n]]] = left * system.scales[component]
