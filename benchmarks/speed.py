"""The default algorithm against the floor and against its peers."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from benchmarks import peers
from benchmarks.harness import (
    DATA,
    MILLION,
    MODELS,
    Measurement,
    colored,
    graph,
    measure,
    on_one_core,
    side_by_side,
    table,
)

_COLUMNS = ["Time", "Ratio", "Colors", "Rounds", "Jobs", "Shuffle MB", "Driver MB", "Worker MB"]
_NETWORKX = """
import csv, sys
import networkx as nx
with open(sys.argv[1]) as source, open(sys.argv[2], "w") as target:
    rows = csv.reader(source)
    next(rows)
    graph = nx.Graph((src, dst) for src, dst in rows if src != dst)
    csv.writer(target).writerows(nx.greedy_color(graph, "smallest_last").items())
"""


def _cells(run: Measurement, unit: Measurement) -> list[Any]:
    ratio = f"{'over ' * (run.facts is None)}{run.seconds / unit.seconds:.2f}"
    memory = run.shuffle_mb, run.driver_mb, run.worker_mb
    return [run.time, ratio, run["num_colors"], run["rounds"], run.jobs, *memory]


def floor(spark: SparkSession, repeats: int) -> None:
    """Ten million edges against the floor, and against one tuned core."""

    def rows() -> Iterator[list[Any]]:
        for model in MODELS:
            edges = graph(spark, model, 10 * MILLION)
            works = {
                "floor": partial(peers.floor, edges),
                "auto": partial(colored, edges, engine="auto"),
                "spark": partial(colored, edges),
                "join": partial(colored, edges, lookup="join"),
                "effort low": partial(colored, edges, effort="low"),
                "one core": partial(on_one_core, model, 10 * MILLION),
            }
            runs = side_by_side(spark, works, repeats)
            yield from ([model, name, *_cells(run, runs["floor"])] for name, run in runs.items())

    table("Ten million edges", ["Graph", "Method", *_COLUMNS], rows())


def _faster_library(spark: SparkSession, edges: DataFrame) -> dict[str, Callable[[], Any]]:
    """Try collecting with each library once, and return the contender that was faster."""
    works = {
        f"collect, {library}": partial(peers.collect_and_color, edges, library)
        for library in ("igraph", "rustworkx")
    }
    trials = side_by_side(spark, works, 1)
    name = min(trials, key=lambda name: trials[name].seconds)
    return {name: works[name]}


def crossover(spark: SparkSession, repeats: int) -> None:
    """Smaller Chung-Lu DataFrames, against the floor and against collecting them."""

    def rows() -> Iterator[list[Any]]:
        for size in MILLION // 100, MILLION // 10, MILLION, 3 * MILLION:
            edges = graph(spark, "chung-lu", size)
            ours = partial(colored, edges, engine="auto")
            works = {"floor": partial(peers.floor, edges), "auto": ours}
            runs = side_by_side(spark, works | _faster_library(spark, edges), repeats)
            floor, run, peer = runs.values()
            cells = [f"{run.seconds:.2f} s", f"{run.seconds / floor.seconds:.1f}", run.jobs]
            yield [size, *cells, run["num_colors"], f"{peer.seconds:.2f} s", peer["num_colors"]]

    table("Crossover", ["Edges", "Time", "Floors", "Jobs", "Colors", "Collect", "Colors"], rows())


def startup(repeats: int) -> None:
    """The whole command on a CSV file, against a NetworkX script that colors smallest-last."""
    command, colors = [sys.executable, "-m", "sparsecolor"], DATA / "colors.csv"
    cache = DATA / f"kernels-{time.time_ns()}"
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "NUMBA_CACHE_DIR": str(cache)}

    def seconds(*arguments: Any) -> float:
        colors.unlink(missing_ok=True)
        start = time.perf_counter()
        subprocess.run(arguments, capture_output=True, check=True, env=environment)
        return time.perf_counter() - start

    def rows() -> Iterator[list[Any]]:
        for size in MILLION // 10, MILLION:
            edges = DATA / f"chung-lu-{size}.csv"
            if not edges.exists():
                seconds(*command, "generate", "chung-lu", "--edges", str(size), "-o", edges)
            ours = partial(seconds, *command, "color", edges, "-o", colors)
            peer = partial(seconds, sys.executable, "-c", _NETWORKX, edges, colors)
            first, turns = ours(), [(ours(), peer()) for _ in range(repeats)]
            warm, theirs = map(statistics.median, zip(*turns, strict=True))
            times = (f"{each:.1f} s" for each in (first, warm, theirs))
            yield [size, *times, f"{warm / theirs:.2f}"]

    table("The command", ["Edges", "First run", "Later runs", "NetworkX", "Ratio"], rows())


def strings(spark: SparkSession, repeats: int) -> None:
    """Ten million edges with string ids, against their own floor."""

    def rows() -> Iterator[list[Any]]:
        for model in MODELS:
            edges = graph(spark, model, 10 * MILLION, strings=True)
            works = {
                "floor": partial(peers.floor, edges),
                "spark": partial(colored, edges),
            }
            runs = side_by_side(spark, works, repeats)
            yield from ([model, name, *_cells(run, runs["floor"])] for name, run in runs.items())

    table("Ten million edges, string ids", ["Graph", "Method", *_COLUMNS], rows())


def spark_peers(spark: SparkSession, repeats: int) -> None:
    """A million edges against Jones-Plassmann and GraphFrames, cut off after five minutes."""
    edges = graph(spark, "chung-lu", MILLION)
    works = {"sparsecolor": partial(colored, edges, local_space=100_000)}
    (ours,) = side_by_side(spark, works, repeats).values()

    def rows() -> Iterator[list[Any]]:
        yield ["sparsecolor", *_cells(ours, ours)]
        # As anyone would on two cores, so that the peers do not pay for 200 tasks a stage.
        spark.conf.set("spark.sql.shuffle.partitions", spark.sparkContext.defaultParallelism)
        for name, peer in (
            ("Jones-Plassmann", peers.jones_plassmann),
            ("GraphFrames Pregel", peers.graphframes_pregel),
        ):
            yield [name, *_cells(measure(spark, partial(peer, edges), 300), ours)]
        spark.conf.unset("spark.sql.shuffle.partitions")

    table("One million Chung-Lu edges", ["Method", *_COLUMNS], rows())
