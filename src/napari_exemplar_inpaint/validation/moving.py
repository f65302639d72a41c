"""Move the holes of one window onto measured pixels that are like those around them.

How well a hole can be filled depends most on how fast the image varies around it. So places are
compared by the variogram of the hole's rim: the mean squared difference of pixels some way apart.
Only rims are looked at, never the pixels that a trial will hide.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

_CANDIDATES = 384  # places that are compared for each hole
_POINTS = 96  # pixels of a hole or its rim, and pairs of them, that a comparison samples
_RIM = 3  # pixels; also the gap that is kept between trial holes
_SOLID = 1 / 3  # a hole that fills less of its box is a scratch or a net, and is cut into lengths
_LENGTH_IN_DEPTHS, _SHORTEST = 12, 40  # lengths so long that their ends hardly matter
_LEAST_MEASURED = 0.85  # of a moved hole; so a dead column may still cross a scratch
_CROWDING_COST = 4.0  # a rim that is a quarter masked counts as a variogram off by a factor e
_ENOUGH_HOLES, _MOST_COPIES, _MOST_COVERED = 16, 8, 0.03  # a few small holes get several copies


@dataclass(frozen=True)
class Hole:
    """A connected part of the mask, or a length of a scratch.

    Attributes
    ----------
    points
        ``(pixel, axis)``.
    depth
        How far its innermost pixel is from a measured one.
    weight
        How many masked pixels each of its own stands for, as not all holes are tried.
    """

    points: np.ndarray
    depth: int
    weight: float


def sample_holes(
    depths: np.ndarray, in_space: np.ndarray, most: int, rng: np.random.Generator
) -> list[Hole]:
    """Pick up to `most` holes, the larger more likely, from each pixel's depth in the mask."""
    labels, count = ndimage.label(depths, np.ones((3,) * depths.ndim))
    points = np.argwhere(labels)
    label, depth = labels[labels > 0] - 1, depths[labels > 0]
    low, high = (
        np.full((count, depths.ndim), max(depths.shape)),
        np.zeros((count, depths.ndim), int),
    )
    deepest = np.zeros(count, int)
    np.minimum.at(low, label, points)
    np.maximum.at(high, label, points)
    np.maximum.at(deepest, label, depth)
    straggles = np.bincount(label) < _SOLID * (high - low + 1).prod(axis=1)
    length = np.maximum(_LENGTH_IN_DEPTHS * deepest, _SHORTEST)
    cells = (points - low[label]) // length[label, None] * straggles[label, None] * in_space
    cell = np.ravel_multi_index(tuple(cells.T), depths.shape)
    _, piece, sizes = np.unique(
        label.astype(np.int64) * depths.size + cell, return_inverse=True, return_counts=True
    )
    # Priority sampling (Duffield, Lund and Thorup 2007), whose weights keep sums unbiased.
    priority = sizes / (1 - rng.random(len(sizes)))
    order = np.argsort(-priority)
    threshold = priority[order[most]] if len(order) > most else 0
    chosen = sorted(order[:most], key=lambda k: -sizes[k])  # the largest need room first
    return [
        Hole(points[piece == k], int(depth[piece == k].max()), max(1, threshold / sizes[k]))
        for k in chosen
    ]


def move_holes(
    holes: list[Hole], grey: np.ndarray, rounds: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Lay out trial holes for several fills of a window, whose unmeasured pixels are NaN.

    Returns
    -------
    array
        ``(round, *window)``: the number of masked pixels that each pixel stands for, or zero.
    float
        The number of masked pixels that the holes without room stand for.
    """
    weights = np.zeros((rounds, *grey.shape), np.float32)
    taken = np.zeros(weights.shape, bool)
    measured = ~np.isnan(grey)
    spread = float(grey[measured].std()) if measured.any() else 0.0
    area = sum(len(hole.points) for hole in holes)
    copies = min(_ENOUGH_HOLES // len(holes), int(_MOST_COVERED * grey.size / area), _MOST_COPIES)
    left_out = 0.0
    for hole in holes:
        rim = _rim(hole, grey.shape)
        placed: list[tuple[int, np.ndarray]] = []
        shifts = _best_shifts(hole, rim, grey, spread, rng)
        for number in list(range(rounds)) * max(copies, 1):
            for shift in shifts:
                moved = tuple((hole.points + shift).T)
                usable = measured[moved]
                if usable.mean() >= _LEAST_MEASURED and not taken[number][moved].any():
                    around = np.clip(rim + shift, 0, np.subtract(grey.shape, 1))
                    taken[number][moved] = taken[number][tuple(around.T)] = True
                    placed.append((number, hole.points[usable] + shift))
                    break
        stands_for = hole.weight * len(hole.points)
        for number, points in placed:
            weights[number][tuple(points.T)] = stands_for / sum(len(each) for _, each in placed)
        left_out += 0 if placed else stands_for
    return weights, left_out


def _rim(hole: Hole, shape: tuple[int, ...]) -> np.ndarray:
    """Give the ``(pixel, axis)`` points of the window that lie just around a hole."""
    start = np.maximum(hole.points.min(axis=0) - _RIM, 0)
    inside = np.zeros(np.minimum(hole.points.max(axis=0) + _RIM + 1, shape) - start, bool)
    inside[tuple((hole.points - start).T)] = True
    return np.argwhere(ndimage.maximum_filter(inside, 2 * _RIM + 1) & ~inside) + start


def _best_shifts(
    hole: Hole, rim: np.ndarray, grey: np.ndarray, spread: float, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield shifts that keep a hole in the window, from the most alike place to the least."""
    rim = rim[~np.isnan(grey[tuple(rim.T)])]
    if not len(rim):
        return
    low, high = -hole.points.min(axis=0), np.subtract(grey.shape, 1) - hole.points.max(axis=0)
    size = (_CANDIDATES // 2, grey.ndim)
    nearby = rng.normal(0, 6 * hole.depth + 4 * _RIM, size).round().astype(int)
    anywhere = rng.integers(low, high + 1, size)
    shifts = np.unique(np.clip(np.concatenate([nearby, anywhere]), low, high), axis=0)
    shifts = np.concatenate([np.zeros((1, grey.ndim), int), shifts])  # the hole's own place first

    def read(points: np.ndarray) -> np.ndarray:
        """Give ``(shift, point)`` values; beyond the window, those at its edge."""
        at = (points[:, axis] + shifts[:, axis, None] for axis in range(grey.ndim))
        return grey.take(np.ravel_multi_index(tuple(at), grey.shape, mode="clip"))

    around = read(rng.choice(rim, _POINTS))
    unmeasured = np.isnan(around).mean(axis=1)
    hidden = np.isnan(read(rng.choice(hole.points, _POINTS))).mean(axis=1)
    level = _mean(around)
    cost = ((level - level[0]) / (spread or 1)) ** 2 + (_CROWDING_COST * (unmeasured + hidden)) ** 2
    floor = (1e-4 * spread) ** 2 or 1
    for first, second in _pairs(rim, hole.depth, rng):
        variogram = np.log(_mean((read(first) - read(second)) ** 2) + floor)
        cost += (variogram - variogram[0]) ** 2
    yield from shifts[[k for k in np.argsort(cost) if hidden[k] < 1 - _LEAST_MEASURED / 2]]


def _pairs(
    rim: np.ndarray, depth: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield pairs of rim points: neighbours, then a hole's depth apart, then across the hole."""
    first, others = rng.choice(rim, _POINTS), rim[rng.permutation(len(rim))[: 16 * _POINTS]]
    distances = np.linalg.norm(first[:, None] - others, axis=-1)
    distances[distances == 0] = np.inf
    jitter = rng.random(distances.shape) / 2  # so that no direction is favoured
    for lag in (1, depth + 1, 2 * depth + _RIM):
        yield first, others[(np.abs(distances - lag) + jitter).argmin(axis=1)]


def _mean(values: np.ndarray) -> np.ndarray:
    """Give each row's mean without its NaNs, or zero if it has nothing else."""
    return np.nansum(values, axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)
