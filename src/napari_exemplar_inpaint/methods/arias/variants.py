"""Arias, Facciolo, Caselles and Sapiro 2011, and Arias, Caselles and Facciolo 2012.

The four methods minimise one energy and differ in the patch error; see `stages`.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...engine.core.scene import Scene, pyramid
from ...engine.matching.distance import Patch
from ..shared.base import Inpainted, Run
from ..shared.multiscale import descend, thickness
from . import mirrors, stages
from .colour import Lab
from .gradient_medians import VOTES_PER_SITE
from .options import CommonFields, GradientFields, intensity_weight


@dataclass(frozen=True, kw_only=True)
class _Variational(CommonFields):
    citation = (
        "Arias, Facciolo, Caselles and Sapiro 2011, "
        "A Variational Framework for Exemplar-Based Image Inpainting"
    )
    _stage: ClassVar[type[stages.Means]]

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        window, hole = super()._footprint(dimensions, channels)
        gradients = dimensions * channels * issubclass(self._stage, stages.Poisson)
        window += 12 * gradients + 60 * (self.lab and channels == 3)
        hole += 80 * (self._queue - 1) + 60 * gradients + 500 * (gradients > 0)
        return window * 2.3 ** (dimensions * self.mirrors), hole

    def _pyramid(self, scene: Scene) -> list[Scene]:
        """Build the levels of section 4.1."""
        ratio, levels = self.scale_ratio, self.levels
        size = self.coarsest_size or min(self.patch_size / 2 / thickness(scene), 1)
        if levels is None:
            levels = 1 + round(math.log(size) / math.log(ratio))
        if self.coarsest_size and levels > 1:
            ratio = self.coarsest_size ** (1 / (levels - 1))
        return pyramid(scene, levels, self.patch_size, 1 / ratio)

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        if not self.lab or scene.channels != 3:
            return self._minimise(scene, run)
        lab = Lab(scene)
        converted = lab.convert(scene, images=("start_image",))
        fill = self._minimise(converted, run.decoded(lab.decode))
        # A copy of a pixel must stay one, whatever the two conversions round off.
        sources = tuple((np.argwhere(scene.hole) + fill.offsets).T)
        copied = np.isclose(fill.values, converted.values[sources], 2e-6, 5e-4).all(axis=1)
        values = np.where(copied[:, None], scene.values[sources], lab.decode(fill.values))
        return fill._replace(values=values)

    def _minimise(self, scene: Scene, run: Run) -> Inpainted:
        scenes = self._pyramid(scene)
        radii = [level.radius(self.patch_size) for level in scenes]
        if self.mirrors:
            scenes = mirrors.with_mirrors(scenes, gap=max(radii[-1]) + 2)

        def make_stage(level: Scene) -> stages.Means:
            patch = Patch(radii[scenes.index(level)], self.patch_sigma)
            return self._stage(self, level, patch, run, coarsest=level is scenes[0])

        stage, energy = descend(scenes, make_stage, run)
        fill = stage.result(energy)
        return mirrors.fold(fill, scenes[-1]) if self.mirrors else fill


@dataclass(frozen=True, kw_only=True)
class NLMeans(_Variational):
    """Averages the matching patches. Seams are soft, and fine grain is smoothed."""

    name = "nl_means"
    title = "Averaged patches (NL-means)"
    _stage = stages.Means


@dataclass(frozen=True, kw_only=True)
class NLMedians(_Variational):
    """Takes the median of the matching patches. Grain and edges stay sharp, and so do seams."""

    name = "nl_medians"
    title = "Median of patches (NL-medians)"
    _stage = stages.Medians


@dataclass(frozen=True, kw_only=True)
class NLPoisson(_Variational, GradientFields):
    """Copies gradients rather than values, so that the fill follows uneven lighting and meets the
    hole's edge without a step.
    """

    name = "nl_poisson"
    title = "Blended gradients (NL-Poisson)"
    _stage = stages.Poisson


@dataclass(frozen=True, kw_only=True)
class NLGradientMedians(_Variational, GradientFields):
    """Copies the median of the matching gradients. It follows uneven lighting and keeps more grain
    than NL-Poisson, but is slower.
    """

    name = "nl_gradient_medians"
    title = "Median of gradients (NL-gradient medians)"
    _stage = stages.GradientMedians

    intensity_weight: float = intensity_weight(0.01)

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        window, hole = super()._footprint(dimensions, channels)
        return window, hole + 40 * min(self.patch_size**dimensions * self._queue, VOTES_PER_SITE)
