"""Time the longest that each action of the panel keeps napari's window from answering.

    python -m benchmarks.window             # on Linux with no display, under xvfb-run -a

A timer ticks every millisecond on the window's thread, and the longest gap between two ticks is
the block. Beside it stands the block when napari adds and draws one layer of the same image.
Python's garbage is collected before each action, so that none pays for those before it.
"""

import argparse
import gc
import os
import sys
import time
from functools import partial

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, Qt, QTimer

from napari_exemplar_inpaint import api
from napari_exemplar_inpaint.widgets.panel.widget import FIND, Panel

from .brush import in_memory, lazy_pyramid

QUIET = 0.4  # seconds with nothing running, after which an action counts as over
SIDE = 28  # of the hole

CASES = {
    "512²": lambda: {"data": in_memory(512)},
    "1024², 3 channels": lambda: {"data": np.stack([in_memory(1024)] * 3), "channel_axis": 0},
    "4096²": lambda: {"data": in_memory(4096)},
    "16384², lazy pyramid": lambda: {"data": lazy_pyramid(16384)},
}


def longest_block(action, is_busy, clock):
    """Call `action` from the event loop; return the longest gap until all has come to rest."""
    gc.collect()
    loop, timer = QEventLoop(), QTimer(interval=1, timerType=Qt.TimerType.PreciseTimer)
    ticks, last_busy = [], time.perf_counter()

    def tick():
        nonlocal last_busy
        ticks.append(clock())
        if len(ticks) == 1:
            action()
        if len(ticks) < 3 or is_busy():
            last_busy = time.perf_counter()
        elif time.perf_counter() - last_busy > QUIET:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    loop.exec()
    timer.stop()
    return np.diff(ticks).max()


def measure(options, clock):
    gc.collect()  # freeing a closed viewer later can crash the new one's drawing
    viewer = napari.Viewer()
    viewer.window.resize(1500, 900)
    panel, blocks = None, {}

    def is_busy():
        runners = (panel.runner, panel.plane_runner, panel.finder.runner) if panel else ()
        return any(runner.busy for runner in runners) or bool(panel and not api.is_warm())

    def timed(name, action):
        blocks[name] = longest_block(action, is_busy, clock)

    def open_panel():
        nonlocal panel
        panel = Panel(viewer)
        viewer.window.add_dock_widget(panel)

    viewer.add_image(**options, contrast_limits=(0, 50_000))
    longest_block(lambda: None, is_busy, clock)
    image = viewer.layers[-1]
    data = list(image.data) if image.multiscale else image.data
    add_layer = partial(viewer.add_image, data, contrast_limits=(0, 50_000))
    timed("napari adds a layer", add_layer)
    longest_block(viewer.layers.pop, is_busy, clock)
    timed("Open the panel, and compile", open_panel)
    timed("New mask layer", panel.mask_button.click)
    panel.choices.mask.value.data[200 : 200 + SIDE, 200 : 200 + SIDE] = 1
    timed("Inpaint", panel.run_button.click)
    timed("Another fill", panel.another_button.click)
    timed("Before/after", panel.flip_button.click)
    timed("Show the uncertainty", panel.origin.overlays["uncertainty"].click)
    timed("Show the NNF", panel.origin.overlays["nnf"].click)
    timed("Another fill, with both shown", panel.another_button.click)
    if panel.result is None or panel.result.metadata["exemplar_inpaint"]["seed"] != 2:
        raise RuntimeError(f"The fills did not run: {panel.runner.message.text()}")
    timed("Test on my image", panel.test_button.click)
    panel.finder.kind.value = "Threshold"
    above = panel.finder.controls["above"]
    above.value = "40000"
    timed("Show a finder's mask", lambda: panel.way.setCurrentIndex(FIND))
    timed("Move its setting", lambda: setattr(above, "value", "38000"))
    timed("napari adds a layer, beside all these", add_layer)
    viewer.close()
    return blocks


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--cpu", action="store_true", help="count the thread's CPU time, as suits a busy machine"
    )
    clock = time.thread_time if parser.parse_args().cpu else time.perf_counter
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        sys.exit("This needs a display: xvfb-run -a python -m benchmarks.window")
    columns = [measure(make(), clock) for make in CASES.values()]
    print("| Longest block (s) |", " | ".join(CASES), "|")
    print("| --- " * (len(CASES) + 1) + "|")
    for action in columns[0]:
        print(f"| {action} |", " | ".join(f"{column[action]:.2f}" for column in columns), "|")


if __name__ == "__main__":
    main()
