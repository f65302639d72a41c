"""Redraw the screenshots of the panel.

Run ``python -m docs.screenshots``; with no display, put
``xvfb-run -a -s "-screen 0 1500x900x24"`` before it.
"""

from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

from napari_exemplar_inpaint.widgets.panel.widget import FIND, HEAL, Panel

PLUGIN = "napari-exemplar-inpaint"
IMAGES = Path(__file__).parent / "images"


def wait(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def finish(panel: Panel) -> None:
    wait(500)
    while any(part.runner.busy for part in (panel, panel.finder, panel.healer)):
        wait(100)


def shoot(panel: Panel, name: str) -> None:
    finish(panel)
    wait(500)
    picture = Image.fromarray(panel.viewer.screenshot(canvas_only=False, flash=False))
    picture = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, 4)
    picture.save(IMAGES / name, optimize=True)


def cosmic_rays(panel: Panel) -> None:
    panel.viewer.open_sample(PLUGIN, "rays")
    shoot(panel, "before.png")
    panel.way.setCurrentIndex(FIND)
    shoot(panel, "masks.png")
    panel.run_button.click()
    shoot(panel, "panel.png")
    panel.steps["Mark"].collapse(animate=False)
    panel.origin.overlays["uncertainty"].click()
    finish(panel)
    panel.test_button.click()
    shoot(panel, "judge.png")
    panel.steps["Mark"].expand(animate=False)


def healing(panel: Panel) -> None:
    _, mask = panel.viewer.open_sample(PLUGIN, "slide")
    panel.viewer.layers.remove(mask)
    panel.way.setCurrentIndex(HEAL)
    panel.healer.size_box.value = 48
    panel.healer.paint_button.click()
    for dust in [(70, 400), (450, 390)]:
        panel.healer.brush.heal([dust], 48)
    panel.healer.show_changes.value = True
    shoot(panel, "brush.png")


if __name__ == "__main__":
    viewer = napari.Viewer()
    viewer.window.resize(1500, 900)
    _, panel = viewer.window.add_plugin_dock_widget(PLUGIN, "Mark, fill and save")
    for scene in (cosmic_rays, healing):
        finish(panel)
        scene(panel)
        viewer.layers.clear()
    viewer.close()
