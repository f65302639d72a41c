"""The levels of the default method."""

from typing import NamedTuple

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.core.scene import Scene
from ...engine.matching.distance import Metric, Patch
from ...engine.matching.field import Field, Search
from ..newson import percentile_weights
from ..shared import starts
from ..shared.base import Run
from ..shared.multiscale import Stage
from .seam import Seam

_ROUGHNESS_WEIGHT = 20.0
_NEARNESS = 0.04  # a match costs this share more for each pixel of distance
_SCARCE = 0.4  # with a smaller share of whole patches, as among dense dust, partial ones serve too
_FADE = 1.3  # a vote counts this many times less for each pixel of depth
_STIFFNESS = (0.01, 0.7, 1.0)
_SHORT_STIFFNESS = (0.1, 0.5, 1.0)  # or a bright spot on the rim would glow far into the hole
_MOST_POLISHES = 16


class Decisions(NamedTuple):
    """What was chosen for one scene."""

    channels: int
    patch_size: int
    coarse_patch_size: int
    thick: bool  # whether any hole is
    thick_from: float  # the depth beyond which one is
    heavy_tailed: bool


class AutoStage(Stage):
    """What the levels share. The one that starts the fill searches longer and further."""

    radius = 32

    def __init__(
        self, scene: Scene, choices: Decisions, run: Run, size: int, queue: int = 1
    ) -> None:
        self.choices, channels = choices, choices.channels
        patch = Patch(scene.radius(size))
        canvas = Canvas(scene, np.maximum(patch.radius, 2))
        weights = [1 / channels] * channels + [_ROUGHNESS_WEIGHT] * (scene.channels - channels)
        search = Search(
            queue,
            0 if scene.layout is not None else _NEARNESS,  # a tile's donors aren't where they seem
            scarce=_SCARCE,
            rim=2,
            sparse_votes=True,
            coherence=0.12 * choices.thick,
        )
        field = Field(canvas, patch, Metric(weights), run.threads, search)
        super().__init__(canvas, [field], channels, run)
        self.iterations = 3 if choices.thick else 2
        self.draws = 0 if scene.layout is None else 4
        self.confidence = np.ones((len(field.targets), 1), np.float32)

    def start(self) -> None:
        rng = self.run.rng
        starts.onion(self.field, rng, percentile_weights, 2, thickness=2, behind=2, radius=16)

    def inherit(self, coarse: Stage) -> None:
        self.iterations, self.radius, self.draws = 1, 8, 0
        super().inherit(coarse)

    def search(self, iteration: int) -> None:
        self.field.search(self.run.rng, 1, self.radius, draws=self.draws)

    def weights(self, field: Field) -> np.ndarray:
        return np.sqrt(percentile_weights(field.cost)) * self.confidence


class CoarseStage(AutoStage):
    """Matches any roughness beside values, and lets the hole's edge outvote its inside."""

    def __init__(self, scene: Scene, choices: Decisions, run: Run) -> None:
        super().__init__(scene, choices, run, choices.coarse_patch_size)
        self.confidence[self.field.slots[self.canvas.hole], 0] = _FADE**-scene.depth + 1e-6


class FinestStage(AutoStage):
    """Matches values alone, and joins each estimate to the hole's rim."""

    def __init__(self, scene: Scene, choices: Decisions, run: Run, queue: int) -> None:
        super().__init__(scene, choices, run, choices.patch_size, queue)
        glows = choices.heavy_tailed and choices.thick
        self.seam = Seam(self.canvas, _SHORT_STIFFNESS if glows else _STIFFNESS)

    def inherit(self, coarse: Stage) -> None:
        super().inherit(coarse)
        # The last step searches once more, which is enough for a thin hole.
        self.iterations, self.radius = (1, 4) if self.choices.thick else (0, 2)

    def estimate(self) -> np.ndarray:
        """Vote on the hole and its rim."""
        return np.ascontiguousarray(self.field.vote(self.weights(self.field), self.seam.points)[0])

    def update(self) -> None:
        self.canvas.pixels[self.canvas.hole] = self.seam.join(self.estimate(), 10)

    def polish(self) -> list[float]:
        """Search a last time, and on while a regular pattern is still locking in; give the energy.

        A pattern shows as many matches that are all but exact, beside some that aren't yet.
        """
        energies = [np.inf]
        for _ in range(_MOST_POLISHES):
            self.search(0)
            energies.append(self.energy())
            costs = self.field.cost[self.field.shift[:, 0] != 0, 0]
            exact = np.count_nonzero(costs < 1e-3 * energies[-1] / max(self.field.shift.size, 1))
            if 4 * exact <= len(costs) or not 1e-3 < energies[-1] < 0.98 * energies[-2]:
                break
            self.radius = 32
            self.update()
        return energies[1:]
