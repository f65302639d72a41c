"""Krige one block: find its ring of known pixels, and predict its own pixels from them."""

import math
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import kernel, part
from ....engine.core.vectors import LANES, add, fma, load, splat, store
from ..levels import FIRST
from .blocks import KNOWN, Blocks
from .cholesky import factorise, substitute_back, whiten
from .geometry import Geometry

_UNKNOWN, _USABLE, _CLOSED = range(3)  # a pixel of the box, to the search for the ring
TARGETS, RING, TOUCHING, SIZE = range(4)  # the entries of `System.counts`


class System(NamedTuple):
    """One thread's room to work on a block. A pixel is held as a lag and as a point."""

    counts: np.ndarray  # targets; ring; the ring's pixels beside a target; rows of the matrix
    extent: np.ndarray  # (low or high, axis): a box that holds the targets and the ring
    lags: np.ndarray  # the targets, then other pixels in order of distance
    points: np.ndarray
    ring_lags: np.ndarray
    ring_points: np.ndarray
    box: np.ndarray  # by lag
    layers: np.ndarray  # where the pixels at each distance start in `lags`
    matrix: np.ndarray
    inverse: np.ndarray
    columns: np.ndarray  # (ring, lane)
    residuals: np.ndarray  # a copy of them
    means: np.ndarray  # per lane
    run: np.ndarray  # a vector


def new_system(geometry: Geometry) -> System:
    """Make room for any block of this geometry."""
    pixels = np.empty((4, math.prod(geometry.box) + LANES), np.int64)
    return System(
        np.zeros(4, np.int64),
        np.empty((2, 3), np.int64),
        pixels[0],
        pixels[1],
        pixels[2],
        pixels[3],
        np.full(math.prod(geometry.window), _CLOSED, np.uint8),
        np.empty(8 * sum(geometry.box), np.int64),
        np.empty(geometry.ring**2, np.float32),
        np.empty(geometry.ring, np.float32),
        np.empty(geometry.ring * LANES, np.float32),
        np.empty(geometry.ring * LANES, np.float32),
        np.empty(LANES, np.float32),
        np.empty(LANES, np.float32),
    )


@part
def _open_box(blocks: Blocks, block: int, wave: int, geometry: Geometry, system: System) -> int:
    """Note what is usable in the box about a block, and list its targets. Return their number."""
    (depth, height, width), (deep, high, wide) = blocks.shape, geometry.box
    low, end, (_, rows, columns) = blocks.low[block], blocks.high[block], geometry.window
    z = min(max((low[0] + end[0] - deep) // 2, 0), depth - deep)
    y = min(max((low[1] + end[1] - high) // 2, 0), height - high)
    x = min(max((low[2] + end[2] - wide) // 2, 0), width - wide)
    extent = system.extent
    extent[0, 0], extent[0, 1], extent[0, 2] = z, y, x
    extent[1, 0], extent[1, 1], extent[1, 2] = z + deep, y + high, x + wide
    corner = ((deep > 1) * rows + (high > 1)) * columns + (wide > 1)  # inside a closed border
    for k in range(deep):
        for j in range(high):
            lag, point = corner + (k * rows + j) * columns, ((z + k) * height + y + j) * width + x
            stamps, states = blocks.stamps[point : point + wide], system.box[lag : lag + wide]
            for i in range(wide):
                states[i] = stamps[i] < np.uint8(wave)
    members = blocks.members[blocks.starts[block] : blocks.starts[block + 1]]
    for n in range(len(members)):
        at = blocks.positions[np.uint64(members[n])]
        lag = corner + ((at[0] - z) * rows + at[1] - y) * columns + at[2] - x
        system.lags[n], system.points[n] = lag, (at[0] * height + at[1]) * width + at[2]
        system.box[np.uint64(lag)] = _CLOSED
    return len(members)


@kernel
def find_ring(blocks: Blocks, block: int, wave: int, geometry: Geometry, system: System) -> None:
    """List a block's targets, and the nearest pixels that are known before `wave`."""
    lags, points, box, layers = system.lags, system.points, system.box, system.layers
    seen = targets = _open_box(blocks, block, wave, geometry, system)
    wanted = min(geometry.ring_base + geometry.ring_per_target * targets, geometry.ring)
    layers[0], layers[1] = 0, targets
    found = before = touching = reached = 0
    for distance in range(1, len(layers) - 1):
        before = found
        for move in geometry.moves:
            origin, lag_step, point_step = distance - move[2], move[0], move[1]
            if origin < 0:
                continue
            for n in range(layers[origin], layers[origin + 1]):
                # Written without branches, which would be guessed wrongly half the time.
                lag, point = lags[np.uint64(n)] + lag_step, points[np.uint64(n)] + point_step
                state = box[np.uint64(lag)]
                box[np.uint64(lag)] = _CLOSED
                lags[np.uint64(seen)], points[np.uint64(seen)] = lag, point
                seen += state != _CLOSED
                system.ring_lags[np.uint64(found)] = lag
                system.ring_points[np.uint64(found)] = point
                found += state == _USABLE
        layers[distance + 1] = seen
        reached = distance
        touching = found if distance <= 2 else touching
        if found >= wanted:
            break
    if found > wanted:  # thin the last layer evenly
        for n in range(before, wanted):
            kept = before + (n - before) * (found - before) // (wanted - before)
            system.ring_lags[n] = system.ring_lags[kept]
            system.ring_points[n] = system.ring_points[kept]
        found = wanted
    for axis in range(3):  # a step is at least two half pixels long
        extent, margin = system.extent, reached // 2
        extent[0, axis] = max(extent[0, axis], blocks.low[block, axis] - margin)
        extent[1, axis] = min(extent[1, axis], blocks.high[block, axis] + margin)
    counts = system.counts
    counts[TARGETS], counts[RING], counts[TOUCHING] = targets, found, min(touching, found)
    counts[SIZE] = -(-found // LANES) * LANES


@kernel
def prepare(tables: np.ndarray, centre: int, noise: float, system: System) -> None:
    """Factorise the ring's covariance, whose lag zero is at `centre` of `tables`."""
    count, size, lags = system.counts[RING], system.counts[SIZE], system.ring_lags
    for i in range(size):
        row, left = system.matrix[i * size : (i + 1) * size], i - i % LANES
        if i < count:
            start = centre - lags[i]
            for j in range(left, count):
                row[np.uint64(j)] = tables[np.uint64(start + lags[np.uint64(j)])]
            row[i] += noise
        for j in range(count if i < count else left, size):
            row[j] = 0
    factorise(system.matrix, system.inverse, size)


@part
def value_at(
    planes: np.ndarray, start: int, blocks: Blocks, filled: np.ndarray, point: int
) -> float:
    """Read a usable pixel: from the plane at `start` of `planes`, or from `filled` (row,)."""
    if blocks.stamps[np.uint64(point)] == KNOWN:
        return planes[np.uint64(start + point)]  # type: ignore[no-any-return]
    return filled[np.uint64(blocks.rows[np.uint64(point)])]  # type: ignore[no-any-return]


@kernel
def whiten_about_mean(system: System, part: float) -> None:
    """Take each lane of `columns` about its mean, and whiten it. Leave its energy in `run`."""
    count, size, columns = system.counts[RING], system.counts[SIZE], system.columns
    sums = splat(0)
    for i in range(count):
        sums = add(sums, load(columns, i * LANES))
    share = splat(part / max(count, 1))
    store(system.means, 0, fma(sums, share, splat(0)))
    for i in range(size):
        centred = fma(load(system.means, 0), splat(-1), load(columns, i * LANES))
        store(columns, i * LANES, centred if i < count else splat(0))
    whiten(system.matrix, system.inverse, size, columns)
    _energy(system)


@part
def _energy(system: System) -> None:
    energy = splat(0)
    for i in range(system.counts[SIZE]):
        energy = fma(load(system.columns, i * LANES), load(system.columns, i * LANES), energy)
    store(system.run, 0, energy)


@part
def _unexplained_noise(tables: np.ndarray, centre: int, tolerance: float, system: System) -> float:
    """Say how much white noise the covariance lacks to explain the first lane of `residuals`.

    Beside a bright feature the covariance is that feature's, and very smooth. A ring of mere noise
    would then be taken for the start of a steep slope.
    """
    count, lags = system.counts[RING], system.ring_lags
    spread = expected = precision = 1e-30
    for i in range(count):
        spread += (system.residuals[i * LANES] - system.means[0]) ** 2
        expected += tables[centre] - tables[centre + lags[i] - lags[(7 * i + count // 2) % count]]
        precision += system.inverse[i] ** 2
    excess = system.run[0] * expected / (max(count, 1) * spread)
    return (excess / tolerance - 1) * count / precision if excess > 1.5 * tolerance else 0.0  # type: ignore[no-any-return]


@kernel
def krige(
    planes: np.ndarray,
    blocks: Blocks,
    tables: np.ndarray,
    centre: int,
    first: int,
    stop: int,
    shift: int,
    tolerance: float,
    overshoot: float,
    mean_part: float,
    system: System,
    out: np.ndarray,
    scales: np.ndarray,
) -> None:
    """Predict the components from `first` to `stop` of a prepared block.

    With a `shift`, the pixels that far away are copied, and only their difference from the ring
    is kriged. `planes` is a level's, flat. `out` is (component, row). `scales` (component,) gets
    the variance that the covariance needs to explain the ring.
    """
    targets, count, size = system.counts[TARGETS], system.counts[RING], system.counts[SIZE]
    columns, lags, copied = system.columns, system.ring_lags, np.float32(shift != 0)
    for lowest in range(first, stop, LANES):
        lanes = min(LANES, stop - lowest)
        for i in range(count):
            store(columns, i * LANES, splat(0))
        for lane in range(lanes):
            start, filled = (FIRST + lowest + lane) * len(blocks.stamps), out[lowest + lane]
            for i in range(count):
                point = system.ring_points[i]
                copy = copied * planes[np.uint64(start + point + shift)]
                columns[np.uint64(i * LANES + lane)] = (
                    value_at(planes, start, blocks, filled, point) - copy
                )
        for i in range(count * LANES):
            system.residuals[i] = columns[i]
        whiten_about_mean(system, mean_part if shift else 1.0)
        noise = _unexplained_noise(tables, centre, tolerance, system) if lowest == first else 0.0
        if noise > 0:
            prepare(tables, centre, noise, system)
            for i in range(count * LANES):
                columns[i] = system.residuals[i]
            whiten_about_mean(system, mean_part if shift else 1.0)
        for lane in range(lanes):
            scales[lowest + lane] = system.run[lane] / max(count - 1, 1)
        substitute_back(system.matrix, system.inverse, size, columns)
        for i in range(count, size):
            lags[i] = lags[0]  # padding, with no weight
        for lane in range(lanes):
            start, filled = (FIRST + lowest + lane) * len(blocks.stamps), out[lowest + lane]
            run, least, most = -LANES, np.float32(np.inf), np.float32(-np.inf)
            mean = np.float32(0)
            for i in range(count):
                value = value_at(planes, start, blocks, filled, system.ring_points[i])
                least, most, mean = min(least, value), max(most, value), mean + value / np.float32(count)
            for n in range(targets):
                value = planes[np.uint64(start + system.points[n] + shift)]
                least, most = min(least, value), max(most, value)
            least, most = least - overshoot * max(mean - least, 0), most + overshoot * max(most - mean, 0)
            for n in range(targets):
                if system.lags[n] >= run + LANES:  # one vector serves the next few in a row
                    run = system.lags[n]
                    _spread(tables, centre + run, lane, system)
                point = system.points[n]
                change = system.means[lane] + system.run[np.uint64(system.lags[n] - run)]
                copy = copied * planes[np.uint64(start + point + shift)]
                filled[np.uint64(blocks.rows[np.uint64(point)])] = min(max(copy + change, least), most)


@part
def _spread(tables: np.ndarray, start: int, lane: int, system: System) -> None:
    """Set `run` to the ring's covariances with eight pixels in a row, weighted by a lane."""
    a = b = c = d = splat(0)
    weights, lags = system.columns, system.ring_lags
    for n in range(system.counts[SIZE] // 4):
        i, at = np.uint64(4 * n), np.uint64(4 * n * LANES + lane)
        a = fma(splat(weights[at]), load(tables, start - lags[i]), a)
        at, i = at + np.uint64(LANES), i + np.uint64(1)
        b = fma(splat(weights[at]), load(tables, start - lags[i]), b)
        at, i = at + np.uint64(LANES), i + np.uint64(1)
        c = fma(splat(weights[at]), load(tables, start - lags[i]), c)
        at, i = at + np.uint64(LANES), i + np.uint64(1)
        d = fma(splat(weights[at]), load(tables, start - lags[i]), d)
    store(system.run, 0, add(add(a, b), add(c, d)))


@kernel
def variance(
    blocks: Blocks,
    tables: np.ndarray,
    centre: int,
    system: System,
    scales: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set `out` (component, row) to a prepared block's kriging variance, times `scales`."""
    count, size, run = system.counts[RING], system.counts[SIZE], -LANES
    for n in range(system.counts[TARGETS]):
        if system.lags[n] >= run + LANES:
            run = system.lags[n]
            for i in range(size):
                across = load(tables, centre + run - system.ring_lags[i]) if i < count else splat(0)
                store(system.columns, i * LANES, across)
            whiten(system.matrix, system.inverse, size, system.columns)
            _energy(system)
        left = max(tables[centre] - system.run[system.lags[n] - run], 0)
        for component in range(len(scales)):
            out[component, blocks.rows[system.points[n]]] = left * scales[component]
