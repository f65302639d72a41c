"""Let a new result take the place of the image's last one, unless that is kept."""

from collections.abc import Sequence

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ..inputs import GRID, unwrap
from .building import channel_of, fill_of, origin_of, overlay_from, register
from .fill import LayerFill
from .viewing import add_above, reveal, select, set_visible, shown_region, uncover

_TUNED = ("contrast_limits", "gamma", "colormap", "opacity", "blending")


def show_result(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Add the layers of `inpaint_layers`, in place of the image's last result unless it is kept.

    They take over that result's names, visibility and contrast. The selection stays as it is, so
    that painting can go on.
    """
    viewer, fill = unwrap(viewer), fill_of(layers[0])
    selected = [layer.name for layer in viewer.layers.selection]
    for layer in replace(viewer, layers):
        add_above(viewer, fill, layer)
    select(viewer, [layer for layer in viewer.layers if layer.name in selected])
    reveal(viewer, fill)


def keep_result(result: Layer) -> None:
    """Make the next `show_result` for the same image leave this result's layers alone."""
    fill_of(result).kept = True


def replaceable(viewer: ViewerModel, channels: Sequence[Image]) -> list[Layer]:
    """Return the layers that the next result of an image would replace."""
    fills = {layer: origin_of(layer)[0] for layer in viewer.layers}
    return [
        layer
        for layer, fill in fills.items()
        if fill and not fill.kept and fill.channels() and set(fill.channels()) <= set(channels)
    ]


def replace(viewer: ViewerModel, layers: Sequence[Layer], *, reuse: bool = False) -> list[Layer]:
    """Clear the way for a run's layers, and return those that are still to be added.

    With `reuse`, the old layers stay and take the new data where they can, since napari needs a
    good part of a second to remove a layer and add one. `reveal` then shows what should be seen.
    """
    fill = fill_of(layers[0])
    new = {(origin_of(layer)[1], channel_of(layer)): layer for layer in layers}
    region = shown_region(viewer, fill)
    for other in filter(None, (origin_of(layer)[0] for layer in viewer.layers)):
        if other is not fill and other.image() in fill.channels():
            # They stay hidden, since showing them for a moment would take napari a long one.
            fill.covered.update(other.covered)
            other.covered.clear()
    if not (reuse and fill.is_ready(region)):
        uncover(fill)
    read = {reference() for reference in fill.others.values()}  # a replay needs these
    for old in replaceable(viewer, fill.channels()):
        earlier, kind = fill_of(old), origin_of(old)[1]
        if earlier is fill or old in read:
            continue
        if kind == "outline" or earlier.channels() != fill.channels():
            viewer.layers.remove(old)
            continue
        key = kind, channel_of(old)
        layer = new[key] if key in new else overlay_from(fill, kind, region)
        was_shown = old.visible or old in earlier.waiting
        if kind == "result":
            _take_tuning(layer, old)
        if reuse and _same_grid(earlier, fill) and not any(x is old for x in new.values()):
            if not fill.is_ready(fill.reach(region) if kind == "sources" else region):
                set_visible(old, False)  # or napari would do the filling, on the GUI thread
            layer = renew(old, layer)
        else:
            viewer.layers.remove(old)
            layer.name = old.name
        new[key] = layer
        if was_shown:
            fill.waiting.add(layer)
    fill.waiting.update(layer for (kind, _), layer in new.items() if kind == "result")
    return [layer for layer in new.values() if layer not in viewer.layers]


def renew(old: Layer, new: Layer) -> Layer:
    """Make a layer that is in the viewer stand for `new`, which lies on the same pixels."""
    old.data = list(new.data) if new.multiscale else new.data
    old.metadata.update(new.metadata)
    if isinstance(old, Labels):
        old.editable = False  # new data unlocks it
    elif isinstance(old, Image):
        tuned = _TUNED if origin_of(new)[1] == "result" else ("contrast_limits",)
        for attribute in tuned:
            if str(getattr(old, attribute)) != str(getattr(new, attribute)):
                setattr(old, attribute, getattr(new, attribute))
    return register(old, fill_of(new), origin_of(new)[1], channel_of(new))


def _take_tuning(new: Layer, old: Layer) -> None:
    """Carry over how the user tuned a result; what has been changed on the image since wins."""
    channel, earlier = channel_of(old), fill_of(old)
    before, now = earlier.looks[channel], fill_of(new).looks[channel]
    for attribute in _TUNED:
        untouched = (
            attribute == "contrast_limits" and old.contrast_limits == earlier.limits[channel]
        )
        if str(before[attribute]) == str(now[attribute]) and not untouched:
            setattr(new, attribute, getattr(old, attribute))


def _same_grid(one: LayerFill, other: LayerFill) -> bool:
    shapes = ([level.shape for level in fill.data] for fill in (one, other))
    return next(shapes) == next(shapes) and all(
        str(one.look[key]) == str(other.look[key]) for key in (*GRID, "multiscale", "rgb")
    )
