"""Resampling, morphology, depth and the pyramid, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi

from napari_exemplar_inpaint.engine.core.morphology import dilate, erode
from napari_exemplar_inpaint.engine.core.resample import gaussian, resample, tent, window
from napari_exemplar_inpaint.engine.core.scene import Scene, pyramid

shapes = st.tuples(st.integers(1, 5), st.integers(1, 12), st.integers(1, 19))


def scene_of(values, hole, **options):
    return Scene(np.float32(values * ~hole)[..., None], ~hole, hole, ~hole, **options)


@given(shapes, st.integers(1, 10), st.floats(0.4, 2))
def test_a_window_is_a_normalised_convolution(shape, channels, sigma):
    array, weights = np.random.default_rng(0).random((*shape, channels)), gaussian(sigma)
    expected = array
    for axis in range(3):
        blurred = [ndi.correlate1d(a, weights, axis, mode="constant") for a in (expected, array**0)]
        expected = blurred[0] / blurred[1]
    result = resample(array, [window(n, weights) for n in shape])
    np.testing.assert_allclose(result, expected, atol=1e-5)


def test_enlarging_is_linear_interpolation():
    array = np.random.default_rng(0).random((7, 9))
    expected = ndi.zoom(array, 4, order=1, grid_mode=True, mode="nearest")
    result = resample(array, [tent(n, 1 / 4) for n in array.shape])
    np.testing.assert_allclose(result, expected, atol=1e-6)


@given(shapes, st.tuples(*[st.integers(0, 9)] * 3), st.sampled_from([0.03, 0.97]))
def test_box_morphology(shape, radius, share):
    mask = np.random.default_rng(0).random(shape) < share
    size = [2 * r + 1 for r in radius]
    np.testing.assert_array_equal(dilate(mask, radius), ndi.maximum_filter(mask, size))
    np.testing.assert_array_equal(erode(mask, radius), ndi.minimum_filter(mask, size))


@pytest.mark.parametrize("shape", [(1, 1, 90), (1, 60, 70), (20, 24, 22)])
def test_depth_is_the_chessboard_distance(shape):
    hole = ndi.gaussian_filter(np.random.default_rng(0).normal(size=shape), 4) > 0
    expected = ndi.distance_transform_cdt(hole)[hole]
    np.testing.assert_array_equal(scene_of(np.ones(shape), hole).depth, expected)


@pytest.mark.parametrize("ratio", [2, 1.25])
def test_the_pyramid_averages_known_pixels_alone(ratio):
    hole = np.zeros((1, 128, 128), bool)
    hole[0, :40, 30:70] = True
    scenes = pyramid(scene_of(np.full(hole.shape, 9), hole), 3, 5, ratio)
    assert scenes[0].shape[1] == pytest.approx(128 / ratio**2, abs=1.5)
    for scene in scenes:
        np.testing.assert_allclose(scene.values[scene.known], 9, rtol=1e-5)
        assert scene.hole.mean() == pytest.approx(hole.mean(), rel=0.2)


def test_spacing_shapes_patches_and_levels():
    hole = np.zeros((32, 64, 64), bool)
    scene = scene_of(np.ones(hole.shape), hole, spacing=(3.0, 1.0, 1.0))
    assert scene.radius(7) == (1, 3, 3)
    assert scene.next_ratio(2) == (1, 2, 2)
