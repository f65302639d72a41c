"""One level of the feature-driven method: algorithm 3.1 of Reshniak et al. 2020."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.core.scene import Scene
from ...engine.matching.distance import Metric, Patch
from ...engine.matching.field import Field, SearchOptions
from ...engine.solvers import filters, linear
from ..shared import starts
from ..shared.base import Inpainted, Run
from ..shared.edges import least_within
from ..shared.multiscale import Stage
from ..smooth import relax
from .bank import Bank, Goal, Solver, power
from .models import HEAVIEST, Feature, Model, is_off

Weight = float | np.ndarray
Weights = dict[Bank, Weight]
"""Per bank, its λ: a number, or one per pixel of the canvas."""

_TIKHONOV = 0.01
_MOST_CONDITION = 200  # up to this condition number, plain conjugate gradients are the quicker
_GRADIENT = Feature("gradient")


def shares(scene: Scene, models: Sequence[Model]) -> np.ndarray:
    """Give β, as ``(z, y, x, model)``; it sums to one at each pixel."""
    beta = np.empty((*scene.shape, len(models)), np.float32)
    labels = scene.guides["regions"][..., 0] if "regions" in scene.guides else np.float32(0)
    named = [model.region for model in models if model.region is not None]
    unnamed = ~np.isin(labels, named)
    for k, model in enumerate(models):
        if model.region is None:
            inside = unnamed
        else:
            inside = (labels == model.region) | (unnamed & (len(named) == len(models)))
        # Where every map is zero, the models that belong there share equally.
        beta[..., k] = (_weight(scene, model) + 1e-30) * inside
    beta /= beta.sum(axis=-1, keepdims=True)
    return beta * (beta > 1e-12)


def _weight(scene: Scene, part: Feature | Model) -> Weight:
    if isinstance(part.weight, float):
        return part.weight
    return np.clip(scene.guides[part.weight][..., 0], 0, HEAVIEST)


def regulariser(scene: Scene, weights: Weights) -> Weight:
    """Give the weight of intensity that must be added for (3.9) to have one, stable solution.

    Filters need none if together they see every wave at least about as well as the Laplacian.
    """
    bending = power(scene, [filters.laplacian(scene)])
    even = {bank: weight for bank, weight in weights.items() if np.ndim(weight) == 0}
    groups = [(bank.spectrum, weight) for bank, weight in weights.items() if bank not in even]
    groups.append((sum((w * bank.spectrum for bank, w in even.items()), 0 * bending), 1.0))
    firm: Weight = 0.0
    blind: Weight = 0.0
    for spectrum, weight in groups:
        peak = float(spectrum.max())
        if (spectrum >= _TIKHONOV * peak * (bending / bending.max() - 1e-12)).all():
            firm = firm + peak * weight
        else:
            blind = blind + peak * weight
    total = firm + blind
    faint = 1e-6 * float(np.max(total)) or 1.0
    return np.maximum(_TIKHONOV * blind - firm, 0) + np.float32(faint) * (total == 0)


class FeatureStage(Stage):
    """A canvas with every model's features, and a field for each model.

    Parameters
    ----------
    scene
        Its guides hold the `shares` and the maps that the models name.
    patch_size
        For models without their own size.
    search
        The options of every field, but for the features' reach.
    conductance
        Gives each pixel of a canvas its weight beside the drawn edges, if there are any.
    """

    accuracy = 1e-2  # of each update, relative to its step; the next iteration carries on

    # Where the pyramid ends too soon for the hole, a smooth start would stay smooth.
    peels = False

    def __init__(
        self,
        scene: Scene,
        models: Sequence[Model],
        patch_size: int,
        search: SearchOptions,
        conductance: Callable[[Canvas], np.ndarray] | None,
        run: Run,
    ) -> None:
        channels = scene.channels
        wanted = [Feature(), *(f for model in models for f in model.features if not is_off(f))]
        wanted += [_GRADIENT] * (conductance is not None)
        self.banks = {key: f._bank(scene) for key, f in {f._key: f for f in wanted}.items()}
        self.intensity, *self.derived = banks = list(self.banks.values())
        ends = np.cumsum([0] + [channels * len(bank.filters) for bank in banks]).tolist()
        self.columns = {bank: slice(*ends[k : k + 2]) for k, bank in enumerate(banks)}
        reach = np.max([bank.reach for bank in banks], axis=0)
        patches = [Patch(scene.radius(m.patch_size or patch_size), m.patch_sigma) for m in models]
        margin = np.max([reach, (2, 2, 2), *(patch.radius for patch in patches)], axis=0)
        self.canvas = canvas = Canvas(scene, margin, ends[-1])
        for bank in banks:
            bank.attach(canvas, run.threads.check)
        self.sites = canvas.around_hole(reach.tolist())
        self.conductance = None if conductance is None else conductance(canvas)
        self.lambdas = [self._lambdas(model) for model in models]
        low, high = np.min([b.low for b in banks], axis=0), np.max([b.high for b in banks], axis=0)
        search = replace(search, reach=(low.tolist(), high.tolist()))
        fields = [
            self._field(patch, weights, search, run)
            for patch, weights in zip(patches, self.lambdas, strict=True)
        ]
        super().__init__(canvas, fields, channels, run)
        self.beta = canvas.pad(scene.guides["shares"])
        self._shares = [self.beta[field.targets, k] for k, field in enumerate(fields)]
        self.solver: Solver | None = None
        self.equations: linear.Assembler | None = None
        self._derive(np.flatnonzero(canvas.valid))

    def _lambdas(self, model: Model) -> Weights:
        canvas, weights = self.canvas, Weights()
        for feature in model.features:
            if not is_off(feature):
                bank, weight = self.banks[feature._key], _weight(canvas.scene, feature)
                weight = canvas.pad(weight) if isinstance(weight, np.ndarray) else weight
                weights[bank] = weights.get(bank, 0) + weight
        if self.conductance is not None:
            # Towards a line the gradient takes over, as only it is cut cleanly there: each side
            # then takes its brightness from its own rim, whatever the exemplars' outlines.
            slopes = self.banks[_GRADIENT._key]
            own = weights.pop(slopes, 0)
            others = sum(weight * min(bank.peak, 1) for bank, weight in weights.items())
            weights[slopes] = own + others * (1 - self.conductance)
            for bank, weight in weights.items():
                factor = least_within(canvas, self.conductance, bank.low, bank.high)
                weights[bank] = weight * (factor if bank is slopes else factor**3)
        extra = regulariser(canvas.scene, weights)
        if np.any(extra):
            weights[self.intensity] = weights.get(self.intensity, 0) + extra
        return weights

    def _field(self, patch: Patch, weights: Weights, search: SearchOptions, run: Run) -> Field:
        canvas = self.canvas
        square, columns = np.zeros(canvas.features), np.zeros(canvas.features, np.int64)
        pixel_weights = [canvas.valid]
        for bank, weight in weights.items():
            square[self.columns[bank]] = 1 if np.ndim(weight) else weight
            if np.ndim(weight):
                columns[self.columns[bank]] = len(pixel_weights)
                pixel_weights.append(weight * canvas.valid)
        metric = Metric((square / canvas.scene.channels).tolist())
        field = Field(canvas, patch, metric, run.threads, search)
        if len(pixel_weights) > 1:
            field.set_pixel_weights(
                np.stack(pixel_weights, axis=1, dtype=np.float32), columns.tolist()
            )
        return field

    def _derive(self, sites: np.ndarray) -> None:
        for bank in self.derived:
            bank.write(self.channels, sites, self.columns[bank].start)

    def start(self) -> None:
        if self.peels:
            plain = Canvas(self.canvas.scene, self.canvas.margin)
            patch = Patch(max(field.patch.radius for field in self.fields))
            field = Field(plain, patch, Metric([1] * self.channels), self.run.threads)
            starts.onion(field, self.run.rng)
            self.canvas.pixels[self.canvas.hole, : self.channels] = plain.pixels[plain.hole]
        elif self.conductance is None:
            super().start()
        else:
            relax(
                self.canvas, filters.gradient(self.canvas.scene), self.conductance, self.run, 1e-4
            )

    def refresh(self) -> None:
        self._derive(self.sites)

    def weights(self, field: Field) -> np.ndarray:
        return self._shares[self.fields.index(field)]

    def search(self, iteration: int) -> None:
        for field in self.fields:
            field.search(self.run.rng, passes=2, draws=1, active=self.weights(field) > 0)

    def energy(self) -> float:
        total = 0.0
        for field in self.fields:
            beta = self.weights(field)
            used = (beta > 0) & (field.shift[:, 0] != 0)
            total += float((beta[used] * field.cost[used, 0]).sum(dtype=np.float64))
        return total

    def update(self) -> None:
        votes = [field.vote(self.weights(field), self.sites) for field in self.fields]
        # A site that no patch speaks for keeps its features.
        silent = np.float32(1e-3) * (sum(k for _, k in votes) < 1e-30)
        goals = []
        for weights, (means, k) in zip(self.lambdas, votes, strict=True):
            for bank, weight in weights.items():
                here = (k + silent) * (
                    weight[self.sites] if isinstance(weight, np.ndarray) else weight
                )
                wanted = means[:, self.columns[bank]].reshape(len(k), self.channels, -1)
                goals.append(Goal(bank, here.astype(np.float32), wanted))
        if self._is_screened(goals):
            self._minimise_screened(goals)
        else:
            check = self.run.threads.check
            self.solver = self.solver or Solver(self.canvas, self.sites, goals, check)
            self.solver.minimise(goals, self.accuracy)
        self.refresh()

    def _is_screened(self, goals: Sequence[Goal]) -> bool:
        """Say whether the filters are small, and intensity holds every pixel near its votes."""
        if not all(goal.bank.compact for goal in goals):
            return False
        intensity = sum(goal.weight for goal in goals if goal.bank is self.intensity)
        stiffest = sum(goal.weight * goal.bank.peak for goal in goals)
        return bool(np.all(intensity * _MOST_CONDITION >= stiffest))

    def _minimise_screened(self, goals: Sequence[Goal]) -> None:
        """Solve (3.9) where it is well conditioned, which needs no multigrid."""
        canvas, present = self.canvas, self.canvas.pixels.take(self.sites, axis=0)
        chosen, weights, residuals = [], [], []
        for bank, weight, wanted in goals:
            residual = wanted - present[:, self.columns[bank]].reshape(wanted.shape)
            chosen += bank.filters
            weights += [weight] * len(bank.filters)
            residuals += list(np.moveaxis(residual, -1, 0))
        self.equations = self.equations or linear.Assembler(canvas, self.sites, chosen)
        system = self.equations.assemble(weights, residuals)
        canvas.pixels[canvas.hole, : self.channels] += linear.solve_roughly(
            system, self.accuracy, 100
        )

    def outcome(self, energy: list[list[float]]) -> Inpainted:
        """Credit each pixel to the best patch of the model that has the largest share in it."""
        leading = self.beta[self.canvas.hole].argmax(axis=1)
        fills = []
        for field in self.fields:
            self.field = field  # the one that `result` reads
            scores = self.weights(field) / (field.cost[:, 0] + np.float32(1e-12))
            fills.append(self.result(energy, field.best(scores)))
        chosen = leading, np.arange(len(leading))
        return fills[0]._replace(
            offsets=np.array([fill.offsets for fill in fills])[chosen],
            error=np.array([fill.error for fill in fills])[chosen],
        )
