"""A scene at ever coarser resolution, with a smooth first fill wherever nothing is known."""

import math

import numpy as np

from ...engine.core.compiling import kernel
from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool, spans
from . import constants, grids
from .components import Components
from .grids import HAS_HOLE, HOLE, KNOWN, VOID
from .levels import FIRST, MISSING, ROUGHNESS, Level

_WORTH_A_THREAD = 1 << 17  # values that one pass reads


def pyramid(scene: Scene, components: Components, threads: ThreadPool) -> list[Level]:
    """Give the levels of a scene, finest first, down to one in which all is known."""
    finest = Level(np.empty(scene.shape, np.uint8), scene.channels, scene.spacing)
    pixels = np.ascontiguousarray(scene.values).reshape(-1, scene.channels)
    planes, states = finest.planes.reshape(-1, finest.size), finest.states.reshape(-1)
    known, hole, source = (mask.reshape(-1) for mask in (scene.known, scene.hole, scene.source))

    def encode(span: tuple[int, int]) -> None:
        part = slice(*span)
        components.encode_part(pixels, planes[FIRST:], *span)
        np.subtract(known[part].view(np.uint8), 1, out=states[part])  # KNOWN, or round to VOID
        states[part] -= hole[part].view(np.uint8)
        planes[MISSING, part] = ~source[part]
        planes[ROUGHNESS, part] = 0

    pixels_per_part = _WORTH_A_THREAD // scene.channels + 1
    threads.map(encode, threads.shares(finest.size, 2 * pixels_per_part, 4 * pixels_per_part))
    return complete(finest, threads)


def complete(finest: Level, threads: ThreadPool) -> list[Level]:
    """Shrink a level until all is known, and spread that back as a membrane would."""
    levels = [finest]
    while len(levels[-1].unknown[0]) and levels[-1].size > 1:
        _add_roughness(levels[-1], threads)
        levels.append(_coarser(levels[-1], threads))
    for fine, coarse in zip(levels[-2::-1], levels[:0:-1], strict=True):
        _fill_smoothly(fine, coarse, threads)
    return levels


def _line_spans(level: Level, values_per_pixel: int, threads: ThreadPool) -> list[tuple[int, int]]:
    lines = _WORTH_A_THREAD // (level.shape[2] * values_per_pixel) + 1
    return threads.shares(level.lines, lines, 64 * lines)


def _add_roughness(level: Level, threads: ThreadPool) -> None:
    planes = level.planes[FIRST], level.states, level.planes[ROUGHNESS]
    threads.map(lambda lines: _add_steps(*planes, *lines), _line_spans(level, 1, threads))


def _coarser(fine: Level, threads: ThreadPool) -> Level:
    # An axis that is coarse already waits for the others.
    sizes = list(zip(fine.shape, fine.steps, strict=True))
    ratio = tuple(1 + (n > 1 and step <= math.sqrt(2)) for n, step in sizes)
    tallies = np.empty([-(-n // r) for n, r in zip(fine.shape, ratio, strict=True)], np.uint8)
    spacing = tuple(step * r for step, r in zip(fine.steps, ratio, strict=True))
    coarse = Level(tallies, len(fine.components), spacing, ratio)
    threads.map(
        lambda lines: grids.shrink(fine.planes, fine.states, ratio, coarse.planes, tallies, lines),
        _line_spans(coarse, len(fine.planes) * 2, threads),
    )
    _classify(tallies.reshape(-1), coarse.flat, constants.KNOWN_SHARE)
    return coarse


def _fill_smoothly(fine: Level, coarse: Level, threads: ThreadPool) -> None:
    positions, shares = fine.unknown[1], fine.neighbour_weights

    def fill(span: tuple[int, int]) -> None:
        part = slice(ROUGHNESS + span[0], ROUGHNESS + span[1])
        start = grids.enlarge(coarse.planes[part], coarse.ratio, positions)
        if part.start == ROUGHNESS:
            start[0] *= constants.FINER_ROUGHNESS
        grids.relax(fine.planes[part], positions, start, shares, constants.RELAXATIONS)

    worth = _WORTH_A_THREAD // (16 * len(positions)) + 1
    threads.map(fill, spans(len(fine.planes) - ROUGHNESS, worth, 8))


@kernel
def _classify(tallies: np.ndarray, missing: np.ndarray, share: float) -> None:
    """Turn what `grids.shrink` tallied into states, and the mean of `missing` into 0 or 1."""
    known = cells = 0
    for n in range(len(tallies)):
        count = tallies[n] & np.uint8(HAS_HOLE - 1)
        known, cells = known + count, cells + (count > 0)
    least = np.uint8(max(np.ceil(share * known / cells), 1))  # low among sparse samples
    for n in range(len(tallies)):
        is_known = tallies[n] & np.uint8(HAS_HOLE - 1) >= least
        missing[n] = (missing[n] > 0) | (not is_known)
        tallies[n] = KNOWN if is_known else HOLE if tallies[n] >= HAS_HOLE else VOID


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
