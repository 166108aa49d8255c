"""`precolored`, `previous` and `balance`."""

import random
from collections import Counter

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparsecolor as sc
from sparsecolor import InputError
from tests.graphs import LOOKUPS, assert_proper, graphs, public, seeds, small_spaces
from tests.public_graphs import needs_public_graphs
from tests.simulation import Colored

spaces, lookups = small_spaces | st.just(10**6), st.sampled_from(LOOKUPS)


@given(graphs, seeds, spaces, lookups, st.booleans())
def test_precolored_is_kept_exactly(graph, seed, space, lookup, balance):
    rng, names = random.Random(seed), [3, 0, 70, 2**31 - 2, *range(100, 200)]
    fixed = {v: names[color] for v, color in nx.greedy_color(graph).items() if rng.random() < 0.4}
    result = Colored(graph, given=fixed, local_space=space, lookup=lookup, balance=balance)
    assert_proper(graph, result.colors)
    assert fixed.items() <= result.colors.items()
    assert result.coloring.lower_bound <= result.count
    assert max(result.colors.values(), default=0) < result.coloring.palette_bound


@pytest.mark.parametrize("space", [16, 1000])
def test_adjacent_precolored_vertices_are_named(space):
    with pytest.raises(InputError, match=r"1 conflicts.* such as 0 and 57"):
        Colored(nx.star_graph(80), given={0: 4, 57: 4, 3: 1}, local_space=space)


@given(graphs.filter(lambda graph: len(graph) > 3), seeds, spaces, lookups)
def test_previous_changes_one_end_of_each_new_conflict(graph, seed, space, lookup):
    rng, old, graph = random.Random(seed), nx.greedy_color(graph), graph.copy()
    graph.add_edges_from([rng.sample([*graph, 1000, 1001], 2) for _ in range(12)])
    graph.remove_node(rng.choice(list(old)))
    conflicts = [(u, v) for u, v in graph.edges if old.get(u, -1) == old.get(v, -2)]

    result = Colored(graph, given=old, repair=True, local_space=space, lookup=lookup)
    assert_proper(graph, result.colors)
    changed = {v for v in graph if v in old and result.colors[v] != old[v]}
    assert changed <= {end for edge in conflicts for end in edge}
    assert (
        result.details["changed"]
        == len(changed)
        <= len(conflicts)
        == result.details["new_conflicts"]
    )
    assert result.details["added"] == len(set(graph) - set(old))


@given(graphs.filter(len), spaces, lookups, st.sampled_from(["auto", "linear"]))
def test_balance_adds_no_color_and_grows_no_largest_class(graph, space, lookup, algorithm):
    plain, even = (
        Colored(graph, algorithm=algorithm, local_space=space, lookup=lookup, balance=flag)
        for flag in (False, True)
    )
    assert_proper(graph, even.colors)
    assert even.count == plain.count
    assert even.classes.sizes.max() <= plain.classes.sizes.max()
    assert even.classes.sizes.tolist() == [
        n for _, n in sorted(Counter(even.colors.values()).items())
    ]


@needs_public_graphs
@pytest.mark.parametrize("name", ["astro-ph.graph", "RO_edges.csv"])
@pytest.mark.parametrize("space", [12_000, 10**6])
def test_balanced_classes_are_within_a_tenth_of_the_mean(name, space):
    sizes = Colored(public(name), balance=True, local_space=space).classes.sizes
    assert sizes.max() <= 1.1 * sizes.mean()


def test_given_colors_are_used_before_any_other():
    path = nx.path_graph(10)
    assert set(sc.color(path, precolored={0: 5, 9: 7}).class_sizes) == {5, 7}
    edges = sc.color_edges(path, precolored={(0, 1): 5, (1, 2): 7})
    assert set(edges.class_sizes) == {5, 7}
    assert set(sc.color(nx.complete_graph(4), precolored={0: 1, 1: 9}).class_sizes) == {0, 1, 2, 9}


@pytest.mark.parametrize(("space", "lookup"), [(400, "join"), (400, "broadcast"), (2000, "auto")])
def test_more_given_colors_than_a_task_keeps_apart(space, lookup):
    graph = nx.wheel_graph(1000)
    fixed = {v: 2 * v for v in range(1, 1000) if v % 4}
    result = Colored(graph, given=fixed, local_space=space, lookup=lookup, balance=True)
    assert_proper(graph, result.colors)
    assert fixed.items() <= result.colors.items()
    assert result.count == len(fixed) + 1


def test_clashing_edges_are_named_as_the_caller_knows_them():
    with pytest.raises(InputError, match=r"such as \(1, 2\) and \(2, 3\)"):
        sc.color_edges([(1, 2), (2, 3)], precolored={(1, 2): 0, (3, 2): 0})
    with pytest.raises(InputError, match=r"more than one color, such as \(1, 2\)"):
        sc.color_edges([(1, 2), (2, 3)], precolored={(1, 2): 0, (2, 1): 1})
