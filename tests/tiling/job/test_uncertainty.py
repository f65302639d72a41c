"""The second pass, which gives the error bars."""

import dask.array as da
import numpy as np
import pytest

from napari_exemplar_inpaint import methods, solve


@pytest.mark.parametrize("tiled", [False, True])
def test_lazy_and_in_memory_agree(request, mottled, tiled):
    if tiled:
        request.getfixturevalue("small_jobs")
    image = np.stack([mottled((2, 150, 200), seed) for seed in range(2)], axis=1)
    mask = np.zeros((150, 200), bool)
    mask[70:74] = mask[10:20, 10:20] = True
    expected = solve(image, mask, channel_axis=1).uncertainty
    lazy = solve(da.from_array(image, (1, 1, 64, 90)), mask, channel_axis=1).uncertainty
    assert (lazy.dtype, lazy.shape) == (np.float32, image.shape)
    np.testing.assert_array_equal(lazy, expected)
    np.testing.assert_array_equal(expected > 0, np.broadcast_to(mask, image.shape))


def test_in_white_noise_the_bar_is_each_channels_own_deviation():
    deviations = np.array([1e-3, 50.0])
    image = 7 + deviations * np.random.default_rng(0).normal(size=(96, 96, 2))
    mask = np.zeros((96, 96), bool)
    mask[40:50, 40:50] = True
    bars = solve(image, mask, channel_axis=-1, method=methods.Auto(grain=0)).uncertainty
    np.testing.assert_allclose(np.median(bars[mask], axis=0), deviations, rtol=0.25)
