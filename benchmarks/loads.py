"""Loads into real databases: `python -m benchmarks.loads postgres`, or `neo4j`.

Each contender's time includes its planning, and each must leave the same rows.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from pyspark.sql import SparkSession

import sparsecolor as sc
from benchmarks.harness import ROOT, reporting_steal, table
from examples.scratch_postgres import scratch_postgres
from tests.deployment.databases import Neo4j, neo4j_driver, query, scratch

ACCOUNTS, KEYS = 20_000, ["payer", "payee"]
TRANSFER = sa.text(
    "UPDATE accounts SET balance = balance + CASE id WHEN :payee THEN :cents ELSE 0 END "
    "- CASE id WHEN :payer THEN :cents ELSE 0 END WHERE id IN (:payer, :payee)"
)
MATCH = "MATCH (a:Account {id: event.payer}), (b:Account {id: event.payee})"
CONNECTOR = "org.neo4j:neo4j-connector-apache-spark_2.13:5.3.10_for_spark_3"

Rows = list[dict[str, Any]]
# A contender returns how often it tried a transaction again, if it knows.
Contenders = dict[str, Callable[[], int | None]]


def transfers(count: int) -> pd.DataFrame:
    """Draw transfers in which the accounts with low numbers are the busy ones."""
    payer, payee = (ACCOUNTS * np.random.default_rng(0).random((2, count)) ** 2).astype(int)
    return pd.DataFrame({"payer": payer, "payee": payee, "cents": np.arange(count)})


def parts(rows: Iterable[dict[str, Any]], size: int) -> Iterable[Rows]:
    rows = iter(rows)
    return iter(lambda: list(islice(rows, size)), [])


def session(cores: int, **settings: str) -> SparkSession:
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings |= {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
    settings |= {"spark.log.level": "OFF", "spark.sql.shuffle.partitions": str(cores)}
    return SparkSession.builder.master(f"local[{cores}]").config(map=settings).getOrCreate()


def race(
    contenders: Contenders, reset: Callable[[], object], state: Callable[[], Any], repeats: int
) -> dict[str, str]:
    """Let the contenders take turns, and describe each one's median time and retries."""
    runs: dict[str, list[tuple[float, int | None]]] = {name: [] for name in contenders}
    states, failures = set(), {}
    for name in list(contenders) * repeats:
        reset()
        start = time.perf_counter()
        try:
            retries = contenders[name]()
        except Exception as error:
            if "DeadlockDetected" not in str(error) and "can't acquire" not in str(error):
                raise
            failures[name] = f"stopped by a deadlock after {time.perf_counter() - start:.1f} s"
            continue
        runs[name].append((time.perf_counter() - start, retries))
        states.add(str(state()))
    assert len(states) == 1, states
    cells = {}
    for name in contenders.keys() - failures.keys():
        seconds, retries = statistics.median_low(runs[name])
        cells[name] = f"{seconds:.1f} s" + (f", {retries:,} retries" if retries else "")
    return cells | failures


def show(title: str, columns: dict[str, dict[str, str]], names: Iterable[str]) -> None:
    rows = ([name, *(cells.get(name, "") for cells in columns.values())] for name in names)
    table(title, ["Method", *columns], rows)


def apply_transfers(wait: float, connection: sa.Connection, rows: Rows) -> None:
    """Wait for each row, as over a network."""
    if not wait:
        connection.execute(TRANSFER, rows)
    for row in rows if wait else ():
        connection.execute(TRANSFER, row)
        time.sleep(wait)


def postgres(count: int, repeats: int, workers: int = 8, size: int = 100) -> None:
    """`run` against one writer, and against the same plan with no ledger."""
    spark = session(workers)

    def contenders(url: str, count: int, wait: float) -> Contenders:
        rows, write = transfers(count), partial(apply_transfers, wait)
        on_spark = partial(sc.schedule, spark.createDataFrame(rows), engine="spark")

        def commit_all(rows: Iterable[dict[str, Any]], engine: sa.Engine) -> None:
            for part in parts(rows, size):
                with engine.begin() as connection:
                    write(connection, part)

        def alone(rows: Iterable[dict[str, Any]]) -> None:
            engine = sa.create_engine(url)
            commit_all(rows, engine)
            engine.dispose()

        def run(schedule: Callable[..., sc.Schedule]) -> int:
            with schedule(KEYS, workers) as plan:
                return plan.run(write, url, "a", rows_per_transaction=size, progress=False).retries

        def threads() -> None:
            placed = sc.schedule(rows, KEYS, workers).to_pandas()
            engine = sa.create_engine(url, pool_size=workers)
            with ThreadPoolExecutor(workers) as pool:
                for _, batch in placed.groupby("batch"):
                    groups = [group.to_dict("records") for _, group in batch.groupby("group")]
                    list(pool.map(partial(commit_all, engine=engine), groups))
            engine.dispose()

        def partitions() -> None:
            with on_spark(KEYS, workers) as plan:
                for batch in plan.batches(labels=False):
                    batch.foreachPartition(lambda rows: alone(row.asDict() for row in rows))

        return {
            "One writer": lambda: alone(rows.to_dict("records")),
            "`run`, in the process": partial(run, partial(sc.schedule, rows)),
            "The same plan by threads, no ledger": threads,
            "`run`, on Spark": partial(run, on_spark),
            "The same plan by `foreachPartition`, no ledger": partitions,
        }

    with scratch_postgres() as server:

        def reset() -> None:
            query(server.url, "DROP TABLE IF EXISTS accounts, sparsecolor_ledger")
            query(server.url, "CREATE TABLE accounts (id int PRIMARY KEY, balance bigint)")
            query(server.url, f"INSERT INTO accounts SELECT generate_series(0, {ACCOUNTS}), 0")
            query(server.url, "ANALYZE accounts")

        digest = "SELECT md5(string_agg(balance::text, ',' ORDER BY id)) FROM accounts"
        state = partial(query, server.url, digest)
        warm_up = contenders(server.url, 20, 0)
        race(warm_up, reset, state, 1)
        columns = {}
        for title, wait, methods in ("1 ms for each row", 0.001, None), ("No wait", 0, 2):
            chosen = dict(islice(contenders(server.url, count, wait).items(), methods))
            columns[title] = race(chosen, reset, state, repeats)
    show(f"{count:,} transfers into PostgreSQL", columns, warm_up)


def neo4j(count: int, repeats: int, workers: int = 4, size: int = 1000) -> None:
    """`run` against one writer, writers that retry, and neo4j-parallel-spark-loader."""
    from neo4j.exceptions import TransientError
    from neo4j_parallel_spark_loader import ingest_spark_dataframe, monopartite

    spark = session(workers, **{"spark.jars": str(connector())})

    def contenders(url: str, count: int, verb: str) -> Contenders:
        rows, address = transfers(count), sa.make_url(url)
        change = f"{MATCH} {verb} (a)-[:PAID {{cents: event.cents}}]->(b)"
        statement, frame = f"UNWIND $rows AS event {change}", spark.createDataFrame(rows)

        def unscheduled(writers: int) -> int:
            def commit(part: Rows) -> int:
                for retries in range(1000):
                    try:
                        with driver.session() as session, session.begin_transaction() as tx:
                            tx.run(statement, rows=part).consume()
                        return retries
                    except TransientError:
                        time.sleep(random.uniform(0.5, 1) * min(0.05 * 2**retries, 5))
                raise TimeoutError

            with neo4j_driver(url) as driver, ThreadPoolExecutor(writers) as pool:
                return sum(pool.map(commit, parts(rows.to_dict("records"), size)))

        def run() -> int:
            plan = sc.schedule(rows, KEYS, workers)
            return plan.run(statement, url, "a", rows_per_transaction=size, progress=False).retries

        def peer() -> None:
            placed = monopartite.group_and_batch_spark_dataframe(frame, *KEYS, 2 * workers - 1)
            options = {"url": f"bolt://{address.host}:{address.port}", "query": change}
            options |= {"batch.size": str(size), "transaction.retries": "20"}
            options["transaction.retry.timeout"] = "100"
            options["authentication.basic.username"] = address.username
            options["authentication.basic.password"] = address.password
            ingest_spark_dataframe(placed, "Overwrite", options)

        return {
            "One writer": partial(unscheduled, 1),
            "Unscheduled writers that retry": partial(unscheduled, workers),
            "`run`, in the process": run,
            "The peer": peer,
        }

    with scratch(Neo4j) as server:

        def reset() -> None:
            query(server.url, "MATCH ()-[t:PAID]->() CALL (t) { DELETE t } IN TRANSACTIONS")
            query(server.url, "MATCH (r:SparsecolorLedger) DELETE r")

        query(server.url, "CREATE CONSTRAINT FOR (a:Account) REQUIRE a.id IS UNIQUE")
        query(server.url, f"UNWIND range(0, {ACCOUNTS}) AS id CREATE (:Account {{id: id}})")
        digest = "MATCH (a)-[t:PAID]->(b) RETURN count(t), sum(t.cents * (a.id - b.id))"
        state = partial(query, server.url, digest)
        warm_up = contenders(server.url, count // 10, "MERGE")
        race(warm_up, reset, state, 1)
        columns = {
            f"`{verb}`": race(contenders(server.url, count, verb), reset, state, repeats)
            for verb in ("MERGE", "CREATE")
        }
    show(f"{count:,} relationships into Neo4j", columns, warm_up)


def connector() -> Path:
    """Fetch Neo4j's Spark connector alone, since one of its dependencies does not resolve."""
    jar = ROOT / "build" / ("-".join(CONNECTOR.split(":")[1:]) + ".jar")
    if not jar.exists():
        copy = "dependency:copy", f"-Dartifact={CONNECTOR}", f"-DoutputDirectory={jar.parent}"
        subprocess.run(["mvn", "-q", "-B", *copy], check=True)
    return jar


if __name__ == "__main__":
    suites = {"postgres": (postgres, 30_000), "neo4j": (neo4j, 50_000)}
    parser = argparse.ArgumentParser("python -m benchmarks.loads", description=__doc__)
    parser.add_argument("suite", choices=suites)
    parser.add_argument("--rows", type=int)
    parser.add_argument("--repeats", type=int, default=1)
    given = parser.parse_args()
    # Importing the tests' servers turned off Java's optimizing compiler.
    del os.environ["JAVA_TOOL_OPTIONS"]
    suite, rows = suites[given.suite]
    with reporting_steal():
        suite(given.rows or rows, given.repeats)
