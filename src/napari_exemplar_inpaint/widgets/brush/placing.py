"""Put a brush's layers in the viewer."""

from napari.components import ViewerModel

from ...layers.brush.healing import HealingBrush


def is_placed(viewer: ViewerModel, brush: HealingBrush) -> bool:
    """Tell whether the working copy of every channel is in the viewer."""
    return all(layer in viewer.layers for layer in brush.layers)


def place(viewer: ViewerModel, brush: HealingBrush, quick: bool) -> None:
    """Add the layers above the original, or where the ones that they replace were.

    `quick` is as for `HealingBrush.draw_quickly`.
    """
    layers, old = viewer.layers, (*brush.layers, brush.mask_layer)
    brush.draw_quickly(quick)
    below = brush.originals[-1]
    for before, layer in zip(old, (*brush.layers, brush.mask_layer), strict=True):
        if layer not in layers:
            name, below = layer.name, before if before in layers else below
            layers.insert(layers.index(below) + 1 if below in layers else len(layers), layer)
            if before is not layer and before in layers:
                layers.remove(before)
                layer.name = name
        below = layer
