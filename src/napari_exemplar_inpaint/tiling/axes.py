"""How the axes of the user's arrays map to the planes and (z, y, x) boxes that jobs work in."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

Plane = tuple[int, ...]
"""An index along each stack axis."""


class Box(NamedTuple):
    """A box in (z, y, x)."""

    start: tuple[int, ...]
    stop: tuple[int, ...]

    @classmethod
    def within(cls, start: Any, stop: Any, shape: Any) -> "Box":
        """Make a box, cut to fit an array of `shape`."""
        ends = (np.minimum(np.maximum(end, 0), shape).astype(int) for end in (start, stop))
        return cls(*(tuple(end.tolist()) for end in ends))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(b - a for a, b in zip(*self, strict=True))

    @property
    def size(self) -> int:
        z, y, x = self.shape
        return z * y * x

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(map(slice, *self))

    def grown(self, margin: Any, shape: Any) -> "Box":
        return Box.within(np.subtract(self.start, margin), np.add(self.stop, margin), shape)

    def slices_in(self, window: "Box") -> tuple[slice, ...]:
        """Give the slices of an array over `window` that this box covers."""
        start, stop = (np.subtract(end, window.start) for end in self)
        return Box.within(start, stop, window.shape).slices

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

    @property
    def space(self) -> tuple[int, ...]:
        """The shape of one plane, as (z, y, x)."""
        return (1,) * (3 - len(self.spatial)) + tuple(self.shape[axis] for axis in self.spatial)

    @property
    def channels(self) -> int:
        return 1 if self.channel is None else self.shape[self.channel]

    @property
    def pixel_axes(self) -> tuple[int, ...]:
        """All axes but the channels'."""
        return tuple(axis for axis in range(len(self.shape)) if axis != self.channel)

    @property
    def offset_axes(self) -> tuple[int, ...]:
        """The axes along which a pixel can lie apart from the one that it came from."""
        return self.spatial if self.time is None else tuple(sorted((*self.spatial, self.time)))

    def planes(self) -> Iterator[Plane]:
        return itertools.product(*(range(self.shape[axis]) for axis in self.stack))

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

    def region(self, plane: Plane, box: Box) -> tuple[slice, ...]:
        """Give the slice of every image axis that a box of a plane covers."""
        slices = [slice(0, n) for n in self.shape]
        for axis, index in zip(self.stack, plane, strict=True):
            slices[axis] = slice(index, index + 1)
        for axis, along in zip(self.spatial[::-1], box.slices[::-1], strict=False):
            slices[axis] = along
        return tuple(slices)

    def coordinates(self, plane: Plane, points: np.ndarray) -> np.ndarray:
        """Turn (z, y, x) `points` of a plane into coordinates along the `pixel_axes`."""
        found: dict[int, Any] = dict(zip(self.spatial[::-1], points[::-1], strict=False))
        found |= zip(self.stack, plane, strict=True)
        return np.array(np.broadcast_arrays(*(found[axis] for axis in self.pixel_axes)))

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
