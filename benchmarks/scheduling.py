"""Schedules for 8 workers: their speed-up, and the time to plan them.

The peer's pins would replace PySpark and NumPy with older ones, so install it by itself:
`pip install --no-deps neo4j-parallel-spark-loader==0.7.0`.
"""

import statistics
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, SparkSession

import sparsecolor as sc
from benchmarks import peers
from benchmarks.harness import (
    MILLION,
    facts_of,
    graph,
    measure,
    public_graphs,
    side_by_side,
    stored,
    table,
)
from sparsecolor.scheduling.request import Keys
from sparsecolor.spark.session import drop_checkpoint

WORKERS = 8
_ENDS = ["src", "dst"]
_THREE_KEYS = {"account": _ENDS, "card": "card"}
_FOUR_KEYS = _THREE_KEYS | {"merchant": "merchant"}
_SIDES = {"user": "src", "film": "dst"}
_KEYS = 200_000


def _skewed(spark: SparkSession, name: str, rows: int, **rows_per_key: int) -> DataFrame:
    """Draw each column's keys as n u², for n keys and a uniform u: the busiest has rows / √n."""
    columns = [
        f"bigint({rows // each} * pow(pmod(xxhash64(id, '{key}'), 1e9) / 1e9, 2)) AS {key}"
        for key, each in rows_per_key.items()
    ]
    return stored(spark, f"{name}-{rows}", partial(spark.range(rows).selectExpr, "id", *columns))


def _payments(spark: SparkSession, rows: int) -> DataFrame:
    return _skewed(spark, "payments", rows, src=5, dst=5, card=2, merchant=250)


def _log(rows: int, exponent: float = 0.6) -> pd.DataFrame:
    """Draw three keys for each row, with the weight (i + 10) ** -exponent for key i."""
    random, weights = np.random.default_rng(0), (np.arange(_KEYS) + 10.0) ** -exponent
    keys = random.choice(_KEYS, (rows, 3), p=weights / weights.sum())
    log = pd.DataFrame(keys, columns=[*_ENDS, "third"])
    return log.assign(seq=np.arange(rows), parent=random.integers(_KEYS, _KEYS + 5, rows))


def _spark_log(spark: SparkSession, rows: int) -> DataFrame:
    """Draw two keys as `_log` does by default, by inverting the integral of the weights."""
    low, high = 10**0.4, (_KEYS + 10) ** 0.4
    draws = {end: f"pmod(xxhash64(id, '{end}'), 1e9) / 1e9" for end in _ENDS}
    keys = (
        f"bigint(pow({low} + {high - low} * {u}, 2.5) - 10) AS {end}" for end, u in draws.items()
    )
    # The rows do not come in their order.
    return spark.range(rows).selectExpr(f"id * 7919 % {rows} AS seq", *keys)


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
    whole = _scheduled(rows, keys, engine="local")
    split = _scheduled(rows, keys, engine="spark", local_space=whole["rows"] // 20)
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
    header = ["Table", "Rows", "Bound", "In the process", "On Spark, in twentieths", "Peer"]
    table("Speed-up, in batches", header, (_quality(*case) for case in _tables(spark)))


def schedule_time(spark: SparkSession, repeats: int, rows: int = 10 * MILLION) -> None:
    """The time to schedule ten million rows beside the floor and that peer, and 5,000 rows."""

    def contenders(rows: int) -> dict[str, Any]:
        edges, on_spark = graph(spark, "chung-lu", rows), partial(_scheduled, engine="spark")
        log = stored(spark, f"log-{rows}", partial(_spark_log, spark, rows))
        return {
            "Floor": partial(peers.floor, edges),
            "Two keys": partial(on_spark, edges, _ENDS),
            "Two keys, peer": partial(_by_peer, edges, _ENDS, 2 * WORKERS - 1),
            "Two keys, in order": partial(on_spark, log, _ENDS, order_by="seq"),
            "Four keys": partial(on_spark, _payments(spark, rows), _FOUR_KEYS),
        }

    for warm_up in contenders(rows // 100).values():
        warm_up()
    small = partial(_scheduled, _spark_log(spark, 5000), _ENDS, order_by="seq")
    small()
    runs = side_by_side(spark, contenders(rows), repeats) | {"5,000 rows": measure(spark, small)}
    floor = runs["Floor"].seconds
    table(
        f"{rows:,} rows",
        ["Run", "Time", "Floors", "Jobs", "Speed-up, in batches", "Driver MB", "Worker MB"],
        (
            [
                name,
                run.time,
                f"{run.seconds / floor:.1f}",
                run.jobs,
                _outcome(run),
                run.driver_mb,
                run.worker_mb,
            ]
            for name, run in runs.items()
        ),
    )


def _round_robin(rows: pd.DataFrame) -> dict[str, Any]:
    """Schedule pairs in plain NumPy: hash keys to buckets, pair those in a circle, and check."""
    ends, last = rows[_ENDS].to_numpy().T, 2 * WORKERS - 1
    buckets = (ends * 0x9E3779B1 >> 16) % (last + 1)
    low, high = buckets.min(axis=0), buckets.max(axis=0)
    batch = np.where(high == last, low, (low + high) * WORKERS) % last
    ahead = (low - batch) % last
    group = np.where(low == last, 0, np.minimum(ahead, last - ahead))
    words = np.sort(((ends * last + batch) * WORKERS + group).ravel())
    assert not ((words[1:] != words[:-1]) & (words[1:] // WORKERS == words[:-1] // WORKERS)).any()
    loads = np.bincount(batch * WORKERS + group).reshape(last, WORKERS)
    return {"num_batches": last, "speedup": len(rows) / loads.max(axis=1).sum()}


def plans_in_process(repeats: int) -> None:
    """Plans of pandas tables: in order, with keys that are only read, and beside plain NumPy."""
    log, pairs = _log(MILLION // 2), _log(MILLION)[_ENDS]
    in_order = partial(_scheduled, order_by="seq")
    cases = {
        "500,000 in order, two keys, s = 0.6": partial(in_order, log, _ENDS),
        "The same with s = 0.9": partial(in_order, _log(MILLION // 2, 0.9), _ENDS),
        "The same with s = 0.6 and three keys": partial(in_order, log, [*_ENDS, "third"]),
        "One key, and five parents in shared": partial(_scheduled, log, "src", shared="parent"),
        "The same with the parents in keys": partial(_scheduled, log, ["src", "parent"]),
        "A million rows of two keys": partial(_scheduled, pairs, _ENDS),
        "The same by a round robin in NumPy": partial(_round_robin, pairs),
    }

    def rows() -> Iterator[list[Any]]:
        for name, plan in cases.items():
            facts, seconds = plan(), []
            for _ in range(repeats):
                start = time.perf_counter()
                plan()
                seconds.append(time.perf_counter() - start)
            yield [name, _outcome(facts), f"{statistics.median(seconds):.2f} s"]

    table("In the process", ["Rows", "Speed-up, in batches", "Time"], rows())
