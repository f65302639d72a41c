"""Find the parts of pen marks that can't be anything else.

Stain is bound to tissue, so its patches are ragged, pierced and many. Ink is a film on the glass:
its patches are solid, and they are long strokes, smooth dots, or the only thing of their colour.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import measure

from ..shared.regions import EIGHT, dilated, opened, widened
from .colours import GLASS, beyond_stains, beyond_tissue

_RAGGED = 0.2  # the share of a patch's rim that may have its colour too
_DECISIVE = 1.4  # stain creeps over a limit, and ink passes it by this factor
_ROUGH = 0.04  # how much a film's density may vary from pixel to pixel, as a share of it
_STROKE = 6  # a stroke is this many times as long as it is wide
_EVEN = 0.7  # a pen keeps its width: its mean is at least this share of its greatest
_FEW_DOTS = 10  # more patches of one colour are cells
_BORDER = 0.03  # of the image; what lies mostly there is the edge of the slide or of the scan


class _Patch(NamedTuple):
    box: tuple[slice, ...]
    pixels: np.ndarray
    area: int
    is_stroke: bool
    evenness: float  # a stroke's mean width over its greatest
    slenderness: float  # its area over the square of its greatest width
    is_film_on_glass: bool


def ink_cores(density: np.ndarray, sensitivity: float, size: int) -> np.ndarray:
    """Return the mask of the cores, from the optical densities ``(3, y, x)``."""
    total = density.sum(axis=0)
    detail = np.abs(total - ndimage.uniform_filter(total, 3))
    density = ndimage.uniform_filter(density, (1, 3, 3))
    smooth = ndimage.uniform_filter(detail, 3) < _ROUGH * total
    glass = density.max(axis=0) < GLASS
    patches_of = partial(_solid_patches, smooth=smooth, glass=glass, size=size)

    found: list[_Patch] = []
    # At the second level, strong ink parts from tissue that just passes the first.
    # A dot must reach it, since pale blue nuclei pass the first too.
    for pen, strength in beyond_stains(density).items():
        for level in (1.0, 2.0):
            scaled = strength * sensitivity / level
            patches = list(patches_of(scaled))
            sure = [p for p in patches if p.is_stroke or (level == 2 and p.is_film_on_glass)]
            alone = (sure or (level == 2 and pen != "red")) and _are_all_there_is(
                patches, scaled > 1
            )
            found += patches if alone else sure
    # Tissue has bands of unusual colour too, but not of one width throughout.
    for strength in beyond_tissue(density):
        for level in (1 / sensitivity, 2 / sensitivity):
            patches = list(patches_of(strength / level))
            sure = [patch for patch in patches if patch.is_stroke and patch.evenness > _EVEN]
            found += patches if sure and _are_all_there_is(patches, strength > level) else sure
    film = smooth * density.max(axis=0) * sensitivity / (1.5 * GLASS)  # of any colour
    found += filter(_is_stroke_on_glass, patches_of(film))

    cores = np.zeros(total.shape, bool)
    for patch in found:
        cores[patch.box] |= patch.pixels
    return cores


def _is_stroke_on_glass(patch: _Patch) -> bool:
    """Tell a stroke from tissue that is out of focus, and so smooth too, but short or pierced."""
    return (
        patch.is_stroke
        and patch.is_film_on_glass
        and patch.evenness > 0.5
        and patch.slenderness > _STROKE
        and measure.euler_number(patch.pixels) >= -1  # at most two loops
    )


def _are_all_there_is(patches: list[_Patch], coloured: np.ndarray) -> bool:
    """Tell whether a few patches hold nearly all of a colour, as no stain's do."""
    area = sum(patch.area for patch in patches)
    return len(patches) <= _FEW_DOTS and 0.8 * int(coloured.sum()) < area < coloured.size / 4


def _solid_patches(
    strength: np.ndarray, smooth: np.ndarray, glass: np.ndarray, size: int
) -> Iterator[_Patch]:
    """Give the patches in which `strength` is over 1."""
    coloured = strength > 1
    if not coloured.any():
        return
    labels, _ = ndimage.label(opened(coloured, size), EIGHT)
    areas = np.bincount(labels.ravel())
    border = round(_BORDER * min(labels.shape))
    inner = labels[border : labels.shape[0] - border, border : labels.shape[1] - border]
    inner_areas = np.bincount(inner.ravel(), minlength=len(areas))
    for label, tight in enumerate(ndimage.find_objects(labels), 1):
        area = int(areas[label])
        if area < (2 * size) ** 2 or inner_areas[label] < area / 2:
            continue
        box = widened(tight, 4 * size)
        pixels = labels[box] == label
        rim = dilated(pixels, 1) & ~pixels
        if not rim.any() or np.median(strength[box][pixels]) < _DECISIVE:
            continue
        if coloured[box][dilated(rim, 1) & ~pixels].mean() > _RAGGED:
            continue
        length = measure.perimeter(pixels) / 2
        is_stroke, widest = length > _STROKE * max(area / length, 3 * size), np.inf
        if is_stroke:  # or a blot with a long, frayed outline
            widest = 2 * ndimage.distance_transform_edt(np.pad(pixels, 1)).max()
            is_stroke = area > _STROKE / 2 * widest**2
        around = dilated(pixels, 4 * size) & ~dilated(pixels, size)
        yield _Patch(
            box,
            pixels,
            area,
            is_stroke,
            evenness=area / length / widest,
            slenderness=area / widest**2,
            is_film_on_glass=bool(
                smooth[box][pixels].mean() > 0.5 and glass[box][around].sum() > around.sum() / 2
            ),
        )
