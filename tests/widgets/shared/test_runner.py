import threading

import numpy as np
import pytest


@pytest.fixture
def runner(qtbot):
    from qtpy.QtWidgets import QWidget

    from napari_exemplar_inpaint.widgets.shared.runner import Runner

    owner = QWidget()
    qtbot.addWidget(owner)
    yield Runner(owner)


def test_work_runs_off_the_gui_thread_and_reports_on_it(runner, qtbot):
    seen = []
    runner.start(
        lambda task: threading.current_thread(),
        lambda thread: seen.extend([thread, threading.current_thread()]),
    )
    qtbot.waitUntil(lambda: not runner.busy, timeout=60_000)
    assert seen[0] is not threading.main_thread()
    assert seen[1] is threading.main_thread()


@pytest.mark.parametrize("error", [ValueError, RuntimeError])
@pytest.mark.parametrize("where", ["work", "done"])
def test_errors_become_messages(runner, qtbot, error, where):
    def broken(_):
        raise error("the mask is upside down")

    runner.start(broken if where == "work" else lambda task: 1, broken)
    qtbot.waitUntil(lambda: not runner.busy, timeout=60_000)
    assert "the mask is upside down" in runner.message.text()


@pytest.mark.parametrize("how", ["button", "close"])
def test_cancel_frees_the_widget_at_once_and_stops_the_thread(runner, qtbot, how):
    gate, stopped, results = threading.Event(), threading.Event(), []

    def work(task):
        gate.wait(10)
        try:
            task.progress(0.5)
            results.append("went on")
        finally:
            stopped.set()

    runner.start(work, results.append)
    runner.cancel_button.click() if how == "button" else runner.parent().close()
    assert not runner.busy
    gate.set()
    assert stopped.wait(10)
    qtbot.wait(30)
    assert results == []
    assert runner.message.text() == "Cancelled."


def test_closing_napari_stops_the_thread(qtbot):
    import napari
    from qtpy.QtWidgets import QWidget

    from napari_exemplar_inpaint.widgets.shared.runner import Runner

    viewer, owner, tasks, gate = napari.Viewer(), QWidget(), [], threading.Event()
    viewer.window.add_dock_widget(owner)
    Runner(owner).start(lambda task: (tasks.append(task), gate.wait(20)), print)
    qtbot.waitUntil(lambda: bool(tasks), timeout=60_000)
    viewer.close()
    qtbot.waitUntil(lambda: tasks[0].cancelled, timeout=60_000)
    gate.set()


def test_the_mouse_fixture_paints_where_it_is_told(viewer, mouse):
    labels = viewer.add_labels(np.zeros((100, 150), np.uint8))
    labels.mode, labels.brush_size = "paint", 3
    mouse.stroke((20, 30), (20, 60), (20, 90))
    rows, columns = np.nonzero(labels.data)
    assert (rows.mean(), columns.mean()) == pytest.approx((20, 60), abs=1)
