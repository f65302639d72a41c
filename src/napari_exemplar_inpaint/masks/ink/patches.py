"""Cut a map of ink into solid patches, and measure their shapes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from skimage import measure

from ..shared.regions import EIGHT, dilated, widened

_RAGGED = 0.2  # the share of a patch's rim that may have its colour too
_DECISIVE = 1.4  # stain creeps over a level, and ink passes it by this factor
_STROKE = 6  # a stroke is this many times as long as it is wide
_ROUND = 0.85  # a dot or a dash fills this share of the dragged circle with its outline
_FEW = 10  # more patches of one colour are cells
_BORDER = 0.03  # of the image; what lies mostly there is the edge of the slide or of the scan


@dataclass(frozen=True)
class SolidPatch:
    """A solid region: a box with a margin, and its pixels in that box."""

    box: tuple[slice, ...]
    pixels: np.ndarray
    size: int  # the width of the narrowest stroke

    @cached_property
    def area(self) -> int:
        return int(self.pixels.sum())

    @cached_property
    def length(self) -> float:
        return float(measure.perimeter(self.pixels) / 2)

    @cached_property
    def width(self) -> float:
        """The diameter of the widest circle in it."""
        return float(2 * ndimage.distance_transform_edt(np.pad(self.pixels, 1)).max())

    @cached_property
    def surroundings(self) -> np.ndarray:
        """The pixels of the box that are near it, but clear of its blurred edge."""
        return dilated(self.pixels, 4 * self.size) & ~dilated(self.pixels, self.size)

    @property
    def is_stroke(self) -> bool:
        """Whether it is long, and not just a blot with a long, frayed outline."""
        is_long = self.length > _STROKE * max(self.area / self.length, 3 * self.size)
        return is_long and self.area > _STROKE / 2 * self.width**2

    @property
    def evenness(self) -> float:
        """A stroke's mean width over its greatest."""
        return self.area / self.length / self.width

    @property
    def is_dot_or_dash(self) -> bool:
        """Whether it is a circle, or one that was dragged a little way."""
        if self.area < (3 * self.size) ** 2 or self.length**2 > 12 * self.area:
            return False
        dragged = self.width * self.length - np.pi / 4 * self.width**2
        return bool(self.area > _ROUND * dragged)


@dataclass(frozen=True)
class Cut:
    """The solid patches in which a map is over one level."""

    level: float
    patches: list[SolidPatch]
    coloured: int  # how many pixels are over the level, in patches or not

    def share_of(self, patches: list[SolidPatch]) -> float:
        return sum(patch.area for patch in patches) / max(self.coloured, 1)

    @property
    def is_all_in_patches(self) -> bool:
        """Whether a few patches hold nearly all of the colour, as no stain's do."""
        return len(self.patches) <= _FEW and self.share_of(self.patches) > 0.8


def cuts(strength: np.ndarray, lowest: float, size: int) -> Iterator[Cut]:
    """Cut at rising levels; at a higher one, strong ink parts from tissue that passes a lower."""
    solid = ndimage.grey_opening(strength, size)
    level, highest = lowest, solid.max()
    while _DECISIVE * level < highest:
        patches = list(_sharp_patches(strength, solid > level, level, size))
        yield Cut(level, patches, int((_inner(strength) > level).sum()))
        level *= 2**0.5


def _inner(plane: np.ndarray) -> np.ndarray:
    border = round(_BORDER * min(plane.shape))
    return plane[border : plane.shape[0] - border, border : plane.shape[1] - border]


def _sharp_patches(
    strength: np.ndarray, solid: np.ndarray, level: float, size: int
) -> Iterator[SolidPatch]:
    labels, _ = ndimage.label(solid, EIGHT)
    areas = np.bincount(labels[solid])
    decisive = np.bincount(labels[solid], strength[solid] > _DECISIVE * level)
    inner = _inner(labels)
    inner_areas = np.bincount(inner[inner > 0], minlength=len(areas))
    chosen = np.flatnonzero(
        (areas >= (2 * size) ** 2) & (np.minimum(inner_areas, decisive) >= areas / 2)
    )
    boxes = ndimage.find_objects(labels) if len(chosen) else []
    for label in chosen:
        box = widened(boxes[label - 1], 4 * size)
        pixels = labels[box] == label
        rim = dilated(pixels, 2) & ~pixels
        if rim.any() and (strength[box][rim] > level).mean() <= _RAGGED:
            yield SolidPatch(box, pixels, size)
