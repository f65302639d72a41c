"""Count a mask's pixels in a fixed grid of cells, one chunk at a time.

The plan sees only these counts, so it can't depend on the chunks.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..axes import Axes, Plane
from ..inputs import Input, block_chunks, blocks, is_lazy

_MOST_CELLS = 1 << 24


def cell_shape(space: tuple[int, ...]) -> tuple[int, ...]:
    """Choose the cells for a plane of this shape."""
    side = 16 if min(space) == 1 else 8
    while math.prod(-(-n // side) for n in space) > _MOST_CELLS:
        side *= 2
    return tuple(side if n > 1 else 1 for n in space)


class _Count(NamedTuple):
    key: tuple[int, ...]  # index along the mask's own axes that aren't spatial
    cells: tuple[slice, ...]  # along its spatial axes
    counts: np.ndarray


def _count(
    block: np.ndarray,
    start: tuple[int, ...],
    sides: tuple[int, ...],
    convert: Callable[[np.ndarray], np.ndarray],
    channel: int | None,
) -> tuple[list[_Count], bool]:
    """Count a block; `sides` is 0 for an axis that isn't spatial. Also say if channels agree."""
    block = convert(block)
    if not block.any():
        return [], True
    alike = channel is None or all(
        np.array_equal(block.take(0, channel), block.take(k, channel))
        for k in range(1, block.shape[channel])
    )
    other = [axis for axis, side in enumerate(sides) if not side]
    counts = block
    cells: list[slice] = []
    for axis, side in enumerate(sides):
        if side:
            before, after = start[axis] % side, -(start[axis] + block.shape[axis]) % side
            if before or after:
                counts = np.pad(
                    counts, [(before, after) if a == axis else (0, 0) for a in range(len(sides))]
                )
            shape = (*counts.shape[:axis], -1, side, *counts.shape[axis + 1 :])
            counts = counts.reshape(shape).sum(
                axis + 1, dtype=np.uint16 if not cells else np.uint32
            )
            cells.append(slice(start[axis] // side, start[axis] // side + counts.shape[axis]))
    counts = np.moveaxis(counts, other, range(len(other)))
    counts = counts.astype(np.min_scalar_type(counts.max()))
    return [
        _Count(
            tuple(start[a] + i for a, i in zip(other, index, strict=True)),
            tuple(cells),
            counts[index].copy(),
        )
        for index in np.ndindex(counts.shape[: len(other)])
        if counts[index].any()
    ], alike


class Census:
    """The counts of one mask.

    Attributes
    ----------
    alike
        Whether all channels have the same mask.
    """

    def __init__(self, mask: Input, axes: Axes, check: Callable[[], None]) -> None:
        self.cell = cell_shape(axes.space)
        self._own, self._spatial = mask.own, axes.spatial
        self._grid = tuple(-(-n // side) for n, side in zip(axes.space, self.cell, strict=True))
        side = dict(zip(axes.spatial[::-1], self.cell[::-1], strict=False))
        sides = tuple(side.get(axis, 0) for axis in mask.own)
        channel = mask.own.index(axes.channel) if axes.channel in mask.own else None
        results: Any = []
        if is_lazy(mask.array):
            from ..chunks import map_chunks  # dask takes a while to import

            array = mask.array if channel is None else mask.array.rechunk({channel: -1})
            results = map_chunks(_count, array, sides, mask.convert, channel)
        else:
            for _, slices in blocks(block_chunks(mask.array.shape, channel)):
                check()
                start = tuple(along.start for along in slices)
                results.append(_count(mask.array[slices], start, sides, mask.convert, channel))
        self.alike = all(alike for _, alike in results)
        self._counts: dict[tuple[int, ...], list[_Count]] = defaultdict(list)
        for counts, _ in results:
            for count in counts:
                self._counts[count.key].append(count)

    def key(self, axes: Axes, plane: Plane) -> tuple[int, ...]:
        """Give what planes with the same mask have in common."""
        index = dict(zip(axes.stack, plane, strict=True))
        return tuple(index.get(axis, 0) for axis in self._own if axis not in self._spatial)

    def varies_along(self, axis: int) -> bool:
        return axis in self._own

    def is_empty(self, key: tuple[int, ...]) -> bool:
        return key not in self._counts

    def counts(self, key: tuple[int, ...], volumes: list[np.ndarray]) -> np.ndarray:
        """Give a plane's counts over the whole grid; `volumes` is the cells' length per axis."""
        first = 3 - len(self._spatial)
        has = [axis >= first and self._spatial[axis - first] in self._own for axis in range(3)]
        counts = np.zeros([n for n, own in zip(self._grid, has, strict=True) if own], np.int32)
        for count in self._counts.get(key, ()):
            counts[count.cells] += count.counts.astype(np.int32)
        counts = counts.reshape([n if own else 1 for n, own in zip(self._grid, has, strict=True)])
        for axis in range(first, 3):
            if not has[axis]:  # the mask repeats along this axis
                counts = counts * volumes[axis]
        return counts
