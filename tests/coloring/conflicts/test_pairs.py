"""Tables whose conflicts are few enough to list, and those that are a graph's edges."""

import random
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sparsecolor.coloring.conflicts.items import color_items
from tests.coloring.conflicts.test_items import all_pairs
from tests.graphs import LOOKUPS, assert_proper, graphs, seeds
from tests.meshes import SQUARE, TRIANGULAR, distance_two_table, edge_table, lattice
from tests.simulation import Colored


def largest_degree(graph):
    return max(degree for _, degree in graph.degree)


@given(graphs.filter(lambda graph: graph.number_of_edges()))
@example(nx.complete_graph(5))  # Every vertex is a hub.
def test_edges_that_fit_a_task_take_at_most_one_spare_color(graph):
    table, space = edge_table(graph), max(graph.number_of_edges(), 8)
    result = Colored(table, color_items, effort="low", local_space=space)
    assert_proper(all_pairs(table), result.colors)
    assert result.count <= largest_degree(graph) + (not nx.is_bipartite(graph))


@pytest.mark.parametrize(
    ("steps", "side", "colors", "lookup"),
    [
        (SQUARE, 20, 7, "join"),
        (TRIANGULAR, 20, 10, "broadcast"),
        (SQUARE, 40, 5, "join"),
        (TRIANGULAR, 40, 7, "broadcast"),
    ],
)
def test_a_split_lattice_matches_sequential_colorings(steps, side, colors, lookup):
    """The small ones are held to smallest-last on a large lattice, and the others to DSATUR."""
    graph = lattice(steps, side)
    edges, wide = edge_table(graph), distance_two_table(graph)
    goals = (edges, largest_degree(graph) + 1), (wide, colors)
    for table, goal in goals:
        result = Colored(table, color_items, local_space=len(graph.edges) // 3, lookup=lookup)
        assert_proper(all_pairs(table), result.colors)
        assert result.count <= goal


@pytest.mark.parametrize(("space", "lookup"), [(10**6, "auto"), *((400, name) for name in LOOKUPS)])
def test_a_clique_that_no_resource_holds_is_the_bound(space, lookup):
    rng = random.Random(0)
    students = [*combinations(range(9), 2), *(rng.sample(range(400), 3) for _ in range(300))]
    table = nx.Graph((f"i{exam}", f"r{n}") for n, exams in enumerate(students) for exam in exams)
    result = Colored(table, color_items, local_space=space, lookup=lookup)
    assert result.clique == [f"i{exam}" for exam in range(9)]
    assert result.count == result.coloring.lower_bound == 9


@given(seeds, st.integers(2, 12))
def test_repeated_pairs_of_resources_stay_proper(seed, size):
    rng = random.Random(seed)
    uses = [rng.sample(range(size), rng.choice([1, 2, 2, 2])) for _ in range(40)]
    table = nx.Graph((f"i{item}", f"r{key}") for item, keys in enumerate(uses) for key in keys)
    assert_proper(all_pairs(table), Colored(table, color_items, effort="low").colors)
