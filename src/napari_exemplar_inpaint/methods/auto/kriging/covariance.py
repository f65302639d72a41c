"""Measure how pixels vary together around each block.

A covariance is the inverse transform of a power spectrum. No power is negative, so every system
that is built from it has a solution.
"""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from ....engine.core.compiling import kernel, part
from ....engine.core.resample import Taps, gaussian, in_fours, resample, window
from ....engine.core.threads import ThreadPool, spans
from ....engine.core.vectors import LANES, add, fma, load, splat, total
from .. import constants
from ..levels import Level
from .blocks import Blocks
from .geometry import BlockGeometry

_BATCH = 1 << 18  # values transformed at a time; with fewer, threads wait for the interpreter


class Covariances(NamedTuple):
    """Tables by lag, each over its own variance. Neighbouring blocks share theirs."""

    tables: np.ndarray  # flat
    starts: np.ndarray  # (block, table): where it starts


@part
def sharing(covariances: Covariances, table: int, components: int) -> tuple[int, int]:
    """Give the range of components that one of a block's tables serves."""
    return table, table + 1 if table + 1 < covariances.starts.shape[1] else components


class _Filters(NamedTuple):
    taper: np.ndarray  # over the window
    whitening: np.ndarray  # these three over the spectrum, flat
    raw_share: np.ndarray
    smooth_share: np.ndarray
    smoothing: list[Taps | None]
    lag_taper: np.ndarray  # flat


def measure(
    level: Level, blocks: Blocks, geometry: BlockGeometry, threads: ThreadPool
) -> Covariances:
    """Measure the covariances on the level as it is filled so far."""
    centres, sites = np.empty((len(blocks.bounds), 4), np.int64), np.empty(len(blocks.bounds), int)
    cells = np.full(
        [-(-n // side) for n, side in zip(level.grid.shape, geometry.box, strict=True)], -1
    )
    centres = centres[: _find_sites(blocks.bounds, geometry.box, cells, sites, centres)]
    planes = level.components[: constants.MODELLED]
    size, count = math.prod(geometry.window), len(centres) * len(planes)
    tables = np.empty(count * size + LANES, np.float32)
    tables[-LANES:] = 0
    filters = _filters(geometry.window)

    def batch(span: tuple[int, int]) -> None:
        windows = np.empty((span[1] - span[0], *geometry.window), np.float32)
        _gather(planes, centres, span[0], filters.taper, windows)
        lags = _covariances(windows, filters).reshape(len(windows), size)
        out = tables[span[0] * size : span[1] * size].reshape(lags.shape)
        _normalise(lags, filters.lag_taper, geometry, constants.NUGGET, constants.LEVEL, out)

    most = max(_BATCH // size // LANES, 1) * LANES
    threads.map(batch, spans(count, most // 2, most))
    return Covariances(tables, (sites[:, None] * len(planes) + np.arange(len(planes))) * size)


def _covariances(windows: np.ndarray, filters: _Filters) -> np.ndarray:
    """Turn tapered windows (window, z, y, x) into covariances with the lag zero in the middle."""
    axes = [axis for axis in range(3) if windows.shape[1 + axis] > 1] or [2]
    spectra = fft.rfftn(windows.transpose(1, 2, 3, 0), axes=axes)
    power = np.empty(spectra.shape, np.float32)
    _whitened_power(
        spectra.reshape(len(filters.whitening), -1), filters.whitening, power.reshape(-1)
    )
    # One window's spectrum is as noisy as it is strong, and kriging would carry that noise on as
    # ripples. It is smoothed where it changes slowly, once its steep fall has been divided out.
    smooth = resample(power, filters.smoothing)
    mixed = np.empty((len(windows), len(filters.whitening)), np.complex64)
    _mix(filters.raw_share, filters.smooth_share, power.reshape(-1), smooth.reshape(-1), mixed)
    spectra = mixed.reshape(len(windows), *power.shape[:3])
    lengths = [windows.shape[1 + axis] for axis in axes]
    return fft.irfftn(spectra, lengths, [1 + axis for axis in axes], overwrite_x=True)


@lru_cache(maxsize=16)
def _filters(shape: tuple[int, ...]) -> _Filters:
    def bell(width: float) -> np.ndarray:
        along = (np.exp(-0.5 * ((np.arange(n) - n // 2) / (width * n)) ** 2) for n in shape)
        return reduce(np.multiply.outer, along).astype(np.float32)

    halved = max((axis for axis in range(3) if shape[axis] > 1), default=2)
    cycles = [(fft.rfftfreq if k == halved else fft.fftfreq)(n) * n for k, n in enumerate(shape)]
    squares = reduce(np.add.outer, [np.square(along) for along in cycles])
    whitening = (squares + 2) ** (constants.SLOPE / 2)
    smooth_share = squares / (squares + (constants.RESOLVED * max(shape)) ** 2)
    signs = np.cos(np.pi * reduce(np.add.outer, cycles))  # move the lag zero to the middle
    deviation = constants.SMOOTHING * max(shape)
    weights = gaussian(deviation, round(2 * deviation))
    smoothing = [
        window(len(along), weights) if axis == halved else _around(len(along), weights)
        for axis, along in enumerate(cycles)
    ]
    shares = whitening, signs * (1 - smooth_share) / whitening, signs * smooth_share / whitening
    whitening, raw_share, smooth_share = (each.astype(np.float32).reshape(-1) for each in shares)
    smoothing = [along and in_fours(along) for along in smoothing]
    lag_taper = bell(constants.LAG_TAPER).reshape(-1)
    return _Filters(bell(constants.TAPER), whitening, raw_share, smooth_share, smoothing, lag_taper)


def _around(length: int, weights: np.ndarray) -> Taps | None:
    """Average with centred `weights` along a periodic axis."""
    if length == 1:
        return None
    inputs = (np.arange(length)[:, None] + np.arange(len(weights)) - len(weights) // 2) % length
    order = inputs.argsort(axis=1, kind="stable")
    shares = (weights / weights.sum()).astype(np.float32)[order]
    return Taps(np.take_along_axis(inputs, order, axis=1), shares)


@kernel
def _whitened_power(spectra: np.ndarray, whitening: np.ndarray, out: np.ndarray) -> None:
    """Set the flat `out` to the power of `spectra` (frequency, window), times `whitening`."""
    count = spectra.shape[1]
    for frequency in range(len(spectra)):
        row, weight = spectra[frequency], whitening[frequency]
        result = out[frequency * count : (frequency + 1) * count]
        for n in range(count):
            result[n] = (row[n].real * row[n].real + row[n].imag * row[n].imag) * weight


@kernel
def _mix(
    raw_share: np.ndarray,
    smooth_share: np.ndarray,
    raw: np.ndarray,
    smooth: np.ndarray,
    out: np.ndarray,
) -> None:
    """Mix two flat (frequency, window) spectra into `out` (window, frequency)."""
    for n in range(len(out)):
        result = out[n]
        for frequency in range(len(result)):
            at = np.uint64(frequency * len(out) + n)
            result[frequency] = (
                raw_share[frequency] * raw[at] + smooth_share[frequency] * smooth[at]
            )


@kernel
def _find_sites(
    bounds: np.ndarray,
    box: tuple[int, ...],
    cells: np.ndarray,
    sites: np.ndarray,
    centres: np.ndarray,
) -> int:
    """Give the blocks in each cell of `box` one site, at their mean. Return how many there are.

    `sites` is per block, and `centres` (site, 4) gets z, y, x and the number of blocks.
    """
    count = 0
    for block in range(len(bounds)):
        low, end = bounds[block, 0], bounds[block, 1]
        z, y, x = (low[0] + end[0]) // 2, (low[1] + end[1]) // 2, (low[2] + end[2]) // 2
        cell = z // box[0], y // box[1], x // box[2]
        if cells[cell] < 0:
            cells[cell], count = count, count + 1
            for column in range(4):
                centres[count - 1, column] = 0
        sites[block], centre = cells[cell], centres[cells[cell]]
        centre[0], centre[1], centre[2] = centre[0] + z, centre[1] + y, centre[2] + x
        centre[3] += 1
    for centre in centres[:count]:
        for axis in range(3):
            centre[axis] //= centre[3]
    return count


@part
def _mirror(index: int, length: int) -> int:
    if 0 <= index < length:
        return index
    period = max(2 * length - 2, 1)
    return min(index % period, -index % period)


@kernel
def _gather(
    planes: np.ndarray, centres: np.ndarray, first: int, taper: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (window, z, y, x) with tapered windows about their own means.

    Windows are numbered from `first`, plane by plane within each of `centres` (site, axis).
    """
    count, depth, height, width = planes.shape
    deep, high, wide = taper.shape
    for n in range(len(out)):
        centre, plane, result = centres[(first + n) // count], planes[(first + n) % count], out[n]
        left = centre[2] - wide // 2
        for k in range(deep):
            z = _mirror(centre[0] - deep // 2 + k, depth)
            for j in range(high):
                row, line = plane[z, _mirror(centre[1] - high // 2 + j, height)], result[k, j]
                if left >= 0 and left + wide <= width:
                    for i in range(wide):
                        line[i] = row[np.uint64(left + i)]
                else:
                    for i in range(wide):
                        line[i] = row[_mirror(left + i, width)]
        sums = weights = splat(0)
        for start in range(0, taper.size - LANES + 1, LANES):
            sums = fma(load(result, start), load(taper, start), sums)
            weights = add(weights, load(taper, start))
        mean = total(sums) / total(weights) if taper.size >= LANES else result[0, 0, 0]
        for k in range(deep):
            for j in range(high):
                line, weight = result[k, j], taper[k, j]
                for i in range(wide):
                    line[i] = (line[i] - mean) * weight[i]


@kernel
def _normalise(
    lags: np.ndarray,
    taper: np.ndarray,
    geometry: BlockGeometry,
    nugget: float,
    level: float,
    out: np.ndarray,
) -> None:
    """Scale `lags` (window, lag) to a variance of one; add white noise and an unknown level."""
    centre = geometry.centre
    for n in range(len(lags)):
        row, result, shared = lags[n], out[n], 0.0
        is_flat = not row[centre] > 1e-30
        scale = np.float32(0 if is_flat else 1 / row[centre])
        for move in geometry.moves:
            shared += abs(row[centre + move[3]]) * scale / len(geometry.moves)
        offset = np.float32(level * shared)
        for lag in range(len(row)):
            result[lag] = row[lag] * scale * taper[lag] + offset
        result[centre] = 1 + nugget + offset
