"""Reshniak, Trageser and Webster 2020: mixtures of models that match and copy filtered images."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import ArrayLike
from ...engine.core.scene import Scene, pyramid
from ...engine.matching.field import SearchOptions
from ..shared.base import Guide, Inpainted, Method, Run
from ..shared.edges import drawn_lines, edge_weights, edges_field
from ..shared.multiscale import descend, thickness
from ..shared.parameters import iterations, parameter, patch_size, settling, tolerance
from ..smooth import CITATION, held_by_layout
from .models import BUILT_IN, Feature, Model, is_off, kernel_size, named_maps, scale, several
from .stage import FeatureStage, shares


@dataclass(frozen=True, kw_only=True)
class FeatureDriven(Method):
    """Matches and copies a feature of your choice, such as slopes, and follows lines that you
    draw through the hole.

    The fields from `feature` to `kernel_size` describe one model; `models` replaces them with any
    mixture of `Model` objects.
    """

    name = "feature_driven"
    title = "Guided by features and drawn edges"
    citation = CITATION

    patch_size: int = patch_size(9)
    feature: str = parameter(
        "choice",
        "gradient",
        "What is matched and copied beside intensity: slopes (gradient), curvature (laplacian), or "
        "differences from all nearby pixels (nonlocal, fading as a Gaussian or a power law).",
        choices=BUILT_IN,
    )
    feature_weight: float = parameter(
        "float",
        0.5,
        "The feature's share (λ); intensity has the rest. Higher lets the fill take its "
        "brightness from the hole's edge, lower keeps more texture.",
        minimum=0,
        maximum=1,
    )
    scale: float = scale(
        "Blur the image by this much before taking the feature, so that it sees outlines rather "
        "than grain. With the gradient, that gives Gaussian derivatives."
    )
    kernel_size: int = kernel_size(
        "Side of the neighbourhood of a nonlocal feature (γ). Try it with a patch size of 1."
    )
    edges: ArrayLike | None = edges_field()  # noqa: RUF009
    edge_reach: float = parameter(
        "float",
        10.0,
        "How far from a drawn edge its effect is felt (τ).",
        unit="pixels",
        minimum=0.1,
        maximum=100,
    )
    regions: ArrayLike | None = parameter(
        "array",
        None,
        "Labels that say where the feature is used; where they are 0, intensity alone is. With "
        "`models`, each model names its own label.",
    )
    models: tuple[Model, ...] | None = parameter(
        "structure",
        None,
        "A mixture of models, in place of the feature above. For example: "
        '[{"features": [{"filter": "intensity"}], "patch_size": 15}, '
        '{"features": [{"filter": [[1, 0, -1]]}], "weight": 2}]',
        parse=partial(several, Model, "models"),
    )
    prefer_near: float = parameter(
        "float",
        0.02,
        "A match's error grows by this share for each pixel that it lies away. Zero, as in the "
        "paper, treats near and far sources alike.",
        minimum=0,
        maximum=10,
    )
    levels: int | None = parameter(
        "int",
        None,
        "Number of resolutions, each half the last. Left empty, it follows the hole's thickness.",
        minimum=1,
        maximum=12,
    )
    iterations: int = iterations(10)
    tolerance: float = tolerance(0.1)
    settling: float = settling()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.models is None:
            return
        if all(map(is_off, self.models)):
            raise ValueError("Every one of `models` has weight 0; give one a positive weight.")
        named = any(model.region is not None for model in self.models)
        if named and self.regions is None:
            raise ValueError("One of `models` names a region, so pass the labels as `regions`.")
        if self.regions is not None and not named:
            raise ValueError("`regions` is given, but none of `models` names a label as `region`.")

    def _mixture(self, regions: bool = False) -> tuple[Model, ...]:
        """Give the models that count, with names in place of their maps."""
        if self.models is not None:
            return tuple(model for model in named_maps(self.models)[0] if not is_off(model))
        chosen = Feature(
            self.feature, weight=self.feature_weight, scale=self.scale, size=self.kernel_size
        )
        model = Model([Feature(weight=1 - self.feature_weight), chosen])
        return (model, Model(Feature(), region=0)) if regions else (model,)

    def _features(self) -> list[Feature]:
        """List the distinct features, intensity included."""
        used = [f for model in self._mixture() for f in model.features if not is_off(f)]
        return list({feature._key: feature for feature in [Feature(), *used]}.values())

    def _extent(self) -> int:
        """Give the side of the largest box that a comparison of patches reads."""
        patch = max(model.patch_size or self.patch_size for model in self._mixture())
        return patch + 2 * max(feature._reach for feature in self._features())

    def _guides(self) -> dict[str, Guide]:
        maps = named_maps(self.models or ())[1]
        return super()._guides() | {name: Guide(array) for name, array in maps.items()}

    def _without_arrays(self) -> Method:
        light = super()._without_arrays()
        object.__setattr__(light, "models", self.models and named_maps(self.models)[0])
        return light

    def _check_image(self, dimensions: int, channels: int) -> None:
        for feature in self._features():
            if np.ndim(feature.filter) > dimensions:
                raise ValueError(
                    f"A filter in `models` has shape {np.shape(feature.filter)}, but patches have "
                    f"only {dimensions} axes here. Use a flatter kernel, or 3D patches."
                )

    def _context(self, depth: float, dimensions: int) -> float:
        return max(
            super()._context(depth, dimensions), (3 if dimensions < 3 else 1.5) * self._extent()
        )

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        models = self._mixture(self.regions is not None)
        features = channels * sum(feature._count(dimensions) for feature in self._features())
        maps = sum(len(model.features) + 1 for model in models) * bool(self._guides())
        # The canvas has a margin, and features are voted on around the hole too.
        margin = (1 + self._extent() / (2 * self._context(0, dimensions) + 32)) ** dimensions
        window = 90 + 16 * channels + 7 * features + 20 * len(models) + 20 * maps
        return margin * window, 200 * dimensions + len(models) * (80 + 8 * features)

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        models = self._mixture("regions" in scene.guides)
        lines = drawn_lines(scene)
        guides = {name: g for name, g in scene.guides.items() if name not in ("edges", "regions")}
        scene = replace(held_by_layout(scene), guides=guides | {"shares": shares(scene, models)})
        conductance = None
        if lines is not None:
            conductance = partial(edge_weights, finest=scene, points=lines, reach=self.edge_reach)

        def make_stage(level: Scene) -> FeatureStage:
            search = SearchOptions(near_factor=self.prefer_near, settling=self.settling)
            stage = FeatureStage(level, models, self.patch_size, search, conductance, run)
            stage.iterations, stage.tolerance = self.iterations, self.tolerance
            stage.peels = self.levels is None and lines is None and len(scenes) < levels
            return stage

        size = self._extent()
        # Drawn lines settle the layout themselves, and the coarsest level would merge them.
        levels = self.levels or round(math.log2(2 * thickness(scene) / size)) + (lines is None)
        scenes = pyramid(scene, levels, size)
        stage, energy = descend(scenes, make_stage, run)
        return stage.outcome(energy)
