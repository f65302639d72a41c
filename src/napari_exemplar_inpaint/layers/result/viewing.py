"""Put a result's layers in their place in a viewer, and flip between before and after."""

import contextlib
from collections.abc import Sequence

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..channels import adds_up
from ..inputs import region_of, unwrap
from ..lineage import ancestors
from ..masks.geometry import Slices
from ..sliders import plane_at
from .building import channel_of, fill_of, origin_of
from .fill import LayerFill


def flip(viewer: ViewerModel, result: Layer, *, after: bool | None = None) -> None:
    """Show the image before or after the fill; by default, the one that is not showing.

    Channels that were filled together flip together.
    """
    viewer, fill = unwrap(viewer), fill_of(result)
    results = results_in(viewer, fill)
    if not results:
        raise ValueError("The result is not in the viewer. Add it with show_result.")
    if after is None:
        after = not shows_after(viewer, fill)
    for layer in results:
        fill.waiting.discard(layer)
        set_visible(layer, after)
    channels, mask = fill.channels(), fill.mask()
    # A kept result would pass for the original, or for this one.
    hidden = _versions(viewer, channels, results)
    if after:
        first = results[0]
        opaque = not adds_up(first) and first.opacity == 1 and viewer.dims.ndisplay == 2
        hidden += [mask, *(image for layer in results for image in ancestors(layer))]
        if opaque and len(results) == 1:
            hidden = [layer for layer in hidden if _is_above(viewer, layer, first)]
    else:
        for image in channels:
            set_visible(image, True)
        for other in filter(None, (origin_of(layer)[0] for layer in viewer.layers)):
            if mask is not None and other is not fill and mask in other.covered:
                other.covered.discard(mask)  # it was hidden by the result of another channel
                mask.visible = True
        if isinstance(mask, Image) and mask.opacity == 1 and _is_above(viewer, mask, fill.image()):
            hidden.append(mask)
    uncover(fill, but=hidden)
    fill.covered.update(layer for layer in hidden if layer is not None and layer.visible)
    for layer in fill.covered:
        set_visible(layer, False)


def share_contrast(fill: LayerFill) -> None:
    """Give the image the limits that its result was narrowed to, unless the user has set others.

    Under the limits that its outliers set, the image would be too dark to compare.
    """
    if len(fill.channels()) == len(fill.looks):
        for image, look, limits in zip(fill.channels(), fill.looks, fill.limits, strict=True):
            if image.contrast_limits == look["contrast_limits"] != limits:
                image.contrast_limits = limits


def shows_after(viewer: ViewerModel, fill: LayerFill) -> bool:
    """Tell whether a run's result is showing, or is about to."""
    return any(layer.visible or layer in fill.waiting for layer in results_in(viewer, fill))


def set_visible(layer: Layer, visible: bool) -> None:
    """Show or hide a layer; napari would redraw it even if nothing changed."""
    if layer.visible != visible:
        layer.visible = visible


def select(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Select these layers and no others, as far as they are in the viewer."""
    present = {layer for layer in layers if layer in viewer.layers}
    if present and (changes := present ^ set(viewer.layers.selection)):
        # In one step, since napari builds the layer controls anew after each.
        viewer.layers.selection.symmetric_difference_update(changes)


def insert_unselected(viewer: ViewerModel, index: int, layer: Layer) -> None:
    """Insert a layer, and leave the selection as it is unless it is empty."""
    layers, selected = viewer.layers, list(viewer.layers.selection)
    layers._activate_on_insert = not selected  # selecting and unselecting takes longer than this
    try:
        layers.insert(index, layer)
    finally:
        layers._activate_on_insert = True
    select(viewer, selected)


def hide_versions(viewer: ViewerModel, channels: Sequence[Layer], but: Sequence[Layer]) -> None:
    """Hide an image's results and working copies, and show again what they have hidden."""
    versions = _versions(viewer, channels, but)
    for layer in versions:
        if fill := origin_of(layer)[0]:
            uncover(fill)
            fill.waiting.discard(layer)
    for layer in versions:
        layer.visible = False


def clear_brush_centre(viewer: ViewerModel) -> None:
    """Remove the box that napari 0.9 draws in the middle of its brush; it passes for a blemish."""
    with contextlib.suppress(AttributeError, ValueError):
        viewer.canvas.overlays._brush_circle.box = False


def reveal(viewer: ViewerModel, fill: LayerFill) -> None:
    """Show the layers that were waiting to be shown."""
    for layer in layers_in(viewer, fill):
        if layer in fill.waiting:
            if origin_of(layer)[1] == "result":
                flip(viewer, layer, after=True)
            else:
                set_visible(layer, True)
    fill.waiting.clear()


def uncover(fill: LayerFill, but: Sequence[Layer | None] = ()) -> None:
    """Show again what `flip` has hidden."""
    for layer in list(fill.covered):
        if layer not in but:
            set_visible(layer, True)
            fill.covered.discard(layer)


def add_above(viewer: ViewerModel, fill: LayerFill, layer: Layer) -> None:
    """Insert a layer above its image, its mask and their results, and under all else.

    A result stays under the channels that are added to its image, or it would hide them.
    """
    if layer in viewer.layers:
        return
    channels = set(fill.channels())
    below = [
        index
        for index, other in enumerate(viewer.layers)
        if other is fill.mask() or channels & {other, *ancestors(other)}
    ]
    at = max(below, default=len(viewer.layers) - 1) + 1
    if origin_of(layer)[1] == "result" and not adds_up(layer):
        for index, other in enumerate(list(viewer.layers)[:at]):
            if index not in below and adds_up(other) and _is_above(viewer, other, fill.image()):
                at = index
                break
    insert_unselected(viewer, at, layer)


def layers_in(viewer: ViewerModel, fill: LayerFill) -> list[Layer]:
    """Return a run's layers in the viewer."""
    return [layer for layer in viewer.layers if origin_of(layer)[0] is fill]


def results_in(viewer: ViewerModel, fill: LayerFill) -> list[Layer]:
    """Return a run's filled layers in the viewer, in the order of the channels."""
    results = [layer for layer in viewer.layers if origin_of(layer) == (fill, "result")]
    return sorted(results, key=channel_of)


def overlay_in(viewer: ViewerModel, fill: LayerFill, kind: str) -> Layer | None:
    """Return a run's overlay of this kind, if it is in the viewer."""
    return next((layer for layer in viewer.layers if origin_of(layer) == (fill, kind)), None)


def planes_so_far(viewer: ViewerModel, image: Layer, plane: dict[int, int]) -> list[dict[int, int]]:
    """Return the planes like `plane` that the image's topmost result has filled, then `plane`."""
    results = [origin_of(layer)[0] for layer in viewer.layers if origin_of(layer)[1] == "result"]
    own = [fill.planes for fill in results if fill is not None and fill.image() is image]
    earlier = own[-1] if own else []
    return [*(one for one in earlier if one.keys() == plane.keys() and one != plane), plane]


def shown_region(viewer: ViewerModel, fill: LayerFill) -> Slices:
    """Return the part of a lazy fill that the viewer draws, and all of any other."""
    layer = next(iter(layers_in(viewer, fill)), fill.image())
    if not fill.lazy or layer is None or viewer.dims.ndim < layer.ndim:
        return fill.first_region
    return region_of(plane_at(viewer, layer, fill.shape, viewer.dims.ndisplay), fill.shape)


def _is_above(viewer: ViewerModel, layer: Layer | None, other: Layer | None) -> bool:
    layers = list(viewer.layers)
    return layer in layers and other in layers and layers.index(layer) > layers.index(other)


def _versions(viewer: ViewerModel, channels: Sequence[Layer], but: Sequence[Layer]) -> list[Layer]:
    """Return the results and working copies that stem from an image's layers, `but` some."""
    made = [x for x in viewer.layers if x not in but and set(channels) & set(ancestors(x))]
    return [x for x in made if isinstance(x, Image) and origin_of(x)[1] in ("", "result")]
