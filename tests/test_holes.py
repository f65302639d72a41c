"""`solve`, the layers and the command fill the same pixels."""

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image
from scipy import ndimage

from napari_exemplar_inpaint import inpaint, inpaint_layers
from napari_exemplar_inpaint.cli import main
from napari_exemplar_inpaint.holes import pixels_to_fill


@pytest.mark.parametrize("grow", [0, 2])
def test_one_rule_for_no_data(mottled, tmp_path, monkeypatch, grow):
    image = mottled((30, 30, 3))
    image[5, 5], image[20, 20] = 0, (200, 0, 0)
    holes = ndimage.distance_transform_edt(image != 0, (1, 1, 99)) <= grow
    expected = inpaint(image, holes if grow else None, nodata=0, channel_axis=2)
    assert expected[20, 20, 0] == 200 and expected.all()

    result = inpaint_layers(Image(image, rgb=True), nodata=0, grow=grow)[0]
    np.testing.assert_array_equal(result.data, expected)
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", image)
    assert main(f"a.npy -o b.npy --axes yxc --nodata 0 --grow {grow}".split()) == 0
    np.testing.assert_array_equal(np.load("b.npy"), expected)


@pytest.mark.parametrize("wrap", [np.asanyarray, lambda a: da.from_array(a, 4, asarray=False)])
@pytest.mark.parametrize(
    ("options", "count"), [({}, 7), ({"time_axis": 0}, 5), ({"stack_axes": 2}, 5)]
)
def test_a_mask_grows_along_spatial_axes_only(wrap, options, count):
    image = np.ma.masked_array(np.ones((9, 9, 9)))
    image[4, 4, 4] = np.ma.masked
    assert pixels_to_fill(wrap(image), grow=1, **options).sum() == count
