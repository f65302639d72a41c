"""Start threads that leave the window its turn."""

import sys
import threading
from collections.abc import Callable

# Seconds. Drawing gives up the interpreter's lock at every call to Qt or OpenGL, and each time
# would wait Python's usual 5 ms for a thread that is compiling.
_SWITCH_INTERVAL = 5e-4

_lock = threading.Lock()
_running = 0
_usual_interval = sys.getswitchinterval()


def in_background(function: Callable[[], None], name: str = "exemplar-inpaint") -> None:
    """Call a function on a thread that doesn't keep the program from ending."""

    def run() -> None:
        _count(1)
        try:
            function()
        finally:
            _count(-1)

    threading.Thread(target=run, name=name, daemon=True).start()


def _count(change: int) -> None:
    global _running, _usual_interval
    with _lock:
        if not _running:
            _usual_interval = sys.getswitchinterval()
        _running += change
        sys.setswitchinterval(_SWITCH_INTERVAL if _running else _usual_interval)
