"""The default method; docs/explanation/auto.md explains the model."""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.core.scene import Outline, Scene
from ...engine.core.threads import ThreadPool, spans
from ..shared.base import Inpainted, Method, Run
from ..shared.parameters import parameter, patch_size
from . import constants
from .blending import Blend
from .components import Components
from .exemplars.handing import hand_down
from .exemplars.layout import lay_out, place_patches
from .exemplars.pieces import Order, copy_pieces, order_pieces
from .grid import Grid, grids_of
from .kriging.closest import descend, top_level
from .levels import Level
from .pyramid import fill_smoothly, shrunk

_FEW_VALUES, _FEW_ROWS = 1 << 14, 1 << 13  # worth a thread
_MOST_HALVINGS = 4  # of a tile, whose strip of known pixels must stay wider than a patch


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Fills with the texture and noise of the surroundings, and joins them to the hole's rim."""

    name = "auto"
    title = "Automatic"
    citation = "after Newson et al. 2017, with conditioning by kriging"
    _fades = False

    grain: float = parameter(
        "float",
        1.0,
        "At 1 the fill has the texture and noise of its surroundings. At 0 it is the closest "
        "estimate of what was there, and smoother.",
        minimum=0,
        maximum=1,
    )
    patch_size: int | None = patch_size(
        None, "Side of the patches that are compared and copied. Left empty, 7 in 2D and 5 in 3D."
    )

    def _context(self, depth: float, dimensions: int) -> float:
        least, per_depth = constants.CONTEXT[max(dimensions, 1)]
        least += 2 * (self.patch_size or constants.PATCH[max(dimensions, 1)])
        return max(least, per_depth * depth, min(constants.OBJECT_DEPTHS * depth, constants.OBJECT))

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        window, _ = super()._footprint(dimensions, channels)
        covariances = 4 * 2**dimensions * min(channels, constants.MODELLED)
        return window + covariances, 250 + 60 * channels

    def _look_ahead(self, outline: Outline) -> None:
        grids = grids_of(outline)
        grids = grids[: top_level(grids) + 1]
        first = _first_laid_out(grids, self._size(grids[0]), is_given=False)
        for grid in grids[first:0:-1]:
            place_patches(grid, self._size(grids[0]))
        self._order(grids[0], first > 0)

    def _size(self, finest: Grid) -> int:
        return self.patch_size or constants.PATCH[finest.dimensions]

    def _order(self, finest: Grid, is_laid_out: bool) -> Order:
        is_large = is_laid_out and finest.thickness > constants.LARGE_DEPTH
        scale = self._size(finest) / constants.PATCH[finest.dimensions]
        return order_pieces(
            finest, scale * (constants.LARGE_PIECE[finest.dimensions] if is_large else 1)
        )

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        components = Components(scene)
        levels = shrunk(scene, components, run.threads)
        finest, top = levels[0].grid, top_level([level.grid for level in levels])
        if scene.layout is not None:  # a tile starts where its layout is as sharp as the level
            top = min(top, round(math.log2(2 * scene.layout_step)), _MOST_HALVINGS)
        # With all the grain only the estimate's shading is needed, which the coarse levels give.
        estimate = _first_estimate(scene, components, levels, top, self.grain < 1, run.threads)
        del levels[top + 1 :]
        run.report(0.2)
        size = self._size(finest)
        shifts, energy = _lay_out(levels, size, scene.layout is not None, run.part(0.2, 0.5))
        order = self._order(finest, bool(energy))
        pieces = copy_pieces(levels[0], shifts, order, run.part(0.5, 1))
        width = max(constants.SHADING_WIDTH, constants.SHADING_PIXELS * 2**top)
        boxes = order.blocks.bounds
        blend = None if estimate is None else Blend(finest, boxes, pieces, estimate, width)
        values = np.empty(pieces.values.shape[::-1], np.float32)

        def finish(span: tuple[int, int]) -> None:
            rows = slice(*span)
            mixed = (
                blend.values(rows, self.grain, top > 0 and scene.layout is None)
                if blend
                else pieces.values[:, rows]
            )
            values[rows] = components.decode(mixed)

        few = _FEW_VALUES // scene.channels + 1
        run.threads.map(finish, spans(len(values), few, 8 * few))
        if run.preview:
            run.preview(values)
        energy.append([float(pieces.mismatch.mean())])
        return Inpainted(values, pieces.shifts, np.sqrt(pieces.mismatch), energy)


def _first_estimate(
    scene: Scene,
    components: Components,
    levels: list[Level],
    top: int,
    to_finest: bool,
    threads: ThreadPool,
) -> np.ndarray | None:
    """Give all levels their smooth first fill, and `descend` from the level `top`."""
    fill_smoothly(levels[1:], threads)

    def estimate() -> np.ndarray | None:
        used = levels[: top + 1]
        return descend(used, _given(scene, used, components), to_finest, threads)

    if not top or to_finest or threads.workers == 1 or len(levels[0].grid.points) < _FEW_ROWS:
        fill_smoothly(levels[:2], threads)
        return estimate()
    # The estimate doesn't read the finest level, but it overwrites the next.
    pair = levels[0], levels[1].copy()
    return threads.both(estimate, lambda: fill_smoothly(pair, threads))[0]


def _given(scene: Scene, levels: list[Level], components: Components) -> np.ndarray | None:
    """Read a tile's layout at the rows of the coarsest level."""
    if scene.layout is None:
        return None
    ratio = np.prod([level.grid.ratio for level in levels], axis=0)
    middles = np.minimum(
        levels[-1].grid.positions * ratio + ratio // 2, np.subtract(scene.shape, 1)
    )
    given = scene.layout[tuple(middles.T)]
    is_given = np.isfinite(given).all(axis=1)
    return np.where(is_given, components.encode(np.nan_to_num(given)), levels[-1].get())


def _first_laid_out(grids: list[Grid], size: int, is_given: bool) -> int:
    """Choose the grid on which the layout starts; 0 if the hole needs none."""
    first, deepest = len(grids) - 1, constants.LAYOUT_DEPTH * size
    while first > 1 and not is_given and grids[first - 1].thickness <= deepest:
        first -= 1
    while first and not _has_patches(grids[first], size):
        first -= 1
    return first


def _has_patches(grid: Grid, size: int) -> bool:
    """Say whether a grid has a few patches' worth of pixels to copy."""
    return grid.size - np.count_nonzero(grid.missing) >= 4 * size**grid.dimensions


def _lay_out(
    levels: list[Level], size: int, is_given: bool, run: Run
) -> tuple[np.ndarray, list[list[float]]]:
    """Lay the hole out on all levels but the finest. Return that one's shifts, and the energies.

    The coarsest starts from its rim, unless its values are given.
    """
    first = _first_laid_out([level.grid for level in levels], size, is_given)
    shifts, energy = np.zeros((len(levels[first].grid.points), 3), np.int32), []
    for number in range(first, 0, -1):
        level, is_first = levels[number], number == first
        efforts = [(constants.FIRST_RUNS, constants.FIRST_DRAWS)] * (is_first and is_given)
        efforts += [(0, constants.DRAWS)] * (constants.TOP_ROUNDS if is_first else constants.ROUNDS)
        patching = place_patches(level.grid, size)
        energy.append(lay_out(level, patching, shifts, is_first and not is_given, efforts, run))
        shifts = hand_down(level, shifts, levels[number - 1], run.threads)
        run.report(2.0 ** (1 - number))
    return shifts, energy
