"""Optical flow between two frames that have holes, in 2D or 3D.

It is the combined local and global method of Bruhn, Weickert and Schnörr (2005), coarse to fine:
the pixels of a cell vote on its move, and neighbouring cells pull on each other, which also carries
the flow across a hole. Each cell has a change of brightness as a fourth unknown.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from ..core.compiling import kernel
from ..core.resample import Taps, resample, tent
from .warping import bell, warp

_SHORTEST = 24  # pixels; an axis of the pyramid is halved only if it has this many
_SWEEPS = 12
_OVERRELAXATION = 1.6
_STEADY_BRIGHTNESS = 4.0  # how much stiffer the change of brightness is than the flow


class Stiffness(NamedTuple):
    """How closely a flow may follow the pixels."""

    cell: int  # pixels a side that share a move
    smoothness: float  # the pull between cells, against the vote of one pixel with typical misfit
    warps: int  # linearisations per level


class Octave(NamedTuple):
    """A frame at one resolution."""

    image: np.ndarray  # (z, y, x, 1), with NaN where it has no value
    step: tuple[int, ...]  # pixels of the frame per pixel


def pyramid(image: np.ndarray, spacing: Sequence[float], full_size: bool = True) -> list[Octave]:
    """Halve a (z, y, x, 1) frame again and again; the coarsest level comes first.

    The level at `full_size`, which takes most of the time, can be left out for a broad flow.
    """
    levels = [Octave(image, (1, 1, 1))]
    while max(image.shape) >= _SHORTEST:
        long = np.array(image.shape[:3]) >= _SHORTEST
        sizes = np.multiply(levels[0].step, spacing)
        halved = long & (sizes <= sizes[long].min() * math.sqrt(2))
        taps = [
            tent(n, 2.0) if halve else None for n, halve in zip(image.shape, halved, strict=False)
        ]
        image = _resample_finite(image, taps)
        levels.insert(0, Octave(image, tuple((levels[0].step * (1 + halved)).tolist())))
    if not full_size and len(levels) > 1:
        return levels[:-1]
    # At full size, noise would draw the flow to half pixels, where interpolation hides it.
    taps = [bell(n, 0.7) for n in levels[-1].image.shape[:3]]
    blurred = np.where(np.isnan(levels[-1].image), np.nan, _resample_finite(levels[-1].image, taps))
    return [*levels[:-1], Octave(blurred, (1, 1, 1))]


def _resample_finite(image: np.ndarray, taps: Sequence[Taps | None]) -> np.ndarray:
    missing = np.isnan(image)
    if not missing.any():
        return resample(image, taps)
    share = resample(~missing, taps)
    return resample(np.where(missing, 0, image), taps) / np.where(share > 0.5, share, np.nan)


class Flow(NamedTuple):
    """A field of moves, kept on a grid of cells."""

    moves: np.ndarray  # (z, y, x, 3), in the frame's pixels
    cell: tuple[int, ...]

    def at(self, points: np.ndarray) -> np.ndarray:
        """Interpolate the moves at some (pixel, 3) points."""
        places = ((points + 0.5) / self.cell - 0.5).T
        along = np.moveaxis(self.moves, -1, 0)
        return np.transpose(
            [ndi.map_coordinates(a, places, order=1, mode="nearest") for a in along]
        )

    def on(self, shape: Sequence[int], cell: Sequence[int] = (1, 1, 1)) -> np.ndarray:
        """Interpolate the moves, and any further channels, onto a grid of other cells."""
        sizes = zip(self.moves.shape, cell, self.cell, shape, strict=False)
        return resample(self.moves, [tent(n, new / old, size) for n, new, old, size in sizes])


def estimate(
    first: Sequence[Octave], second: Sequence[Octave], stiffness: Stiffness, at: float = 0.5
) -> Flow:
    """Find the moves from `first` to `second`, on the pixels of a frame a share `at` between them.

    That is, ``first[p - at * move]`` looks like ``second[p + (1 - at) * move]``.
    """
    found = Flow(np.zeros((1, 1, 1, 4), np.float32), (1, 1, 1))
    for (one, step), (other, _) in zip(first, second, strict=True):
        shape = one.shape[:3]
        # On coarse levels a cell spans more of the frame, or it would have too few pixels.
        sides = (max(stiffness.cell // each, min(stiffness.cell, 4)) for each in step)
        cell = tuple(map(min, sides, shape))
        grid = tuple(-(-n // side) for n, side in zip(shape, cell, strict=True))
        in_frame = tuple(np.multiply(cell, step).tolist())
        scale = np.array([*step, 1], np.float32)
        cells = found.on(grid, in_frame) / scale
        for _ in range(stiffness.warps):
            _improve(one, other, cells, cell, at, stiffness.smoothness)
        found = Flow(cells * scale, in_frame)
    return Flow(np.ascontiguousarray(found.moves[..., :3]), found.cell)


def _improve(
    one: np.ndarray,
    other: np.ndarray,
    cells: np.ndarray,
    cell: tuple[int, ...],
    at: float,
    smoothness: float,
) -> None:
    """Linearise around the (z, y, x, 4) unknowns of the `cells`, and solve for better ones."""
    dense = Flow(cells, cell).on(one.shape[:3])
    one, other = warp(one, dense, -at, False)[..., 0], warp(other, dense, 1 - at, False)[..., 0]
    misfit = other - one + dense[..., 3]
    sizes = np.abs(misfit.reshape(-1)[:: misfit.size // 4096 | 1])
    sizes = sizes[~np.isnan(sizes)]
    if not len(sizes):
        return
    typical = np.float32(max(sizes.mean(), 0.01))  # in grey levels
    system = np.zeros((*cells.shape[:3], 4, 5), np.float32)
    _vote(one + other, misfit, typical, np.array(cell), system)
    pull = np.float32(smoothness * min(cell))  # a cell's face grows with its side only in 3D
    pulls = np.array([pull, pull, pull, pull * _STEADY_BRIGHTNESS / typical**2], np.float32)
    _relax(system, pulls, cells.copy(), cells, _SWEEPS, np.float32(_OVERRELAXATION))


@kernel
def _vote(
    total: np.ndarray, misfit: np.ndarray, typical: float, cell: np.ndarray, system: np.ndarray
) -> None:
    """Sum the normal equations of each cell into `system`, which is (z, y, x, 4, 5).

    `total` and `misfit` are (z, y, x): the sum and the difference of the two warped frames.
    """
    depth, height, width = total.shape
    quarter = np.float32(0.25)
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                gz = quarter * (total[min(z + 1, depth - 1), y, x] - total[max(z - 1, 0), y, x])
                gy = quarter * (total[z, min(y + 1, height - 1), x] - total[z, max(y - 1, 0), x])
                gx = quarter * (total[z, y, min(x + 1, width - 1)] - total[z, y, max(x - 1, 0)])
                error = misfit[z, y, x]
                if np.isnan(gz + gy + gx + error):
                    continue
                # Charbonnier's penalty: a large misfit counts by its size, not by its square.
                weight = np.float32(1) / (typical * np.sqrt(error * error + typical * typical))
                terms = (gz, gy, gx, np.float32(1), -error)
                cz, cy, cx = z // cell[0], y // cell[1], np.uint32(x) // np.uint32(cell[2])
                for i in range(4):
                    for j in range(5):
                        system[cz, cy, cx, i, j] += weight * terms[i] * terms[j]


@kernel
def _relax(
    system: np.ndarray,
    pulls: np.ndarray,
    start: np.ndarray,
    cells: np.ndarray,
    sweeps: int,
    overrelaxation: float,
) -> None:
    """Solve for `cells`, which like `start` is (z, y, x, 4), by successive over-relaxation."""
    depth, height, width, _ = cells.shape
    for _ in range(sweeps):
        for z in range(depth):
            for y in range(height):
                for x in range(width):
                    for i in range(0 if depth > 1 else 1, 4):
                        here, around, count = cells[z, y, x, i], np.float32(0), np.float32(0)
                        for dz, dy, dx in ((1, 0, 0), (0, 1, 0), (0, 0, 1)):
                            if z >= dz and y >= dy and x >= dx:
                                around += cells[z - dz, y - dy, x - dx, i] - here
                                count += np.float32(1)
                            if z + dz < depth and y + dy < height and x + dx < width:
                                around += cells[z + dz, y + dy, x + dx, i] - here
                                count += np.float32(1)
                        force = system[z, y, x, i, 4] + pulls[i] * around
                        for j in range(4):
                            change = cells[z, y, x, j] - start[z, y, x, j]
                            force -= system[z, y, x, i, j] * change
                        stiffness = system[z, y, x, i, i] + pulls[i] * max(count, np.float32(1))
                        cells[z, y, x, i] = here + overrelaxation * force / stiffness
