"""Maximum flow by two search trees that are mended rather than regrown.

The algorithm is that of Boykov and Kolmogorov 2004. A graph's storage is allocated once and
reused: `clear`, `add_node` and `add_edge` describe a problem, `plant` and `push` solve it.
"""

from typing import NamedTuple

import numpy as np

from ...engine.core.compiling import kernel, part

SOURCE, FREE, SINK = 1, 0, -1
_NONE, _ROOT = -1, -2
_NODES, _ARCS, _FRONT, _WAITING, _CLOCK = range(5)
_FAR = 1 << 30


class Graph(NamedTuple):
    """Arcs come in pairs: ``arc ^ 1`` runs the other way."""

    terminal: np.ndarray  # per node, spare capacity from the source; if negative, to the sink
    first: np.ndarray  # per node, an arc that leaves it
    side: np.ndarray  # per node, its tree; at the end, SINK marks the smallest sink side of a cut
    parent: np.ndarray  # per node, the arc towards its tree's root
    depth: np.ndarray  # per node, arcs to the root, as of `stamp`
    stamp: np.ndarray
    queued: np.ndarray  # per node, whether it is in `queue`
    queue: np.ndarray  # a ring of the nodes from which a tree may grow
    orphans: np.ndarray  # a ring of the nodes cut off from their root
    capacity: np.ndarray  # per arc, what is spare
    head: np.ndarray  # per arc, where it leads
    sibling: np.ndarray  # per arc, the next that leaves the same node
    counts: np.ndarray


def allocate(nodes: int, edges: int) -> Graph:
    """Make an empty graph with room for so many nodes and edges."""
    per_node = (np.float64, np.int32, np.int8, np.int32, np.int32, np.int64, np.bool_)
    return Graph._make(
        [np.zeros(nodes, dtype) for dtype in (*per_node, np.int32, np.int32)]
        + [np.zeros(2 * edges, dtype) for dtype in (np.float64, np.int32, np.int32)]
        + [np.zeros(5, np.int64)]
    )


@part
def clear(graph: Graph) -> None:
    """Remove all nodes and edges."""
    graph.counts[_NODES] = graph.counts[_ARCS] = 0


@part
def node_count(graph: Graph) -> int:
    """Count the nodes."""
    return graph.counts[_NODES]


@part
def add_node(graph: Graph, terminal: float) -> int:
    """Add a node with this capacity from the source, less that to the sink; give its number."""
    node = graph.counts[_NODES]
    graph.counts[_NODES] += 1
    graph.terminal[node], graph.first[node] = terminal, _NONE
    return node


@part
def add_edge(graph: Graph, a: int, b: int, forward: float, backward: float) -> None:
    """Join two nodes, with a capacity each way."""
    arc = graph.counts[_ARCS]
    graph.counts[_ARCS] += 2
    graph.head[arc], graph.sibling[arc], graph.capacity[arc] = b, graph.first[a], forward
    graph.head[arc + 1], graph.sibling[arc + 1] = a, graph.first[b]
    graph.capacity[arc + 1] = backward
    graph.first[a], graph.first[b] = arc, arc + 1


@part
def _wrap(place: int, ring: np.ndarray) -> np.uint64:
    return np.uint64(place - len(ring) if place >= len(ring) else place)


@part
def _wake(graph: Graph, node: int) -> None:
    if not graph.queued[node]:
        graph.queued[node] = True
        graph.queue[_wrap(graph.counts[_FRONT] + graph.counts[_WAITING], graph.queue)] = node
        graph.counts[_WAITING] += 1


@part
def _outward(arc: int, side: int) -> np.uint64:
    """Give the arc that carries flow when `arc` leads from a parent to its child."""
    return np.uint64(arc ^ (side == SINK))


@part
def plant(graph: Graph) -> None:
    """Start the trees, once the graph is complete.

    Only the sink's tree starts to grow. That finds every path too, and in a move it is the smaller
    by far, since most nodes keep their offset.
    """
    graph.counts[_FRONT] = graph.counts[_WAITING] = graph.counts[_CLOCK] = 0
    for node in range(graph.counts[_NODES]):
        spare = graph.terminal[node]
        graph.side[node] = SOURCE if spare > 0 else SINK if spare < 0 else FREE
        graph.parent[node] = _ROOT if spare else _NONE
        graph.depth[node], graph.stamp[node], graph.queued[node] = 1, 0, False
        if spare < 0:
            _wake(graph, node)


@part
def _grow(graph: Graph, node: np.uint32) -> int:
    """Claim a node's free neighbours; give an arc from the source's tree to the sink's, if any."""
    side, arc = graph.side[node], graph.first[node]
    while side != FREE and arc != _NONE:
        if graph.capacity[_outward(arc, side)] > 0:
            other = np.uint32(graph.head[np.uint32(arc)])
            if graph.side[other] == -side:
                return int(arc ^ (side == SINK))
            free = graph.side[other] == FREE
            if free or (
                graph.stamp[other] <= graph.stamp[node] and graph.depth[other] > graph.depth[node]
            ):
                graph.side[other], graph.parent[other] = side, arc ^ 1
                graph.stamp[other], graph.depth[other] = graph.stamp[node], graph.depth[node] + 1
                if free:
                    _wake(graph, other)
        arc = graph.sibling[np.uint32(arc)]
    return _NONE


@part
def _augment(graph: Graph, bridge: int) -> tuple[int, int]:
    """Saturate the path through `bridge`; give the number of orphans, and the path's length."""
    amount, orphans, length = graph.capacity[bridge], 0, 0
    for side in range(SINK, SOURCE + 1, 2):
        node = np.uint32(graph.head[bridge ^ (side == SOURCE)])
        while graph.parent[node] != _ROOT:
            arc = graph.parent[node]
            amount = min(amount, graph.capacity[_outward(arc ^ 1, side)])
            node = np.uint32(graph.head[np.uint32(arc)])
            length += 1
        amount = min(amount, side * graph.terminal[node])
    graph.capacity[bridge] -= amount
    graph.capacity[bridge ^ 1] += amount
    for side in range(SINK, SOURCE + 1, 2):
        node = np.uint32(graph.head[bridge ^ (side == SOURCE)])
        while True:
            arc = graph.parent[node]
            if arc == _ROOT:
                graph.terminal[node] -= side * amount
                spent = graph.terminal[node] == 0
            else:
                graph.capacity[_outward(arc, side)] += amount
                graph.capacity[_outward(arc ^ 1, side)] -= amount
                spent = graph.capacity[_outward(arc ^ 1, side)] == 0
            if spent:
                graph.parent[node], graph.orphans[orphans] = _NONE, node
                orphans += 1
            if arc == _ROOT:
                break
            node = np.uint32(graph.head[np.uint32(arc)])
    return orphans, length


@part
def _rooted_depth(graph: Graph, start: np.uint32) -> int:
    """Count the arcs from a node to its root, or give `_FAR`; note the answer along the way."""
    clock, node, depth = graph.counts[_CLOCK], start, 0
    while graph.stamp[node] != clock:
        arc = graph.parent[node]
        if arc == _NONE:
            return _FAR
        if arc == _ROOT:
            graph.stamp[node], graph.depth[node] = clock, 1
        else:
            node, depth = np.uint32(graph.head[np.uint32(arc)]), depth + 1
    depth += graph.depth[node]
    node, left = start, depth
    while graph.stamp[node] != clock:
        graph.stamp[node], graph.depth[node] = clock, left
        node, left = np.uint32(graph.head[np.uint32(graph.parent[node])]), left - 1
    return depth


@part
def _adopt(graph: Graph, waiting: int) -> int:
    """Find each orphan a new parent in its tree, or free it; give how many there were in all."""
    # Those nearest the root go first, so that the others find their way back through them.
    for k in range(waiting // 2):
        last = waiting - 1 - k
        graph.orphans[k], graph.orphans[last] = graph.orphans[last], graph.orphans[k]
    front = seen = 0
    while waiting:
        node = np.uint32(graph.orphans[front])
        front = front + 1 if front + 1 < len(graph.orphans) else 0
        waiting, seen = waiting - 1, seen + 1
        side, best, nearest = graph.side[node], _NONE, _FAR
        arc = graph.first[node]
        while arc != _NONE:
            other = np.uint32(graph.head[np.uint32(arc)])
            if graph.side[other] == side and graph.capacity[_outward(arc ^ 1, side)] > 0:
                depth = _rooted_depth(graph, other)
                if depth < nearest:
                    best, nearest = arc, depth
            arc = graph.sibling[np.uint32(arc)]
        if best != _NONE:
            graph.parent[node], graph.depth[node] = best, nearest + 1
            graph.stamp[node] = graph.counts[_CLOCK]
            continue
        graph.side[node], arc = FREE, graph.first[node]
        while arc != _NONE:
            other = np.uint32(graph.head[np.uint32(arc)])
            if graph.side[other] == side:
                if graph.capacity[_outward(arc ^ 1, side)] > 0:
                    _wake(graph, other)
                if graph.parent[other] == arc ^ 1:
                    graph.parent[other] = _NONE
                    graph.orphans[_wrap(front + waiting, graph.orphans)] = other
                    waiting += 1
            arc = graph.sibling[np.uint32(arc)]
    return seen


@kernel
def push(graph: Graph, effort: int) -> int:
    """Push flow until it is maximal, or about `effort` nodes have been visited.

    Gives the effort left over. If that isn't positive, call again to go on.
    """
    counts = graph.counts
    while counts[_WAITING] and effort > 0:
        node = np.uint32(graph.queue[counts[_FRONT]])
        bridge = _grow(graph, node)
        effort -= 1
        if bridge == _NONE:
            graph.queued[node] = False
            counts[_FRONT] = _wrap(counts[_FRONT] + 1, graph.queue)
            counts[_WAITING] -= 1
        else:
            counts[_CLOCK] += 1
            orphans, length = _augment(graph, bridge)
            effort -= length + _adopt(graph, orphans)
    return effort
