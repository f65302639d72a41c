"""Newson, Almansa, Gousseau and Pérez 2017: Non-Local Patch-Based Image Inpainting."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..engine.core.canvas import Canvas
from ..engine.core.resample import gaussian, window
from ..engine.core.scene import Scene, pyramid
from ..engine.matching.distance import Metric, Patch
from ..engine.matching.field import Field, SearchOptions
from ..engine.matching.texture import texture_features
from ..engine.matching.voting import percentile_weights
from .shared import starts
from .shared.base import Inpainted, Method, Run
from .shared.multiscale import Stage, descend, thickness
from .shared.parameters import iterations, parameter, patch_size, settling, tolerance


@dataclass(frozen=True, kw_only=True)
class Newson(Method):
    """Matches texture as well as intensity, and ends by copying from the best patch, so that fine
    grain survives.

    The parameters' defaults are the paper's (section 3.6).
    """

    name = "newson"
    title = "Textured patches (Newson)"
    citation = "Newson, Almansa, Gousseau and Pérez 2017, Non-Local Patch-Based Image Inpainting"
    _fades = False

    patch_size: int = patch_size(7)
    texture_weight: float = parameter(
        "float",
        50.0,
        "How much local roughness counts beside intensity when patches are compared (λ). "
        "Zero compares intensity alone.",
        minimum=0,
        maximum=1e4,
    )
    levels: int | None = parameter(
        "int",
        None,
        "Number of resolutions, each half the last. Left empty, it follows the hole's thickness.",
        minimum=1,
        maximum=12,
    )
    start: str = parameter(
        "choice",
        "onion",
        "The first guess: peeled inwards from the edge, a smooth fill, or the edge's mean.",
        choices=("onion", "smooth", "mean"),
    )
    iterations: int = iterations(10)
    tolerance: float = tolerance(0.1)
    settling: float = settling()
    passes: int = parameter(
        "int",
        10,
        "Most PatchMatch passes per search; it ends sooner once a pass gains under 1%.",
        minimum=1,
        maximum=100,
    )

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        channels = scene.channels
        levels = self.levels or max(int(math.log2(2 * thickness(scene) / self.patch_size)), 1)
        if self.texture_weight:
            scene = scene.with_channels(texture_features(scene, 2**levels))
        scenes = pyramid(scene, levels, self.patch_size, shrink=partial(_halve, channels=channels))
        stage, energy = descend(scenes, lambda level: NewsonStage(self, level, channels, run), run)
        canvas, winners = stage.canvas, stage.field.best()
        # The last step, (5), copies from the best patch where the others average.
        canvas.pixels[canvas.hole] = canvas.pixels[canvas.hole + stage.field.shift[winners, 0]]
        return stage.result(energy, winners)


def _halve(scene: Scene, ratio: tuple[float, ...], channels: int) -> Scene:
    """Blur the image as in section 3.5, and subsample the texture features without blur."""
    taps = [
        window(n, gaussian(1.5, radius=1), 2) if r > 1 else None
        for n, r in zip(scene.shape, ratio, strict=True)
    ]
    coarse = scene.shrink(ratio, taps)
    picked = tuple(slice(None, None, int(r)) for r in ratio)
    sharp = (scene.known[picked] & coarse.known)[..., None]
    np.copyto(coarse.values[..., channels:], scene.values[picked][..., channels:], where=sharp)
    return coarse


class NewsonStage(Stage):
    def __init__(self, method: Newson, scene: Scene, channels: int, run: Run) -> None:
        self.method, self.iterations, self.tolerance = method, method.iterations, method.tolerance
        patch = Patch(scene.radius(method.patch_size))
        canvas = Canvas(scene, np.maximum(patch.radius, 2))
        # The paper's λ stands beside the sum over three colours.
        weights = [1 / channels] * channels + [method.texture_weight / 3] * (
            scene.channels - channels
        )
        field = Field(
            canvas, patch, Metric(weights), run.threads, SearchOptions(settling=method.settling)
        )
        super().__init__(canvas, [field], channels, run)

    def start(self) -> None:
        if self.method.start == "onion":
            starts.onion(self.field, self.run.rng)
        else:
            getattr(starts, self.method.start)(self.canvas)

    def search(self, iteration: int) -> None:
        self.field.search(self.run.rng, self.method.passes, enough=0.01)

    def weights(self, field: Field) -> np.ndarray:
        return percentile_weights(field.cost[:, 0])
