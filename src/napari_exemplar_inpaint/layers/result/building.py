"""Fill an Image layer, and return the outcome as layers."""

import copy
import weakref
from collections.abc import Mapping
from typing import Any

from napari.layers import Image, Layer

from ...arrays import Array
from ...solution import Solution
from ..inputs import check_plane, region_of, unwrap
from ..lineage import derive
from ..masks.geometry import Slices
from .fill import LayerFill, solve_layers
from .overlays import OVERLAYS

KEY = "exemplar_inpaint"  # of the record, in a layer's metadata

# Not in the metadata, which napari copies and writers store.
_FILLS: "weakref.WeakKeyDictionary[Layer, tuple[LayerFill, str]]" = weakref.WeakKeyDictionary()


def inpaint_layers(image: Image, mask: Array = None, **options: Any) -> list[Layer]:
    """Fill the pixels of an Image layer that another layer covers. Needs no viewer and no Qt.

    Parameters
    ----------
    image
        The layer to fill: in memory, lazy or multiscale. It is not changed.
    mask
        A Labels, Shapes, Points or Image layer of any scale and offset, or an array. None means
        the pixels that are NaN, infinite or `nodata`.
    **options
        Those of `solve`. `channel_axis` defaults to the layer's RGB axis, `spacing` to its scale,
        and `source` may be a layer. In addition:

        parameters : dict
            Values for the method's fields. An array field takes a layer, such as
            ``{"edges": shapes_layer}``.
        label : int
            Fill only this label of a Labels mask.
        grow : int
            Widen the mask by this many pixels first.
        plane : dict or list of dict
            Fill only this plane, given as ``{axis: index}``, or only these.
        avoid : layer or array
            Never copy from here.

    Returns
    -------
    list of Layer
        The result, placed and coloured like `image`. Then, hidden: the nearest-neighbour field
        as colours and as arrows, and the mask of the filled pixels. All have the settings in
        ``metadata["exemplar_inpaint"]``. A lazy image gives lazy layers, with arrows for one
        plane; `overlay` gives those of another.

    Examples
    --------
    >>> for layer in inpaint_layers(image_layer, labels_layer):  # doctest: +SKIP
    ...     viewer.add_layer(layer)
    """
    fill = solve_layers(image, mask, **options)
    fill.prepare(fill.first_region, options.get("progress") or (lambda _: None))
    layers = layers_from(fill, fill.first_region)
    layers[0].visible = True
    return layers


def overlay(result: Layer, kind: str, *, plane: Mapping[int, int] | None = None) -> Layer:
    """Return a layer that shows where a result's pixels came from.

    Parameters
    ----------
    result
        Any layer from `inpaint_layers`.
    kind
        ``"nnf"`` (offsets as colours), ``"arrows"``, ``"filled"`` (the exact mask), ``"regions"``
        (one label for each offset), ``"sources"`` (the pixels that were copied from) or
        ``"error"`` (how badly each patch matched).
    plane
        The plane, as ``{axis: index}``, that gets arrows or sets the contrast of the error. By
        default all of them, or the first of a lazy stack.
    """
    fill = fill_of(result)
    if kind not in OVERLAYS:
        raise ValueError(f"kind must be one of {', '.join(OVERLAYS)}; got {kind!r}.")
    chosen = region_of(check_plane(plane, fill.shape), fill.shape)
    layer = overlay_from(fill, kind, fill.first_region if plane is None else chosen)
    layer.visible = True
    return layer


def solution_of(result: Layer) -> Solution:
    """Return the `Solution`, with its `nnf`, `error` and `energy`, behind a result's layer."""
    return fill_of(result).solution


def layers_from(fill: LayerFill, region: Slices) -> list[Layer]:
    """Return the layers of `inpaint_layers`, all hidden so that nothing is drawn yet."""
    data = fill.data if fill.look["multiscale"] else fill.data[0]
    result = Image(data, **{**fill.look, "metadata": {}, "visible": False})
    if image := fill.image():
        result.contrast_limits_range = image.contrast_limits_range
        result.contrast_limits = fill.look["contrast_limits"]
    overlays = [overlay_from(fill, kind, region) for kind in ("nnf", "arrows", "filled")]
    return [register(result, fill, "result", "inpainted"), *overlays]


def overlay_from(fill: LayerFill, kind: str, region: Slices) -> Layer:
    """Return one hidden overlay."""
    suffix, build = OVERLAYS[kind]
    return register(build(fill, region), fill, kind, suffix)


def origin_of(layer: Layer) -> tuple[LayerFill | None, str]:
    """Return the run that made a layer and the layer's kind, or None and no text."""
    return _FILLS.get(unwrap(layer), (None, ""))


def fill_of(layer: Layer) -> LayerFill:
    """Return the run that made a layer, or say that none did."""
    fill = origin_of(layer)[0] if isinstance(layer, Layer) else None
    if fill is None:
        raise ValueError(
            f"{getattr(layer, 'name', layer)!r:.60} is not a result of inpaint_layers."
        )
    return fill


def register(layer: Layer, fill: LayerFill, kind: str, suffix: str) -> Layer:
    layer.name = f"{fill.look['name']} {suffix}"
    layer.metadata[KEY] = copy.deepcopy(fill.record)
    _FILLS[layer] = (fill, kind)
    derive(layer, fill.image())
    return layer
