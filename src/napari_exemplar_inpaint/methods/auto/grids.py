"""Move planes of shape (plane, z, y, x) between a fine grid and a coarse one."""

import math
from collections.abc import Sequence

import numpy as np

from ...engine.core.compiling import kernel
from ...engine.core.vectors import LANES


def blank_planes(count: int, shape: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Make unset planes, and give them also flat, with room for a vector to read past the end."""
    flat = np.empty(count * math.prod(shape) + LANES, np.float32)
    flat[-LANES:] = 0
    return flat[:-LANES].reshape(count, *shape), flat


def locate(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the flat index of each set pixel, and its position as ``(pixel, axis)``."""
    points = np.flatnonzero(mask)
    positions = np.empty((len(points), 3), np.int32)
    _unravel(points, mask.shape[1], mask.shape[2], positions)
    return points, positions


@kernel
def _unravel(points: np.ndarray, height: int, width: int, positions: np.ndarray) -> None:
    line = z = y = 0
    for n in range(len(points)):
        if points[n] >= (line + 1) * width:
            line = points[n] // width
            z, y = line // height, line % height
        positions[n, 0], positions[n, 1], positions[n, 2] = z, y, points[n] - line * width


def shrink(planes: np.ndarray, mask: np.ndarray, ratio: Sequence[int], out: np.ndarray) -> None:
    """Set `out` to the mean of the pixels of `mask` in each cell of `ratio`, or zero."""
    line = np.empty((2, 2 * out.shape[3]), np.float32)
    _shrink(planes, mask.view(np.uint8), *ratio, out, line)


@kernel
def _shrink(
    planes: np.ndarray,
    mask: np.ndarray,
    deep: int,
    high: int,
    wide: int,
    out: np.ndarray,
    line: np.ndarray,
) -> None:
    depth, height, width = mask.shape
    sums, counts = line[0], line[1]
    for z in range(out.shape[1]):
        for y in range(out.shape[2]):
            for plane in range(len(out)):
                for x in range(len(sums)):
                    sums[x] = counts[x] = 0
                for k in range(z * deep, min(z * deep + deep, depth)):
                    for j in range(y * high, min(y * high + high, height)):
                        values, weights = planes[plane, k, j], mask[k, j]
                        for x in range(width):
                            sums[x] += values[x] * np.float32(weights[x])
                            counts[x] += np.float32(weights[x])
                row, one = out[plane, z, y], np.float32(1)
                if wide == 2:
                    for x in range(len(row)):
                        left, right = np.uint64(2 * x), np.uint64(2 * x + 1)
                        row[x] = (sums[left] + sums[right]) / max(counts[left] + counts[right], one)
                else:
                    for x in range(len(row)):
                        row[x] = sums[x] / max(counts[x], one)


def count(mask: np.ndarray, ratio: Sequence[int]) -> np.ndarray:
    """Count the set pixels in each cell of `ratio`; a last odd pixel counts twice."""
    counts = mask.view(np.uint8)
    for axis in (axis for axis in range(3) if ratio[axis] == 2):
        if counts.shape[axis] % 2:
            counts = np.concatenate([counts, counts.take([-1], axis)], axis)
        even, odd = ((slice(None),) * axis + (slice(first, None, 2),) for first in (0, 1))
        counts = counts[even] + counts[odd]
    return counts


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
def relax(planes: np.ndarray, positions: np.ndarray, weights: np.ndarray, sweeps: int) -> None:
    """Move each pixel at `positions` to the mean of its neighbours, with `weights` per axis."""
    _, depth, height, width = planes.shape
    wz, wy, wx = weights[0], weights[1], weights[2]
    for plane in range(len(planes)):
        values = planes[plane]
        for sweep in range(sweeps):
            for m in range(len(positions)):
                n = np.uint64(len(positions) - 1 - m if sweep % 2 else m)
                z, y, x = positions[n, 0], positions[n, 1], positions[n, 2]
                k, j, i = np.uint32(z), np.uint32(y), np.uint32(x)
                mean = wy * values[k, np.uint32(max(y - 1, 0)), i]
                mean += wy * values[k, np.uint32(min(y + 1, height - 1)), i]
                if depth > 1:
                    mean += wz * values[np.uint32(max(z - 1, 0)), j, i]
                    mean += wz * values[np.uint32(min(z + 1, depth - 1)), j, i]
                beside = values[k, j, np.uint32(max(x - 1, 0))]
                beside += values[k, j, np.uint32(min(x + 1, width - 1))]
                values[k, j, i] = mean + wx * beside
