"""The scene at ever coarser resolution, with a smooth first fill wherever nothing is known."""

import math
from functools import cached_property

import numpy as np

from ...engine.core.compiling import kernel
from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool, spans
from . import constants, grids
from .components import Components

MISSING, ROUGHNESS, FIRST = range(3)
"""The planes of a level: 1 where nothing may be copied, the finest detail, then the components."""

_WORTH_A_THREAD = 1 << 16  # values in one pass over the window


class Level:
    """One resolution of a scene.

    Attributes
    ----------
    scene
        Its masks and spacing. Its ``ratio`` is to the next finer level.
    planes, flat
        (plane, z, y, x), and the same as one row.
    """

    def __init__(self, scene: Scene, planes: np.ndarray, flat: np.ndarray) -> None:
        self.scene, self.planes, self.flat = scene, planes, flat
        self.shape, self.size = scene.shape, scene.hole.size
        self.components = planes[FIRST:]
        self.ratio = tuple(map(int, scene.ratio))

    @cached_property
    def _hole(self) -> tuple[np.ndarray, np.ndarray]:
        return grids.locate(self.scene.hole)

    @property
    def points(self) -> np.ndarray:
        """The flat index of the hole's pixels."""
        return self._hole[0]

    @property
    def positions(self) -> np.ndarray:
        """Where the hole's pixels are, as ``(pixel, axis)``."""
        return self._hole[1]

    @cached_property
    def rows(self) -> np.ndarray:
        """Per pixel of the hole, its place in `points`; unset elsewhere."""
        rows = np.empty(self.size, np.int32)
        rows[self.points] = np.arange(len(self.points), dtype=np.int32)
        return rows

    @cached_property
    def depth(self) -> np.ndarray:
        """How far each pixel of the hole is from a known one."""
        return np.minimum(self.scene.distance, max(self.shape))

    @cached_property
    def thickness(self) -> float:
        return float(self.depth.max(initial=0))

    def get(self, first: int = FIRST, stop: int | None = None) -> np.ndarray:
        """Read the hole, as ``(plane, pixel)``."""
        return self.planes[first:stop].reshape(-1, self.size).take(self.points, axis=1)

    def put(self, values: np.ndarray, first: int = FIRST) -> None:
        """Write ``(plane, pixel)`` values to the hole."""
        for plane, row in zip(self.planes[first:], values, strict=False):
            plane.reshape(-1)[self.points] = row


def pyramid(scene: Scene, components: Components, threads: ThreadPool) -> list[Level]:
    """Give the levels of a scene, finest first, down to one in which all is known."""
    planes, flat = grids.blank_planes(FIRST + scene.channels, scene.shape)
    pixels = np.ascontiguousarray(scene.values).reshape(-1, scene.channels)
    encoded = planes[FIRST:].reshape(scene.channels, -1)
    threads = threads.worth(pixels.size, 2 * _WORTH_A_THREAD)
    parts = spans(len(pixels), _WORTH_A_THREAD // scene.channels + 1, _WORTH_A_THREAD)
    threads.map(lambda part: components.encode_part(pixels, encoded, *part), parts)
    known, lines = scene.known.view(np.uint8), math.prod(scene.shape[:2])
    threads.map(
        lambda part: _roughness(planes[FIRST], known, planes[ROUGHNESS], *part),
        spans(lines, _WORTH_A_THREAD // scene.shape[2] + 1),
    )
    return filled_pyramid(Level(scene, planes, flat), threads)


def filled_pyramid(finest: Level, threads: ThreadPool) -> list[Level]:
    """Shrink a level until all is known, and spread that back as a membrane would."""
    levels = [finest]
    while not levels[-1].scene.known.all() and levels[-1].size > 1:
        levels.append(_coarser(levels[-1], threads))
    for fine, coarse in zip(levels[-2::-1], levels[:0:-1], strict=True):
        _fill_smoothly(fine, coarse, threads)
    for level in levels:
        np.logical_not(level.scene.source, out=level.planes[MISSING], casting="unsafe")
    return levels


def _halves(level: Level, threads: ThreadPool) -> list[slice]:
    """Share the planes that hold values between two threads, if that is worth it."""
    middle = (ROUGHNESS + len(level.planes) + 1) // 2
    is_worth = threads.workers > 1 and level.planes.size > 2 * _WORTH_A_THREAD
    return [slice(ROUGHNESS, middle), slice(middle, None)] if is_worth else [slice(ROUGHNESS, None)]


def _coarser(fine: Level, threads: ThreadPool) -> Level:
    scene = fine.scene
    finest = min(scene.spacing[axis] for axis in scene.axes)
    # An axis that is coarse already waits for the others.
    ratio = [
        1 + (n > 1 and step <= finest * math.sqrt(2))
        for n, step in zip(scene.shape, scene.spacing, strict=True)
    ]
    counts = grids.count(scene.known, ratio)
    planes, flat = grids.blank_planes(len(fine.planes), counts.shape)
    threads.map(
        lambda part: grids.shrink(fine.planes[part], scene.known, ratio, planes[part]),
        _halves(fine, threads),
    )
    usual = np.count_nonzero(scene.known) / np.count_nonzero(counts)  # few among sparse samples
    known = counts >= math.ceil(constants.KNOWN_SHARE * min(usual, math.prod(ratio)))
    own = np.empty(counts.shape, np.float32)
    _roughness(planes[FIRST], known.view(np.uint8), own, 0, math.prod(counts.shape[:2]))
    planes[ROUGHNESS] = constants.KEEP_ROUGH * planes[ROUGHNESS] + constants.OWN_ROUGH * own
    source = known
    if scene.source is not scene.known:
        source = known & (grids.count(scene.source, ratio) == counts)
    hole = ~known & (grids.count(scene.hole, ratio) > 0)
    spacing = tuple(step * r for step, r in zip(scene.spacing, ratio, strict=True))
    values = planes[FIRST:].transpose(1, 2, 3, 0)
    return Level(Scene(values, known, hole, source, spacing, ratio=tuple(ratio)), planes, flat)


def _fill_smoothly(fine: Level, coarse: Level, threads: ThreadPool) -> None:
    points, positions = grids.locate(~fine.scene.known)
    scene = fine.scene
    weights = np.array([(n > 1) / s**2 for n, s in zip(scene.shape, scene.steps, strict=True)])
    weights = (weights / (2 * weights.sum())).astype(np.float32)

    def fill(part: slice) -> None:
        planes = fine.planes[part]
        start = grids.enlarge(coarse.planes[part], coarse.ratio, positions)
        for plane, values in zip(planes, start, strict=True):
            plane.reshape(-1)[points] = values
        grids.relax(planes, positions, weights, constants.RELAXATIONS)

    threads.map(fill, _halves(fine, threads))


@kernel
def _roughness(
    values: np.ndarray, known: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Measure the mean step to a known neighbour in the plane, for some rows of (z, y, x)."""
    _, height, width = values.shape
    for line in range(start, stop):
        z, y = line // height, line % height
        above, below = max(y - 1, 0), min(y + 1, height - 1)
        row, up, down = values[z, y], values[z, above], values[z, below]
        has, has_up, has_down, result = known[z, y], known[z, above], known[z, below], out[z, y]
        for n in range(width - 2):
            x, left, right = np.uint64(n + 1), np.uint64(n), np.uint64(n + 2)
            a, b = np.float32(has[left]), np.float32(has[right])
            c, d = np.float32(has_up[x]), np.float32(has_down[x])
            steps = a * abs(row[left] - row[x]) + b * abs(row[right] - row[x])
            steps += c * abs(up[x] - row[x]) + d * abs(down[x] - row[x])
            result[x] = steps / max(a + b + c + d, np.float32(1))
        result[0] = result[1] if width > 2 else 0
        result[width - 1] = result[width - 2] if width > 2 else 0
