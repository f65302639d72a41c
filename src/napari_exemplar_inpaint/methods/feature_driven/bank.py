"""Banks of filters of any size, applied without a matrix, and their least-squares update."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.canvas import Canvas
from ...engine.core.resample import gaussian
from ...engine.core.scene import Scene
from ...engine.core.threads import spans
from ...engine.solvers import filters, linear
from ...engine.solvers.filters import Filter

_PIECE = 1 << 22  # taps read between two chances to cancel
_NOTHING = np.zeros((0, 0), np.float32)


def blur_radius(scale: float) -> int:
    """Cut a Gaussian where it holds half its mass, as Reshniak et al. 2020 do in example 2."""
    return max(round(0.67 * scale), 1) if scale else 0


class Bank:
    """Filters that share a weight and, if `scale` isn't zero, a Gaussian blur before them.

    Attributes
    ----------
    low, high, reach
        Per axis: the first and last pixel that a site reads, and the farther of the two.
    spectrum, peak
        The summed squared response to each wave of a grid (see `power`), and its largest value.
    """

    def __init__(self, scene: Scene, chosen: Sequence[Filter], scale: float = 0.0) -> None:
        flat = np.equal(scene.shape, 1)
        self.scene = scene
        # A tap that leaves an axis of one pixel lands on void.
        self.filters = [
            Filter(f.moves * ~f.moves[:, flat].any(axis=1, keepdims=True), f.weights.astype(float))
            for f in chosen
        ]
        self._blurs = {}
        self.low, self.high = np.array(filters.extent(self.filters))
        self.spectrum = power(scene, self.filters)
        for axis in scene.axes if scale else ():
            sigma = scale / scene.steps[axis]
            radius = blur_radius(sigma)
            bell = gaussian(max(sigma, 0.01), radius)
            self._blurs[axis] = bell = bell / bell.sum()
            line = np.outer(np.arange(-radius, radius + 1), np.arange(3) == axis)
            self.spectrum *= power(scene, [Filter(line, bell)])
            self.low[axis] -= radius
            self.high[axis] += radius
        self.reach = np.maximum(-self.low, self.high)
        self.peak = float(self.spectrum.max())

    def attach(self, canvas: Canvas, check: Callable[[], None]) -> None:
        """Prepare for a canvas of the scene, whose margin is at least the bank's reach."""
        self._canvas, self._check = canvas, check
        self._taps = filters.stencil(canvas, self.filters)
        if self._blurs:
            self._share = canvas.valid / np.maximum(self._blur(canvas.valid * 1.0), 1e-30)

    def _blur(self, image: np.ndarray) -> np.ndarray:
        image = image.reshape(self._canvas.shape)
        for axis, bell in self._blurs.items():
            self._check()
            image = ndi.correlate1d(image, bell, axis, mode="constant")
        return image.reshape(-1)

    def _seen(self, image: np.ndarray) -> np.ndarray:
        return self._blur(image) * self._share if self._blurs else image

    def _pieces(self, count: int) -> Iterator[slice]:
        most = max(_PIECE // len(self._taps.steps), 1)
        for span in spans(count, most, most):
            self._check()
            yield slice(*span)

    def write(self, channels: int, sites: np.ndarray, first: int) -> None:
        """Store each channel's responses at `sites` as the canvas's features from `first` on."""
        image = pixels = self._canvas.pixels
        if self._blurs:
            seen = [self._seen(pixels[:, k].astype(float)) for k in range(channels)]
            image = np.stack(seen, axis=1, dtype=np.float32)
        for rows in self._pieces(len(sites)):
            at = sites[rows]
            filters.write_responses(self._taps, image, channels, at, pixels, at, first)

    def pull(
        self, image: np.ndarray, sites: np.ndarray, weight: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """Give ``adjoint(weight * (filters(image) - wanted))`` per pixel; no `wanted` is zero."""
        image, out = self._seen(image), np.zeros(len(image))
        for rows in self._pieces(len(sites)):
            filters.add_adjoint(self._taps, image, sites[rows], weight[rows], wanted[rows], out)
        return self._blur(out * self._share) if self._blurs else out

    @property
    def compact(self) -> bool:
        """Whether the bank's own equations have a small stencil."""
        return not self._blurs and (self.high - self.low).max() <= 2 and len(self._taps.steps) <= 9

    def stand_ins(self) -> list[tuple[Filter, float]]:
        """Give small filters, with weights, that respond as the bank does to slow changes."""
        if self.compact:
            return [(each, 1.0) for each in self.filters]
        scene = self.scene
        level = sum(f.weights.sum() ** 2 for f in self.filters)
        slopes = sum((f.weights @ f.moves * scene.steps) ** 2 for f in self.filters)
        small = [(filters.IDENTITY, level)]
        small += zip(filters.gradient(scene), np.take(slopes, scene.axes), strict=True)
        if level + np.sum(slopes) > 1e-9 * self.peak:
            return small
        bends = [f.weights @ ((f.moves * scene.steps) ** 2).sum(axis=1) for f in self.filters]
        return [(filters.laplacian(scene), np.square(bends).sum() / (2 * len(scene.axes)) ** 2)]


def power(scene: Scene, chosen: Sequence[Filter]) -> np.ndarray:
    """Sum the filters' squared responses to waves, on a grid of frequencies."""
    side = 64 if len(scene.axes) < 3 else 24
    shape = [side if n > 1 else 1 for n in scene.shape]
    total = np.zeros(())
    for each in chosen:
        wrapped = np.zeros(shape)
        np.add.at(wrapped, tuple((each.moves % shape).T), each.weights)
        total = total + np.abs(np.fft.rfftn(wrapped)) ** 2
    return total


class Goal(NamedTuple):
    """``sum(weight * (bank(image) - wanted) ** 2)`` over the sites and the bank's filters."""

    bank: Bank
    weight: np.ndarray  # per site, float32
    wanted: np.ndarray  # (site, channel, filter)


class Solver:
    """Minimises a sum of goals over the hole (Reshniak et al. 2020, 3.9).

    Conjugate gradients apply the banks themselves. Only the preconditioner is a matrix, and it is
    that of their stand-ins, so its stencil is small however wide they are. It is built once, from
    `goals`, and serves any later ones with about the same weights.
    """

    def __init__(
        self, canvas: Canvas, sites: np.ndarray, goals: Sequence[Goal], check: Callable[[], None]
    ) -> None:
        from ...engine.solvers import multigrid

        self.canvas, self.sites, self.check = canvas, sites, check
        terms = [
            linear.Term(small, factor * goal.weight, 0.0)
            for goal in goals
            for small, factor in goal.bank.stand_ins()
        ]
        entries, columns, _ = linear.assemble(canvas, sites, terms, 1)
        matrix = multigrid.as_matrix(entries, columns, len(entries))
        self._cycle = multigrid.Cycle(matrix, canvas.coordinates(canvas.hole), check)
        self._iterate = multigrid.conjugate_gradients
        # Stand-ins overrate quick changes, to which a wide bank's response levels off.
        self._quick = np.zeros(len(canvas.hole))
        if not all(goal.bank.compact for goal in goals):
            for bank, weight, _ in goals:
                spread = np.zeros(canvas.size)
                spread[sites] = weight
                spread = ndi.uniform_filter(spread.reshape(canvas.shape), 2 * bank.reach + 1)
                self._quick += bank.peak * np.maximum(spread.reshape(-1)[canvas.hole], 0)
            self._quick = 1 / np.maximum(self._quick, 1e-30)

    def _precondition(self, residual: np.ndarray) -> np.ndarray:
        return self._cycle(residual) + self._quick * residual

    def minimise(self, goals: Sequence[Goal], tolerance: float) -> None:
        """Set the image's channels in the hole."""
        canvas, sites, hole = self.canvas, self.sites, self.canvas.hole
        change = np.zeros(canvas.size)

        def apply(direction: np.ndarray) -> np.ndarray:
            change[hole] = direction
            return np.sum([g.bank.pull(change, sites, g.weight, _NOTHING)[hole] for g in goals], 0)

        for channel in range(goals[0].wanted.shape[1]):
            image, right = canvas.pixels[:, channel].astype(float), np.zeros(len(hole))
            for bank, weight, wanted in goals:
                right -= bank.pull(image, sites, weight, wanted[:, channel].copy())[hole]
            step = self._iterate(apply, self._precondition, right, tolerance, self.check)
            canvas.pixels[hole, channel] += step
