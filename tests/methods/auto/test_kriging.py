"""The kriging kernels against SciPy and brute force."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from scipy import ndimage as ndi

from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.core.threads import ThreadPool
from napari_exemplar_inpaint.methods.auto import constants
from napari_exemplar_inpaint.methods.auto.components import Components
from napari_exemplar_inpaint.methods.auto.kriging import covariance
from napari_exemplar_inpaint.methods.auto.kriging.blocks import cover, waves
from napari_exemplar_inpaint.methods.auto.kriging.cholesky import factorise, substitute_back, whiten
from napari_exemplar_inpaint.methods.auto.kriging.closest import closest
from napari_exemplar_inpaint.methods.auto.kriging.geometry import block_geometry
from napari_exemplar_inpaint.methods.auto.pyramid import pyramid

shapes = st.sampled_from([(1, 1, 50), (1, 37, 41), (1, 40, 1), (9, 14, 11), (2, 3, 30)])


def scene_of(image, hole):
    values = np.float32(image * ~hole)[..., None]
    return Scene(values, ~hole, hole, ~hole)


def levels_of(image, hole):
    scene = scene_of(image, hole)
    return pyramid(scene, Components(scene), ThreadPool())


def random_hole(shape, seed):
    hole = ndi.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.5)
    return hole > np.median(hole)


@numba.njit
def solve(matrix, columns, size):
    inverse = np.empty(size, np.float32)
    factorise(matrix, inverse, size)
    whiten(matrix, inverse, size, columns)
    substitute_back(matrix, inverse, size, columns)


@given(st.sampled_from([8, 16, 40, 112]), st.integers(0, 99))
def test_systems_are_solved_as_lapack_solves_them(size, seed):
    rng = np.random.default_rng(seed)
    matrix = np.cov(rng.normal(size=(size, 2 * size))) + 0.1 * np.eye(size)
    columns = rng.normal(size=(size, 8))
    ours = np.float32(columns).ravel()
    solve(np.float32(matrix).ravel(), ours, size)
    np.testing.assert_allclose(ours.reshape(size, 8), linalg.solve(matrix, columns), atol=1e-4)


@given(shapes, st.integers(0, 99))
def test_depth_is_the_chessboard_distance(shape, seed):
    hole = random_hole(shape, seed)
    depth = levels_of(np.ones(shape), hole)[0].grid.depth
    np.testing.assert_array_equal(depth, ndi.distance_transform_cdt(hole)[hole])


@given(shapes, st.integers(0, 99))
def test_blocks_cover_the_hole_once_and_those_of_a_wave_do_not_touch(shape, seed):
    hole = random_hole(shape, seed)
    grid = levels_of(np.ones(shape), hole)[0].grid
    blocks = cover(grid, (3, 4, 5))
    assert sorted(blocks.members) == list(range(hole.sum()))
    labels = np.zeros(shape, int)
    for number, (start, stop) in enumerate(zip(blocks.starts, blocks.starts[1:], strict=False)):
        labels[tuple(grid.positions[blocks.members[start:stop]].T)] = number + 1
    numbers, sizes = waves(blocks, np.zeros(labels.max(), int))
    assert sorted(numbers) == list(range(sum(sizes))) == list(range(labels.max()))
    for wave in np.split(numbers, np.cumsum(sizes)[:-1]):
        assert ndi.label(np.isin(labels, wave + 1))[1] >= len(wave)


@given(st.sampled_from([1, 2, 3, 4, 40]), st.integers(0, 99))
def test_components_come_back_and_the_first_is_the_strongest(channels, seed):
    rng = np.random.default_rng(seed)
    pixels = 30 * rng.normal(size=(900, 1)) * rng.normal(size=channels)
    pixels = np.float32(pixels + rng.standard_t(3, (900, channels)))
    known = np.ones((1, 30, 30), bool)
    components = Components(Scene(pixels.reshape(1, 30, 30, -1), known, ~known, known))
    encoded = components.encode(pixels)
    np.testing.assert_allclose(components.decode(encoded), pixels, rtol=1e-4, atol=1e-3)
    strongest = np.linalg.eigvalsh(np.atleast_2d(np.cov(encoded)))[-1]
    assert encoded[0].var(ddof=1) == pytest.approx(strongest, rel=0.02)


def test_the_covariance_of_blurred_noise_is_measured():
    widths = np.array([1.0, 2.5])
    image = ndi.gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), widths)[None]
    hole = np.zeros(image.shape, bool)
    hole[0, 40:360:32, 40:360:32] = True
    level = levels_of(image, hole)[0]
    geometry = block_geometry(level.grid)
    measured = covariance.measure(level, cover(level.grid, geometry.side), geometry, ThreadPool())
    y, x = np.mgrid[-3:4, -5:6]
    lags = geometry.centre + y * geometry.window[2] + x
    ours = measured.tables[measured.starts[..., None] + lags].mean(axis=0) - constants.LEVEL
    expected = np.exp(-0.25 * ((y / widths[0]) ** 2 + (x / widths[1]) ** 2))
    np.testing.assert_allclose(ours, expected, atol=0.1)


def test_the_closest_estimate_is_nearly_as_good_as_kriging_with_the_true_covariance():
    rng = np.random.default_rng(0)
    field = ndi.gaussian_filter(rng.normal(size=(256, 256)), 2, mode="wrap")
    image = field / field.std() + rng.normal(0, 0.1, field.shape)
    cell = np.zeros((32, 32), bool)
    cell[14:18, 13:19] = True
    ring = ndi.binary_dilation(cell, iterations=5) & ~cell

    def true_covariance(a, b):
        squares = np.square(np.argwhere(a)[:, None] - np.argwhere(b)).sum(-1)
        return np.exp(-squares / 16) + 0.01 * (squares == 0)

    across = true_covariance(ring, cell)
    weights = linalg.solve(true_covariance(ring, ring), across)
    least = np.sqrt(np.mean(1.01 - (weights * across).sum(axis=0)))
    hole = np.tile(cell, (8, 8))[None]
    scene = scene_of(image[None], hole)
    components = Components(scene)
    estimate = closest(pyramid(scene, components, ThreadPool())[0], None, ThreadPool(), True)
    errors = components.decode(estimate.values)[:, 0] - image[hole[0]]
    assert np.sqrt(np.mean(errors**2)) < 1.2 * least
    assert np.sqrt(estimate.variance.mean()) == pytest.approx(least, rel=0.25)
