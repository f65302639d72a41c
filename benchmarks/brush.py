"""Time the healing brush from the mouse's release to the repaint that shows the fill.

    python -m benchmarks.brush              # on Linux with no display, under xvfb-run -a

Each dab is 30 pixels wide, made with Qt mouse events in a 1366×768 viewer at a zoom of 1.
A dab starts to fill on the press, so it is timed after a usual click and after one of no length.
"""

import argparse
import gc
import os
import sys
import time

import dask.array as da
import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from skimage import data

from napari_exemplar_inpaint import api
from napari_exemplar_inpaint.widgets.brush.widget import BrushWidget

TILE = data.gravel().astype(np.uint16) * 200
CLICK_MS = 100  # for which the button is held


def in_memory(side):
    return np.tile(TILE, (side // len(TILE),) * 2)


def lazy_pyramid(side):
    levels = []
    while side >= len(TILE):
        chunks = da.core.normalize_chunks(TILE.shape, (side, side))
        levels.append(da.map_blocks(TILE.copy, chunks=chunks, dtype=TILE.dtype))
        side //= 2
    return levels


CASES = {
    "4096², in memory": lambda: in_memory(4096),
    "16384², in memory": lambda: in_memory(16384),
    "65536², lazy pyramid": lambda: lazy_pyramid(65536),
}


def wait(milliseconds):
    """Run the event loop; `QTest.qWait` would keep the fill's thread from running."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def dab(canvas, brush, point, held):
    """Return the seconds from the release until the fill is ready, and until it is drawn."""
    loop, times = QEventLoop(), []

    def filled(_):
        times.append(time.perf_counter())

    def drawn(_):
        if times:
            canvas.context.finish()
            times.append(time.perf_counter())
            loop.quit()

    wait(100)
    QTest.mousePress(canvas.native, Qt.MouseButton.LeftButton, pos=point)
    if held:
        wait(held)
    strokes = len(brush.history.done)
    brush.layer.events.set_data.connect(filled)
    canvas.events.draw.connect(drawn, position="last")
    QTimer.singleShot(60_000, loop, loop.quit)
    released = time.perf_counter()
    QTest.mouseRelease(canvas.native, Qt.MouseButton.LeftButton, pos=point)
    loop.exec()
    brush.layer.events.set_data.disconnect(filled)
    canvas.events.draw.disconnect(drawn)
    if len(brush.history.done) != strokes + 1:
        raise RuntimeError("The canvas was drawn without the fill.")
    return times[0] - released, times[-1] - released


def measure(image, dabs):
    gc.collect()  # freeing a closed viewer later can crash the new one's drawing
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    layer = viewer.add_image(image, contrast_limits=(0, 50_000), visible=False)
    widget = BrushWidget(viewer)
    viewer.window.add_dock_widget(widget)
    widget.size_box.value = 30
    widget.paint_button.click()
    viewer.scene.camera.center = layer.extent.world.mean(axis=0)
    viewer.scene.camera.zoom = 1
    wait(1000)
    canvas = viewer.window._qt_viewer.canvas._scene_canvas
    places = np.random.default_rng(0).uniform(0.1, 0.9, (2, dabs, 2)) * canvas.size
    clicks, taps = (
        [dab(canvas, widget.brush, QPoint(int(x), int(y)), held) for x, y in points]
        for points, held in zip(places, (CLICK_MS, 0), strict=True)
    )
    history, alone = widget.brush.history, []
    for healed in history.done[:dabs]:
        start = time.perf_counter()
        history.fill(healed.stroke, None)
        alone.append(time.perf_counter() - start)
    viewer.close()
    return [*np.median(clicks, axis=0), np.median(taps, axis=0)[0], np.median(alone)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dabs", type=int, default=20, help="per figure (default: 20)")
    dabs = parser.parse_args().dabs
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        sys.exit("This needs a display: xvfb-run -a python -m benchmarks.brush")
    api.warm_up()
    print("| Image | To the fill | To the repaint | To the fill, not held | The fill alone |")
    print("| --- | --- | --- | --- | --- |")
    for name, make in CASES.items():
        medians = " | ".join(f"{1000 * seconds:.0f} ms" for seconds in measure(make(), dabs))
        print(f"| {name} | {medians} |", flush=True)


if __name__ == "__main__":
    main()
