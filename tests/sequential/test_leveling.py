import networkx as nx
import numpy as np
from hypothesis import given

from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.leveling import level
from tests.graphs import assert_proper, graphs


def leveled(graph, colors, count, movable=None):
    """Only the first `movable` vertices have rows."""
    matrix = nx.to_scipy_sparse_array(graph, sorted(graph))[:movable]
    classes = np.array([colors[v] for v in sorted(graph)])
    sizes = np.bincount(classes, minlength=count)
    level(Adjacency.of(matrix.indptr, matrix.indices), classes, sizes)
    assert_proper(graph, dict(enumerate(classes)))
    assert sizes.tolist() == np.bincount(classes, minlength=count).tolist()
    return classes, sizes


@given(graphs.filter(len))
def test_no_class_empties_or_outgrows_the_largest_and_what_has_no_row_stays(graph):
    colors, half = nx.greedy_color(graph), (len(graph) + 1) // 2
    before = np.bincount(list(colors.values()))
    classes, sizes = leveled(graph, colors, len(before), half)
    assert sizes.min() > 0 and sizes.max() <= before.max()
    assert all(classes[v] == colors[v] for v in range(half, len(graph)))


def test_chains_get_on_where_no_single_vertex_can_move():
    """Each center keeps its leaves from the other color, so a whole star must turn over."""
    stars = nx.disjoint_union(nx.star_graph(4), nx.star_graph(4))
    _, sizes = leveled(stars, {v: int(v % 5 == 0) for v in stars}, 2)
    assert sizes.tolist() == [5, 5]
