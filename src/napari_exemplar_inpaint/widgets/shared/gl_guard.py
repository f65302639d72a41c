"""Keep the removal of a layer from crashing napari."""

import contextlib
import weakref
from typing import Any

_guarded: weakref.WeakSet[Any] = weakref.WeakSet()


def guard_removals(viewer: Any) -> None:
    """Make the canvas's OpenGL context current before any layer is removed.

    napari 0.9 then flushes the pending commands to whichever context is current. If that is not
    the canvas's, a buffer that was just changed is lost, and a later draw crashes the process.
    """

    def make_current(_: Any) -> None:
        # There may be no window, or none any more.
        with contextlib.suppress(AttributeError, RuntimeError):
            viewer.window._qt_viewer.canvas.native.makeCurrent()

    removing = viewer.layers.events.removing
    if removing not in _guarded:
        _guarded.add(removing)
        removing.connect(make_current)
