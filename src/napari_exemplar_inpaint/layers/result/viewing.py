"""Put results in a viewer, replace or keep them, and flip between before and after."""

import contextlib
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..inputs import region_of, unwrap
from ..lineage import ancestors
from ..masks.geometry import Slices
from .building import fill_of, origin_of, overlay_from
from .fill import LayerFill

_TUNED = ("contrast_limits", "gamma", "colormap", "opacity", "blending")


def show_result(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Add the layers of `inpaint_layers`, in place of the image's last result unless it is kept.

    They take over that result's names, visibility and contrast. The selection stays as it is, so
    that painting can go on.
    """
    place(viewer, layers)
    reveal(unwrap(viewer), fill_of(layers[0]))


def keep_result(result: Layer) -> None:
    """Make the next `show_result` for the same image leave this result's layers alone."""
    fill_of(result).kept = True


def flip(viewer: ViewerModel, result: Layer, *, after: bool | None = None) -> None:
    """Show the image before or after the fill; by default, the one that is not showing."""
    viewer, fill = unwrap(viewer), fill_of(result)
    result = layers_in(viewer, fill).get("result")
    if result is None:
        raise ValueError("The result is not in the viewer. Add it with show_result.")
    if after is None:
        after = not (result.visible or result in fill.waiting)
    fill.waiting.discard(result)
    if result.visible != after:
        result.visible = after
    uncover(fill)
    image, mask = fill.image(), fill.mask()
    if after:
        opaque = not _adds_up(result) and result.opacity == 1 and viewer.dims.ndisplay == 2
        rivals = [mask, *ancestors(result), *_versions(viewer, image, result)]
        hidden = [layer for layer in rivals if not opaque or _is_above(viewer, layer, result)]
    else:
        if image is not None and not image.visible:
            image.visible = True
        for other in filter(None, (origin_of(layer)[0] for layer in viewer.layers)):
            if mask is not None and mask in other.covered:  # by the result of another channel
                other.covered.discard(mask)
                mask.visible = True
        # A kept result would pass for the original, and a mask opened as an image hides it.
        hidden = [*_versions(viewer, image, result)]
        if isinstance(mask, Image) and mask.opacity == 1 and _is_above(viewer, mask, image):
            hidden.append(mask)
    fill.covered.update(layer for layer in hidden if layer is not None and layer.visible)
    for layer in fill.covered:
        layer.visible = False


def hide_versions(viewer: ViewerModel, image: Layer, but: Layer) -> None:
    """Hide an image's results and working copies, and show again what they have hidden."""
    versions = _versions(viewer, image, but)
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
    for kind, layer in layers_in(viewer, fill).items():
        if layer in fill.waiting:
            if kind == "result":
                flip(viewer, layer, after=True)
            else:
                layer.visible = True
    fill.waiting.clear()


def uncover(fill: LayerFill) -> None:
    """Show again what `flip` has hidden."""
    for layer in fill.covered:
        layer.visible = True
    fill.covered.clear()


def place(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Do the adding and replacing of `show_result`, and leave the showing to `reveal`."""
    viewer, fill = unwrap(viewer), fill_of(layers[0])
    new = {origin_of(layer)[1]: layer for layer in layers}
    selected = viewer.layers.selection.active
    region = shown_region(viewer, fill)
    fill.waiting.add(layers[0])
    for old in list(viewer.layers):
        earlier, kind = origin_of(old)
        if earlier is None or earlier is fill or not _same_image(old, fill):
            continue
        uncover(earlier)
        if earlier.kept or old.name in _names_read(fill):
            continue
        viewer.layers.remove(old)
        if kind == "outline":
            continue
        if kind not in new:
            new[kind] = overlay_from(fill, kind, region)
        new[kind].name = old.name
        if kind == "result":
            for attribute in _TUNED:
                # What has since been changed on the image counts more.
                if str(fill.look[attribute]) == str(earlier.look[attribute]):
                    setattr(new[kind], attribute, getattr(old, attribute))
        elif old.visible or old in earlier.waiting:
            fill.waiting.add(new[kind])
        selected = new[kind] if selected is old else selected
    for layer in new.values():
        add_above(viewer, fill, layer)
    if selected in viewer.layers:
        viewer.layers.selection.active = selected


def add_above(viewer: ViewerModel, fill: LayerFill, layer: Layer) -> None:
    """Insert a layer above its image, its mask and their results, and under all else.

    A result stays under the channels that are added to its image, or it would hide them.
    """
    if layer in viewer.layers:
        return
    below = [
        index
        for index, other in enumerate(viewer.layers)
        if other in (fill.image(), fill.mask()) or fill.image() in ancestors(other)
    ]
    at = max(below, default=len(viewer.layers) - 1) + 1
    if origin_of(layer)[1] == "result" and not _adds_up(layer):
        for index, other in enumerate(list(viewer.layers)[:at]):
            if index not in below and _adds_up(other) and _is_above(viewer, other, fill.image()):
                at = index
                break
    selected = viewer.layers.selection.active
    viewer.layers.insert(at, layer)
    if selected is not None:
        viewer.layers.selection.active = selected


def layers_in(viewer: ViewerModel, fill: LayerFill) -> dict[str, Layer]:
    """Return a run's layers in the viewer, by kind."""
    return {origin_of(layer)[1]: layer for layer in viewer.layers if origin_of(layer)[0] is fill}


def planes_so_far(viewer: ViewerModel, image: Layer, plane: dict[int, int]) -> list[dict[int, int]]:
    """Return the planes like `plane` that the image's topmost result has filled, then `plane`."""
    results = [origin_of(layer)[0] for layer in viewer.layers if origin_of(layer)[1] == "result"]
    own = [fill.planes for fill in results if fill is not None and fill.image() is image]
    earlier = own[-1] if own else []
    return [*(one for one in earlier if one.keys() == plane.keys() and one != plane), plane]


def pixel_at(viewer: ViewerModel, layer: Layer, position: Sequence[float]) -> np.ndarray:
    """Return the pixel of a layer at a position in the viewer, which may lie outside it."""
    world = np.array(position[-layer.ndim :], float)
    # The viewer's axes are in the smallest unit of any layer.
    for axis, unit in enumerate((viewer.dims.units or ())[-layer.ndim :]):
        if unit.is_compatible_with(layer.units[axis]):
            world[axis] *= (1.0 * unit).to(layer.units[axis]).magnitude
    return np.round(layer.world_to_data(world)).astype(int)


def plane_at(
    viewer: ViewerModel, layer: Layer, shape: Sequence[int], ndim: int = 2
) -> dict[int, int]:
    """Return where the sliders stand on a layer, as ``{axis: index}``, leaving `ndim` axes free."""
    pixel = pixel_at(viewer, layer, viewer.dims.point).clip(0, np.subtract(shape, 1))
    lacking = viewer.dims.ndim - layer.ndim
    axes = [axis - lacking for axis in viewer.dims.order if axis >= lacking]
    return {axis: int(pixel[axis]) for axis in sorted(axes[:-ndim])}


def shown_region(viewer: ViewerModel, fill: LayerFill) -> Slices:
    """Return the part of a lazy fill that the viewer draws, and all of any other."""
    layer = next(iter(layers_in(viewer, fill).values()), fill.image())
    if not fill.lazy or layer is None or viewer.dims.ndim < layer.ndim:
        return fill.first_region
    return region_of(plane_at(viewer, layer, fill.shape, viewer.dims.ndisplay), fill.shape)


def _adds_up(layer: Layer) -> bool:
    """Tell whether a layer is an image that is blended with those beneath, as a channel is."""
    return isinstance(layer, Image) and not layer.blending.startswith(("translucent", "opaque"))


def _is_above(viewer: ViewerModel, layer: Layer | None, other: Layer | None) -> bool:
    layers = list(viewer.layers)
    return layer in layers and other in layers and layers.index(layer) > layers.index(other)


def _versions(viewer: ViewerModel, image: Layer | None, but: Layer) -> list[Layer]:
    """Return the results and working copies that stem from an image, `but` one."""
    made = [layer for layer in viewer.layers if image in ancestors(layer) and layer is not but]
    return [layer for layer in made if origin_of(layer)[1] in ("", "result")]


def _same_image(layer: Layer, fill: LayerFill) -> bool:
    other = origin_of(layer)[0]
    return other is not None and other.image == fill.image


def _names_read(fill: LayerFill) -> list[str]:
    """Name the layers that a run took as input; replacing them would spoil its replay."""
    used = fill.record["layers"]
    return [used["mask"], used["source"], used["avoid"], *used["parameters"].values()]
