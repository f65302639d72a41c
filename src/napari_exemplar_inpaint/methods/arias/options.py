"""The fields of the variational methods, with the symbols of Arias et al. 2011."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..shared.base import Method
from ..shared.parameters import iterations, parameter, patch_size, settling, tolerance


@dataclass(frozen=True, kw_only=True)
class CommonFields(Method):
    """The fields that all four methods have."""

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
    settling: float = settling()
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

    @property
    def _queue(self) -> int:
        return self.neighbours or (10 if self.selectivity or self.anneal_from else 1)


def intensity_weight(default: float) -> Any:
    doc = (
        "How much brightness counts beside its gradient (λ). Near 0 the fill takes its brightness "
        "from the hole's edge; at 1 it copies it, as NL-means does."
    )
    return parameter("float", default, doc, minimum=0, maximum=1)


@dataclass(frozen=True, kw_only=True)
class GradientFields(CommonFields):
    """The further fields of the two methods that copy gradients."""

    intensity_weight: float = intensity_weight(0.1)
    search_intensity_weight: float | None = parameter(
        "float",
        None,
        "Another intensity weight for finding matches only; 1 often suits random textures. Left "
        "empty, it is the same, and the energy falls with every round.",
        minimum=0,
        maximum=1,
    )
