"""Lower the energy of an offset map by moves that are each one minimum cut.

A move offers every node one other offset, and the cut decides which nodes take it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...engine.core.compiling import kernel, part
from . import maxflow
from .maxflow import Graph
from .offset_energy import Energy, allowed, node_cost, row, seam_cost

EXPAND, STEP, BORROW = range(3)
"""A move offers: its own offset (α); the node's offset plus its own; a neighbour's offset."""

_EFFORT = 1 << 19  # nodes visited per call of a kernel, so that a cancelled run stops soon
_NEXT, _CUTTING = range(2)


class _State(NamedTuple):
    offsets: np.ndarray  # (node, axis)
    costs: np.ndarray  # per node
    # (node, axis, case): the seam with the next node along the axis. Case 0 is the present;
    # add 1 if that node takes the offer, and 2 if this one does.
    seams: np.ndarray
    offers: np.ndarray  # (node, axis)
    offer_costs: np.ndarray
    members: np.ndarray  # per node of the graph, its node of the map
    slots: np.ndarray  # the inverse, or -1
    cursor: np.ndarray


class OffsetMap:
    """An offset per node, and the moves that improve them.

    Parameters
    ----------
    energy
        What is minimised.
    offsets
        ``(node, axis)`` to start from; each must be allowed.
    check
        Called between pieces of work.
    """

    def __init__(
        self, energy: Energy, offsets: np.ndarray, check: Callable[[], None] = lambda: None
    ) -> None:
        count = len(offsets)
        self._energy, self._check = energy, check
        self.offsets = np.array(offsets, np.int32, order="C")
        self._state = _State(
            self.offsets,
            np.zeros(count, np.float32),
            np.zeros((count, 3, 4), np.float32),
            np.zeros_like(self.offsets),
            np.zeros(count, np.float32),
            np.zeros(count, np.int32),
            np.full(count, -1, np.int32),
            np.zeros(2, np.int64),
        )
        self._graph = maxflow.allocate(count, int(np.count_nonzero(energy.neighbours >= 0)) // 2)
        for start in range(0, count, 1 << 15):
            check()
            _measure(energy, self._state, start, min(start + (1 << 15), count))

    def total(self) -> float:
        """Give the energy."""
        state = self._state
        return float(state.costs.sum(dtype=float) + state.seams[:, :, 0].sum(dtype=float))

    def move(
        self,
        kind: int,
        vectors: np.ndarray,
        nodes: np.ndarray | None = None,
        counts: np.ndarray | None = None,
    ) -> None:
        """Make one move per row of `vectors`, and keep those that lower the energy.

        To `BORROW`, a vector is the unit step to the neighbour. Move ``k`` is open to the first
        ``counts[k]`` of `nodes`; by default to all.
        """
        nodes = np.arange(len(self.offsets)) if nodes is None else nodes
        moves = np.empty((len(vectors), 4), np.int64)
        moves[:, :3], moves[:, 3] = vectors, len(nodes) if counts is None else counts
        cursor = self._state.cursor
        cursor[:] = 0
        while cursor[_NEXT] < len(moves):
            self._check()
            _advance(self._energy, self._state, self._graph, kind, moves, nodes, _EFFORT)


@kernel
def _measure(energy: Energy, state: _State, start: int, stop: int) -> None:
    """Write the present costs and seams of the nodes from `start` to `stop`."""
    for i in range(start, stop):
        ours = row(state.offsets, i)
        state.costs[i] = node_cost(energy, i, ours)
        for axis in range(3):
            j = energy.neighbours[i, 2 * axis]
            if j >= 0:
                p, q = energy.points[i], energy.points[j]
                state.seams[i, axis, 0] = seam_cost(energy, p, q, ours, row(state.offsets, j))


@part
def _enrol(
    energy: Energy, state: _State, graph: Graph, kind: int, move: np.ndarray, nodes: np.ndarray
) -> int:
    """Give the graph a node for each that can take its offer; count the patches compared."""
    maxflow.clear(graph)
    z, y, x, compared = move[0], move[1], move[2], 0
    direction = (0 if z else 2 if y else 4) + (z + y + x < 0)
    for n in range(move[3]):
        i = np.uint64(nodes[n])
        present, offer = row(state.offsets, i), (z, y, x)
        if kind == STEP:
            offer = (present[0] + z, present[1] + y, present[2] + x)
        elif kind == BORROW:
            j = energy.neighbours[i, direction]
            offer = row(state.offsets, j) if j >= 0 else present
        if offer != present and allowed(energy, i, offer):
            state.offers[i, 0], state.offers[i, 1], state.offers[i, 2] = offer
            state.offer_costs[i] = node_cost(energy, i, offer)
            slot = maxflow.add_node(graph, np.float64(state.offer_costs[i]) - state.costs[i])
            state.members[slot], state.slots[i] = i, slot
            compared += energy.rim[i]
    return compared


@part
def _link(energy: Energy, state: _State, graph: Graph, i: int, j: int, axis: int) -> None:
    """Add the seam between node `i` and the next one, `j`. The sink's side takes the offer."""
    a, b = state.slots[i], state.slots[j]
    p, q, seams = energy.points[i], energy.points[j], state.seams
    # Inside a piece, with one offer for both, it doesn't matter which of the two takes it.
    alike = (a >= 0) & (b >= 0) & (row(state.offsets, i) == row(state.offsets, j))
    alike &= row(state.offers, i) == row(state.offers, j)
    if alike:
        cost = seam_cost(energy, p, q, row(state.offsets, i), row(state.offers, j))
        seams[i, axis, 1], seams[i, axis, 2], seams[i, axis, 3] = cost, cost, 0
    for case in range(1, 1 if alike else 4):
        if (a >= 0 or not case & 2) and (b >= 0 or not case & 1):
            ours = row(state.offers, i) if case & 2 else row(state.offsets, i)
            theirs = row(state.offers, j) if case & 1 else row(state.offsets, j)
            seams[i, axis, case] = seam_cost(energy, p, q, ours, theirs)
    present = np.float64(seams[i, axis, 0])
    only_j, only_i = seams[i, axis, 1] - present, seams[i, axis, 2] - present
    if a < 0:
        graph.terminal[b] += only_j
    elif b < 0:
        graph.terminal[a] += only_i
    else:
        both = seams[i, axis, 3] - present
        # Where (8) fails, overprice the mixed cases: the cut then minimises an upper bound.
        excess = max(both - only_i - only_j, 0.0) / 2
        only_i, only_j = only_i + excess, only_j + excess
        # Of the ways to share `both` out, an even one leaves the least flow to push.
        share = min(max(both / 2, both - only_j), only_i)
        graph.terminal[a] += share
        graph.terminal[b] += both - share
        maxflow.add_edge(graph, a, b, max(only_j - both + share, 0.0), max(only_i - share, 0.0))


@part
def _takes(state: _State, graph: Graph, node: int) -> bool:
    return state.slots[node] >= 0 and graph.side[state.slots[node]] == maxflow.SINK


@part
def _settle(energy: Energy, state: _State, graph: Graph, apply: bool) -> float:
    """Give the true change in energy that the cut makes, and perhaps `apply` it."""
    change = 0.0
    for slot in range(maxflow.node_count(graph)):
        if graph.side[slot] != maxflow.SINK:
            continue
        i = state.members[slot]
        change += np.float64(state.offer_costs[i]) - state.costs[i]
        for direction in range(6):
            j, axis, backwards = energy.neighbours[i, direction], direction >> 1, direction & 1
            if j < 0 or (backwards and _takes(state, graph, j)):
                continue
            owner, case = (np.int64(j), 1) if backwards else (i, 2 + _takes(state, graph, j))
            change += np.float64(state.seams[owner, axis, case]) - state.seams[owner, axis, 0]
            if apply:
                state.seams[owner, axis, 0] = state.seams[owner, axis, case]
        if apply:
            state.costs[i] = state.offer_costs[i]
            for axis in range(3):
                state.offsets[i, axis] = state.offers[i, axis]
    return change


@kernel
def _advance(
    energy: Energy,
    state: _State,
    graph: Graph,
    kind: int,
    moves: np.ndarray,
    nodes: np.ndarray,
    effort: int,
) -> None:
    """Work through the moves from the cursor on, for about `effort` visits of a node.

    `moves` is ``(move, 4)``: a vector, and to how many of `nodes`, ``(node,)``, it is open.
    """
    cursor = state.cursor
    while cursor[_NEXT] < len(moves) and effort > 0:
        if not cursor[_CUTTING]:
            compared = _enrol(energy, state, graph, kind, moves[cursor[_NEXT]], nodes)
            for slot in range(maxflow.node_count(graph)):
                i = np.uint32(state.members[slot])
                for direction in range(6):
                    j, backwards = energy.neighbours[i, direction], direction & 1
                    if j >= 0 and not (backwards and state.slots[j] >= 0):
                        first, second = (np.uint32(j), i) if backwards else (i, np.uint32(j))
                        _link(energy, state, graph, first, second, direction >> 1)
            maxflow.plant(graph)
            cursor[_CUTTING] = True
            effort -= moves[cursor[_NEXT], 3] + compared * len(energy.patches.starts) // 64
        effort = maxflow.push(graph, effort)
        if effort > 0:
            for apply in range(2):
                if _settle(energy, state, graph, apply == 1) >= 0:
                    break
            for slot in range(maxflow.node_count(graph)):
                state.slots[state.members[slot]] = -1
            cursor[_NEXT], cursor[_CUTTING] = cursor[_NEXT] + 1, False
