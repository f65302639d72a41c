import itertools

import numpy as np
import pytest

from napari_exemplar_inpaint.engine.core.canvas import Canvas
from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.matching.distance import Patch
from napari_exemplar_inpaint.methods.graph_cut import expansion
from napari_exemplar_inpaint.methods.graph_cut.expansion import BORROW, EXPAND, STEP, OffsetMap
from napari_exemplar_inpaint.methods.graph_cut.offset_energy import TermWeights, build_energy

PLAIN, REGULARISED = TermWeights(30), TermWeights(10, 20, 2000)


class Problem:
    """A tiny hole, with the energy written out pixel by pixel."""

    def __init__(self, shape, hole, channels, weights, seed):
        self.rng, self.weights = np.random.default_rng(seed), weights
        mask = np.zeros(shape, bool)
        mask[hole] = True
        values = self.rng.uniform(0, 100, (*shape, channels)) * ~mask[..., None]
        scene = Scene(values.astype(np.float32), ~mask, mask, ~mask)
        radius = scene.radius(3)
        patch = Patch(radius, 2**0.5)
        self.energy = build_energy(Canvas(scene, radius), patch, [1] * channels, weights)
        self.points = np.argwhere(mask)
        self.known = {tuple(p): values[tuple(p)] for p in np.argwhere(~mask)}
        self.window = np.array(list(itertools.product(*(range(-r, r + 1) for r in radius))))
        self.pairs = [
            (i, j)
            for i, j in itertools.combinations(range(len(self.points)), 2)
            if np.abs(self.points[i] - self.points[j]).sum() == 1
        ]

    def random_offsets(self):
        return self.rng.choice(np.array(list(self.known)), len(self.points)) - self.points

    def at(self, point, otherwise=None):
        return self.known.get(tuple(point), otherwise)

    def node(self, p, m):
        if self.at(p + m) is None:
            return np.inf
        cost = self.weights.length / (1 + np.exp(-0.25 * m @ m))
        seen = [h for h in self.window if self.at(p + h) is not None]
        if any(np.abs(h).sum() == 1 for h in seen):
            common = [h for h in seen if self.at(p + m + h) is not None]
            weights = [np.exp(-0.25 * h @ h) for h in common]
            share = sum(weights) / sum(np.exp(-0.25 * h @ h) for h in seen)
            squares = [np.sum((self.at(p + h) - self.at(p + m + h)) ** 2) for h in common]
            cost += 300 * (1 - share)
            cost += np.average(squares, weights=weights) / share if common else 0
        return cost

    def seam(self, p, q, a, b):
        if self.at(p + a) is None or self.at(q + b) is None:
            return np.inf
        cost = np.linalg.norm(self.at(p + a) - self.at(p + b, self.at(q + b)))
        cost += np.linalg.norm(self.at(q + b) - self.at(q + a, self.at(p + a)))
        return self.weights.seam * (cost + 2 * self.weights.jump * min(np.linalg.norm(a - b), 5))

    def total(self, offsets):
        cost = sum(map(self.node, self.points, offsets))
        return cost + sum(self.seam(*self.points[[i, j]], *offsets[[i, j]]) for i, j in self.pairs)

    def best_expansion(self, offsets, alpha):
        """Try every set of pixels that could take `alpha`."""
        takes = np.indices((2,) * len(offsets)).reshape(len(offsets), -1)
        totals = np.zeros(takes.shape[1])
        for i, p in enumerate(self.points):
            totals += np.array([self.node(p, offsets[i]), self.node(p, alpha)])[takes[i]]
        for i, j in self.pairs:
            table = [
                [self.seam(*self.points[[i, j]], a, b) for b in (offsets[j], alpha)]
                for a in (offsets[i], alpha)
            ]
            totals += np.array(table)[takes[i], takes[j]]
        return totals.min()


HOLES = {
    "2D": ((1, 9, 10), np.s_[:, 3:6, 3:7], 3),
    "corner": ((1, 8, 8), np.s_[:, :3, :4], 1),
    "3D": ((5, 5, 6), np.s_[1:3, 1:3, 1:4], 9),
}


@pytest.mark.parametrize("weights", [PLAIN, REGULARISED])
@pytest.mark.parametrize("hole", HOLES)
def test_an_expansion_move_equals_brute_force(hole, weights):
    problem = Problem(*HOLES[hole], weights, seed=1)
    offset_map = OffsetMap(problem.energy, problem.random_offsets())
    start = offset_map.total()
    for alpha in problem.random_offsets():
        best = problem.best_expansion(offset_map.offsets.copy(), alpha)
        offset_map.move(EXPAND, alpha[None])
        assert problem.total(offset_map.offsets) == pytest.approx(best, rel=1e-5)
        assert offset_map.total() == pytest.approx(best, rel=1e-5)
    assert offset_map.total() < 0.9 * start


@pytest.mark.parametrize("kind", [STEP, BORROW])
@pytest.mark.parametrize("hole", HOLES)
def test_moves_that_a_cut_cannot_express_never_raise_the_energy(hole, kind):
    problem = Problem(*HOLES[hole], PLAIN, seed=2)
    offset_map = OffsetMap(problem.energy, problem.random_offsets())
    energies = [problem.total(offset_map.offsets)]
    for unit in np.tile(np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]), (2, 1)):
        offset_map.move(kind, unit[None])
        energies.append(problem.total(offset_map.offsets))
        assert offset_map.total() == pytest.approx(energies[-1], rel=1e-5)
    assert (np.diff(energies) <= 0).all()
    assert energies[-1] < energies[0]


def test_pausing_to_check_for_a_cancel_changes_nothing(monkeypatch):
    problem = Problem(*HOLES["2D"], PLAIN, seed=3)
    start, labels = problem.random_offsets(), problem.random_offsets()
    whole = OffsetMap(problem.energy, start)
    whole.move(EXPAND, labels)
    monkeypatch.setattr(expansion, "_EFFORT", 3)
    checks = []
    paused = OffsetMap(problem.energy, start, lambda: checks.append(1))
    paused.move(EXPAND, labels)
    assert len(checks) > 2 * len(labels)
    np.testing.assert_array_equal(paused.offsets, whole.offsets)
