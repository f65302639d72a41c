"""The L1 update on gradients: problem 19 of Arias et al. 2011.

For each channel, over the hole, minimise

    sum_z sum_k m[z, k] * |grad u(z) - v[z, k]|  +  attachment * sum_z c[z] * (u(z) - f[z]) ** 2

where v[z, k] is the gradient at the k-th pixel that votes on z, c[z] the sum of the votes' weights
and f[z] the weighted mean of their values. The solver is the primal-dual method with the diagonal
steps of Pock and Chambolle 2011. Unlike the paper's fixed point it needs no attachment.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...engine.core.canvas import Canvas
from ...engine.core.compiling import kernel, part
from ...engine.core.vectors import (
    LANES,
    Vector,
    add,
    divide,
    fma,
    load,
    magnitude,
    multiply,
    root,
    splat,
    store,
    subtract,
    total,
)
from ...engine.matching.field import Field
from .medians import Votes, tally

VOTES_PER_SITE = 64
"""Distinct votes that a site keeps, when all of them would be more than `_VOTES`."""
_VOTES = 1 << 21
_BALANCE = 0.2  # dual step over primal step, per grey level; from 0.1 to 0.5 do about as well
_BATCH = 20
_MOST_BATCHES = 100


class Grid(NamedTuple):
    """The pixels whose gradient depends on the hole, and their neighbours."""

    nodes: np.ndarray  # (node,): pixels of the canvas, the hole's first
    links: np.ndarray  # (site, 1 + axis): its node and the next along each axis; itself at void
    scales: np.ndarray  # (axis,): one over the pixel's size
    deep: bool  # whether there are several planes


def grid(canvas: Canvas) -> Grid:
    """Link the hole to its surroundings."""
    scene, free = canvas.scene, canvas.pad(canvas.scene.hole)
    near = canvas.around_hole((1, 1, 1))
    links = near[:, None] + np.append(0, canvas.strides * (np.array(scene.shape) > 1))
    links = np.where(canvas.valid[links], links, near[:, None])
    links = links[free[links].any(axis=1)]
    nodes = np.append(canvas.hole, np.unique(links[~free[links]]))
    scales = (1 / scene.steps).astype(np.float32)
    return Grid(nodes, canvas.slots(nodes)[links].astype(np.uint32), scales, scene.shape[0] > 1)


@part
def _slope(grid: Grid, u: np.ndarray, n: int, axis: int) -> Vector:
    return splat((u[grid.links[n, axis + 1]] - u[grid.links[n, 0]]) * grid.scales[axis])


@part
def _push(grid: Grid, force: np.ndarray, n: int, axis: int, flows: Vector) -> np.float32:
    flow = total(flows) * grid.scales[axis]
    force[grid.links[n, axis + 1]] -= flow
    return flow


@kernel
def _misfit(grid: Grid, votes: Votes, wanted: np.ndarray, u: np.ndarray) -> float:
    """Sum the weighted L1 term; `wanted` is ``(axis, vote)`` and `u` is ``(node,)``."""
    misfit = 0.0
    for n in range(len(grid.links)):
        for k in range(votes.starts[n], votes.starts[n + 1], LANES):
            squares = splat(0)
            for axis in range(0 if grid.deep else 1, 3):
                d = subtract(_slope(grid, u, n, axis), load(wanted, axis * wanted.shape[1] + k))
                squares = fma(d, d, squares)
            misfit += total(multiply(load(votes.weights, k), root(squares)))
    return misfit


@kernel
def _step(
    grid: Grid,
    votes: Votes,
    wanted: np.ndarray,
    dual: np.ndarray,
    state: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Move each vote's dual vector within the unit ball, then each pixel along their divergence.

    `wanted` and `dual` are ``(axis, vote)``. `state` is ``(3, node)``: the image, its
    extrapolation, and scratch. `moves` is ``(3, hole pixel)``: the step, the attachment's share of
    it, and f.
    """
    u, ahead, force = state[0], state[1], state[2]
    rate, one, half, row = splat(_BALANCE / 2), splat(1), splat(0.5), dual.shape[1]
    force[:] = 0
    for n in range(len(grid.links)):
        z, y, x = _slope(grid, ahead, n, 0), _slope(grid, ahead, n, 1), _slope(grid, ahead, n, 2)
        a = along_z = along_y = along_x = splat(0)
        for k in range(votes.starts[n], votes.starts[n + 1], LANES):
            if grid.deep:
                a = fma(rate, subtract(z, load(wanted, k)), load(dual, k))
            b = fma(rate, subtract(y, load(wanted, row + k)), load(dual, row + k))
            c = fma(rate, subtract(x, load(wanted, 2 * row + k)), load(dual, 2 * row + k))
            excess = subtract(fma(a, a, fma(b, b, multiply(c, c))), one)
            shrink = divide(one, root(fma(half, add(excess, magnitude(excess)), one)))
            if grid.deep:
                store(dual, k, multiply(a, shrink))
            store(dual, row + k, multiply(b, shrink))
            store(dual, 2 * row + k, multiply(c, shrink))
            share = multiply(shrink, load(votes.weights, k))
            along_z, along_y = fma(share, a, along_z), fma(share, b, along_y)
            along_x = fma(share, c, along_x)
        out = _push(grid, force, n, 1, along_y) + _push(grid, force, n, 2, along_x)
        if grid.deep:
            out += _push(grid, force, n, 0, along_z)
        force[grid.links[n, 0]] += out
    for n in range(moves.shape[1]):
        change = moves[0, n] * force[n] + moves[1, n] * (moves[2, n] - u[n])
        u[n] += change
        ahead[n] = u[n] + change


class Problem:
    """The update that a field's matches ask for; `weights` is as in `Field.vote`."""

    def __init__(self, grid: Grid, field: Field, weights: np.ndarray, attachment: float) -> None:
        nodes, own = len(grid.nodes), grid.links[:, 0]
        self._grid = grid
        self._votes = votes = tally(
            field, weights, grid.nodes[own], max(VOTES_PER_SITE, _VOTES // len(own))
        )
        running = np.cumsum(votes.weights.reshape(-1, LANES).sum(axis=1), dtype=float)
        support = np.diff(np.append(0, running)[votes.starts // LANES])
        self._degree = np.full(nodes, 1e-20)
        for other, scale in zip(grid.links.T[1:], grid.scales, strict=True):
            edge = support * scale * (other != own)
            self._degree += np.bincount(own, edge, nodes) + np.bincount(other, edge, nodes)
        self._pull = attachment * np.bincount(own, support, nodes)

    def solve(
        self,
        values: np.ndarray,
        slopes: dict[int, np.ndarray],
        means: np.ndarray,
        tolerance: float,
        check: Callable[[], None],
    ) -> np.ndarray:
        """Give one channel's values in the hole; their energy is never above the present one.

        `values`, and `slopes` by axis, are per pixel of the canvas. `means` is f over the hole.
        """
        start, hole = values[self._grid.nodes], slice(len(means))
        wanted, dual = np.zeros((2, 3, len(self._votes.sources)), np.float32)
        for axis, slope in slopes.items():
            wanted[axis] = slope[self._votes.sources]
        fixed, pull = (self._grid, self._votes, wanted), self._pull[hole]

        def energy(u: np.ndarray) -> float:
            return _misfit(*fixed, u) + (pull * (u[hole] - means) ** 2).sum()

        step = 1 / (_BALANCE * self._degree[hole] + 2 * pull)
        moves = np.array([step, 2 * pull * step, means], np.float32)
        state = np.array([start, start, start], np.float32)
        for _ in range(_MOST_BATCHES):
            before = state[0, hole].copy()
            for _ in range(_BATCH):
                check()
                _step(*fixed, dual, state, moves)
            if np.abs(state[0, hole] - before).mean() <= max(tolerance / 2, 1e-5):
                break
        return (state[0] if energy(state[0]) < energy(start) else start)[hole]
