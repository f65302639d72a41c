import threading

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_exemplar_inpaint import api, inpaint
from napari_exemplar_inpaint.layers.brush import strokes as brush_strokes
from napari_exemplar_inpaint.layers.brush.healing import HealingBrush
from napari_exemplar_inpaint.widgets.brush.widget import BrushWidget

PATIENCE = 180_000  # ms; the first fill may have to compile


def noise(*shape):
    return np.random.default_rng(0).integers(100, 200, shape, np.uint16)


def disc(shape, centre, radius=5):
    y, x = np.ogrid[: shape[0], : shape[1]]
    return (y - centre[0]) ** 2 + (x - centre[1]) ** 2 <= radius**2


@pytest.fixture
def start(viewer, qtbot):
    def start():
        widget = BrushWidget(viewer)
        viewer.window.add_dock_widget(widget)
        widget.size_box.value = 10
        widget.paint_button.click()
        settle(qtbot, widget)
        return widget

    return start


@pytest.fixture
def gate(monkeypatch):
    """Holds up the fills until it is set, and notes that they are off the GUI thread."""
    gate, solve = threading.Event(), brush_strokes.solve

    def slow(*args, **options):
        assert threading.current_thread() is not threading.main_thread()
        gate.wait(60)
        return solve(*args, **options)

    monkeypatch.setattr(brush_strokes, "solve", slow)
    yield gate
    gate.set()


def settle(qtbot, widget):
    qtbot.waitUntil(lambda: not (widget.runner.busy or widget.brush.waiting), timeout=PATIENCE)


def threads_end(qtbot):
    running = threading.enumerate
    qtbot.waitUntil(lambda: "exemplar-inpaint" not in [t.name for t in running()], timeout=PATIENCE)
    qtbot.wait(30)


def test_a_stroke_is_filled_on_release_and_undone_by_key(viewer, qtbot, mouse, start):
    data = noise(80, 90)
    data[38:43, 20:61] = 5000
    original = viewer.add_image(data.copy(), scale=(0.2, 0.2), translate=(10, 0))
    widget = start()
    layer, camera = widget.brush.layer, viewer.scene.camera
    before = camera.center
    mouse.stroke((18, 4), (18, 8), (18, 12))
    settle(qtbot, widget)
    hole = np.any([disc(data.shape, (40, x)) for x in range(20, 61)], axis=0)
    healed = inpaint(data, hole)
    assert_array_equal(layer.data, healed)
    assert_array_equal(widget.brush.mask_layer.data, hole)
    assert_array_equal(original.data, data)
    assert camera.center == before and viewer.layers["brush stroke"].opacity == 0

    canvas, control = mouse.canvas.native, Qt.KeyboardModifier.ControlModifier
    qtbot.keyClick(canvas, Qt.Key.Key_Z, control)
    assert_array_equal(layer.data, data)
    qtbot.keyClick(canvas, Qt.Key.Key_Z, control | Qt.KeyboardModifier.ShiftModifier)
    assert_array_equal(layer.data, healed)
    qtbot.keyClick(canvas, "]")
    assert widget.size_box.value == 11

    qtbot.keyPress(canvas, Qt.Key.Key_Space)
    mouse.stroke((14, 4), (14, 8), (14, 12))
    qtbot.keyRelease(canvas, Qt.Key.Key_Space)
    assert camera.center != before and not camera.mouse_pan
    assert len(widget.brush.record["strokes"]) == 1 and not widget.brush.waiting

    viewer.layers.remove(widget.brush.mask_layer)
    widget.show_changes.value = True
    assert viewer.layers[2] is widget.brush.mask_layer and viewer.layers[2].visible
    widget.show_original.value = True
    assert original.visible and not layer.visible


def test_a_dab_is_filled_while_the_button_is_down_unless_something_changes(
    viewer, qtbot, mouse, start, monkeypatch
):
    image = viewer.add_image(noise(80, 90))
    widget, fills, solve = start(), [], brush_strokes.solve
    monkeypatch.setattr(brush_strokes, "solve", lambda *a, **k: fills.append(1) or solve(*a, **k))

    def dab(spot, meanwhile=lambda: None):
        fills.clear()
        mouse.press(spot)
        threads_end(qtbot)
        assert len(fills) == 1 and not widget.brush.mask[spot]
        meanwhile()
        mouse.release(spot)
        settle(qtbot, widget)
        return len(fills)

    assert dab((20, 20)) == 1
    assert dab((20, 27), lambda: (widget.undo(), widget.redo())) == 2
    assert dab((27, 24), lambda: widget.size_box.native.stepUp()) == 2
    expected = HealingBrush(image)
    for spot, size in [((20, 20), 10), ((20, 27), 10), ((27, 24), 11)]:
        expected.heal(spot, size)
    assert widget.brush.record == expected.record
    assert_array_equal(widget.brush.layer.data, expected.image)


def test_strokes_made_while_filling_are_queued(viewer, qtbot, mouse, start, gate):
    viewer.add_image(noise(80, 90))
    widget = start()
    spots = [(20, 20), (24, 24), (60, 70), (60, 20)]
    for spot in spots:
        mouse.stroke(spot)
    assert widget.brush.waiting == len(viewer.layers["brush stroke"].data) == 4
    widget.undo_button.click()
    gate.set()
    settle(qtbot, widget)
    assert [stroke["path"] for stroke in widget.brush.record["strokes"]] == [
        [list(spot)] for spot in spots[:3]
    ]
    assert_array_equal(widget.brush.mask, np.any([disc((80, 90), s) for s in spots[:3]], axis=0))


def test_cancel_drops_the_queue_and_redo_brings_it_back(viewer, qtbot, mouse, start, gate):
    viewer.add_image(noise(80, 90))
    widget = start()
    mouse.stroke((20, 20))
    mouse.stroke((60, 60))
    widget.runner.cancel_button.click()
    gate.set()
    threads_end(qtbot)
    assert not widget.runner.busy and not widget.brush.mask.any()
    widget.redo_button.click()
    settle(qtbot, widget)
    assert_array_equal(widget.brush.mask, disc((80, 90), (20, 20)))


def test_kernels_compile_in_the_background_while_strokes_wait(viewer, qtbot, mouse, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(api, "is_warm", lambda: False)
    monkeypatch.setattr(api, "warm_up", lambda: compiled.wait(60))
    viewer.add_image(noise(80, 90))
    widget = BrushWidget(viewer)
    viewer.window.add_dock_widget(widget)
    widget.paint_button.click()
    mouse.stroke((40, 40))
    assert "Getting ready" in widget.runner.message.text() and widget.brush.waiting == 1
    compiled.set()
    settle(qtbot, widget)
    assert_array_equal(widget.brush.mask, disc((80, 90), (40, 40), 15))


@pytest.mark.parametrize("what", ["working copy", "all layers", "widget"])
def test_removal_in_mid_run(viewer, qtbot, mouse, start, gate, what):
    original = viewer.add_image(noise(80, 90))
    double_clicks = list(viewer.mouse_double_click_callbacks)
    widget = start()
    brush = widget.brush
    mouse.stroke((20, 20))
    mouse.stroke((60, 60))
    if what == "widget":
        viewer.window.remove_dock_widget(widget)
        widget.deleteLater()
    elif what == "all layers":
        viewer.layers.select_all()
        viewer.layers.remove_selected()
    else:
        viewer.layers.remove(brush.layer)
    gate.set()
    threads_end(qtbot)
    assert_array_equal(brush.layer.data, original.data)
    assert "brush stroke" not in viewer.layers and viewer.scene.camera.mouse_pan
    assert viewer.mouse_double_click_callbacks == double_clicks
    assert original.visible == (what != "widget")

    if what == "all layers":
        viewer.add_layer(original)
    again = start()
    assert (again.brush is brush) == (what == "widget")
    mouse.stroke((40, 40))
    settle(qtbot, again)
    assert_array_equal(again.brush.mask, disc((80, 90), (40, 40)))


def test_the_shown_plane_of_a_lazy_pyramid_changes_on_screen(viewer, qtbot, mouse, start):
    data = np.zeros((3, 3000, 3000), np.uint8)
    data[:, 1480:1520, 980:1020] = 255
    levels = [da.from_array(data[:, ::f, ::f], (1, 500, 500)) for f in (1, 2, 4, 8)]
    viewer.add_image(levels, contrast_limits=(0, 255))
    viewer.dims.set_current_step(0, 2)
    widget = start()
    widget.size_box.value = 90
    assert viewer.screenshot(flash=False)[..., 0].max() == 255
    mouse.stroke((1500, 1000))
    settle(qtbot, widget)
    widget.paint_button.click()
    assert viewer.screenshot(flash=False)[..., 0].max() == 0
    assert widget.brush.image[:, 1400:1600, 900:1100].max(axis=(1, 2)).compute().tolist() == [
        255,
        255,
        0,
    ]


def test_a_large_image_is_a_plain_layer_again_when_the_brush_is_put_down(
    viewer, qtbot, mouse, start
):
    data = noise(2100, 2100)
    viewer.add_image(data, name="big")
    widget = start()
    assert viewer.layers["big healed"].multiscale
    mouse.stroke((1000, 1000))
    settle(qtbot, widget)
    widget.paint_button.click()
    assert [layer.name for layer in viewer.layers] == ["big", "big healed", "big healed mask"]
    assert isinstance(viewer.layers[1].data, np.ndarray)
    assert_array_equal(viewer.layers[1].data, widget.brush.image)
    assert viewer.layers[2].data.sum() == 81
    widget.paint_button.click()
    widget.undo_button.click()
    assert_array_equal(viewer.layers["big healed"].data[0], data)


def test_errors_are_plain_and_the_next_stroke_works(viewer, qtbot, mouse, start):
    viewer.add_image(noise(80, 90))
    widget = start()
    widget.nodata.value = "gap"
    mouse.stroke((20, 20))
    assert "'gap' is not a number" in widget.runner.message.text()
    widget.nodata.value, widget.size_box.value = "", 500
    mouse.stroke((20, 20))
    settle(qtbot, widget)
    assert "masked" in widget.runner.message.text()
    widget.size_box.value = 10
    mouse.stroke((20, 20))
    settle(qtbot, widget)
    assert_array_equal(widget.brush.mask, disc((80, 90), (20, 20)))
    assert widget.runner.message.text() == ""


def test_the_record_is_copied_saved_and_replayed(viewer, qtbot, start, tmp_path, monkeypatch):
    earlier = HealingBrush(viewer.add_image(noise(80, 90)))
    earlier.heal([(20, 20), (30, 50)], 8)
    earlier.save(tmp_path / "in.json")
    widget = start()
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "in.json"), ""))
    widget.record.replay_button.click()
    settle(qtbot, widget)
    assert_array_equal(widget.brush.layer.data, earlier.image)
    widget.record.buttons["Copy sentence"].click()
    assert QApplication.clipboard().text() == earlier.methods_sentence()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    widget.record.buttons["Save strokes…"].click()
    assert (tmp_path / "out").read_text() == (tmp_path / "in.json").read_text()
    widget.record.buttons["Save OME-Zarr…"].click()
    settle(qtbot, widget)
    assert (tmp_path / "out.ome.zarr" / "labels" / "filled").is_dir()
