"""Find the parts of pen marks that can't be anything else.

Stain is bound to tissue, so its patches are ragged, pierced and many. Ink is a film on the glass,
and its patches are solid. Three things can give it away: a colour that no stain has, a colour that
this slide's tissue lacks, and smoothness. The weaker the sign, the more its shape must be a pen's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import measure

from .colours import GLASS, SAME_COLOUR, Excess, beyond_stains, beyond_tissue, is_smooth
from .patches import SolidPatch, cuts

_MOST = 0.5  # of a colour: pens draw that much of theirs in strokes, and tissue less
_EVEN = 0.7  # a pen keeps its width: its mean is at least this share of its greatest
_UNIFORM = 0.7  # and lays an even film: its lower quartile is this share of its upper
_UNMIXABLE = 0.14  # the sine of the angle between an ink and all mixtures of a slide's stains
_PLAIN = 0.4  # the density from which an even stroke is ink even if stains could mix its colour
_DENSE = 1.0  # the density from which a smooth dot is no red cell or drop of stain


class _Slide(NamedTuple):
    density: np.ndarray
    smooth: np.ndarray
    glass: np.ndarray

    def is_film(self, patch: SolidPatch) -> bool:
        return bool(self.smooth[patch.box][patch.pixels].mean() > 0.5)

    def is_on_glass(self, patch: SolidPatch) -> bool:
        return bool(self.glass[patch.box][patch.surroundings].sum() > patch.surroundings.sum() / 2)

    def added_by(self, patch: SolidPatch) -> np.ndarray:
        """Return the densities by which a patch exceeds its surroundings."""
        near = self.density[:, *patch.box]
        around = np.median(near[:, patch.surroundings], axis=1) if patch.surroundings.any() else 0
        return np.asarray(np.median(near[:, patch.pixels], axis=1) - around)

    def are_alike(self, patch: SolidPatch, other: SolidPatch) -> bool:
        one, two = self.added_by(patch), self.added_by(other)
        return bool(one @ two > SAME_COLOUR * np.linalg.norm(one) * np.linalg.norm(two))


def ink_cores(density: np.ndarray, sensitivity: float, size: int) -> np.ndarray:
    """Return the mask of the cores, from the optical densities ``(3, y, x)``."""
    smooth = is_smooth(density)
    density = ndimage.uniform_filter(density, (1, 3, 3))
    slide = _Slide(density, smooth, density.max(axis=0) < GLASS)
    cores = np.zeros(smooth.shape, bool)
    for find in (_unlike_stains, _unlike_tissue, _films_on_glass):
        for patch in find(slide, sensitivity, size):
            cores[patch.box] |= patch.pixels
    return cores


def _unlike_stains(slide: _Slide, sensitivity: float, size: int) -> Iterator[SolidPatch]:
    for pen, strength in beyond_stains(slide.density).items():
        for cut in cuts(strength * sensitivity, 1, size):
            is_far = cut.level > 1.9  # pale blue nuclei pass the lower levels too
            strokes = [patch for patch in cut.patches if patch.is_stroke]
            if cut.share_of(strokes) < _MOST:  # fibres in a trichrome stain are long too
                strokes = [patch for patch in strokes if patch.evenness > _EVEN]
            yield from strokes
            for patch in cut.patches:
                if is_far and slide.is_film(patch) and slide.is_on_glass(patch):
                    yield patch
                elif cut.is_all_in_patches and patch.area < strength.size / 4:
                    is_blot = is_far and pen != "red"  # a red one may be blood
                    if is_blot or any(slide.are_alike(patch, stroke) for stroke in strokes):
                        yield patch


def _unlike_tissue(slide: _Slide, sensitivity: float, size: int) -> Iterator[SolidPatch]:
    for excess in beyond_tissue(ndimage.uniform_filter(slide.density, (1, 3, 3))):
        for cut in cuts(excess.ink, excess.limit / sensitivity, size):
            strokes = [patch for patch in cut.patches if patch.is_stroke]
            are_plain = cut.level * sensitivity > _PLAIN or cut.share_of(strokes) > _MOST
            for patch in strokes:
                if patch.evenness > _EVEN and (are_plain or _is_foreign(patch, slide, excess)):
                    yield patch
            for patch in cut.patches if cut.is_all_in_patches else ():
                if patch.is_dot_or_dash:
                    # Dye on a tissue's margin is foreign too, but it lies in grains.
                    thin, usual = np.quantile(excess.ink[patch.box][patch.pixels], (0.25, 0.75))
                    if thin > _UNIFORM * usual and _is_foreign(patch, slide, excess):
                        yield patch


def _is_foreign(patch: SolidPatch, slide: _Slide, excess: Excess) -> bool:
    """Tell whether more or less of the slide's own stains could not have made a patch."""
    added = slide.added_by(patch)
    if abs(added @ excess.unmixable) > _UNMIXABLE * np.linalg.norm(added):
        return True
    return bool(added.max() > _DENSE and slide.is_film(patch))


def _films_on_glass(slide: _Slide, sensitivity: float, size: int) -> Iterator[SolidPatch]:
    """Find ink of any colour. Tissue that is out of focus is smooth too, but short or pierced."""
    for cut in cuts(slide.density.max(axis=0) * sensitivity, GLASS, size):
        for patch in cut.patches:
            if not (slide.is_film(patch) and slide.is_on_glass(patch)):
                continue
            if patch.is_stroke and patch.evenness > 0.5:
                if measure.euler_number(patch.pixels) >= -1:  # at most two loops
                    yield patch
            elif cut.level > _DENSE and (patch.is_stroke or patch.is_dot_or_dash):
                yield patch
