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
@pytest.mark.parametrize("lack", ["NaN", "nodata", "masked", "a source of its own", "nothing"])
def test_each_plane_is_filled_as_if_alone(stack, mask, workers, odd_plane, lack):
    odd = np.zeros(stack.shape, bool)
    odd[odd_plane, 190:200, 270:330] = True
    whole = (3000 + 2000 * stack).astype(np.uint16)
    stack = {
        "NaN": np.where(odd, np.nan, stack),
        "nodata": np.where(odd, 0, whole),
        "masked": np.ma.array(whole, mask=odd),
    }.get(lack, whole)
    nodata = 0 if lack == "nodata" else None
    source = ~odd if lack == "a source of its own" else None
    together = solve(stack, mask, workers=workers, nodata=nodata, source=source, stack_axes=0)
    for number, plane in enumerate(stack):
        own = None if source is None else source[number]
        alone = solve(plane, mask, workers=1, nodata=nodata, source=own)
        np.testing.assert_array_equal(together.image[number], alone.image)
        np.testing.assert_array_equal(together.nnf[number][mask], alone.nnf[mask])


def test_a_stack_makes_no_more_grids_than_one_plane(stack, mask):
    with mock.patch.object(grid, "Grid", wraps=grid.Grid) as made:
        inpaint(stack[0], mask, workers=1)
        for_one = made.call_count
        inpaint(stack, mask, workers=1)
    assert made.call_count == 2 * for_one > 0
