"""Liu and Caselles 2013: Exemplar-Based Image Inpainting Using Multiscale Graph Cuts."""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.core.resample import resample, window
from ...engine.core.scene import Scene, pyramid
from ...engine.core.threads import spans
from ...engine.matching.distance import Patch
from ...engine.matching.texture import differences
from ..shared.base import Inpainted, Method, Run
from ..shared.multiscale import Stage, descend, thickness
from ..shared.parameters import parameter, patch_size
from . import offsets as candidates
from .expansion import BORROW, EXPAND, STEP, OffsetMap
from .offset_energy import TermWeights, build_energy, mismatch, patches

_COARSEST = 80 * 80  # pixels
_THINNEST = 1.5  # depth of the hole on the coarsest level, in its pixels
_PULL = 0.01  # what a tile's coarse layout counts, per pixel
_ENOUGH = 0.01  # a level ends when a round gains less than this share of the energy


@dataclass(frozen=True, kw_only=True)
class GraphCut(Method):
    """Pieces the fill together from shifted copies of its surroundings, cut where the seams show
    least. Every filled pixel is an exact copy of a measured one.

    The defaults are the paper's (section IV-A), but for `smoothness`, which it doesn't give.
    """

    _fades = False
    name = "graph_cut"
    title = "Exact copies (graph cut)"
    citation = "Liu and Caselles 2013, Exemplar-Based Image Inpainting Using Multiscale Graph Cuts"

    patch_size: int | None = patch_size(
        None,
        "Side of the patches that are compared along the hole's edge. Left empty, it follows the "
        "size of the region around the hole.",
    )
    smoothness: float = parameter(
        "float",
        2.0,
        "How much seams inside the fill count beside the match along its edge (λ). More gives "
        "fewer, larger pieces; less follows the edge more closely.",
        minimum=0,
        maximum=1e4,
    )
    search_range: float = parameter(
        "float",
        2.0,
        "How far away pixels may be copied from (γ), in multiples of the distance from the "
        "hole's deepest pixel to the nearest one that may be copied.",
        unit="× depth",
        minimum=1,
        maximum=100,
    )
    texture_weight: float = parameter(
        "float",
        1.0,
        "How much the slope and roughness of fine detail count beside intensity when the fill is "
        "laid out. Zero compares intensity alone.",
        minimum=0,
        maximum=1e4,
    )
    jump_penalty: float = parameter(
        "float",
        0.0,
        "A price on every seam, even one that doesn't show, per pixel by which the two pieces' "
        "shifts differ, up to 5 (ε). The paper suggests 20.",
        unit="grey levels",
        minimum=0,
        maximum=1e4,
    )
    distance_penalty: float = parameter(
        "float",
        0.0,
        "A price on copying from more than a few pixels away (β₁). The paper suggests 200.",
        unit="grey levels²",
        minimum=0,
        maximum=1e6,
    )
    levels: int | None = parameter(
        "int",
        None,
        "Number of resolutions, each half the last. Left empty, it follows the size of the region "
        "around the hole.",
        minimum=1,
        maximum=12,
    )
    iterations: int = parameter(
        "int",
        4,
        "Most rounds of cuts per level; it ends sooner once a round gains under 1%.",
        minimum=1,
        maximum=1000,
    )

    def _footprint(self, dimensions: int, channels: int) -> tuple[float, float]:
        return 40 + 20 * (channels + 2 * dimensions), 300 + 50 * dimensions + 24 * channels

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        scenes, sizes = plan_levels(scene, self.levels, self.patch_size)
        stage, energy = descend(
            scenes,
            lambda level: GraphCutStage(self, level, scenes, sizes[scenes.index(level)], run),
            run,
        )
        return Inpainted(stage.values, stage.map.offsets, stage.errors(), energy)


def plan_levels(
    scene: Scene, levels: int | None, finest: int | None
) -> tuple[list[Scene], list[int]]:
    """Build the pyramid, coarsest first, and give each level's patch size (section IV-A)."""
    # The paper's k, but a thin hole allows fewer halvings, since it would vanish.
    octaves = math.log2(scene.hole.size / _COARSEST) / len(scene.axes)
    octaves = max(min(octaves, math.log2(thickness(scene) / _THINNEST)), 0)
    base, growth = (5, 1.0) if len(scene.axes) == 3 else (7, 1.5)
    scenes = pyramid(scene, levels or int(octaves) + 1, base)
    finest = finest or base + 2 * int(growth * octaves)
    radii = np.linspace(finest // 2, min(finest, base) // 2, len(scenes))[::-1]
    return scenes, [2 * int(radius) + 1 for radius in radii]


def gradient_features(scenes: list[Scene]) -> tuple[np.ndarray, np.ndarray]:
    """Average the finest level's differences, then their magnitudes, over each coarsest pixel.

    These are g and G of (10), per axis. Also says which of them rest on any measurement.
    """
    sides = np.prod([scene.ratio for scene in scenes[:-1]], axis=0) * np.ones(3)
    boxes = [
        window(n, np.arange(1 - side, side) >= 0, side) if side > 1 else None
        for n, side in zip(scenes[-1].shape, map(int, sides), strict=True)
    ]
    steps, measured = differences(scenes[-1])
    shares = np.tile(resample(measured, boxes) * scenes[0].known[..., None], 2)
    sums = np.concatenate([resample(steps, boxes), resample(np.abs(steps), boxes)], axis=-1)
    present = shares > 0
    return np.divide(sums, shares, out=np.zeros_like(sums), where=present), present


class GraphCutStage(Stage):
    """One level. It keeps an offset per pixel where the other methods keep a field of patches."""

    map: OffsetMap

    def __init__(
        self, method: GraphCut, scene: Scene, scenes: list[Scene], size: int, run: Run
    ) -> None:
        self.method, self.iterations, self.run = method, method.iterations, run
        self.channels, self.coarsest = scene.channels, scene is scenes[0]
        # The paper's constants stand beside a sum over three colours.
        self.metric, measured = [3 / scene.channels] * scene.channels, None
        if self.coarsest and method.texture_weight:
            features, present = gradient_features(scenes)
            measured = np.concatenate([scene.known[..., None]] * scene.channels + [present], -1)
            self.metric += [method.texture_weight] * features.shape[-1]
            scene = scene.with_channels(features)
            run.threads.check()
        # k₁ = 0.25, until a larger patch would add only weightless pixels.
        self.patch = Patch(scene.radius(size), max(math.sqrt(2), size / 8))
        self.canvas = Canvas(scene, np.maximum(self.patch.radius, 2))
        weights = TermWeights(
            method.smoothness, method.jump_penalty, method.distance_penalty, _PULL
        )
        layout = scene.layout if self.coarsest else None
        self.terms = build_energy(self.canvas, self.patch, self.metric, weights, measured, layout)
        self.inherited = np.zeros((len(self.canvas.hole), 3), np.int32)
        self.labels: list[candidates.Labels] = []
        self.before = math.inf

    def start(self) -> None:
        """Nothing to guess: the energy never reads the hole."""

    def inherit(self, coarse: Stage) -> None:
        assert isinstance(coarse, GraphCutStage)
        self.inherited = candidates.inherit(self.canvas, coarse.canvas, coarse.map.offsets)

    def _begin(self) -> None:
        """Give the nodes that inherited no offset their nearest source, and offsets to try."""
        scene, offsets = self.canvas.scene, self.inherited
        self.run.threads.check()
        if len(new := np.flatnonzero(~offsets.any(axis=1))):
            offsets[new] = candidates.nearest(scene, self.terms.places[new])
            gaps = candidates.lengths(offsets[new], scene)
            reach = candidates.ranges(scene, new, gaps, self.method.search_range)
            self.labels = candidates.choose(scene, self.terms, new, reach, self.run)
        self.map = OffsetMap(self.terms, offsets, self.run.threads.check)

    def search(self, iteration: int) -> None:
        if iteration == 0:
            self._begin()
        self.before = self.map.total()
        for labels in self.labels:
            self.map.move(EXPAND, *labels)
        self.labels = [labels.among(self.map.offsets) for labels in self.labels]
        if not self.coarsest:
            units = np.eye(3, dtype=np.int64)[self.canvas.scene.axes]
            self.map.move(STEP, np.vstack([units, -units]))
            self.map.move(BORROW, np.vstack([units, -units]))

    def energy(self) -> float:
        return self.map.total()

    def settled(self, iteration: int, change: float) -> bool:
        return self.map.total() >= (1 - _ENOUGH) * self.before

    def _sources(self) -> np.ndarray:
        return self.canvas.hole + self.map.offsets @ self.canvas.strides

    def update(self) -> None:
        self.canvas.pixels[self.canvas.hole] = self.canvas.pixels.take(self._sources(), axis=0)

    def errors(self) -> np.ndarray:
        """Compare each pixel's patch with its source's, now that the hole is filled."""
        canvas, sources = self.canvas, self._sources()
        metric = [1 / self.channels] * self.channels + [0] * (canvas.features - self.channels)
        filled = patches(canvas, self.patch, metric, canvas.valid[:, None])
        squares = np.empty(len(sources), np.float32)
        self.run.threads.map(
            lambda span: mismatch(
                filled, *(a[slice(*span)] for a in (canvas.hole, sources, squares))
            ),
            spans(len(sources), 4096),
        )
        return np.sqrt(squares)
