import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import morphology

from napari_exemplar_inpaint import masks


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


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 70), st.sampled_from([1, 9, 300])),
    pixels=st.integers(0, 5),
    flat=st.booleans(),
)
def test_grow_is_dilation_by_a_disc_or_a_ball(shape, pixels, flat):
    mask = (np.random.default_rng(0).random(shape) < 0.01) * -0.5
    brush = morphology.disk(pixels)[None] if flat else morphology.ball(pixels)
    expected = ndimage.binary_dilation(mask != 0, brush)
    axes = (-2, -1) if flat else None
    assert_array_equal(masks.grow(mask, pixels, axes=axes), expected)
    assert_array_equal(masks.grow(da.from_array(mask, (1, 30, 99)), pixels, axes=axes), expected)


def test_nodata():
    image = np.array([[1, np.nan, -1], [np.inf, -2, 0]])
    assert masks.from_nodata(image).tolist() == [[0, 1, 0], [1, 0, 0]]
    assert masks.from_nodata(image, (-1, -2)).tolist() == [[0, 1, 1], [1, 1, 0]]
    assert masks.from_nodata(np.uint8([255, 0]), -1).tolist() == [0, 0]
    assert masks.from_nodata(np.ma.masked_equal([4, 5], 5)).tolist() == [0, 1]
    black_and_red = np.uint8([[0, 0, 0], [255, 0, 0]])
    assert masks.from_nodata(black_and_red, 0, channel_axis=1).tolist() == [1, 0]


def test_threshold():
    image = np.uint8([[0, 5, 9], [200, 255, 10]])
    assert masks.from_threshold(image, above=200).tolist() == [[0, 0, 0], [1, 1, 0]]
    assert masks.from_threshold(image, above=300, below=5.5).tolist() == [[1, 1, 0], [0, 0, 0]]
    assert masks.from_threshold(image, above=200, channel_axis=0).tolist() == [1, 1, 0]


@pytest.mark.parametrize("level, dtype", [(4095, "u2"), (3000, ">i4"), (3000, "f4"), (255, "u1")])
def test_saturation_is_found_without_being_told_the_level(level, dtype):
    light = 3 * level * spot((60, 60), (30.3, 29.6), 6)
    clipped = np.minimum(light, level).astype(dtype)
    assert_array_equal(masks.from_saturation(clipped), light >= level)
    assert not masks.from_saturation((light / 4).astype(dtype)).any()
    assert not masks.from_saturation(np.full((9, 9), level, dtype)).any()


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


@pytest.mark.parametrize("wrap", [da.from_array, zarr.array])
@pytest.mark.parametrize(
    "find, options",
    [
        (masks.from_nodata, {"values": (2000, 2001)}),
        (masks.from_threshold, {"below": 1900, "channel_axis": 0}),
        (masks.from_saturation, {}),
        (masks.from_outliers, {"sigmas": 2, "size": 2}),
        (masks.from_static_dust, {"sigmas": 2, "size": 4}),
    ],
)
def test_lazy_input_gives_the_same_mask_lazily(find, options, wrap):
    stack = np.minimum(time_lapse(3000, 4, (70, 600))[0], 4095)
    lazy, expected = find(wrap(stack, chunks=(3, 35, 170)), **options), find(stack, **options)
    assert isinstance(lazy, da.Array) and lazy.dtype == bool and lazy.shape == expected.shape
    assert expected.any()
    assert_array_equal(lazy.compute(), expected)


@pytest.mark.parametrize("shape", [(3, 1, 1), (3, 1, 40), (3, 2, 2)])
@pytest.mark.parametrize("dtype", [bool, "f2", "u8"])
def test_tiny_constant_images_have_no_blemishes(shape, dtype):
    for find in (masks.from_outliers, masks.from_static_dust, masks.from_saturation):
        assert not find(np.ones(shape, dtype)).any()


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda image: masks.grow(image, 1.5), "whole number"),
        (lambda image: masks.from_threshold(image), "above, below or both"),
        (lambda image: masks.from_nodata(image, "gap"), "values. must be a number"),
        (lambda image: masks.from_nodata(image * 1j), "complex128"),
        (lambda image: masks.from_outliers(image, sigmas=0), "sigmas"),
        (lambda image: masks.from_outliers(image, size=0), "size"),
        (lambda image: masks.from_outliers(image, channel_axis=5), "channel_axis"),
        (lambda image: masks.from_static_dust(image), "time-lapse"),
        (lambda image: masks.from_static_dust([image] * 2), "has 2"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(np.zeros((8, 8)))
