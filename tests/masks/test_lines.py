import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from napari_exemplar_inpaint import masks
from napari_exemplar_inpaint.masks import registry


def specimen():
    """A sharp block, a blurred upright fibre and a slope, with photon noise."""
    x = np.indices((200, 220))[1]
    light = 1000 + 3.0 * x + 800 * np.exp(-((x - 190) ** 2) / 4.5)
    light[40:150, 60:110] += 900
    return np.random.default_rng(0).poisson(light).astype(float)


@pytest.mark.parametrize("dtype, factor", [("u2", 1), ("f4", 1e-9), (">f8", -1e9)])
def test_faulty_lines_are_found_and_straight_edges_are_left(dtype, factor):
    image = specimen()
    assert not masks.from_lines((image * factor).astype(dtype)).any()
    image[:, 20], image[170], image[30:95, 130], image[:, 0] = 0, 9000, 0, 0
    image[:, 80] *= 1.03  # about the noise of one pixel
    image[:, 150:153] *= 0.9
    image[:, 40] = image[:, 43] = 5000
    assert_array_equal(masks.from_lines((image * factor).astype(dtype)), image != specimen())


def test_only_the_chosen_direction_is_searched():
    image = specimen()
    image[:, 20] = image[170] = 0
    assert np.flatnonzero(masks.from_lines(image, rows=False).any(axis=0)).tolist() == [20]
    assert np.flatnonzero(masks.from_lines(image, columns=False).any(axis=1)).tolist() == [170]


def test_a_stuck_column_is_found_also_where_it_happens_to_be_right():
    y, x = np.indices((300, 80))
    sinogram = np.random.default_rng(0).normal(1000 + 300 * np.sin(y / 40 + x / 30), 10)
    sinogram[:, 33] = 1000
    sinogram[100:110, 50:60] = np.nan
    assert_array_equal(masks.from_lines(sinogram), x == 33)


def test_a_drawing_without_noise():
    image = np.full((90, 90), 100)
    image[20:70, 20:50] = 200
    assert not masks.from_lines(image).any()
    image[:, 70] = image[80, 10:55] = 0
    assert_array_equal(masks.from_lines(image), image == 0)


@pytest.mark.parametrize("name", ["gravel", "grass", "cell"])
def test_real_textures_have_few_lines(name):
    assert masks.from_lines(getattr(data, name)()[:300, :300]).mean() < 0.002


@pytest.mark.xfail(reason="Sharp joints along the grid look like faulty lines.", strict=True)
def test_a_brick_wall_has_few_lines():
    assert masks.from_lines(data.brick()[:300, :300]).mean() < 0.002


def test_the_hint_names_a_setting_that_finds_the_line():
    image, finder = specimen(), registry.get("lines")
    image[:, 30] *= 1.05
    hint = finder.closest(image, {"sigmas": 100})
    assert np.flatnonzero(finder.run(image, hint.settings).any(axis=0)).tolist() == [30]


def test_the_hint_names_the_width_of_a_gap_between_modules():
    image, finder = np.random.default_rng(0).poisson(100, (90, 160)), registry.get("lines")
    image[:, 70:87] = 0
    assert not finder.run(image).any()
    assert_array_equal(finder.run(image, finder.closest(image).settings), image == 0)
