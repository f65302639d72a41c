"""The default method; docs/auto.md explains the recipe."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...engine.core.scene import Scene, pyramid
from ...engine.matching.texture import roughness
from ..shared.base import Inpainted, Method, Run
from ..shared.multiscale import descend, show_level, thickness
from ..shared.parameters import parameter, patch_size
from .finish import Consensus, finish
from .halo import without_halo
from .repeats import fill_by_periods
from .stage import AutoStage, CoarseStage, Decisions, FinestStage

_HEAVY_TAIL = 8  # the farthest value, in spreads of the middle 80%, beyond which data is compressed
_WORTH_A_THREAD = 1 << 19  # pixels; on fewer, threads mostly wait for the GIL


@dataclass(frozen=True)
class _Sizes:
    """What differs between planes and volumes."""

    patch: int
    thick: float  # the depth from which a hole's rim no longer says what is inside
    coarsest: float  # the most depth that the coarsest level may have
    fewest_levels: int
    tries: int  # coarse layouts of a thick hole


_PLANE = _Sizes(patch=7, thick=7, coarsest=20, fewest_levels=2, tries=3)
_VOLUME = _Sizes(patch=5, thick=4, coarsest=10, fewest_levels=1, tries=1)


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Fills with the texture and noise of the surroundings, choosing its own way for each hole."""

    name = "auto"
    title = "Automatic"
    citation = "after Arias et al. 2011, Newson et al. 2017 and Reshniak et al. 2020"
    _fades = False

    grain: float = parameter(
        "float",
        1.0,
        "At 1 the fill has the texture and noise of its surroundings. At 0 it is the closest "
        "estimate of what was there, and smoother.",
        minimum=0,
        maximum=1,
    )
    patch_size: int | None = patch_size(
        None, "Side of the patches that are compared and copied. Left empty, 7 or 9 in 2D, 5 in 3D."
    )

    def _context(self, depth: float, dimensions: int) -> float:
        return max(super()._context(depth, dimensions), 24)

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        if repeated := fill_by_periods(scene):
            return repeated
        scene = without_halo(scene)
        # A small knee suits the closest estimate; a large one keeps the noise of bright parts.
        knee = _knee(scene, 0.4 + 1.6 * self.grain)
        if knee is None:
            return self._fill_scaled(scene, run, heavy_tailed=False)

        def expand(values: np.ndarray) -> np.ndarray:
            return knee * np.sinh(np.clip(values / knee, -60, 60))

        layout = None if scene.layout is None else knee * np.arcsinh(scene.layout / knee)
        scene = replace(scene, values=knee * np.arcsinh(scene.values / knee), layout=layout)
        fill = self._fill_scaled(scene, run.decoded(expand), heavy_tailed=True)
        return fill._replace(values=expand(fill.values))

    def _fill_scaled(self, scene: Scene, run: Run, heavy_tailed: bool) -> Inpainted:
        sizes = _VOLUME if len(scene.axes) == 3 else _PLANE
        depth = thickness(scene)
        thick = depth > sizes.thick
        # Sparse bright features, such as rings, need more of their length in a patch.
        size = self.patch_size or sizes.patch + 2 * (heavy_tailed and thick and sizes is _PLANE)
        coarse_size = size if thick or self.patch_size else 5
        choices = Decisions(scene.channels, size, coarse_size, thick, sizes.thick, heavy_tailed)
        levels = max(math.ceil(math.log2(depth / sizes.coarsest)) + 1, sizes.fewest_levels)

        def shrink(fine: Scene, ratio: tuple[float, ...]) -> Scene:
            coarse = fine.shrink(ratio, known_share=0.4)
            wanted = thick and fine is scene
            return coarse.with_channels(roughness(fine, coarse)) if wanted else coarse

        queue = 1 + round(3 * (1 - self.grain))
        scenes, finest = run.threads.worth(scene.hole.size, _WORTH_A_THREAD).both(
            lambda: pyramid(scene, levels, size, shrink=shrink),
            lambda: FinestStage(scene, choices, run, queue),
        )

        def stage(level: Scene, run: Run) -> AutoStage:
            return finest if level is scene else CoarseStage(level, choices, run)

        def lay_out(rng: np.random.Generator) -> tuple[AutoStage, list[list[float]]]:
            own = replace(run.part(0, 0.3), rng=rng, preview=None)
            return descend(scenes[:1], lambda level: stage(level, own), own)

        tries = sizes.tries if thick and scene.layout is None and len(scenes) > 1 else 1
        threads = run.threads.worth(scenes[0].hole.size, _WORTH_A_THREAD // 8)
        layouts = threads.map(lay_out, run.rng.spawn(tries))
        consensus = Consensus([coarse for coarse, _ in layouts], scenes) if thick else None
        chosen, energy = layouts[consensus.most_typical if consensus else 0]
        show_level(chosen.canvas, scene.channels, scenes, run)
        rest = run.part(0.3, 0.85)
        energy += descend(scenes[1:], lambda level: stage(level, rest), rest, chosen)[1]
        return finish(finest, consensus, self.grain, energy)


def _knee(scene: Scene, spreads: float) -> np.ndarray | None:
    """Find, per channel, where heavy-tailed data turns logarithmic; ``None`` if it has no tail."""
    pixels = scene.values.reshape(-1, scene.channels)
    step = len(pixels) // 4096 | 1
    sample = pixels[::step][scene.known.reshape(-1)[::step]]
    if len(sample) < 64:
        return None
    low, high = np.sort(sample, axis=0)[[len(sample) // 10, -1 - len(sample) // 10]]
    spread = np.where(high > low, high - low, np.float32(np.inf))
    if max(pixels.max(), -pixels.min()) <= _HEAVY_TAIL * spread.min():
        return None
    return np.minimum(np.float32(spreads) * spread, np.float32(1e4))
