"""The public functions on Spark. The simulated cluster, tested in depth, is the oracle."""

import doctest
import gc
import json
import threading
import time
from itertools import combinations

import networkx as nx
import pandas as pd
import pytest
from chispa import assert_df_equality
from pyspark.sql import functions as F

import sparsecolor as sc
from sparsecolor import api
from sparsecolor.engine import batching
from sparsecolor.rounds import exchange
from tests.graphs import (
    ALGORITHMS,
    LOOKUPS,
    SPECIAL,
    assert_partition,
    assert_proper,
    edges_frame,
    skewed_graph,
)
from tests.simulation import Colored

GRAPH = nx.compose(nx.barabasi_albert_graph(70, 2, seed=0), nx.star_graph(60))
SPACE = 60


@pytest.mark.parametrize("lookup", LOOKUPS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_spark_gives_the_simulated_result(spark, algorithm, lookup):
    edges = edges_frame(spark, GRAPH)
    if lookup == "join":
        edges = edges.union(edges.select("dst", "src")).orderBy(F.rand(1)).repartition(7)
    with sc.color(edges, algorithm, local_space=SPACE, lookup=lookup) as result:
        assert result.to_dict() == Colored(GRAPH, algorithm=algorithm, local_space=SPACE).colors
    report = json.loads(json.dumps(result.report.to_dict()))
    assert (report["vertices"], report["edges"]) == (70, GRAPH.number_of_edges())
    assert report["hubs"] > 0 and report["largest_block"] < 2 * SPACE
    assert result.num_colors <= report["palette_bound"]
    assert all({"kind", "vertices", "edges", "seconds"} <= set(entry) for entry in report["rounds"])


@pytest.mark.parametrize(("lookup", "durable"), [("broadcast", True), ("join", False)])
@pytest.mark.slow
def test_restricted_blocks_give_the_simulated_result(spark, tmp_path, monkeypatch, lookup, durable):
    graph, kept = skewed_graph(), set(spark.sparkContext._jsc.getPersistentRDDs())
    graph.remove_nodes_from(list(nx.isolates(graph)))
    # Durable rounds are slow, and the blocks are restricted at any effort.
    options = {"local_space": 300, "effort": "low" if durable else "normal"}
    expected = Colored(graph, **options).colors
    monkeypatch.setattr(exchange, "_MANY_BLOCKS", 32)
    options["work_dir"] = tmp_path if durable else None
    with sc.color(edges_frame(spark, graph), lookup=lookup, **options) as result:
        assert result.report.blocks > 32
        assert result.to_dict() == expected
    assert set(spark.sparkContext._jsc.getPersistentRDDs()) <= kept


@pytest.mark.parametrize("name", ["empty", "lone vertex", "string ids", "extreme ids"])
def test_special_graphs(spark, name):
    with sc.color(SPECIAL[name], local_space=30, lookup="join", engine="spark") as result:
        assert_proper(SPECIAL[name], result.to_dict())
        assert result.optimal and len(result.clique) == result.num_colors


def test_ids_keep_their_type_and_loops_are_counted(spark):
    edges = spark.createDataFrame([(1, 2), (2, 1), (3, 3), (3, 3)], "`a b` short, `c.d` short")
    extra = spark.createDataFrame([(9,)], "id short")
    with pytest.warns(sc.SparseColorWarning, match="2 self-loops"):
        result = sc.color(edges, src="a b", dst="c.d", vertices=extra)
    assert result.colors.dtypes == [("id", "smallint"), ("color", "int")]
    assert (result.report.vertices, result.report.edges, result.report.self_loops) == (4, 1, 2)
    assert result.to_pandas()["id"].tolist() == [1, 2, 3, 9]
    assert [batch.count() for batch in result.batches()] == list(result.class_sizes.values())
    result.release()
    with pytest.raises(sc.SparseColorError, match="released"):
        result.to_dict()


@pytest.mark.parametrize(
    ("rows", "schema", "options", "message"),
    [
        ([(1, None), (None, 2), (1, 2)], "src long, dst long", {}, "2 rows have a null id"),
        ([(1, None), (1, 2)], "src long, dst long", {"distance": 2}, "1 rows have a null id"),
        ([(1, 1)], "src long, dst long", {"self_loops": "error"}, "1 self-loops"),
        ([(1, "a")], "src long, dst string", {}, "all integers or all strings"),
        ([(1.0, 2.0)], "src double, dst double", {}, "double"),
        ([(1, 2)], "a long, b long", {"src": "c", "dst": "b"}, "no column 'c'"),
        (
            [(1, 2)],
            "src long, dst long",
            {"precolored": pd.DataFrame({"id": [1], "color": [-1]})},
            "negative",
        ),
        (
            [(1, 2)],
            "src long, dst long",
            {"precolored": pd.DataFrame({"id": [1, 1], "color": [0, 1]})},
            "more than one",
        ),
        (
            [(1, 2)],
            "src long, dst long",
            {"previous": pd.DataFrame(), "algorithm": "linear"},
            "cannot be honored",
        ),
        ([(1, 2)], "src long, dst long", {"distance": 2, "beta": 3}, "cannot be honored"),
        ([(1, 2)], "src long, dst long", {"local_spaces": 9}, "Did you mean 'local_space'"),
    ],
)
def test_bad_input_names_its_cause(spark, rows, schema, options, message):
    with pytest.raises(sc.SparseColorError, match=message):
        sc.color(spark.createDataFrame(rows, schema), **options)


@pytest.mark.parametrize("engine", ["auto", "spark", "local"])
def test_the_input_is_read_once(spark, engine):
    reads = spark.sparkContext.accumulator(0)

    def counted(batches):
        for batch in batches:
            reads.add(len(batch))
            yield batch

    edges = edges_frame(spark, GRAPH)
    with sc.partition(edges.mapInArrow(counted, edges.schema), None, "auto", engine=engine) as part:
        assert part.orientation().count() == GRAPH.number_of_edges()
    assert reads.value == GRAPH.number_of_edges()


@pytest.mark.parametrize("lookup", LOOKUPS)
@pytest.mark.slow
def test_partition_orientation_and_forests(spark, lookup):
    with sc.partition(edges_frame(spark, GRAPH), local_space=SPACE, lookup=lookup) as part:
        assert_partition(GRAPH, part.to_dict(), part.beta)
        rows = part.forests().collect()
        if lookup == "join":
            assert sc.verify_partition(GRAPH, part).ok
            assert sc.verify_partition(GRAPH, part.layers, 2).counts["overfull"] > 0
    oriented = nx.DiGraph((row.src, row.dst) for row in rows)
    assert len(rows) == GRAPH.number_of_edges() and nx.utils.edges_equal(
        oriented.to_undirected().edges, GRAPH.edges
    )
    assert nx.is_directed_acyclic_graph(oriented)
    assert max(degree for _, degree in oriented.out_degree) <= part.beta
    for forest in {row.forest for row in rows}:
        assert forest < part.beta
        assert nx.is_forest(nx.Graph((row.src, row.dst) for row in rows if row.forest == forest))
    report = part.report.to_dict()
    assert (
        report["arboricity_lower_bound"] <= report["arboricity_upper_bound"] and report["guesses"]
    )
    assert any(entry.get("max_queries", 0) > 1 for entry in report["rounds"])


@pytest.mark.parametrize("engine", ["spark", "local"])
def test_verify_lists_each_fault(spark, engine):
    colors = spark.createDataFrame(
        [(0, 0), (1, 0), (2, 1), (2, 2), (3, None)], "id long, color int"
    )
    check = sc.verify(nx.path_graph(5), colors, engine=engine)
    assert not check.ok
    expected = spark.createDataFrame([(0, 1, 0)], "src long, dst long, color int")
    assert_df_equality(check.conflicts, expected, ignore_nullable=True)
    assert sorted(row.id for row in check.uncolored.collect()) == [3, 4]
    assert check.counts == {"conflicts": 1, "uncolored": 2, "inconsistent": 1}


def test_distance_two():
    graph = nx.disjoint_union(nx.karate_club_graph(), nx.empty_graph(1))
    with sc.color(graph, distance=2, local_space=60, lookup="join") as result:
        assert_proper(nx.power(graph, 2), result.to_dict())
        assert (result.report.vertices, result.report.edges, result.lower_bound) == (35, 78, 18)
        assert sc.verify(graph, result, distance=2).ok
    alternating = pd.DataFrame({"id": [0, 1, 2], "color": [0, 1, 0]})
    assert sc.verify(nx.path_graph(3), alternating, distance=2).counts["conflicts"] == 1


def test_edges_and_their_previous_colors():
    graph = nx.relabel_nodes(nx.petersen_graph(), lambda v: ":1"[v % 2] * v + "😀" * (v == 3))
    with sc.color_edges(graph) as result:
        colors = result.to_dict()
        assert set(colors) == {tuple(sorted(edge)) for edge in graph.edges}
        assert all(colors[a] != colors[b] for a, b in combinations(colors, 2) if set(a) & set(b))
        assert (result.num_colors, len(result.clique)) == (4, 3) and set(result.clique) < set(
            colors
        )
        graph.add_edge("", "new")
        assert sc.verify(graph, result).counts == {
            "conflicts": 0,
            "uncolored": 1,
            "inconsistent": 0,
        }
        with sc.color_edges(graph, previous=result) as later:
            assert colors.items() < later.to_dict().items()


def test_conflicts_with_fixed_colors():
    table = pd.DataFrame({"job": [1, 2, 3, 3, 4], "lock": ["a", "a", "a", "b", "b"]})
    fixed = pd.DataFrame({"id": [2, 9], "color": [7, 7]})
    with sc.color_conflicts(table, item="job", resource="lock", precolored=fixed) as result:
        colors = result.to_dict()
        assert (colors[2], colors[9], result.clique) == (7, 7, [1, 2, 3])
        moved = fixed.assign(color=[7, 8])
        check = sc.verify(table, result, item="job", resource="lock", precolored=moved)
        assert check.counts == {"conflicts": 0, "uncolored": 0, "inconsistent": 1}


def test_items_warn_of_a_game_option_and_refuse_a_partition():
    table = pd.DataFrame({"item": [1, 2], "resource": ["a", "a"]})
    with pytest.warns(sc.SparseColorWarning, match="depth has no effect"):
        assert sc.color_conflicts(table, depth=5).num_colors == 2
    with pytest.raises(sc.OptionError, match="partition_method='lca' cannot be honored"):
        sc.color_conflicts(table, depth=5, partition_method="lca")


def test_display_escapes_ids_and_plots():
    with sc.color(nx.complete_graph(["<b>", "&", "c"])) as result:
        assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
        assert "3 colors, optimal" in repr(result)
        assert len(result.plot().axes) == 3


def test_generated_graphs(spark):
    grid = nx.Graph(map(tuple, sc.generate(spark, "grid", 280).collect()))
    assert (len(grid), grid.number_of_edges(), max(nx.core_number(grid).values())) == (121, 320, 3)
    tree = nx.Graph(map(tuple, sc.generate(spark, "forests", 300, forests=1).collect()))
    assert nx.is_tree(tree) and len(tree) == 301
    for model in "chung-lu", "rmat":
        first, again, other = (
            sc.generate(spark, model, 5_000, seed=s).collect() for s in (1, 1, 2)
        )
        assert first == again != other
        assert max(degree for _, degree in nx.Graph(map(tuple, first)).degree) > 100


def test_the_docstring_examples(spark):
    outcome = doctest.testmod(api, extraglobs={"spark": spark})
    assert outcome.attempted and not outcome.failed


@pytest.mark.slow
def test_many_calls_leave_the_session_as_it_was(spark, monkeypatch):
    context, edges = spark.sparkContext, edges_frame(spark, nx.karate_club_graph())
    made, broadcast = [], context.broadcast
    monkeypatch.setattr(
        context, "broadcast", lambda value: made.append(broadcast(value)) or made[-1]
    )
    monkeypatch.setattr("sparsecolor.engine.resources._INLINE_BYTES", 0)
    context.setJobDescription("the caller's")

    def state():
        cached = spark._jsparkSession.sharedState().cacheManager().isEmpty()
        settings = dict(spark.sql("SET").collect())
        keys = "spark.job.description", *batching.for_input(edges, SPACE)
        local = list(map(context.getLocalProperty, keys))
        return cached, settings, local, context.getJobTags(), context.getCheckpointDir()

    before, kept = state(), set(context._jsc.getPersistentRDDs())
    for call in range(12):
        engine = "spark" if call < 8 else "auto"
        if call % 2:
            with pytest.raises(sc.OptionError, match="too small"):
                sc.partition(edges, 1, "peel", engine=engine)
        else:
            sc.color(edges, lookup=LOOKUPS[call % 4 // 2], engine=engine).release()
    gc.collect()
    assert state() == before
    assert set(context._jsc.getPersistentRDDs()) <= kept
    assert made and not any(variable._jbroadcast.isValid() for variable in made)
    context.setJobDescription(None)


def test_jobs_are_described_and_cancelled_on_an_interrupt(spark):
    from sparsecolor.spark.session import jobs

    def stall(batches):
        time.sleep(60)
        yield from batches

    context, failures = spark.sparkContext, []

    def run(tag):
        context.addJobTag(tag)
        try:
            spark.range(1, numPartitions=1).mapInArrow(stall, "id long").collect()
        except Exception as error:
            failures.append(str(error))

    with pytest.raises(KeyboardInterrupt), jobs(spark, "sparsecolor round 3: peel"):
        assert context.getLocalProperty("spark.job.description") == "sparsecolor round 3: peel"
        thread = threading.Thread(target=run, args=context.getJobTags())
        thread.start()
        while not context.statusTracker().getActiveJobsIds():
            time.sleep(0.05)
        raise KeyboardInterrupt
    thread.join()
    assert "cancel" in failures[0]
