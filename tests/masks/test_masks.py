from unittest import mock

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
from napari_exemplar_inpaint.masks.shared import enclosed


def spot(shape, centre, sigma):
    y, x = np.indices(shape)
    return np.exp(-((y - centre[0]) ** 2 + (x - centre[1]) ** 2) / (2 * sigma**2))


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


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), tile=st.sampled_from([2, 7, 16, 64]), share=st.floats(0.3, 0.8))
def test_enclosed_holes_are_those_that_scipy_fills(seed, tile, share):
    missing = np.random.default_rng(seed).random((2, min(5 * tile, 30), min(6 * tile, 41))) < share
    expected = [ndimage.binary_fill_holes(~plane) & plane for plane in missing]
    with mock.patch.object(enclosed, "_TILE", tile):
        for image in (1 - missing, da.from_array(1 - missing, 20)):
            assert_array_equal(masks.from_nodata(image, 0, enclosed=True), expected)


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


@pytest.mark.parametrize("wrap", [da.from_array, zarr.array])
@pytest.mark.parametrize(
    "find, options",
    [
        (masks.from_nodata, {"values": (2000, 2001)}),
        (masks.from_threshold, {"below": 1900, "channel_axis": 0}),
        (masks.from_nodata, {"values": 1500, "enclosed": True}),
        (masks.from_saturation, {}),
        (masks.from_lines, {}),
        (masks.from_outliers, {"sigmas": 2, "size": 2}),
        (masks.from_static_dust, {"sigmas": 2, "size": 4}),
    ],
)
def test_lazy_input_gives_the_same_mask_lazily(find, options, wrap):
    rng = np.random.default_rng(0)
    stack = rng.poisson(rng.normal(2000, 60, (40, 1100)), (4, 40, 1100))
    stack[1, 20, 700:705] = 4095
    stack[:, :, 520] = stack[:, 9, 30] = 1500
    lazy, expected = find(wrap(stack, chunks=(3, 35, 470)), **options), find(stack, **options)
    assert isinstance(lazy, da.Array) and lazy.dtype == bool and lazy.shape == expected.shape
    assert expected.any()
    assert_array_equal(lazy.compute(), expected)


@pytest.mark.parametrize("shape", [(3, 1, 1), (3, 1, 40), (3, 2, 2)])
@pytest.mark.parametrize("dtype", [bool, "f2", "u8"])
def test_tiny_constant_images_have_no_blemishes(shape, dtype):
    for find in (
        masks.from_lines,
        masks.from_outliers,
        masks.from_static_dust,
        masks.from_saturation,
    ):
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
        (lambda image: masks.from_ink(image), "RGB"),
        (lambda image: masks.from_ink(np.ones((8, 8, 3)), overview=np.ones((9, 9, 3))), "overview"),
        (lambda image: masks.from_lines(image, rows=False, columns=False), "or both"),
        (lambda image: masks.from_examples(image, image + 1), "label 2"),
        (lambda image: masks.from_examples(image, image + 3), "only 1"),
        (lambda image: masks.from_examples(image, image[1:]), "don't fit"),
        (lambda image: masks.from_static_dust(image), "time-lapse"),
        (lambda image: masks.from_static_dust([image] * 2), "has 2"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(np.zeros((8, 8)))
