"""Fill an Image layer, and return the outcome as layers."""

import copy
import math
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

from napari.layers import Image, Layer

from ...arrays import ArrayLike
from ...files.record import KEY
from ...solution import Solution
from ..channels import split
from ..contrast import fitted_limits, slider_range
from ..inputs import check_plane, region_of, unwrap
from ..lineage import derive
from ..masks.geometry import Slices, box_shape
from ..masks.rasters import read
from ..pyramid import as_box, bounds, rescaled
from .fill import LayerFill, solve_layers
from .overlays import OVERLAYS

USUAL_OVERLAYS = ("nnf", "arrows", "filled")
_LARGEST_SAMPLE = 2**26  # pixels of a lazy image that are read to choose the contrast

# Not in the metadata, which napari copies and writers store.
_FILLS: "weakref.WeakKeyDictionary[Layer, tuple[LayerFill, str]]" = weakref.WeakKeyDictionary()
_CHANNELS: "weakref.WeakKeyDictionary[Layer, int]" = weakref.WeakKeyDictionary()


def inpaint_layers(
    image: Image | Sequence[Image], mask: Layer | ArrayLike = None, **options: Any
) -> list[Layer]:
    """Fill the pixels of an Image layer that another layer covers. Needs no viewer and no Qt.

    Parameters
    ----------
    image
        The layer to fill: in memory, lazy or multiscale. It is not changed. A list of layers is
        the channels of one image, which are filled together.
    mask
        A Labels, Shapes, Points or Image layer of any scale and offset, or an array. None means
        the pixels that are NaN, infinite or `nodata`.
    **options
        Those of `solve`. `channel_axis` defaults to the layer's RGB axis, `spacing` to its scale
        and, unless `stack_axes` or `plane` is given, `time_axis` to the axis that it names as time.
        `source` may be a layer. In addition:

        parameters : dict
            Values for the method's fields. An array field takes a layer, such as
            ``{"edges": shapes_layer}``.
        label : int
            Fill only this label of a Labels mask.
        grow : int
            Widen the mask by this many pixels first.
        spread : dict
            Carry the mask to other planes of a stack, as ``{axis: planes each way}``. ``{0: None}``
            fills what is marked in any frame in all of them.
        plane : dict or list of dict
            Fill only this plane, given as ``{axis: index}``, or only these.
        avoid : layer or array
            Never copy from here.

    Returns
    -------
    list of Layer
        The result, placed and coloured like `image`, or one for each channel, in order. Then,
        hidden: the nearest-neighbour field as colours and as arrows, and the mask of the filled
        pixels. All have the settings in ``metadata["exemplar_inpaint"]``. A lazy image gives lazy
        layers, with arrows for one plane; `overlay` gives those of another.

    Examples
    --------
    >>> for layer in inpaint_layers(image_layer, labels_layer):  # doctest: +SKIP
    ...     viewer.add_layer(layer)
    """
    fill = solve_layers(image, mask, **options)
    fill.prepare(fill.first_region, options.get("progress") or (lambda _: None))
    layers = layers_from(fill, fill.first_region)
    for result in layers[: len(fill.looks)]:
        result.visible = True
    return layers


def overlay(result: Layer, kind: str, *, plane: Mapping[int, int] | None = None) -> Layer:
    """Return a layer that shows where a result's pixels came from, or how wrong they may be.

    Parameters
    ----------
    result
        Any layer from `inpaint_layers`.
    kind
        ``"nnf"`` (offsets as colours), ``"arrows"``, ``"filled"`` (the exact mask), ``"regions"``
        (one label for each offset), ``"sources"`` (the pixels that were copied from),
        ``"error"`` (how badly each patch matched) or ``"uncertainty"`` (the expected error of each
        filled value, in the image's units; the root mean square over colours or channels).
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


def layers_from(
    fill: LayerFill, region: Slices, overlays: Sequence[str] = USUAL_OVERLAYS
) -> list[Layer]:
    """Return each channel's result and some overlays, all hidden so that nothing is drawn yet."""
    _fit_contrast(fill, region)
    levels = zip(*(split(level, fill.dtypes) for level in fill.data), strict=True)
    results = []
    for channel, (look, data) in enumerate(zip(fill.looks, levels, strict=True)):
        own = {
            "metadata": dict(look["metadata"]),
            "visible": False,
            "name": f"{look['name']} inpainted",
        }
        result = Image(list(data) if look["multiscale"] else data[0], **{**look, **own})
        if fill.limits[channel] != look["contrast_limits"]:
            result.contrast_limits_range = slider_range(fill.limits[channel])
        elif len(fill.channels()) == len(fill.looks):
            result.contrast_limits_range = fill.channels()[channel].contrast_limits_range
        result.contrast_limits = fill.limits[channel]
        results.append(register(result, fill, "result", channel))
    return [*results, *(overlay_from(fill, kind, region) for kind in overlays)]


def overlay_from(fill: LayerFill, kind: str, region: Slices) -> Layer:
    """Return one hidden overlay."""
    suffix, build = OVERLAYS[kind]
    layer = build(fill, region)
    layer.name = f"{fill.look['name']} {suffix}"
    return register(layer, fill, kind)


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


def channel_of(layer: Layer) -> int:
    """Return which of its run's channels a result shows; 0 for an overlay."""
    return _CHANNELS[layer]


def register(layer: Layer, fill: LayerFill, kind: str, channel: int = 0) -> Layer:
    """Make a layer one of a run's, with its record."""
    layer.metadata[KEY] = copy.deepcopy(fill.record)
    _FILLS[layer], _CHANNELS[layer] = (fill, kind), channel
    derive(layer, next(iter(fill.channels()[channel:]), None))
    return layer


def _fit_contrast(fill: LayerFill, region: Slices) -> None:
    """Narrow the limits that the removed pixels had set, judging by what is drawn first."""
    if fill.look["rgb"]:
        return
    before, after = fill.original, fill.data[-1]
    if fill.levels:
        before, shape = fill.levels[-1].data, fill.levels[-1].shape
        region = as_box(rescaled(bounds(region), fill.shape, shape))
    if fill.lazy and math.prod(box_shape(region)) > _LARGEST_SAMPLE:
        return
    pairs = (split(read(data, region), fill.dtypes) for data in (before, after))
    for channel, (old, new) in enumerate(zip(*pairs, strict=True)):
        limits = fill.looks[channel]["contrast_limits"]
        fill.limits[channel] = fitted_limits(limits, old[old != new], new)
