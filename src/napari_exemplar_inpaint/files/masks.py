"""Read a mask, however it was saved, and line it up with its image."""

import dataclasses
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from scipy import ndimage

from . import formats, image_file
from .image_file import ImageFile

# The share of faint pixels that lie beside a brighter one: nearly all on a soft edge, and few
# among labels.
_SOFT_SHARE = 2 / 3


def read_mask(path: Path, threshold: float | None = None) -> ImageFile:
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
        raise ValueError(
            f"{path} looks like an image, not a mask. Use --no-mask if it is one more image to "
            "fill, or --mask-threshold if it is the mask."
        )
    if is_soft:
        threshold = float(values.max()) / 2
        cause = "is JPEG-compressed" if mask.lossy else "has soft edges"
        notes.append(
            f"It {cause}, so it is thresholded: values above {threshold:g} count. "
            "--mask-threshold sets another limit."
        )
    data = values != 0 if threshold is None else values > threshold
    return ImageFile(data, mask.geometry, notes=(*mask.notes, *notes))


def without_colour(drawing: ImageFile) -> ImageFile:
    """Reduce a drawing's colours to one number for each pixel, which is 0 for the background."""
    values, notes = _strength(drawing)
    geometry = drawing.geometry
    if values.ndim < drawing.data.ndim:
        geometry = geometry.take([i for i, name in enumerate(geometry.axes) if name != "c"])
    return ImageFile(values, geometry, lossy=drawing.lossy, notes=(*drawing.notes, *notes))


def _strength(mask: ImageFile) -> tuple[Any, list[str]]:
    if mask.palette is not None:
        used = mask.palette[np.asarray(np.unique(mask.data)).astype(np.intp)]
        if not ((used[:, :3] == 0).all(axis=1) | (used[:, 3] == 0)).any():
            return mask.data, []  # labels on a coloured background
        colours = image_file.in_colour(mask).data
    elif mask.colour:
        colours = np.moveaxis(mask.data, mask.geometry.axes.index("c"), -1)
    else:
        return mask.data, []
    if colours.shape[-1] in (2, 4):
        colours, alpha = colours[..., :-1], colours[..., -1]
        if alpha.min() == 0:
            return alpha, ["It is drawn on transparency, so whatever is opaque counts."]
    return colours.max(axis=-1), []


def has_soft_edges(values: Any) -> bool:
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


def _is_a_picture(values: Any, is_soft: bool) -> bool:
    """Catch the last of several images being taken for the mask: it has no background."""
    if isinstance(values, da.Array) or np.count_nonzero(values) < values.size / 2:
        return False
    peak = float(values.max())
    if is_soft:
        return np.count_nonzero((values > 0.05 * peak) & (values < 0.95 * peak)) > values.size / 2
    return np.count_nonzero((values != 0) & (values != peak)) > 0.9 * values.size


def line_up(mask: ImageFile, image: ImageFile) -> tuple[Any, set[int]]:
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
