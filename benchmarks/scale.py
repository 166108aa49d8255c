"""Growth: in edges, in degree, in cores, and down to a small file."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import psutil
from pyspark.sql import SparkSession

import sparsecolor as sc
from benchmarks.harness import (
    DATA,
    MILLION,
    ROOT,
    Measurement,
    colored,
    facts_of,
    graph,
    measure,
    side_by_side,
    start_session,
    stored,
    table,
)

_BARE_START = """
from pyspark.sql import SparkSession
spark = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false").getOrCreate()
spark.range(10).mapInArrow(lambda batches: batches, "id long").collect()
"""


def growth(spark: SparkSession, repeats: int) -> None:
    """From ten to a hundred million edges, and a star with twenty million leaves."""
    star = stored(
        spark, "star", lambda: spark.range(20 * MILLION).selectExpr("-1L AS src", "id AS dst")
    )
    small, large = (graph(spark, "chung-lu", size * MILLION) for size in (10, 100))
    cases = [
        ("10M", small, {"lookup": "join"}),
        ("100M", large, {"lookup": "join"}),
        ("star", star, {}),
    ]
    cases += [("10M", small, {"local_space": space * MILLION // 4}) for space in (1, 16, 4)]
    cases += [("10M, low effort", small, {"effort": "low"})]

    def rows() -> Iterator[list[Any]]:
        for name, edges, options in cases:
            run = measure(spark, partial(colored, edges, **options))
            setting = [run["options"]["local_space"], run["lookup"]]
            memory = run.shuffle_mb, run.driver_mb, run.worker_mb, run.jvm_mb
            yield [
                name,
                *setting,
                run.time,
                run["num_colors"],
                run["rounds"],
                *memory,
                _profile(run),
            ]

    header = ["Graph", "`local_space`", "Lookup", "Time", "Colors", "Rounds", "Shuffle MB"]
    table(
        "Growth", [*header, "Driver MB", "Worker MB", "JVM MB", "Seconds by kind of round"], rows()
    )


def _profile(run: Measurement) -> str:
    seconds: dict[str, float] = {}
    for entry in run["entries"]:
        seconds[entry["kind"]] = seconds.get(entry["kind"], 0) + entry["seconds"]
    return ", ".join(f"{kind} {total:.0f}" for kind, total in seconds.items())


def conflicts(spark: SparkSession, repeats: int) -> None:
    """Rows of (item, resource), two an item, with one resource shared by 1% of the rows."""

    def rows() -> Iterator[list[Any]]:
        for size in MILLION // 2, 5 * MILLION:
            resource = f"if(id % 100 = 0, -1, pmod(xxhash64(id), {size // 10})) AS resource"
            uses = stored(
                spark,
                f"uses-{size}",
                partial(spark.range(size).selectExpr, "id DIV 2 AS item", resource),
            )
            run = measure(spark, lambda uses=uses: facts_of(sc.color_conflicts(uses)))
            yield [
                size,
                run.time,
                run["lower_bound"],
                run["num_colors"],
                run["rounds"],
                run.worker_mb,
            ]

    table(
        "Conflict tables", ["Rows", "Time", "Lower bound", "Colors", "Rounds", "Worker MB"], rows()
    )


def cores(repeats: int) -> None:
    """Ten million Chung-Lu edges, with the driver, the JVM and the workers held to some cores."""
    available = psutil.Process().cpu_affinity()

    def seconds(count: int) -> float:
        code = f"from benchmarks.scale import on_cores; on_cores({available[:count]}, {repeats})"
        output = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, check=True, cwd=ROOT
        )
        return float(output.stdout.split()[-1])

    one, two = seconds(1), seconds(2)
    table(
        "Cores",
        ["One core", "Two cores", "Speed-up"],
        [[f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}"]],
    )


def on_cores(cpus: list[int], repeats: int) -> None:
    """Print the median seconds, in a process of its own."""
    psutil.Process().cpu_affinity(cpus)
    spark = start_session()
    work = partial(colored, graph(spark, "chung-lu", 10 * MILLION), local_space=MILLION)
    print(side_by_side(spark, {"ours": work}, repeats)["ours"].seconds)


def startup(repeats: int) -> None:
    """The command on a file of 100,000 edges, against a bare Spark start with one Python job."""
    edges, cache = DATA / "small.csv", DATA / f"kernels-{time.time_ns()}"
    command = [sys.executable, "-m", "sparsecolor"]

    def seconds(*arguments: Any, **variables: str) -> float:
        start, environment = time.perf_counter(), psutil.Process().environ()
        environment |= {
            "SPARK_LOCAL_IP": "127.0.0.1",
            "PYSPARK_PYTHON": sys.executable,
            **variables,
        }
        subprocess.run(arguments, capture_output=True, check=True, env=environment)
        return time.perf_counter() - start

    if not edges.exists():
        seconds(*command, "generate", "chung-lu", "--edges", "1e5", "-o", edges)
    ours = partial(seconds, *command, "color", edges, NUMBA_CACHE_DIR=str(cache))
    first = ours()
    turns = [(seconds(sys.executable, "-c", _BARE_START), ours()) for _ in range(repeats)]
    bare, warm = map(statistics.median, zip(*turns, strict=True))
    row = [f"{bare:.1f} s", f"{warm:.1f} s", f"{warm / bare:.2f}", f"{first - warm:.1f} s"]
    table("Start-up", ["Bare Spark", "`sparsecolor color`", "Ratio", "First compilation"], [row])
