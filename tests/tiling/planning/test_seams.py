"""Periodic axes."""

import dask.array as da
import numpy as np
import pytest

from napari_exemplar_inpaint import inpaint, solve


def test_a_hole_at_one_end_is_filled_from_the_other():
    """Across a gap of straight sides, the harmonic fill is the straight line between them."""
    image = np.tile(np.arange(100.0), (40, 1))
    mask = np.zeros(image.shape, bool)
    mask[:, :9] = True
    filled = inpaint(image, mask, method="harmonic", wrap_axes=1)
    line = np.linspace(99, 9, 11)[1:-1]
    np.testing.assert_allclose(filled[:, :9], np.tile(line, (40, 1)), atol=0.5)
    np.testing.assert_allclose(inpaint(image, mask, method="harmonic")[mask], 9, atol=0.5)


@pytest.mark.parametrize("name", ["auto", "nl_means", "biharmonic"])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_hole_across_the_seam_shows_no_more_of_a_step_there_than_at_its_rim(mottled, name, axis):
    image = mottled((128, 128)) + 60 * np.sin(np.arange(128) * 2 * np.pi / 128)
    mask = np.zeros(image.shape, bool)
    mask[30:100, :10] = mask[30:100, -10:] = True
    arrays = [np.swapaxes(each, 1, axis) for each in (image, mask)]
    solution = solve(*arrays, method=name, wrap_axes=axis)
    filled = np.swapaxes(solution.image, 1, axis)[30:100]
    steps = np.abs(filled - np.roll(filled, 1, axis=1)).mean(axis=0)
    assert steps[0] < 1.5 * steps[[10, -10]].mean()
    if name != "biharmonic":
        sources = np.argwhere(arrays[1]) + solution.nnf[arrays[1]]
        assert sources.min() >= 0
        assert not arrays[1][tuple(sources.T)].any()
    lazy = inpaint(da.from_array(arrays[0], 50), arrays[1], method=name, wrap_axes=axis)
    np.testing.assert_array_equal(lazy, solution.image)


def test_a_corner_is_filled_from_all_four(mottled):
    image, mask = mottled((96, 96)).astype(float), np.zeros((96, 96), bool)
    mask[44:52, 44:52] = True
    expected = inpaint(image, mask, method="harmonic")
    rolled = [np.roll(each, (44, 44), (0, 1))[::-1, ::-1] for each in (image, mask, expected)]
    filled = inpaint(*rolled[:2], method="harmonic", wrap_axes=(0, 1))
    np.testing.assert_allclose(filled, rolled[2], atol=0.5)
