import threading

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_exemplar_inpaint import masks, samples
from napari_exemplar_inpaint.widgets.masks import MaskWidget


@pytest.fixture
def widget(viewer):
    widget = MaskWidget(viewer)
    viewer.window.add_dock_widget(widget)
    return widget


@pytest.fixture
def bare(qtbot):
    """The widget on a viewer without a canvas, which is quicker."""
    viewer = ViewerModel()
    qtbot.addWidget(widget := MaskWidget(viewer))
    return viewer, widget


def press(qtbot, widget, kind=None, **values):
    widget.kind.value = kind or widget.kind.value
    for name, value in values.items():
        widget.controls[name].value = value
    widget.run_button.click()
    qtbot.waitUntil(lambda: not widget.runner.busy, timeout=60_000)
    return widget.runner.message.text()


def test_each_kind_marks_its_own_blemish(qtbot, bare):
    viewer, widget = bare
    data = np.random.default_rng(0).normal(1000, 10, (9, 60, 70)).astype("i4")
    hot, gap, dust = np.zeros((3, *data.shape), bool)
    hot[2, 10, 10] = gap[4, 50:, :] = dust[:, 28:33, 40:45] = True
    data[hot], data[gap], data[dust] = 4095, -1, 500
    image = viewer.add_image(data, name="cells", scale=(1, 0.5, 0.5))
    for kind, values, expected in [
        ("Hot pixels, cosmic rays", {"sigmas": 8}, hot),
        ("No-data values", {"values": "-1, -2"}, gap),
        ("Threshold", {"below": "600"}, gap | dust),
        ("Saturated pixels", {}, hot),
        ("Dust in a time-lapse", {"size": 8, "sigmas": 10}, dust[0]),
    ]:
        assert f"Marked {expected.sum():,} pixel" in press(qtbot, widget, kind, **values)
        assert_array_equal(viewer.layers[-1].data, expected)
        assert_array_equal(viewer.layers[-1].extent.world[:, -2:], image.extent.world[:, -2:])


@pytest.mark.parametrize(
    ("sample", "kind", "find"),
    [
        (samples.pen_marks, "Pen marks", masks.from_ink),
        (samples.striped_sinogram, "Dead or hot lines, stripes", masks.from_lines),
        (samples.dusty_movie, "Dust in a time-lapse", masks.from_static_dust),
    ],
)
def test_the_samples_blemishes_are_found_as_by_the_function(qtbot, bare, sample, kind, find):
    ((data, options, _),), (viewer, widget) = sample(), bare
    viewer.add_image(data, **options)
    assert press(qtbot, widget, kind).startswith("Marked")
    assert_array_equal(viewer.layers[1].data, find(data))


def test_a_hint_names_the_control_and_a_value_that_finds_it(qtbot, bare):
    data, (viewer, widget) = np.random.default_rng(0).normal(1000, 10, (60, 70)), bare
    data[20, 30] += 200
    viewer.add_image(data)
    said = press(qtbot, widget, sigmas=100)
    assert "(20, 30)" in said
    press(qtbot, widget, sigmas=float(said.rpartition("Stands out (σ): ")[2].rstrip(".")))
    assert viewer.layers[1].data[20, 30]


def test_a_mask_is_replaced_until_it_is_painted_on(viewer, qtbot, mouse, widget):
    data = np.zeros((40, 40, 3), np.uint8)
    data[10, 10, 1] = 200
    viewer.add_image(data, rgb=True)
    press(qtbot, widget, "Threshold", above="100")
    widget.grow.value = 1
    press(qtbot, widget)
    assert len(viewer.layers) == 2
    assert_array_equal(viewer.layers[1].data, ndimage.binary_dilation(data[..., 1]))
    viewer.layers[1].mode = "paint"
    mouse.stroke((30, 30))
    press(qtbot, widget)
    assert [layer.data[30, 30] for layer in viewer.layers[1:]] == [1, 0]


def test_messages(qtbot, bare):
    viewer, widget = bare
    assert press(qtbot, widget).startswith("Open an image first")
    viewer.add_image(np.ones((20, 20)))
    assert press(qtbot, widget).startswith("Nothing was found.")
    assert "time-lapse" in press(qtbot, widget, "Dust in a time-lapse")
    assert "not a number" in press(qtbot, widget, "Threshold", above="high")
    assert "one number" in press(qtbot, widget, above="0,5")
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("what", ["layer", "widget"])
def test_removal_in_mid_run(viewer, qtbot, widget, what):
    gate = threading.Event()
    gate.set()
    slow = da.ones((20, 20)).map_blocks(lambda block: block * gate.wait(60), dtype=float)
    image = viewer.add_image(slow, contrast_limits=(0, 1), cache=False, visible=False)
    gate.clear()
    widget.kind.value = "Threshold"
    widget.controls["above"].value = "1"
    widget.run_button.click()
    assert widget.runner.busy
    if what == "layer":
        viewer.layers.remove(image)
    else:
        viewer.window.remove_dock_widget(widget)
    gate.set()
    qtbot.waitUntil(
        lambda: "exemplar-inpaint" not in [t.name for t in threading.enumerate()], timeout=60_000
    )
    qtbot.wait(30)
    assert not widget.runner.busy and len(viewer.layers) == (what == "widget")
