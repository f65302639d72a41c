"""Run a function off the GUI thread, with a progress bar, Cancel and plain error messages."""

import logging
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from qtpy.QtCore import QCoreApplication, QEvent, QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QGridLayout, QLabel, QProgressBar, QPushButton, QWidget

from .background import in_background
from .messages import worded

_POLL_MS = 5
_SLOWEST_POLL_MS = 50  # the timer slows down to this while a long run has nothing to say
_ENDED = object()
_log = logging.getLogger(__name__)


class Task:
    """What the running function may do, from any thread."""

    def __init__(self, text: str) -> None:
        self.text = text  # shown under the bar; the function may change it
        self.fraction = 0.0
        self.cancelled = False
        self.calls: deque[Callable[[], None] | Iterator[None]] = deque()

    def progress(self, fraction: float) -> None:
        """Report the share done; raises `CancelledError` once the user has cancelled."""
        if self.cancelled:
            raise CancelledError
        self.fraction = fraction

    def cancel(self) -> None:
        """Make the next `progress` raise."""
        self.cancelled = True

    def post(self, function: Callable[..., None], *args: Any) -> None:
        """Call `function` on the GUI thread soon, unless the run is cancelled first."""
        self.calls.append(partial(function, *args))

    def post_steps(self, steps: Iterator[None]) -> None:
        """Run a generator on the GUI thread, and let the window be drawn whenever it yields."""
        self.calls.append(steps)


def _cancel_all(tasks: Iterable[Task], *_: Any) -> None:
    for task in tasks:
        task.cancel()


class Runner(QWidget):
    """A progress bar, a Cancel button and a message line that run one function at a time.

    The thread never touches Qt: a timer collects what it has to say. So Cancel frees the widget
    at once, even while a kernel compiles, and the widget may be deleted in mid-run.

    Parameters
    ----------
    owner
        The dock widget's content. Closing it cancels the run and emits `closed`.
    """

    busy_changed = Signal(bool)
    closed = Signal()

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self._task: Task | None = None
        self.bar = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.clicked.connect(self.cancel)
        self.message = QLabel()
        self.message.setWordWrap(True)
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar, 0, 0)
        layout.addWidget(self.cancel_button, 0, 1)
        layout.addWidget(self.message, 1, 0, 1, 2)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._set_task(None)
        self.say("")
        owner.installEventFilter(self)
        # Closing napari deletes the widget without a word, and would wait for the fill's threads.
        self._tasks: weakref.WeakSet[Task] = weakref.WeakSet()
        self.destroyed.connect(partial(_cancel_all, self._tasks))
        if application := QCoreApplication.instance():
            application.aboutToQuit.connect(self.cancel)

    @property
    def busy(self) -> bool:
        """Whether a function is running."""
        return self._task is not None

    def start(
        self, work: Callable[[Task], Any], done: Callable[[Any], None], text: str = "Working…"
    ) -> None:
        """Call ``work(task)`` on a thread, then ``done(result)`` on the GUI thread.

        An exception from either becomes the message. `done` may start the next run.
        """
        if self.busy:
            raise RuntimeError("A run is under way; wait for it or cancel it.")
        task = Task(text)
        self._tasks.add(task)

        def run() -> None:
            try:
                task.post(self._finish, done, work(task))
            except BaseException as error:
                task.post(self._finish, self.fail, error)

        self.say(text)
        self._set_task(task)
        in_background(run)

    def cancel(self) -> None:
        """Drop the current run; its thread stops at its next `Task.progress`."""
        if self._task is not None:
            self._task.cancel()
            self.say("Cancelled.")
            self._set_task(None)

    def attempt(self, action: Callable[[], Any]) -> None:
        """Call `action` now, on the GUI thread; an exception from it becomes the message."""
        try:
            action()
        except Exception as error:
            self.fail(error)

    def say(self, text: str) -> None:
        """Show a message, or none."""
        self.message.setStyleSheet("")
        self.message.setText(text)
        self.message.setVisible(bool(text))
        self.setVisible(bool(text) or self.busy)

    def fail(self, error: BaseException | str) -> None:
        """Show an error as a plain message; only an unexpected one is logged with its traceback."""
        if isinstance(error, MemoryError):
            error = "There is not enough memory. Try one plane, or open the image as zarr."
        elif not isinstance(error, str | ValueError | TypeError | OSError):
            _log.error("Unexpected error", exc_info=error)
            error = f"Something went wrong ({type(error).__name__}: {error})."
        self.say(worded(error))
        # A bar rather than coloured text, which would suit only one theme.
        self.message.setStyleSheet("border-left: 3px solid #e05555; padding-left: 4px;")

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Notice the owner closing; napari's close button only takes its parent away."""
        kind = event.type()
        if kind == QEvent.Type.Close or (
            kind == QEvent.Type.ParentChange and watched.parent() is None
        ):
            self.shut()
        return False

    def shut(self) -> None:
        """Do what closing the owner does."""
        self.cancel()
        self.closed.emit()

    def _set_task(self, task: Task | None) -> None:
        self._task = task
        self.setVisible(bool(self.message.text()) or self.busy)
        self.bar.setVisible(self.busy)
        self.cancel_button.setVisible(self.busy)
        if task is None:
            self._timer.stop()
        else:
            # Not Qt's "busy" animation: without a graphics card, it takes more time than the fill.
            self.bar.setValue(0)
            self._timer.start(_POLL_MS)
        self.busy_changed.emit(self.busy)

    def _poll(self) -> None:
        task = self._task
        if task is None:
            return
        if task.text != self.message.text():
            self.say(task.text)
        slower = min(self._timer.interval() + 1, _SLOWEST_POLL_MS)
        self._timer.setInterval(_POLL_MS if task.calls else slower)
        self.bar.setValue(int(100 * task.fraction))
        while self._task is task and task.calls:
            call = task.calls.popleft()
            try:
                if callable(call):
                    call()
                elif next(call, _ENDED) is not _ENDED:
                    task.calls.appendleft(call)
                    break
            except Exception as error:
                if self._task is task:
                    self.cancel()
                self.fail(error)

    def _finish(self, done: Callable[[Any], None], result: Any) -> None:
        self.say("")
        self._set_task(None)
        done(result)
