import itertools
import random

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.bicolored import first_fit_bicolored, solve_bicolored
from tests.graphs import seeds

small_graphs = st.builds(nx.gnp_random_graph, st.integers(1, 14), st.floats(0.1, 0.6), seeds)


def adjacency(graph):
    matrix = nx.to_scipy_sparse_array(graph, sorted(graph))
    return Adjacency.of(matrix.indptr, matrix.indices)


def is_valid(graph, colors, stars):
    """Try the definitions on the vertices that have colors."""
    if any(colors[u] == colors[v] for u, v in graph.subgraph(colors).edges):
        return False
    for pair in itertools.combinations(set(colors.values()), 2):
        part = graph.subgraph(v for v in colors if colors[v] in pair)
        has_long_path = any(part.degree[u] > 1 < part.degree[v] for u, v in part.edges)
        if not nx.is_forest(part) or (stars and has_long_path):
            return False
    return True


@given(small_graphs, seeds, st.booleans())
def test_each_vertex_takes_the_least_color_that_the_definition_allows(graph, seed, stars):
    order, expected = random.Random(seed).sample(list(graph), len(graph)), {}
    for v in order:
        expected[v] = next(c for c in range(99) if is_valid(graph, expected | {v: c}, stars))
    count = max(expected.values()) + 1
    found, too_few = (
        first_fit_bicolored(adjacency(graph), np.array(order), False, stars=stars, palette=size)[0]
        for size in (count, count - 1)
    )
    assert dict(enumerate(found)) == expected
    assert too_few is None


@given(small_graphs, st.booleans(), st.sampled_from(["low", "normal"]))
def test_the_best_coloring_is_valid_and_not_below_its_bound(graph, stars, effort):
    colors, clique, floor = solve_bicolored(adjacency(graph), effort, stars=stars)
    assert is_valid(graph, dict(enumerate(colors)), stars)
    assert all(graph.has_edge(u, v) for u, v in itertools.combinations(clique, 2))
    assert len(clique) <= floor <= len(set(colors)) == colors.max() + 1


def test_hubs_with_the_same_neighbors_are_kept_apart():
    graph = adjacency(nx.complete_bipartite_graph(3, 2000))
    for stars in True, False:
        assert solve_bicolored(graph, "low", stars=stars)[0].max() + 1 == 4
