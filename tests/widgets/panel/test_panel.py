"""The whole job in the panel, and the traps on its way."""

import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from numpy.testing import assert_array_equal

from napari_exemplar_inpaint import inpaint, load_settings, masks, samples, solve, validate
from napari_exemplar_inpaint.layers import replay_layers, settings_of

PLUGIN = "napari-exemplar-inpaint"
PATIENCE = 300_000  # ms; the first fill may compile
HOLE = np.pad(np.ones((8, 9), np.uint8), [(20, 36), (22, 41)])
PAINT, FIND, HEAL = range(3)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(100, 200, (*shape, *HOLE.shape), np.uint16)


def specked(*shape, seed=0):
    data = noise(*shape, seed=seed)
    data[..., 10 + seed, 12], data[..., 40, 50] = 60_000, 3000
    return data


@pytest.fixture
def panel(qtbot):
    """The panel on an empty viewer without a canvas, which is quicker."""
    from napari_exemplar_inpaint.widgets.panel import Panel

    panel = Panel(ViewerModel())
    qtbot.addWidget(panel)
    return panel


def find_above(panel, value):
    panel.way.setCurrentIndex(FIND)
    panel.finder.kind.value = "Threshold"
    panel.finder.controls["above"].value = str(value)


def test_channels_are_offered_filled_and_flipped_as_one(panel, press):
    data = noise(3)
    channels = panel.viewer.add_image(data, channel_axis=0, name="cells")
    panel.viewer.add_labels(HOLE, name="cells mask")
    assert panel.choices.image.box.current_choice == "cells (3 channels)"
    press(panel, panel.run_button)
    results = list(panel.viewer.layers[4:])
    assert_array_equal([layer.data for layer in results], inpaint(data, HOLE, channel_axis=0))
    assert set(panel.viewer.layers.selection) == set(results)
    for showing in (results, channels, results):
        assert [x for x in panel.viewer.layers if x.visible and x.name != "cells mask"] == showing
        press(panel, panel.flip_button)
    press(panel, panel.flip_button)
    toggled = []
    for layer in panel.viewer.layers:
        layer.events.visible.connect(toggled.append)
    press(panel, panel.another_button)
    assert not toggled  # each costs napari a rebuilding of its scene


def test_another_fill_changes_the_layers_in_place(panel, press):
    layers, changes = panel.viewer.layers, []
    panel.viewer.add_image(noise(), name="cells")
    panel.viewer.add_labels(HOLE)
    press(panel, panel.run_button)
    assert [layer.name for layer in layers[2:]] == ["cells inpainted"]
    for kind in ("uncertainty", "nnf"):
        press(panel, panel.origin.overlays[kind])
    assert not panel.origin.key.isHidden()
    panel.result.gamma = 0.5
    layers.events.inserted.connect(changes.append)
    layers.events.removed.connect(changes.append)
    press(panel, panel.another_button)
    expected = solve(noise(), HOLE, seed=1)
    assert not changes and panel.result.gamma == 0.5 and settings_of(panel.result)["seed"] == 1
    assert_array_equal(panel.result.data, expected.image)
    assert_array_equal(layers["cells uncertainty"].data, expected.uncertainty)
    assert layers["cells uncertainty"].visible
    layers["cells uncertainty"].contrast_limits = (0, 12.5)
    assert panel.origin.uncertainty_key.high.text().startswith("± 12.5")


def test_filling_a_result_again_says_that_the_record_has_one_step(panel, press):
    panel.viewer.add_image(noise())
    panel.viewer.add_labels(HOLE)
    assert "filled before" not in press(panel, panel.run_button)
    panel.choices.image.value = panel.result
    assert "filled before" in press(panel, panel.run_button)


def test_a_second_image_takes_over_without_the_firsts_mask_or_result(panel, press):
    first = panel.viewer.add_image(noise())
    panel.viewer.add_labels(HOLE)
    press(panel, panel.run_button)
    second = panel.viewer.add_image(noise(seed=1))
    assert (panel.choices.image.value, panel.choices.mask.value) == (second, None)
    assert not panel.save_button.isEnabled()
    panel.choices.image.value = first
    assert panel.save_button.isEnabled()


@pytest.mark.parametrize(
    ("choice", "frames"),
    [("Their own plane", [3]), ("Nearby planes", [1, 2, 3, 4, 5]), ("All planes", range(7))],
)
def test_a_mark_reaches_the_planes_that_are_chosen(panel, press, choice, frames):
    data = noise(7)
    panel.viewer.add_image(data)
    press(panel, panel.mask_button)
    panel.choices.mask.value.data[3] = HOLE
    panel.choices.spread.kind.value = choice
    said = press(panel, panel.run_button)
    assert f"on {len(frames)} of 7 planes" in said and ("All planes" in said) == (len(frames) == 1)
    expected = data.copy()
    expected[frames] = inpaint(data[frames], HOLE)
    assert_array_equal(panel.result.data, expected)
    assert_array_equal(
        replay_layers(settings_of(panel.result), panel.viewer.layers)[0].data, expected
    )


def test_the_choice_of_all_planes_does_not_outlive_its_image(panel):
    panel.viewer.add_image(noise(3))
    panel.choices.spread.kind.value = "All planes"
    panel.viewer.layers.clear()
    panel.viewer.add_image(noise(4))
    assert panel.arguments()["spread"] == {}


def test_a_layer_with_a_time_axis_is_filled_as_a_movie(panel, press):
    panel.viewer.add_image(noise(4), axis_labels=("t", "y", "x"))
    panel.choices.spread.kind.value = "All planes"
    press(panel, panel.mask_button)
    panel.choices.mask.value.data[:] = HOLE
    assert panel.choices.mask.value.ndim == 2 and panel.choices.planes.value == "Movie"
    press(panel, panel.run_button)
    assert_array_equal(panel.result.data, inpaint(noise(4), HOLE, time_axis=0))


def test_a_finders_mask_follows_its_settings_and_is_in_the_record(panel, press, qtbot):
    layers = panel.viewer.layers
    panel.viewer.add_image(specked(), name="sky")
    panel.show()
    for limit, count in [(10_000, 1), (1000, 2)]:
        find_above(panel, limit)
        qtbot.waitUntil(
            lambda count=count: len(layers) == 2 and layers[1].data.sum() == count, timeout=PATIENCE
        )
    press(panel, panel.run_button)
    record = settings_of(panel.result)
    assert record["find"] == [{"finder": "threshold", "settings": {"above": 1000, "below": None}}]
    assert panel.result.contrast_limits[1] < 200  # the specks had set them
    assert panel.result.contrast_limits_range[1] < 1000
    panel.flip()
    assert layers["sky"].contrast_limits == panel.result.contrast_limits
    find_above(panel, 5)
    panel.load(record)
    assert panel.finder.settings()["above"] == 1000


def test_a_mask_counts_from_the_moment_that_it_shows(panel, qtbot):
    panel.viewer.add_image(specked())
    find_above(panel, 1000)
    current = []
    panel.finder.found.connect(lambda mask: current.append(panel.finder.whole_mask is mask))
    panel.show()
    qtbot.waitUntil(lambda: bool(current), timeout=PATIENCE)
    assert current == [True]


@pytest.mark.parametrize("ending", ["found", "cancelled", "another way"])
def test_the_panel_is_busy_while_it_searches_for_a_fill(panel, qtbot, ending):
    gate, data = threading.Event(), specked()
    gate.set()
    slow = da.from_array(data).map_blocks(lambda block: block * gate.wait(60), dtype=data.dtype)
    panel.viewer.add_image(slow, contrast_limits=(0, 200), cache=False, visible=False)
    find_above(panel, 1000)
    panel.steps["Mark"].collapse(animate=False)
    buttons = [panel.run_button, panel.test_button, panel.folder_button, panel.open_button]
    gate.clear()
    panel.run_button.click()
    assert panel.steps["Mark"].isExpanded() and not any(b.isEnabled() for b in buttons)
    if ending == "cancelled":
        panel.finder.runner.cancel_button.click()
    elif ending == "another way":
        panel.way.setCurrentIndex(PAINT)
        assert all(b.isEnabled() for b in buttons)
    gate.set()
    qtbot.waitUntil(lambda: not (panel.finder.runner.busy or panel.runner.busy), timeout=PATIENCE)
    assert all(b.isEnabled() for b in buttons)
    assert (panel.choices.mask.value is None) == (ending == "cancelled")
    assert (panel.result is not None) == (ending == "found")


def test_on_a_large_image_only_the_view_is_searched_until_the_fill(panel, qtbot):
    seen, data = set(), specked(3)

    def spy(block, block_id=None):
        seen.add(block_id[0])
        return block

    lazy = da.from_array(data, (1, -1, -1)).map_blocks(spy, meta=data[:0, :0, :0])
    image = panel.viewer.add_image(lazy, contrast_limits=(0, 200), scale=(2, 3, 3), rotate=30)
    panel.viewer.dims.set_current_step(0, 2)
    seen.clear()
    panel.show()
    find_above(panel, 10_000)
    qtbot.waitUntil(lambda: len(panel.viewer.layers) == 2, timeout=PATIENCE)
    preview = panel.viewer.layers[1]
    (marked,) = np.argwhere(preview.data)
    assert preview.data_to_world(marked) == pytest.approx(image.data_to_world((2, 10, 12)))
    assert seen <= {2} and panel.choices.mask.value is None
    panel.run_button.click()
    qtbot.waitUntil(lambda: panel.result is not None and not panel.runner.busy, timeout=PATIENCE)
    assert_array_equal(preview.data, data > 10_000)
    assert preview.data_to_world((0, 0, 0)) == pytest.approx(image.data_to_world((0, 0, 0)))
    assert_array_equal(panel.result.data, inpaint(data, data > 10_000, stack_axes=0))


def test_ink_on_a_slide_is_previewed_on_a_coarse_level(panel, qtbot, monkeypatch):
    monkeypatch.setattr("napari_exemplar_inpaint.layers.channels._OVERVIEW_PIXELS", 256**2)
    (levels, options, _), _ = samples.large_slide(2048)
    unread = da.map_blocks(
        lambda: 1 / 0, chunks=levels[0].chunks, meta=np.empty((0, 0, 0), np.uint8)
    )
    image = panel.viewer.add_image([unread, levels[1]], **options, visible=False)
    panel.finder.kind.value = "Pen marks"
    panel.way.setCurrentIndex(FIND)
    panel.show()
    qtbot.waitUntil(lambda: len(panel.viewer.layers) == 2, timeout=PATIENCE)
    preview = panel.viewer.layers[1]
    on_ink, beside = (
        tuple(np.rint(preview.world_to_data(image.data_to_world(pixel))).astype(int))
        for pixel in [(1224, 824), (1324, 824)]
    )
    assert (preview.data[on_ink], preview.data[beside]) == (1, 0)


def test_examples_are_painted_searched_and_refused_for_a_folder(
    panel, press, qtbot, monkeypatch, tmp_path
):
    from qtpy.QtWidgets import QFileDialog

    data = noise()
    data[10:16, 10:16] = data[40:46, 50:56] = 3000
    panel.viewer.add_image(data)
    panel.finder.kind.value = "Anything, by example"
    panel.way.setCurrentIndex(FIND)
    panel.show()
    qtbot.waitUntil(
        lambda: panel.finder.runner.message.text().startswith("Paint a few"), timeout=PATIENCE
    )
    for button, label, box in [
        (panel.finder.examples.blemish_button, 1, np.s_[10:16, 10:16]),
        (panel.finder.examples.keep_button, 2, np.s_[:30, 16:40]),
    ]:
        button.click()
        examples = panel.viewer.layers.selection.active
        assert examples.selected_label == label
        examples.data_setitem(tuple(np.mgrid[box].reshape(2, -1)), label)
    qtbot.waitUntil(lambda: panel.finder.whole_mask is not None, timeout=PATIENCE)
    assert_array_equal(panel.finder.whole_mask.data, masks.from_examples(data, examples.data))
    assert panel.finder.whole_mask.data[43, 53]
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    assert "don't hold for another" in press(panel, panel.folder_button)


def test_the_trial_lists_each_method_and_a_click_takes_one(panel, press):
    panel.viewer.add_image(noise())
    panel.viewer.add_labels(HOLE)
    press(panel, panel.test_button)
    assert list(panel.trial.results) == ["auto", "biharmonic"]
    expected = validate(noise(), HOLE, method="biharmonic").rmse
    assert float(panel.trial.table.item(1, 1).text()) == pytest.approx(expected, rel=1e-3)
    panel.trial.table.cellClicked.emit(1, 0)
    assert panel.method.value == "biharmonic"


def test_open_fill_save_and_apply_to_a_folder(panel, press, qtbot, dialogs, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QFileDialog

    (tmp_path / "raw").mkdir()
    for seed in (0, 1):
        tifffile.imwrite(
            tmp_path / f"raw/{seed}.ome.tif", specked(2, seed=seed), metadata={"axes": "CYX"}
        )
    (tmp_path / "raw/cut.tif").write_bytes(b"II*\0")
    dialogs[0] = "raw/0.ome.tif"
    press(panel, panel.open_button)
    find_above(panel, 1000)
    panel.finder.grow.value = 1
    panel.run_button.click()
    qtbot.waitUntil(lambda: panel.save_button.isEnabled(), timeout=PATIENCE)
    dialogs[0] = "one"
    assert press(panel, panel.save_button) == "Saved one.ome.tif."

    folders = iter([str(tmp_path / "raw"), str(tmp_path / "clean")])
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: next(folders))
    said = press(panel, panel.folder_button)
    assert said.startswith("Wrote 2 images") and "cut.tif" in said
    for seed, name in [(0, "one.ome.tif"), (0, "clean/0.ome.tif"), (1, "clean/1.ome.tif")]:
        data = specked(2, seed=seed)
        expected = inpaint(data, masks.grow(data[0] > 1000, 1), channel_axis=0)
        assert_array_equal(tifffile.imread(tmp_path / name), expected)
        assert load_settings(tmp_path / f"{name}.settings.json")["find"][0]["finder"] == "threshold"


def test_healing_in_a_real_viewer_beside_the_other_widgets(viewer, mouse, press, qtbot):
    def heal(spot):
        mouse.stroke(spot)
        qtbot.waitUntil(lambda: not panel.healer.brush.waiting, timeout=PATIENCE)

    data = noise(2, 3)
    viewer.add_image(data, channel_axis=0, name="cells")
    _, other = viewer.window.add_plugin_dock_widget(PLUGIN, "Inpaint")
    _, panel = viewer.window.add_plugin_dock_widget(PLUGIN, "Mark, fill and save")
    qtbot.waitUntil(
        lambda: panel.height() > 600 and other.visibleRegion().isEmpty(), timeout=PATIENCE
    )
    panel.way.setCurrentIndex(HEAL)
    healer = panel.healer
    healer.size_box.value = 8
    healer.paint_button.click()
    viewer.dims.set_current_step(0, 0)
    heal((20, 20))
    healer.spread.kind.value = "All planes"
    heal((40, 50))
    brush = healer.brush
    changed = np.array([layer.data for layer in brush.layers]) != data
    assert changed[..., 16:24, 16:24].any(axis=(2, 3)).tolist() == [[True, False, False]] * 2
    assert changed[..., 36:44, 46:54].any(axis=(2, 3)).all()
    assert panel.save_button.isEnabled()

    viewer.dims.set_current_step(0, 2)
    for plane in (2, 0):  # the stroke on all planes, then that on the first
        healer.undo_button.click()
        assert viewer.dims.current_step[0] == plane
    healer.redo_button.click()
    viewer.layers.remove(brush.layer)
    qtbot.waitUntil(healer.restore_button.isVisible, timeout=PATIENCE)
    healer.restore_button.click()
    assert healer.brush is brush and brush.layer in viewer.layers and brush.mask.any()

    second = viewer.add_image(noise(seed=1))
    qtbot.waitUntil(lambda: "brush stroke" not in viewer.layers, timeout=PATIENCE)
    assert panel.choices.image.value is second
