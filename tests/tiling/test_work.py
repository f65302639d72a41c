"""Planes with nothing measured."""

import dask.array as da
import numpy as np
import pytest

from napari_exemplar_inpaint import inpaint, solve
from napari_exemplar_inpaint.errors import SkippedPlanesWarning


@pytest.fixture
def stack(mottled):
    return mottled((4, 48, 48)).astype(np.float32)


@pytest.fixture
def spot():
    mask = np.zeros((48, 48), bool)
    mask[20:26, 20:26] = True
    return mask


@pytest.mark.parametrize("as_array", [np.asarray, da.from_array])
def test_a_wholly_masked_plane_is_left_and_named(stack, spot, as_array):
    mask = np.array([spot] * 4)
    mask[2] = True
    with pytest.warns(SkippedPlanesWarning, match="Plane 2 "):
        solution = solve(as_array(stack), mask, stack_axes=0)
    assert solution.settings["skipped_planes"] == [[2]]
    assert solution.filled_count == 3 * spot.sum() == np.asarray(solution.mask).sum()
    np.testing.assert_array_equal(solution.image[2], stack[2])
    np.testing.assert_array_equal(solution.image[3], inpaint(stack[3], spot))
    assert not np.asarray(solution.uncertainty[2]).any()


def test_a_blank_plane_under_a_shared_mask_is_left_and_named(stack, spot):
    stack[1] = np.nan
    with pytest.warns(SkippedPlanesWarning, match="Plane 1 "):
        solution = solve(stack, spot)
    assert solution.settings["skipped_planes"] == [[1]]
    assert np.isnan(solution.image[1]).all()
    assert not solution.mask[1].any()
    np.testing.assert_array_equal(solution.image[0], inpaint(stack[0], spot))
    lazy = inpaint(da.from_array(stack, (1, 48, 48)), spot)
    with pytest.warns(SkippedPlanesWarning, match="Plane 1 "):
        np.testing.assert_array_equal(lazy.compute(scheduler="sync"), solution.image)


def test_a_stack_of_only_blank_planes_is_an_error(stack, spot):
    with pytest.raises(ValueError, match="nothing to copy"):
        inpaint(stack * np.nan, spot)
