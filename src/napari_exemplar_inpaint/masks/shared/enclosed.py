"""Tell a plane's enclosed holes from those that reach its border, tile by tile."""

import itertools
from typing import NamedTuple

import dask.array as da
import numpy as np
from scipy import ndimage, sparse

from ...arrays import Array
from .survey import (
    PlaneReader,
    Region,
    TileGrid,
    grid_of,
    later,
    mark_tiles,
    plane_by_plane,
    summaries,
)

_TILE = 2048


class _Rim(NamedTuple):
    """The labels of a tile's holes along its four sides; 0 is measured."""

    top: np.ndarray
    bottom: np.ndarray
    left: np.ndarray
    right: np.ndarray


def only_enclosed(missing: Array) -> Array:
    """Return the holes of ``(..., y, x)`` from which no path of holes leads to the border."""
    if isinstance(missing, da.Array) and max(missing.shape[-2:]) <= _TILE:
        planes = missing.rechunk({-2: -1, -1: -1})
        return planes.map_blocks(only_enclosed, meta=np.empty((0,) * missing.ndim, bool))
    return plane_by_plane(_in_plane, missing[None])


def _in_plane(plane: Array) -> Array:
    grid = grid_of(plane.shape[1:], _TILE)
    outside = later(plane, _outside, summaries(plane, grid, _rim), grid)
    return mark_tiles(plane, grid, outside, _mark)


def _rim(tile: np.ndarray) -> _Rim:
    labels, _ = ndimage.label(tile[0])
    return _Rim(*(side.copy() for side in (labels[0], labels[-1], labels[:, 0], labels[:, -1])))


def _outside(rims: list[_Rim], grid: TileGrid) -> dict[tuple[int, int], np.ndarray]:
    """Return, by each tile's corner, the labels of its holes that are joined to the border."""
    rows, columns = map(len, grid)
    labels = [np.unique(np.concatenate(rim)) for rim in rims]
    firsts = np.cumsum([1, *map(len, labels)])  # of each tile's nodes; node 0 is the border
    links = []
    for k, (row, column) in enumerate(itertools.product(range(rows), range(columns))):
        rim = rims[k]
        on_border = row == 0, row == rows - 1, column == 0, column == columns - 1
        for side in itertools.compress(rim, on_border):
            nodes = firsts[k] + np.searchsorted(labels[k], np.unique(side[side > 0]))
            links.append([nodes, np.zeros_like(nodes)])
        neighbours = [(k - columns, rim.top, rims[k - columns].bottom)] if row else []
        neighbours += [(k - 1, rim.left, rims[k - 1].right)] if column else []
        for other, own, theirs in neighbours:
            pairs = np.unique(np.stack([own, theirs])[:, (own > 0) & (theirs > 0)], axis=1)
            ends = zip((k, other), pairs, strict=True)
            links.append([firsts[tile] + np.searchsorted(labels[tile], end) for tile, end in ends])
    starts, stops = np.concatenate(links, axis=1)
    graph = sparse.coo_array((np.ones(len(starts)), (starts, stops)), shape=(firsts[-1],) * 2)
    _, component = sparse.csgraph.connected_components(graph, directed=False)
    corners = itertools.product(*(itertools.accumulate(sides[:-1], initial=0) for sides in grid))
    return {
        (y, x): labels[k][component[firsts[k] : firsts[k + 1]] == component[0]]
        for k, (y, x) in enumerate(corners)
    }


def _mark(outside: dict[tuple[int, int], np.ndarray], read: PlaneReader, box: Region) -> np.ndarray:
    labels, count = ndimage.label(read(box)[0])
    enclosed = np.arange(count + 1) > 0
    enclosed[outside[box[0].start, box[1].start]] = False
    return enclosed[labels]
