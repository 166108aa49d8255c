"""Both engines give the very same results, and `auto` picks the one that the docs name."""

import random
import threading
from itertools import combinations
from unittest.mock import Mock

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparsecolor as sc
from sparsecolor import machine
from sparsecolor.coloring.auto import core
from sparsecolor.options import Options
from sparsecolor.run import placement
from tests.graphs import LOOKUPS, graphs, seeds

ENGINES = ("local", "spark")
THREADS = (1, 2, 8)
IDS = [int, str, lambda v: str(v).encode()]


def uses(graph):
    rows = [(v, list(graph[v])[:3]) for v in graph]
    return pd.DataFrame(rows, columns=["item", "resource"])


def rows(frame):
    return frame.dtypes, sorted(map(tuple, frame.collect()))


def facts(result):
    report = result.report.to_dict()
    for entry in report["rounds"]:
        del entry["seconds"]
    kept = {name: fact for name, fact in report.items() if name not in ("seconds", "options")}
    table = result.colors if isinstance(result, sc.ColoringResult) else result.forests()
    return kept | {"engine": None}, result.to_dict(), getattr(result, "clique", None), rows(table)


CALLS = {
    "color": lambda g, **how: sc.color(g, precolored=dict.fromkeys(list(g)[:1], 3), **how),
    "distance 2": lambda g, **how: sc.color(g, distance=2, **how),
    "color_edges": sc.color_edges,
    "color_conflicts": lambda g, **how: sc.color_conflicts(uses(g), **how),
    "partition": lambda g, **how: sc.partition(g, None, "auto", **how),
}


@pytest.mark.parametrize("is_split", [False, True], ids=["whole", "split"])
@pytest.mark.parametrize("call", CALLS)
def test_both_engines_give_the_same_result(spark, call, is_split):
    """Each case draws its own graph, type of id and lookup, as a run on Spark takes seconds."""
    rng = random.Random(f"{call} {is_split}")
    graph = nx.gnm_random_graph(rng.randint(25, 40), rng.randint(50, 60), rng)
    graph = nx.relabel_nodes(graph, rng.choice(IDS))
    space = {"color": 30, "partition": 30, "distance 2": 80}.get(call, 60) if is_split else None
    options = {"local_space": space, "lookup": rng.choice(LOOKUPS)}
    here, *threaded = (CALLS[call](graph, threads=count, **options) for count in THREADS)
    with CALLS[call](graph, engine="spark", **options) as there:
        assert (here.report.engine, there.report.engine) == ENGINES
        assert (here.report.blocks > 1) == is_split
        assert facts(here) == facts(there)
    for other in threaded:
        assert other.to_dict() == here.to_dict()


@pytest.mark.parametrize("lookup", LOOKUPS)
def test_threads_never_change_the_result(lookup):
    """The rows are more than one reader takes, and the tasks are long enough to overlap."""
    src, dst = (30_000 * np.random.default_rng(0).random((2, 150_000)) ** 4).astype(int)
    edges = pa.table({"src": src, "dst": dst}).filter(src != dst)
    options = {"local_space": 10_000, "lookup": lookup, "effort": "low"}
    one, *others = (sc.color(edges, threads=count, **options) for count in THREADS)
    assert one.report.hubs and len(edges) > 1 << 17
    for other in others:
        assert (other.to_dict(), other.clique) == (one.to_dict(), one.clique)


@pytest.mark.parametrize("algorithm", ["linear", "quadratic"])
def test_threads_share_broadcast_lists_without_harm(algorithm):
    graph = nx.barabasi_albert_graph(1_000, 3, seed=0)
    options = {"algorithm": algorithm, "local_space": 1_500, "lookup": "broadcast"}
    one, many = (sc.color(graph, threads=count, **options) for count in (1, 8))
    assert one.report.blocks > 1 and one.to_dict() == many.to_dict()


def test_by_default_long_tasks_get_every_core(monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 6)
    settings = {}, {"threads": 2}, {"local_space": 100}, {"local_space": 100, "threads": 2}
    assert [placement.threads_for(Options(**each)) for each in settings] == [6, 2, 1, 2]


@pytest.mark.parametrize("lookup", LOOKUPS)
@pytest.mark.parametrize("local_space", [None, 60])
def test_high_effort_runs_on_threads_and_gives_the_same_result(monkeypatch, local_space, lookup):
    graph, seen, solve = nx.triangular_lattice_graph(12, 20), [], core.solve_core

    def watched(*arguments):
        seen.append(threading.current_thread() is threading.main_thread())
        return solve(*arguments)

    def color_on(cores):
        seen.clear()
        monkeypatch.setattr(pa, "cpu_count", lambda: cores)
        colors = sc.color(graph, effort="high", local_space=local_space, lookup=lookup).to_dict()
        assert set(seen) == {cores == 1}
        return colors

    graph.add_edges_from(combinations(list(graph)[:6], 2))
    monkeypatch.setattr(core, "solve_core", watched)
    assert color_on(4) == color_on(1)


def random_values(keys, rng):
    """Some keys have no value, a null or a negative one, or two."""
    chosen = [rng.choice(keys) for _ in range(len(keys))]
    return [(*key, rng.choice([0, 0, 1, 1, 2, -1, None])) for key in chosen]


@pytest.mark.parametrize("kind", ["vertices", "distance 2", "edges", "conflicts", "partition"])
def test_both_engines_find_the_same_faults(spark, kind):
    rng = random.Random(kind)
    graph = nx.relabel_nodes(nx.gnm_random_graph(25, 50, rng), rng.choice(IDS[:2]))
    keys = ["src", "dst"] if kind == "edges" else ["id"]
    things = list(graph.to_directed().edges) if kind == "edges" else [(v,) for v in graph]
    value = "layer" if kind == "partition" else "color"
    values = pd.DataFrame(random_values(things, rng), columns=[*keys, value])

    def check(engine):
        if kind == "partition":
            return sc.verify_partition(graph, values, 2, engine=engine)
        if kind == "conflicts":
            return sc.verify(uses(graph), values, item="item", engine=engine)
        return sc.verify(graph, values, distance=1 + (kind == "distance 2"), engine=engine)

    here, there = map(check, ENGINES)
    assert here.counts == there.counts and all(here.counts.values())
    first = next(iter(here.counts))
    assert here.examples(first, 1000) == there.examples(first, 1000)


@given(graphs, seeds, st.sampled_from([1, 2]))
def test_the_check_in_the_process_agrees_with_the_definition(graph, seed, distance):
    rng = random.Random(seed)
    proper = nx.greedy_color(square := nx.power(graph, distance))
    colors = {v: rng.randrange(3) if rng.random() < 0.05 else c for v, c in proper.items()}
    clashes = [
        (u, v) for u, v in combinations(graph, 2) if v in square[u] and colors[u] == colors[v]
    ]
    check = sc.verify(graph, colors, distance=distance)
    assert check.ok == (not clashes)
    assert {(row["src"], row["dst"]) for row in check.examples("conflicts", 999)} <= set(clashes)


@given(graphs, seeds)
def test_the_checks_of_edges_and_layers_agree_with_their_definitions(graph, seed):
    rng = random.Random(seed)
    colors = {edge[:: rng.choice([1, -1])]: rng.randrange(12) for edge in graph.edges}
    clashes = any(set(a) & set(b) and colors[a] == colors[b] for a, b in combinations(colors, 2))
    assert not colors or sc.verify(graph, colors).ok == (not clashes)

    layers = {v: rng.randrange(3) for v in graph}
    upward = {v: sum(layers[u] >= layers[v] for u in graph[v]) for v in sorted(graph)}
    overfull = [{"id": v, "neighbors": count} for v, count in upward.items() if count > 2]
    assert sc.verify_partition(graph, layers, 2).examples("overfull", 999) == overfull


def color_and_count_jobs(spark, edges):
    tracker = spark.sparkContext.statusTracker()
    before = set(tracker.getJobIdsForGroup())
    result = sc.color(edges)
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    return result, len(set(tracker.getJobIdsForGroup()) - before)


def test_auto_finishes_a_small_dataframe_on_the_driver(spark, monkeypatch, tmp_path):
    graph = nx.karate_club_graph()
    expected = sc.color(graph).to_dict()
    of_unknown_size = spark.createDataFrame(list(graph.edges), "src long, dst long")
    of_unknown_size.write.parquet(str(tmp_path / "edges"))
    for edges, most in (spark.read.parquet(str(tmp_path / "edges")), 1), (of_unknown_size, 2):
        result, jobs = color_and_count_jobs(spark, edges)
        assert (result.report.engine, jobs) == ("local", most)
        assert dict(result.colors.collect()) == expected
    with sc.color(of_unknown_size, effort="high") as side_by_side:
        assert side_by_side.report.engine == "spark"
    monkeypatch.setattr(machine, "memory", lambda: 1_000)
    with sc.color(of_unknown_size) as large:
        assert (large.report.engine, large.to_dict()) == ("spark", expected)


def test_in_local_mode_the_driver_takes_a_split_graph_unless_tasks_must_be_bounded(
    spark, monkeypatch
):
    def suits(megabytes=20, **options):
        stats = Mock(bytes_read=megabytes << 20, layout=Mock(blocks=4))
        return placement._suits_driver(spark, stats, Options(**options))

    assert suits()
    assert not (suits(megabytes=1_000) or suits(lookup="join") or suits(local_space=500_000))
    monkeypatch.setattr(placement.session, "is_local", lambda _: False)
    assert not suits()


def test_a_dataframe_that_is_larger_than_its_plan_says_is_colored_whole(spark, monkeypatch):
    monkeypatch.setattr(placement, "GLANCE_BYTES", 1000)
    star = spark.range(1).selectExpr("id AS src", "explode(sequence(1L, 500L)) AS dst")
    result, jobs = color_and_count_jobs(spark, star)
    assert (result.report.edges, jobs) == (500, 3)


def test_what_asks_for_spark(monkeypatch, tmp_path):
    table = sc.Graph(pa.table({"src": [1], "dst": [2]}))
    assert placement.stays_local("auto", table.edge_frame)
    monkeypatch.setenv("PYSPARK_GATEWAY_PORT", "1")
    assert not placement.stays_local("auto", table.edge_frame)
    assert placement.stays_local("local", table.edge_frame)
    with pytest.raises(sc.OptionError, match="work_dir"):
        sc.color(table, engine="local", work_dir=tmp_path)
