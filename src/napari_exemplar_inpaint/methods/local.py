"""The smooth, local cases of Reshniak, Trageser and Webster 2020 (example 1)."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine import filters, linear
from ..engine.canvas import Canvas
from ..engine.morphology import dilate
from ..engine.scene import Scene
from . import _starts
from .base import Fill, Method, Run

CITATION = (
    "Reshniak, Trageser and Webster 2020, "
    "A Nonlocal Feature-Driven Exemplar-Based Approach for Image Inpainting"
)


@dataclass(frozen=True, kw_only=True)
class _Local(Method):
    citation = CITATION
    copies = False

    def _filters(self, scene: Scene) -> list[filters.Filter]:
        raise NotImplementedError

    def _context(self, depth: float, dimensions: int) -> float:
        return 4

    def _fill(self, scene: Scene, run: Run) -> Fill:
        if scene.layout is not None:
            # Where a tile's hole goes on, the layout holds its edge.
            edge = dilate(scene.hole, (2, 2, 2)) & ~scene.hole & ~scene.known
            edge &= np.isfinite(scene.layout[..., 0])
            values = np.where(edge[..., None], scene.layout, scene.values)
            scene = replace(scene, values=values, known=scene.known | edge)
        canvas = Canvas(scene, (2, 2, 2))
        _starts.mean(canvas)
        chosen, sites = self._filters(scene), canvas.around_hole((1, 1, 1))
        terms = [linear.Term(each, 1.0, 0.0) for each in chosen]
        linear.minimise(canvas, sites, terms, scene.channels, run.team.check)
        energy = sum(
            np.square(filters.respond(canvas, each, sites, scene.channels), dtype=float).sum()
            for each in chosen
        )
        count = len(canvas.hole)
        nowhere, exact = np.zeros((count, 3), np.int32), np.zeros(count, np.float32)
        return Fill(canvas.pixels[canvas.hole], nowhere, exact, [[float(energy)]])


@dataclass(frozen=True, kw_only=True)
class Harmonic(_Local):
    """Stretches a smooth membrane over the hole. It invents no texture and never overshoots."""

    name = "harmonic"
    title = "Smooth membrane (harmonic)"

    def _filters(self, scene: Scene) -> list[filters.Filter]:
        return filters.gradient(scene)


@dataclass(frozen=True, kw_only=True)
class Biharmonic(_Local):
    """Bends a smooth plate over the hole, so that slopes carry on. It invents no texture."""

    name = "biharmonic"
    title = "Smooth plate (biharmonic)"

    def _filters(self, scene: Scene) -> list[filters.Filter]:
        return [filters.laplacian(scene)]
