"""Write what a layer shows as OME-Zarr."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..files.blocks import Progress
from ..files.geometry import Geometry, default_axes
from ..files.store.saving import Content, write_store

_AXES = {"time": "t", "channel": "c", **{letter: letter for letter in "tczyx"}}


def save_like(
    state: Mapping[str, Any],
    content: Content,
    path: str | os.PathLike[str],
    overwrite: bool,
    progress: Progress | None,
) -> Path:
    """Write `content` with the axes, pixel size and origin of a layer's `state`."""
    rgb, ndim = state["rgb"], content.image.ndim
    axes = "".join(_AXES.get(str(label).lower(), "") for label in state["axis_labels"]) + "c" * rgb
    geometry = Geometry.of(
        axes if len(set(axes)) == len(axes) == ndim else default_axes(ndim, content.channel_axis),
        [*state["scale"], *[1] * rgb],
        [*map(str, state["units"]), *[None] * rgb],
        [*state["translate"], *[0] * rgb],
    )
    return write_store(content, path, geometry, is_ome=True, overwrite=overwrite, progress=progress)
