"""The default method; docs/auto.md explains the model."""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.core.scene import Scene
from ..shared.base import Inpainted, Method, Run
from ..shared.parameters import parameter, patch_size
from . import constants, shading
from .components import Components
from .exemplars.layout import Layout, hand_down
from .exemplars.pieces import copy_pieces
from .kriging.closest import Estimate, closest, enlarged, levels_needed
from .levels import pyramid


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Fills with the texture and noise of the surroundings, and joins them to the hole's rim."""

    name = "auto"
    title = "Automatic"
    citation = "after Newson et al. 2017, with conditioning by kriging (Journel 1974)"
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
        None, "Side of the patches that are compared and copied. Left empty, 7 in 2D and 5 in 3D."
    )

    def _context(self, depth: float, dimensions: int) -> float:
        return max(super()._context(depth, dimensions), 24)

    def _fill(self, scene: Scene, run: Run) -> Inpainted:
        components = Components(scene)
        levels = pyramid(scene, components, run.threads)
        finest = levels[0]
        usual = constants.PATCH[max(len(scene.axes), 1)]
        size = self.patch_size or usual
        top = levels_needed(levels) - 1
        estimates = {}
        above = None
        for n in range(top, -1, -1):
            if n or self.grain < 1:
                estimates[n] = closest(levels[n], above, run.threads).values
            elif above is not None:
                estimates[0] = above.values
            if n:
                above = Estimate(enlarged(levels[n], estimates[n], levels[n - 1]))
        first = max(
            1,
            next(
                n
                for n, level in enumerate(levels)
                if level.thickness <= constants.LAYOUT_DEPTH * size
            ),
        )
        first = min(first, top)
        while first and np.count_nonzero(levels[first].scene.source) < 4 * size ** len(scene.axes):
            first -= 1
        shifts = np.zeros((len(levels[first].points), 3), np.int32)
        energy = []
        for n in range(first, 0, -1):
            level = levels[n]
            layout = Layout(level, size, run, shifts)
            if n == first:
                layout.peel()
            for _ in range(constants.TOP_ROUNDS if n == first else constants.ROUNDS):
                if constants.LAYOUT_PULL:
                    now = level.get()
                    level.put(
                        now
                        + constants.LAYOUT_PULL
                        * shading.towards(
                            level, now, estimates[n], None, max(constants.PULL_WIDTH / 2**n, 2)
                        )
                    )
                layout.improve(constants.LAYOUT_DRAWS)
            energy.append(layout.energy)
            shifts = hand_down(level, layout.shifts, levels[n - 1])
        pieces = copy_pieces(finest, shifts, size / usual * (constants.PIECE if first else 1), run)
        values = pieces.values
        if top:
            values += shading.towards(
                finest,
                values,
                estimates[0],
                pieces.doubt,
                max(constants.PULL_WIDTH, finest.thickness / 6),
            )
        if self.grain < 1:
            values = estimates[0] + self.grain * (values - estimates[0])
        if constants.DRAFT:
            values = finest.get()
        energy.append([float(pieces.mismatch.mean())])
        result = components.decode(values)
        if run.preview:
            run.preview(result)
        return Inpainted(result, pieces.shifts, np.sqrt(pieces.mismatch), energy)
