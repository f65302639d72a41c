"""What each parameter of the variational methods does to a fill."""

import numpy as np
import pytest
from skimage import color, data

from napari_exemplar_inpaint import inpaint, methods, solve
from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.methods.arias.colour import Lab

ALL = [methods.NLMeans, methods.NLMedians, methods.NLPoisson, methods.NLGradientMedians]


def box(shape, where):
    mask = np.zeros(shape, bool)
    mask[where] = True
    return mask


def noise(shape, seed=0):
    return np.random.default_rng(seed).random(shape)


def sources(solution):
    mask = solution.mask
    return tuple((np.argwhere(mask) + solution.nnf[mask]).T)


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("start", ["smooth", "mean", "onion"])
def test_a_periodic_texture_comes_back_from_any_start(method, start):
    image = np.tile(255 * noise((5, 6, 3)), (8, 7, 1)).astype(np.uint8)
    mask = box((40, 42), np.s_[16:23, 15:24])
    filled = inpaint(image, mask, method=method(start=start, tolerance=0.01), channel_axis=-1)
    assert np.array_equal(filled, image)


@pytest.mark.parametrize("method", ALL)
def test_a_missing_section_of_a_periodic_volume_comes_back(method):
    image = np.tile(255 * noise((3, 4, 4)), (5, 4, 4)).astype(np.uint8)
    mask = box(image.shape, np.s_[7, 3:13, 3:13])
    chosen = method(patch_size=3, tolerance=0.01)
    for seed in range(10):
        filled = inpaint(image, mask, method=chosen, stack_axes=(), seed=seed)
        assert np.abs(filled.astype(int) - image).max() <= 1


@pytest.mark.parametrize("method", ALL)
def test_random_samples_with_no_whole_patch_beat_a_smooth_fill(method):
    y, x = np.indices((48, 48))
    image = np.sin(x * np.pi / 3) + np.sin((x + y) * np.pi / 4)
    mask = noise(image.shape) < 0.7
    solution = solve(image, mask, method=method())
    ours, smooth = (
        np.abs(fill - image)[mask].mean()
        for fill in (solution.image, inpaint(image, mask, method="biharmonic"))
    )
    assert ours < smooth / 5
    assert not mask[sources(solution)].any()


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize(
    ("shape", "axes"), [((30, 30), (0,)), ((30, 30), (1,)), ((30, 30), (0, 1)), ((14,) * 3, (0, 2))]
)
def test_mirrors_restore_a_symmetric_image_and_say_which_was_used(method, shape, axes):
    image = noise(shape)
    image = image + np.flip(image, axes)
    mask = box(shape, (slice(3, 5) if len(shape) == 3 else slice(5, 9),) * len(shape))
    chosen = method(mirrors=True, patch_size=3 if len(shape) == 3 else 5, exact_search=True)
    solution = solve(image, mask, method=chosen, stack_axes=())
    np.testing.assert_allclose(solution.image, image, atol=0.01)
    assert (solution.mirror[mask] == sum(1 << axis for axis in axes)).all()
    assert np.array_equal(image[sources(solution)], image[mask])


@pytest.mark.parametrize("ratio", [0.5, 0.8])
def test_mirrored_matches_are_handed_down_the_pyramid(ratio):
    half = data.grass()[:71, :29]
    image, mask = np.hstack([half, half[:, ::-1]]), box((71, 58), np.s_[25:43, 7:23])
    method = methods.NLMeans(mirrors=True, scale_ratio=ratio, neighbours=4)
    solution = solve(image, mask, method=method)
    assert len(solution.energy) > 1
    assert np.array_equal(solution.image, image)
    assert (solution.mirror[mask] == 2).all()
    assert not solve(image, mask, method="nl_means").mirror.any()


@pytest.mark.parametrize(
    ("options", "sides"),
    [
        ({"levels": 1}, [120]),
        ({"levels": 3}, [77, 96, 120]),
        ({"levels": 3, "scale_ratio": 0.5}, [30, 60, 120]),
        ({"coarsest_size": 0.25, "scale_ratio": 0.5}, [30, 60, 120]),
        ({"coarsest_size": 0.36, "levels": 3}, [44, 72, 120]),
        ({"coarsest_size": 1, "levels": 3}, [120]),
    ],
)
def test_the_pyramid_follows_ratio_size_and_count(options, sides):
    hole = box((1, 120, 120), np.s_[0, 45:75, 45:75])
    scene = Scene(np.zeros((1, 120, 120, 1), np.float32), ~hole, hole, ~hole)
    assert [level.shape[2] for level in methods.NLMeans(**options)._pyramid(scene)] == sides


def shores():
    """A wide gap between a dark and a bright region: any straight border is a minimum."""
    return np.repeat([[0.0] * 30 + [1.0] * 30], 24, axis=0), box((24, 60), np.s_[:, 18:42])


@pytest.mark.parametrize("levels", [1, 2])
@pytest.mark.parametrize("border", [24, 36])
def test_the_start_image_picks_the_minimum(border, levels):
    image, mask = shores()
    image, start = (np.dstack([a] * 3) for a in (image, np.indices(mask.shape)[1] >= border))
    method = methods.NLMedians(levels=levels, start_image=start, confidence_decay=0, patch_size=5)
    filled = inpaint(image, mask, method=method, channel_axis=-1)
    assert np.abs((filled < 0.5).sum(axis=1) - border).max() <= levels


def test_a_confidence_map_lets_its_side_advance():
    image, mask = shores()
    falling = np.geomspace(1, 0.002, 60) * np.ones((24, 1))
    options = {"levels": 1, "confidence_floor": 0.001, "iterations": 60, "patch_size": 11}
    left, right = (
        inpaint(image, mask, method=methods.NLMeans(confidence=confidence, **options))[mask].mean()
        for confidence in (falling, falling[:, ::-1])
    )
    assert left < 0.25 < 0.75 < right


def test_the_distance_penalty_brings_sources_nearer():
    image, mask = noise((80, 80)), box((80, 80), np.s_[35:45, 35:45])
    free, near = (
        np.linalg.norm(solve(image, mask, method=method).nnf[mask], axis=1).mean()
        for method in (methods.NLMeans(), methods.NLMeans(distance_penalty=200))
    )
    assert near < 0.7 * free


@pytest.mark.parametrize(("exact", "seed"), [(True, 0), (False, 0), (False, 1), (False, 2)])
def test_annealing_escapes_a_bad_start(exact, seed):
    image = np.tile(data.grass()[:8, :8], (6, 6)).astype(float)
    mask = box(image.shape, np.s_[15:33, 15:33])
    options = {"levels": 1, "start_image": np.roll(image, (3, 4), (0, 1)), "confidence_decay": 0}
    options |= {"exact_search": exact, "patch_size": 5}
    stuck = solve(image, mask, method=methods.NLMeans(**options))
    cooled = solve(image, mask, method=methods.NLMeans(anneal_from=2e4, **options), seed=seed)
    assert len(cooled.energy[0]) > 30
    assert cooled.energy[0][-1] < stuck.energy[0][-1] / 2


def test_annealing_must_cool():
    with pytest.raises(ValueError, match=r"anneal_from .* above selectivity"):
        methods.NLMeans(anneal_from=10, selectivity=20)


@pytest.mark.parametrize("method", ALL)
def test_the_error_is_a_root_mean_square_for_every_patch_error(method):
    # The only exemplars are flat, and the rest of the image is 255 grey levels away from them.
    image, mask = shores()[0], box((24, 60), np.s_[12, 45])
    solution = solve(image, mask, method=method(), source=box(mask.shape, np.s_[:, :20]))
    assert solution.error[mask] == pytest.approx(255, rel=0.03)


def colour_scene():
    rgb = noise((1, 20, 20, 3))
    rgb[0, :2] = 0
    known = np.ones((1, 20, 20), bool)
    return rgb, Scene((255 * rgb - 100).astype(np.float32), known, ~known, known)


def test_lab_is_scikit_images():
    rgb, scene = colour_scene()
    np.testing.assert_allclose(
        Lab(scene).encode(scene.values) / 2.55, color.rgb2lab(rgb), atol=0.02
    )


@pytest.mark.parametrize("scale", [1, 30])
def test_lab_is_inverted_outside_the_gamut_too(scale):
    scene = colour_scene()[1]
    lab, values = Lab(scene), np.sort(scale * scene.values.reshape(-1, 3), axis=0)
    np.testing.assert_allclose(lab.decode(lab.encode(values)), values, rtol=1e-3, atol=0.01)


def test_lab_changes_colour_fills_only_and_previews_show_rgb():
    image, mask = data.coffee()[200:250, 300:350], box((50, 50), np.s_[18:32, 18:32])
    shown = image.copy()
    lab = inpaint(image, mask, method="nl_means", channel_axis=-1)
    solve(image, mask, method="nl_means", channel_axis=-1, preview=shown.__setitem__)
    plain = methods.NLMeans(lab=False)
    assert np.abs(shown.astype(int) - lab).max() <= 1
    assert not np.array_equal(lab, inpaint(image, mask, method=plain, channel_axis=-1))
    grey = image[..., 0]
    assert np.array_equal(inpaint(grey, mask, method=plain), inpaint(grey, mask, method="nl_means"))
