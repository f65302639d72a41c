"""Redraw the screenshots of the tutorial and the README.

Run ``python docs/screenshots.py``; with no display, put
``xvfb-run -a -s "-screen 0 1366x768x24"`` before it.
"""

import gc
import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtTest import QTest
from skimage import data, draw

from napari_exemplar_inpaint.layers import outline_source

PLUGIN = "napari-exemplar-inpaint"
IMAGES = Path(__file__).parent / "images"


def open_widget(name: str) -> tuple[napari.Viewer, object]:
    gc.collect()  # freeing a closed viewer later can crash the new one's drawing
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.open_sample(PLUGIN, "slide")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    QTest.qWait(300)
    viewer.reset_view()
    return viewer, widget


def finish(widget) -> None:
    while widget.runner.busy:
        QTest.qWait(5)
        time.sleep(0.02)  # qWait keeps the fill's thread from running


def shoot(viewer: napari.Viewer, name: str) -> None:
    QTest.qWait(500)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, 4).save(IMAGES / name, optimize=True)


def inpaint_widget() -> None:
    viewer, widget = open_widget("Inpaint")
    shoot(viewer, "before.png")
    widget.run_button.click()
    finish(widget)
    viewer.canvas.grid.enabled = True
    viewer.canvas.grid.shape, viewer.canvas.grid.stride = (-1, 2), 1
    viewer.layers["slide NNF"].visible = True
    viewer.reset_view()
    shoot(viewer, "widget.png")
    viewer.layers["slide NNF"].visible = viewer.canvas.grid.enabled = False
    widget.sections["Where did this come from?"].expand(animate=False)
    widget.origin.overlays["regions"].click()
    finish(widget)
    widget.origin.pointing.click()
    outline_source(viewer, widget.result, (70, 400))
    viewer.scene.camera.center, viewer.scene.camera.zoom = (80, 400), 4.5
    shoot(viewer, "origin.png")
    viewer.close()


def brush_widget() -> None:
    viewer, widget = open_widget("Healing brush")
    viewer.layers.remove("slide mask")
    widget.paint_button.click()
    finish(widget)
    for dust in [(70, 400), (450, 390)]:
        widget.brush.heal([dust], 48)
    widget.show_changes.value = True
    shoot(viewer, "brush.png")
    viewer.close()


def mask_widget() -> None:
    viewer, widget = open_widget("Make a mask")
    viewer.layers.clear()
    rng = np.random.default_rng(0)
    cell = rng.poisson(20 + 4.0 * data.cell()[260:500, 300:540]).astype(np.uint16)
    for start in rng.integers(10, 230, (40, 2)):
        cell[draw.line(*start, *start + rng.integers(-6, 7, 2))] += 900
    viewer.add_image(cell, name="cell", contrast_limits=(0, 1200))
    viewer.reset_view()
    widget.grow.value = 1
    widget.run_button.click()
    finish(widget)
    shoot(viewer, "masks.png")
    viewer.close()


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    inpaint_widget()
    brush_widget()
    mask_widget()
