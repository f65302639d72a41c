"""Pass the jobs' progress to the user's callback, and its exception back to every thread."""

import threading
import time
from collections.abc import Callable

_QUIET = 0.05  # seconds without a call after which the last fraction is repeated


class Progress:
    """Calls `callback` from one thread at a time, with a fraction that never falls."""

    def __init__(self, callback: Callable[[float], object] | None) -> None:
        self._callback = callback
        self._lock = threading.Lock()
        self._fraction = 0.0
        self._called = -_QUIET
        self._error: BaseException | None = None

    def check(self) -> None:
        """Give the callback its chance to cancel."""
        if self._error or (self._callback and time.monotonic() - self._called >= _QUIET):
            self.advance(0)

    def advance(self, share: float) -> None:
        """Add a share of the work; all of them together stay just short of one."""
        self._call(share, ceiling=0.999)

    def finish(self) -> None:
        self._call(1.0, ceiling=1.0)

    def stop(self, error: BaseException) -> None:
        """Make the other threads stop with `error` too."""
        self._error = self._error or error

    def reporter(self, share: float) -> Callable[[float], None]:
        """Give the ``report`` of a job that is `share` of the work."""
        done = 0.0

        def report(fraction: float) -> None:
            nonlocal done
            step, done = max(fraction - done, 0), max(fraction, done)
            self.advance(share * step)

        return report

    def _call(self, share: float, ceiling: float) -> None:
        with self._lock:
            if self._error:
                raise self._error
            if self._callback:
                self._fraction = min(self._fraction + float(share), ceiling)
                self._called = time.monotonic()
                try:
                    self._callback(self._fraction)
                except BaseException as error:
                    self._error = error
                    raise
