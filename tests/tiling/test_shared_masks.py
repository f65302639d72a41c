"""Planes with one mask share what follows from it, and nothing else."""

from unittest import mock

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint, solve
from napari_exemplar_inpaint.methods.auto import grid
from napari_exemplar_inpaint.tiling.planning import census
from napari_exemplar_inpaint.tiling.running import graph


@pytest.fixture
def stack():
    noise = np.random.default_rng(0).normal(size=(6, 330, 420))
    return ndi.gaussian_filter(noise, (0, 2, 2)).astype(np.float32)


@pytest.fixture
def mask():
    mask = np.zeros((330, 420), bool)
    mask[10:14, 12:20] = mask[200:300, 280:380] = True  # two jobs, and one is worth two threads
    return mask


@pytest.mark.parametrize("workers", [1, 3, "lazy"])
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
    given = (da.from_array(stack, (2, 200, 256)), None) if workers == "lazy" else (stack, workers)
    together = solve(given[0], mask, workers=given[1], nodata=nodata, source=source, stack_axes=0)
    images, nnfs = da.compute(together.image, together.nnf)
    for number, plane in enumerate(stack):
        own = None if source is None else source[number]
        alone = solve(plane, mask, workers=1, nodata=nodata, source=own)
        np.testing.assert_array_equal(images[number], alone.image)
        np.testing.assert_array_equal(nnfs[number][mask], alone.nnf[mask])


def grids_made(image, mask):
    with mock.patch.object(grid, "Grid", wraps=grid.Grid) as made:
        da.compute(inpaint(image, mask, workers=1), scheduler="sync")
    return made.call_count


@pytest.mark.parametrize("as_array", [np.asarray, da.from_array])
def test_a_stack_makes_no_more_grids_than_one_plane(stack, mask, as_array):
    assert grids_made(as_array(stack), mask) == grids_made(stack[0], mask) > 0


def test_a_lazy_stack_keeps_nothing_that_is_over_its_limit(stack, mask, monkeypatch):
    monkeypatch.setattr(graph, "MOST_BYTES", 1000)
    assert grids_made(da.from_array(stack), mask) == len(stack) * grids_made(stack[0], mask)


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_a_stored_mask_that_changes_is_not_mixed_with_the_old_one(stack, mask, dtype, monkeypatch):
    monkeypatch.setattr(census, "_MOST_PACKED", 0)  # as if too large to be held, so it is read anew
    stack, old = (2000 * stack).astype(dtype), mask.copy()
    stored = da.map_blocks(lambda: mask.copy(), chunks=mask.shape, meta=mask[:0, :0])
    result = inpaint(da.from_array(stack, (1, -1, -1)), stored)
    result[0].compute()
    mask[200:203, 280:300] = False
    later = result[1].compute()
    assert any(np.array_equal(later, inpaint(stack[1], either)) for either in (old, mask))
