"""A real viewer and real mouse events. These need a display, which xvfb-run supplies."""

import gc
import os
import sys

import numpy as np
import pytest

HAS_DISPLAY = os.environ.get("QT_QPA_PLATFORM") != "offscreen" and (
    sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
)


@pytest.fixture(scope="session")
def qapp():
    if not HAS_DISPLAY:
        pytest.skip("needs a display; run under xvfb-run")
    from napari.qt import get_qapp

    return get_qapp()


@pytest.fixture
def viewer(qtbot):
    import napari

    gc.collect()  # freeing a closed viewer later can crash the new one's drawing
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    qtbot.waitExposed(viewer.window._qt_window)
    yield viewer
    viewer.close()


class Mouse:
    """Sends Qt mouse events to the canvas, at the world coordinates of the displayed axes."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.canvas = viewer.window._qt_viewer.canvas

    def _send(self, kind, position, button, held):
        from qtpy.QtCore import QPointF, Qt
        from qtpy.QtGui import QMouseEvent
        from qtpy.QtWidgets import QApplication

        origin = np.array(self.canvas._map_canvas2world((0, 0), self.canvas.view))
        step = np.array(self.canvas._map_canvas2world((1, 1), self.canvas.view)) - origin
        shown = list(self.viewer.dims.displayed)
        y, x = (np.asarray(position[-2:]) - origin[shown]) / step[shown]
        point, native = QPointF(x, y), self.canvas.native
        event = QMouseEvent(
            getattr(QMouseEvent.Type, kind),
            point,
            native.mapToGlobal(point),
            getattr(Qt.MouseButton, button),
            getattr(Qt.MouseButton, held),
            Qt.KeyboardModifier.NoModifier,
        )
        QApplication.sendEvent(native, event)
        self.qtbot.wait(25)  # napari drops moves that follow each other closely

    def move(self, position):
        self._send("MouseMove", position, "NoButton", "NoButton")

    def press(self, position):
        self.qtbot.wait(25)  # let the layout settle, or the canvas moves under the mouse
        self._send("MouseButtonPress", position, "LeftButton", "LeftButton")

    def release(self, position):
        self._send("MouseButtonRelease", position, "LeftButton", "NoButton")

    def stroke(self, *positions):
        self.press(positions[0])
        for position in positions[1:]:
            self._send("MouseMove", position, "NoButton", "LeftButton")
        self.release(positions[-1])


@pytest.fixture
def mouse(viewer, qtbot):
    return Mouse(viewer, qtbot)


@pytest.fixture
def press(qtbot):
    from napari_exemplar_inpaint.widgets.shared.runner import Runner

    def press(widget, button):
        assert button.isEnabled()
        button.click()
        runners = widget.findChildren(Runner)  # one part's run may lead to another's
        qtbot.waitUntil(lambda: not any(r.busy for r in runners), timeout=300_000)  # it may compile
        return widget.runner.message.text()

    return press


@pytest.fixture
def dialogs(monkeypatch, tmp_path):
    """Answers file dialogs with the name in the returned list."""
    from qtpy.QtWidgets import QFileDialog

    name = ["run.json"]
    for method in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, method, lambda *_: (str(tmp_path / name[0]), ""))
    return name
