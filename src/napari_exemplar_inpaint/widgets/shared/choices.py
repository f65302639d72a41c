"""The choice of the image to work on, and which layers may be chosen for what."""

import weakref
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...layers.brush.healing import brush_of
from ...layers.channels import channel_groups, common_name
from ...layers.lineage import ancestors, role_of
from ...layers.result.building import origin_of
from ...layers.result.viewing import results_in
from .controls import LayerChoice

_GLANCE = 256  # pixels along each axis that tell a mask from an image


def can_fill(layer: Layer) -> bool:
    """Tell whether a layer may be chosen as the image."""
    return isinstance(layer, Image) and origin_of(layer)[1] in ("", "result") and not role_of(layer)


def can_mask(layer: Layer) -> bool:
    """Tell whether a layer may be chosen as a mask or as an array parameter."""
    kind = origin_of(layer)[1] or role_of(layer)
    return isinstance(layer, Image | Labels | Shapes | Points) and kind in ("", "result", "filled")


def named_mask(layer: Layer) -> bool:
    """Tell whether a layer's name says that it is a mask."""
    return "mask" in layer.name.lower()


@dataclass(frozen=True)
class ChannelGroup:
    """The layers of one image's channels, as one entry in a list."""

    layers: tuple[Image, ...]

    @property
    def name(self) -> str:
        """The entry's text."""
        return f"{common_name([x.name for x in self.layers])} ({len(self.layers)} channels)"


def entry_for(channels: list[Image]) -> Image | ChannelGroup:
    """Return the value of an `ImageChoice` that stands for these layers."""
    return ChannelGroup(tuple(channels)) if len(channels) > 1 else channels[0]


def channels_in(entry: Image | ChannelGroup | None) -> list[Image]:
    """Undo `entry_for`."""
    if isinstance(entry, ChannelGroup):
        return list(entry.layers)
    return [] if entry is None else [entry]


class ImageChoice(LayerChoice):
    """The image to work on: one layer, or all the channels of one.

    It turns to an image that has just been opened. While none is chosen it takes the likeliest,
    by default no result.
    """

    def __init__(self, viewer: ViewerModel, tooltip: str, *, results: bool = False) -> None:
        self._viewer, self._results = viewer, results
        self._seen: weakref.WeakSet[Layer] = weakref.WeakSet(viewer.layers)
        super().__init__(viewer.layers, can_fill, "Image", tooltip)

    @property
    def channels(self) -> list[Image]:
        """The chosen layers."""
        return channels_in(self.value)

    @property
    def first(self) -> Image | None:
        """The chosen layer, or the first of the chosen channels."""
        return next(iter(self.channels), None)

    def candidates(self) -> list[Image | ChannelGroup]:
        """List the images of several channels, and then each layer, the topmost first."""
        layers = super().candidates()
        groups = channel_groups(layer for layer in layers[::-1] if not ancestors(layer))
        for layer in layers:
            fill, brush = origin_of(layer)[0], brush_of(layer)
            made = results_in(self._viewer, fill) if fill else brush.layers if brush else []
            if len(made) > 1 and made[0] is layer and set(made) <= set(layers):
                groups.insert(0, made)
        return [*map(entry_for, groups[::-1]), *layers]

    def likely(self) -> list[Image | ChannelGroup]:
        """List the entries that may be chosen unasked."""
        firsts = {entry: channels_in(entry)[0] for entry in self.candidates()}
        return [
            entry
            for entry, layer in firsts.items()
            if not named_mask(layer) and (self._results or not origin_of(layer)[1])
        ]

    def whole(self, layer: Image) -> Image | ChannelGroup:
        """Return the entry that has a layer with all its fellow channels."""
        return next(entry for entry in self.candidates() if layer in channels_in(entry))

    def refresh(self) -> None:
        """Follow the viewer's list of layers."""
        super().refresh()
        new = [layer for layer in self._viewer.layers if layer not in self._seen]
        self._seen.update(new)
        opened = [layer for layer in new if can_fill(layer) and _is_new_image(layer)]
        if opened:
            self.value = self.whole(opened[-1])
        elif self.value is None and (entries := self.likely()):
            active = self._viewer.layers.selection.active
            layers = [layer for entry in entries for layer in channels_in(entry)]
            self.value = self.whole(max(layers, key=lambda x: (x is active, x.visible)))

    def required(self) -> list[Image]:
        """Return the chosen layers, or say how to get an image."""
        if self.value is not None:
            return self.channels
        if self.candidates():
            raise ValueError("Choose an image first.")
        for layer in self._viewer.layers:
            # napari opens a file of 32-bit integers, as detectors write them, as labels.
            if isinstance(layer, Labels) and layer.source.path and not named_mask(layer):
                raise ValueError(
                    f"napari opened {layer.name!r} as labels. If it is the image, right-click it "
                    "in the layer list and choose Convert to Image."
                )
        raise ValueError("Open an image first, or try File > Open Sample > Exemplar Inpaint.")


def _is_new_image(layer: Image) -> bool:
    """Tell an image from what was made of one, and from a mask that was opened as an image."""
    if ancestors(layer) or named_mask(layer):
        return False
    if not isinstance(layer.data, np.ndarray):
        return True
    glance = layer.data[tuple(slice(None, None, n // _GLANCE + 1) for n in layer.data.shape)]
    return not np.isin(glance, (0, glance.max())).all()
