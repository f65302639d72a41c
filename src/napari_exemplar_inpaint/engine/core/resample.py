"""Separable filtering and resizing of (z, y, x, channel) arrays."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .compiling import kernel
from .vectors import LANES, add, fma, load, splat, store


class Taps(NamedTuple):
    """For each output position along one axis, the inputs that it sums and their weights."""

    inputs: np.ndarray  # rising
    weights: np.ndarray


def _taps(index: np.ndarray, weight: np.ndarray, length: int) -> Taps:
    weight = weight * ((index >= 0) & (index < length))
    weight /= weight.sum(axis=1, keepdims=True)
    return Taps(np.clip(index, 0, length - 1).astype(np.int64), weight.astype(np.float32))


@lru_cache(maxsize=64)
def tent(length: int, ratio: float, size: int | None = None, first: int = 0) -> Taps | None:
    """Resize linearly, one output per `ratio` inputs, averaging where that shrinks.

    Of `size` outputs, those from `first` on are made.
    """
    size = size or math.ceil(length / ratio - 1e-9)
    if (ratio, size, first) == (1, length, 0):
        return None
    centre = np.clip((np.arange(first, size) + 0.5) * ratio - 0.5, 0, length - 1)[:, None]
    reach = max(ratio, 1.0)
    index = np.floor(centre - reach) + 1 + np.arange(math.ceil(2 * reach))
    return _taps(index, np.maximum(1 - np.abs(index - centre) / reach, 0), length)


def window(length: int, weights: np.ndarray, step: int = 1) -> Taps | None:
    """Average with centred `weights`, and keep every `step`-th result."""
    if length == 1:
        return None
    index = np.arange(0, length, step)[:, None] + np.arange(len(weights)) - len(weights) // 2
    return _taps(index, np.asarray(weights, float), length)


def gaussian(sigma: float, radius: int | None = None) -> np.ndarray:
    """Sample a Gaussian, without normalising it."""
    radius = math.ceil(2.5 * sigma) if radius is None else radius
    return np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)


@kernel
def _along_axis(
    source: np.ndarray,
    out: np.ndarray,
    outer: int,
    length: int,
    inner: int,
    index: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Resample the middle axis of `source`, a flat ``(outer, length, inner)``, into the flat `out`.

    `index` and `weight` are ``(output, tap)``, with the taps in fours.
    """
    size, count = index.shape
    for a in range(outer):
        for m in range(size):
            start, base = (a * size + m) * inner, a * length * inner
            # Lanes past `inner` land on outputs that are written later.
            room = min(source.size - base - index[m, count - 1] * inner, out.size - start)
            stop = min(inner, room - LANES + 1)
            b = 0
            while b < stop:
                even = odd = splat(0)
                k = 0
                while k < count:
                    for t in range(0, 4, 2):
                        j = np.uint64(k + t)
                        even = fma(
                            splat(weight[m, j]), load(source, base + index[m, j] * inner + b), even
                        )
                        j = np.uint64(k + t + 1)
                        odd = fma(
                            splat(weight[m, j]), load(source, base + index[m, j] * inner + b), odd
                        )
                    k += 4
                store(out, start + b, add(even, odd))
                b += LANES
            for lane in range(b, inner):
                number = np.float32(0)
                for k in range(count):
                    number += weight[m, k] * source[base + index[m, k] * inner + lane]
                out[start + lane] = number


def in_fours(taps: Taps) -> Taps:
    """Add taps of no weight, since `resample` takes four at a time."""
    if not (spare := -taps.inputs.shape[1] % 4):
        return taps
    nothing = np.zeros((len(taps.inputs), spare), np.float32)
    return Taps(
        np.hstack([taps.inputs, *[taps.inputs[:, -1:]] * spare]), np.hstack([taps.weights, nothing])
    )


def resample(array: np.ndarray, taps: Sequence[Taps | None]) -> np.ndarray:
    """Apply one `Taps` to each leading axis of `array`; ``None`` leaves an axis alone."""
    array = np.ascontiguousarray(array, np.float32)
    for axis, along in enumerate(taps):
        if along is not None:
            before, after = array.shape[:axis], array.shape[axis + 1 :]
            out = np.empty((*before, len(along.inputs), *after), np.float32)
            sizes = math.prod(before), array.shape[axis], math.prod(after)
            _along_axis(array.reshape(-1), out.reshape(-1), *sizes, *in_fours(along))
            array = out
    return array
