import sys
import threading

import dask.array as da
import numpy as np
import pytest
import zarr
from napari.components import ViewerModel
from npe2 import PluginManager
from numpy.testing import assert_array_equal

from napari_exemplar_inpaint import api, inpaint, methods
from napari_exemplar_inpaint.layers import replay_layers, settings_of
from napari_exemplar_inpaint.layers.result import fill
from napari_exemplar_inpaint.widgets.shared import warming

PLUGIN = "napari-exemplar-inpaint"
PATIENCE = 300_000  # ms; the first fill may compile


def noise(*shape):
    return np.random.default_rng(0).integers(0, 255, shape, np.uint8)


def hole(*shape):
    mask = np.zeros(shape, np.uint8)
    mask[..., 20:28, 22:31] = 1
    return mask


@pytest.fixture
def bare(qtbot):
    """The widget on an empty viewer without a canvas, which is quicker."""
    from napari_exemplar_inpaint.widgets.inpaint.widget import InpaintWidget

    widget = InpaintWidget(ViewerModel())
    qtbot.addWidget(widget)
    return widget


@pytest.fixture
def widget(bare):
    bare.viewer.add_image(noise(48, 56), name="cells")
    bare.viewer.add_labels(hole(48, 56), name="dust")
    return bare


def test_paint_press_flip_and_point_in_a_real_viewer(viewer, mouse, press, qtbot):
    data = noise(100, 120)
    viewer.add_image(data, name="cells")
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Inpaint")
    press(widget, widget.mask_button)
    mouse.stroke((40, 30), (40, 50), (50, 70))
    mask = viewer.layers["cells mask"].data
    assert mask[40, 40] == 1
    assert press(widget, widget.run_button).startswith(f"Filled {mask.sum()} pixels")
    ends = [layer.name.removeprefix("cells ") for layer in viewer.layers[2:]]
    assert ends == ["inpainted", "NNF", "NNF arrows", "filled pixels"]
    result = viewer.layers["cells inpainted"]
    assert result.visible
    assert_array_equal(result.data, inpaint(data, mask))

    for visible in (False, True):
        qtbot.keyClick(mouse.canvas.native, "w")
        assert result.visible == visible
    widget.origin.pointing.click()
    mouse.move((40, 40))
    assert viewer.layers["cells source patch"].data[0].mean(axis=0) == pytest.approx(40, abs=1)
    assert viewer.layers.selection.active is result
    for resume in (widget.mask_button.click, widget.flip):  # by the button, or just by painting
        resume()
        mask[80] = 0
        mouse.stroke((80, 30), (80, 50))
        assert mask[80, 40] == 1
        assert not result.visible

    for section in widget.sections.values():
        section.expand(animate=False)
    qtbot.wait(50)
    assert viewer.window.geometry()[2:] == (1366, 768)
    assert not widget.horizontalScrollBar().isVisible()
    dock.destroyOnClose()
    assert "cells source patch" not in viewer.layers


def test_cancel_removal_and_closing_stop_a_run(viewer, qtbot, monkeypatch):
    from qtpy.QtCore import Qt

    stopped = threading.Semaphore(0)

    def endless(image, mask, *, progress, preview, **_):
        try:
            while True:
                preview((slice(0, 5),), np.full((5, 56), 7, np.uint8))
                progress(0.5)
                threading.Event().wait(0.02)
        finally:
            stopped.release()

    monkeypatch.setattr(fill, "solve", endless)
    data = noise(48, 56)
    viewer.add_image(data.copy(), name="cells")
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Inpaint")
    for stop in (
        lambda: qtbot.mouseClick(widget.runner.cancel_button, Qt.MouseButton.LeftButton),
        lambda: viewer.layers.remove("mask"),
        dock.destroyOnClose,
    ):
        if "mask" not in viewer.layers:
            viewer.add_labels(hole(48, 56), name="mask")
        qtbot.mouseClick(widget.run_button, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: len(viewer.layers) == 3, timeout=PATIENCE)
        assert (viewer.layers[-1].data[:5] == 7).all()  # the preview
        stop()
        assert stopped.acquire(timeout=20)
        qtbot.wait(30)
        assert {layer.name for layer in viewer.layers} <= {"cells", "mask"}
        assert widget.run_button.isEnabled()
    assert_array_equal(viewer.layers["cells"].data, data)


def test_each_sample_is_one_click_away(bare, press):
    PluginManager.instance().discover()
    bare.viewer.open_sample(PLUGIN, "slide")
    assert (bare.choices.image.value.name, bare.choices.mask.value.name) == ("slide", "slide mask")
    bare.viewer.open_sample(PLUGIN, "volume")
    press(bare, bare.run_button)
    record = settings_of(bare.viewer.layers["nuclei inpainted"])
    assert (record["stack_axes"], record["spacing"]) == ([], [1, 0.5, 0.5])


def test_choices_survive_new_renamed_and_moved_layers(widget):
    image, mask = widget.viewer.layers
    widget.viewer.add_shapes(name="edges")
    widget.viewer.add_image(hole(48, 56), name="drawing")
    image.name, mask.name = "a", "b"
    widget.viewer.layers.move(0, 3)
    assert (widget.choices.image.value, widget.choices.mask.value) == (image, mask)
    assert widget.choices.mask.box.current_choice == "b"


def test_mistakes_get_plain_messages_and_the_widget_goes_on(bare, press):
    assert "Open an image" in press(bare, bare.run_button)
    bare.viewer.add_image(noise(48, 56))
    assert "Add a mask layer" in press(bare, bare.run_button)
    mask = bare.viewer.add_labels(np.zeros((48, 56), np.uint8))
    assert "Nothing is masked" in press(bare, bare.run_button)
    mask.data[:] = 1
    assert "mask" in press(bare, bare.run_button)
    mask.data = hole(48, 56)
    bare.choices.nodata.value = "none"
    assert "not a number" in press(bare, bare.run_button)
    assert len(bare.viewer.layers) == 2
    bare.choices.nodata.value, bare.choices.source.value = "", mask
    assert "Copy only from" in press(bare, bare.run_button)
    bare.choices.source.value = None
    assert press(bare, bare.run_button).startswith("Filled 72 pixels")


@pytest.mark.filterwarnings("ignore::napari_exemplar_inpaint.errors.SkippedPlanesWarning")
def test_a_lost_plane_asks_for_3d_and_is_filled_with_it(bare, press):
    bare.viewer.add_image(noise(8, 24, 24))
    press(bare, bare.mask_button)
    bare.choices.mask.value.data[4] = 1
    assert "Set Fill to 3D" in press(bare, bare.run_button)
    bare.choices.planes.value = "3D"
    assert press(bare, bare.run_button).startswith("Filled 576 pixels")


def test_the_brushs_layers_are_not_taken_for_the_mask(widget):
    from napari_exemplar_inpaint.layers.brush.healing import HealingBrush

    widget.viewer.add_layer(HealingBrush(widget.viewer.layers["cells"]).mask_layer)
    assert widget.choices.mask.value.name == "dust"


def test_another_fill_replaces_and_keep_keeps(widget, press):
    layers = widget.viewer.layers
    press(widget, widget.run_button)
    press(widget, widget.another_button)
    assert len(layers) == 6
    assert_array_equal(widget.result.data, inpaint(noise(48, 56), hole(48, 56), seed=1))
    press(widget, widget.keep_button)
    press(widget, widget.run_button)
    assert len(layers) == 10
    layers.clear()
    assert widget.result is None


@pytest.mark.parametrize(("choice", "planes"), [("This plane", [2]), ("Every plane", [0, 1, 2])])
def test_this_plane_or_every_plane_and_the_selected_label(bare, press, choice, planes):
    data, mask = noise(3, 48, 56), 2 * hole(3, 48, 56)
    mask[:, 3, 3] = 1
    bare.viewer.add_image(data)
    bare.viewer.add_labels(mask).selected_label = 2
    bare.viewer.dims.set_current_step(0, 2)
    bare.choices.planes.value, bare.choices.selected_only.value = choice, True
    press(bare, bare.run_button)
    expected = data.copy()
    expected[planes] = inpaint(data[planes], hole(48, 56))
    assert_array_equal(bare.result.data, expected)


@pytest.mark.parametrize("wrap", [np.asarray, lambda data: da.from_array(data, (1, 30, 30))])
def test_this_plane_adds_to_the_planes_filled_so_far(bare, press, wrap):
    data, mask = noise(4, 48, 56), hole(4, 48, 56)
    mask[3] = 0
    bare.viewer.add_image(wrap(data))
    bare.viewer.add_labels(mask)
    bare.choices.planes.value = "This plane"
    said = []
    for plane in (2, 0, 2, 3):
        bare.viewer.dims.set_current_step(0, plane)
        said.append(press(bare, bare.run_button))
    assert said[2].startswith("Filled 144 pixels on 2 planes")
    assert said[3].startswith("Nothing is masked on this plane")
    assert len(bare.viewer.layers) == 6
    expected = data.copy()
    expected[[0, 2]] = inpaint(data[[0, 2]], hole(48, 56))
    assert_array_equal(bare.result.data, expected)
    assert_array_equal(
        replay_layers(settings_of(bare.result), bare.viewer.layers)[0].data, expected
    )


def test_the_first_use_of_each_method_says_that_it_compiles(widget, qtbot, monkeypatch):
    monkeypatch.setattr(api, "is_warm", lambda: False)
    warming.methods_run.clear()
    for method, first in [("auto", True), ("harmonic", True), ("auto", False), ("harmonic", False)]:
        widget.method.value = method
        widget.run_button.click()
        assert ("compiles" in widget.runner.message.text()) == first
        qtbot.waitUntil(lambda: not widget.runner.busy, timeout=PATIENCE)


def test_every_parameter_has_a_control_that_starts_at_its_default(widget):
    for name in methods.names():
        widget.method.value = name
        method, form = methods.get(name), widget.forms[name]
        assert list(form.controls) == [parameter.name for parameter in method.parameters()]
        assert method(**form.values()) == method()
        assert all(getattr(c, "box", c).tooltip for c in form.controls.values())


def test_a_drawn_edge_reaches_the_method_and_comes_back_with_the_settings(widget, press):
    lines = widget.viewer.add_shapes([[(24, 10), (24, 45)]], shape_type="line", name="lines")
    widget.method.value = "harmonic"
    control = widget.forms["harmonic"].controls["edges"]
    control.value = lines
    press(widget, widget.run_button)
    edges = np.zeros((48, 56), bool)
    edges[24, 10:46] = True
    expected = inpaint(noise(48, 56), hole(48, 56), method=methods.Harmonic(edges=edges))
    assert_array_equal(widget.result.data, expected)
    control.value, widget.method.value = None, "auto"
    widget.load(settings_of(widget.result))
    assert (widget.method.value, control.value) == ("harmonic", lines)


def test_overlays_and_the_energy_plot(widget, press):
    press(widget, widget.run_button)
    for box in widget.origin.overlays.values():
        press(widget, box)
    assert [layer.visible for layer in widget.viewer.layers[3:]] == [True] * 7
    widget.viewer.layers["cells match error"].visible = False
    assert not widget.origin.overlays["error"].isChecked()
    assert widget.origin.plot.levels
    assert not widget.origin.plot.grab().isNull()


def test_saved_settings_load_and_replay_to_the_same_bytes(widget, press, dialogs, tmp_path):
    from qtpy.QtWidgets import QApplication

    widget.choices.grow.value, widget.choices.seed.value = 2, 9
    press(widget, widget.run_button)
    expected = widget.result.data
    press(widget, widget.record.save_settings)
    press(widget, widget.record.copy_python)
    assert "seed=9" in QApplication.clipboard().text()
    widget.choices.grow.value, widget.choices.seed.value = 0, 0
    press(widget, widget.record.replay)
    assert widget.result.data is not expected
    assert_array_equal(widget.result.data, expected)
    press(widget, widget.record.load)
    press(widget, widget.run_button)
    assert_array_equal(widget.result.data, expected)
    (tmp_path / "run.json").write_text("{")
    assert "run.json" in press(widget, widget.record.load)


def test_saving_asks_before_it_replaces(widget, press, dialogs, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QMessageBox

    def stored():
        group = zarr.open(tmp_path / "out.ome.zarr", mode="r")
        return group[group.attrs["ome"]["multiscales"][0]["datasets"][0]["path"]]

    dialogs[0] = "out"
    press(widget, widget.run_button)
    first = widget.result.data
    assert press(widget, widget.record.save_image) == "Saved out.ome.zarr."
    press(widget, widget.another_button)
    for answer, expected in [("No", first), ("Yes", widget.result.data)]:
        reply = getattr(QMessageBox.StandardButton, answer)
        monkeypatch.setattr(QMessageBox, "question", lambda *_, reply=reply: reply)
        press(widget, widget.record.save_image)
        assert_array_equal(stored(), expected)


@pytest.mark.skipif(sys.platform == "win32", reason="no file there has such a name")
def test_a_file_name_in_the_question_is_not_taken_for_markup(widget, press, dialogs, monkeypatch):
    from qtpy.QtGui import QTextDocumentFragment
    from qtpy.QtWidgets import QMessageBox

    asked, dialogs[0] = [], "a<b>c.npy"
    monkeypatch.setattr(QMessageBox, "question", lambda *given: asked.append(given[2]))
    for button in (widget.run_button, widget.record.save_button, widget.record.save_button):
        press(widget, button)
    assert QTextDocumentFragment.fromHtml(asked[0]).toPlainText().startswith("a<b>c.npy")


@pytest.mark.parametrize("multiscale", [False, True])
def test_lazy_planes_are_filled_once_and_off_the_gui_thread(
    bare, press, qtbot, monkeypatch, multiscale
):
    threads = []
    method = methods.get("auto")
    original = method._fill

    def spy(*args, **kwargs):
        threads.append(threading.current_thread())
        return original(*args, **kwargs)

    def browse(plane):
        before = len(threads)
        bare.viewer.dims.set_current_step(0, plane)
        at_once = bare.result.visible
        assert not at_once or len(threads) == before
        qtbot.waitUntil(lambda: bare.result.visible, timeout=PATIENCE)
        assert set(bare.viewer.layers["cells NNF arrows"].data[:, 0, 0]) == {plane}
        return at_once

    data = noise(5, 48, 56)
    expected = inpaint(data, hole(48, 56))
    monkeypatch.setattr(method, "_fill", spy)
    lazy = da.from_array(data, (1, 30, 30))
    bare.viewer.add_image([lazy, lazy[:, ::2, ::2]] if multiscale else lazy, name="cells")
    bare.viewer.add_labels(hole(48, 56))
    bare.viewer.dims.set_current_step(0, 1)
    press(bare, bare.run_button)
    per_plane = len(threads)
    assert per_plane > 0
    assert [browse(plane) for plane in (3, 1, 3)] == [False, True, True]
    assert len(threads) == 2 * per_plane
    assert threading.main_thread() not in threads
    assert_array_equal(bare.result.data[0] if multiscale else bare.result.data, expected)


def test_the_mask_follows_the_image(bare):
    viewer, choices = bare.viewer, bare.choices
    one, two = (viewer.add_image(noise(48, 56), name=name) for name in ("one", "two"))
    channel, other = viewer.add_image(noise(48, 56)), viewer.add_image(noise(30, 30))
    masks = [viewer.add_labels(hole(48, 56), name=f"{name} mask") for name in ("one", "two")]
    for image, mask in [(one, masks[0]), (two, masks[1]), (channel, masks[1]), (other, None)]:
        choices.image.value = image
        assert choices.mask.value is mask


def test_the_other_widgets_pick_an_image_and_work_with_a_result(widget, press, qtbot):
    from napari_exemplar_inpaint.widgets.brush.widget import BrushWidget
    from napari_exemplar_inpaint.widgets.masks import MaskWidget

    viewer = widget.viewer
    press(widget, widget.run_button)
    viewer.add_image(hole(48, 56), name="cells_mask")
    brush, finder = BrushWidget(viewer), MaskWidget(viewer)
    for other in (brush, finder):
        qtbot.addWidget(other)
        assert viewer.layers["cells NNF"] not in other.image.candidates()
    assert (brush.image.value.name, finder.image.value.name) == ("cells inpainted", "cells")
    finder.kind.value = "Threshold"
    finder.controls["above"].value = "250"
    press(finder, finder.run_button)
    assert widget.choices.mask.value.name == "cells threshold mask"
    brush.image.value = viewer.layers["cells"]
    press(brush, brush.paint_button)
    assert not widget.result.visible
    assert viewer.layers["brush stroke"] not in widget.choices.mask.candidates()
    brush.show_original.value = True
    viewer.layers.remove("cells")
    qtbot.waitUntil(lambda: viewer.layers["cells healed"].visible, timeout=PATIENCE)
    assert not brush.show_original.enabled


def test_an_image_that_napari_opened_as_labels_is_explained(bare, press, tmp_path):
    import tifffile

    PluginManager.instance().discover()
    tifffile.imwrite(tmp_path / "frame.tif", noise(48, 56).astype(np.int32))
    bare.viewer.open(tmp_path / "frame.tif", plugin="napari")
    assert "Convert to Image" in press(bare, bare.run_button)


def test_the_3d_view_hides_the_original_and_2d_brings_the_mask_back(bare, press):
    image, mask = bare.viewer.add_image(noise(3, 48, 56)), bare.viewer.add_labels(hole(48, 56))
    press(bare, bare.run_button)
    for ndisplay in (3, 2):
        bare.viewer.dims.ndisplay = ndisplay
        assert image.visible == mask.visible == (ndisplay == 2)
    bare.viewer.layers.remove(image)
    assert press(bare, bare.flip_button) == "The original was removed."
