import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.measure import block_reduce
from skimage.transform import resize

from napari_exemplar_inpaint import inpaint, inpaint_layers

REDUCERS = {
    "strides": lambda a: a[..., ::2, ::2],
    "means": lambda a: block_reduce(a[: len(a) // 2 * 2, : a.shape[1] // 2 * 2], 2, np.mean),
    "smoothed": lambda a: resize(a, [int(n / 2.5) for n in a.shape], preserve_range=True),
}


def pyramid(data, reduce):
    levels = [data]
    for _ in range(3):
        levels.append(reduce(levels[-1]).astype(data.dtype))
    return levels


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("reduce", REDUCERS.values(), ids=REDUCERS)
def test_every_level_shows_the_fill_and_is_otherwise_untouched(reduce, lazy):
    data = np.random.default_rng(0).integers(90, 110, (601, 555), np.uint16)
    mask = np.zeros(data.shape, bool)
    mask[500:524, 500:524] = mask[-9:, :9] = mask[41, 100:130] = True  # the first is on four tiles
    data[mask] = 1000
    levels = pyramid(data, reduce)
    image = Image([da.from_array(x, 200) for x in levels] if lazy else levels, multiscale=True)
    result, colours, _, filled = inpaint_layers(image, Labels(mask))
    assert result.multiscale and colours.multiscale and filled.multiscale
    assert_array_equal(result.data[0], inpaint(data, mask))
    assert_array_equal(filled.data[0], mask)
    for before, after, marked in zip(levels, result.data, filled.data, strict=True):
        assert isinstance(after, da.Array) == lazy
        assert (after.shape, after.dtype) == (before.shape, before.dtype)
        assert before.max() > 200
        assert np.asarray(after).max() <= 110
        far = ndimage.distance_transform_edt(np.asarray(marked) == 0) > 5
        assert_array_equal(np.asarray(after)[far], before[far])


def test_a_coarse_mask_on_an_rgb_pyramid_gives_block_means_of_the_fill():
    data = np.random.default_rng(0).integers(0, 255, (2, 64, 80, 3), np.uint8)
    coarse = np.zeros((16, 20), np.uint8)
    coarse[5:8, 6:9] = 1
    levels = [da.from_array(x, (1, 32, 32, 3)) for x in (data, data[:, ::4, ::4])]
    result = inpaint_layers(
        Image(levels, multiscale=True, rgb=True), Labels(coarse, scale=(4, 4), translate=(1.5, 1.5))
    )[0]
    expected = inpaint(data, np.kron(coarse, np.ones((4, 4))), channel_axis=-1)
    assert_array_equal(result.data[0], expected)
    means = np.rint(block_reduce(expected, (1, 4, 4, 1), np.mean))
    assert_array_equal(result.data[1][:, 5:8, 6:9], means[:, 5:8, 6:9])
