"""Remember which layers were made from which image, so that none hides the one to be seen."""

import weakref

from napari.layers import Layer

_ANCESTORS: "weakref.WeakKeyDictionary[Layer, weakref.WeakSet[Layer]]" = weakref.WeakKeyDictionary()


def derive(layer: Layer, image: Layer | None) -> None:
    """Note that `layer` was made from `image`."""
    if image is not None:
        _ANCESTORS[layer] = weakref.WeakSet([image, *ancestors(image)])


def ancestors(layer: Layer) -> list[Layer]:
    """Return the images that a layer was made from, in one step or in several."""
    return list(_ANCESTORS.get(layer, ()))
