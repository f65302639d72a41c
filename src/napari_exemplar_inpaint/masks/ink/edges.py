"""Follow each pen mark from its core out to its faint edges.

Optical densities add (Beer and Lambert), so a weighted sum of the three tells how much of one ink
lies on a pixel. The weights are a matched filter: they answer to the ink's own colour, and as
little as possible to the tissue around it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..shared.regions import EIGHT, connected, dilated, opened, widened
from .colours import INVISIBLE, SAME_COLOUR, is_smooth, matched_filter

_BODY = 0.2  # ink of this share of a core's density is followed however far it goes
_PALEST = 4 * INVISIBLE  # and a smooth film down to this density
MARGIN = 2  # pixels, for the last of the blur, and the colour that JPEG spreads


@dataclass(frozen=True)
class Marks:
    """The pen marks of a plane.

    Attributes
    ----------
    labels
        ``(y, x)``: each mark's number from 1, on the mark and a margin around it.
    weights
        ``(mark, 3)``: turns a pixel's densities into that of the mark's ink.
    limit
        ``(y, x)``: the ink's density above which a pixel is part of the mark.
    """

    labels: np.ndarray
    weights: np.ndarray
    limit: np.ndarray


def follow(density: np.ndarray, cores: np.ndarray, size: int) -> Marks:
    """Return the whole marks, from the densities ``(3, y, x)`` and the mask of the cores."""
    pieces, count = ndimage.label(cores, EIGHT)
    marks = Marks(
        np.zeros(cores.shape, np.int32), np.zeros((count + 1, 3)), np.zeros(cores.shape, np.float32)
    )
    boxes, areas = ndimage.find_objects(pieces), np.bincount(pieces.ravel())
    for label in 1 + np.argsort(-areas[1:], kind="stable"):
        tight = boxes[label - 1]
        if marks.labels[tight][pieces[tight] == label].all():
            continue  # it is part of a larger mark
        margin = 40 * size
        while True:  # widen the view until the whole mark is in it
            box = widened(tight, margin)
            mark, marks.weights[label], limit = _whole_mark(
                density[:, *box], pieces[box] == label, cores[box], size
            )
            if not _is_cut_off(mark, box, cores.shape):
                break
            margin *= 3
        new = dilated(mark, MARGIN) & (marks.labels[box] == 0)
        marks.labels[box][new], marks.limit[box][new] = label, limit[new]
    return marks


def _is_cut_off(mark: np.ndarray, box: tuple[slice, ...], shape: tuple[int, ...]) -> bool:
    """Tell whether a mark reaches a side of its box that is not the plane's border."""
    return any(
        (side.start > 0 and lines[0].any()) or (side.stop < length and lines[-1].any())
        for lines, side, length in zip((mark, mark.T), box, shape, strict=True)
    )


def _whole_mark(
    density: np.ndarray, core: np.ndarray, all_cores: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    width = 2 * core.sum() / max((dilated(core, 1) & ~core).sum(), 1)
    fringe = int(max(2 * size, min(width, 20 * size) / 2))
    smooth, density = is_smooth(density), ndimage.uniform_filter(density, (1, 3, 3))
    clear = ~dilated(all_cores, fringe)
    around = dilated(core, 4 * fringe) & clear
    if not around.any():
        return core, np.ones(3), np.zeros(core.shape)
    colour = np.median(density[:, core], axis=1) - np.median(density[:, around], axis=1)
    strength = max(float(np.linalg.norm(colour)), INVISIBLE)
    colour, background = colour / strength, density[:, around]
    # The mark's own pale stretches lie around it too, and must not be filtered out.
    is_other = colour @ background <= SAME_COLOUR * np.linalg.norm(background, axis=0)
    weights = matched_filter(colour, background[:, is_other])
    ink = np.tensordot(weights.astype(np.float32), density, 1)

    level, high = np.quantile(ink[around], (0.5, 0.95))
    least = np.clip(2 * (high - level), _BODY * strength, strength / 2)
    widest = 3 * int(width) + 4 * size
    film = opened(smooth & _has_colour(density, colour, widest), 3)
    gaps = dilated(film, size)  # where a pale stroke crosses a little tissue
    for height in (least, 0.6 * strength, np.inf):
        inked = opened(ink > level + height, 3) | film
        body = connected(inked | gaps, core) & (inked | core)
        if not opened(body & ~dilated(all_cores, fringe), widest).any():
            break  # or else it has run out into tissue, which is wider than a pen
    # On tissue the faint edge can't be told from a dark cell, so it isn't followed far.
    wide = dilated(body, fringe)
    near = (wide & smooth) | dilated(body, fringe // 3)
    limit = _background_limit(
        ink, clear & ~wide, 6 * fringe + 1, level, INVISIBLE / max(colour.max(), 0.5)
    )
    return connected(opened(near & (ink > limit), 3), body), weights, limit


def _has_colour(density: np.ndarray, colour: np.ndarray, widest: int) -> np.ndarray:
    """Tell where something no wider than a stroke adds a visible amount of a colour."""
    added = ndimage.white_tophat(density, (1, widest, widest))
    amount = np.tensordot(colour.astype(np.float32), added, 1)
    return np.asarray(amount > np.maximum(SAME_COLOUR * np.linalg.norm(added, axis=0), _PALEST))


def _background_limit(
    ink: np.ndarray, clear: np.ndarray, window: int, level: float, least: float
) -> np.ndarray:
    """Return what the clear pixels nearby seldom exceed: little on glass, and more on tissue."""
    share, mean, power = (
        ndimage.uniform_filter(np.where(clear, values, 0).astype(np.float32), window)
        for values in (1, ink - level, (ink - level) ** 2)
    )
    share = np.maximum(share, 1e-3)
    mean /= share
    spread = np.sqrt(np.maximum(power / share - mean**2, 0))
    return np.asarray(level + mean + np.maximum(2 * spread, least))
