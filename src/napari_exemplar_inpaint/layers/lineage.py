"""Remember which layers were made from which image, so that none hides the one to be seen."""

import weakref

from napari.layers import Layer

from ..files.record import KEY

# In the metadata of a layer that only helps: "preview", "examples", or a saved overlay's kind.
ROLE_KEY = "exemplar_inpaint_role"
BRUSH_KEY = "exemplar_inpaint_brush"  # of the healing brush's record

_ANCESTORS: "weakref.WeakKeyDictionary[Layer, weakref.WeakSet[Layer]]" = weakref.WeakKeyDictionary()


def derive(layer: Layer, image: Layer | None) -> None:
    """Note that `layer` was made from `image`."""
    if image is not None:
        _ANCESTORS[layer] = weakref.WeakSet([image, *ancestors(image)])


def ancestors(layer: Layer) -> list[Layer]:
    """Return the images that a layer was made from, in one step or in several."""
    return list(_ANCESTORS.get(layer, ()))


def derived_layers() -> list[Layer]:
    """Return every layer that was made from an image, and still exists."""
    return list(_ANCESTORS)


def has_record(layer: Layer) -> bool:
    """Tell whether a layer is the outcome of a fill or of the brush, made here or reopened."""
    return KEY in layer.metadata or BRUSH_KEY in layer.metadata


def role_of(layer: Layer) -> str:
    """Return what a layer that is neither an image nor a mask is for, or no text."""
    return str(layer.metadata.get(ROLE_KEY, ""))
