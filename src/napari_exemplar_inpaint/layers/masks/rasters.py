"""Resample a Labels or Image layer on any box of an image's pixels."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from napari.layers import Image, Labels

from ...arrays import Array
from .geometry import Slices, apply, box_between, box_shape, combine, corners, overlap, within

RasterReader = Callable[[Slices], np.ndarray]


def full_resolution(layer: Image | Labels) -> Array:
    """Return a layer's finest data."""
    return layer.data[0] if layer.multiscale else layer.data


def read(array: Array, index: Any) -> np.ndarray:
    """Load part of any array, without starting a scheduler inside another's task."""
    part = array[index]
    return np.asarray(part.compute(scheduler="sync") if isinstance(part, da.Array) else part)


def tiles(shape: tuple[int, ...], side: int) -> list[Slices]:
    """Cut an array into boxes of up to `side` squared pixels, whole planes where those fit."""
    sides = [min(n, side) for n in shape[-2:]]
    for n in reversed(shape[:-2]):
        sides.insert(0, min(n, max(side**2 // int(np.prod(sides)), 1)))
    return slices_from_chunks(normalize_chunks(tuple(sides), shape))


def selection(data: Array, select: Callable[[np.ndarray], np.ndarray], ndim: int) -> RasterReader:
    """Return what reads ``select(data)`` on a box; later painting doesn't change it."""
    if isinstance(data, np.ndarray):
        return _Snapshot(data, select, data.shape[:ndim])
    return partial(_read_selected, data, select)


def _read_selected(
    data: Array, select: Callable[[np.ndarray], np.ndarray], box: Slices
) -> np.ndarray:
    return select(read(data, box))


class _Snapshot:
    """The tiles of a mask that hold anything, at a bit a pixel."""

    def __init__(
        self, data: np.ndarray, select: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]
    ) -> None:
        found = ((tile, select(data[tile])) for tile in tiles(shape, 512))
        self._tiles = [(tile, np.packbits(part)) for tile, part in found if part.any()]
        self._corners = np.reshape([corners(tile) for tile, _ in self._tiles], (-1, 2, len(shape)))

    def __call__(self, box: Slices) -> np.ndarray:
        first, last = corners(box)
        touched = ((self._corners[:, 0] <= last) & (self._corners[:, 1] >= first)).all(axis=1)
        mask = np.zeros(box_shape(box), bool)
        for i in np.flatnonzero(touched):
            tile, bits = self._tiles[i]
            part, shape = overlap(tile, box), box_shape(tile)
            whole = np.unpackbits(bits, count=int(np.prod(shape))).reshape(shape)
            mask[within(part, box)] = whole[within(part, tile)]
        return mask


def footprint(matrix: np.ndarray, box: Slices, shape: tuple[int, ...]) -> Slices:
    """Return the pixels of another grid, of `shape`, that `matrix` may put under a box."""
    edges = itertools.product(*[(s.start - 0.5, s.stop - 0.5) for s in box])
    points = apply(matrix, np.array(list(edges)))
    return box_between(points.min(axis=0) + 0.5 - 1e-6, points.max(axis=0) - 0.5 + 1e-6, shape)


def resample(
    reader: RasterReader, shape: tuple[int, ...], to_mask: np.ndarray, box: Slices
) -> np.ndarray:
    """Return which image pixels of `box` lie under a mask of `shape`.

    A mask with more axes than `box` is flattened along the leading ones, since napari shows the
    image beneath each of its planes.
    """
    extra = max(len(shape) - len(box), 0)
    lacking = max(len(box) - len(shape), 0)  # the mask is the same all along these
    source = footprint(to_mask, box, (2**62,) * lacking + shape[extra:])[lacking:]
    drawn = np.zeros(box_shape(box), bool)
    if 0 in box_shape(source):
        return drawn
    mask = np.zeros(box_shape(source), bool)
    for plane in np.ndindex(shape[:extra]):
        mask |= reader((*(slice(i, i + 1) for i in plane), *source)).reshape(mask.shape)
    if not mask.any():
        return drawn
    rows, start = to_mask[lacking:-1], corners(source)[0]
    # The border of False stands for everything beside the mask.
    index = tuple(
        np.clip(np.floor(combine(row[:-1], np.ogrid[box]) + row[-1] + 0.5) - s, -1, n).astype(int)
        for row, s, n in zip(rows, start, mask.shape, strict=True)
    )
    drawn[...] = np.pad(mask, (0, 1))[index]
    if not lacking and np.linalg.norm(rows[:, :-1], 2) > 1 + 1e-6:
        # Sampling alone would step over the thin lines of a finer mask.
        hit = np.ceil(apply(np.linalg.inv(to_mask), np.argwhere(mask) + start) - 0.5).astype(int)
        first, last = corners(box)
        drawn[tuple((hit[((hit >= first) & (hit <= last)).all(axis=1)] - first).T)] = True
    return drawn
