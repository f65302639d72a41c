"""Keep what a finder found in one layer of the viewer."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from ...layers.lineage import role_of
from ...layers.masks.making import FINDER_KEY
from ...layers.masks.searching import LayerSearch
from ...layers.result.viewing import insert_unselected, select, set_visible


class FoundLayer:
    """The layer of the latest search. The next one reuses it, unless it is worth keeping.

    A mask is worth keeping once it has been painted on, or if it was asked for and the next search
    is for something else.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layer: Labels | None = None
        self._search: LayerSearch | None = None
        self._asked_for = False

    @property
    def layer(self) -> Labels | None:
        """The layer, while it is in the viewer."""
        return self._layer if self._layer in self._viewer.layers else None

    @property
    def is_whole(self) -> bool:
        """Whether there is a mask for all of the image, and not only for the part in view."""
        return self.layer is not None and not role_of(self.layer)

    def show(self, search: LayerSearch, new: Labels, count: int, asked_for: bool) -> None:
        """Show the outcome of a search; an empty one gets no layer of its own."""
        old = self.layer if self._is_spare(search) else None
        if old is not None and not _fits(old, new):
            self._viewer.layers.remove(old)
            old = None
        self._asked_for = asked_for or (old is not None and self._asked_for)
        self._layer, self._search = old, search
        if old is not None:
            old.data, old.metadata = new.data, new.metadata
            old.editable, old.name = new.editable, new.name
            if not np.array_equal(old.translate, new.translate):
                old.translate = new.translate
            set_visible(old, True)
        elif count:
            self._layer = new
            insert_unselected(self._viewer, len(self._viewer.layers), new)
            new.events.paint.connect(_mark_edited)
            if asked_for:  # or else the user may be painting examples
                select(self._viewer, [new])

    def _is_spare(self, search: LayerSearch) -> bool:
        if self.layer is None or self._search is None or self._search.layer is not search.layer:
            return False
        edited = self.layer.metadata.get(FINDER_KEY, {}).get("edited")
        return not edited and (self._search.finder is search.finder or not self._asked_for)


def _fits(old: Labels, new: Labels) -> bool:
    same_scale = np.array_equal(old.scale, new.scale) and np.array_equal(old.affine, new.affine)
    return same_scale and not old.multiscale and not new.multiscale


def _mark_edited(event: Any) -> None:
    if found := event.source.metadata.get(FINDER_KEY):
        found["edited"] = True
