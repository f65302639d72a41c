"""Find where a plane has pixels to copy, for a job whose own window has too few."""

from functools import cached_property

import numpy as np

from ...engine.core.morphology import erode
from ..axes import Box
from .plan import Planner


class Sources:
    """What may be copied in one plane, from its count per cell."""

    def __init__(self, planner: Planner, usable: np.ndarray) -> None:
        self.planner, self.usable = planner, usable
        self.total = int(usable.sum())

    def count_in(self, box: Box) -> int:
        """Count what may be copied in the cells that lie wholly inside `box`."""
        planner = self.planner
        stop = np.where(
            np.greater_equal(box.stop, planner.space), planner.grid, box.stop // planner.cell
        )
        inside = Box.within(-(-np.array(box.start) // planner.cell), stop, planner.grid)
        return int(self.usable[inside.slices].sum())

    def best_case(self, box: Box) -> int:
        """Estimate what a box of this size holds to copy where the plane has most."""
        return box.size * self._densest_cell // int(self.planner.cell.prod())

    @cached_property
    def _densest_cell(self) -> int:
        return int(self.usable.max())

    @cached_property
    def _source_edges(self) -> np.ndarray:
        """The cells at the edge of the regions that are rich in pixels to copy."""
        rich = 2 * self.usable >= self._densest_cell
        edges = rich & ~erode(rich, (1, 1, 1))
        return np.argwhere(edges if edges.any() else rich)

    def donors(self, filled: Box) -> tuple[Box, ...]:
        """Find the nearest box to copy from in each direction, unless it is much further off."""
        planner = self.planner
        half = planner.donor(planner.tile)
        moves = (self._source_edges + 0.5 - np.mean(planner.cells(filled), axis=0)) * planner.steps
        lengths = np.sqrt((moves**2).sum(axis=1))
        axes = np.abs(moves).argmax(axis=1)
        directions = 2 * axes + (moves[np.arange(len(moves)), axes] > 0)
        directions[lengths > 3 * lengths.min() + 4 * planner.tile] = -1
        chosen = [
            int(np.where(directions == direction, lengths, np.inf).argmin())
            for direction in np.unique(directions[directions >= 0])
        ]
        chosen = sorted(chosen, key=lengths.__getitem__)[: planner.most_donors]
        donors = []
        for index in chosen:
            centres = self._source_edges[index] + (half - 1) * (
                np.indices((3, 3, 3)).reshape(3, -1).T - 1
            )
            boxes = [Box.within(c - half, c + half + 1, planner.grid) for c in centres]
            donors.append(planner.pixels(max(boxes, key=lambda b: self.usable[b.slices].sum())))
        return tuple(dict.fromkeys(donors))
