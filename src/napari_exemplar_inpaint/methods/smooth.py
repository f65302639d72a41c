"""The smooth, local cases of Reshniak, Trageser and Webster 2020 (example 1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ArrayLike
from ..engine.core.canvas import Canvas
from ..engine.core.morphology import dilate
from ..engine.core.scene import Scene
from ..engine.solvers import filters, linear
from .shared import starts
from .shared.base import Inpainted, Method, Run
from .shared.edges import drawn_lines, edge_weights, edges_field

CITATION = (
    "Reshniak, Trageser and Webster 2020, "
    "A Nonlocal Feature-Driven Exemplar-Based Approach for Image Inpainting"
)


def held_by_layout(scene: Scene) -> Scene:
    """Where a tile's hole goes on beyond it, let the layout stand in for known pixels."""
    if scene.layout is None:
        return scene
    edge = dilate(scene.hole, (2, 2, 2)) & ~scene.hole & ~scene.known
    edge &= np.isfinite(scene.layout[..., 0])
    values = np.where(edge[..., None], scene.layout, scene.values)
    return replace(scene, values=values, known=scene.known | edge)


def relax(
    canvas: Canvas,
    chosen: Sequence[filters.Filter],
    conductance: np.ndarray | None,
    run: Run,
    tolerance: float,
) -> float:
    """Fill so that the filters respond as little as they can; return their squared responses."""
    starts.mean(canvas)
    sites, channels = canvas.around_hole((1, 1, 1)), canvas.scene.channels
    terms = []
    for each in chosen:
        weight: np.ndarray | float = 1.0
        if conductance is not None:
            weight = np.min([conductance[sites + step] for step in each.moves @ canvas.strides], 0)
        terms.append(linear.Term(each, weight, 0.0))
    linear.minimise(canvas, sites, terms, channels, run.threads.check, tolerance)
    energy = 0.0
    for each, weight, _ in terms:
        squares = np.square(filters.respond(canvas, each, sites, channels), dtype=float)
        energy += float((weight * squares.sum(axis=1)).sum())
    return energy


@dataclass(frozen=True, kw_only=True)
class _Local(Method):
    citation = CITATION
    copies = False
    _fades = False

    def _filters(self, scene: Scene) -> list[filters.Filter]:
        raise NotImplementedError

    def _context(self, depth: float, dimensions: int) -> float:
        return 4

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        window = 30 + 20 * channels + 50 * bool(self._guides())
        return window, (560 if dimensions < 3 else 1200) + 16 * channels

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        canvas, lines = Canvas(held_by_layout(scene), (2, 2, 2)), drawn_lines(scene)
        conductance = None if lines is None else edge_weights(canvas, scene, lines, 0.1)
        energy = relax(canvas, self._filters(scene), conductance, run, 1e-8)
        count = len(canvas.hole)
        nowhere, exact = np.zeros((count, 3), np.int32), np.zeros(count, np.float32)
        return Inpainted(canvas.pixels[canvas.hole], nowhere, exact, [[energy]])


@dataclass(frozen=True, kw_only=True)
class Harmonic(_Local):
    """Stretches a smooth membrane over the hole. It invents no texture and never overshoots."""

    name = "harmonic"
    title = "Smooth membrane (harmonic)"

    edges: ArrayLike | None = edges_field()  # noqa: RUF009

    def _filters(self, scene: Scene) -> list[filters.Filter]:
        return filters.gradient(scene)


@dataclass(frozen=True, kw_only=True)
class Biharmonic(_Local):
    """Bends a smooth plate over the hole, so that slopes carry on. It invents no texture."""

    name = "biharmonic"
    title = "Smooth plate (biharmonic)"

    def _filters(self, scene: Scene) -> list[filters.Filter]:
        return [filters.laplacian(scene)]
