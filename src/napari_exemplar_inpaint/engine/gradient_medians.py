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

from .canvas import Canvas
from .compiling import kernel, part
from .medians import Votes

_BALANCE = 0.5  # dual step over primal step, per grey level
_BATCH = 20
_MOST_BATCHES = 100


class Grid(NamedTuple):
    """The pixels whose gradient depends on the hole, and their neighbours."""

    nodes: np.ndarray  # pixels of the canvas: the hole's first
    sites: np.ndarray  # pixels of the canvas
    links: np.ndarray  # per site, its node and the next along each axis; itself at void
    scales: np.ndarray  # per axis, one over the pixel's size


def grid(canvas: Canvas) -> Grid:
    """Link the hole to its surroundings."""
    scene, free = canvas.scene, canvas.pad(canvas.scene.hole)
    near = canvas.around_hole((1, 1, 1))
    links = near[:, None] + np.append(0, canvas.strides * (np.array(scene.shape) > 1))
    links = np.where(canvas.valid[links], links, near[:, None])
    links = links[free[links].any(axis=1)]
    nodes = np.append(canvas.hole, np.unique(links[~free[links]]))
    scales = (1 / scene.steps).astype(np.float32)
    return Grid(nodes, links[:, 0].copy(), canvas.slots(nodes)[links].astype(np.uint32), scales)


@part
def _slope(grid: Grid, u: np.ndarray, n: int) -> tuple[np.float32, np.float32, np.float32]:
    links, scales, here = grid.links, grid.scales, u[grid.links[n, 0]]
    return (
        (u[links[n, 1]] - here) * scales[0],
        (u[links[n, 2]] - here) * scales[1],
        (u[links[n, 3]] - here) * scales[2],
    )


@kernel
def _misfit(grid: Grid, votes: Votes, wanted: np.ndarray, u: np.ndarray) -> float:
    total = 0.0
    for n in range(len(grid.links)):
        z, y, x = _slope(grid, u, n)
        for k in range(np.uint64(votes.starts[n]), np.uint64(votes.starts[n + 1])):
            squares = (z - wanted[k, 0]) ** 2 + (y - wanted[k, 1]) ** 2 + (x - wanted[k, 2]) ** 2
            total += votes.weights[k] * np.sqrt(squares)
    return total


@kernel
def _step(
    grid: Grid,
    votes: Votes,
    wanted: np.ndarray,
    dual: np.ndarray,
    state: np.ndarray,
    moves: np.ndarray,
    rate: np.float32,
) -> None:
    u, ahead, force = state[0], state[1], state[2]
    force[:] = 0
    for n in range(len(grid.links)):
        z, y, x = _slope(grid, ahead, n)
        along_z = along_y = along_x = np.float32(0)
        for k in range(np.uint64(votes.starts[n]), np.uint64(votes.starts[n + 1])):
            a = dual[k, 0] + rate * (z - wanted[k, 0])
            b = dual[k, 1] + rate * (y - wanted[k, 1])
            c = dual[k, 2] + rate * (x - wanted[k, 2])
            shrink = np.float32(1) / np.sqrt(max(a * a + b * b + c * c, np.float32(1)))
            a, b, c = a * shrink, b * shrink, c * shrink
            dual[k, 0], dual[k, 1], dual[k, 2] = a, b, c
            weight = votes.weights[k]
            along_z, along_y, along_x = (
                along_z + weight * a,
                along_y + weight * b,
                along_x + weight * c,
            )
        for axis, flow in enumerate((along_z, along_y, along_x)):
            force[grid.links[n, 0]] += flow * grid.scales[axis]
            force[grid.links[n, axis + 1]] -= flow * grid.scales[axis]
    for n in range(moves.shape[1]):
        change = moves[0, n] * force[n] + moves[1, n] * (moves[2, n] - u[n])
        u[n] += change
        ahead[n] = u[n] + change


class Problem:
    """What the channels share: the grid, the votes on its sites, and the attachment."""

    def __init__(self, grid: Grid, votes: Votes, attachment: float) -> None:
        self.grid, self.votes = grid, votes
        running = np.append(0, np.cumsum(votes.weights, dtype=float))
        support, nodes, own = np.diff(running[votes.starts]), len(grid.nodes), grid.links[:, 0]
        degree = np.zeros(nodes)
        for other, scale in zip(grid.links.T[1:], grid.scales, strict=True):
            edge = support * scale * (other != own)
            degree += np.bincount(own, edge, nodes) + np.bincount(other, edge, nodes)
        self._degree = degree + 1e-20
        self._pull = attachment * np.bincount(own, support, nodes)

    def solve(
        self,
        start: np.ndarray,
        wanted: np.ndarray,
        means: np.ndarray,
        tolerance: float,
        check: Callable[[], None],
    ) -> np.ndarray:
        """Give the hole's values in one channel; their energy is never above that of `start`.

        `start` is per node, `wanted` is v as ``(vote, axis)`` and `means` is f over the hole.
        """
        hole, fixed = slice(len(means)), (self.grid, self.votes, wanted)
        pull = self._pull[hole]

        def energy(u: np.ndarray) -> float:
            return _misfit(*fixed, u) + (pull * (u[hole] - means) ** 2).sum()

        step = 1 / (_BALANCE * self._degree[hole] + 2 * pull)
        moves = np.array([step, 2 * pull * step, means], np.float32)
        state, dual = np.array([start, start, start], np.float32), np.zeros_like(wanted)
        for _ in range(_MOST_BATCHES):
            before = state[0, hole].copy()
            for _ in range(_BATCH):
                check()
                _step(*fixed, dual, state, moves, np.float32(_BALANCE / 2))
            if np.abs(state[0, hole] - before).mean() <= max(tolerance / 4, 1e-5):
                break
        return (state[0] if energy(state[0]) < energy(start) else start)[hole]
