"""Search a plane in two passes, for finders that must see all of it before they mark any of it.

The first pass sums up each tile. The second marks tiles, and reads again only those that it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.core import slices_from_chunks
from dask.delayed import Delayed
from dask.utils import SerializableLock

from ...arrays import Array

Region = tuple[slice, ...]
TileGrid = tuple[tuple[int, ...], ...]  # the tiles' heights, and their widths


@dataclass(frozen=True)
class PlaneReader:
    """Reads boxes of a plane when asked.

    Were the chunks inputs of the second pass, dask would keep them all in memory from the first.
    """

    plane: Array

    def __call__(self, box: Region) -> np.ndarray:
        part = self.plane[(..., *box)]
        return part.compute(scheduler="synchronous") if isinstance(part, da.Array) else part


def grid_of(shape: tuple[int, ...], side: int) -> TileGrid:
    """Cut a plane into square tiles, with smaller ones at its far ends."""
    return tuple(tuple(min(side, n - start) for start in range(0, n, side)) for n in shape)


def summaries(plane: Array, grid: TileGrid, summarise: Callable[[np.ndarray], Any]) -> list[Any]:
    """Return what `summarise` makes of each tile of ``(..., y, x)``, row by row.

    The items are delayed if the plane is lazy.
    """
    if isinstance(plane, da.Array):
        tiles = plane.rechunk((*plane.shape[:-2], *grid)).to_delayed().ravel()
        return [dask.delayed(summarise)(tile) for tile in tiles]
    return [summarise(plane[(..., *box)]) for box in slices_from_chunks(grid)]


def later(plane: Array, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function now, or when needed if the plane is lazy."""
    return (dask.delayed(function) if isinstance(plane, da.Array) else function)(*arguments)


def remembered(survey: Any) -> Any:
    """Make a delayed survey run once, however often parts of the mask are computed."""
    if not isinstance(survey, Delayed):
        return survey
    return dask.delayed(_Once(survey).get, name=f"once-{survey.key}")()


class _Once:
    def __init__(self, survey: Delayed) -> None:
        self._survey, self._lock = survey, SerializableLock()
        self._result: Any = None

    def get(self) -> Any:
        with self._lock:
            if self._result is None:
                self._result = self._survey.compute(scheduler="threads")
        return self._result


def mark_tiles(
    plane: Array,
    grid: TileGrid,
    survey: Any,
    mark: Callable[[Any, PlaneReader, Region], np.ndarray],
) -> Array:
    """Join ``mark(survey, read, box)`` of all tiles into the plane's mask."""
    if isinstance(plane, da.Array):
        read = dask.delayed(PlaneReader(plane), name=f"reader-{plane.name}", traverse=False)
        meta = np.empty((0, 0), bool)
        return da.map_blocks(_mark_block, mark, survey, read, chunks=grid, dtype=bool, meta=meta)
    mask = np.empty(plane.shape[-2:], bool)
    for box in slices_from_chunks(grid):
        mask[box] = mark(survey, PlaneReader(plane), box)
    return mask


def _mark_block(
    mark: Callable[[Any, PlaneReader, Region], np.ndarray],
    survey: Any,
    read: PlaneReader,
    block_info: Any = None,
) -> np.ndarray:
    return mark(survey, read, tuple(slice(*ends) for ends in block_info[None]["array-location"]))


def plane_by_plane(find: Callable[..., Array], *channels: Array) -> Array:
    """Apply `find` to each ``(channel, y, x)`` of some ``(channel, ..., y, x)``."""
    if channels[0].ndim == 3:
        return find(*channels)
    parts = ([array[:, k] for array in channels] for k in range(channels[0].shape[1]))
    return np.stack([plane_by_plane(find, *part) for part in parts])
