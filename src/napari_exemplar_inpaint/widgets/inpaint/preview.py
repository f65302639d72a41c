"""Show a long fill as it sharpens."""

import threading
import time
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..shared.runner import Task

_PAUSE = 0.3  # seconds between pictures; a fill that is quicker shows none


class Preview:
    """A passing layer with the fill so far, for one run."""

    def __init__(self, viewer: ViewerModel, image: Image) -> None:
        self._viewer, self._image = viewer, image
        self._lock = threading.Lock()
        self._pending: list[tuple[Any, np.ndarray]] = []
        self._due = time.monotonic() + _PAUSE
        self._data: np.ndarray | None = None
        self.layer: Image | None = None

    def receive(self, task: Task, index: Any, values: np.ndarray) -> None:
        """Take in what `solve` has so far, on any thread."""
        if self._image.multiscale or task.cancelled:
            return
        with self._lock:
            self._pending.append((index, np.array(values)))
            if time.monotonic() < self._due:
                return
            if self._data is None:
                self._data = np.array(self._image.data)
            for where, part in self._pending:
                self._data[where] = part
            self._pending.clear()
            self._due = time.monotonic() + _PAUSE
        task.post(self._draw)

    def remove(self) -> None:
        """Take the layer out of the viewer."""
        if self.layer in self._viewer.layers:
            selected = self._viewer.layers.selection.active
            self._viewer.layers.remove(self.layer)
            if selected in self._viewer.layers:
                self._viewer.layers.selection.active = selected

    def _draw(self) -> None:
        if self.layer is not None:
            self.layer.refresh()
            return
        state = self._image.as_layer_data_tuple()[1]
        state.update(name=f"{self._image.name} (filling…)", metadata={}, visible=True)
        if state["blending"] in ("additive", "minimum"):
            state["blending"] = "translucent"  # or the blemish would show through
        self.layer = Image(self._data, **state)
        selected = self._viewer.layers.selection.active
        self._viewer.add_layer(self.layer)
        self._viewer.layers.selection.active = selected
