"""`num_colors` and `forbidden`, through the public functions."""

import random
from collections import Counter

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparsecolor as sc
from sparsecolor.cli import main
from sparsecolor.coloring.constraints import anchors
from tests.graphs import LOOKUPS, assert_proper, graphs, public, seeds
from tests.public_graphs import needs_public_graphs

spaces = st.sampled_from([40, 90, 10**6])


def some_forbidden(ids, colors, count, seed=0):
    rng = random.Random(seed)
    return {id_: rng.randrange(colors) for id_ in rng.sample(sorted(ids), min(count, len(ids)))}


def assert_fits(result, count, forbidden):
    colors = result.to_dict()
    assert result.class_sizes == Counter(colors.values())
    assert count is None or sorted(result.class_sizes) == list(range(count))
    assert not forbidden.items() & colors.items()
    return colors


@settings(max_examples=8)
@given(graphs.filter(lambda graph: len(graph) > 1), seeds, spaces, st.integers(2, 30))
def test_exactly_so_many_colors_and_no_forbidden_one(graph, seed, space, spare):
    count = min(sc.color(graph, local_space=space).num_colors + spare, len(graph))
    forbidden = some_forbidden(graph, count, len(graph) // 4, seed)
    options = {"num_colors": count, "forbidden": forbidden, "local_space": space}
    one, other = (sc.color(graph, lookup=lookup, **options) for lookup in LOOKUPS)
    assert_proper(graph, assert_fits(one, count, forbidden))
    assert one.to_dict() == other.to_dict()


@pytest.mark.parametrize(("load", "space"), [(5, 10**6), (5, 150), (100, 150)])
def test_items_are_spread_whether_or_not_their_pairs_are_listed(load, space):
    rng = random.Random(0)
    uses = [(f"e{i}", room) for i in range(400) for room in (i // load, 400 + rng.randrange(200))]
    table = pd.DataFrame([*uses, ("idle", None)], columns=["item", "resource"])
    count = sc.color_conflicts(table, local_space=space).num_colors + 2
    forbidden = some_forbidden(set(table["item"]), count, 150)
    result = sc.color_conflicts(table, num_colors=count, forbidden=forbidden, local_space=space)
    assert_fits(result, count, forbidden)
    assert sc.verify(table, result, forbidden=forbidden).ok
    assert max(result.class_sizes.values()) <= 1.1 * 401 / count + 1


@needs_public_graphs
@pytest.mark.parametrize(("name", "space"), [("power.graph", 700), ("polblogs.graph", 10**6)])
def test_no_class_is_a_tenth_above_the_mean(name, space):
    graph = public(name)
    count = sc.color(graph, local_space=space).num_colors + 2
    forbidden = some_forbidden(graph, count, 20)
    result = sc.color(graph, num_colors=count, forbidden=forbidden, local_space=space)
    assert_fits(result, count, forbidden)
    assert max(result.class_sizes.values()) <= 1.1 * len(graph) / count


@pytest.mark.parametrize("space", [100, 10**6])
def test_the_classes_beside_that_of_a_hub_are_even(space):
    sizes = sorted(
        sc.color(nx.star_graph(900), num_colors=4, local_space=space).class_sizes.values()
    )
    assert sizes[0] == 1 and sizes[-1] <= 306


@pytest.mark.parametrize("space", [60, 10**6])
def test_classes_trade_colors_where_no_vertex_can_move_alone(space):
    graph = nx.grid_2d_graph(12, 12)
    for color in 0, 1:
        result = sc.color(graph, num_colors=2, forbidden={(0, 0): color}, local_space=space)
        assert result.to_dict()[0, 0] == 1 - color


def test_lists_of_allowed_colors_are_met():
    graph, rng = nx.gnp_random_graph(80, 0.15, 1), random.Random(1)
    hidden = nx.greedy_color(graph)
    count = max(hidden.values()) + 1
    forbidden = {v: rng.sample(sorted(set(range(count)) - {hidden[v]}), count - 3) for v in graph}
    colors = sc.color(graph, num_colors=count, forbidden=forbidden).to_dict()
    assert_proper(graph, colors)
    assert not any(colors[v] in forbidden[v] for v in graph)


def test_forbidden_alone_keeps_the_colors_few_and_low():
    path = nx.path_graph(9)
    result = sc.color(path, forbidden={v: [0, 1000] for v in path}, balance=True)
    assert sorted(result.class_sizes) == [1, 2]
    edges = sc.color_edges(path, forbidden={(1, 0): [0, 1]}).to_dict()
    assert edges[0, 1] > 1
    assert sc.color(path, distance=2, num_colors=4, forbidden={4: [0, 1, 2]}).to_dict()[4] == 3


def test_a_slot_that_is_closed_to_all_stays_empty():
    cycle = nx.cycle_graph(12)
    with pytest.warns(sc.SparseColorWarning, match=r"colors \[1\] are forbidden to all"):
        result = sc.color(cycle, num_colors=4, forbidden=dict.fromkeys(cycle, 1))
    assert result.class_sizes == {0: 4, 2: 4, 3: 4}


@pytest.mark.parametrize("engine", ["local", "spark"])
def test_the_highest_colors_can_be_forbidden(spark, engine):
    top = 2**31 - 1
    given, forbidden = {0: top, 1: top - 1}, {2: [top], 3: [top - 1, top], 4: [top - 1]}
    graph = nx.empty_graph(5)
    result = sc.color(graph, precolored=given, forbidden=forbidden, engine=engine)
    colors = result.to_dict()
    assert (colors[0], colors[1]) == (top, top - 1)
    assert all(colors[vertex] not in forbidden[vertex] for vertex in forbidden)


def test_an_id_that_the_graph_lacks_is_named():
    with pytest.warns(sc.SparseColorWarning, match="lacks, such as 'algebar'"):
        result = sc.color([("algebra", "logic")], forbidden={"algebar": 0})
    assert set(result.to_dict()) == {"algebra", "logic"}


@pytest.mark.parametrize("space", [16, 10**6])
def test_precolored_stays_and_previous_gives_way_only_where_it_must(space):
    path, options = nx.path_graph(60), {"num_colors": 4, "local_space": space}
    result = sc.color(path, precolored={0: 3, 30: 3}, forbidden={1: [0, 1]}, **options)
    colors = result.to_dict()
    assert (colors[0], colors[1], colors[30]) == (3, 2, 3)
    again = sc.color(path, previous=colors | {50: 9}, forbidden={0: 3}, **options)
    assert {v for v, color in again.to_dict().items() if color != colors[v]} <= {0, 50}
    assert again.to_dict()[0] != 3 and again.report.details["changed"] == 2


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.complete_graph(5), {"num_colors": 4}, "is proved impossible.*least 5.*found are 5"),
        (nx.mycielski_graph(5), {"num_colors": 4}, "not proved impossible.*found are 5"),
        (nx.path_graph(3), {"num_colors": 4}, "is proved impossible: there are only 3"),
        (nx.path_graph(3), {"num_colors": 2, "forbidden": {0: [0, 1]}}, "is proved.*to 1 vert"),
        (nx.path_graph(3), {"num_colors": 2, "forbidden": {0: 0, 1: 0}}, "not proved.*are 3"),
        (nx.path_graph(3), {"num_colors": 3, "precolored": {0: 0, 2: 0}}, "the best uses 2"),
        (nx.path_graph(3), {"num_colors": 2, "precolored": {0: 2}}, "run from 0 to 1"),
        (nx.path_graph(3), {"precolored": {2: 1}, "forbidden": {2: 1}}, "to them, such as 2"),
        (nx.path_graph(3), {"forbidden": {2: -1}}, "negative"),
        (nx.path_graph(3), {"forbidden": {2: 1}, "algorithm": "linear"}, "cannot be honored"),
    ],
)
def test_what_cannot_be_had_is_explained(graph, options, message):
    with pytest.raises(sc.SparseColorError, match=message):
        sc.color(graph, **options)


def test_the_check_rejects_a_forbidden_color(monkeypatch):
    monkeypatch.setattr(anchors.Anchored, "even_out", lambda self, *_: self.image.labels)
    with pytest.raises(sc.VerificationError, match="1 forbidden colors"):
        sc.color(nx.path_graph(3), num_colors=3, forbidden={1: 2})


def test_the_command_colors_and_verifies(tmp_path, capfd):
    edges, closed, out = (tmp_path / f"{name}.csv" for name in ("edges", "closed", "out"))
    edges.write_text("src,dst\na,b\nb,c\nc,d\n")
    closed.write_text("id,color\na,0\na,1\n")
    main(f"color {edges} --num-colors 3 --forbidden {closed} -o {out}".split())
    colors = pd.read_csv(out, index_col="id")["color"]
    assert colors["a"] == 2 and set(colors) == {0, 1, 2}
    main(f"verify {edges} {out} --forbidden {closed}".split())
    with pytest.raises(SystemExit, match="1"):
        main(f"verify {edges} {out} --forbidden {out}".split())
    assert "forbidden: 4, such as (id, color) ('a', 2)" in capfd.readouterr().err


def test_the_exams_fit_the_week():
    from examples import exams

    timetable, enrollments, closed = exams.run()
    assert not enrollments.merge(timetable).duplicated(["student", "slot"]).any()
    assert timetable.merge(closed).empty and len(closed) > 0
    sizes = timetable["slot"].value_counts()
    assert len(sizes) == len(exams.SLOTS) and sizes.max() - sizes.min() <= 1
