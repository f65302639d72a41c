"""First guesses for a hole. Each sets the scene's channels on a canvas."""

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.matching.field import Field
from ...engine.matching.voting import percentile_weights
from ...engine.solvers import filters, linear

_ONION_PASSES = 4  # of PatchMatch, per layer


def mean(canvas: Canvas) -> None:
    """Fill with the mean of the known pixels that touch the hole."""
    scene = canvas.scene
    known = canvas.pad(scene.known)
    rim = canvas.around_hole((1, 1, 1))
    rim = rim[known[rim]] if known[rim].any() else np.flatnonzero(known)
    canvas.pixels[canvas.hole, : scene.channels] = canvas.pixels[rim, : scene.channels].mean(0)


def smooth(canvas: Canvas) -> None:
    """Fill with a membrane, near enough to start from."""
    mean(canvas)
    slopes = filters.gradient(canvas.scene)
    terms = [linear.Term(slope, 1.0, 0.0) for slope in slopes]
    channels = canvas.scene.channels
    system = linear.assemble(canvas, canvas.around_hole(filters.reach(slopes)), terms, channels)
    steps = 20 + 6 * int(canvas.scene.depth.max())
    canvas.pixels[canvas.hole, :channels] += linear.solve_roughly(system, 1e-3, min(steps, 400))


def from_layout(canvas: Canvas) -> bool:
    """Fill from the scene's coarse layout, if it has one."""
    scene = canvas.scene
    if scene.layout is None:
        return False
    smooth(canvas)
    laid = scene.layout[scene.hole]
    present = np.isfinite(laid[:, 0])
    # The layout knows nothing of appended features, such as texture.
    typical = scene.values[scene.source].mean(axis=0) if scene.source.any() else 0
    canvas.pixels[canvas.hole[present], : scene.channels] = typical
    canvas.pixels[canvas.hole[present], : laid.shape[1]] = laid[present]
    return True


def enlarge(canvas: Canvas, coarse: Canvas) -> None:
    """Fill from the pixels of the next coarser level."""
    channels = canvas.scene.channels
    parents = canvas.parents(canvas.hole, coarse)
    canvas.pixels[canvas.hole, :channels] = coarse.pixels.take(parents, axis=0)[:, :channels]


def onion(field: Field, rng: np.random.Generator) -> None:
    """Fill layer by layer, comparing only what has a value (Newson et al. 2017, 9 to 11).

    The patches that vote on a layer are centred on pixels with a value. Every feature is voted on.
    """
    canvas = field.canvas
    mean(canvas)  # stays where no vote arrives
    pixel_weights = field.open_pixel_weights()
    pixel_weights[:] = (has_value := canvas.pad(canvas.scene.known))[:, None]
    depths = np.ceil(canvas.scene.depth)
    for depth in np.unique(depths):
        points = canvas.hole[depths == depth]
        layer = np.zeros(canvas.size, bool)
        layer[points] = True
        active = (canvas.near(layer, field.patch.radius) & has_value)[field.targets]
        field.search(rng, _ONION_PASSES, draws=1, active=active)
        weights = np.zeros(field.shift.shape, np.float32)
        weights[active, 0] = percentile_weights(field.mean_cost[active])
        canvas.pixels[points] = field.vote(weights, points)[0]
        pixel_weights[points] = has_value[points] = True
    field.set_pixel_weights(canvas.valid)
