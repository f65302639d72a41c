"""Grids, and planes on them, against scikit-image, SciPy and plain loops."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage.measure import block_reduce

from napari_exemplar_inpaint.engine.core.scene import Outline, Scene
from napari_exemplar_inpaint.methods.auto.grid import HOLE, KNOWN, grids_of
from napari_exemplar_inpaint.methods.auto.planes import enlarge, relax, shrink

shapes = st.sampled_from([(1, 1, 50), (1, 17, 41), (1, 40, 1), (9, 6, 11), (2, 3, 30)])
spacings = st.sampled_from([(1.0, 1.0, 1.0), (3.0, 1.0, 1.0), (1.0, 1.0, 2.0)])


def random_outline(shape, spacing, seed):
    kinds = np.random.default_rng(seed).choice(4, shape, p=[0.55, 0.05, 0.3, 0.1])
    kinds.flat[:2] = 0, 2
    return Outline(kinds < 2, kinds == 2, kinds == 0, spacing)


@given(shapes, spacings, st.integers(0, 99))
def test_a_coarse_pixel_sums_up_its_known_ones(shape, spacing, seed):
    outline = random_outline(shape, spacing, seed)
    fine, coarse = grids_of(outline)[:2]
    counts = block_reduce(outline.known, coarse.ratio)
    known = counts >= 0.5 * counts[counts > 0].mean()
    barred = block_reduce(outline.known & ~outline.source, coarse.ratio) > 0
    np.testing.assert_array_equal(coarse.states == KNOWN, known)
    np.testing.assert_array_equal(
        coarse.states == HOLE, ~known & (block_reduce(outline.hole, coarse.ratio) > 0)
    )
    np.testing.assert_array_equal(coarse.missing, barred | ~known)

    values = np.random.default_rng(seed).random((1, *shape), np.float32)
    means = np.empty((1, *coarse.shape), np.float32)
    shrink(values, fine, coarse, means)
    sums = block_reduce(values[0] * outline.known, coarse.ratio)
    np.testing.assert_allclose(means[0], sums / np.maximum(counts, 1), rtol=1e-5)


@given(
    st.sampled_from([(1, 1, 3000), (1, 7, 9), (4, 5, 1), (3, 4, 5)]),
    st.tuples(*[st.sampled_from([1, 2, 5])] * 3),
)
def test_enlarging_is_linear_interpolation(shape, ratio):
    planes = np.random.default_rng(0).random((2, *shape), np.float32)
    positions = np.argwhere(np.ones(np.multiply(shape, ratio))).astype(np.int32, order="C")
    at = ((positions + 0.5) / ratio - 0.5).T
    expected = [ndi.map_coordinates(plane, at, order=1, mode="nearest") for plane in planes]
    np.testing.assert_allclose(enlarge(planes, ratio, positions), expected, atol=1e-5)


@given(shapes, spacings, st.integers(0, 99))
def test_relaxing_ends_in_a_membrane(shape, spacing, seed):
    outline = random_outline(shape, spacing, seed)
    grid = grids_of(outline)[0]
    planes = np.random.default_rng(seed).random((2, *shape), np.float32)
    before = planes.copy()
    relax(planes, grid, grid.positions, np.zeros((2, len(grid.points)), np.float32), 400)
    bend = sum(
        ndi.correlate1d(planes, [1, -2, 1], 1 + axis, mode="nearest") / step**2
        for axis, step in enumerate(spacing)
    )
    np.testing.assert_allclose(bend[:, outline.hole], 0, atol=1e-4)
    np.testing.assert_array_equal(planes[:, ~outline.hole], before[:, ~outline.hole])


def test_a_scene_with_other_masks_drops_the_shared_outline():
    outline = random_outline((1, 8, 8), (1.0, 1.0, 1.0), 0)
    masks = outline.known, outline.hole, outline.source, outline.spacing
    scene = Scene(np.zeros((1, 8, 8, 1), np.float32), *masks, shared=outline)
    assert replace(scene, values=scene.values + 1).outline is outline
    assert replace(scene, hole=~outline.known).outline.hole.sum() == (~outline.known).sum()
