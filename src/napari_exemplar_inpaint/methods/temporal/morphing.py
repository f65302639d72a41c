"""Stand a neighbouring frame, bent into place, in for one whose structure can't be predicted.

From one EM section to the next, a membrane may lie several pixels to either side. The closest
estimate blurs it, and no added detail makes it whole again. A neighbour has it sharp.
"""

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.morphology import erode
from ...engine.motion import flow
from ...engine.motion.flow import Flow, Stiffness
from ...engine.motion.warping import blur, spread, warp
from .detail import missing_detail
from .movie import GRAIN, STRUCTURE, Movie
from .prediction import Example, Predicted, Prediction
from .views import nearest_unmoved

_MISSED_SHARE = 0.15  # of the structure's variance, from which a prediction counts as blurred
_NOT_NOISE = 0.15  # of what was missed, that must be structure; of white noise, 0.02 is
_TO_THE_RIM = Stiffness(cell=4, smoothness=10.0, warps=2)
_SMOOTH_MOVES = 8.0  # pixels; a flow that follows every speck would smear the texture
_SHADING = 16.0  # pixels of blur that leave no structure
_BEND_LENGTH = 96  # pixels over which a random bend is alike
_ENOUGH_CHANGE = 0.9  # bending adds ever less change, so the last tenth would take most of it
_BENDS = (0.0, 2.0, 4.0, 6.0)  # pixels; any more would tear the texture


def misses_structure(example: Example, steps: np.ndarray) -> bool:
    """Say whether a prediction gets much of the structure wrong, rather than only the noise."""
    valid = example.valid
    if example.change is None or not valid.any():
        return False
    missed = example.missed * example.predicted.error * valid[..., None]
    coarse = np.var(blur(missed, STRUCTURE, steps)[valid], axis=0).sum()
    kept = np.var(blur(example.predicted.values, STRUCTURE, steps)[valid], axis=0).sum()
    whole = np.var(missed[valid], axis=0).sum()
    return bool(coarse > _MISSED_SHARE * (coarse + kept) and coarse > _NOT_NOISE * whole)


def morph(
    movie: Movie, frame: int, prediction: Prediction, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Give a (z, y, x, channel) likeness of a frame where `wanted`; NaN where there is none."""
    following = [view for view in prediction.views if view.moves is not None]
    view = min(following, key=lambda v: (np.isnan(v.image[wanted]).mean() > 0.25, abs(v.lag)))
    source, known, predicted = movie.image(view.frame), movie.known[frame], prediction.predicted
    assert view.moves is not None
    moves = blur(view.moves, _SMOOTH_MOVES, movie.steps)
    bend = _random_bend(movie, rng)
    if known.any():
        moves = _to_the_rim(movie, frame, source, moves)
        depth = ndi.distance_transform_edt(~known, movie.steps)
        bend *= np.minimum(depth / (_BEND_LENGTH / 2), 1)[..., None]
    # One neighbour gives the structure, but all of them tell the shading better.
    apart = predicted.values - warp(source, _mirrored(moves), cubic=False)
    both = predicted.seen & ~np.isnan(apart[..., 0])
    shading = np.nan_to_num(spread(apart, both, _SHADING, movie.steps))

    def bent(size: float, cubic: bool) -> np.ndarray:
        return warp(source, _mirrored(moves + np.float32(size) * bend), cubic=cubic) + shading

    # It is bent until it differs from its neighbours nearly as much as a measured frame would.
    around, hole = nearest_unmoved(prediction.views), wanted & ~known
    changes = [movie.change(bent(size, False), around, hole) or 0.0 for size in _BENDS]
    enough = _ENOUGH_CHANGE * (prediction.example.change or 0)
    likeness = bent(float(np.interp(enough, np.maximum.accumulate(changes), _BENDS)), True)
    model = frame if frame in movie.solid else view.frame
    return _with_fresh_grain(movie, likeness, model, wanted, rng)


def _to_the_rim(movie: Movie, frame: int, source: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Refine the moves that lay `source` over a frame, by what that frame measured."""
    images = movie.image(frame), warp(source, moves)
    own, moved = (flow.pyramid(movie.grey(image), movie.spacing) for image in images)
    further = flow.estimate(own, moved, _TO_THE_RIM, 0.0).on(movie.shape)
    return further + warp(moves, _mirrored(further), cubic=False)


def _random_bend(movie: Movie, rng: np.random.Generator) -> np.ndarray:
    """Draw a smooth (z, y, x, 3) field of moves of about one pixel along each long axis."""
    cell = tuple(max(round(_BEND_LENGTH / 4 / step), 1) for step in movie.steps)
    grid = [-(-n // side) for n, side in zip(movie.shape, cell, strict=True)]
    noise = ndi.gaussian_filter(rng.normal(size=(*grid, 3)), (2, 2, 2, 0), mode="wrap")
    noise *= np.greater(movie.shape, 1) / (movie.steps * np.sqrt(np.square(noise).mean()))
    return Flow(noise, cell).on(movie.shape)


def _mirrored(moves: np.ndarray) -> np.ndarray:
    """Turn back the (z, y, x, 3) moves that leave the frame, as a mirror at its border would."""
    places = np.moveaxis(np.indices(moves.shape[:3], np.float32), 0, -1)
    last = np.array(moves.shape[:3], np.float32) - 1
    return np.maximum(last - np.abs(last - np.abs(places + moves)), 0) - places


def _with_fresh_grain(
    movie: Movie, likeness: np.ndarray, frame: int, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Replace the grain that came with a likeness by that of like places in a `frame`."""
    missing, steps = np.isnan(likeness), movie.steps
    smooth = np.nan_to_num(spread(likeness, ~missing[..., 0], GRAIN, steps))
    values, known = movie.values[frame], movie.known[frame]
    ones, theirs = np.ones_like(smooth), blur(values, GRAIN, steps)
    known = erode(known, (2, 2, 2))  # beside a gap, the blur is wrong
    if not known.any():
        return likeness
    example = Example(Predicted(theirs, known, ones), values - theirs, known, None)
    grain = missing_detail(Predicted(smooth, wanted, ones), example, wanted, steps, rng)
    # Grain from elsewhere doesn't add to the detail around it as its own did, so it is made up.
    rest, new = ((each - blur(each, GRAIN, steps))[wanted] for each in (smooth, grain))
    needed = np.square(example.missed[known]).mean(axis=0) - np.square(rest).mean(axis=0)
    shared, own = (rest * new).mean(axis=0), np.square(new).mean(axis=0) + 1e-12
    gain = (np.sqrt(np.maximum(shared**2 + own * needed, 0)) - shared) / own
    return np.where(missing, np.nan, smooth + np.clip(gain, 0, 2) * grain)
