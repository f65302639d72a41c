"""Counts of a mask's pixels, against sums over each cell."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import block_reduce

from napari_exemplar_inpaint.tiling.axes import Axes
from napari_exemplar_inpaint.tiling.inputs import Input, nonzero
from napari_exemplar_inpaint.tiling.planning import census


def census_of(mask, channel=None):
    own = tuple(range(mask.ndim))
    axes = Axes(mask.shape, channel, (), tuple(axis for axis in own if axis != channel))
    return census.Census(Input(mask, own, nonzero), axes, lambda: None)


@given(st.sampled_from([(50, 70), (20, 17, 30)]), st.integers(9, 40), st.sampled_from([0.01, 1]))
def test_counts_do_not_depend_on_the_chunks(shape, chunk, share):
    mask = np.random.default_rng(chunk).random(shape) < share
    for array in (mask, da.from_array(7 * mask, chunk)):
        found = census_of(array)
        expected = block_reduce(mask.reshape(-1, *shape[-2:]), found.cell)
        np.testing.assert_array_equal(found.counts((), []), expected)


def test_channels_that_differ_in_one_pixel_are_noticed():
    mask = np.ones((30, 30, 3), bool)
    assert census_of(mask, channel=2).alike
    mask[29, 29, 2] = False
    assert not census_of(mask, channel=2).alike


@pytest.mark.parametrize("room", [10, 10_000])
def test_a_lazy_mask_is_kept_packed_only_if_it_is_small(monkeypatch, room):
    monkeypatch.setattr(census, "_MOST_PACKED", room)
    mask = da.from_array(np.eye(60, dtype=int), (25, 40))
    kept = census_of(mask).mask.array
    assert (kept is mask) == (room == 10)
    np.testing.assert_array_equal(kept, mask)
