"""A scene at ever coarser resolution, with a smooth first fill wherever nothing is known."""

from collections.abc import Sequence

import numpy as np

from ...engine.core.compiling import kernel, part
from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool
from . import constants
from .components import Components
from .grid import KNOWN, Grid, grids_of
from .levels import FIRST, MISSING, ROUGHNESS, Level
from .planes import enlarge, relax, shrink_line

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
    planes = finest.components.reshape(-1, grid.size)
    per_part = _WORTH_A_THREAD // scene.channels + 1
    threads.map(
        lambda span: components.encode_part(pixels, planes, *span),
        threads.shares(grid.size, per_part, 2 * per_part),
    )
    if not coarser:  # or else it is set while the level is halved
        finest.planes[ROUGHNESS] = 0
    return with_coarser(finest, coarser, threads)


def with_coarser(finest: Level, coarser: Sequence[Grid], threads: ThreadPool) -> list[Level]:
    """Give a level, and its known pixels shrunk to each of the `coarser` grids."""
    levels = [finest]
    for grid in coarser:
        levels.append(_halved(levels[-1], grid, threads))
    levels[-1].planes[MISSING] = levels[-1].grid.missing
    return levels


def fill_smoothly(levels: Sequence[Level], threads: ThreadPool) -> None:
    """Spread the last level into what the finer ones don't know, as a membrane would."""
    for fine, coarse in zip(levels[-2::-1], levels[:0:-1], strict=True):
        _fill_from(fine, coarse, threads)


def _halved(fine: Level, grid: Grid, threads: ThreadPool) -> Level:
    """Finish a level's planes of missing pixels and roughness, and shrink it to `grid`."""
    coarse, is_finest = Level(grid, len(fine.components)), max(fine.grid.ratio) == 1
    given = fine.planes, fine.grid.states, fine.grid.missing, is_finest, grid.ratio, grid.counts

    def halve(lines: tuple[int, int]) -> None:
        _halve(*given, coarse.planes, *lines, np.empty(2 * grid.shape[2], np.float32))

    worth = _WORTH_A_THREAD // (grid.shape[2] * 2 * len(fine.planes)) + 1
    threads.map(halve, threads.shares(grid.lines, worth, 32 * worth))
    return coarse


def _fill_from(fine: Level, coarse: Level, threads: ThreadPool) -> None:
    positions = fine.grid.unknown

    def fill(span: tuple[int, int]) -> None:
        some = slice(ROUGHNESS + span[0], ROUGHNESS + span[1])
        start = enlarge(coarse.planes[some], coarse.grid.ratio, positions)
        if some.start == ROUGHNESS:
            start[0] *= constants.FINER_ROUGHNESS
        relax(fine.planes[some], fine.grid, positions, start, constants.RELAXATIONS)

    worth = _WORTH_A_THREAD // (8 * len(positions)) + 1
    threads.map(fill, threads.shares(len(fine.planes) - ROUGHNESS, worth, 8))


@kernel
def _halve(
    fine: np.ndarray,
    states: np.ndarray,
    missing: np.ndarray,
    is_finest: bool,
    ratio: tuple[int, ...],
    counts: np.ndarray,
    coarse: np.ndarray,
    start: int,
    stop: int,
    sums: np.ndarray,
) -> None:
    """Make some coarse lines, counted through z and y, while the fine ones are in the cache."""
    (depth, height, width), (deep, high, _) = states.shape, ratio
    for line in range(start, stop):
        z, y = line // coarse.shape[2], line % coarse.shape[2]
        for k in range(z * deep, min(z * deep + deep, depth)):
            for j in range(y * high, min(y * high + high, height)):
                barred, flags, roughness = missing[k, j], fine[MISSING, k, j], fine[ROUGHNESS, k, j]
                for x in range(width):
                    flags[x] = barred[x]
                for x in range(width if is_finest else 0):  # the others have the finer levels'
                    roughness[x] = 0
                _add_steps(fine[FIRST, k], states[k], j, roughness)
        for plane in range(ROUGHNESS, len(fine)):
            shrink_line(fine[plane], states, ratio, z, y, counts, coarse[plane, z, y], sums)


@part
def _add_steps(values: np.ndarray, states: np.ndarray, y: int, result: np.ndarray) -> None:
    """Add to `result` each pixel's mean step to its known neighbours, in a line of (y, x)."""
    (height, width), known = values.shape, np.uint8(KNOWN)
    above, below = max(y - 1, 0), min(y + 1, height - 1)
    row, up, down = values[y], values[above], values[below]
    own, over, under = states[y], states[above], states[below]
    for n in range(width - 2):
        x, left, right = np.uint64(n + 1), np.uint64(n), np.uint64(n + 2)
        a, b = np.float32(own[left] == known), np.float32(own[right] == known)
        c, d = np.float32(over[x] == known), np.float32(under[x] == known)
        steps = a * abs(row[left] - row[x]) + b * abs(row[right] - row[x])
        steps += c * abs(up[x] - row[x]) + d * abs(down[x] - row[x])
        result[x] += steps / max(a + b + c + d, np.float32(1))
    if width > 2:
        result[0], result[width - 1] = result[1], result[width - 2]
