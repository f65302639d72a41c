import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.layers.utils.stack_utils import stack_to_images
from numpy.testing import assert_array_equal

from napari_exemplar_inpaint import inpaint, inpaint_layers, solve
from napari_exemplar_inpaint.layers import HealingBrush, as_python, overlay, show_result
from napari_exemplar_inpaint.layers.channels import channel_groups, common_name

HOLE = np.pad(np.ones((8, 9), np.uint8), [(20, 20), (22, 25)])
DATA = np.random.default_rng(0).integers(100, 200, (2, *HOLE.shape), np.uint16)


@pytest.mark.parametrize(
    "wrap",
    [np.array, lambda a: da.from_array(a, 30), lambda a: [a, a[::2, ::2]]],
    ids=["numpy", "dask", "pyramid"],
)
def test_results_come_first_and_in_order_and_then_one_set_of_overlays(wrap):
    channels = [
        Image(wrap(DATA[k]), name=f"c{k}", colormap=c) for k, c in enumerate(["red", "cyan"])
    ]
    *results, _, _, filled = inpaint_layers(channels, Labels(HOLE))
    expected = solve(DATA, HOLE, channel_axis=0)

    def finest(layer):
        return np.asarray(layer.data[0] if layer.multiscale else layer.data)

    assert_array_equal([finest(layer) for layer in results], expected.image)
    assert [(x.name, x.colormap.name, x.visible) for x in results] == [
        ("c0 inpainted", "red", True),
        ("c1 inpainted", "cyan", True),
    ]
    assert_array_equal(finest(filled), HOLE)
    both = np.sqrt((expected.uncertainty**2).mean(axis=0))
    assert finest(overlay(filled, "uncertainty")) == pytest.approx(both)


def test_each_channel_keeps_its_dtype_and_its_own_holes():
    with_gaps = np.where(HOLE, np.nan, DATA[1]).astype("f4")
    whole, mended, *_ = inpaint_layers([Image(DATA[0]), Image(with_gaps)])
    assert_array_equal(whole.data, DATA[0], strict=True)
    assert mended.data.dtype == "f4" and np.isfinite(mended.data).all()


def test_a_joint_result_replaces_those_of_its_channels_and_has_a_script():
    viewer = ViewerModel()
    channels, mask = viewer.add_image(DATA, channel_axis=0), viewer.add_labels(HOLE)
    show_result(viewer, inpaint_layers(channels[0], mask))
    show_result(viewer, layers := inpaint_layers(channels, mask))
    assert list(viewer.layers) == [*channels, mask, *layers]
    exec(as_python(layers[0]), script := {"viewer": viewer})
    assert_array_equal(script["layers"][1].data, layers[1].data)


@pytest.mark.parametrize("wrap", [np.array, da.from_array])
def test_the_brush_heals_all_channels_and_its_script_does_too(wrap):
    viewer = ViewerModel()
    brush = HealingBrush(viewer.add_image(wrap(DATA), channel_axis=0))
    brush.heal((24, 26), 9)
    expected = inpaint(DATA, np.asarray(brush.mask), channel_axis=0)
    assert_array_equal([np.asarray(layer.data) for layer in brush.layers], expected)
    exec(brush.as_python(), {"viewer": viewer})
    assert_array_equal(viewer.layers[3].data, expected[1])


@pytest.mark.parametrize(
    ("other", "words"),
    [({"data": DATA[1, 1:]}, "shapes differ"), ({"data": DATA[1], "scale": (2, 2)}, "scale")],
)
def test_layers_that_are_not_one_image_are_refused(other, words):
    with pytest.raises(ValueError, match=words):
        inpaint_layers([Image(DATA[0]), Image(**other)], HOLE)


def test_groups_are_found_as_napari_makes_them():
    viewer = ViewerModel()
    first = viewer.add_image(DATA, channel_axis=0, name="cells")
    viewer.add_image(DATA[0])
    second = stack_to_images(Image(DATA, name="my stack"), 0)
    viewer.layers.extend(second)
    assert channel_groups(viewer.layers) == [first, second]
    assert [common_name([x.name for x in g]) for g in (first, second)] == ["cells", "my stack"]
    assert common_name(["DAPI healed", "GFP healed"]) == "DAPI + GFP healed"
