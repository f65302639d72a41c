"""Make a Labels layer from a mask that was found on an Image layer."""

import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import zarr
from napari.layers import Image, Labels
from napari.utils.colormaps import CyclicLabelColormap

from ...arrays import Array
from ...files.blocks import in_regular_chunks, regions, run
from ...files.store.pyramid import halve_mask, level_count
from .geometry import box_shape, placement

# In the metadata of a finder's layer: its entry for the record, the pixels that the mask was then
# grown by, and whether the user has painted on it since.
FINDER_KEY = "exemplar_inpaint_finder"
_LARGEST_DENSE = 2**28  # pixels
_LARGEST_PLANE = 8192**2
_CHUNK = 1024
# napari's own first label is a dark brown, which is lost on most images.
MASK_COLOURS = ["transparent", "#00d0ff", "#ffb000", "#ff4fd8", "#60e060"]


def labels_from(mask: Array, image: Image, *, name: str | None = None) -> Labels:
    """Return a mask as a Labels layer that lies on an image layer.

    Parameters
    ----------
    mask
        Such as the functions of `masks` give. It has the image's shape without the RGB axis, or
        the trailing axes of that. A lazy mask is computed, and kept compressed if it is large.
    image
        The layer that the mask was found on.
    name
        By default the image's name and "mask".

    Returns
    -------
    napari.layers.Labels
        It can be painted on, unless a plane has more than 8192² pixels; then it is multiscale.
    """
    shape = tuple(int(n) for n in image.level_shapes[0])
    if not 2 <= len(mask.shape) <= len(shape) or mask.shape != shape[-len(mask.shape) :]:
        raise ValueError(f"A mask of shape {mask.shape} doesn't fit an image of shape {shape}.")
    return layer_of(store(mask, lambda _: None)[0], image, name or f"{image.name} mask")


def finder_record(mask: object, grow: int) -> dict[str, Any]:
    """Return what a record says of the finder behind a mask that is to be grown further, if any."""
    found = mask.metadata.get(FINDER_KEY) if isinstance(mask, Labels) else None
    if found is None:
        return {}
    edited = {"mask_edited": True} if found["edited"] else {}
    return {"find": [found["entry"]], "grow": found["grow"] + grow, **edited}


def layer_of(
    levels: list[Array],
    image: Image,
    name: str,
    visible: bool = True,
    grid: dict[str, Any] | None = None,
) -> Labels:
    """Return the layer for the levels of a mask, by default on the image's own pixels."""
    multiscale = len(levels) > 1
    return Labels(
        levels if multiscale else levels[0],
        name=name,
        multiscale=multiscale,
        colormap=CyclicLabelColormap(colors=MASK_COLOURS),
        opacity=0.6,
        visible=visible,
        **(grid or placement(image, levels[0].ndim)),
    )


def store(mask: Array, progress: Callable[[float], None]) -> tuple[list[Array], int]:
    """Compute a mask chunk by chunk; return its levels, and how many pixels it covers."""
    mask = in_regular_chunks(mask)
    blocks = list(regions(mask))
    packed = run([(_pack, mask, index) for index, _ in blocks], progress)
    huge = math.prod(mask.shape[-2:]) > _LARGEST_PLANE
    dense = mask.size <= _LARGEST_DENSE and not huge
    levels = [np.zeros(mask.shape, np.uint8) if dense else _compressed(mask.shape)]
    boxes = []
    for (_, box), (count, data) in zip(blocks, packed, strict=True):
        if count:
            progress(1.0)
            bits = np.frombuffer(zlib.decompress(data), np.uint8)
            shape = box_shape(box)
            levels[0][box] = np.unpackbits(bits, count=math.prod(shape)).reshape(shape)
            boxes.append(box)
    for _ in range(1, level_count(mask.shape) if huge else 0):
        *planes, height, width = levels[-1].shape
        levels.append(_compressed((*planes, (height + 1) // 2, (width + 1) // 2)))
        boxes = [
            (*b[:-2], *(slice(s.start // 2, (s.stop + 1) // 2) for s in b[-2:])) for b in boxes
        ]
        for box in boxes:
            progress(1.0)
            finer = (*box[:-2], *(slice(2 * s.start, 2 * s.stop) for s in box[-2:]))
            levels[-1][box] = halve_mask(levels[-2][finer])
    return levels, sum(count for count, _ in packed)


def _pack(block: np.ndarray) -> tuple[int, bytes]:
    """Shrink a block for the way back, which may be from another process."""
    count = int(np.count_nonzero(block))
    return count, zlib.compress(np.packbits(block != 0).tobytes(), 1) if count else b""


def _compressed(shape: tuple[int, ...]) -> Array:
    return zarr.zeros(shape, chunks=(*[1] * (len(shape) - 2), _CHUNK, _CHUNK), dtype=np.uint8)
