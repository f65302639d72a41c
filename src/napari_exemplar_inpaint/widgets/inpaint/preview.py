"""Show a long fill as it sharpens."""

import threading
import time
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...layers.channels import adds_up, joined, split
from ...layers.lineage import ROLE_KEY, derive
from ...layers.result.building import fill_of, origin_of
from ...layers.result.replacing import renew, replaceable
from ...layers.result.viewing import flip, insert_unselected, results_in, select
from ..shared.runner import Task

_PAUSE = 0.3  # seconds between pictures; a fill that is quicker shows none


class FillPreview:
    """The fill so far, for one run.

    It is drawn in the layers that will hold the result, since adding and removing layers is slow:
    those of the image's last result, or else a new one.
    """

    def __init__(self, viewer: ViewerModel, channels: list[Image]) -> None:
        self._viewer, self._channels = viewer, channels
        self._lock = threading.Lock()
        self._pending: list[tuple[Any, np.ndarray]] = []
        self._due = time.monotonic() + _PAUSE
        self._data: np.ndarray | None = None
        self._borrowed: dict[Layer, np.ndarray] = {}  # each with its own data
        self._added: Image | None = None

    def receive(self, task: Task, index: Any, values: np.ndarray) -> None:
        """Take in what `solve` has so far, on any thread."""
        if self._channels[0].multiscale or task.cancelled:
            return
        with self._lock:
            self._pending.append((index, np.array(values)))
            if time.monotonic() < self._due:
                return
            if self._data is None:
                self._data = np.array(joined(self._channels))
            for where, part in self._pending:
                self._data[where] = part
            self._pending.clear()
            self._due = time.monotonic() + _PAUSE
        task.post(self._draw)

    def adopt(self, layers: list[Layer]) -> list[Layer]:
        """Return a run's layers, with the one that was added for the preview as the result."""
        added, self._added, self._borrowed = self._added, None, {}
        if added is None or added not in self._viewer.layers:
            return layers
        del added.metadata[ROLE_KEY]
        renew(added, layers[0]).name = layers[0].name
        return [added, *layers[1:]]

    def discard(self) -> None:
        """Leave the viewer as it was before the run, unless the preview was adopted."""
        for layer, data in self._borrowed.items():
            layer.data = data
        if self._added in self._viewer.layers:
            selected = list(self._viewer.layers.selection)
            self._viewer.layers.remove(self._added)
            select(self._viewer, selected)

    def _draw(self) -> None:
        parts = split(self._data, [layer.dtype for layer in self._channels])
        if self._added is None and not self._borrowed:
            self._start(parts)
        for layer, part in zip(list(self._borrowed) or [self._added], parts, strict=False):
            if layer is not None:
                layer.data = part

    def _start(self, parts: list[np.ndarray]) -> None:
        viewer, image = self._viewer, self._channels[0]
        old = [x for x in replaceable(viewer, self._channels) if origin_of(x)[1] == "result"]
        if old:
            results = results_in(viewer, fill_of(old[-1]))
            if [layer.data.shape for layer in results] == [part.shape for part in parts]:
                self._borrowed = {layer: layer.data for layer in results}
                flip(viewer, results[0], after=True)
        # Through a channel's preview the blemish would still show, or the other channels wouldn't.
        elif len(parts) == 1 and image in viewer.layers and not any(map(adds_up, viewer.layers)):
            state = image.as_layer_data_tuple()[1]
            state.update(name=f"{image.name} (filling…)", visible=True)
            self._added = Image(parts[0], **{**state, "metadata": {ROLE_KEY: "preview"}})
            self._added.contrast_limits_range = image.contrast_limits_range
            self._added.contrast_limits = state["contrast_limits"]
            derive(self._added, image)
            insert_unselected(viewer, len(viewer.layers), self._added)
