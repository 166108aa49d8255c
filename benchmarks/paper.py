"""The paper's algorithms and its partition, beside the default."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pyspark.sql import DataFrame, SparkSession

import sparsecolor as sc
from benchmarks.harness import (
    MILLION,
    PUBLIC_GRAPHS,
    ROOT,
    colored,
    facts_of,
    graph,
    measure,
    side_by_side,
    table,
)
from sparsecolor.arrays.ids import mix
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.options import CHOICES

_SIZES = 10_000, 100_000, MILLION, 10 * MILLION
_LINES = {
    "Jones-Plassmann": ("Jones-Plassmann", "#e08a3c", "-"),
    "`peel`": ("Peeling, layers only", "#888888", "--"),
    "`lca`": ("The paper's layers only", "#1b6ca8", "--"),
    "`linear`": ("The paper's linear coloring", "#1b6ca8", "-"),
}


def algorithms(spark: SparkSession, repeats: int) -> None:
    """All six algorithms, on two real graphs and at one and ten million edges."""
    inputs = [
        (name, sc.read_graph(spark, PUBLIC_GRAPHS / name), 100_000)
        for name in ("git_edges.csv", "RO_edges.csv")
        if (PUBLIC_GRAPHS / name).exists()
    ]
    inputs += [
        (f"chung-lu {n}M", graph(spark, "chung-lu", n * MILLION), n * 100_000) for n in (1, 10)
    ]

    def rows() -> Iterator[list[Any]]:
        for name, edges, space in inputs:
            for algorithm in CHOICES["algorithm"]:
                options = {"algorithm": algorithm, "local_space": space, "engine": "spark"}
                run = measure(spark, partial(colored, edges, **options))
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
    """The LCA beside peeling at one β, on a skewed graph and on a deep tree."""
    inputs = [
        ("chung-lu 10M", graph(spark, "chung-lu", 10 * MILLION), {"beta": 130}),
        ("ternary tree", _tree(spark, 3**12 // 2 - 1), {"beta": 2, "local_space": 100_000}),
    ]

    def rows() -> Iterator[list[Any]]:
        for name, edges, options in inputs:
            for lookup in "broadcast", "join":
                for method in "peel", "lca", "auto":
                    work = partial(_partitioned, edges, method, lookup=lookup, **options)
                    run = measure(spark, work, limit=120)
                    # Reading, building the blocks and verifying are the same for all.
                    rounds = len(run["entries"][3:]) or ""
                    cells = [run["beta"], rounds, run.jobs, run.time, *_games(run["entries"])]
                    yield [name, lookup, f"`{method}`", *cells]

    header = ["Graph", "Lookup", "Method", "β", "Rounds", "Jobs", "Time"]
    table("Partitions", [*header, "Queries, mean / most", "Games cut, all / worst round"], rows())


def deep_trees(spark: SparkSession, repeats: int) -> None:
    """The LCA at its default depth and at 3, on complete ternary trees."""

    def rows() -> Iterator[list[Any]]:
        for levels in 8, 11, 14:
            edges = _tree(spark, 3**levels // 2 - 1)
            works = {
                str(depth): partial(_partitioned, edges, "lca", beta=2, depth=depth)
                for depth in (None, 3)
            }
            runs = side_by_side(spark, works, repeats).values()
            yield [levels, *(f"{_count(run['entries'], 'lca')} in {run.time}" for run in runs)]

    table("Deep trees", ["Levels", "`lca` rounds, default depth", "`depth=3`"], rows())


def paper_rounds(spark: SparkSession, repeats: int) -> None:
    """Each theorem's rounds as the graph grows, with local_space = m^0.7, and their chart."""
    families = {
        "Ternary tree": partial(_tree, spark),
        "Chung-Lu": partial(graph, spark, "chung-lu"),
    }
    counts = {
        name: [_count_rounds(make(size).toPandas(), size) for size in _SIZES]
        for name, make in families.items()
    }
    _show_rounds(counts)


def round_costs(spark: SparkSession, repeats: int) -> None:
    """The Spark jobs of each kind of round under both lookups, on a graph in a few blocks."""
    edges, store = graph(spark, "forests", 100_000), spark.sparkContext._jsc.sc().statusStore()
    options = {"local_space": 25_000, "engine": "spark", "arboricity": 3}

    def jobs_by_kind(lookup: str) -> dict[str, str]:
        jobs: dict[str, list[int]] = {}
        for more in (
            {"algorithm": "linear"},
            {"algorithm": "superlinear", "partition_method": "peel"},
        ):
            run = measure(spark, partial(colored, edges, lookup=lookup, **options, **more))
            newest = store.jobsList(None)
            names = (str(newest.apply(index).description()) for index in range(run.jobs))
            counts = Counter(
                match[1] for name in names if (match := re.search(r"round (\d+)", name))
            )
            for number, entry in list(enumerate(run["entries"], 1))[2:-1]:
                jobs.setdefault(entry["kind"], []).append(counts[str(number)])
        return {kind: ", ".join(map(str, counts)) for kind, counts in jobs.items()}

    broadcast, join = jobs_by_kind("broadcast"), jobs_by_kind("join")
    rows = ([f"`{kind}`", broadcast[kind], join[kind]] for kind in join)
    table("Spark jobs of each round", ["Round", "By broadcast", "By join"], rows)


def _count_rounds(edges: pd.DataFrame, size: int) -> dict[str, int]:
    """Leave out reading, building and verifying. The largest size runs only what is charted."""
    options = {"local_space": round(size**0.7), "engine": "local", "lookup": "broadcast"}
    linear = colored(edges, algorithm="linear", **options)["entries"]
    counts = {
        "Jones-Plassmann": _jones_plassmann_rounds(edges),
        "`peel`": _partitioned(edges, "peel", **options)["rounds"] - 3,
        **{f"`{kind}`": _count(linear, kind) for kind in ("lca", "linial", "halve", "recolor")},
        "`linear`": len(linear) - 3,
    }
    for algorithm in CHOICES["algorithm"][2:] if size < _SIZES[-1] else ():
        counts[f"`{algorithm}`"] = colored(edges, algorithm=algorithm, **options)["rounds"] - 3
    return counts


def _jones_plassmann_rounds(edges: pd.DataFrame) -> int:
    """Largest degree first, with ties by hash: a round for each vertex of the longest chain."""
    ends = np.sort(edges.query("src != dst").to_numpy(np.int64), axis=1)
    ends = np.divmod(pd.unique(ends[:, 0] << 32 | ends[:, 1]), 1 << 32)
    degrees = np.bincount(np.concatenate(ends))
    rank = np.argsort(np.lexsort((mix(np.arange(len(degrees))), -degrees)))
    first, second = rank[ends[0]], rank[ends[1]]
    arcs = np.sort(np.maximum(first, second) << 32 | np.minimum(first, second))
    return _longest_chain(arcs, np.ones_like(degrees))


@kernel
def _longest_chain(arcs: Array, rounds: Array) -> int:
    for arc in arcs:
        rounds[arc >> 32] = max(rounds[arc >> 32], rounds[arc & 0xFFFFFFFF] + 1)
    return rounds.max()


def _show_rounds(counts: dict[str, list[dict[str, int]]]) -> None:
    rows = (
        [
            method,
            *(", ".join(str(at[method]) for at in row if method in at) for row in counts.values()),
        ]
        for method in next(iter(counts.values()))[0]
    )
    table("Rounds at 10⁴, 10⁵, 10⁶ and 10⁷ edges", ["Method", *counts], rows)
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    for axes, (name, row) in zip(figure.subplots(1, 2, sharey=True), counts.items(), strict=True):
        for method, (label, color, style) in _LINES.items():
            axes.loglog(
                _SIZES, [at[method] for at in row], "o" + style, color=color, label=label, ms=4
            )
        axes.set(title=name, xlabel="edges")
        axes.yaxis.set_major_formatter("{x:.0f}")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set(ylabel="rounds", yticks=[3, 10, 30, 100, 300])
    figure.axes[0].legend(frameon=False, fontsize=8.5)
    figure.savefig(ROOT / "docs" / "paper_rounds.png", dpi=110)


def _tree(spark: SparkSession, edges: int) -> DataFrame:
    """A ternary tree that is filled level by level."""
    return spark.range(1, edges + 1).selectExpr("id AS src", "(id - 1) DIV 3 AS dst")


def _partitioned(edges: Any, method: Any, **options: Any) -> dict[str, Any]:
    return facts_of(sc.partition(edges, partition_method=method, **{"engine": "spark"} | options))


def _count(entries: list[dict[str, Any]], kind: str) -> int:
    return sum(entry["kind"] == kind for entry in entries)


def _games(entries: list[dict[str, Any]]) -> list[str]:
    """Describe the queries and the games cut. Each vertex that a round starts with plays."""
    rounds = [(old["vertices"], new) for old, new in pairwise(entries) if new["kind"] == "lca"]
    if not rounds:
        return ["", ""]
    mean, most = (max(new[key] for _, new in rounds) for key in ("mean_queries", "max_queries"))
    cut = sum(new["games_cut"] for _, new in rounds) / sum(games for games, _ in rounds)
    worst = max(new["games_cut"] / games for games, new in rounds)
    return [f"{mean:,.0f} / {most:,}", f"{cut:.2%} / {worst:.0%}"]
