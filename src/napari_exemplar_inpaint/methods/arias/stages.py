"""One level of each method of Arias et al. 2011: its patch error and its image update."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.core.scene import Scene
from ...engine.matching.distance import Metric, Patch
from ...engine.matching.field import Field, SearchOptions
from ...engine.solvers import filters, linear
from ..shared import starts
from ..shared.base import Inpainted, Run
from ..shared.multiscale import Stage
from . import gradient_medians, medians
from .options import CommonFields, GradientFields

_COOLING = 500  # the fall of h in an annealing, as in Arias et al. 2012, figure 8.10
_REFINING_RADIUS = 8  # pixels around an inherited match
_DRAWS = 16  # random exemplars per patch that stand for all those beyond its queue


class Means(Stage):
    """Squared differences of values; the update is the weighted mean (9).

    The other methods share its weights (6), confidence (section 2.3) and annealing.
    """

    def __init__(
        self, method: CommonFields, scene: Scene, patch: Patch, run: Run, coarsest: bool = True
    ) -> None:
        self.method, self.coarsest, self.selectivity = method, coarsest, method.selectivity
        self.schedule = np.zeros(0)
        if coarsest and method.anneal_from:
            end = max(method.selectivity, method.anneal_from / _COOLING)
            self.schedule = np.geomspace(method.anneal_from, end, method.anneal_steps)
        self.iterations, self.tolerance = len(self.schedule) + method.iterations, method.tolerance
        queue = method._queue if coarsest or method.selectivity else method.neighbours or 1
        self.options = SearchOptions(
            queue,
            near_term=method.distance_penalty,
            reach=filters.extent(self.features(scene)),
            settling=method.settling,
        )
        metric = self.metric(scene)
        canvas = Canvas(scene, [max(r, 2) for r in patch.radius], len(metric.square))
        field = Field(canvas, patch, metric, run.threads, self.options)
        super().__init__(canvas, [field], scene.channels, run)
        self.confidence = self._confidence()[field.targets, None]
        # The nearest matches alone would hold the first guess at any h. While it is high, (6)
        # spreads over all the exemplars, so a longer queue adds a random sample of them.
        self._sampled = None
        if len(self.schedule):
            longer = replace(self.options, queue=queue + _DRAWS)
            self._sampled = Field(canvas, patch, metric, run.threads, longer)
        self._multiplicity = np.ones(queue)  # per place, the exemplars that it stands for

    def metric(self, scene: Scene) -> Metric:
        """Give the patch error, as a mean over the channels."""
        return Metric([1 / scene.channels] * scene.channels)

    def features(self, scene: Scene) -> list[filters.Filter]:
        """Give the filters whose responses are compared beside the values."""
        return []

    def _confidence(self) -> np.ndarray:
        canvas, floor = self.canvas, self.method.confidence_floor
        if "confidence" in canvas.scene.guides:
            return canvas.pad(np.clip(canvas.scene.guides["confidence"][..., 0], floor, 1e6))
        confidence = np.ones(canvas.size, np.float32)
        if decay := self.method.confidence_decay:
            fading = np.exp(-canvas.scene.depth.astype(float) / max(decay, 1e-3))
            confidence[canvas.hole] = (1 - floor) * fading + floor
        return confidence

    def start(self) -> None:
        canvas, scene = self.canvas, self.canvas.scene
        if "start_image" in scene.guides:
            canvas.pixels[canvas.hole, : self.channels] = scene.guides["start_image"][scene.hole]
        elif self.method.start == "onion":
            starts.smooth(canvas)
            self.refresh()
            starts.onion(self.field, self.run.rng)
        else:
            getattr(starts, self.method.start)(canvas)

    def search(self, iteration: int) -> None:
        cooling = iteration < len(self.schedule)
        self.selectivity = self.schedule[iteration] if cooling else self.method.selectivity
        self.field = nearest = self.fields[0]
        if self.method.exact_search:
            nearest.search_exactly()
        else:
            # Inherited matches are about right; a coarse level has none and is cheap to search.
            radius, draws = (None, 1) if self.coarsest else (_REFINING_RADIUS, 0)
            nearest.search(self.run.rng, self.method.passes, radius, draws=draws, enough=0.01)
        queue = nearest.shift.shape[1]
        self._multiplicity = np.ones(queue)
        if cooling and self._sampled:
            self.field = self._sampled
            self.field.shift[:, :queue] = nearest.shift
            others = self.field.draw(self.run.rng, queue)
            self._multiplicity = np.append(self._multiplicity, [others] * _DRAWS)

    def _gibbs(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each target's least cost, and (6) over its queue before it is normalised."""
        found = self.field.shift != 0
        costs = np.where(found, self.confidence * self.field.cost.astype(float), np.inf)
        least = np.where(found.any(axis=1), costs.min(axis=1), 0)
        if not self.selectivity:
            return least, found & (np.arange(found.shape[1]) == costs.argmin(axis=1)[:, None])
        with np.errstate(over="ignore"):
            return least, self._multiplicity * np.exp((least[:, None] - costs) / self.selectivity)

    def weights(self, field: Field) -> np.ndarray:
        if field.shift.shape[1] == 1:
            return self.confidence
        odds = self._gibbs()[1]
        return self.confidence * odds / np.maximum(odds.sum(axis=1, keepdims=True), 1)

    def energy(self) -> float:
        """Give h times (2), at the weights that minimise it."""
        if not self.selectivity:
            costs = self.confidence[:, 0] * self.field.cost[:, 0]
            return float(costs.sum(dtype=float, where=self.field.shift[:, 0] != 0))
        least, odds = self._gibbs()
        entropy = np.log(np.maximum(odds.sum(axis=1), 1)).sum()
        return float(least.sum() - self.selectivity * entropy)

    def settled(self, iteration: int, change: float) -> bool:
        return iteration >= len(self.schedule) and change <= self.tolerance

    def result(self, energy: list[list[float]], winners: np.ndarray | None = None) -> Inpainted:
        """Report the match error as a root mean square of values, whatever was minimised."""
        canvas, field = self.canvas, self.field
        winners = field.best() if winners is None else winners
        metric = Metric([(k < self.channels) / self.channels for k in range(canvas.features)])
        plain = Field(canvas, field.patch, metric, field.threads, replace(self.options, queue=1))
        plain.shift[:] = field.shift[:, :1]
        plain.rescore()
        return super().result(energy, winners)._replace(error=np.sqrt(plain.error[winners, 0]))


class Medians(Means):
    """Absolute differences of values; the update is the weighted median."""

    def metric(self, scene: Scene) -> Metric:
        return Metric([0] * scene.channels, [1 / scene.channels] * scene.channels)

    def update(self) -> None:
        self.canvas.pixels[self.canvas.hole] = medians.median(self.field, self.weights(self.field))


class Poisson(Means):
    """Squared differences of values and gradients (14); the update solves (15).

    The features are the channels, then each channel's gradient.
    """

    method: GradientFields

    def __init__(
        self, method: CommonFields, scene: Scene, patch: Patch, run: Run, coarsest: bool = True
    ) -> None:
        super().__init__(method, scene, patch, run, coarsest)
        self.slopes = filters.gradient(scene)
        self.sites = self.canvas.around_hole((1, 1, 1))
        self._stencil = filters.stencil(self.canvas, self.slopes)
        self._differentiate(np.flatnonzero(self.canvas.valid))

    @cached_property
    def _equations(self) -> linear.Assembler:
        return linear.Assembler(self.canvas, self.sites, [filters.IDENTITY, *self.slopes])

    def _shares(self, scene: Scene) -> tuple[list[float], float]:
        """Give the search's weights of the channels, and of each channel's gradient."""
        mix = self.method.search_intensity_weight
        mix = self.method.intensity_weight if mix is None else mix
        return [mix / scene.channels] * scene.channels, (1 - mix) / scene.channels

    def metric(self, scene: Scene) -> Metric:
        values, slope = self._shares(scene)
        return Metric(values + [slope] * len(scene.axes) * scene.channels)

    def features(self, scene: Scene) -> list[filters.Filter]:
        return filters.gradient(scene)

    def _columns(self, index: int) -> slice:
        """Find the features that hold one of the `slopes`, for every channel."""
        return slice(self.channels + index, None, len(self.slopes))

    def _differentiate(self, points: np.ndarray) -> None:
        pixels, channels = self.canvas.pixels, self.channels
        filters.write_responses(self._stencil, pixels, channels, points, pixels, points, channels)

    def refresh(self) -> None:
        self._differentiate(self.sites)

    def update(self) -> None:
        canvas, channels, mix = self.canvas, self.channels, self.method.intensity_weight
        wanted, support = self.field.vote(self.weights(self.field), self.sites)
        support = np.maximum(support, np.float32(1e-9))
        residual, axes = wanted - canvas.pixels.take(self.sites, axis=0), range(len(self.slopes))
        system = self._equations.assemble(
            [mix * support, *((1 - mix) * support for _ in axes)],
            [residual[:, :channels], *(residual[:, self._columns(index)] for index in axes)],
        )
        if mix >= 0.01:  # the attachment bounds the condition number
            change = linear.solve_roughly(system, 1e-3, 100)
        else:
            system = system._replace(columns=system.columns.copy())
            change = linear.solve(canvas, system, 1e-4, self.run.threads.check)
        canvas.pixels[canvas.hole, :channels] += change
        self.refresh()


class GradientMedians(Poisson):
    """Squared differences of values and norms of those of gradients; the update solves (19)."""

    def __init__(
        self, method: CommonFields, scene: Scene, patch: Patch, run: Run, coarsest: bool = True
    ) -> None:
        super().__init__(method, scene, patch, run, coarsest)
        self.grid = gradient_medians.grid(self.canvas)

    def metric(self, scene: Scene) -> Metric:
        (values, slope), axes = self._shares(scene), len(scene.axes)
        norms = [0.0] * scene.channels + ([slope] + [0.0] * (axes - 1)) * scene.channels
        return Metric(values + [0.0] * axes * scene.channels, norms, axes)

    def update(self) -> None:
        canvas, mix, axes = self.canvas, self.method.intensity_weight, self.canvas.scene.axes
        weights = self.weights(self.field)
        means = self.field.vote(weights)[0]
        if mix == 1:
            canvas.pixels[canvas.hole] = means
        else:
            problem = gradient_medians.Problem(self.grid, self.field, weights, mix / (1 - mix))
            for channel in range(self.channels):
                values = canvas.pixels[:, channel]
                slopes = {
                    axis: canvas.pixels[:, self._columns(index)][:, channel]
                    for index, axis in enumerate(axes)
                }
                values[canvas.hole] = problem.solve(
                    values, slopes, means[:, channel], self.tolerance, self.run.threads.check
                )
        self.refresh()
