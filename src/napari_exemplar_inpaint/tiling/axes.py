"""How the axes of the user's arrays map to the planes and (z, y, x) boxes that jobs work in."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

Plane = tuple[int, ...]
"""An index along each stack axis."""

Region = tuple[slice, ...]
"""A slice along each axis of an array, with its start and stop spelled out."""


Numbers = Sequence[int] | np.ndarray
"""A whole number for each of (z, y, x)."""


def _three(numbers: Numbers | int) -> Sequence[int]:
    # Boxes use plain Python: NumPy takes several times as long on three numbers.
    if isinstance(numbers, np.ndarray):
        return numbers.tolist()
    return (numbers,) * 3 if isinstance(numbers, int) else numbers


def _clipped(end: Numbers | int, shape: Numbers) -> tuple[int, ...]:
    (z, y, x), (depth, height, width) = _three(end), _three(shape)
    return int(min(max(z, 0), depth)), int(min(max(y, 0), height)), int(min(max(x, 0), width))


class Box(NamedTuple):
    """A box in (z, y, x). Along a periodic axis it may reach past the image's ends."""

    start: tuple[int, ...]
    stop: tuple[int, ...]

    @classmethod
    def of(cls, slices: Sequence[slice]) -> "Box":
        return cls(tuple(s.start for s in slices), tuple(s.stop for s in slices))

    @classmethod
    def within(cls, start: Numbers | int, stop: Numbers | int, shape: Numbers) -> "Box":
        """Make a box, cut to fit an array of `shape`. An end may be one number for all axes."""
        return cls(_clipped(start, shape), _clipped(stop, shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(operator.sub, self.stop, self.start))

    @property
    def size(self) -> int:
        z, y, x = self.shape
        return z * y * x

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(map(slice, *self))

    def grown(self, margin: Numbers | int, shape: Numbers) -> "Box":
        margin = _three(margin)
        start, stop = map(operator.sub, self.start, margin), map(operator.add, self.stop, margin)
        return Box.within(tuple(start), tuple(stop), shape)

    def slices_in(self, window: "Box") -> tuple[slice, ...]:
        """Give the slices of an array over `window` that this box covers."""
        start, stop = (tuple(map(operator.sub, end, window.start)) for end in self)
        return Box.within(start, stop, window.shape).slices

    def moved(self, move: Sequence[int]) -> "Box":
        return Box(*(tuple(map(operator.add, end, move)) for end in self))

    def overlap(self, other: "Box") -> "Box":
        """Give the part that lies in both of two boxes that meet."""
        return Box(tuple(map(max, self.start, other.start)), tuple(map(min, self.stop, other.stop)))

    def holds(self, other: "Box") -> bool:
        return all(a <= c and d <= b for a, b, c, d in zip(*self, *other, strict=True))

    def meets(self, other: "Box") -> bool:
        return all(a < d and c < b for a, b, c, d in zip(*self, *other, strict=True))


@dataclass(frozen=True)
class Axes:
    """The roles of an image's axes.

    Attributes
    ----------
    stack, spatial
        The axes whose planes are filled one by one, and those that a plane spans.
    time
        The axis along which the scene moves. As the user gives it, it has no other role; a plan
        has it among the `stack` axes too.
    wrap
        Those of the `spatial` axes whose two ends meet.
    """

    shape: tuple[int, ...]
    channel: int | None
    stack: tuple[int, ...]
    spatial: tuple[int, ...]
    time: int | None = None
    wrap: tuple[int, ...] = ()

    @cached_property
    def space(self) -> tuple[int, ...]:
        """The shape of one plane, as (z, y, x)."""
        return (1,) * (3 - len(self.spatial)) + tuple(self.shape[axis] for axis in self.spatial)

    @property
    def channels(self) -> int:
        return 1 if self.channel is None else self.shape[self.channel]

    @cached_property
    def pixel_axes(self) -> tuple[int, ...]:
        """All axes but the channels'."""
        return tuple(axis for axis in range(len(self.shape)) if axis != self.channel)

    @cached_property
    def offset_axes(self) -> tuple[int, ...]:
        """The axes along which a pixel can lie apart from the one that it came from."""
        return self.spatial if self.time is None else tuple(sorted((*self.spatial, self.time)))

    @cached_property
    def periodic(self) -> tuple[bool, ...]:
        """Whether the ends meet, along each of (z, y, x)."""
        return (False,) * (3 - len(self.spatial)) + tuple(a in self.wrap for a in self.spatial)

    def turns(self, box: Box) -> Iterator[tuple[int, ...]]:
        """Give the moves, by whole periods, that put a copy of the image under some of `box`."""
        return itertools.product(
            *(
                range(start // n * n, stop, n) if wraps else (0,)
                for start, stop, n, wraps in zip(*box, self.space, self.periodic, strict=True)
            )
        )

    def frame_of(self, plane: Plane) -> int:
        """Give a plane's index along the time axis."""
        return plane[self.stack.index(self.time)]

    def at_frame(self, plane: Plane, frame: int) -> Plane:
        """Give the plane at another time."""
        return tuple(frame if a == self.time else i for a, i in zip(self.stack, plane, strict=True))

    def frames_apart(self) -> "Axes":
        """Treat each frame as a plane of its own."""
        if self.time is None:
            return self
        return replace(self, stack=tuple(sorted((*self.stack, self.time))))

    def channels_apart(self) -> "Axes":
        """Treat each channel as a plane of its own."""
        if self.channel is None:
            return self
        return replace(self, channel=None, stack=tuple(sorted((*self.stack, self.channel))))

    def time_as_space(self) -> "Axes":
        """Make time an axis of the patches. They have three at most, so it takes the place of z."""
        if self.time is None:
            return self
        stack = tuple(sorted((*self.stack, *self.spatial[:-2])))
        spatial = tuple(sorted((*self.spatial[-2:], self.time)))
        wrap = tuple(axis for axis in self.wrap if axis in spatial)
        return Axes(self.shape, self.channel, stack, spatial, None, wrap)

    def region(self, plane: Plane, box: Box, frames: range | None = None) -> Region:
        """Give the slice of every image axis that a box of a plane, or of `frames`, covers."""
        slices = [slice(0, n) for n in self.shape]
        for axis, index in zip(self.stack, plane, strict=True):
            slices[axis] = slice(index, index + 1)
        for axis, along in zip(self.spatial[::-1], box.slices[::-1], strict=False):
            slices[axis] = along
        if frames and self.time is not None:
            slices[self.time] = slice(frames.start, frames.stop)
        return tuple(slices)

    def coordinates(self, plane: Plane, points: np.ndarray) -> np.ndarray:
        """Turn (z, y, x) or (t, z, y, x) `points` into coordinates along the `pixel_axes`."""
        found: dict[int, np.ndarray | int] = dict(
            zip(self.spatial[::-1], points[::-1], strict=False)
        )
        found |= zip(self.stack, plane, strict=True)
        if len(points) == 4 and self.time is not None:
            found[self.time] = points[0]
        coordinates = np.empty((len(found), points.shape[1]), np.int64)
        for row, axis in zip(coordinates, self.pixel_axes, strict=True):
            row[:] = found[axis]
        return coordinates

    def offsets(self, moves: np.ndarray) -> np.ndarray:
        """Turn (z, y, x) or (t, z, y, x) `moves` into ``(pixel, axis)`` along the `offset_axes`."""
        found = dict(zip(self.spatial[::-1], moves[::-1], strict=False))
        offsets = np.empty((moves.shape[1], len(self.offset_axes)), np.int32)
        for column, axis in enumerate(self.offset_axes):
            offsets[:, column] = found.get(axis, moves[0])
        return offsets

    def index(self, coordinates: np.ndarray) -> tuple[np.ndarray, ...]:
        """Give the index of the image that selects ``(pixel, channel)`` at `coordinates`."""
        index = [along[:, None] for along in coordinates]
        if self.channel is not None:
            index.insert(self.channel, np.arange(self.channels)[None])
        return tuple(index)

    def arrange(self, block: np.ndarray, own: tuple[int, ...], box: Box) -> np.ndarray:
        """Put a `region` of an array with the image's axes `own` in (z, y, x, channel) order."""
        last = (*self.spatial, self.channel)
        order = [*(a for a in own if a not in last), *(a for a in last if a in own)]
        block = block.transpose([own.index(axis) for axis in order])
        sizes: dict[int | None, int] = dict(zip(order, block.shape, strict=True))
        block = block.reshape([1] * (3 - len(self.spatial)) + [sizes.get(a, 1) for a in last])
        if block.shape[:3] == box.shape:
            return block
        return np.broadcast_to(block, box.shape + block.shape[3:])
