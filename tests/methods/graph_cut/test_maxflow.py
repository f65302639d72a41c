import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from napari_exemplar_inpaint.engine.core.compiling import kernel
from napari_exemplar_inpaint.methods.graph_cut import maxflow


@kernel
def describe(graph, terminals, ends, capacities):
    maxflow.clear(graph)
    for terminal in terminals:
        maxflow.add_node(graph, terminal)
    for k in range(len(ends)):
        maxflow.add_edge(graph, ends[k, 0], ends[k, 1], capacities[k, 0], capacities[k, 1])
    maxflow.plant(graph)


def random_edges(rng):
    count = int(rng.integers(2, 60))
    ends = rng.integers(count, size=(int(rng.integers(4 * count)), 2))
    return count, ends[ends[:, 0] != ends[:, 1]]


def grid_edges(rng):
    index = np.arange(900).reshape(30, 30)
    pairs = [(index[1:], index[:-1]), (index[:, 1:], index[:, :-1])]
    return 900, np.vstack([np.stack(pair, -1).reshape(-1, 2) for pair in pairs])


def scipy_flow(terminals, ends, capacities):
    count = len(terminals)
    nodes = np.arange(count)
    tails = np.concatenate([*ends.T, np.full(count, count), nodes])
    heads = np.concatenate([*ends.T[::-1], nodes, np.full(count, count + 1)])
    weights = np.concatenate([*capacities.T, terminals.clip(0), (-terminals).clip(0)])
    matrix = sparse.coo_matrix((weights.astype(np.int32), (tails, heads)), (count + 2,) * 2)
    return maximum_flow(matrix.tocsr(), count, count + 1).flow_value


@pytest.mark.parametrize("edges", [random_edges, grid_edges])
@pytest.mark.parametrize(("effort", "unit"), [(1 << 30, 1.0), (7, 1.0), (1 << 30, 0.1)])
def test_flow_and_cut_equal_scipys_flow(edges, effort, unit):
    rng = np.random.default_rng(effort)
    graph = maxflow.allocate(900, 1800)  # reused, as it is between moves
    for _ in range(40):
        count, ends = edges(rng)
        terminals = rng.integers(-60, 61, count) * (rng.random(count) < rng.random())
        capacities = rng.integers(-4, 20, ends.shape).clip(0)
        describe(graph, terminals * unit, ends, capacities * unit)
        while maxflow.push(graph, effort) <= 0:
            pass

        expected = scipy_flow(terminals, ends, capacities)
        flow = terminals.clip(0).sum() - graph.terminal[:count].clip(0).sum() / unit
        sink = graph.side[:count] == maxflow.SINK
        cut = terminals[sink].clip(0).sum() - terminals[~sink].clip(max=0).sum()
        cut += capacities[~sink[ends] & sink[ends[:, ::-1]]].sum()
        assert flow == pytest.approx(expected, abs=1e-6)
        assert cut == expected
