"""Find the ring of a block: the nearest pixels that are known or filled already."""

import math
from typing import NamedTuple

import numpy as np

from ....engine.core.compiling import part, routine
from ....engine.core.vectors import LANES
from ..grid import KNOWN
from .blocks import Blocks
from .geometry import BlockGeometry

_UNKNOWN, _USABLE, _CLOSED = range(3)  # a pixel of the box, to the search
_LAYERS = 512  # more half pixels than any box is across
TARGETS, RING, TOUCHING = range(3)
"""What `Ring.counts` holds: the block's own pixels, its ring, and the part that touches them."""
LAGS, POINTS, RING_LAGS, RING_POINTS, _STARTS = range(5)
"""The rows of `Ring.pixels`. The first two list the targets, and then all that the search has met.
Each pixel is held as a lag and as a flat index of the level. The ring is in order of distance."""


class Ring(NamedTuple):
    """One thread's room to find a ring, and its answer."""

    counts: np.ndarray
    pixels: np.ndarray
    extent: np.ndarray  # (2, axis): the bounds of the targets and the ring
    box: np.ndarray  # by lag


def new_ring(geometry: BlockGeometry) -> Ring:
    """Make room for any block of this geometry."""
    return Ring(
        np.empty(3, np.int64),
        np.empty((5, max(math.prod(geometry.box) + LANES, _LAYERS)), np.int64),
        np.empty((2, 3), np.int64),
        np.full(math.prod(geometry.window), _CLOSED, np.uint8),
    )


@part
def value_at(
    planes: np.ndarray, start: int, blocks: Blocks, filled: np.ndarray, point: int
) -> np.float32:
    """Read a pixel of a ring: from the plane at `start` of `planes`, or from `filled` (row,)."""
    if blocks.stamps[np.uint64(point)] == KNOWN:
        return np.float32(planes[np.uint64(start + point)])
    return np.float32(filled[np.uint64(blocks.rows[np.uint64(point)])])


@part
def _open_box(blocks: Blocks, block: int, wave: int, geometry: BlockGeometry, ring: Ring) -> int:
    """Note what is usable in the box about a block, and list its targets. Return their number."""
    (_, height, width), (deep, high, wide) = blocks.shape, geometry.box
    bounds, (_, rows, columns), extent = blocks.bounds[block], geometry.window, ring.extent
    for axis in range(3):
        side = geometry.box[axis]
        centred = (bounds[0, axis] + bounds[1, axis] - side) // 2
        extent[0, axis] = min(max(centred, 0), blocks.shape[axis] - side)
        extent[1, axis] = extent[0, axis] + side
    z, y, x = extent[0, 0], extent[0, 1], extent[0, 2]
    corner = ((deep > 1) * rows + (high > 1)) * columns + (wide > 1)  # inside a closed border
    for k in range(deep):
        for j in range(high):
            lag, point = corner + (k * rows + j) * columns, ((z + k) * height + y + j) * width + x
            stamps, states = blocks.stamps[point : point + wide], ring.box[lag : lag + wide]
            for i in range(wide):
                states[i] = stamps[i] < np.uint8(wave)
    members = blocks.members[blocks.starts[block] : blocks.starts[block + 1]]
    for n in range(len(members)):
        at = blocks.positions[np.uint64(members[n])]
        lag = corner + ((at[0] - z) * rows + at[1] - y) * columns + at[2] - x
        ring.pixels[LAGS, n], ring.pixels[POINTS, n] = lag, (at[0] * height + at[1]) * width + at[2]
        ring.box[np.uint64(lag)] = _CLOSED
    return len(members)


@routine
def find_ring(blocks: Blocks, block: int, wave: int, geometry: BlockGeometry, ring: Ring) -> None:
    """List a block's targets, and the nearest pixels that are known before `wave`.

    The search spreads in layers, half a pixel at a time.
    """
    lags, points, starts = ring.pixels[LAGS], ring.pixels[POINTS], ring.pixels[_STARTS]
    ring_lags, ring_points, box = ring.pixels[RING_LAGS], ring.pixels[RING_POINTS], ring.box
    seen = targets = _open_box(blocks, block, wave, geometry, ring)
    wanted = min(geometry.least_ring + geometry.ring_per_target * targets, geometry.ring)
    starts[0], starts[1] = 0, targets
    found = before = touching = distance = latest = 0
    while found < wanted and distance < latest + 9:  # no move is longer
        distance, before = distance + 1, found
        for move in geometry.moves:
            origin, lag_step = distance - move[4], move[3]
            point_step = (move[0] * blocks.shape[1] + move[1]) * blocks.shape[2] + move[2]
            for n in range(starts[max(origin, 0)], starts[origin + 1] if origin >= 0 else 0):
                # Written without branches, which would be guessed wrongly half the time.
                lag, point = lags[np.uint64(n)] + lag_step, points[np.uint64(n)] + point_step
                state = box[np.uint64(lag)]
                box[np.uint64(lag)] = _CLOSED
                lags[np.uint64(seen)], points[np.uint64(seen)] = lag, point
                ring_lags[np.uint64(found)], ring_points[np.uint64(found)] = lag, point
                seen, found = seen + (state != _CLOSED), found + (state == _USABLE)
        starts[distance + 1] = seen
        latest = distance if seen > starts[distance] else latest
        touching = found if distance == 2 else touching
        if distance >= geometry.ring_depth and found >= geometry.least_ring:
            break
    for n in range(before, wanted if found > wanted else 0):  # thin the last layer evenly
        kept = before + (n - before) * (found - before) // (wanted - before)
        ring_lags[n], ring_points[n] = ring_lags[kept], ring_points[kept]
    found, extent, bounds = min(found, wanted), ring.extent, blocks.bounds[block]
    for axis in range(3):
        extent[0, axis] = max(extent[0, axis], bounds[0, axis] - distance // 2)
        extent[1, axis] = min(extent[1, axis], bounds[1, axis] + distance // 2)
    ring.counts[TARGETS], ring.counts[RING] = targets, found
    ring.counts[TOUCHING] = min(touching, found)
