"""DSATUR, held to the colors that are forced."""

import random

import networkx as nx
from hypothesis import given

from sparsecolor.sequential.greedy import dsatur
from tests.graphs import graphs, seeds
from tests.sequential.sample_graphs import pack_blocked


def forced(graph, allowed, palette):
    matrix = nx.to_scipy_sparse_array(graph, range(len(graph)), format="csr")
    blocked = pack_blocked([set(range(palette)) - colors for colors in allowed], 1)
    return dsatur(matrix.indptr, matrix.indices, blocked, palette).tolist()


def slowly_forced(graph, allowed):
    colors = [-1] * len(graph)
    for _ in graph:
        for vertex in graph:
            if len(left := allowed[vertex] - {colors[other] for other in graph[vertex]}) == 1:
                colors[vertex] = left.pop()
    return colors


@given(graphs.filter(len), seeds)
def test_it_finds_all_that_follows_from_a_proper_coloring(graph, seed):
    graph, rng = nx.convert_node_labels_to_integers(graph), random.Random(seed)
    proper = nx.greedy_color(graph)
    palette = set(proper.values())
    allowed = [{proper[v]} if rng.random() < 0.4 else palette for v in range(len(graph))]
    assert forced(graph, allowed, len(palette)) == slowly_forced(graph, allowed)


def test_a_contradiction_leaves_a_vertex_without_a_color():
    colors = forced(nx.cycle_graph(5), [{62}, *[{0, 62}] * 4], 63)
    assert colors == [62, 0, 62, 0, -1]
