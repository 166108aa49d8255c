"""Schedules for 8 workers: their speed-up, the time to plan them, and a load into PostgreSQL.

The peer's pins would replace PySpark and NumPy with older ones, so install it by itself:
`pip install --no-deps neo4j-parallel-spark-loader==0.7.0`.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession

import sparsecolor as sc
from benchmarks import peers
from benchmarks.harness import (
    MILLION,
    ROOT,
    facts_of,
    graph,
    public_graphs,
    side_by_side,
    stored,
    table,
)
from sparsecolor.scheduling.api import Keys
from sparsecolor.session import drop_checkpoint

WORKERS = 8
_ENDS = ["src", "dst"]
_THREE_KEYS = {"account": _ENDS, "card": "card"}
_FOUR_KEYS = _THREE_KEYS | {"merchant": "merchant"}
_SIDES = {"user": "src", "film": "dst"}


def _skewed(spark: SparkSession, name: str, rows: int, **rows_per_key: int) -> DataFrame:
    """Draw each column's keys as n u², for n keys and a uniform u: the busiest has rows / √n."""
    columns = [
        f"bigint({rows // each} * pow(pmod(xxhash64(id, '{key}'), 1e9) / 1e9, 2)) AS {key}"
        for key, each in rows_per_key.items()
    ]
    return stored(spark, f"{name}-{rows}", partial(spark.range(rows).selectExpr, "id", *columns))


def _payments(spark: SparkSession, rows: int) -> DataFrame:
    return _skewed(spark, "payments", rows, src=5, dst=5, card=2, merchant=250)


def _tables(spark: SparkSession) -> Iterator[tuple[str, DataFrame, Keys]]:
    for path in public_graphs():
        edges = peers.simple_edges(sc.read_graph(spark, path).edges)
        if edges.count() >= 50_000:
            yield path.name, edges, _ENDS
    for rows in 100_000, 600_000:
        yield "Ratings, two key spaces", _skewed(spark, "ratings", rows, src=100, dst=60), _SIDES
    payments = _payments(spark, MILLION // 2)
    yield "Payments, three keys", payments, _THREE_KEYS
    yield "Payments, four keys", payments, _FOUR_KEYS
    hub = payments.selectExpr("id", "if(id % 5 = 0, -1, src) AS src", "dst", "card")
    yield "One account in a fifth, two keys", hub, _ENDS
    yield "One account in a fifth, three keys", hub, _THREE_KEYS


def _by_peer(rows: DataFrame, keys: Keys, buckets: int) -> dict[str, Any]:
    """Materialize the peer's schedule by its default strategy, and measure it."""
    from neo4j_parallel_spark_loader import bipartite, monopartite

    method = bipartite if keys == _SIDES else monopartite
    placed = method.group_and_batch_spark_dataframe(rows, *_ENDS, buckets).localCheckpoint()
    cells = placed.groupBy("batch", "group").count()
    batches = cells.groupBy("batch").agg({"count": "max", "*": "count"})
    largest, groups = zip(*batches.select("max(count)", "count(1)").collect(), strict=True)
    assert max(groups) <= WORKERS
    facts = {"num_batches": len(largest), "speedup": placed.count() / sum(largest)}
    drop_checkpoint(placed)
    return facts


def _scheduled(rows: DataFrame, keys: Keys, **options: Any) -> dict[str, Any]:
    return facts_of(sc.schedule(rows, keys, WORKERS, **options))


def _outcome(facts: Any) -> str:
    return f"{facts['speedup']:.2f} in {facts['num_batches']}" if facts["speedup"] else ""


def _quality(name: str, rows: DataFrame, keys: Keys) -> list[Any]:
    whole = _scheduled(rows, keys)
    split = _scheduled(rows, keys, local_space=whole["rows"] // 20)
    peer = "cannot"
    if keys in (_ENDS, _SIDES):
        # In one key space, both of these give the peer 8 groups a batch.
        choices = [WORKERS] if keys == _SIDES else [2 * WORKERS - 1, 2 * WORKERS]
        plans = [_by_peer(rows, keys, buckets) for buckets in choices]
        peer = _outcome(max(plans, key=lambda facts: facts["speedup"]))
    bound = f"{whole['speedup_bound']:.2f}"
    return [name, whole["rows"], bound, _outcome(whole), _outcome(split), peer]


def schedules(spark: SparkSession, repeats: int) -> None:
    """Speed-up and batches beside neo4j-parallel-spark-loader. These do not vary between runs."""
    header = ["Table", "Rows", "Bound", "Default", "A twentieth", "Peer"]
    table("Speed-up, in batches", header, (_quality(*case) for case in _tables(spark)))


def schedule_time(spark: SparkSession, repeats: int) -> None:
    """The time to schedule ten million rows, against the floor and that peer."""

    def contenders(rows: int) -> dict[str, Any]:
        edges = graph(spark, "chung-lu", rows)
        return {
            "Floor": partial(peers.floor, edges),
            "Two keys": partial(_scheduled, edges, _ENDS),
            "Two keys, peer": partial(_by_peer, edges, _ENDS, 2 * WORKERS - 1),
            "Four keys": partial(_scheduled, _payments(spark, rows), _FOUR_KEYS),
        }

    for warm_up in contenders(MILLION).values():
        warm_up()
    runs = side_by_side(spark, contenders(10 * MILLION), repeats)
    floor = runs["Floor"].seconds
    table(
        "Ten million rows",
        ["Run", "Time", "Floors", "Speed-up, in batches", "Driver MB", "Worker MB"],
        (
            [
                name,
                run.time,
                f"{run.seconds / floor:.1f}",
                _outcome(run),
                run.driver_mb,
                run.worker_mb,
            ]
            for name, run in runs.items()
        ),
    )


def postgres(repeats: int) -> None:
    """Transfers into PostgreSQL: from one writer, by a schedule, and by retrying deadlocks."""

    def rows() -> Iterator[list[Any]]:
        for milliseconds in 0, 1:
            command = [sys.executable, ROOT / "examples" / "transfers.py", "--transfers", "100000"]
            command += ["--latency", str(milliseconds / 1000)]
            lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
            runs = [json.loads(line) for line in lines]
            assert len({run["balances"] for run in runs}) == 1
            cells = (f"{run['seconds']} s, {run['deadlocks']:,} deadlocks" for run in runs)
            yield [f"{milliseconds} ms", *cells]

    table("PostgreSQL", ["Wait for each transfer", "One writer", "Scheduled", "Retrying"], rows())
