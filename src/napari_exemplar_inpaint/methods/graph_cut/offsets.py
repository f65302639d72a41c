"""Which offsets the graph cut starts from, and which it tries."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.canvas import Canvas
from ...engine.core.scene import Scene
from ...engine.core.threads import spans
from ..shared.base import Run
from .offset_energy import Energy, price

_VISITS = 400_000  # offsets times nodes in one round of expansions; more are slow and gain little
_FEWEST = 64  # offsets that are kept however large the hole
_MOST_IN_3D = 384
_LEAST_GAP = 3.0  # or a thin hole could copy nothing but its own edge
_LISTED = 1 << 13  # offsets that are scored for pruning
_JUDGES = 96  # nodes that score them, on the rim and again inside


class Labels(NamedTuple):
    """The arguments of a round of expansion moves."""

    offsets: np.ndarray
    nodes: np.ndarray  # those with the longest range first
    counts: np.ndarray  # per offset, how many of them have it in range

    def among(self, used: np.ndarray) -> "Labels":
        """Keep the offsets that are in `used`: one that won no pixel seldom does later."""
        keys = np.array([1 << 42, 1 << 21, 1])
        kept = np.isin(self.offsets @ keys, used @ keys)
        return Labels(self.offsets[kept], self.nodes, self.counts[kept])


def lands(scene: Scene, places: np.ndarray) -> np.ndarray:
    """Say which positions, given as ``(point, axis)``, may be copied."""
    z, y, x = places.T
    inside = (z >= 0) & (y >= 0) & (x >= 0)
    inside &= (z < scene.shape[0]) & (y < scene.shape[1]) & (x < scene.shape[2])
    return inside & scene.source.take((z * scene.shape[1] + y) * scene.shape[2] + x, mode="clip")


def inherit(canvas: Canvas, coarse: Canvas, offsets: np.ndarray) -> np.ndarray:
    """Scale up the coarser level's offsets; zero where that leads to nothing to copy.

    A node whose own coarse pixel is no help takes the offset of one beside it.
    """
    scene, slots = canvas.scene, coarse.slots(coarse.hole)
    scaled = np.rint(np.vstack([offsets, [0, 0, 0]]) * coarse.scene.ratio).astype(np.int32)
    parents, places = canvas.parents(canvas.hole, coarse), canvas.coordinates(canvas.hole).T
    result = np.zeros(places.shape, np.int32)
    lost = np.arange(len(places))
    for move in _shortest_first(_box(-np.sign(coarse.margin), np.sign(coarse.margin)), scene):
        tried = scaled[slots[parents[lost] + move @ coarse.strides]]
        found = lands(scene, places[lost] + tried)
        result[lost[found]] = tried[found]
        lost = lost[~found]
    return result


def nearest(scene: Scene, places: np.ndarray) -> np.ndarray:
    """Give the offset from each position to the nearest pixel that may be copied."""
    axes, margin = scene.axes, 8
    while True:  # widen the view until nothing outside it can be nearer
        low = np.maximum(places.min(axis=0) - margin, 0)
        view = scene.source[tuple(map(slice, low, places.max(axis=0) + margin + 1))]
        if view.any():
            found = ndi.distance_transform_edt(
                ~view.reshape([view.shape[axis] for axis in axes]),
                scene.steps[axes],
                return_distances=False,
                return_indices=True,
            )
            offsets, local = np.zeros_like(places), (places - low)[:, axes]
            offsets[:, axes] = found[:, *local.T].T - local
            if view.shape == scene.shape or lengths(offsets, scene).max() <= margin:
                return offsets
        margin *= 8


def lengths(offsets: np.ndarray, scene: Scene) -> np.ndarray:
    """Measure offsets in the finest axis's pixels."""
    return np.sqrt(np.square(offsets * scene.steps).sum(axis=1))


def ranges(scene: Scene, nodes: np.ndarray, gaps: np.ndarray, factor: float) -> np.ndarray:
    """Give each node the search range of its hole: `factor` times the hole's largest gap.

    A gap is a node's distance from what may be copied, so the range leaves none without a source.
    """
    holes = ndi.label(scene.hole)[0][scene.hole][nodes]
    widest = np.full(holes.max() + 1, _LEAST_GAP)
    np.maximum.at(widest, holes, gaps)
    return factor * widest[holes] + 1e-6


def choose(
    scene: Scene, energy: Energy, nodes: np.ndarray, reach: np.ndarray, run: Run
) -> list[Labels]:
    """List the offsets that are within `reach` of `nodes`; if too many, the best of them.

    Holes of like range share a list, so that a large one doesn't take the small ones' places.
    """
    octaves = np.log2(reach).astype(int)
    groups = (octaves == octave for octave in np.unique(octaves))
    return [_labels(scene, energy, nodes[group], reach[group], run) for group in groups]


def _labels(scene: Scene, energy: Energy, nodes: np.ndarray, reach: np.ndarray, run: Run) -> Labels:
    order = np.argsort(-reach, kind="stable")
    nodes, reach = nodes[order], reach[order]
    offsets = _in_range(scene, energy.places[nodes], reach, run.rng)
    counts = np.searchsorted(-reach, -lengths(offsets, scene), side="right")
    affordable = max(int(_VISITS / max(counts.mean(), 1)), _FEWEST) if len(offsets) else 0
    if len(scene.axes) == 3:
        affordable = min(affordable, _MOST_IN_3D)
    if len(offsets) > affordable:
        kept = _best(energy, nodes, offsets, counts, run)[:affordable]
        offsets, counts = offsets[kept], counts[kept]
    order = run.rng.permutation(len(offsets))
    return Labels(offsets[order], nodes, counts[order])


def _box(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.indices(np.maximum(high - low + 1, 0)).reshape(3, -1).T + low


def _shortest_first(offsets: np.ndarray, scene: Scene) -> np.ndarray:
    return offsets[np.argsort(lengths(offsets, scene), kind="stable")]


def _in_range(
    scene: Scene, places: np.ndarray, reach: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """List the offsets within the longest reach; if too many, the shortest and a sample."""
    radius = np.floor(reach[0] / scene.steps).astype(np.int64)
    low = np.maximum(-radius, -places.max(axis=0))
    high = np.minimum(radius, np.subtract(scene.shape, 1) - places.min(axis=0))
    if math.prod((high - low + 1).tolist()) <= 2 * _LISTED:
        offsets = _box(low, high)
    else:
        # Drawn as pairs of a node and a source, they serve even a small source far away.
        corner = places.min(axis=0) + low
        view = scene.source[tuple(map(slice, corner.clip(0), places.max(axis=0) + high + 1))]
        picks = rng.choice(np.flatnonzero(view), 4 * _LISTED)
        sources = np.transpose(np.unravel_index(picks, view.shape)) + corner.clip(0)
        drawn = sources - rng.choice(places, len(picks))
        drawn = drawn[lengths(drawn, scene) <= reach[0]][:_LISTED]
        side = int((_LISTED / 4) ** (1 / len(scene.axes)) / 2)
        offsets = np.vstack([_box(np.maximum(low, -side), np.minimum(high, side)), drawn])
        keys = np.ravel_multi_index((offsets - low).T, high - low + 1, mode="clip")
        offsets = offsets[np.unique(keys, return_index=True)[1]]
    length = lengths(offsets, scene)
    return np.ascontiguousarray(offsets[(length > 0) & (length <= reach[0])])


def _best(
    energy: Energy, nodes: np.ndarray, offsets: np.ndarray, counts: np.ndarray, run: Run
) -> np.ndarray:
    """Rank offsets: first every judge's favourite, then their second choices, and so on."""
    rim = energy.rim[nodes]
    groups = [run.rng.permutation(np.flatnonzero(side))[:_JUDGES] for side in (rim, ~rim)]
    judges, on_rim = np.concatenate(groups), len(groups[0])
    costs = np.empty((len(judges), len(offsets)), np.float32)
    run.threads.map(
        lambda span: price(energy, nodes[judges[slice(*span)]], offsets, costs[slice(*span)]),
        spans(len(judges), 8, 8),
    )
    costs[judges[:, None] >= counts] = np.inf
    # Inside the hole there is no patch to compare, so an offset counts as it does on the rim.
    usable = np.isfinite(costs[:on_rim])
    served = usable.sum(axis=0)
    mean = np.where(usable, costs[:on_rim], 0).sum(axis=0) / np.maximum(served, 1)
    costs[on_rim:] += np.where(served > 0, mean, mean.max())
    order = np.argsort(costs, axis=1)
    choices = order.T[np.isfinite(np.take_along_axis(costs, order, axis=1)).T]
    first = np.full(len(offsets), len(choices))
    np.minimum.at(first, choices, np.arange(len(choices)))
    return np.argsort(first, kind="stable")[: np.count_nonzero(first < len(choices))]
