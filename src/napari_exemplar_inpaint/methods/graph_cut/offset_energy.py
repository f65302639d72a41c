"""The energy of an offset map (Liu and Caselles 2013, 2 to 6, 9 and 11)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.core.compiling import kernel, part
from ...engine.core.vectors import LANES, add, fma, load, multiply, splat, subtract, total
from ...engine.matching.distance import Metric, Patch, tabulate

Offset = tuple[int, int, int]

_JUMP_LIMIT = np.float32(5)  # k₂ of (9)
_LENGTH_RATE = np.float32(0.25)  # k₂ of (11)
_UNSEEN = np.float32(300)  # the price of a source patch that is wholly unknown


class TermWeights(NamedTuple):
    """What each term counts, beside the patch term."""

    seam: float  # λ
    jump: float = 0.0  # ε
    length: float = 0.0  # β₁
    pull: float = 0.0  # towards the layout


class Patches(NamedTuple):
    """What the patch term reads."""

    data: np.ndarray
    measured: np.ndarray  # laid out like `data`: one where it may be compared, else zero
    starts: np.ndarray  # as in a `Table`
    lanes: np.ndarray
    features: int
    scale: np.float32  # the sum of the features' weights


class Energy(NamedTuple):
    """The terms over one canvas. A node is a pixel of the hole, numbered in scan order."""

    patches: Patches
    metric: np.ndarray  # per feature, the weight of its square; then zeros, to whole vectors
    known: np.ndarray  # per pixel
    source: np.ndarray
    shape: Offset  # of the scene
    strides: Offset
    steps: tuple[np.float32, ...]
    points: np.ndarray  # per node, its pixel
    places: np.ndarray  # (node, axis), in the scene
    neighbours: np.ndarray  # (node, 2 * axis + backwards): a node, or -1
    rim: np.ndarray  # per node, whether it touches a known pixel
    layout: np.ndarray  # (node, channel), or no channels: what it should resemble, or NaN
    seam: np.float32
    jump: np.float32
    length: np.float32
    pull: np.float32


def patches(canvas: Canvas, patch: Patch, metric: Sequence[float], measured: np.ndarray) -> Patches:
    """Prepare to compare patches where `measured`, which is ``(pixel, 1 or feature)``."""
    table, _ = tabulate(canvas, patch, Metric(metric))
    flags, columns = canvas.blank()
    for feature in range(canvas.features):
        columns[:, feature] = measured[:, feature % measured.shape[1]]
    scale = np.float32(sum(metric))
    return Patches(canvas.data, flags, table.starts, table.weights[0], canvas.features, scale)


def build_energy(
    canvas: Canvas,
    patch: Patch,
    metric: Sequence[float],
    weights: TermWeights,
    measured: np.ndarray | None = None,
    layout: np.ndarray | None = None,
) -> Energy:
    """Set up the energy of a canvas whose margin is at least the patch's radius.

    `measured` says, per pixel and feature of the scene, what is data; by default all that is
    known. `layout` is over the scene too.
    """
    scene, hole = canvas.scene, canvas.hole
    known, slots = canvas.pad(scene.known), canvas.slots(hole)
    neighbours = np.full((len(hole), 6), -1, np.int32)
    rim = np.zeros(len(hole), bool)
    for axis in scene.axes:
        for backwards, sign in enumerate((1, -1)):
            beside = hole + sign * canvas.strides[axis]
            rim |= known[beside]
            found = slots[beside]
            neighbours[:, 2 * axis + backwards] = np.where(found < len(hole), found, -1)
    flags = known[:, None] if measured is None else canvas.pad(measured)
    return Energy(
        patches(canvas, patch, metric, flags),
        np.pad(np.array(metric, np.float32), (0, -len(metric) % LANES)),
        known,
        canvas.source,
        (scene.shape[0], scene.shape[1], scene.shape[2]),
        tuple(canvas.strides.tolist()),
        tuple(scene.steps.astype(np.float32)),
        hole,
        np.ascontiguousarray(canvas.coordinates(hole).T, np.int32),
        neighbours,
        rim,
        np.zeros((len(hole), 0), np.float32) if layout is None else layout[scene.hole],
        *np.array(weights, np.float32),
    )


@part
def row(offsets: np.ndarray, index: int) -> Offset:
    """Read one offset of an array of them."""
    at = np.uint64(index)
    return np.int64(offsets[at, 0]), np.int64(offsets[at, 1]), np.int64(offsets[at, 2])  # type: ignore[return-value]


@part
def _shift(energy: Energy, offset: Offset) -> int:
    return offset[0] * energy.strides[0] + offset[1] * energy.strides[1] + offset[2]


@part
def _squared_length(energy: Energy, z: int, y: int, x: int) -> np.float32:
    steps = energy.steps
    a, b, c = np.float32(z) * steps[0], np.float32(y) * steps[1], np.float32(x) * steps[2]
    return a * a + b * b + c * c


@part
def allowed(energy: Energy, node: int, offset: Offset) -> np.bool_:
    """Say whether an offset leads from a node to a pixel that may be copied."""
    z, y, x = row(energy.places, node)
    # As unsigned numbers, negative positions are too large.
    return (
        np.uint64(z + offset[0]) < np.uint64(energy.shape[0])
        and np.uint64(y + offset[1]) < np.uint64(energy.shape[1])
        and np.uint64(x + offset[2]) < np.uint64(energy.shape[2])
        and energy.source[np.uint64(energy.points[node] + _shift(energy, offset))]
    )


@part
def _compare(patches: Patches, target: int, source: int) -> tuple[np.float32, np.float32]:
    """Give (4), and the share of the target's measured weight that the source has too."""
    data, measured = patches.data, patches.measured
    squares = common = wanted = splat(0)
    for k in range(len(patches.starts)):
        a = target * patches.features + patches.starts[k]
        b = source * patches.features + patches.starts[k]
        weight = multiply(load(patches.lanes, k * LANES), load(measured, a))
        wanted = add(wanted, weight)
        weight = multiply(weight, load(measured, b))
        common = add(common, weight)
        d = subtract(load(data, a), load(data, b))
        squares = fma(multiply(d, weight), d, squares)
    shared = total(common)
    if shared == 0:
        return np.float32(0), np.float32(0)
    return patches.scale * total(squares) / shared, shared / total(wanted)


@part
def node_cost(energy: Energy, node: int, offset: Offset) -> np.float32:
    """Sum the terms that depend on one node's offset, which must be allowed."""
    cost, point, patches = np.float32(0), energy.points[node], energy.patches
    source = point + _shift(energy, offset)
    if energy.rim[node]:
        distance, share = _compare(patches, point, source)
        # Without this, the fewer pixels a source has to compare, the better it would seem.
        cost = distance / max(share, np.float32(0.01)) + _UNSEEN * (np.float32(1) - share)
    if energy.length:
        squared = _squared_length(energy, offset[0], offset[1], offset[2])
        cost += energy.length / (np.float32(1) + np.exp(-_LENGTH_RATE * squared))
    for channel in range(energy.layout.shape[1]):
        d = energy.layout[node, channel] - patches.data[source * patches.features + channel]
        if not np.isnan(d):
            cost += energy.pull * energy.metric[channel] * d * d
    return cost


@part
def _pixel_distance(energy: Energy, a: int, b: int) -> np.float32:
    data, features = energy.patches.data, energy.patches.features
    squares, first = splat(0), 0
    while first < features:
        d = subtract(load(data, a * features + first), load(data, b * features + first))
        squares = fma(multiply(d, load(energy.metric, first)), d, squares)
        first += LANES
    return np.sqrt(total(squares))


@part
def seam_cost(energy: Energy, p: int, q: int, ours: Offset, theirs: Offset) -> np.float32:
    """Price the offsets of two adjacent pixels, `p` with `ours` and `q` with `theirs`.

    Where one's offset leads the other to an unknown pixel, its own source stands in. That keeps
    the triangle inequality, on which expansion moves rely.
    """
    if ours == theirs:
        return np.float32(0)
    a, b = _shift(energy, ours), _shift(energy, theirs)
    p_by_theirs = p + b if energy.known[np.uint64(p + b)] else q + b
    q_by_ours = q + a if energy.known[np.uint64(q + a)] else p + a
    cost = _pixel_distance(energy, p + a, p_by_theirs) + _pixel_distance(energy, q + b, q_by_ours)
    if energy.jump:
        z, y, x = ours[0] - theirs[0], ours[1] - theirs[1], ours[2] - theirs[2]
        jump = min(np.sqrt(_squared_length(energy, z, y, x)), _JUMP_LIMIT)
        cost += np.float32(2) * energy.jump * jump  # (7) counts a pair from both its ends
    return energy.seam * cost


@kernel
def price(energy: Energy, nodes: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    """Write the `node_cost` of each node with each offset; infinity where it isn't allowed.

    `nodes` is ``(node,)``, `offsets` ``(offset, axis)`` and `out` ``(node, offset)``.
    """
    for n in range(len(nodes)):
        for k in range(len(offsets)):
            offset = row(offsets, k)
            usable = allowed(energy, nodes[n], offset)
            out[n, k] = node_cost(energy, nodes[n], offset) if usable else np.inf


@kernel
def mismatch(patches: Patches, targets: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
    """Write the patch distance (4) of each pair of pixels; all three arrays are ``(pair,)``."""
    for n in range(len(targets)):
        out[n] = _compare(patches, targets[n], sources[n])[0]
