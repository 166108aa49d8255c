"""Splitting a graph must not cost colors."""

import random
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import meshes
from tests.graphs import LOOKUPS, assert_proper, forests, seeds
from tests.meshes import KING, SQUARE, TETRAHEDRAL, TRIANGULAR, lattice, shuffled
from tests.simulation import Colored


def split(graph, parts=8, lookups=LOOKUPS, **options):
    space = max(graph.number_of_edges() // parts, 8)
    first, *others = (
        Colored(graph, local_space=space, lookup=lookup, **options) for lookup in lookups
    )
    assert first.blocks.num_blocks > 1
    assert all(other.colors == first.colors for other in others)
    assert_proper(graph, first.colors)
    return first


def many_components(seed):
    rng = random.Random(seed)
    kinds = nx.path_graph, nx.star_graph, nx.ladder_graph, lambda n: nx.cycle_graph(2 * n)
    return nx.disjoint_union_all(rng.choice(kinds)(rng.randint(2, 25)) for _ in range(40))


bipartite_graphs = st.one_of(
    st.builds(nx.path_graph, st.integers(100, 3_000)),
    st.builds(forests, st.integers(100, 1_000), st.just(1), seeds),
    st.builds(lattice, st.just(SQUARE), st.integers(8, 30), st.integers(0, 8), seeds),
    st.builds(nx.bipartite.gnmk_random_graph, st.just(12), st.just(300), st.just(900), seeds),
    st.builds(nx.bipartite.gnmk_random_graph, st.just(200), st.just(200), st.just(800), seeds),
    st.builds(many_components, seeds),
)
lookups = st.sampled_from(LOOKUPS).map(lambda lookup: [lookup])


@settings(max_examples=15)
@given(bipartite_graphs, lookups)
def test_a_bipartite_graph_takes_two_colors(graph, lookup):
    result = split(graph, lookups=lookup)
    assert result.count == result.coloring.lower_bound == 2


@settings(max_examples=15)
@given(bipartite_graphs, seeds, lookups)
def test_one_edge_within_a_side_raises_the_bound(graph, seed, lookup):
    graph, rng = graph.copy(), random.Random(seed)
    sides = nx.bipartite.color(graph.subgraph(max(nx.connected_components(graph), key=len)))
    graph.add_edge(*rng.sample([vertex for vertex in sides if sides[vertex]], 2))
    assert split(graph, lookups=lookup).coloring.lower_bound == 3


@pytest.mark.parametrize(("length", "colors"), [(20_000, 2), (20_001, 3)])
def test_a_long_cycle_takes_few_rounds(length, colors):
    result = split(shuffled(nx.cycle_graph(length)), parts=10, lookups=["join"])
    assert result.count == result.coloring.lower_bound == colors
    assert len(result.rounds) < 40


@pytest.mark.parametrize(
    ("steps", "side", "colors"), [(TRIANGULAR, 50, 3), (KING, 50, 4), (TETRAHEDRAL, 13, 4)]
)
def test_a_lattice_gets_its_best_coloring(steps, side, colors):
    result = split(lattice(steps, side))
    assert result.count == result.coloring.lower_bound == colors


@settings(max_examples=5)
@given(st.integers(1, 12), seeds, lookups)
def test_holes_cost_no_color(holes, seed, lookup):
    assert split(lattice(TRIANGULAR, 40, holes, seed), lookups=lookup).count == 3


@settings(max_examples=5)
@given(st.sampled_from([0.3, 1]), st.integers(2, 7), seeds, lookups)
def test_a_mesh_joined_to_a_hub_and_a_clique(share, clique, seed, lookup):
    graph, rng = lattice(TRIANGULAR, 40, seed=seed), random.Random(seed)
    mesh = list(graph)
    graph.add_edges_from((-1, vertex) for vertex in mesh if rng.random() <= share)
    graph.add_edges_from([*combinations(range(-1 - clique, -1), 2), (-2, rng.choice(mesh))])
    result = split(graph, lookups=lookup)
    assert result.blocks.num_hubs == 1
    assert result.count == max(4, clique)


def test_lattices_of_all_sizes_side_by_side():
    parts = [lattice(TRIANGULAR, side) for side in [30, 20, *[2, 3, 4, 6] * 10]]
    assert split(shuffled(nx.disjoint_union_all(parts))).count == 3


@pytest.mark.parametrize(
    "graph",
    [meshes.delaunay(2_000), meshes.delaunay(600, 3), nx.gnm_random_graph(1_500, 7_000, 1)],
    ids=["plane", "space", "random"],
)
def test_an_irregular_graph_matches_sequential_colorings(graph):
    assert split(graph).count <= min(meshes.smallest_last(graph), meshes.dsatur(graph))


def test_a_few_fixed_colors_and_balance_keep_a_lattice_at_three():
    graph = lattice(TRIANGULAR, 40)
    free = split(graph, lookups=["broadcast"]).colors
    fixed = {vertex: (free[vertex] + 1) % 3 for vertex in range(0, len(graph), 300)}
    result = split(graph, given=fixed, balance=True)
    assert fixed.items() <= result.colors.items()
    assert result.count == 3
