"""The feature-driven method through the public interface."""

import json
import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

from benchmarks.papers import reshniak
from napari_exemplar_inpaint import inpaint, inpaint_layers, replay, solve
from napari_exemplar_inpaint.methods import Feature, FeatureDriven, Model

FEATURES = ["intensity", "gradient", "laplacian", "nonlocal_gaussian", "nonlocal_power"]


def noisy(shape=(56, 60), side=12):
    image = ndi.gaussian_filter(np.random.default_rng(0).normal(size=shape), 1)
    mask = np.zeros(shape, bool)
    mask[tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in shape)] = True
    return image, mask


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("shape, scale", [((60, 60), 0), ((60, 60), 2), ((24, 24, 24), 0)])
def test_a_periodic_texture_is_restored(feature, shape, scale):
    cell = np.random.default_rng(0).integers(0, 255, (4,) * len(shape), np.uint8)
    image, mask = np.tile(cell, [n // 4 for n in shape]), noisy(shape, 4)[1]
    method = FeatureDriven(
        feature=feature, scale=scale, kernel_size=3, patch_size=5, tolerance=0.01, iterations=20
    )
    np.testing.assert_array_equal(inpaint(image * ~mask, mask, method=method), image)


@pytest.mark.parametrize("feature, local", [("gradient", "harmonic"), ("laplacian", "biharmonic")])
def test_flat_exemplars_give_the_local_fills(feature, local):
    """Figure 5, top row."""
    image, mask, source = reshniak.example(96, textured=False)
    method = FeatureDriven(feature=feature, feature_weight=1, levels=1, tolerance=1e-3)
    found = inpaint(image, mask, method=method, source=source)
    np.testing.assert_allclose(found, inpaint(image, mask, method=local), atol=0.05)


def test_a_flatter_nonlocal_kernel_gives_a_rougher_fill():
    """Figure 6: the fill jumps at the hole's edge, the more the wider its kernel is."""
    image, mask, source = reshniak.example(96, textured=False)
    rim = mask & ~ndi.binary_erosion(mask)
    for name, values in ("exponent", (0.5, 0, -1)), ("sigma", (1, 2, 50)):
        kind = "nonlocal_power" if name == "exponent" else "nonlocal_gaussian"
        methods = [reshniak.gamma_poisson(Feature(kind, size=9, **{name: v})) for v in values]
        fills = [inpaint(image, mask, method=method, source=source) for method in methods]
        jumps = [abs(fill - image)[rim].mean() for fill in fills]
        assert jumps[0] < jumps[1] < jumps[2]


@pytest.mark.parametrize(
    "options",
    [{}, {"feature_weight": 1}, {"feature": "intensity"}, {"feature": "laplacian"}, {"scale": 2}],
    ids=str,
)
def test_the_fill_follows_a_curved_edge(options):
    """Figure 7."""
    image, mask, source = reshniak.example(120)
    line, truth = reshniak.curve(120)
    steered = inpaint(image, mask, method=FeatureDriven(edges=line, **options), source=source)
    assert reshniak.wrong_side(steered, truth, mask) < 0.005
    if not options:
        free = inpaint(image, mask, method="feature_driven", source=source)
        assert reshniak.wrong_side(free, truth, mask) > 0.08
        far = mask & (ndi.distance_transform_edt(~line) > 4)
        assert abs(steered - truth)[far].mean() < 3  # the dots are there too


def test_a_drawn_surface_steers_a_volume():
    z, y, x = np.indices((20, 36, 36))
    mask = (abs(z - 10) < 6) & (abs(y - 18) < 10) & (abs(x - 18) < 10)
    bulge = 6 * np.maximum(1 - ((z - 10) / 6) ** 2, 0) * np.maximum(1 - ((y - 18) / 10) ** 2, 0)
    truth = x > 18 + bulge
    surface = ndi.binary_dilation(truth) & ~truth
    fill = inpaint(1.0 * (x > 18), mask, method=FeatureDriven(edges=surface, patch_size=3))
    assert ((fill > 0.5) == truth)[~ndi.binary_dilation(surface)].all()


def test_regions_choose_the_model():
    """On a ramp with one flat source, intensity copies the source and gradients don't."""
    image = np.tile(np.linspace(50, 200, 150), (60, 1))
    image[:16] = 0
    source, mask, labels = image == 0, np.zeros(image.shape, bool), np.zeros(image.shape, int)
    mask[30:42, 30:42] = mask[30:42, 70:82] = True
    labels[:, 56:] = 700
    models = [Model(Feature()), Model(Feature("gradient"), region=700, patch_size=5)]
    source[14:] = False
    for options in {"models": models}, {"feature_weight": 1}:
        method = FeatureDriven(regions=labels, tolerance=1e-3, **options)
        solution = solve(image, mask, method=method, source=source)
        np.testing.assert_allclose(solution.image[30:42, 30:42], 0, atol=0.01)
        np.testing.assert_allclose(solution.image[:, 70:82], image[:, 70:82], atol=0.05)
        assert source[tuple((np.argwhere(mask) + solution.nnf[mask]).T)].all()


def mixture(weights):
    first = [Feature(weight=0.2), Feature(np.array([[1, 0, -1], [2, 0, -2]]), weight=weights)]
    second = Feature("nonlocal_power", size=5, exponent=0.5)
    return [Model(first, patch_sigma=3), Model(second, patch_size=1, weight=1 - weights)]


def test_the_energy_never_rises():
    image, mask = noisy()
    models = mixture(np.random.default_rng(1).random(image.shape))
    method = FeatureDriven(
        models=models, prefer_near=0, levels=1, tolerance=0, iterations=30, edges=np.eye(56, 60)
    )
    (energy,) = solve(image, mask, method=method).energy
    assert (np.diff(energy) <= 1e-5 * energy[0]).all()
    assert energy[-1] < 1.02 * 336_907 < energy[0]  # where version 0.1.0 ends, for most seeds


def test_settings_replay_with_kernels_and_maps():
    image, mask = noisy()
    weights, edges = np.random.default_rng(1).random(image.shape), np.eye(56, 60)
    method = FeatureDriven(models=mixture(weights), edges=edges, iterations=2)
    solution = solve(image, mask, method=method, workers=1)
    record = json.loads(json.dumps(solution.settings))
    arrays = {"models_0_features_1_weight": weights, "models_1_weight": 1 - weights}
    for data in image, da.from_array(image, 25):
        again = replay(record, data, mask, edges=edges, workers=3, **arrays)
        np.testing.assert_array_equal(again.image, solution.image)
        assert again.settings == record
    with pytest.raises(ValueError, match="models_0_features_1_weight"):
        replay(record, image, mask, edges=edges)


def test_jobs_carry_no_maps():
    method = FeatureDriven(models=mixture(np.ones((500, 500))), edges=np.ones((500, 500)))
    assert len(pickle.dumps(method._without_arrays())) < 5000


@pytest.mark.parametrize("shape", [(40,), (2, 3), (1, 20, 20), (2, 20, 20), (9, 9, 9)], ids=str)
@pytest.mark.parametrize("feature", FEATURES)
def test_any_shape_and_a_dense_mask_are_filled(shape, feature):
    rng = np.random.default_rng(0)
    image, mask = rng.random(shape), rng.random(shape) < 0.6
    mask.flat[:2] = True, False
    extras = {"edges": rng.random(shape) < 0.2, "regions": rng.integers(0, 2, shape)}
    method = FeatureDriven(feature=feature, scale=1, kernel_size=3, iterations=2, **extras)
    solution = solve(image, mask, method=method)
    assert np.isfinite(solution.error).all() and np.isfinite(solution.energy[-1]).all()
    assert not mask[tuple((np.argwhere(mask) + solution.nnf[mask]).T)].any()


def test_tiles_follow_the_edge_too(small_jobs):
    y, x = np.indices((120, 400))
    dark = y > 60 + 8 * np.sin(x / 20)
    truth, mask = np.where(dark, 80.0, 220.0), abs(y - 60) < 13
    line = ndi.binary_dilation(dark) & ~dark
    method = FeatureDriven(edges=line, patch_size=3, iterations=3)
    solution = solve(truth, mask, method=method)
    assert len(solution.boxes) > 2
    assert reshniak.wrong_side(solution.image, truth, mask) < 0.005


def test_edges_and_regions_come_from_layers():
    from napari.layers import Image, Labels, Shapes

    image, mask, _ = reshniak.example(120)
    line, truth = reshniak.curve(120)
    path = np.argwhere(line)[::4]
    brushed = Labels(ndi.binary_dilation(line, iterations=3).astype(np.uint8))
    for edges in Shapes([path], shape_type="path"), brushed:
        parameters = {"edges": edges, "regions": Labels(2 * (truth > 150))}
        layers = inpaint_layers(
            Image(image), Labels(1 * mask), method="feature_driven", parameters=parameters
        )
        assert reshniak.wrong_side(layers[0].data, truth, mask) < 0.01


@pytest.mark.parametrize(
    "shape, side, options",
    [
        ((160, 160), 120, {"edges": np.eye(160)}),
        ((130, 130), 30, {"feature": "nonlocal_power", "kernel_size": 15, "patch_size": 1}),
        ((36, 36, 36), 20, {"scale": 2, "patch_size": 3}),
    ],
)
def test_the_footprint_bounds_the_memory(shape, side, options):
    image, mask = noisy(shape, side)
    method = FeatureDriven(iterations=1, **options)
    inpaint(image, mask, method=method)  # imports and compiles
    tracemalloc.start()
    try:
        inpaint(image, mask, method=method, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    window, hole = method._footprint(len(shape), 1)
    assert peak < window * mask.size + hole * mask.sum()


def one(**feature):
    return {"models": [{"features": [feature]}]}


@pytest.mark.parametrize(
    "options, message",
    [
        ({"models": []}, "models is empty"),
        ({"models": "gradient"}, "must be a Model"),
        ({"models": [{}]}, "features is empty"),
        ({"models": [{"feature": []}]}, "has no 'feature'"),
        ({"models": [{"features": [{}], "weight": 0}]}, "weight 0"),
        ({"models": [{"features": [{}], "region": 1}]}, "pass the labels"),
        ({"models": [{"features": [{}], "patch_size": 4}]}, "odd"),
        ({**one(), "regions": np.ones((56, 60))}, "names a label"),
        (one(filter="sobel"), "must be one of"),
        (one(filter=[[1, 2], [3]]), "or a kernel"),
        (one(filter=[0, 0]), "largest between"),
        (one(filter=[1, np.nan]), "finite"),
        (one(filter=np.ones(65)), "exceed 63"),
        (one(filter=np.ones((2, 2, 2))), "only 2 axes"),
        (one(weight=0), "weight 0"),
        (one(weight=-1), "between 0"),
        (one(weight=-np.ones((56, 60))), "negative"),
        (one(weight=np.ones((5, 6))), "models_0_features_0_weight"),
        ({"edges": np.ones((5, 6))}, "edges"),
    ],
)
def test_bad_parameters_are_refused_with_the_reason(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(*noisy(), method=FeatureDriven(**options))


@pytest.mark.parametrize("feature", ["gradient", "laplacian", "nonlocal_power"])
def test_a_hole_that_void_cuts_off_stays_near_the_mean(feature):
    """Differences alone leave such a hole's level open."""
    image, mask = noisy((90, 90), 36)
    image[ndi.binary_dilation(mask, np.ones((9, 9))) & ~mask] = np.nan
    method = FeatureDriven(feature=feature, feature_weight=1, kernel_size=3, patch_size=3)
    fill = inpaint(image, mask, method=method)[mask]
    assert abs(fill.mean() - np.nanmean(image)) < 0.5 * np.nanstd(image)


def test_a_hole_too_deep_for_the_pyramid_is_still_given_structure():
    y, x = np.indices((100, 160))
    lamps = np.where(np.hypot(y % 32 - 16, x % 32 - 16) < 14, 220.0, 20.0)
    mask = (y > 10) & (abs(x - 80) < 40)
    filled = inpaint(lamps * ~mask, mask, method="feature_driven")
    assert abs(filled - lamps)[mask].mean() < 0.25 * lamps.std()
