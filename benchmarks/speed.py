"""The default algorithm against the floor and against its peers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from benchmarks import chart, peers
from benchmarks.harness import (
    DATA,
    MILLION,
    MODELS,
    Measurement,
    colored,
    graph,
    measure,
    side_by_side,
    table,
)

_COLUMNS = ["Time", "Ratio", "Colors", "Rounds", "Jobs", "Shuffle MB", "Driver MB", "Worker MB"]


def _cells(run: Measurement, unit: Measurement) -> list[Any]:
    ratio = f"{'over ' * (run.facts is None)}{run.seconds / unit.seconds:.1f}"
    memory = run.shuffle_mb, run.driver_mb, run.worker_mb
    return [run.time, ratio, run["num_colors"], run["rounds"], run.jobs, *memory]


def floor(spark: SparkSession, repeats: int) -> None:
    """Ten million edges against the floor, and against collecting them to the driver."""

    measured: dict[str, dict[str, Measurement]] = {}

    def rows() -> Iterator[list[Any]]:
        for model in MODELS:
            edges = graph(spark, model, 10 * MILLION)
            ours = partial(colored, edges, local_space=MILLION)
            works = {
                "floor": partial(peers.floor, edges),
                "auto": ours,
                "join": partial(ours, lookup="join"),
            }
            runs = side_by_side(spark, works, repeats)
            runs["effort low"] = measure(spark, partial(ours, effort="low"))
            measured[model] = runs
            yield from ([model, name, *_cells(run, runs["floor"])] for name, run in runs.items())
        # Last, since the driver does not give this memory back. The faster library goes on.
        libraries = ["igraph", "rustworkx"]
        for model in MODELS:
            edges = graph(spark, model, 10 * MILLION)
            for library in libraries:
                run = measure(spark, partial(peers.collect_and_color, edges, library))
                measured[model][f"collect, {library}"] = run
                yield [model, f"collect, {library}", *_cells(run, measured[model]["floor"])]
            libraries = [
                min(libraries, key=lambda name: measured[model][f"collect, {name}"].seconds)
            ]

    table("Ten million edges", ["Graph", "Method", *_COLUMNS], rows())
    seconds = {
        model: {n: run.seconds for n, run in runs.items()} for model, runs in measured.items()
    }
    chart.draw(seconds, DATA / "speed.png")


def strings(spark: SparkSession, repeats: int) -> None:
    """Ten million edges with string ids, against their own floor."""

    def rows() -> Iterator[list[Any]]:
        for model in MODELS:
            edges = graph(spark, model, 10 * MILLION, strings=True)
            works = {
                "floor": partial(peers.floor, edges),
                "auto": partial(colored, edges, local_space=MILLION),
            }
            runs = side_by_side(spark, works, repeats)
            yield from ([model, name, *_cells(run, runs["floor"])] for name, run in runs.items())

    table("Ten million edges, string ids", ["Graph", "Method", *_COLUMNS], rows())


def spark_peers(spark: SparkSession, repeats: int) -> None:
    """A million edges against Jones-Plassmann and GraphFrames, cut off at 22 times our time."""
    edges = graph(spark, "chung-lu", MILLION)
    works = {
        "sparsecolor": partial(colored, edges, local_space=100_000),
        "sparsecolor, default local_space": partial(colored, edges),
        "collect, igraph": partial(peers.collect_and_color, edges, "igraph"),
    }
    runs = side_by_side(spark, works, repeats)
    ours = runs["sparsecolor"]

    def rows() -> Iterator[list[Any]]:
        yield from ([name, *_cells(run, ours)] for name, run in runs.items())
        # As anyone would on two cores, so that the peers do not pay for 200 tasks a stage.
        spark.conf.set("spark.sql.shuffle.partitions", spark.sparkContext.defaultParallelism)
        for name, peer in (
            ("Jones-Plassmann", peers.jones_plassmann),
            ("GraphFrames Pregel", peers.graphframes_pregel),
        ):
            yield [name, *_cells(measure(spark, partial(peer, edges), 22 * ours.seconds), ours)]
        spark.conf.unset("spark.sql.shuffle.partitions")

    table("One million Chung-Lu edges", ["Method", *_COLUMNS], rows())
