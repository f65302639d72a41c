"""Planes with one mask share what follows from it, and nothing else."""

from unittest import mock

import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint, solve
from napari_exemplar_inpaint.methods.auto import grid


@pytest.fixture
def stack():
    noise = np.random.default_rng(0).normal(size=(6, 330, 420))
    return ndi.gaussian_filter(noise, (0, 2, 2)).astype(np.float32)


@pytest.fixture
def mask():
    mask = np.zeros((330, 420), bool)
    mask[10:14, 12:20] = mask[200:300, 280:380] = True  # two jobs, and one is worth two threads
    return mask


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("odd_plane", [0, 3])
def test_each_plane_is_filled_as_if_alone_though_one_lacks_pixels(stack, mask, workers, odd_plane):
    stack[odd_plane, 190:200, 270:330] = np.nan
    together = solve(stack, mask, workers=workers)
    for plane, image, nnf in zip(stack, together.image, together.nnf, strict=True):
        alone = solve(plane, mask, workers=1)
        np.testing.assert_array_equal(image, alone.image)
        np.testing.assert_array_equal(nnf[mask], alone.nnf[mask])


def test_a_stack_makes_no_more_grids_than_one_plane(stack, mask):
    with mock.patch.object(grid, "Grid", wraps=grid.Grid) as made:
        inpaint(stack[0], mask, workers=1)
        for_one = made.call_count
        inpaint(stack, mask, workers=1)
    assert made.call_count == 2 * for_one > 0
