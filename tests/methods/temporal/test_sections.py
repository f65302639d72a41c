"""Serial sections through cells whose walls wander from one section to the next."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi
from scipy.spatial import KDTree

from napari_exemplar_inpaint import inpaint, methods, solve


@pytest.fixture(scope="module")
def sections():
    rng, side = np.random.default_rng(1), 128
    grid, cells, planes = np.argwhere(np.ones((side, side))), rng.uniform(0, side, (20, 2)), []
    for _ in range(9):
        cells = cells + rng.normal(0, 3, cells.shape)
        near = KDTree(cells).query(grid, 2)[0]
        wall = np.exp(-np.square((near[:, 1] - near[:, 0]) / 4)).reshape(side, side)
        planes.append(180 - 140 * wall + ndi.gaussian_filter(rng.normal(0, 90, wall.shape), 1.2))
    return np.float32(planes)


@pytest.fixture(scope="module")
def lost(sections):
    mask = np.zeros(sections.shape, bool)
    mask[4] = True
    return mask


def test_a_lost_section_keeps_its_membranes_and_grain(sections, lost):
    solution = solve(sections * ~lost, lost, spacing=(10, 1, 1))
    pair = solution.image[4], sections[4]
    for fine, coarse in [(0, 0.7), (1.4, 2.8)]:
        ours, real = (ndi.gaussian_filter(a, fine) - ndi.gaussian_filter(a, coarse) for a in pair)
        assert ours.std() == pytest.approx(real.std(), rel=0.2)
    assert np.mean(pair[0] < 80) == pytest.approx(np.mean(pair[1] < 80), rel=0.3)
    within = np.abs(pair[0] - pair[1]) < 2 * solution.uncertainty[4]
    assert 0.9 < within.mean() < 0.995
    assert np.isin(solution.nnf[4, ..., 0], [-2, -1, 1, 2]).all()


def test_the_closest_estimate_beats_the_mean_of_the_neighbours(sections, lost):
    filled = inpaint(sections * ~lost, lost, spacing=(10, 1, 1), method=methods.Auto(grain=0))
    assert (filled[4] - sections[4]).std() < (sections[[3, 5]].mean(0) - sections[4]).std()


def test_sections_may_lie_along_any_axis_and_be_lazy(sections, lost):
    expected = inpaint(sections, lost, spacing=(10, 1, 1))
    turned = [np.moveaxis(each, 0, 1) for each in (sections, lost)]
    filled = inpaint(da.from_array(turned[0], 50), turned[1], spacing=(1, 10, 1))
    # The scale is measured on other pixels, so the two are rounded differently.
    np.testing.assert_allclose(np.moveaxis(filled.compute(), 1, 0), expected, atol=0.1)
