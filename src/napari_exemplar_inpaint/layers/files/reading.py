"""Read a file as layers: lazily if it is large, and a saved result with all that goes with it."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from ...arrays import Array, LayerData
from ...files import formats
from ...files.addresses import as_address, split_part
from ...files.image_file import ImageFile
from ...files.opening import Saved, can_open, open_image, read_saved
from ...files.record import KEY
from ..colours import heat_look, offset_colours
from ..contrast import opening_limits
from ..lineage import BRUSH_KEY, ROLE_KEY
from ..masks.geometry import middle_of
from .source import SOURCE_KEY, grid_in

_MOST_LAYERS = 12  # more channels than this get a slider
_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_GLANCE = 2048  # pixels along each side of the part of a lazy array that sets its contrast


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """Return napari's reader for one file or store of a known format."""
    paths = path if isinstance(path, list) else [path]
    if len(paths) != 1 or not can_open(paths[0]):
        return None
    return lambda _: read_layers(paths[0])


def read_layers(path: str | os.PathLike[str]) -> list[LayerData]:
    """Return the arguments of the layers that show a file: an Image for each channel, and more."""
    address = as_address(path)
    image, saved = open_image(address), read_saved(address)
    shape, letters = image.data.shape, image.geometry.axes
    split = "c" in letters and not image.colour and shape[letters.index("c")] <= _MOST_LAYERS
    channel_axis = letters.index("c") if split else None
    axes = [axis for axis in range(len(shape) - image.colour) if axis != channel_axis]
    if len(axes) < 2:
        raise ValueError(f"{address.name} has shape {shape}, and napari needs rows and columns.")
    part = split_part(address)[1]
    name = formats.stem(address) + ("" if part is None else f"[{part}]")
    source = {
        "path": str(image.path or address),
        "shape": list(shape),
        "channel_axis": channel_axis,
        "nodata": list(image.nodata),
    }
    saved = saved if saved is not None and saved.record.get("filled_count") else None
    record = (
        {} if saved is None else {BRUSH_KEY if "strokes" in saved.record else KEY: saved.record}
    )
    grid = {**grid_in(image, axes), "multiscale": bool(image.levels)}
    layers = []
    for channel, look in enumerate(_channel_looks(image, channel_axis, name)):
        index = () if channel_axis is None else (*[slice(None)] * channel_axis, channel)
        levels = [level[index] for level in (image.data, *image.levels)]
        metadata = {SOURCE_KEY: {**source, "channel": channel}, **record}
        options = {**grid, **look, "rgb": image.colour, "metadata": metadata}
        if not image.colour and (limits := opening_limits(_glance(levels[-1], image.nodata))):
            options["contrast_limits"] = limits
        layers.append((levels if image.levels else levels[0], options, "image"))
    if saved is not None:
        shapes = [[level.shape[a] for a in axes] for level in (image.data, *image.levels)]
        extra = next((axis for axis in range(len(shape)) if axis not in axes), None)
        for data, options, kind in _overlays(saved, len(axes), extra):
            levels = [data, *(_thinned(data, shapes[0], coarse) for coarse in shapes[1:])]
            metadata = {ROLE_KEY: options.pop("role"), **record}
            options.update(grid, name=f"{name} {options['name']}", visible=False, metadata=metadata)
            layers.append((levels if image.levels else data, options, kind))
    return layers


def _channel_looks(image: ImageFile, axis: int | None, name: str) -> list[dict[str, Any]]:
    count = 1 if axis is None else image.data.shape[axis]
    if count == 1:
        return [{"name": name, "colormap": "gray_r" if image.model == "white is zero" else "gray"}]
    names = image.channel_names if len(image.channel_names) == count else ()
    return [
        {
            "name": f"{name} {names[channel] if names and names[channel] else f'[{channel}]'}",
            "colormap": _COLOURS[channel % len(_COLOURS)],
            "blending": "additive" if channel else "translucent_no_depth",
        }
        for channel in range(count)
    ]


def _overlays(saved: Saved, ndim: int, channel_axis: int | None) -> list[LayerData]:
    """Return the saved arrays as layers of `ndim` axes, one value standing for all channels."""
    overlays: list[LayerData] = []
    if (nnf := saved.nnf) is not None:
        nnf = np.take(nnf, 0, axis=channel_axis) if nnf.ndim - 1 > ndim else nnf
        if isinstance(nnf, da.Array):
            nnf = nnf.rechunk({nnf.ndim - 1: -1})
            colours = nnf.map_blocks(_coloured, chunks=(*nnf.chunks[:-1], (4,)), dtype=np.uint8)
        else:
            colours = _coloured(nnf)
        look = {"rgb": True, "contrast_limits": (0, 255)}
        overlays.append((colours, {"name": "NNF", "role": "nnf", **look}, "image"))
    if (spread := saved.uncertainty) is not None:
        spread = np.sqrt((spread**2).mean(axis=channel_axis)) if spread.ndim > ndim else spread
        look = heat_look("uncertainty", _glance(spread, [0]))
        overlays.append((spread, {"name": "uncertainty", "role": "uncertainty", **look}, "image"))
    if (mask := saved.mask) is not None:
        mask = mask.any(axis=channel_axis) if mask.ndim > ndim else mask
        look = {"colormap": CyclicLabelColormap(colors=["transparent", "magenta"]), "opacity": 0.6}
        overlays.append(
            (mask.astype(np.uint8), {"name": "filled pixels", "role": "filled", **look}, "labels")
        )
    return overlays


def _coloured(nnf: np.ndarray) -> np.ndarray:
    colours, copied = np.zeros((*nnf.shape[:-1], 4), np.uint8), nnf.any(axis=-1)
    if copied.any():
        colours[copied] = offset_colours(nnf[copied])
    return colours


def _glance(array: Array, ignored: Sequence[float]) -> np.ndarray:
    """Return an array's values, but some; of a lazy array, those around its centre."""
    if isinstance(array, da.Array):
        plane = array[tuple(n // 2 for n in array.shape[:-2])]
        array = plane[middle_of(tuple(slice(0, n) for n in plane.shape), _GLANCE)].compute()
    return np.asarray(array[~np.isin(array, ignored)] if len(ignored) else array)


def _thinned(array: Array, shape: Sequence[int], coarse: Sequence[int]) -> Array:
    steps = (max(round(n / m), 1) for n, m in zip(shape, coarse, strict=True))
    return array[tuple(slice(None, None, step) for step in steps)]
