"""What a method is given: one window of an image, with its holes, at one resolution."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .compiling import kernel
from .morphology import erode
from .once import Kept
from .resample import Taps, resample, tent

Triple = tuple[int, ...]
LEVELS = 255.0
"""The spread of a scene's values, so that thresholds in 8-bit grey levels suit any data."""


@dataclass(frozen=True, eq=False)
class Outline:
    """A `Scene` without its values. Planes with the same masks share it and all it has `kept`."""

    known: np.ndarray
    hole: np.ndarray
    source: np.ndarray
    spacing: tuple[float, ...]
    kept: Kept = field(default_factory=Kept, init=False)


@dataclass(frozen=True, eq=False)
class Scene:
    """A window in (z, y, x) order; a 2D image has one plane.

    A pixel that is neither `known` nor in the `hole` is void: never read and never filled.

    Attributes
    ----------
    values
        float32, with a last axis of channels. Zero wherever the pixel isn't known.
    known, hole, source
        Pixels that have a value; that are to be filled; that are known and may be copied.
    spacing
        The size of a pixel per axis, in any unit.
    guides
        Further float32 arrays over the window, with a last axis, that steer the fill.
    layout
        For a tile of a larger hole, a coarse fill of all of it. It is NaN where there is none.
    layout_step
        How many pixels a side the layout was made from.
    ratio
        How many pixels of the next finer level one pixel spans, per axis.
    mirrored
        Whether the second half of each axis is a mirror image of the first.
    shared
        An outline that is used for as long as the scene has its very masks.
    """

    values: np.ndarray
    known: np.ndarray
    hole: np.ndarray
    source: np.ndarray
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0)
    guides: Mapping[str, np.ndarray] = field(default_factory=dict)
    layout: np.ndarray | None = None
    ratio: tuple[float, ...] = (1.0, 1.0, 1.0)
    mirrored: bool = False
    layout_step: int = 1
    shared: Outline | None = None

    @property
    def outline(self) -> Outline:
        """The masks and the spacing."""
        own, other = (self.known, self.hole, self.source, self.spacing), self.shared
        if other and all(
            map(operator.is_, own, (other.known, other.hole, other.source, other.spacing))
        ):
            return other
        return Outline(*own)

    @property
    def shape(self) -> Triple:
        return self.hole.shape

    @property
    def channels(self) -> int:
        return self.values.shape[-1]

    @property
    def axes(self) -> list[int]:
        """The axes that are longer than one pixel."""
        return [axis for axis in range(3) if self.shape[axis] > 1]

    @cached_property
    def steps(self) -> np.ndarray:
        """The size of a pixel per axis, in units of the finest."""
        finest = min((self.spacing[axis] for axis in self.axes), default=1.0)
        return np.array(
            [s / finest if n > 1 else 1.0 for s, n in zip(self.spacing, self.shape, strict=True)]
        )

    def radius(self, size: int) -> Triple:
        """Fit a patch of side `size` to the spacing, and shrink it if the scene is too small."""
        wanted = [max(round(size // 2 / step), min(size // 2, 1)) for step in self.steps]
        room = [max((n - 1) // 4, min((n - 1) // 2, 1)) for n in self.shape]
        return tuple(map(min, wanted, room))

    @cached_property
    def depth(self) -> np.ndarray:
        """For each hole pixel, in scan order, its chessboard distance from the known pixels."""
        margin = [(int(n > 1),) * 2 for n in self.shape]
        distance = np.pad(~self.known, margin, constant_values=True) * np.float32(1e9)
        points = np.flatnonzero(np.pad(self.hole, margin))
        moves = np.indices([1 + 2 * m for m, _ in margin]).reshape(3, -1).T - [m for m, _ in margin]
        offsets = moves @ np.array(distance.strides) // distance.itemsize
        lengths = (np.abs(moves) * self.steps).max(axis=1).astype(np.float32)
        _spread(distance.reshape(-1), points, offsets, lengths)
        depth = distance.reshape(-1)[points]
        reached = depth < 1e8  # void can cut a hole off
        return np.where(reached, depth, depth[reached].max(initial=0) + 1)

    def with_channels(self, extra: np.ndarray) -> "Scene":
        """Append channels, which are then shrunk, matched and voted on like the others."""
        values = np.empty((*self.shape, self.channels + extra.shape[-1]), np.float32)
        paste(values, self.values)
        paste(values[..., self.channels :], extra)
        return replace(self, values=values)

    def shrink(
        self,
        ratio: Sequence[float],
        taps: Sequence[Taps | None] | None = None,
        known_share: float = 0.7,
    ) -> "Scene":
        """Make the next coarser level from the known pixels alone.

        A coarse pixel is known if they make up `known_share` of its weight.
        """
        taps = taps or [tent(n, r) for n, r in zip(self.shape, ratio, strict=True)]
        share = resample(self.known, taps)
        known = share >= known_share
        scale = known / np.maximum(share, np.float32(known_share))
        values = resample(self.values, taps)
        for channel in range(self.channels):
            values[..., channel] *= scale
        everywhere = self.source is self.known
        source = known if everywhere else known & (resample(self.source, taps) >= 0.99 * share)
        return Scene(
            values,
            known,
            ~known if (self.known | self.hole).all() else ~known & (resample(self.hole, taps) > 0),
            source,
            tuple(s * r for s, r in zip(self.spacing, ratio, strict=True)),
            {name: resample(guide, taps) for name, guide in self.guides.items()},
            None if self.layout is None else _shrink_finite(self.layout, taps),
            tuple(ratio),
            self.mirrored,
        )

    def next_ratio(self, ratio: float) -> tuple[float, ...]:
        """Choose the axes to shrink: not those that are coarse or short already."""
        long = [n >= 8 for n in self.shape]
        finest = min((s for s, keep in zip(self.steps, long, strict=True) if keep), default=1.0)
        limit = finest * math.sqrt(2)
        return tuple(
            ratio if keep and s <= limit else 1.0 for s, keep in zip(self.steps, long, strict=True)
        )


def spread_sample(known: np.ndarray, count: int) -> np.ndarray:
    """Give the flat indices of up to about `count` of the `known` pixels, evenly spread."""
    picks = np.arange(0, known.size, known.size // count | 1)
    picks = picks[known.reshape(-1)[picks]]
    if len(picks) < count // 8:
        picks = np.flatnonzero(known)
        picks = picks[:: len(picks) // count + 1]
    return picks


def paste(target: np.ndarray, array: np.ndarray) -> None:
    """Copy `array` into the first channels of `target`."""
    if array.shape[-1] == target.shape[-1] or array.shape[-1] > 8:
        target[..., : array.shape[-1]] = array
    else:  # NumPy is slow on a short last axis
        for channel in range(array.shape[-1]):
            target[..., channel] = array[..., channel]


def _shrink_finite(array: np.ndarray, taps: Sequence[Taps | None]) -> np.ndarray:
    share = resample(np.isfinite(array), taps)
    return resample(np.nan_to_num(array), taps) / np.where(share > 0, share, np.float32(np.nan))


@kernel
def _spread(
    distance: np.ndarray, points: np.ndarray, offsets: np.ndarray, lengths: np.ndarray
) -> None:
    """Lower the flat `distance` at `points` in two chamfer sweeps.

    `points` is ``(point,)``, rising. `offsets` and `lengths` are ``(neighbour,)``, in scan order.
    """
    half = len(offsets) // 2
    for sweep in range(2):
        for n in range(len(points)):
            point = points[len(points) - 1 - n if sweep else n]
            nearest = distance[point]
            for k in range(sweep * (half + 1), sweep * (half + 1) + half):
                nearest = min(nearest, distance[point + offsets[k]] + lengths[k])
            distance[point] = nearest


def pyramid(
    scene: Scene,
    levels: int,
    patch_size: int,
    ratio: float = 2.0,
    shrink: Callable[[Scene, tuple[float, ...]], Scene] = Scene.shrink,
) -> list[Scene]:
    """Build up to `levels` levels, coarsest first, stopping before one with little to copy.

    A tile starts where its layout is as sharp as its exemplars, whatever `levels` says.
    """
    if scene.layout is not None:
        levels = 1 + round(math.log(min(2 * scene.layout_step, 16), ratio))
    scenes = [scene]
    while len(scenes) < levels and max(step := scenes[0].next_ratio(ratio)) > 1:
        coarse = shrink(scenes[0], step)
        radius = coarse.radius(patch_size)
        inner = tuple(slice(r, n - r) for r, n in zip(radius, coarse.shape, strict=True))
        exemplars = np.count_nonzero(erode(coarse.source, radius)[inner])
        if not coarse.hole.any() or exemplars < 16 or max(radius) < max(scene.radius(patch_size)):
            break
        scenes.insert(0, coarse)
    return scenes
