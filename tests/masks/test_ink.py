import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

from napari_exemplar_inpaint import masks
from napari_exemplar_inpaint.masks import registry
from napari_exemplar_inpaint.masks.ink import finder

PENS = {
    "green": (20, 140, 90),
    "blue": (20, 80, 200),
    "black": (50, 45, 40),
    "red": (220, 30, 30),
    "purple": (130, 30, 170),
}


def slide(pen=None, thickness=0.8):
    """A stained section beside bare glass, a stroke over both, and how thick its ink is."""
    rng = np.random.default_rng(0)
    image = rng.normal(243, 1, (200, 320, 3))
    image[:, 140:] = data.immunohistochemistry()[200:400, 100:280]
    y, x = np.indices(image.shape[:2])
    stroke = (abs(y - 100 - 40 * np.sin(x / 70)) < 7) & (x > 15) & (x < 300)
    ink = thickness * ndimage.gaussian_filter(stroke.astype(float), 1.5)
    if pen:
        image *= (np.array(PENS[pen]) / 255) ** ink[..., None]
    return image.round().astype("u1"), ink


def assert_covers(found, ink):
    assert found[ink > 0.03].mean() > 0.99
    assert found[~ndimage.maximum_filter(ink > 0.03, 13)].mean() < 0.002


@pytest.mark.parametrize("pen", PENS)
def test_ink_is_found_with_its_faint_edges(pen):
    image, ink = slide(pen)
    assert_covers(masks.from_ink(image), ink)


@pytest.mark.parametrize("pen", [(20, 30, 110), (200, 30, 35), (30, 30, 30)])
@pytest.mark.parametrize("centre", [(100, 70), (60, 230)], ids=["glass", "tissue"])
def test_a_dot_is_found(pen, centre):
    image, _ = slide()
    y, x = np.indices(image.shape[:2])
    ink = ndimage.gaussian_filter(0.95 * (np.hypot(y - centre[0], x - centre[1]) < 16), 1.5)
    assert_covers(masks.from_ink(image + ink[..., None] * np.subtract(pen, image)), ink)


def test_pale_ink_that_lies_wholly_on_tissue():
    image, ink = slide("blue", 0.2)
    assert masks.from_ink(image[:, 140:])[ink[:, 140:] > 0.03].mean() > 0.95


def test_a_stroke_is_followed_as_it_runs_dry():
    y, x = np.indices((90, 900))
    ink = ndimage.gaussian_filter(1.0 * (abs(y - 45) < 6), 1.5) * np.maximum(np.exp(-x / 60), 0.06)
    glass = np.random.default_rng(0).normal(243, 1, (*y.shape, 3))
    assert masks.from_ink(glass * (np.array(PENS["red"]) / 255) ** ink[..., None])[40:51].all()


def test_grainy_dye_beside_ink_is_left():
    image, ink = slide("black")
    grains = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(22, 110)), 1) > 0
    image[5:27, 15:125][grains] = (140, 90, 30)
    assert_covers(masks.from_ink(image), ink)


def test_stain_and_the_edge_of_the_slide_are_no_ink():
    assert not masks.from_ink(data.immunohistochemistry()).any()
    image, _ = slide()
    image[:6] = 30
    assert not masks.from_ink(image).any()


def test_dtype_axes_and_alpha_make_no_difference():
    image, _ = slide("green")
    expected = masks.from_ink(image)
    assert_array_equal(masks.from_ink(image.astype("u2") * 256), expected)
    stack = np.moveaxis([image / 256], -1, 1)
    assert_array_equal(masks.from_ink(stack, channel_axis=1), [expected])
    with_alpha = np.dstack([image, np.full(expected.shape, 255, "u1")])
    assert_array_equal(masks.from_ink(with_alpha), expected)


def test_what_was_never_scanned_is_no_black_ink():
    image = np.dstack([slide()[0], np.full((200, 320), 255, "u1")])
    image[170:185, 20:130] = 0
    assert masks.from_ink(image[..., :3]).any() and not masks.from_ink(image).any()


@pytest.mark.parametrize("value", [0, 255, np.nan])
def test_blank_images_have_no_ink(value):
    assert not masks.from_ink(np.full((1, 30, 3), value)).any()


def test_a_large_slide_is_read_again_only_near_ink(monkeypatch):
    monkeypatch.setattr(finder, "_COARSE_PIXELS", 200 * 320)
    monkeypatch.setattr(finder, "_TILE", 120)
    small, ink = slide("blue")
    image, ink = ndimage.zoom(small, (3, 3, 1), order=1), ndimage.zoom(ink, 3, order=1)
    reads = []

    def read(block, block_id=None):
        reads.append(block_id[:2])
        return block

    lazy = da.from_array(image, (120, 120, 3)).map_blocks(read, meta=image[:0, :0, :0])
    found, expected = masks.from_ink(lazy), masks.from_ink(image)
    assert not reads
    assert_array_equal(found.compute(), expected)
    assert_array_equal(found[:120, :120].compute(), expected[:120, :120])
    assert reads.count((0, 0)) == 1  # the survey is not repeated
    assert expected[ink > 0.03].mean() > 0.99
    assert expected[~ndimage.maximum_filter(ink > 0.03, 25)].mean() < 0.002
    reads.clear()
    assert masks.from_ink(lazy, overview=small).compute()[ink > 0.03].mean() > 0.99
    assert reads and (0, 0) not in reads


def test_the_hint_names_a_setting_that_finds_pale_ink():
    image, ink = slide("green", 0.07)
    image, ink, pens = image[:, :140], ink[:, :140], registry.get("ink")
    assert not pens.run(image).any()
    assert pens.run(image, pens.closest(image).settings)[ink > 0.03].mean() > 0.9
