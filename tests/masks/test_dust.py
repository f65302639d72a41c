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


def time_lapse(cells, frames=18, shape=(80, 96)):
    """Cells that wander beneath two specks of dust, and how much light the dust lets through."""
    rng = np.random.default_rng(1)
    dust = 1 - 0.3 * spot(shape, (20, 30), 3) - 0.15 * spot(shape, (60, 70), 2)
    starts, steps = rng.uniform(0, 80, (6, 2)), rng.choice([-7, -4, 4, 7], (6, 2))
    scenes = [
        2000 + cells * sum(spot(shape, centre, 4) for centre in (starts + t * steps) % shape)
        for t in range(frames)
    ]
    return rng.poisson(np.clip(scenes, 0, None) * dust).astype(np.uint16), dust


@pytest.mark.parametrize("cells", [3000, -1200])
def test_dust_is_found_and_moving_cells_are_not(cells):
    stack, dust = time_lapse(cells)
    found = masks.from_static_dust(stack, size=12)
    assert found[dust < 0.9].all()
    assert not found[dust > 0.999].any()
    assert_array_equal(masks.from_static_dust(-stack.astype("i4"), size=12, bright=True), found)
    colour = np.moveaxis([stack, np.ones_like(stack)], 1, -1)
    assert_array_equal(masks.from_static_dust(colour, size=12, time_axis=-1, channel_axis=0), found)


def test_a_cell_that_rests_for_a_while_is_not_dust():
    stack = np.random.default_rng(0).normal(1000, 10, (18, 60, 60))
    stack[:11] -= 500 * spot((60, 60), (30, 30), 3)
    assert not masks.from_static_dust(stack, size=12).any()


def test_half_dark_shadows_on_a_dim_mottled_field():
    rng = np.random.default_rng(0)
    drift = ndimage.gaussian_filter(rng.normal(size=(16, 160, 160)), (3, 3, 3), mode="wrap")
    light = 15 + 10 * np.exp(0.8 * drift / drift.std())
    dust = np.zeros(light.shape[1:], bool)
    dust[25::55, 25::55] = True
    dust = ndimage.binary_dilation(dust, morphology.disk(6))
    assert masks.from_static_dust(light.round()).mean() < 0.002
    found = masks.from_static_dust((light * (1 - dust / 2)).round().astype("u1"))
    assert found[dust].mean() > 0.8 and found[~dust].mean() < 0.01


def test_few_photons_are_no_dust():
    assert not masks.from_static_dust(np.random.default_rng(0).poisson(12, (9, 120, 120))).any()


def test_the_hint_names_a_setting_that_finds_the_dust():
    stack, dust = time_lapse(3000)
    finder, given = registry.get("dust"), {"sigmas": 500, "size": 12}
    assert not finder.run(stack, given).any()
    found = finder.run(stack, given | finder.closest(stack, given).settings)
    assert found.any() and (dust[found] < 0.99).all()


def test_the_hint_tells_of_bright_specks():
    stack = np.random.default_rng(0).normal(0, 10, (9, 60, 60)) + 200 * spot((60, 60), (9, 40), 1)
    assert registry.get("dust").closest(stack, {"size": 6}).settings == {"bright": True}


def test_a_wall_that_slides_along_itself_is_not_dust():
    stack = np.random.default_rng(0).normal(1000, 5, (12, 60, 90))
    for t, frame in enumerate(stack):
        frame[30:33, (np.arange(90) + 7 * t) % 21 < 14] -= 400
    stack[:, 10:14, 40:44] /= 2
    found = masks.from_static_dust(stack, size=8)
    assert found[10:14, 40:44].all() and not found[30:33].any()
