"""Sample a (z, y, x, channel) array at displaced positions, or blurred."""

from functools import lru_cache

import numpy as np

from ..core.compiling import kernel, part
from ..core.resample import Taps, gaussian, resample, window


def warp(image: np.ndarray, flow: np.ndarray, share: float = 1.0, cubic: bool = True) -> np.ndarray:
    """Give ``image[p + share * flow[p]]`` at every pixel ``p``.

    Parameters
    ----------
    image
        (z, y, x, channel), float32, with NaN in all channels of a pixel that has no value.
    flow
        (z, y, x, 3), in pixels.
    cubic
        Whether to interpolate with the cubic of Keys (1981), rather than linearly. Beside a NaN or
        the border it is linear anyway.

    Returns
    -------
    array
        Like `image`. It is NaN exactly where the `nearest` pixel is NaN or outside.
    """
    image, flow = (np.ascontiguousarray(array, np.float32) for array in (image, flow))
    out = np.empty(image.shape, np.float32)
    _warp(image, flow, np.float32(share), cubic, out)
    return out


def blur(array: np.ndarray, sigma: float, steps: np.ndarray) -> np.ndarray:
    """Blur a (z, y, x, channel) array, by `sigma` pixels along its finest axis."""
    return resample(
        array, [bell(n, sigma / step) for n, step in zip(array.shape, steps, strict=False)]
    )


def spread(values: np.ndarray, known: np.ndarray, sigma: float, steps: np.ndarray) -> np.ndarray:
    """Blur only the `known` pixels of a (z, y, x, channel) array; NaN where none is in reach."""
    share = blur(known[..., None], sigma, steps)
    total = blur(np.where(known[..., None], values, np.float32(0)), sigma, steps)
    return total / np.where(share > 1e-6, share, np.float32(np.nan))


@lru_cache(maxsize=64)
def bell(length: int, sigma: float) -> Taps | None:
    """Give the taps of a Gaussian blur, in the whole fours that `resample` takes."""
    weights = gaussian(sigma)
    taps = window(length, weights)
    spare = ((0, 0), (0, -len(weights) % 4))
    return taps and Taps(np.pad(taps.inputs, spare, "edge"), np.pad(taps.weights, spare))


def nearest(points: np.ndarray, moves: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Give the flat index of the pixel nearest to each (pixel, 3) moved point, or -1 if outside."""
    ends = np.floor(points.astype(np.float32) + moves + np.float32(0.5)).astype(np.intp)
    inside = ((ends >= 0) & (ends < shape)).all(axis=1)
    return np.where(inside, ends @ (shape[1] * shape[2], shape[2], 1), -1)


@part
def _cubic(t: float) -> tuple[np.float32, ...]:
    """Weigh the four pixels around a place that is `t` past the second."""
    one, two = np.float32(1), np.float32(2)
    bow = np.float32(0.5) * t * (t - one)
    first, last = bow * (one - t), bow * t
    return first, one - t + last - two * first, t + first - two * last, last


@part
def _in_plane(image: np.ndarray, z: int, py: float, px: float, c: int, cubic: bool) -> np.float32:
    """Interpolate one channel of one plane; NaN if any pixel that is needed is, or is outside."""
    y, x, rim = int(py), int(px), int(cubic)
    if py < rim or px < rim or y + 1 + rim >= image.shape[1] or x + 1 + rim >= image.shape[2]:
        return np.float32(np.nan)
    ty, tx, at = py - np.float32(y), px - np.float32(x), np.uint64
    if not cubic:
        a, b = image[at(z), at(y), at(x), at(c)], image[at(z), at(y), at(x + 1), at(c)]
        d, e = image[at(z), at(y + 1), at(x), at(c)], image[at(z), at(y + 1), at(x + 1), at(c)]
        top = a + tx * (b - a)
        return top + ty * (d + tx * (e - d) - top)
    wy, wx, total = _cubic(ty), _cubic(tx), np.float32(0)
    for j in range(4):
        row = np.float32(0)
        for k in range(4):
            row += wx[k] * image[at(z), at(y - 1 + j), at(x - 1 + k), at(c)]
        total += wy[j] * row
    return total


@part
def _beside_gaps(image: np.ndarray, pz: float, py: float, px: float, c: int) -> np.float32:
    """Interpolate linearly between those of the pixels around a place that have values."""
    total, found, one = np.float32(0), np.float32(0), np.float32(1)
    for z in range(max(int(pz), 0), min(int(pz) + 2, image.shape[0])):
        for y in range(max(int(py), 0), min(int(py) + 2, image.shape[1])):
            for x in range(max(int(px), 0), min(int(px) + 2, image.shape[2])):
                dz, dy, dx = np.float32(z) - pz, np.float32(y) - py, np.float32(x) - px
                if max(dz, dy, dx) < one and not np.isnan(image[z, y, x, c]):
                    weight = (one - abs(dz)) * (one - abs(dy)) * (one - abs(dx))
                    total += weight * image[z, y, x, c]
                    found += weight
    return total / found


@kernel
def _warp(image: np.ndarray, flow: np.ndarray, share: float, cubic: bool, out: np.ndarray) -> None:
    """`image` and `out` are (z, y, x, channel), and `flow` is (z, y, x, 3 or more)."""
    depth, height, width, channels = image.shape
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                pz = np.float32(z) + share * flow[z, y, x, 0]
                py = np.float32(y) + share * flow[z, y, x, 1]
                px = np.float32(x) + share * flow[z, y, x, 2]
                nz, ny, nx = pz + half, py + half, px + half
                inside = 0 <= nz < depth and 0 <= ny < height and 0 <= nx < width
                if not inside or np.isnan(image[int(nz), int(ny), int(nx), 0]):
                    for c in range(channels):
                        out[z, y, x, c] = np.nan
                    continue
                below = int(pz)
                t, first, count = pz - np.float32(below), below, 1
                weights = (one, zero, zero, zero)
                if t > 0 and cubic and 0 < below < depth - 2:
                    weights, first, count = _cubic(t), below - 1, 4
                elif t > 0 and below < depth - 1:
                    weights, count = (one - t, t, zero, zero), 2
                for c in range(channels):
                    total = zero
                    for i in range(count):
                        total += weights[i] * _in_plane(image, first + i, py, px, c, cubic)
                    out[z, y, x, c] = (
                        _beside_gaps(image, pz, py, px, c) if np.isnan(total) else total
                    )
