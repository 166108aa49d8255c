"""Apply bank transfers to PostgreSQL from 8 connections, with and without a schedule.

It needs PostgreSQL's programs and psycopg, and starts a server of its own. For each method it
prints a line of JSON: the time, the deadlocks that the server counted, and the balances' digest.
"""

import argparse
import json
import os
import random
import sys
import time
from functools import partial
from itertools import islice

import psycopg
from pyspark.sql import SparkSession
from scratch_postgres import scratch_postgres

import sparsecolor as sc

WORKERS = 8
TRANSFERS_PER_TRANSACTION = 50


def write(dsn, latency, rows):
    """Apply one partition's transfers in order. A transaction that deadlocks is tried again."""
    with psycopg.connect(dsn, autocommit=True) as connection:
        while transfers := list(islice(rows, TRANSFERS_PER_TRANSACTION)):
            # Without a pause that grows, the retries can deadlock one another for ever.
            pause = 0.05
            while not commit(connection, transfers, latency):
                time.sleep(random.uniform(0, pause))
                pause = min(2 * pause, 5)


def commit(connection, transfers, latency):
    update = "UPDATE accounts SET balance = balance + %s WHERE id = %s"
    try:
        with connection.transaction():
            for row in transfers:
                connection.execute(update, (-row.cents, row.payer))
                connection.execute(update, (row.cents, row.payee))
                time.sleep(latency)
    except psycopg.errors.DeadlockDetected:
        return False
    return True


def scheduled(transfers, writer):
    with sc.schedule(transfers, keys=["payer", "payee"], workers=WORKERS) as plan:
        for batch in plan.batches():
            batch.foreachPartition(writer)


def serial(transfers, writer):
    transfers.coalesce(1).foreachPartition(writer)


def unscheduled(transfers, writer):
    transfers.repartition(WORKERS).foreachPartition(writer)


METHODS = {method.__name__: method for method in (serial, scheduled, unscheduled)}


def make_transfers(spark, count, accounts):
    """Draw transfers in which the accounts with low numbers are the busy ones."""
    account = f"int({accounts} * pow(pmod(xxhash64(id, {{}}), 1000000) / 1e6, 2))"
    return spark.range(count, numPartitions=2).selectExpr(
        f"{account.format(0)} AS payer", f"{account.format(1)} AS payee", "1 + id % 9999 AS cents"
    )


def measure(dsn, accounts, load):
    """Run `load` on accounts that start at zero, and ask the server what happened."""
    with psycopg.connect(dsn, autocommit=True) as connection:

        def ask(query):
            return connection.execute(query).fetchone()[0]

        deadlocks = "SELECT deadlocks FROM pg_stat_database WHERE datname = current_database()"
        connection.execute("DROP TABLE IF EXISTS accounts")
        connection.execute("CREATE TABLE accounts (id int PRIMARY KEY, balance bigint)")
        connection.execute("INSERT INTO accounts SELECT generate_series(0, %s::int), 0", [accounts])
        before, start = ask(deadlocks), time.perf_counter()
        load()
        seconds = time.perf_counter() - start
        # A connection hands in its statistics as it ends.
        while ask("SELECT count(*) FROM pg_stat_activity WHERE backend_type LIKE 'client%'") > 1:
            time.sleep(0.05)
        return {
            "seconds": round(seconds, 1),
            "deadlocks": ask(deadlocks) - before,
            "changed": ask("SELECT count(*) FROM accounts WHERE balance <> 0"),
            "balances": ask("SELECT md5(string_agg(balance::text, ',' ORDER BY id)) FROM accounts"),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--transfers", type=int, default=5_000)
    parser.add_argument("--accounts", type=int, default=20_000)
    parser.add_argument(
        "--latency", type=float, default=0, help="seconds to wait for each transfer"
    )
    parser.add_argument("--deadlock-timeout", default="50ms", help="the server's own default is 1s")
    given = parser.parse_args()

    # Spark's workers would run whichever Python is on the PATH, which may lack psycopg.
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    settings = {"spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1"}
    settings |= {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
    spark = SparkSession.builder.master(f"local[{WORKERS}]").config(map=settings).getOrCreate()
    transfers = make_transfers(spark, given.transfers, given.accounts)
    with scratch_postgres(deadlock_timeout=given.deadlock_timeout) as server:
        dsn = server.url.replace("+psycopg", "")
        for name in given.methods:
            load = partial(METHODS[name], transfers, partial(write, dsn, given.latency))
            print(json.dumps({"method": name} | measure(dsn, given.accounts, load)), flush=True)


if __name__ == "__main__":
    main()
