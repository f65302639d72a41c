"""One search and one update of the feature-driven method, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.matching.distance import Patch
from napari_exemplar_inpaint.engine.matching.field import SearchOptions
from napari_exemplar_inpaint.engine.solvers import multigrid
from napari_exemplar_inpaint.methods import Feature, Model, NLMeans, NLPoisson
from napari_exemplar_inpaint.methods.feature_driven.models import named_maps
from napari_exemplar_inpaint.methods.feature_driven.stage import FeatureStage, regulariser, shares
from napari_exemplar_inpaint.methods.shared.base import Run


def make_scene(shape=(1, 30, 32), channels=1, side=6):
    values = ndi.gaussian_filter(np.random.default_rng(0).normal(0, 150, (*shape, channels)), 1)
    hole = np.zeros(shape, bool)
    hole[tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in shape)] = True
    return Scene(values.astype(np.float32) * ~hole[..., None], ~hole, hole, ~hole)


def searched(scene, models, patch_size=5):
    models, maps = named_maps(models)
    scene = replace(scene, guides={k: v[None, ..., None].astype("f4") for k, v in maps.items()})
    scene = replace(scene, guides=scene.guides | {"shares": shares(scene, models)})
    stage = FeatureStage(scene, models, patch_size, SearchOptions(), None, Run())
    stage.accuracy = 1e-7
    stage.start()
    stage.refresh()
    stage.search(0)
    return stage


@pytest.mark.parametrize("shape", [(1, 30, 32), (16, 18, 20)])
@pytest.mark.parametrize("mix", [1, 0.3, 0])
def test_the_update_is_that_of_nl_means_and_nl_poisson(shape, mix):
    scene = make_scene(shape, channels=3, side=4)
    features = [Feature(weight=mix), Feature("gradient", weight=1 - mix)]
    ours = searched(scene, [Model(features, patch_sigma=2)])
    plain = {"confidence_decay": 0}
    method = NLMeans(**plain) if mix == 1 else NLPoisson(intensity_weight=mix, **plain)
    theirs = method._stage(method, scene, Patch(scene.radius(5), 2), Run())
    theirs.start()
    theirs.refresh()
    theirs.field.shift[:] = ours.field.shift
    theirs.field.rescore()
    np.testing.assert_allclose(ours.field.cost, theirs.field.cost, rtol=1e-3)
    before = ours.values
    ours.update()
    theirs.update()
    step = abs(ours.values - before).max()
    assert step > 5
    np.testing.assert_allclose(ours.values, theirs.values, atol=3e-3 * step)


def test_a_mixture_measures_and_minimises_the_papers_energy():
    """Write (3.6) out term by term, with maps for λ and β, and solve it densely."""
    scene, rng = make_scene(), np.random.default_rng(5)
    kernel, ring = rng.normal(0, 0.4, (2, 3)), np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]])
    maps = rng.uniform(0.2, 2, (3, 30, 32))
    first = [Feature(weight=maps[0]), Feature(kernel, weight=maps[1])]
    models = [Model(first, patch_size=3, weight=maps[2]), Model(Feature("laplacian", weight=0.4))]
    stage = searched(scene, models)
    canvas, hole = stage.canvas, scene.hole[0]
    image = canvas.crop(canvas.pixels)[0, ..., 0].astype(float)
    units = np.eye(image.size)[hole.ravel()].reshape(-1, *image.shape)
    described = [
        (1, maps[2] / (maps[2] + 1), [(np.ones((1, 1)), maps[0]), (kernel, maps[1])]),
        (2, 1 / (maps[2] + 1), [(ring, np.full(image.shape, 0.4))]),
    ]
    left, right = [], []
    for field, (radius, beta, features) in zip(stage.fields, described, strict=True):
        targets = canvas.coordinates(field.targets)[1:]
        sources = canvas.coordinates(field.targets + field.shift[:, 0])[1:]
        # An exemplar's filter may reach over the border, where a tap reads its own site.
        for taps, weight in features:
            missing = taps.sum() - ndi.convolve(np.ones(image.shape), taps, mode="constant")
            response = ndi.convolve(image, taps, mode="constant") + missing * image
            slopes = ndi.convolve(units, taps[None], mode="constant")
            for move in np.ndindex(2 * radius + 1, 2 * radius + 1):
                here, there = (tuple(p + np.c_[list(move)] - radius) for p in (targets, sources))
                root = np.sqrt(beta[tuple(targets)] * weight[here]) / (2 * radius + 1)
                left.append((root * slopes[:, *here]).T)
                right.append(root * (response[there] - response[here]))
    right = np.concatenate(right)
    assert stage.energy() == pytest.approx(right @ right, rel=1e-4)
    stage.update()
    expected = image[hole] + np.linalg.lstsq(np.vstack(left), right)[0]
    np.testing.assert_allclose(stage.values[:, 0], expected, atol=1e-3)


@pytest.mark.parametrize(
    "feature, gamma",
    [
        (Feature("nonlocal_power", size=5, exponent=0.5), lambda r: r**-1.5),
        (Feature("nonlocal_gaussian", size=5, sigma=2), lambda r: np.exp(-r * r / 8)),
    ],
)
def test_one_pixel_patches_measure_the_nonlocal_gradient(feature, gamma):
    scene = make_scene()
    source = np.zeros(scene.shape, bool)
    source[0, 2:-2, 2:8] = True
    stage = searched(replace(scene, source=source), [Model(feature)], patch_size=1)
    canvas, field = stage.canvas, stage.field
    image = canvas.crop(canvas.pixels)[0, ..., 0]
    distances = np.hypot(*np.mgrid[-2:3, -2:3])
    squares = gamma(np.where(distances > 0, distances, np.inf)) ** 2
    for target, shift, cost in zip(field.targets, field.shift, field.cost, strict=True):
        points = canvas.coordinates(np.array([target, target + shift[0]]))[1:].T
        a, b = (image[y - 2 : y + 3, x - 2 : x + 3] - image[y, x] for y, x in points)
        assert cost[0] == pytest.approx(np.average((a - b) ** 2, weights=squares), rel=1e-4)


@pytest.mark.parametrize(
    "features, ill_posed",
    [
        ([Feature("gradient")], False),
        ([Feature("laplacian")], False),
        ([Feature("nonlocal_power")], False),
        ([Feature([1, -1]), Feature([[1], [-1]])], False),
        ([Feature("gradient", scale=5), Feature(weight=0.01)], False),
        ([Feature("gradient", scale=5)], True),
        ([Feature([1, -1])], True),  # blind to all change along y
        ([Feature([1, 0, -1]), Feature([[1], [0], [-1]])], True),  # blind to a chessboard
        ([Feature(np.ones((3, 3)))], True),
    ],
)
def test_only_filters_that_miss_some_pattern_are_regularised(features, ill_posed):
    scene = make_scene()
    assert (regulariser(scene, {f._bank(scene): f.weight for f in features}) > 0) == ill_posed
    stage = searched(scene, [Model(features)])
    stage.update()
    assert abs(stage.values).max() < 4 * abs(scene.values).max()


def test_a_map_that_is_zero_in_the_hole_is_regularised():
    scene = make_scene()
    stage = searched(scene, [Model(Feature("gradient", weight=1.0 * scene.known[0]))])
    votes = stage.field.vote(stage.weights(stage.field))[0][:, 0]
    stage.update()
    inner = scene.depth > 1
    np.testing.assert_allclose(stage.values[inner, 0], votes[inner], atol=0.01)


@pytest.mark.parametrize(
    "feature",
    [
        Feature("gradient"),
        Feature("laplacian"),
        Feature("nonlocal_power", size=5),
        Feature("gradient", scale=3),
        Feature([[0, 0.5, 0, 0], [0, 1, 0, 0], [0, -2.5, 0.5, 0.5]]),
    ],
)
def test_the_solver_converges_on_a_large_hole(feature, monkeypatch):
    scene = make_scene((1, 200, 200), side=170)
    stage = searched(scene, [Model(feature)], patch_size=1)
    stage.accuracy = 1e-4
    cycles, cycle = [], multigrid.Cycle.__call__

    def counted(self, right):
        cycles.append(len(right) == len(stage.canvas.hole))
        return cycle(self, right)

    monkeypatch.setattr(multigrid.Cycle, "__call__", counted)
    stage.update()
    assert 0 < sum(cycles) < 80
