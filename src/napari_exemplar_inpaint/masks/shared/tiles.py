"""Search an image tile by tile, so that memory stays small and chunks can't change the result."""

from collections.abc import Callable, Sequence
from functools import partial

import dask.array as da
import numpy as np
from dask.array.core import slices_from_chunks

from ...arrays import Array

TileFinder = Callable[[np.ndarray], np.ndarray]


def in_tiles(
    search: TileFinder,
    array: Array,
    reach: Sequence[int],
    tile: Sequence[int],
    *,
    drop: int = 0,
    dtype: type = bool,
) -> Array:
    """Apply `search` to each tile with a margin of `reach`, and join the results.

    The tiles depend on the shape alone, so a lazy image gives the same result as one in memory
    even if `search` measures something on the whole tile.

    Parameters
    ----------
    tile
        The longest side of a tile along each axis.
    drop
        How many leading axes `search` takes whole, and removes.
    """
    grid = tuple(
        (n,) if axis < drop else even_parts(n, max(side, 2 * margin))
        for axis, (n, side, margin) in enumerate(zip(array.shape, tile, reach, strict=True))
    )
    if isinstance(array, da.Array):
        return _lazily(search, array, reach, grid, drop, dtype)
    found: np.ndarray = np.zeros(array.shape[drop:], dtype)
    for box in slices_from_chunks(grid):
        pairs = list(zip(box, reach, strict=True))
        around = tuple(slice(max(s.start - r, 0), s.stop + r) for s, r in pairs)
        inner = [slice(min(s.start, r), min(s.start, r) + s.stop - s.start) for s, r in pairs]
        found[box[drop:]] = search(array[around])[tuple(inner[drop:])]
    return found


def even_parts(length: int, longest: int) -> tuple[int, ...]:
    """Cut a length into the fewest nearly equal parts."""
    count = -(-length // longest)
    return tuple(length * (k + 1) // count - length * k // count for k in range(count))


def _lazily(
    search: TileFinder,
    array: da.Array,
    reach: Sequence[int],
    grid: tuple[tuple[int, ...], ...],
    drop: int,
    dtype: type,
) -> da.Array:
    # Planes that are searched one by one may stay together in their chunks, for a smaller graph.
    single = [
        axis >= drop and not reach[axis] and max(parts) == 1 for axis, parts in enumerate(grid)
    ]
    chunks = [own if s else parts for own, parts, s in zip(array.chunks, grid, single, strict=True)]
    in_chunk = [1 if s else n for n, s in zip(array.shape, single, strict=True)]
    return array.rechunk(tuple(chunks)).map_overlap(
        partial(in_tiles, search, reach=[0] * array.ndim, tile=in_chunk, drop=drop, dtype=dtype),
        tuple(r if len(parts) > 1 else 0 for r, parts in zip(reach, grid, strict=True)),
        "none",
        drop_axis=list(range(drop)),
        meta=np.empty((0,) * (array.ndim - drop), dtype),
    )
