"""The search-and-update loop that the patch methods share."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.core.scene import Scene
from ...engine.matching.field import Field
from . import starts
from .base import Inpainted, Run

_TILE_DEPTH = 32.0


def thickness(scene: Scene) -> float:
    """Measure how far the hole's deepest pixel is from the known ones, to choose the levels by."""
    # A tile sees only part of its hole, and the layout has settled the coarser levels.
    return float(scene.depth.max()) if scene.layout is None else _TILE_DEPTH


class Stage:
    """One level of a patch method. As it stands it is non-local means; methods override steps.

    Parameters
    ----------
    canvas, fields
        The working image, and the nearest-neighbour field of each model on it.
    channels
        How many of the canvas's features are the image itself.
    """

    iterations = 10
    tolerance = 0.1  # mean change per value, in grey levels, at which the level is done

    def __init__(self, canvas: Canvas, fields: Sequence[Field], channels: int, run: Run) -> None:
        self.canvas, self.fields, self.channels, self.run = canvas, list(fields), channels, run
        self.field = self.fields[0]

    @property
    def values(self) -> np.ndarray:
        """The hole as it is now, as ``(pixel, channel)``."""
        return self.canvas.pixels.take(self.canvas.hole, axis=0)[:, : self.channels]

    def start(self) -> None:
        """Make the first guess, on the coarsest level."""
        starts.smooth(self.canvas)

    def refresh(self) -> None:
        """Recompute features that derive from the image, after the hole was set directly."""

    def inherit(self, coarse: "Stage") -> None:
        """Take over the coarser level's matches and rebuild the hole from them."""
        starts.enlarge(self.canvas, coarse.canvas)
        self.refresh()
        for field, above in zip(self.fields, coarse.fields, strict=True):
            field.inherit(above)
        self.update()

    def search(self, iteration: int) -> None:
        """Improve the matches."""
        for field in self.fields:
            field.search(self.run.rng, passes=2, draws=1)

    def weights(self, field: Field) -> np.ndarray:
        """Weigh each target's vote, or each place of its queue."""
        return np.ones(len(field.targets), np.float32)

    def update(self) -> None:
        """Rebuild the hole from the matches."""
        self.canvas.pixels[self.canvas.hole] = self.field.vote(self.weights(self.field))[0]

    def energy(self) -> float:
        """Give what the method minimises, just after a search."""
        return sum(float(f.cost[f.shift != 0].sum(dtype=np.float64)) for f in self.fields)

    def settled(self, iteration: int, change: float) -> bool:
        """Say whether to stop early."""
        return change <= self.tolerance

    def iterate(self, report: Callable[[float], None] = lambda fraction: None) -> list[float]:
        """Alternate search and update; return the energy of each iteration."""
        energies = []
        for iteration in range(self.iterations):
            before = self.values
            self.search(iteration)
            energies.append(self.energy())
            self.update()
            report((iteration + 1) / self.iterations)
            if self.settled(iteration, float(np.abs(self.values - before).mean())):
                break
        return energies

    def result(self, energy: list[list[float]], winners: np.ndarray | None = None) -> Inpainted:
        """Report the hole as it is, crediting each pixel to a target: by default its best."""
        canvas, field = self.canvas, self.field
        winners = field.best() if winners is None else winners
        sources = canvas.coordinates(canvas.hole + field.shift[winners, 0])
        offsets = (sources - canvas.coordinates(canvas.hole)).T
        return Inpainted(self.values, offsets, np.sqrt(field.error[winners, 0]), energy)


S = TypeVar("S", bound=Stage)


def descend(
    scenes: Sequence[Scene], make_stage: Callable[[Scene], S], run: Run
) -> tuple[S, list[list[float]]]:
    """Solve each level, coarsest first, from the one before; return the finest and the energy."""
    work = np.cumsum([0] + [np.count_nonzero(scene.hole) + 500 for scene in scenes])
    energy: list[list[float]] = []
    stage: S | None = None
    for level, scene in enumerate(scenes):
        coarse, stage = stage, make_stage(scene)
        if coarse is not None:
            stage.inherit(coarse)
        elif starts.from_layout(stage.canvas):
            stage.refresh()
        else:
            stage.start()
            stage.refresh()
        del coarse
        energy.append(stage.iterate(run.part(*work[level : level + 2] / work[-1]).report))
        _show_level(stage.canvas, stage.channels, scenes[level:], run)
    assert stage is not None
    return stage, energy


def _show_level(canvas: Canvas, channels: int, scenes: Sequence[Scene], run: Run) -> None:
    """Preview a level; `scenes` runs from that level to the finest."""
    if run.preview:
        ratio = np.prod([scene.ratio for scene in scenes], axis=0)[:, None]
        points = ((np.array(np.nonzero(scenes[-1].hole)) + 0.5) / ratio).astype(np.int64)
        run.preview(canvas.pixels[canvas.index(points), :channels])
