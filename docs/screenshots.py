"""Redraw the screenshots of the tutorial and the README.

Run ``python docs/screenshots.py``; with no display, put
``xvfb-run -a -s "-screen 0 1366x768x24"`` before it.
"""

from pathlib import Path

import napari
from PIL import Image
from qtpy.QtTest import QTest

from napari_exemplar_inpaint.layers import outline_source

PLUGIN = "napari-exemplar-inpaint"
IMAGES = Path(__file__).parent / "images"


def open_widget(name: str) -> tuple[napari.Viewer, object]:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.open_sample(PLUGIN, "slide")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    QTest.qWait(300)
    viewer.reset_view()
    return viewer, widget


def finish(widget) -> None:
    while widget.runner.busy:
        QTest.qWait(20)


def shoot(viewer: napari.Viewer, name: str) -> None:
    QTest.qWait(500)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, 4).save(IMAGES / name, optimize=True)


def inpaint_widget() -> None:
    viewer, widget = open_widget("Inpaint")
    shoot(viewer, "before.png")
    widget.run_button.click()
    finish(widget)
    shoot(viewer, "widget.png")
    widget.sections["Where did this come from?"].expand(animate=False)
    widget.origin.overlays["regions"].click()
    finish(widget)
    widget.origin.pointing.click()
    outline_source(viewer, widget.result, (70, 400))
    viewer.scene.camera.center, viewer.scene.camera.zoom = (80, 400), 4.5
    shoot(viewer, "origin.png")
    viewer.close()


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    inpaint_widget()
