"""The default method."""

import math
from dataclasses import dataclass

import numpy as np

from ..engine.canvas import Canvas
from ..engine.distance import Metric, Patch
from ..engine.field import Field, Search
from ..engine.scene import Scene, pyramid
from ..engine.texture import texture_features
from . import _starts
from ._multiscale import Stage, descend, thickness
from .base import Fill, Method, Run
from .newson import percentile_weights
from .parameters import parameter, patch_size


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Fills with the texture and noise of the surroundings, choosing its own way for each hole."""

    name = "auto"
    title = "Automatic"
    citation = "after Arias et al. 2011, Newson et al. 2017 and Reshniak et al. 2020"

    grain: float = parameter(
        "float",
        1.0,
        "At 1 the fill has the texture and noise of its surroundings. At 0 it is the closest "
        "estimate of what was there, and smoother.",
        minimum=0,
        maximum=1,
    )
    patch_size: int | None = patch_size(None)

    def _fill(self, scene: Scene, run: Run) -> Fill:
        channels, size = scene.channels, self.patch_size or 7
        levels = max(round(math.log2(2 * thickness(scene) / size)), 1) + 1
        scenes = pyramid(scene.with_channels(texture_features(scene, 5)), levels, size)
        stage, energy = descend(scenes, lambda level: _Stage(level, size, channels, run), run)
        canvas, winners = stage.canvas, stage.field.best()
        copied = canvas.pixels[canvas.hole + stage.field.shift[winners, 0]]
        canvas.pixels[canvas.hole] += self.grain * (copied - canvas.pixels[canvas.hole])
        return stage.result(energy, winners)


class _Stage(Stage):
    iterations = 4

    def __init__(self, scene: Scene, size: int, channels: int, run: Run) -> None:
        patch = Patch(scene.radius(size))
        canvas = Canvas(scene, np.maximum(patch.radius, 2))
        metric = Metric([1 / channels] * channels + [16] * (scene.channels - channels))
        field = Field(canvas, patch, metric, run.team, Search(near_factor=0.01))
        super().__init__(canvas, [field], channels, run)

    def start(self) -> None:
        _starts.onion(self.field, self.run.rng, percentile_weights)

    def search(self, iteration: int) -> None:
        self.field.search(self.run.rng, 2, 16)

    def weights(self, field: Field) -> np.ndarray:
        return percentile_weights(field.cost[:, 0])
