import logging

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import morphology

from napari_exemplar_inpaint import masks
from napari_exemplar_inpaint.masks import registry


def spot(shape, centre, sigma):
    y, x = np.indices(shape)
    return np.exp(-((y - centre[0]) ** 2 + (x - centre[1]) ** 2) / (2 * sigma**2))


def sky(shape=(90, 110)):
    """Stars on a slope with photon noise, and the same with hot pixels and tracks."""
    rng = np.random.default_rng(0)
    light = 100.0 + np.indices(shape)[1]
    for centre, peak in [((20, 20), 20_000), ((60.5, 80.5), 20_000), ((70, 25.3), 400)]:
        light += peak * spot(shape, centre, 1.2)
    hit = np.zeros(shape, bool)
    hit[0, 0] = hit[40, 50] = hit[-1, 60] = True
    hit[range(5, 30), range(60, 85)] = hit[45:47, 5:30] = True
    clean = rng.poisson(light)
    return clean, clean + hit * rng.integers(500, 3000, shape), hit


@pytest.mark.parametrize("dtype, factor", [("u2", 1), (">i8", 1), (">f4", 1e-12), ("f8", 1e12)])
def test_outliers_are_the_hits_and_not_the_stars(dtype, factor):
    clean, damaged, hit = sky()
    assert not masks.from_outliers((clean * factor).astype(dtype)).any()
    assert_array_equal(masks.from_outliers((damaged * factor).astype(dtype)), hit)


def test_dead_pixels_beside_unmeasured_ones():
    _, damaged, hit = sky()
    image = -damaged.astype(float)
    image[41, 50] = image[75:, 90:] = np.nan
    assert_array_equal(masks.from_outliers(image, dark=True), hit)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_single_photons_and_sharp_cells_are_not_outliers(dtype):
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.3, (100, 100))
    counts[50, 50] = 40
    found = masks.from_outliers(counts.astype(dtype))
    assert found[50, 50] and found.mean() < 0.001
    disc = ndimage.gaussian_filter(np.pad(morphology.disk(9), 30).astype(float), 0.8)
    assert not masks.from_outliers(rng.poisson(20 + 2000 * disc).astype(dtype)).any()


@pytest.mark.parametrize("sigma", [1.0, 1.3, 2.5])
@pytest.mark.parametrize("step", [(0, 1), (1, 1), (-1, 0)])
def test_a_ray_that_touches_a_star_leaves_the_star(sigma, step):
    light = 5000 * spot((64, 64), (32, 32), sigma)
    ray = np.zeros(light.shape, bool)
    ray[tuple((32 + np.outer(range(3, 15), step)).T)] = True
    found = masks.from_outliers(np.random.default_rng(0).poisson(100 + light) + 4000 * ray)
    assert found[ray & (light < 400)].all()
    assert light[found & ~ray].sum() < 0.01 * light.sum()


def test_undersampled_stars_are_told_from_hot_pixels_by_their_wings():
    rng = np.random.default_rng(0)
    y, x = np.indices((160, 160))
    light, hot = np.zeros(y.shape), (y % 20 == 0) & (x % 20 == 0)
    for centre in np.argwhere(hot) + 10 + rng.uniform(-0.5, 0.5, (64, 2)):
        radius = np.hypot(y - centre[0], x - centre[1])
        light += 10 ** rng.uniform(2.5, 4.5) / (1 + (radius / 1.3) ** 2) ** 2.5  # 1.5 pixels wide
    assert_array_equal(masks.from_outliers(rng.poisson(100 + light) + 2000 * hot), hot)


@pytest.mark.parametrize("dtype, gain", [("i4", 1), ("f4", 1), ("u2", 16), ("f8", 0.37)])
@pytest.mark.parametrize("rate", [0.005, 0.6, 3])
def test_photons_are_counted_in_any_dtype_and_gain(dtype, gain, rate):
    counts = np.random.default_rng(0).poisson(rate, (120, 120))
    counts[50, 50] = 40
    assert np.argwhere(masks.from_outliers((gain * counts).astype(dtype))).tolist() == [[50, 50]]


def test_hot_pixels_in_a_drawing_without_noise():
    hot = np.zeros((64, 64), bool)
    hot[5::9, 5::9] = True
    assert_array_equal(masks.from_outliers(100 + 900.5 * hot), hot)


def test_a_colour_mosaic_is_searched_colour_by_colour():
    y, x = np.indices((96, 96))
    hot = (y % 13 == 6) & (x % 13 == 6)
    light = np.choose(y % 2 + x % 2, [600, 3000, 1200]) * (1 + x / 200 + spot(y.shape, (39, 52), 3))
    assert_array_equal(
        masks.from_outliers(np.random.default_rng(0).poisson(light) + 900 * hot), hot
    )


@pytest.mark.parametrize("count", [2, 20])
def test_what_stays_is_kept(count):
    rng = np.random.default_rng(0)
    stack, rays = rng.normal(100, 5, (count, 40, 50)), np.zeros((count, 40, 50), bool)
    stack[:, 30, 20] += rng.uniform(400, 600, count)
    for t in range(count):
        rays[t, t + 3, 10:18] = True
    stack += 700 * rays
    assert masks.from_outliers(stack)[:, 30, 20].all()
    assert masks.from_outliers(stack, time_axis=0, keep_steady=False)[:, 30, 20].all()
    lazy = da.from_array(np.moveaxis(stack, 0, -1), 7)
    assert_array_equal(masks.from_outliers(stack, time_axis=0), rays)
    assert_array_equal(masks.from_outliers(lazy, time_axis=-1), np.moveaxis(rays, 0, -1))


def test_the_hint_names_the_speck_and_a_setting_that_finds_it(caplog):
    image = np.random.default_rng(0).normal(0, 1, (60, 60))
    image[20, 30] = 9
    caplog.set_level(logging.WARNING, "napari_exemplar_inpaint.masks")
    assert not masks.from_outliers(image, sigmas=20).any()
    hint = registry.get("rays").closest(image, {"sigmas": 20})
    assert "(20, 30)" in hint.closest and hint.sentence() in caplog.text
    assert np.argwhere(masks.from_outliers(image, **hint.settings)).tolist() == [[20, 30]]


def test_the_hint_tells_of_hot_pixels_in_a_movie():
    stack = np.random.default_rng(0).normal(100, 1, (4, 40, 40))
    stack[:, 20, 30] = 200
    assert registry.get("rays").closest(stack, time_axis=0).settings == {"keep_steady": False}


def test_the_hint_tells_of_dead_pixels():
    image = np.random.default_rng(0).normal(100, 1, (60, 60))
    image[20, 30] = 0
    hint = registry.get("rays").closest(image)
    assert "(20, 30)" in hint.closest and hint.settings == {"dark": True}
