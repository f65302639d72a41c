"""Find where a plane has pixels to copy, for a job whose own window has too few."""

from functools import cached_property

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.morphology import dilate, erode
from ..axes import Box
from .plan import JOB_BYTES, Planner, joined_size

# Every job reads a marked source whole, up to this many pixels. Beyond that the time would follow
# the source, and no longer the holes.
_MOST_OF_A_SOURCE = 1 << 21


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

    @cached_property
    def _parts(self) -> list[Box]:
        """The box around each connected part of what may be copied."""
        labels, _ = ndi.label(dilate(self.usable > 0, (1, 1, 1)), np.ones((3, 3, 3), bool))
        return [self.planner.pixels(Box.of(slices)) for slices in ndi.find_objects(labels)]

    def whole_parts(self, window: Box, holes: int) -> tuple[Box, ...]:
        """Give the parts that reach out of a window, nearest first, for as long as they fit."""
        if self.total > _MOST_OF_A_SOURCE:
            return ()

        def distance(part: Box) -> float:
            gaps = np.maximum(
                np.subtract(part.start, window.stop), np.subtract(window.start, part.stop)
            )
            return float(np.linalg.norm(np.maximum(gaps, 0) * self.planner.steps))

        boxes = [window]
        for part in sorted((p for p in self._parts if not window.holds(p)), key=distance):
            read = joined_size([*boxes, part])
            if read - window.size > _MOST_OF_A_SOURCE or self.planner.cost(read, holes) > JOB_BYTES:
                break
            boxes.append(part)
        return tuple(boxes[1:])

    def donors(self, filled: Box, window: Box) -> tuple[Box, ...]:
        """Find the nearest box to copy from in each direction, unless it is much further off.

        The boxes lie beside the `window` in one array, so they can be as tall as it at no cost.
        """
        planner = self.planner
        half = np.full(3, planner.donor(planner.tile))
        half[:2] = np.maximum(half, (window.shape // planner.cell - 1) // 2)[:2]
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
        return tuple(dict.fromkeys(self._fullest_box(self._source_edges[k], half) for k in chosen))

    def _fullest_box(self, cell: np.ndarray, half: np.ndarray) -> Box:
        """Of the boxes that reach `half` from their centre and hold `cell`, give the fullest."""
        planner = self.planner
        shifts = np.indices((3, 3, 3)).reshape(3, -1).T - 1
        shifts = shifts[((shifts == 0) | np.greater(planner.grid, 1)).all(axis=1)]
        shifts = shifts[np.argsort(np.abs(shifts).sum(axis=1), kind="stable")]  # centred, if tied
        boxes = [
            Box.within(c - half, c + half + 1, planner.grid) for c in cell + (half - 1) * shifts
        ]
        return planner.pixels(max(boxes, key=lambda box: self.usable[box.slices].sum()))
