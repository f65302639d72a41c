"""A working copy that keeps only the changed pixels, on top of an array of any size."""

import math
import uuid
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from ...arrays import Array
from ...files.blocks import in_regular_chunks
from ..masks.geometry import Slices, corners
from ..masks.rasters import read

_LARGEST_COPY = 2**30  # bytes
_LARGEST_PLANE = 2048**2  # pixels that napari can send to the screen again after every stroke
_MOST_CHANNELS = 16  # a last axis this short is taken for channels, when choosing chunks
_OVERVIEW = 512
_LARGEST_REMEMBERED = 2**26  # bytes


class Edit:
    """New values at some pixels, whose coordinates leave out the RGB axis."""

    def __init__(self, coordinates: np.ndarray, values: np.ndarray) -> None:
        self.coordinates, self.values = coordinates, values
        self._first, self._last = coordinates.min(0).tolist(), coordinates.max(0).tolist()

    def touches(self, ranges: Sequence[range]) -> bool:
        """Tell quickly whether any pixel may lie in these ranges."""
        sides = zip(ranges, self._first, self._last, strict=False)
        return all(r.start <= last and first < r.stop for r, first, last in sides)

    def draw(self, block: np.ndarray, ranges: Sequence[range]) -> None:
        """Write the values into the block that these ranges have cut out."""
        ndim = self.coordinates.shape[1]
        starts, steps = np.transpose([(r.start, r.step) for r in ranges[:ndim]])
        index, rest = np.divmod(self.coordinates - starts, steps)
        kept = ((rest == 0) & (index >= 0) & (index < block.shape[:ndim])).all(axis=1)
        block[tuple(index[kept].T)] = self.values[(kept, *_slices(ranges[ndim:]))]


def _slices(ranges: Sequence[range]) -> Slices:
    return tuple(slice(r.start, r.stop, r.step) for r in ranges)


def _edited(edits: Sequence[Edit], block: np.ndarray, ranges: Sequence[range]) -> np.ndarray:
    block = np.array(block)
    for edit in edits:
        if edit.touches(ranges):
            edit.draw(block, ranges)
    return block


def _edited_chunk(edits: Sequence[Edit], block: np.ndarray, block_info: Any) -> np.ndarray:
    return _edited(edits, block, [range(*ends) for ends in block_info[0]["array-location"]])


class Edited:
    """An array that is never written to, and the edits on top of it."""

    def __init__(self, base: Array) -> None:
        self.base = base
        self.edits: list[Edit] = []
        # Each stroke makes napari ask again for the same view and the same thumbnail.
        self._remembered = lru_cache(maxsize=4)(lambda ranges: read(base, _slices(ranges)))

    def __reduce__(self) -> Any:
        return Edited, (self.base,), {"edits": list(self.edits)}

    def read(self, ranges: tuple[range, ...], remember: bool = False) -> np.ndarray:
        """Return a copy of a part."""
        small = math.prod(map(len, ranges)) * self.base.dtype.itemsize <= _LARGEST_REMEMBERED
        block = self._remembered(ranges) if remember and small else read(self.base, _slices(ranges))
        return _edited(tuple(self.edits), block, ranges)

    def lazy(self) -> da.Array:
        """Return the array as it is now; later strokes don't change it."""
        base = in_regular_chunks(self.base)
        draw = partial(_edited_chunk, tuple(self.edits))
        return base.map_blocks(draw, dtype=base.dtype, meta=np.empty((0,) * base.ndim, base.dtype))


class View:
    """What a layer shows of a `Edited`. Slicing reads nothing, as napari slices in steps."""

    def __init__(self, whole: Edited, index: Sequence[range | int] | None = None) -> None:
        self._whole = whole
        self._index = tuple(map(range, whole.base.shape) if index is None else index)
        self.shape = tuple(len(part) for part in self._index if isinstance(part, range))
        self.dtype = np.dtype(whole.base.dtype)
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self.chunks = _chunks(self.shape)

    def __getitem__(self, key: Any) -> Any:
        key = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(part, int | np.integer | slice) for part in key):
            return da.from_array(self, self.chunks)[key]
        if len(key) > self.ndim:
            raise IndexError(f"{len(key)} indices for an array of shape {self.shape}.")
        parts = iter(key)
        index = [p[next(parts, slice(None))] if isinstance(p, range) else p for p in self._index]
        view = View(self._whole, index)
        return view if view.ndim and view.size else np.asarray(view)[()]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if not self.size:
            return np.empty(self.shape, dtype or self.dtype)
        ranges = [p if isinstance(p, range) else range(p, p + 1) for p in self._index]
        ways = tuple(slice(None, None, 1 if r.step > 0 else -1) for r in ranges)
        forwards = tuple(r[way] for r, way in zip(ranges, ways, strict=True))
        return np.asarray(
            self._whole.read(forwards, remember=True)[ways].reshape(self.shape), dtype
        )

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex  # it changes, and hashing would read all of it


class Blank:
    """Zeros that take no memory, even when they are copied or pickled."""

    dtype = np.dtype(np.uint8)

    def __init__(self, shape: Sequence[int]) -> None:
        self.shape, self.ndim, self.chunks = tuple(shape), len(shape), _chunks(shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.broadcast_to(np.uint8(0), self.shape)[key]


def _chunks(shape: Sequence[int]) -> tuple[int, ...]:
    planes = len(shape) - 2 - (len(shape) > 2 and shape[-1] <= _MOST_CHANNELS)
    return tuple(1 if axis < planes else min(n, 1024) for axis, n in enumerate(shape))


def fits_in_memory(levels: Sequence[Array]) -> bool:
    """Tell whether an image is a plain array that is cheap to copy."""
    data = levels[0]
    is_plain = isinstance(data, np.ndarray) and not isinstance(data, np.memmap)
    return len(levels) == 1 and is_plain and data.nbytes <= _LARGEST_COPY


class WorkingCopy:
    """All the levels of an image or a mask, with changes that can be taken back.

    Parameters
    ----------
    levels
        The arrays, finest first. They are only read.
    ndim
        The number of axes, without the RGB axis.
    in_memory
        Whether to hand out NumPy arrays.
    """

    def __init__(self, levels: Sequence[Array], ndim: int, in_memory: bool) -> None:
        self._levels = [Edited(level) for level in levels]
        self._ndim, self._in_memory = ndim, in_memory
        self._shown: np.ndarray | None = None
        self.shape = tuple(levels[0].shape[:ndim])
        self.is_slow_to_draw = len(levels) == 1 and math.prod(self.shape[-2:]) > _LARGEST_PLANE

    def read(self, box: Slices = ()) -> np.ndarray:
        """Return a copy of a box at full resolution. Any thread may call this."""
        whole = self._levels[0]
        ranges = [range(s.start, s.stop) for s in box]
        return whole.read((*ranges, *map(range, whole.base.shape[len(box) :])))

    def array(self) -> Array:
        """Return the full resolution as it is now."""
        return self.read() if self._in_memory else self._levels[0].lazy()

    def layer_data(self, quick: bool) -> list[Array]:
        """Return the levels for a new layer, which will follow every change.

        With `quick`, a large plane gets a pyramid, so that napari redraws only a screenful.
        """
        views = [View(level) for level in self._levels]
        self._shown = None
        if quick and self.is_slow_to_draw:
            halvings = ((max(self.shape[-2:]) - 1) // _OVERVIEW).bit_length()
            planes = (slice(None),) * (self._ndim - 2)
            steps = [slice(None, None, 2**level) for level in range(halvings + 1)]
            return [views[0][(*planes, step, step)] for step in steps]
        if not self._in_memory:
            return views
        self._shown = self.read()
        return [self._shown]

    def edits(
        self, box: Slices, window: np.ndarray, changed: np.ndarray, coarse: int | None = None
    ) -> list[Edit]:
        """Return an edit for each level, of the `changed` pixels of a window that lies at `box`.

        On coarser levels, each pixel above a changed one becomes `coarse`, or by default the mean
        of what the window has beneath it.
        """
        start = corners(box)[0]
        edits = [Edit(np.argwhere(changed) + start, window[changed])]
        for level in self._levels[1:]:
            cells = [
                _cells(part, fine, size)
                for part, fine, size in zip(box, self.shape, level.base.shape, strict=False)
            ]
            touched = _sums(changed, cells) > 0
            values = _means(window, cells)[touched] if coarse is None else touched[touched] * coarse
            coordinates = np.argwhere(touched) + [cell[0] for cell in cells]
            edits.append(Edit(coordinates, values.astype(window.dtype)))
        return edits

    def push(self, box: Slices, edits: list[Edit]) -> None:
        """Lay on what `edits` gave."""
        for level, edit in zip(self._levels, edits, strict=True):
            level.edits.append(edit)
        self._show(box)

    def pop(self, box: Slices) -> None:
        """Take back the last `push`."""
        for level in self._levels:
            level.edits.pop()
        self._show(box)

    def _show(self, box: Slices) -> None:
        if self._shown is not None:
            self._shown[box] = self.read(box)


def _cells(part: slice, fine: int, size: int) -> np.ndarray:
    """Return the coarse pixel that napari draws above each fine one."""
    return np.arange(part.start, part.stop) * min(size, fine) // fine


def _sums(values: np.ndarray, cells: list[np.ndarray]) -> np.ndarray:
    for axis, cell in enumerate(cells):
        values = np.add.reduceat(values, np.unique(cell, return_index=True)[1], axis, dtype=float)
    return values


def _means(window: np.ndarray, cells: list[np.ndarray]) -> np.ndarray:
    finite = np.isfinite(window)
    means = _sums(np.where(finite, window, 0), cells) / np.maximum(_sums(finite, cells), 1)
    return means if window.dtype.kind == "f" else np.rint(means)
