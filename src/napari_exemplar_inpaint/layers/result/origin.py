"""Say where a filled pixel was copied from."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ..inputs import unwrap
from ..pyramid import as_box
from ..sliders import axes_in_order
from .building import fill_of, register
from .overlays import grid_of
from .viewing import add_above, overlay_in

_CORNERS = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
_USUAL_PATCH = 7  # for methods that choose the size hole by hole


def source_of(result: Layer, pixel: Sequence[int]) -> tuple[int, ...] | None:
    """Return the centre of the patch that best matched a filled pixel's own.

    Parameters
    ----------
    result
        Any layer from `inpaint_layers`.
    pixel
        An index into the layer's full-resolution data, without the RGB axis.

    Returns
    -------
    tuple of int or None
        Such an index; None if the pixel was not filled, or the method copies nothing.
    """
    fill = fill_of(result)
    if len(pixel) != len(fill.shape):
        raise ValueError(f"pixel must be an index into the shape {fill.shape}; got {pixel}.")
    start = np.round(pixel).astype(int)
    offsets = fill.pixels(as_box([start, start + 1])).offsets
    return tuple((start + offsets[0]).tolist()) if offsets.any() else None


def outline_source(
    viewer: ViewerModel, result: Layer, pixel: Sequence[int]
) -> tuple[int, ...] | None:
    """Outline the patch around a filled pixel in yellow and its source in cyan.

    A source on another plane is drawn on the pixel's plane. The arguments and the value are those
    of `source_of`; a pixel with no source clears the outline.
    """
    viewer, fill, source = unwrap(viewer), fill_of(result), source_of(result, pixel)
    ndim = len(fill.shape)
    outline = overlay_in(viewer, fill, "outline")
    if outline is None:
        name = f"{fill.look['name']} source patch"
        outline = Shapes(ndim=ndim, name=name, opacity=1, **grid_of(fill))
        add_above(viewer, fill, register(outline, fill, "outline"))
    if outline.nshapes:
        outline.data = []
    if source is not None:
        shown = axes_in_order(viewer, outline)[-2:]
        ends = np.array([pixel, pixel], float)
        ends[1, shown] = np.take(source, shown)
        square = np.zeros((4, ndim))
        square[:, shown] = (
            _CORNERS * (fill.record["parameters"].get("patch_size") or _USUAL_PATCH) / 2
        )
        figures = [ends[0] + square, ends[1] + square, ends][: 3 if np.ptp(ends, 0).any() else 2]
        outline.add(
            figures,
            shape_type=["rectangle", "rectangle", "line"][: len(figures)],
            edge_color=["yellow", "cyan", "white"][: len(figures)],
            edge_width=[1, 1, 0.4][: len(figures)],
            face_color="transparent",
        )
    return source
