from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from sparsecolor import OptionError, VerificationError
from sparsecolor.coloring.auto.pipeline import auto
from sparsecolor.coloring.auto.stage import BUDGETS
from sparsecolor.coloring.check import check_coloring
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.values import Values
from tests.graphs import LOOKUPS, assert_proper, public, skewed_graph, triangulated_grid
from tests.public_graphs import REFERENCE, needs_public_graphs
from tests.simulation import Colored, load

LARGE = [
    name for name, row in REFERENCE.items() if row["edges"] > 20_000 and not name.endswith(".col")
]


@pytest.mark.parametrize("lookup", LOOKUPS)
def test_a_hub_far_above_local_space_is_split(lookup):
    result = Colored(nx.star_graph(20_000), local_space=1_000, lookup=lookup)
    assert result.count == result.coloring.lower_bound == 2
    assert result.blocks.num_hubs == 1
    assert result.blocks.largest_block <= 2_000


@needs_public_graphs
@pytest.mark.parametrize("name", LARGE)
def test_a_twentieth_of_the_space_matches_the_best_peer(name):
    row = REFERENCE[name]
    peer = min(row["largest_first"], row["smallest_last"], row["dsatur"])
    result = Colored(public(name), local_space=row["edges"] // 20)
    assert result.count <= peer + (peer >= 15)
    assert result.blocks.largest_block <= 2 * row["edges"] // 20


@pytest.mark.parametrize("given", [None, {v: v % 3 for v in range(3_000, 3_030)}])
@pytest.mark.slow
def test_chains_remove_the_colors_that_a_dense_middle_added(monkeypatch, given):
    graph = nx.gnm_random_graph(300, 9_000, seed=1)
    graph.add_edges_from(nx.complete_graph(range(300, 314)).edges)
    graph.add_edges_from((v, v % 314) for v in range(314, 4_000))
    graph.add_edges_from((v, 4_000) for v in range(0, 4_000, 7))
    runs = [Colored(graph, local_space=700, lookup=lookup, given=given) for lookup in LOOKUPS]
    monkeypatch.setitem(BUDGETS, "normal", BUDGETS["normal"]._replace(chain_rounds=0))
    without = Colored(graph, local_space=700, given=given)
    assert without.blocks.num_hubs == 1
    assert runs[0].colors == runs[1].colors and runs[0].count < without.count
    assert_proper(graph, runs[0].colors)
    assert (given or {}).items() <= runs[0].colors.items()


def test_low_effort_only_empties_classes():
    graph = triangulated_grid(60)
    result = Colored(graph, local_space=1_000, effort="low")
    assert_proper(graph, result.colors)
    assert result.count <= 5
    kinds = {entry["kind"] for entry in result.rounds}
    assert "empty classes" in kinds
    assert not kinds & {"contract", "chains"}


@pytest.mark.parametrize("given", [None, {v: v % 3 for v in range(2_000, 2_050)}])
@pytest.mark.slow
def test_restricting_the_blocks_changes_nothing(monkeypatch, given):
    graph, restricted = skewed_graph(), []
    options = {"local_space": 90, "given": given, "repair": given is not None}
    runs = [Colored(graph, lookup=lookup, **options) for lookup in LOOKUPS]
    monkeypatch.setattr(BlockGraph, "restricted", lambda blocks, *_: restricted.append(1) or blocks)
    whole = Colored(graph, **options)
    assert len(restricted) > 1
    for run in runs:
        assert run.colors == whole.colors
        assert [e["edges"] for e in run.rounds] == [e["edges"] for e in whole.rounds]


@pytest.mark.parametrize("lookup", LOOKUPS)
def test_a_clique_outside_the_core_is_found(monkeypatch, lookup):
    monkeypatch.setitem(BUDGETS, "normal", BUDGETS["normal"]._replace(clique_searchers=2))
    graph = nx.disjoint_union_all(
        [
            nx.complete_bipartite_graph(40, 40),
            nx.circulant_graph(3000, [1, 3, 5, 7, 9]),
            nx.complete_graph(9),
        ]
    )
    result = Colored(graph, local_space=2_000, lookup=lookup)
    assert [entry["clique"] for entry in result.rounds if entry["kind"] == "clique"] == [9]
    assert result.clique == list(range(3080, 3089))
    assert result.count == 9


def test_bipartite_and_odd_cores_are_solved():
    bipartite, odd = Colored(nx.complete_bipartite_graph(9, 12)), Colored(nx.cycle_graph(9))
    assert (bipartite.count, bipartite.coloring.lower_bound) == (2, 2)
    assert (odd.count, odd.coloring.lower_bound, len(odd.clique)) == (3, 3, 2)


@pytest.mark.parametrize("space", [20, 10_000])
def test_a_beta_that_is_too_small_is_refused(space):
    with pytest.raises(
        OptionError, match=r"12 vertices and 66 edges .* minimum degree 11. beta=11"
    ):
        Colored(nx.lollipop_graph(12, 3), beta=4, local_space=space)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"color": Values()}, "conflicts"),
        ({"color": Values.constant(-1)}, "uncolored"),
        ({"palette_bound": 2}, "beyond the bound"),
        ({"clique": np.arange(8)}, "not adjacent"),
    ],
)
def test_the_check_catches_each_fault(fault, message):
    blocks, options, _ = load(nx.karate_club_graph(), local_space=20)
    with pytest.raises(VerificationError, match=message):
        check_coloring(blocks, replace(auto(blocks, options), **fault))
