"""Read a mask, however it was saved, and line it up with its image."""

import dataclasses

import dask.array as da
import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..errors import Option, OptionError
from ..tiling.inputs import nonzero
from . import formats, image_file
from .addresses import Address
from .colours import in_colour, in_rgb
from .geometry import Geometry
from .image_file import ImageFile, as_lazy, unnamed_axes

# The share of faint pixels that lie beside a brighter one: nearly all on a soft edge, and few
# among labels.
_SOFT_SHARE = 2 / 3


def read_mask(path: Address, threshold: float | None = None) -> ImageFile:
    """Read a mask as bool.

    Non-zero is masked, except in a JPEG or along soft edges, where half the peak is the limit. A
    `threshold` replaces both rules: values above it are masked.
    """
    mask = formats.read(path)
    if isinstance(mask.data, da.Array) and mask.data.nbytes <= image_file.LAZY_BYTES:
        mask = dataclasses.replace(mask, data=mask.data.compute())
    mask = without_colour(mask)
    values, notes = mask.data, []
    is_soft = threshold is None and (mask.lossy or has_soft_edges(values))
    if threshold is None and _is_a_picture(values, is_soft):
        raise OptionError(
            f"{path} looks like an image, not a mask. Use ",
            Option("no_mask", True),
            " if it is one more image to fill, or ",
            Option("mask_threshold"),
            " if it is the mask.",
        )
    if is_soft:
        threshold = float(values.max()) / 2
        cause = "is JPEG-compressed" if mask.lossy else "has soft edges"
        notes.append(
            f"It {cause}, so it is thresholded: values above {threshold:g} count. "
            "A mask threshold sets another limit."
        )
    return ImageFile(_as_bool(values, threshold), mask.geometry, notes=(*mask.notes, *notes))


def drawing_as_mask(drawing: Array, colour: bool = False) -> tuple[Array, str | None]:
    """Read a picture of a mask as a mask file is read; with `colour`, its last axis is RGB or RGBA.

    Returns an array in which non-zero means fill, and a note if soft edges had to be cut.
    """
    if colour:
        geometry = Geometry.of(unnamed_axes(drawing.ndim - 1).axes + "c")
        colours = drawing if isinstance(drawing, np.ndarray) else as_lazy(drawing)
        drawing = _strength(ImageFile(colours, geometry, colour=True))[0]
    if not (isinstance(drawing, np.ndarray) and has_soft_edges(drawing)):
        return drawing, None
    limit = float(drawing.max()) / 2
    return _as_bool(drawing, limit), f"has soft edges, so only values above {limit:g} count."


def _as_bool(values: Array, threshold: float | None) -> Array:
    if threshold is not None:
        return values > threshold
    return (
        values.map_blocks(nonzero, dtype=bool) if isinstance(values, da.Array) else nonzero(values)
    )


def without_colour(drawing: ImageFile) -> ImageFile:
    """Reduce a drawing's colours to one number for each pixel, which is 0 for the background."""
    values, notes = _strength(drawing)
    geometry = drawing.geometry
    if values.ndim < drawing.data.ndim:
        geometry = geometry.take([i for i, name in enumerate(geometry.axes) if name != "c"])
    return ImageFile(values, geometry, lossy=drawing.lossy, notes=(*drawing.notes, *notes))


def _strength(mask: ImageFile) -> tuple[Array, list[str]]:
    # ImageJ's tables only display the values.
    if mask.palette is not None and getattr(mask.headers.get("tiff"), "kind", "") != "imagej":
        used = mask.palette[np.asarray(np.unique(mask.data)).astype(np.intp)]
        if not ((used[:, :3] == 0).all(axis=1) | (used[:, 3] == 0)).any():
            return mask.data, []  # labels on a coloured background
        colours = in_colour(mask).data
    elif mask.colour:
        colours = np.moveaxis(in_rgb(mask).data, mask.geometry.axes.index("c"), -1)
    else:
        return mask.data, []
    if colours.shape[-1] in (2, 4):
        colours, alpha = colours[..., :-1], colours[..., -1]
        if alpha.min() == 0:
            return alpha, ["It is drawn on transparency, so whatever is opaque counts."]
    return colours.max(axis=-1), []


def has_soft_edges(values: Array) -> bool:
    """Tell an anti-aliased drawing from labels, whose small values are as masked as the rest."""
    if isinstance(values, da.Array) or values.dtype == bool:
        return False
    peak = values.max()
    if values.dtype.kind == "f":
        is_drawing = 0 < peak <= 1 or peak == 255
    else:
        is_drawing = 64 <= peak <= 255 or peak == 65535
    if not is_drawing:
        return False
    faint = (values > 0) & (values <= peak / 2)
    if not faint.any():
        return False
    if values.dtype.kind == "f":
        values = values.astype(np.float32)
    brighter = (
        ndimage.maximum_filter(values, 5, axes=range(values.ndim)[-2:])[faint] > values[faint]
    )
    return bool(brighter.mean() > _SOFT_SHARE)


def _is_a_picture(values: Array, is_soft: bool) -> bool:
    """Catch the last of several images being taken for the mask: it has no background."""
    if isinstance(values, da.Array) or np.count_nonzero(values) < values.size / 2:
        return False
    peak = float(values.max())
    if is_soft:
        return np.count_nonzero((values > 0.05 * peak) & (values < 0.95 * peak)) > values.size / 2
    return np.count_nonzero((values != 0) & (values != peak)) > 0.9 * values.size


def line_up(mask: ImageFile, image: ImageFile) -> tuple[Array, set[int]]:
    """Spread a mask over the image's axes, by their names where both files name them.

    Returns
    -------
    array
        The mask, with a channel axis only if it has one itself. Unchanged if it doesn't fit, which
        `solve` then explains.
    set of int
        The axes of the image along which the mask was repeated.
    """
    axes, shape = image.geometry.axes, image.data.shape
    data, names = mask.data, mask.geometry.axes
    for axis in reversed(range(data.ndim)):
        if data.shape[axis] == 1 and names[axis] not in "yx":
            data, names = np.squeeze(data, axis), names[:axis] + names[axis + 1 :]
    if "q" not in names and len(set(names)) == len(names) and set(names) <= set(axes):
        places = [axes.index(name) for name in names]
    elif data.shape == shape:
        places = list(range(len(shape)))
    else:
        real = [i for i, n in enumerate(axes) if n in "yx" or (n != "c" and shape[i] > 1)]
        places = real[-data.ndim :]
    if data.shape != tuple(shape[axis] for axis in places):
        return mask.data, set()
    covered = [axis for axis, name in enumerate(axes) if name != "c" or axis in places]
    repeated = set(covered) - set(places)
    data = data.transpose(tuple(np.argsort(places).tolist()))
    # Leading axes are left for `solve` to repeat, which needs no copy.
    inner = [axis for axis in covered if axis >= min(places) or "c" in names]
    data = data[tuple(slice(None) if axis in places else np.newaxis for axis in inner)]
    return np.broadcast_to(data, tuple(shape[axis] for axis in inner)), repeated
