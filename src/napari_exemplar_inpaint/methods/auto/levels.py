"""One resolution of a scene, as the default's kernels read it."""

import numpy as np

from ...engine.core.vectors import LANES
from .grid import Grid

MISSING, ROUGHNESS, FIRST = range(3)
"""The planes of a level: 1 where nothing may be copied; the mean step between neighbours, on this
level and the finer ones; and then the components."""


class Level:
    """The values on a grid.

    Attributes
    ----------
    planes
        (plane, z, y, x), unset at first.
    flat
        The same as one row, with room for a vector to read past the end.
    """

    def __init__(self, grid: Grid, components: int) -> None:
        self.grid = grid
        self.flat = np.empty((FIRST + components) * grid.size + LANES, np.float32)
        self.flat[-LANES:] = 0
        self.planes = self.flat[:-LANES].reshape(-1, *grid.shape)
        self.components = self.planes[FIRST:]

    def copy(self) -> "Level":
        """Give a level with the same grid and values."""
        level = Level(self.grid, len(self.components))
        level.planes[:] = self.planes
        return level

    def get(self) -> np.ndarray:
        """Read the components in the hole, as ``(component, row)``."""
        return self.components.reshape(-1, self.grid.size).take(self.grid.points, axis=1)

    def put(self, values: np.ndarray) -> None:
        """Write ``(component, row)`` values to the hole."""
        for plane, row in zip(self.components, values, strict=True):
            plane.reshape(-1)[self.grid.points] = row
