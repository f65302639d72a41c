"""Arias, Facciolo, Caselles and Sapiro 2011, and Arias, Caselles and Facciolo 2012.

The four methods minimise one energy and differ in the patch error; see `_arias_stages`.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...engine.core.scene import Scene, pyramid
from ...engine.matching.distance import Patch
from ..shared.base import Inpainted, Method, Run
from ..shared.multiscale import descend, thickness
from ..shared.parameters import iterations, parameter, patch_size, tolerance
from . import mirrors
from . import stages as stages
from .colour import Lab
from .gradient_medians import VOTES_PER_SITE


@dataclass(frozen=True, kw_only=True)
class _Variational(Method):
    citation = (
        "Arias, Facciolo, Caselles and Sapiro 2011, "
        "A Variational Framework for Exemplar-Based Image Inpainting"
    )
    _stage: ClassVar[type[stages.Means]]

    patch_size: int = patch_size(7)
    patch_sigma: float | None = parameter(
        "float",
        None,
        "Width of a Gaussian that makes the middle of a patch count most (a). Left empty, all "
        "its pixels count alike.",
        unit="pixels",
        minimum=0.3,
        maximum=100,
    )
    selectivity: float = parameter(
        "float",
        0.0,
        "At zero each patch copies its best match alone. Above that it blends the matches whose "
        "error is within about this much of the best, which removes noise (h).",
        unit="patch error",
        minimum=0,
        maximum=1e6,
    )
    neighbours: int | None = parameter(
        "int",
        None,
        "Matches kept per patch (L). Left empty, ten where they are blended and otherwise one.",
        minimum=1,
        maximum=64,
    )
    anneal_from: float = parameter(
        "float",
        0.0,
        "Begin the coarsest level at this selectivity and lower it step by step, so that the fill "
        "depends less on the first guess. Zero turns that off.",
        unit="patch error",
        minimum=0,
        maximum=1e6,
    )
    anneal_steps: int = parameter(
        "int", 30, "Rounds over which the selectivity is lowered.", minimum=2, maximum=1000
    )
    confidence_decay: float = parameter(
        "float",
        5.0,
        "Depth in the hole over which a patch's say fades, so that structure grows in from the "
        "edge (t_c). Zero gives all patches the same say.",
        unit="pixels",
        minimum=0,
        maximum=1000,
    )
    confidence_floor: float = parameter(
        "float", 0.1, "The least say that any patch has (κ₀).", minimum=0.001, maximum=1
    )
    confidence: np.ndarray | None = parameter(
        "array",
        None,
        "Your own map of each patch's say, from 0 to 1, in place of the one that fades (κ).",
    )
    distance_penalty: float = parameter(
        "float",
        0.0,
        "Added to a match's error for each pixel that it lies away, to prefer near sources (φ).",
        unit="patch error per pixel",
        minimum=0,
        maximum=1e4,
    )
    mirrors: bool = parameter(
        "bool", False, "Also copy from mirror images of the surroundings, along every axis."
    )
    lab: bool = parameter(
        "bool",
        True,
        "Read three channels as red, green and blue, and work in CIE Lab. Turn it off for three "
        "unrelated channels.",
    )
    scale_ratio: float = parameter(
        "float",
        0.8,
        "Size of each resolution over that of the next finer one (r). Smaller is quicker.",
        minimum=0.25,
        maximum=0.95,
    )
    coarsest_size: float | None = parameter(
        "float",
        None,
        "Size of the coarsest resolution over the image's. Left empty, it follows the hole's "
        "thickness.",
        minimum=0.01,
        maximum=1,
    )
    levels: int | None = parameter(
        "int",
        None,
        "Number of resolutions (S). Left empty, it follows from the ratio and the coarsest size. "
        "Given with the coarsest size, it sets the ratio.",
        minimum=1,
        maximum=50,
    )
    start: str = parameter(
        "choice",
        "smooth",
        "The first guess: a smooth fill, the edge's mean, or peeled inwards from the edge.",
        choices=("smooth", "mean", "onion"),
    )
    start_image: np.ndarray | None = parameter(
        "array", None, "Your own first guess, shaped like the image.", over="image"
    )
    iterations: int = iterations(20)
    tolerance: float = tolerance(0.1)
    passes: int = parameter(
        "int",
        5,
        "Most PatchMatch passes per search; it ends sooner once a pass gains under 1%.",
        minimum=1,
        maximum=100,
    )
    exact_search: bool = parameter(
        "bool", False, "Compare every patch with every source. Only for small images: it is slow."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.anneal_from <= self.selectivity:
            raise ValueError(
                f"anneal_from ({self.anneal_from}) must be above selectivity ({self.selectivity}), "
                "where the annealing ends, or zero for none."
            )

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        window, hole = super()._footprint(dimensions, channels)
        gradients = dimensions * channels * issubclass(self._stage, stages.Poisson)
        window += 12 * gradients + 60 * (self.lab and channels == 3)
        hole += 80 * (self._queue - 1) + 60 * gradients + 500 * (gradients > 0)
        return window * 2.3 ** (dimensions * self.mirrors), hole

    @property
    def _queue(self) -> int:
        return self.neighbours or (10 if self.selectivity or self.anneal_from else 1)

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


def _intensity_weight(default: float) -> Any:
    doc = (
        "How much brightness counts beside its gradient (λ). Near 0 the fill takes its brightness "
        "from the hole's edge; at 1 it copies it, as NL-means does."
    )
    return parameter("float", default, doc, minimum=0, maximum=1)


@dataclass(frozen=True, kw_only=True)
class _Gradients(_Variational):
    intensity_weight: float = _intensity_weight(0.1)
    search_intensity_weight: float | None = parameter(
        "float",
        None,
        "Another intensity weight for finding matches only; 1 often suits random textures. Left "
        "empty, it is the same, and the energy falls with every round.",
        minimum=0,
        maximum=1,
    )


@dataclass(frozen=True, kw_only=True)
class NLPoisson(_Gradients):
    """Copies gradients rather than values, so that the fill follows uneven lighting and meets the
    hole's edge without a step.
    """

    name = "nl_poisson"
    title = "Blended gradients (NL-Poisson)"
    _stage = stages.Poisson


@dataclass(frozen=True, kw_only=True)
class NLGradientMedians(_Gradients):
    """Copies the median of the matching gradients. It follows uneven lighting and keeps more grain
    than NL-Poisson, but is slower.
    """

    name = "nl_gradient_medians"
    title = "Median of gradients (NL-gradient medians)"
    _stage = stages.GradientMedians

    intensity_weight: float = _intensity_weight(0.01)

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        window, hole = super()._footprint(dimensions, channels)
        return window, hole + 40 * min(self.patch_size**dimensions * self._queue, VOTES_PER_SITE)
