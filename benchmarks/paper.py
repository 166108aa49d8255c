"""The paper's algorithms and its partition, beside the default."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

import sparsecolor as sc
from benchmarks.harness import MILLION, PUBLIC_GRAPHS, colored, facts_of, graph, measure, table
from sparsecolor.options import CHOICES


def algorithms(spark: SparkSession, repeats: int) -> None:
    """All six algorithms, on two real graphs and at one and ten million edges."""
    inputs = [
        (name, sc.read_graph(spark, PUBLIC_GRAPHS / name), 100_000)
        for name in ("git_edges.csv", "RO_edges.csv")
        if PUBLIC_GRAPHS.is_dir()
    ]
    inputs += [
        (f"chung-lu {n}M", graph(spark, "chung-lu", n * MILLION), n * 100_000) for n in (1, 10)
    ]

    def rows() -> Iterator[list[Any]]:
        for name, edges, space in inputs:
            for algorithm in CHOICES["algorithm"]:
                run = measure(
                    spark, partial(colored, edges, algorithm=algorithm, local_space=space)
                )
                yield [
                    name,
                    f"`{algorithm}`",
                    run["num_colors"],
                    run["palette_bound"],
                    run["rounds"],
                    run.time,
                ]

    table("Algorithms", ["Graph", "Algorithm", "Colors", "Bound", "Rounds", "Time"], rows())


def partitions(spark: SparkSession, repeats: int) -> None:
    """The LCA beside peeling, on a skewed graph and on a deep tree."""
    tree = spark.range(1, 3**12 // 2).selectExpr("id AS src", "(id - 1) DIV 3 AS dst")
    inputs = [
        ("chung-lu 10M", graph(spark, "chung-lu", 10 * MILLION), {"local_space": MILLION}),
        ("ternary tree", tree, {"local_space": 100_000, "beta": 2}),
    ]

    def rows() -> Iterator[list[Any]]:
        for name, edges, options in inputs:
            for lookup in "broadcast", "join":
                for method in "peel", "lca", "auto":
                    work = partial(
                        sc.partition, edges, partition_method=method, lookup=lookup, **options
                    )
                    run = measure(spark, lambda work=work: facts_of(work()), limit=120)
                    games = [entry for entry in run["entries"] if entry["kind"] == "lca"]
                    mean = max((entry["mean_queries"] for entry in games), default=0)
                    most = max((entry["max_queries"] for entry in games), default=0)
                    queries = f"{mean:,.0f} / {most:,}" if games else ""
                    # Reading, building the blocks and verifying are the same for all.
                    rounds = len(run["entries"][3:]) or ""
                    yield [
                        name,
                        lookup,
                        f"`{method}`",
                        run["beta"],
                        rounds,
                        run.jobs,
                        run.time,
                        queries,
                    ]

    header = ["Graph", "Lookup", "Method", "β", "Rounds", "Jobs", "Time", "Queries, mean / most"]
    table("Partitions", header, rows())
