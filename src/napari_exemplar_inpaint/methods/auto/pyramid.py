"""A scene at ever coarser resolution, with a smooth first fill wherever nothing is known."""

from collections.abc import Sequence

import numpy as np

from ...engine.core.compiling import kernel
from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool
from . import constants
from .components import Components
from .grid import KNOWN, Grid, grids_of
from .levels import FIRST, MISSING, ROUGHNESS, Level
from .planes import enlarge, relax, shrink

_WORTH_A_THREAD = 1 << 18  # values that one pass reads


def pyramid(scene: Scene, components: Components, threads: ThreadPool) -> list[Level]:
    """Give the levels of a scene, finest first, down to one in which all is known."""
    levels = shrunk(scene, components, threads)
    fill_smoothly(levels, threads)
    return levels


def shrunk(scene: Scene, components: Components, threads: ThreadPool) -> list[Level]:
    """Give the same levels, but with no first fill."""
    grid, *coarser = grids_of(scene.outline)
    finest = Level(grid, scene.channels)
    pixels = np.ascontiguousarray(scene.values).reshape(-1, scene.channels)
    planes = finest.planes.reshape(-1, grid.size)

    def encode(span: tuple[int, int]) -> None:
        part = slice(*span)
        components.encode_part(pixels, planes[FIRST:], *span)
        planes[MISSING, part] = grid.missing.reshape(-1)[part]
        planes[ROUGHNESS, part] = 0

    pixels_per_part = _WORTH_A_THREAD // scene.channels + 1
    threads.map(encode, threads.shares(grid.size, pixels_per_part, 2 * pixels_per_part))
    return with_coarser(finest, coarser, threads)


def with_coarser(finest: Level, coarser: Sequence[Grid], threads: ThreadPool) -> list[Level]:
    """Give a level, and its known pixels shrunk to each of the `coarser` grids."""
    levels = [finest]
    for grid in coarser:
        _add_roughness(levels[-1], threads)
        levels.append(_halved(levels[-1], grid, threads))
    return levels


def fill_smoothly(levels: Sequence[Level], threads: ThreadPool) -> None:
    """Spread the last level into what the finer ones don't know, as a membrane would."""
    for fine, coarse in zip(levels[-2::-1], levels[:0:-1], strict=True):
        _fill_from(fine, coarse, threads)


def _line_spans(grid: Grid, values_per_pixel: int, threads: ThreadPool) -> list[tuple[int, int]]:
    lines = _WORTH_A_THREAD // (grid.shape[2] * values_per_pixel) + 1
    return threads.shares(grid.lines, lines, 32 * lines)


def _add_roughness(level: Level, threads: ThreadPool) -> None:
    planes = level.planes[FIRST], level.grid.states, level.planes[ROUGHNESS]
    threads.map(lambda lines: _add_steps(*planes, *lines), _line_spans(level.grid, 1, threads))


def _halved(fine: Level, grid: Grid, threads: ThreadPool) -> Level:
    coarse = Level(grid, len(fine.components))
    planes, out = fine.planes[ROUGHNESS:], coarse.planes[ROUGHNESS:]
    threads.map(
        lambda lines: shrink(planes, fine.grid, grid, out, lines),
        _line_spans(grid, 2 * len(planes), threads),
    )
    coarse.planes[MISSING] = grid.missing
    return coarse


def _fill_from(fine: Level, coarse: Level, threads: ThreadPool) -> None:
    positions = fine.grid.unknown

    def fill(span: tuple[int, int]) -> None:
        part = slice(ROUGHNESS + span[0], ROUGHNESS + span[1])
        start = enlarge(coarse.planes[part], coarse.grid.ratio, positions)
        if part.start == ROUGHNESS:
            start[0] *= constants.FINER_ROUGHNESS
        relax(fine.planes[part], fine.grid, positions, start, constants.RELAXATIONS)

    worth = _WORTH_A_THREAD // (8 * len(positions)) + 1
    threads.map(fill, threads.shares(len(fine.planes) - ROUGHNESS, worth, 8))


@kernel
def _add_steps(
    values: np.ndarray, states: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Add to some lines of `out` (z, y, x) the mean step to the known neighbours in the plane."""
    (_, height, width), known = values.shape, np.uint8(KNOWN)
    for line in range(start, stop):
        z, y = line // height, line % height
        above, below = max(y - 1, 0), min(y + 1, height - 1)
        row, up, down, result = values[z, y], values[z, above], values[z, below], out[z, y]
        own, over, under = states[z, y], states[z, above], states[z, below]
        for n in range(width - 2):
            x, left, right = np.uint64(n + 1), np.uint64(n), np.uint64(n + 2)
            a, b = np.float32(own[left] == known), np.float32(own[right] == known)
            c, d = np.float32(over[x] == known), np.float32(under[x] == known)
            steps = a * abs(row[left] - row[x]) + b * abs(row[right] - row[x])
            steps += c * abs(up[x] - row[x]) + d * abs(down[x] - row[x])
            result[x] += steps / max(a + b + c + d, np.float32(1))
        if width > 2:
            result[0], result[width - 1] = result[1], result[width - 2]
