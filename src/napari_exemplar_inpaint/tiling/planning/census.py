"""Count a mask's pixels in a fixed grid of cells, one chunk at a time.

The plan sees only these counts, so it can't depend on the chunks.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..axes import Axes, Plane
from ..inputs import Input, block_chunks, blocks, is_lazy, nonzero
from ..packing import pack

_MOST_CELLS = 1 << 24
_MOST_PACKED = 64 << 20  # bytes of a lazy mask that are kept, to read or compute it only once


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


class _Tally(NamedTuple):
    """What one block of a mask holds."""

    counts: list[_Count]
    alike: bool  # whether its channels agree
    packed: bytes | None  # unless it takes too much room


def _tally(
    block: np.ndarray,
    start: tuple[int, ...],
    sides: tuple[int, ...],
    convert: Callable[[np.ndarray], np.ndarray],
    channel: int | None,
    room: int = 0,
) -> _Tally:
    """Count a block, and pack it if that fits in `room` bytes."""
    block = convert(block)
    if not block.any():
        return _Tally([], True, b"")
    packed = pack(block) if room else None
    alike = channel is None or np.array_equal(
        block, block.take([0] * block.shape[channel], channel)
    )
    counts = _count(block, start, sides)
    return _Tally(counts, alike, packed if packed and len(packed) <= room else None)


def _count(block: np.ndarray, start: tuple[int, ...], sides: tuple[int, ...]) -> list[_Count]:
    """Count a block's pixels per cell; `sides` is 0 for an axis that isn't spatial."""
    other = [axis for axis, side in enumerate(sides) if not side]
    counts, most = block, 1
    cells: list[slice] = []
    for axis, side in enumerate(sides):
        if side:
            before, after = start[axis] % side, -(start[axis] + block.shape[axis]) % side
            if before or after:
                counts = np.pad(
                    counts, [(before, after) if a == axis else (0, 0) for a in range(len(sides))]
                )
            shape = (*counts.shape[:axis], -1, side, *counts.shape[axis + 1 :])
            most *= side
            counts = counts.reshape(shape).sum(axis + 1, dtype=np.min_scalar_type(most))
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
    ]


class Census:
    """The counts of one mask.

    Attributes
    ----------
    alike
        Whether all channels have the same mask.
    mask
        The mask to read from now on. A lazy one is held packed, if that takes little memory.
    """

    def __init__(self, mask: Input, axes: Axes, check: Callable[[], None]) -> None:
        self.cell = cell_shape(axes.space)
        self._own, self._spatial = mask.own, axes.spatial
        self._grid = tuple(-(-n // side) for n, side in zip(axes.space, self.cell, strict=True))
        side = dict(zip(axes.spatial[::-1], self.cell[::-1], strict=False))
        sides = tuple(side.get(axis, 0) for axis in mask.own)
        channel = mask.own.index(axes.channel) if axes.channel in mask.own else None
        tallies: Sequence[_Tally]
        self.mask = mask
        if is_lazy(mask.array):
            from ..chunks import from_packed, map_chunks  # dask takes a while to import

            array = mask.array if channel is None else mask.array.rechunk({channel: -1})
            room = _MOST_PACKED // array.npartitions if mask.convert is nonzero else 0
            tallies = map_chunks(_tally, array, sides, mask.convert, channel, room)
            packed = [tally.packed for tally in tallies if tally.packed is not None]
            if room and len(packed) == len(tallies):
                self.mask = mask._replace(array=from_packed(packed, array.chunks))
        else:
            tallies = []
            for _, slices in blocks(block_chunks(mask.array.shape, channel)):
                check()
                start = tuple(along.start for along in slices)
                tallies.append(_tally(mask.array[slices], start, sides, mask.convert, channel))
        self.alike = all(tally.alike for tally in tallies)
        self._counts: dict[tuple[int, ...], list[_Count]] = defaultdict(list)
        for tally in tallies:
            for count in tally.counts:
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
