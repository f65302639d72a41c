"""The controls for painting the examples that a finder learns from."""

from collections.abc import Callable
from functools import partial

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from ...layers import new_mask
from ...layers.lineage import ROLE_KEY, ancestors, derive, role_of
from ..shared.choices import ImageChoice
from ..shared.controls import button, grid
from ..shared.runner import Runner

_BLEMISH, _KEEP = 1, 2


class Examples:
    """Two buttons that pick the label to paint with; `painted` is called after each stroke."""

    def __init__(
        self, viewer: ViewerModel, image: ImageChoice, runner: Runner, painted: Callable[[], None]
    ) -> None:
        self._viewer, self._image, self._painted = viewer, image, painted
        self.blemish_button, self.keep_button = (
            button(text, tooltip, partial(runner.attempt, partial(self._paint, label)))
            for text, tooltip, label in [
                ("Paint blemishes", "Paint a few strokes on what should go.", _BLEMISH),
                ("Paint what to keep", "Paint a few strokes on each kind of specimen.", _KEEP),
            ]
        )
        self.native = grid([self.blemish_button, self.keep_button])

    def layer_for(self, image: Image) -> Labels | None:
        """Return an image's layer of examples: one made here, or any with that word in its name."""
        labels = [layer for layer in self._viewer.layers if isinstance(layer, Labels)]
        own = [x for x in labels if role_of(x) == "examples" and image in ancestors(x)]
        named = [x for x in labels if not role_of(x) and x.name.lower().endswith("examples")]
        return next(reversed(own or named), None)

    def are_painted(self, image: Image) -> bool:
        """Tell whether an image has examples of both kinds."""
        layer = self.layer_for(image)
        if layer is None or not isinstance(layer.data, np.ndarray):
            return layer is not None
        painted = layer.data.ravel()[np.flatnonzero(layer.data)]
        return bool(np.isin((_BLEMISH, _KEEP), painted).all())

    def _paint(self, label: int) -> None:
        image = self._image.required()[0]
        layer = self.layer_for(image)
        if layer is None:
            layer = new_mask(image)
            layer.name, layer.metadata[ROLE_KEY] = f"{image.name} examples", "examples"
            layer.colormap = ["transparent", "#ff4040", "#40e040"]
            derive(layer, image)
            self._viewer.add_layer(layer)
        layer.events.paint.connect(self._on_paint)
        self._viewer.layers.selection.active = layer
        layer.visible, layer.mode, layer.selected_label = True, "paint", label

    def _on_paint(self) -> None:
        self._painted()
