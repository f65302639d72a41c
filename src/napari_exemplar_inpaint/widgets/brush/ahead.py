"""Fill a dab while the mouse button is still down, since most presses end where they began."""

import threading

import numpy as np

from ...layers.brush.history import Healed, History
from ...layers.brush.strokes import Stroke
from ..shared.background import in_background
from ..shared.runner import Task

Attempt = Healed | Exception | None

_PATIENCE = 0.05  # seconds between looks at Cancel


def try_to_fill(history: History, stroke: Stroke, task: Task) -> Attempt:
    """Fill a stroke; an error is returned, since the strokes behind it must still be filled."""
    try:
        return history.fill(stroke, task.progress)
    except Exception as error:
        return error


class EarlyDab:
    """The fill of a stroke that is not queued yet. It holds only until the history changes."""

    def __init__(self, history: History, stroke: Stroke) -> None:
        self.stroke = stroke
        self.outcome: Attempt = None
        self.finished = threading.Event()
        self._task = Task("")

        def fill() -> None:
            self.outcome = try_to_fill(history, stroke, self._task)
            self.finished.set()

        in_background(fill)

    def is_like(self, stroke: Stroke) -> bool:
        """Tell whether a stroke would be filled with the same values."""
        own = self.stroke
        return np.array_equal(own.path, stroke.path) and all(
            getattr(own, name) == getattr(stroke, name)
            for name in ("size", "axes", "spacing", "options", "spread")
        )

    def wait(self, task: Task) -> Attempt:
        """Return the outcome, on a runner's thread."""
        while not self.finished.wait(_PATIENCE):
            task.progress(self._task.fraction)
        return self.outcome

    def cancel(self) -> None:
        """Stop filling."""
        self._task.cancel()
