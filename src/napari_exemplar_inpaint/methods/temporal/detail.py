"""Give a prediction the detail and noise that it misses, from where a like one was checked.

This is example-based super-resolution (Freeman, Jones and Pasztor 2002): a blurred membrane in the
prediction finds another in the example, and gets what made that one sharp.
"""

import math

import numpy as np

from ...engine.core.morphology import erode
from ...engine.motion.warping import blur
from .prediction import Example, Predicted

_HALF = {1: 8, 2: 8, 3: 4}  # pixels from a block's centre to its edge, by the number of axes
_CANDIDATES = 4096
_BLOCKS_AT_ONCE = 64
_MOST_CHANNELS = 4  # that are compared


def missing_detail(
    predicted: Predicted,
    example: Example,
    wanted: np.ndarray,
    steps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw what the prediction may have missed, as (z, y, x, channel), at least where `wanted`."""
    shape, detail = wanted.shape, np.zeros(predicted.values.shape, np.float32)
    half = np.minimum(_HALF.get(sum(n > 1 for n in shape), 0), (np.array(shape) - 1) // 2)
    while not len(centres := _centres(example.valid, half)):
        if not half.any():
            return detail
        half //= 2
    offsets = np.argwhere(np.ones(np.maximum(2 * half - 1, 1), bool)) - np.maximum(half - 1, 0)
    # The squares of overlapping tapers sum to one, so that the sum keeps its variance.
    taper = np.cos(math.pi / 2 * offsets / np.maximum(half, 1)).prod(axis=1).astype(np.float32)
    blocks = _blocks(wanted, np.maximum(half, 1))
    strides = np.array([shape[1] * shape[2], shape[2], 1])

    def flat(points: np.ndarray, moves: np.ndarray) -> np.ndarray:
        z, y, x = (np.clip(points[:, k, None] + moves[:, k], 0, shape[k] - 1) for k in range(3))
        return (z * shape[1] + y) * shape[2] + x

    compared = (offsets % 2 == 0).all(axis=1)
    centres = centres[rng.permutation(len(centres))[: min(_CANDIDATES, 64 * len(blocks))]]
    theirs = _describe(example.predicted, flat(centres, offsets[compared]), taper[compared], steps)
    ours = _describe(predicted, flat(blocks, offsets[compared]), taper[compared], steps)
    chosen = centres[_match(ours, theirs, rng)]

    targets, channels = flat(blocks, offsets), predicted.values.shape[-1]
    inside = targets == (blocks @ strides)[:, None] + offsets @ strides
    sources, missed = flat(chosen, offsets), example.missed.reshape(-1, channels)
    for channel in range(channels):
        pieces = missed[sources, channel] * taper
        total = np.bincount(targets[inside], pieces[inside], wanted.size)
        detail[..., channel] = total.reshape(shape)
    return detail * predicted.error


def _centres(valid: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Find the centres of the blocks that are valid throughout."""
    reach = np.maximum(half - 1, 0)
    inner = tuple(slice(r, n - r) for r, n in zip(reach, valid.shape, strict=True))
    return np.argwhere(erode(valid, reach.tolist())[inner]) + reach


def _blocks(wanted: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """Find the points of a grid whose blocks reach a wanted pixel."""
    touched = wanted
    for axis, step in enumerate(pitch.tolist()):
        if step > 1:
            cells = np.logical_or.reduceat(touched, np.arange(0, touched.shape[axis], step), axis)
            none = np.zeros_like(cells.take([0], axis))
            touched = np.concatenate([cells, none], axis) | np.concatenate([none, cells], axis)
    return np.argwhere(touched) * pitch


def _describe(
    predicted: Predicted, pixels: np.ndarray, taper: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """Give a row of numbers for each block of (block, pixel) flat indices."""
    values = predicted.values[..., :: -(-predicted.values.shape[-1] // _MOST_CHANNELS)]
    smooth = blur(values, 1.0, steps).reshape(-1, values.shape[-1])
    return (smooth[pixels] * taper[:, None]).reshape(len(pixels), -1)


def _match(ours: np.ndarray, theirs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Find the nearest of `theirs` for each of `ours`, and use none twice while others are left."""
    lengths, chosen = np.square(theirs).sum(axis=1), np.empty(len(ours), np.intp)
    used, order = np.zeros(len(theirs), np.float32), rng.permutation(len(ours))
    for start in range(0, len(ours), _BLOCKS_AT_ONCE):
        rows = order[start : start + _BLOCKS_AT_ONCE]
        distances = lengths - 2 * ours[rows] @ theirs.T
        for count, (row, each) in enumerate(zip(rows, distances, strict=True), start):
            if count % max(len(theirs) // 4, 1) == 0:
                used[:] = 0
            chosen[row] = best = (each + used).argmin()
            used[best] = np.inf
    return chosen
