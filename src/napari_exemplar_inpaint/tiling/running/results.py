"""Write jobs' filled pixels into arrays, whole or chunk by chunk."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ..axes import Axes
from ..job.outcomes import Filled

FIELDS = {"offsets": np.int32, "error": np.float32, "mirror": np.uint8, "mask": np.bool_}


class Results(Protocol):
    """The outcome of a `Work`, in memory or lazy."""

    image: Any

    def field(self, name: str) -> Any:
        """Give one of `FIELDS` as an array over the image's pixels."""

    def filled(self, jobs: Sequence[tuple[tuple[int, ...], int]]) -> list[Filled]:
        """Give the results of jobs, named by plane and place in the plan."""

    def roots(self) -> tuple[list[Any], str | None]:
        """Give the arrays that decide the values and, if lazy, the name of the layer of jobs."""

    def keep(self, max_bytes: int) -> None:
        """Remember up to so many bytes of finished jobs."""


def _within(axes: Axes, filled: Filled, region: Sequence[slice]) -> tuple[np.ndarray, Any]:
    """Give the coordinates, within `region`, of the filled pixels there, and which those are."""
    start, stop = (np.array([[getattr(s, end)] for s in region]) for end in ("start", "stop"))
    coordinates = axes.coordinates(filled.plane, filled.points)
    inside = ((coordinates >= start) & (coordinates < stop)).all(axis=0)
    rows = slice(None) if inside.all() else inside
    return coordinates[:, rows] - start, rows


def paste_image(
    block: np.ndarray, axes: Axes, region: Sequence[slice], results: Sequence[Filled]
) -> np.ndarray:
    """Copy the `region` of the image that `block` is, with the filled pixels in place."""
    block = block.copy(order="K") if np.ma.isMaskedArray(block) else np.array(block)
    if np.ma.isMaskedArray(block):
        block.soften_mask()
    for filled in results:
        coordinates, rows = _within(axes, filled, [region[axis] for axis in axes.pixel_axes])
        if axes.channel is None:
            block[tuple(coordinates)] = filled.values[rows, 0]
        else:
            values = filled.values[rows, region[axes.channel]]
            np.moveaxis(block, axes.channel, -1)[tuple(coordinates)] = values
            if np.ma.is_masked(block):
                np.moveaxis(np.ma.getmaskarray(block), axes.channel, -1)[tuple(coordinates)] = False
    return block


def paste_field(
    name: str, axes: Axes, region: Sequence[slice], results: Sequence[Filled]
) -> np.ndarray:
    """Make a `region` of one of `FIELDS`: zero but at the filled pixels."""
    shape = [along.stop - along.start for along in region]
    dimensions = len(axes.spatial)
    block: np.ndarray = np.zeros([*shape, dimensions] if name == "offsets" else shape, FIELDS[name])
    for filled in results:
        coordinates, rows = _within(axes, filled, region)
        values = True if name == "mask" else getattr(filled, name)[rows]
        block[tuple(coordinates)] = (
            filled.offsets[rows, -dimensions:] if name == "offsets" else values
        )
    return block
