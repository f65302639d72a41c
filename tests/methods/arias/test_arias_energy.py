"""Each step of the variational methods against the energy written out pixel by pixel."""

import itertools

import numpy as np
import pytest
from scipy import ndimage as ndi
from scipy import optimize, sparse
from scipy.special import logsumexp, softmax

from napari_exemplar_inpaint import methods, solve
from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.matching.distance import Patch
from napari_exemplar_inpaint.methods.shared.base import Run

NAMES = ["nl_means", "nl_medians", "nl_poisson", "nl_gradient_medians"]
SCHEMES = [
    ("nl_means", {}),
    ("nl_medians", {}),
    *(("nl_poisson", {"intensity_weight": mix}) for mix in (0, 0.1)),
    *(("nl_gradient_medians", {"intensity_weight": mix}) for mix in (0, 0.01, 1)),
]
CASES = {  # shape with channels, hole, spacing, options
    "grey": ((1, 13, 14, 1), np.s_[0, 4:8, 5:9], (1, 1, 1), {}),
    "corner": (
        (1, 12, 12, 2),
        np.s_[0, 9:, 8:],
        (1, 1, 1),
        {"selectivity": 30, "neighbours": 3, "patch_sigma": 1, "distance_penalty": 0.5},
    ),
    "volume": ((5, 7, 12, 1), np.s_[1:3, :2, 1:3], (1.3, 1, 1), {"confidence_decay": 1}),
}


def smooth_noise(shape, seed=0):
    noise = ndi.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 0.7)
    return (40 * noise / noise.std()).astype(np.float32)


def make_stage(method, values, hole, spacing=(1, 1, 1)):
    scene = Scene(values * ~hole[..., None], ~hole, hole, ~hole, spacing)
    patch = Patch(scene.radius(method.patch_size), method.patch_sigma)
    stage = method._stage(method, scene, patch, Run())
    stage.start()
    stage.refresh()
    return stage


class Reference:
    """Equations 3, 4, 6 and 14 on a tiny scene, with an exhaustive search."""

    def __init__(self, name, options, case):
        shape, box, spacing, more = CASES[case]
        self.method = method = methods.get(name)(
            patch_size=3, exact_search=True, tolerance=0, **options, **more
        )
        self.hole = hole = np.zeros(shape[:3], bool)
        hole[box] = True
        self.stage = make_stage(method, smooth_noise(shape), hole, spacing)
        self.name, self.mix, self.spacing = name, options.get("intensity_weight", 1), spacing
        self.start = self.image()
        self.index = np.arange(hole.size).reshape(hole.shape)
        self.slopes = []
        for axis in range(3):
            last = hole.shape[axis] - 1  # Neumann: the last pixel's difference is zero
            ahead = self.index.take(np.minimum(np.arange(last + 1) + 1, last), axis).ravel()
            eye = sparse.eye_array(hole.size, format="csr")
            self.slopes.append((eye[ahead] - eye) / spacing[axis])
        self.search()

    def image(self):
        canvas = self.stage.canvas
        values = canvas.crop(canvas.pixels)[..., : self.stage.channels]
        return values.reshape(self.hole.size, -1).astype(float)

    def errors(self, u, here, there, blur=0.0):
        """Give the pixel errors, and their derivatives by the value and by the gradient."""
        d = u[here] - self.start[there]
        g = np.array([(s @ u)[here] - (s @ self.start)[there] for s in self.slopes])
        if self.name == "nl_medians":
            size = np.sqrt(d**2 + blur**2)
            return size, d / np.maximum(size, 1e-12), 0 * g
        size, pull = (g**2).sum(axis=0), 2 * g
        if self.name == "nl_gradient_medians":
            size = np.sqrt(size + blur**2)
            pull = g / np.maximum(size, 1e-12)
        return self.mix * d**2 + (1 - self.mix) * size, 2 * self.mix * d, (1 - self.mix) * pull

    def search(self):
        hole, method = self.hole, self.method
        box = np.ones([min(n, 3) for n in hole.shape], bool)
        steps = np.argwhere(box) - np.array(box.shape) // 2
        shares = np.exp(
            -0.5 * ((steps * self.spacing / (method.patch_sigma or np.inf)) ** 2).sum(1)
        )
        shares /= shares.sum()
        touched, clear = hole, ~hole
        if hasattr(method, "intensity_weight"):  # a gradient also reads the next pixels
            ahead = box.copy()
            for axis in np.flatnonzero(np.array(box.shape) > 1):
                np.moveaxis(ahead, axis, 0)[0] = False
            touched, clear = (
                ~ndi.binary_erosion(~hole, ahead, border_value=1),
                ndi.binary_erosion(~hole, ahead),
            )
        exemplars = np.argwhere(ndi.binary_erosion(clear, box))
        depth = np.abs((np.argwhere(hole)[:, None] - np.argwhere(~hole)) * self.spacing)
        confidence = np.ones(hole.shape)
        confidence[hole] = 0.9 * np.exp(-depth.max(2).min(1) / method.confidence_decay) + 0.1
        self.energy, terms, h = 0.0, [], method.selectivity
        for centre in np.argwhere(ndi.binary_dilation(touched, box)):
            inside = ((centre + steps >= 0) & (centre + steps < hole.shape)).all(axis=1)
            here = self.index[tuple((centre + steps[inside]).T)][None]
            there = self.index[tuple((exemplars[:, None] + steps[inside]).T)].T
            costs = self.errors(self.start, here, there)[0].mean(axis=2) @ shares[inside]
            far = np.linalg.norm((exemplars - centre) * self.spacing, axis=1)
            costs = confidence[tuple(centre)] * (costs + method.distance_penalty * far)
            queue = np.argsort(costs)[: method.neighbours or 1]
            self.energy += -h * logsumexp(-costs[queue] / h) if h else costs.min()
            for exemplar, odds in zip(queue, softmax(-costs[queue] / (h or 1)), strict=True):
                weights = confidence[tuple(centre)] * odds * shares[inside]
                terms.append((here[0], there[exemplar], weights))
        self.here, self.there, self.weights = map(np.concatenate, zip(*terms, strict=True))

    def image_term(self, values, blur=0.0):
        u = self.start.copy()
        u[self.hole.ravel()] = values.reshape(self.hole.sum(), -1)
        error, by_value, by_slope = self.errors(u, self.here, self.there, blur)
        gather = sparse.csr_array(
            (self.weights, (self.here, np.arange(len(self.here)))), (len(u), len(self.here))
        )
        derivative = gather @ by_value
        for slope, pull in zip(self.slopes, by_slope, strict=True):
            derivative += slope.T @ (gather @ pull)
        return self.weights @ error.sum(axis=1), derivative[self.hole.ravel()].ravel()

    def minimise(self):
        values = self.start[self.hole.ravel()].ravel()
        for blur in (1, 3e-2, 1e-3) if "medians" in self.name else (0,):
            values = optimize.minimize(self.image_term, values, blur, "BFGS", jac=True).x
        return values


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("name", "options"), SCHEMES)
def test_search_and_update_minimise_the_energy(name, options, case):
    reference = Reference(name, options, case)
    stage = reference.stage
    stage.search(0)
    assert stage.energy() == pytest.approx(reference.energy, rel=1e-4)
    stage.update()
    best = reference.minimise()
    start = reference.start[reference.hole.ravel()]
    before, ours, least = (reference.image_term(v)[0] for v in (start, stage.values, best))
    assert ours - least < 1e-3 * (before - least)
    if name != "nl_medians" and (name, reference.mix) != ("nl_gradient_medians", 0):
        np.testing.assert_allclose(stage.values.ravel(), best, atol=0.1)  # these are unique
    outside = ~reference.hole.ravel()
    assert np.array_equal(reference.image()[outside], reference.start[outside])


@pytest.mark.parametrize("selectivity", [0, 20])
@pytest.mark.parametrize(("name", "options"), SCHEMES)
def test_energy_never_rises_with_exact_search(name, options, selectivity):
    mask = np.zeros((26, 26), bool)
    mask[8:18, 15:] = True
    method = methods.get(name)(
        patch_size=5, levels=1, exact_search=True, iterations=8, selectivity=selectivity, **options
    )
    (energy,) = solve(smooth_noise((26, 26, 3)), mask, method=method, channel_axis=-1).energy
    assert len(energy) > 2
    assert all(b <= a + 1e-5 * abs(a) for a, b in itertools.pairwise(energy))
    assert energy[-1] < energy[0]


@pytest.mark.parametrize("name", NAMES[2:])
def test_a_search_weight_of_one_finds_the_matches_of_nl_means(name):
    hole = np.zeros((1, 24, 24), bool)
    hole[0, 9:15, 9:15] = True
    values = smooth_noise((1, 24, 24, 1))
    options = {"patch_size": 3, "exact_search": True}
    mixed, plain = (
        make_stage(methods.get(name)(**options, **mixes), values, hole)
        for mixes in ({"search_intensity_weight": 1}, {"intensity_weight": 1})
    )
    for stage in (mixed, plain):
        stage.search(0)
        stage.update()
    assert np.array_equal(mixed.field.shift, plain.field.shift)
    assert np.abs(mixed.values - plain.values).max() > 1  # the update is still on gradients


def test_patchmatch_nears_the_exhaustive_search_and_sooner_with_queues():
    hole = np.zeros((1, 64, 64), bool)
    hole[0, 20:44, 20:44] = True
    values, guess = smooth_noise((1, 64, 64, 1)), smooth_noise((1, 64, 64, 1), seed=1)

    def field(neighbours):
        stage = make_stage(methods.NLMeans(patch_size=5, neighbours=neighbours), values, hole)
        stage.canvas.pixels[stage.canvas.hole] = guess[hole]
        return stage.field

    exact = field(1)
    exact.search_exactly()
    excess = {}
    for neighbours in (1, 10):
        searched, rng, excess[neighbours] = field(neighbours), np.random.default_rng(0), []
        for _ in range(24):
            searched.search(rng)
            assert (searched.cost[:, 0] >= exact.cost[:, 0] * (1 - 1e-5)).all()
            excess[neighbours].append(searched.cost[:, 0].sum() / exact.cost.sum() - 1)
        assert (np.diff(excess[neighbours]) <= 1e-6).all()
        assert excess[neighbours][-1] < excess[neighbours][0] / 3
    assert np.less(excess[10], excess[1]).all()
