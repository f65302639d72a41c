"""Move planes of shape (plane, z, y, x) between a fine grid and a coarse one."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...engine.core.compiling import kernel, part
from .grid import KNOWN, Grid

_USUAL = 4096  # pixels along an axis, up to which one table serves all grids


def shrink(planes: np.ndarray, fine: Grid, coarse: Grid, out: np.ndarray) -> None:
    """Average the known pixels in each coarse one."""
    room = np.empty(2 * coarse.shape[2], np.float32)
    _shrink(planes, fine.states, coarse.ratio, coarse.counts, out, room)


@kernel
def _shrink(
    planes: np.ndarray,
    states: np.ndarray,
    ratio: tuple[int, ...],
    counts: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    for z in range(out.shape[1]):
        for y in range(out.shape[2]):
            for plane in range(len(out)):
                shrink_line(planes[plane], states, ratio, z, y, counts, out[plane, z, y], sums)


@part
def shrink_line(
    plane: np.ndarray,
    states: np.ndarray,
    ratio: tuple[int, ...],
    z: int,
    y: int,
    counts: np.ndarray,
    result: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`shrink` one fine plane to the coarse line at `z` and `y`. `sums` has room for two."""
    (depth, height, width), (deep, high, wide), one = states.shape, ratio, np.float32(1)
    for x in range(len(sums)):
        sums[x] = 0
    for k in range(z * deep, min(z * deep + deep, depth)):
        for j in range(y * high, min(y * high + high, height)):
            values, row = plane[k, j], states[k, j]
            for x in range(width):
                sums[x] += values[x] * np.float32(row[x] == np.uint8(KNOWN))
    count = counts[z, y]
    if wide == 2:
        for x in range(len(result)):
            total = sums[np.uint64(2 * x)] + sums[np.uint64(2 * x + 1)]
            result[x] = total * (one / max(np.float32(count[x]), one))
    else:
        for x in range(len(result)):
            result[x] = sums[x] * (one / max(np.float32(count[x]), one))


class Interpolation(NamedTuple):
    """Per axis and fine position: the coarse pixel before it, and the share of the next."""

    before: np.ndarray
    shares: np.ndarray


def enlarge(planes: np.ndarray, ratio: Sequence[int], positions: np.ndarray) -> np.ndarray:
    """Interpolate coarse planes linearly at `positions` of the fine grid, as (plane, pixel)."""
    out = np.empty((len(planes), len(positions)), np.float32)
    _enlarge(planes, interpolation(planes.shape[1:], ratio), positions, out)
    return out


def interpolation(shape: Sequence[int], ratio: Sequence[int]) -> Interpolation:
    """Give the tables with which a kernel can `interpolate` planes of this shape."""
    longest = max(n * r for n, r in zip(shape, ratio, strict=True))
    return _usual_interpolation(*ratio) if longest <= _USUAL else _interpolation(ratio, longest)


@lru_cache(maxsize=16)
def _usual_interpolation(*ratio: int) -> Interpolation:
    return _interpolation(ratio, _USUAL)


def _interpolation(ratio: Sequence[int], length: int) -> Interpolation:
    along = np.maximum((np.arange(length) + 0.5) * (1 / np.array(ratio)[:, None]) - 0.5, 0)
    return Interpolation(along.astype(np.uint32), (along % 1).astype(np.float32))


@part
def interpolate(
    planes: np.ndarray, plane: int, table: Interpolation, z: int, y: int, x: int
) -> np.float32:
    """Read one of the coarse `planes` at a position of the fine grid."""
    (_, depth, height, width), (before, shares) = planes.shape, table
    k, j, i = before[0, np.uint64(z)], before[1, np.uint64(y)], before[2, np.uint64(x)]
    fz, fy, fx = shares[0, np.uint64(z)], shares[1, np.uint64(y)], shares[2, np.uint64(x)]
    below, right = np.uint32(j + (j < height - 1)), np.uint32(i + (i < width - 1))
    value = np.float32(0)
    for step in range(1 + (fz > 0 and k < depth - 1)):
        sheet = planes[np.uint64(plane), np.uint32(k + step)]
        top = sheet[j, i] + fx * (sheet[j, right] - sheet[j, i])
        bottom = sheet[below, i] + fx * (sheet[below, right] - sheet[below, i])
        here = top + fy * (bottom - top)
        value = value + fz * (here - value) if step else here
    return value


@kernel
def _enlarge(
    planes: np.ndarray, table: Interpolation, positions: np.ndarray, out: np.ndarray
) -> None:
    for plane in range(len(planes)):
        for n in range(len(positions)):
            z, y, x = positions[n, 0], positions[n, 1], positions[n, 2]
            out[plane, n] = interpolate(planes, plane, table, z, y, x)


def relax(
    planes: np.ndarray, grid: Grid, positions: np.ndarray, start: np.ndarray, sweeps: int
) -> None:
    """Set the pixels at `positions` to `start` (plane, pixel), and smooth them.

    Each sweep moves each of them to the mean of its neighbours.
    """
    flat = planes.reshape(len(planes), -1)
    _relax(flat, *grid.shape, *grid.neighbour_weights, positions, start, sweeps)


@kernel
def _relax(
    planes: np.ndarray,
    depth: int,
    height: int,
    width: int,
    wz: np.float32,
    wy: np.float32,
    wx: np.float32,
    positions: np.ndarray,
    start: np.ndarray,
    sweeps: int,
) -> None:
    for n in range(len(positions)):
        point = np.uint64((positions[n, 0] * height + positions[n, 1]) * width + positions[n, 2])
        for plane in range(len(planes)):
            planes[plane, point] = start[plane, n]
    for sweep in range(sweeps):
        for m in range(len(positions)):
            row = np.uint64(len(positions) - 1 - m if sweep % 2 else m)
            z, y, x = positions[row, 0], positions[row, 1], positions[row, 2]
            at, sheet = (z * height + y) * width + x, height * width
            front, back = np.uint64(at - sheet * (z > 0)), np.uint64(at + sheet * (z < depth - 1))
            up, down = np.uint64(at - width * (y > 0)), np.uint64(at + width * (y < height - 1))
            left, right = np.uint64(at - (x > 0)), np.uint64(at + (x < width - 1))
            # A pixel waits for the one before it, so the planes take turns.
            for plane in range(len(planes)):
                values = planes[plane]
                mean = wy * values[up] + wy * values[down]
                if depth > 1:
                    mean = mean + wz * values[front] + wz * values[back]
                values[np.uint64(at)] = mean + wx * (values[left] + values[right])
