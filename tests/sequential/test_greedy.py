from itertools import count

import numpy as np
import pytest
from hypothesis import given, strategies

from sparsecolor.sequential.greedy import count_blocked, dsatur, first_fit
from tests.sequential.sample_graphs import (
    from_edges,
    is_proper,
    pack_blocked,
    random_blocked,
    random_graph,
    rows_of,
    small_graphs,
    triangulated_grid,
)


def smallest_free(taken):
    return next(color for color in count() if color not in taken)


def slow_first_fit(rows, order, blocked):
    colors = [-1] * len(rows)
    for vertex in order:
        colors[vertex] = smallest_free(blocked[vertex] | {colors[u] for u in rows[vertex]})
    return colors


def slow_dsatur(rows, blocked):
    forbidden = [set(colors) for colors in blocked]
    colors = [-1] * len(rows)
    while -1 in colors:
        vertex = max(
            (v for v, color in enumerate(colors) if color < 0),
            key=lambda v: (len(forbidden[v]), len(rows[v]) + len(blocked[v]), -v),
        )
        colors[vertex] = smallest_free(forbidden[vertex])
        for neighbor in rows[vertex]:
            forbidden[neighbor].add(colors[vertex])
    return colors


@given(small_graphs(), strategies.integers(0, 2), strategies.sampled_from([0.3, 0.98, 1.0]))
def test_first_fit_equals_the_obvious_version(graph, words, share):
    blocked = random_blocked(graph.size, 64 * words, share)
    order = np.random.default_rng(0).permutation(graph.size)
    colors = first_fit(*graph, order, pack_blocked(blocked, words))
    assert colors.tolist() == slow_first_fit(rows_of(graph), order, blocked)


@given(small_graphs())
def test_first_fit_needs_only_the_earlier_neighbors(graph):
    arguments = np.arange(graph.size), graph.nothing_blocked()
    assert np.array_equal(
        first_fit(*graph.toward_earlier(), *arguments), first_fit(*graph, *arguments)
    )


@given(small_graphs(), strategies.sampled_from([(0, 0), (8, 1), (70, 2), (128, 3)]))
def test_dsatur_equals_the_obvious_one(graph, colors_and_words):
    palette, words = colors_and_words
    blocked = random_blocked(graph.size, palette, 0.9)
    colors = dsatur(*graph, pack_blocked(blocked, words))
    assert colors.tolist() == slow_dsatur(rows_of(graph), blocked)


def test_dsatur_equals_the_obvious_one_with_many_colors():
    graph = random_graph(200, 0.95)
    colors = dsatur(*graph, graph.nothing_blocked())
    assert colors.max() >= 64
    assert colors.tolist() == slow_dsatur(rows_of(graph), [set()] * graph.size)


def test_leaves_of_a_large_clique_take_the_smallest_free_color():
    clique = np.argwhere(np.ones((150, 150)))
    graph = from_edges(300, np.vstack([clique, [(v, 150 + v) for v in range(150)]]))
    colors = dsatur(*graph, graph.nothing_blocked())
    assert colors.tolist() == [*range(150), 1] + [0] * 149


@pytest.mark.parametrize("words", [1, 2])
def test_colors_beyond_a_full_table_are_free(words):
    graph = from_edges(3, [(0, 1)])
    blocked = pack_blocked([range(64 * words)] * 3, words)
    assert count_blocked(blocked).tolist() == [64 * words] * 3
    assert (dsatur(*graph, blocked) - 64 * words).tolist() == [0, 1, 0]


def test_dsatur_finds_the_three_colors_of_a_triangulated_grid():
    graph = triangulated_grid(200)
    colors = dsatur(*graph, graph.nothing_blocked())
    assert is_proper(graph, colors)
    assert colors.max() == 2
