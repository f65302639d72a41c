"""A solution's uncertainty at the filled pixels of its layer."""

from collections import deque

import numpy as np

from ...solution import Solution
from ..masks.geometry import Slices
from ..masks.rasters import read
from ..pyramid import as_box, bounds, inside
from .pixels import PixelReader

_TILE = 2048  # pixels along each side of what is read at once
_REMEMBERED = 16  # regions, which are planes as a rule


class UncertaintyReader:
    """Call it with a box of the layer for the filled pixels' coordinates and their uncertainty.

    Colours or joined channels give one value, the root of the mean of their squares.
    """

    def __init__(self, solution: Solution, pixels: PixelReader) -> None:
        self._solution, self._pixels = solution, pixels
        self._fetched: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque(maxlen=_REMEMBERED)

    def __call__(self, box: Slices) -> tuple[np.ndarray, np.ndarray]:
        coordinates, values = self._holding(box) or self._read(box)
        kept = inside(coordinates, box)
        return coordinates[kept], values[kept]

    def has(self, box: Slices) -> bool:
        """Tell whether a box can be answered without any work."""
        return self._holding(box) is not None

    def fetch(self, box: Slices) -> None:
        """Work out a box now, and remember it."""
        if not self.has(box):
            self._fetched.append((bounds(box), *self._read(box)))

    def _holding(self, box: Slices) -> tuple[np.ndarray, np.ndarray] | None:
        start, stop = bounds(box)
        for rows, coordinates, values in list(self._fetched):
            if (rows[0] <= start).all() and (stop <= rows[1]).all():
                return coordinates, values
        return None

    def _read(self, box: Slices) -> tuple[np.ndarray, np.ndarray]:
        coordinates = self._pixels(box).coordinates
        values = np.zeros(len(coordinates), np.float32)
        cells = coordinates // ([1] * (len(box) - 2) + [_TILE, _TILE])
        tiles = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0, initial=0) + 1)
        order = np.argsort(tiles, kind="stable")
        for rows in (
            np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1) if len(order) else ()
        ):
            start, stop = coordinates[rows].min(axis=0), coordinates[rows].max(axis=0) + 1
            block = read(self._solution.uncertainty, as_box([start, stop]))
            found = block[tuple((coordinates[rows] - start).T)]
            values[rows] = found if found.ndim == 1 else np.sqrt((found**2).mean(axis=1))
        return coordinates, values
