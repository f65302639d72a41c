"""Move planes of shape (plane, z, y, x) between a fine grid and a coarse one."""

import math
from collections.abc import Sequence

import numpy as np

from ...engine.core.compiling import kernel
from ...engine.core.vectors import LANES

KNOWN, HOLE, VOID = 0, 254, 255
"""The states of a pixel. The numbers between are left for the waves that fill the hole."""
HAS_HOLE = 16  # in what `shrink` tallies, above any count


def blank_planes(count: int, shape: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Make unset planes, and give them also flat, with room for a vector to read past the end."""
    flat = np.empty(count * math.prod(shape) + LANES, np.float32)
    flat[-LANES:] = 0
    return flat[:-LANES].reshape(count, *shape), flat


def positions_of(points: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Turn flat indices into ``(pixel, axis)``; fastest when they rise."""
    positions = np.empty((len(points), 3), np.int32)
    _unravel(points, shape[1], shape[2], positions)
    return positions


@kernel
def _unravel(points: np.ndarray, height: int, width: int, positions: np.ndarray) -> None:
    line = z = y = 0
    for n in range(len(points)):
        if not line * width <= points[n] < (line + 1) * width:
            line = points[n] // width
            z, y = line // height, line % height
        positions[n, 0], positions[n, 1], positions[n, 2] = z, y, points[n] - line * width


def shrink(
    planes: np.ndarray,
    states: np.ndarray,
    ratio: Sequence[int],
    out: np.ndarray,
    tallies: np.ndarray,
    lines: tuple[int, int],
) -> None:
    """Average the known pixels in each cell of `ratio`, which is 1 or 2 per axis.

    Only some `lines` of `out` are set, counted through z and y. `tallies` gets each cell's known
    pixels, plus `HAS_HOLE` if any is in the hole.
    """
    room = np.empty((3, 2 * out.shape[3]), np.float32)
    _shrink(planes, states, *ratio, out, tallies, *lines, room)


@kernel
def _shrink(
    planes: np.ndarray,
    states: np.ndarray,
    deep: int,
    high: int,
    wide: int,
    out: np.ndarray,
    tallies: np.ndarray,
    start: int,
    stop: int,
    room: np.ndarray,
) -> None:
    (depth, height, width), one = states.shape, np.float32(1)
    sums, shares, holes = room[0], room[1], room[2]
    for line in range(start, stop):
        z, y = line // out.shape[2], line % out.shape[2]
        for plane in range(-1, len(out)):  # first the tallies
            for x in range(len(sums)):
                sums[x] = holes[x] = 0
            for k in range(z * deep, min(z * deep + deep, depth)):
                for j in range(y * high, min(y * high + high, height)):
                    values, row = planes[max(plane, 0), k, j], states[k, j]
                    if plane < 0:
                        for x in range(width):
                            sums[x] += np.float32(row[x] == np.uint8(KNOWN))
                            holes[x] += np.float32(row[x] == np.uint8(HOLE))
                    else:
                        for x in range(width):
                            sums[x] += values[x] * np.float32(row[x] == np.uint8(KNOWN))
            result, tally, step = out[max(plane, 0), z, y], tallies[z, y], np.uint64(wide - 1)
            twice = np.float32(0.5 * wide)  # where a cell is one pixel wide, it is read twice
            if plane < 0:
                for x in range(len(result)):
                    left = np.uint64(x) << step
                    count = sums[left] + sums[left + step]
                    shares[x] = one / max(count, one)
                    has_hole = holes[left] + holes[left + step] > 0
                    tally[x] = np.int32(count * twice) + HAS_HOLE * has_hole
            else:
                for x in range(len(result)):
                    left = np.uint64(x) << step
                    result[x] = (sums[left] + sums[left + step]) * shares[x]


def enlarge(planes: np.ndarray, ratio: Sequence[int], positions: np.ndarray) -> np.ndarray:
    """Interpolate coarse planes linearly at `positions` of the fine grid, as (plane, pixel)."""
    out = np.empty((len(planes), len(positions)), np.float32)
    _enlarge(planes, 1 / ratio[0], 1 / ratio[1], 1 / ratio[2], positions, out)
    return out


@kernel
def _enlarge(
    planes: np.ndarray, sz: float, sy: float, sx: float, positions: np.ndarray, out: np.ndarray
) -> None:
    _, depth, height, width = planes.shape
    for n in range(len(positions)):
        z = min(max((positions[n, 0] + 0.5) * sz - 0.5, 0.0), depth - 1.0)
        y = min(max((positions[n, 1] + 0.5) * sy - 0.5, 0.0), height - 1.0)
        x = min(max((positions[n, 2] + 0.5) * sx - 0.5, 0.0), width - 1.0)
        k, j, i = int(z), np.uint32(y), np.uint32(x)
        below, right = np.uint32(min(j + 1, height - 1)), np.uint32(min(i + 1, width - 1))
        fz, fy, fx = np.float32(z - k), np.float32(y - j), np.float32(x - i)
        for plane in range(len(planes)):
            value = np.float32(0)
            for step in range(1 + (fz > 0)):
                sheet = planes[plane, np.uint32(k + step)]
                top = sheet[j, i] + fx * (sheet[j, right] - sheet[j, i])
                bottom = sheet[below, i] + fx * (sheet[below, right] - sheet[below, i])
                here = top + fy * (bottom - top)
                value = value + fz * (here - value) if step else here
            out[plane, n] = value


@kernel
def relax(
    planes: np.ndarray, positions: np.ndarray, start: np.ndarray, weights: np.ndarray, sweeps: int
) -> None:
    """Set the pixels at `positions` to `start` (plane, pixel), and smooth them.

    Each sweep moves each of them to the mean of its neighbours, with `weights` per axis.
    """
    _, depth, height, width = planes.shape
    wz, wy, wx = weights[0], weights[1], weights[2]
    for plane in range(len(planes)):
        values = planes[plane]
        for n in range(len(positions)):
            at = positions[n]
            values[np.uint32(at[0]), np.uint32(at[1]), np.uint32(at[2])] = start[plane, n]
        for sweep in range(sweeps):
            for m in range(len(positions)):
                row = np.uint64(len(positions) - 1 - m if sweep % 2 else m)
                z, y, x = positions[row, 0], positions[row, 1], positions[row, 2]
                k, j, i = np.uint32(z), np.uint32(y), np.uint32(x)
                mean = wy * values[k, np.uint32(max(y - 1, 0)), i]
                mean += wy * values[k, np.uint32(min(y + 1, height - 1)), i]
                if depth > 1:
                    mean += wz * values[np.uint32(max(z - 1, 0)), j, i]
                    mean += wz * values[np.uint32(min(z + 1, depth - 1)), j, i]
                beside = values[k, j, np.uint32(max(x - 1, 0))]
                beside += values[k, j, np.uint32(min(x + 1, width - 1))]
                values[k, j, i] = mean + wx * beside
