"""Make an estimate of a hole meet the known pixels around it."""

import math

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.solvers import filters, linear


class Seam:
    """A hole and the known pixels on its rim.

    An estimate is also made for the rim, where its error can be seen. That error is carried into
    the hole as a stiff, screened membrane would carry it, and taken off. This is the screened
    Poisson update (Arias et al. 2011, 15) with the Laplacian as a further feature.

    Parameters
    ----------
    canvas
        With a margin of at least two.
    stiffness
        The weights of the error's value, slope and curvature.

    Attributes
    ----------
    points
        The hole, then the rim. Estimates are ``(point, channel)``.
    """

    def __init__(self, canvas: Canvas, stiffness: tuple[float, float, float]) -> None:
        self.canvas, self.count = canvas, len(canvas.hole)
        near = canvas.around_hole((2, 2, 2))
        self.rim = near[canvas.pad(canvas.scene.known)[near]]
        self.points = np.concatenate([canvas.hole, self.rim])
        self._system = self.system(stiffness)
        self._neighbours = self._find_neighbours()

    def system(self, stiffness: tuple[float, float, float]) -> linear.System:
        """Set up the membrane's equations."""
        scene, (value, slope, curvature) = self.canvas.scene, stiffness
        weighted = [(filters.IDENTITY, value), *((f, slope) for f in filters.gradient(scene))]
        weighted.append((filters.laplacian(scene), curvature))
        terms = [linear.Term(each, weight, 0.0) for each, weight in weighted if weight]
        system = linear.assemble(
            self.canvas, self.canvas.around_hole((1, 1, 1)), terms, 0, self.points
        )
        return system._replace(entries=system.entries.astype(np.float32))

    def known(self, channels: int) -> np.ndarray:
        """Give the rim's values."""
        return self.canvas.pixels.take(self.rim, axis=0)[:, :channels]

    def join(
        self, estimate: np.ndarray, iterations: int, wanted: np.ndarray | None = None
    ) -> np.ndarray:
        """Correct an estimate by its error on the rim, and return its part in the hole.

        The rim is `wanted` to have its known values unless others are given.
        """
        wanted = self.known(estimate.shape[1]) if wanted is None else wanted
        error = wanted - estimate[self.count :]
        return estimate[: self.count] + linear.solve_roughly(self._system, 1e-2, iterations, error)

    @property
    def _fine_axes(self) -> list[int]:
        return [axis for axis in self.canvas.scene.axes if self.canvas.scene.steps[axis] < 1.5]

    def high_pass(self, radius: int) -> filters.Filter:
        """Give what a binomial blur of this radius takes away."""
        binomial = np.array([math.comb(2 * radius, k) for k in range(2 * radius + 1)]) / 4**radius
        weights = -np.einsum(
            "i,j,k", *(binomial if a in self._fine_axes else [1.0] for a in range(3))
        )
        moves = np.indices(weights.shape).reshape(3, -1).T - np.array(weights.shape) // 2
        return filters.Filter(moves, weights.reshape(-1) + ~moves.any(axis=1))

    def _find_neighbours(self) -> list[np.ndarray]:
        """Per axis, each point's two neighbours among the points, or the point itself."""
        canvas, own = self.canvas, np.arange(len(self.points), dtype=np.int32)
        slots = canvas.slots(self.points)
        steps = canvas.strides[self._fine_axes]
        found = [slots[self.points + np.array([[-step], [step]])] for step in steps]
        return [np.where(pair < len(own), pair, own) for pair in found]

    def blur(self, values: np.ndarray, times: int = 1) -> np.ndarray:
        """Smooth values over the points, each time with a variance of half a pixel squared."""
        for _ in range(times):
            for before, after in self._neighbours:
                summed = values.take(before, axis=0)
                summed += values.take(after, axis=0)
                summed += values
                summed += values
                values = summed * np.float32(0.25)
        return values

    def lowest(self, values: np.ndarray) -> np.ndarray:
        """Give the least of the values within two pixels of each point."""
        for before, after in self._neighbours * 2:
            values = np.minimum(values, np.minimum(values.take(before, 0), values.take(after, 0)))
        return values
