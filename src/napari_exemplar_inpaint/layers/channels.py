"""Treat the layers of one image's channels as one array, with the channels along its last axis."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Layer
from numpy.typing import DTypeLike

from ..arrays import Array
from ..files.blocks import in_regular_chunks
from .inputs import unwrap
from .masks.geometry import data_to_data

_LARGEST_COPY = 2**30  # bytes; larger channels are joined lazily
_OVERVIEW_PIXELS = 2048**2


def as_channels(image: Image | Sequence[Image]) -> list[Image]:
    """Return one layer or several as a list, or say why they can't be channels of one image."""
    given: Any = unwrap(image)
    layers = [unwrap(layer) for layer in given] if isinstance(given, Sequence) else [given]
    if not layers:
        raise ValueError("The list of image layers is empty.")
    for layer in layers:
        if not isinstance(layer, Image):
            raise TypeError(
                f"image must be an Image layer or a list of them, not {type(layer).__name__}. "
                "For arrays, call inpaint or solve."
            )
    if len(set(layers)) < len(layers):
        raise ValueError("The list of channels holds the same layer twice.")
    for layer in layers[1:]:
        if reason := _difference(layers[0], layer):
            raise ValueError(
                f"{layers[0].name!r} and {layer.name!r} can't be channels of one image: {reason}."
            )
    return layers


def channel_axis_of(channels: Sequence[Image]) -> int | None:
    """Return the axis of the colours or channels in `joined`, if there is one."""
    return channels[0].ndim if channels[0].rgb or len(channels) > 1 else None


def joined(channels: Sequence[Image], level: int = 0) -> Array:
    """Return one level of the channels as one array; that of a single layer as it is."""
    arrays = [layer.data[level] if layer.multiscale else layer.data for layer in channels]
    if len(arrays) == 1:
        return arrays[0]
    in_memory = all(isinstance(a, np.ndarray) and not isinstance(a, np.memmap) for a in arrays)
    if in_memory and sum(array.nbytes for array in arrays) <= _LARGEST_COPY:
        return np.stack(arrays, axis=-1)
    return da.stack([in_regular_chunks(array) for array in arrays], axis=-1)


def joined_levels(channels: Sequence[Image]) -> list[Array]:
    """Return every level of `joined`, the finest first."""
    return [joined(channels, level) for level in range(len(channels[0].level_shapes))]


def overview_of(channels: Sequence[Image]) -> Array | None:
    """Return the level of a pyramid that a finder searches first, if there is a coarse one."""
    sizes = [math.prod(shape[-2:]) for shape in channels[0].level_shapes]
    level = sum(size >= _OVERVIEW_PIXELS for size in sizes) - 1
    same_planes = np.array_equal(*(channels[0].level_shapes[k][:-2] for k in (0, level)))
    return joined(channels, level) if level > 0 and same_planes else None


def split(array: Array, dtypes: Sequence[DTypeLike]) -> list[Array]:
    """Undo `joined`, for channels of these dtypes."""
    if len(dtypes) == 1:
        return [array]
    parts = []
    for channel, dtype in enumerate(np.dtype(one) for one in dtypes):
        part = array[(*[slice(None)] * (array.ndim - 1), channel)]
        if part.dtype != dtype:
            part = part.round() if part.dtype.kind == "f" and dtype.kind != "f" else part
            part = part.astype(dtype)
        parts.append(part)
    return parts


def common_name(names: Sequence[str]) -> str:
    """Return a name for the whole image, from the words that its channels' names share."""
    if len(names) == 1:
        return names[0]
    words = [name.split(" ") for name in names]
    end = _shared_start([name[:0:-1] for name in words])[::-1]
    words = [name[: len(name) - len(end)] for name in words]
    start = " ".join(_shared_start(words))
    if start.split(" ") not in words:
        start = start.removesuffix(" layer").rstrip(" :-_")  # napari splits into "name layer 0"
    return " ".join([start or " + ".join(map(" ".join, words)), *end])


def channel_groups(layers: Iterable[Layer]) -> list[list[Image]]:
    """Find the layers that are channels of one image, as napari lays them out.

    Each channel after the first is blended with the ones beneath it, on the same pixels. Two files
    that each gave several layers are two images.
    """
    images = [layer for layer in layers if isinstance(layer, Image)]
    per_file = Counter(layer.source.path for layer in images)

    def file_of(layer: Image) -> str | None:
        return layer.source.path if per_file[layer.source.path] > 1 else None

    groups: list[list[Image]] = []
    for layer in images:
        last = groups[-1][-1] if groups and adds_up(layer) else None
        if last is not None and file_of(last) == file_of(layer) and not _difference(last, layer):
            groups[-1].append(layer)
        else:
            groups.append([layer])
    return [group for group in groups if len(group) > 1]


def adds_up(layer: Layer) -> bool:
    """Tell whether a layer is an image that is blended with those beneath, as a channel is."""
    return isinstance(layer, Image) and not layer.blending.startswith(("translucent", "opaque"))


def _shared_start(lists: Sequence[list[str]]) -> list[str]:
    columns = zip(*lists, strict=False)
    return [words[0] for words in takewhile(lambda words: len(set(words)) == 1, columns)]


def _difference(one: Image, other: Image) -> str:
    if one.rgb or other.rgb:
        return "an RGB layer has its own channels"
    if not np.array_equal(one.level_shapes, other.level_shapes):
        return "their shapes differ"
    if not np.array_equal(data_to_data(one, other), np.eye(one.ndim + 1)):
        return "their scale or position differs"
    dtypes = np.dtype(one.dtype), np.dtype(other.dtype)
    if np.result_type(*dtypes).kind == "f" and {"int64", "uint64"} & {d.name for d in dtypes}:
        return f"no dtype holds both {dtypes[0]} and {dtypes[1]}"
    return ""
