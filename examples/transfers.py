"""Apply bank transfers to PostgreSQL from 8 connections, each transfer once.

It needs PostgreSQL's programs, psycopg and the `sql` extra, and starts a server of its own.
"""

import argparse
import os
import sys
from collections import Counter

import sqlalchemy as sa
from pyspark.sql import SparkSession
from scratch_postgres import scratch_postgres

import sparsecolor as sc

ACCOUNTS = 20_000


def write(connection, rows):
    """Apply some transfers. `run` commits them, and calls this again if that fails."""
    connection.execute(
        sa.text("UPDATE accounts SET balance = balance - :cents WHERE id = :payer"), rows
    )
    connection.execute(
        sa.text("UPDATE accounts SET balance = balance + :cents WHERE id = :payee"), rows
    )


def load(transfers, url):
    """Write the transfers that the database lacks. After any crash, call this again."""
    with sc.schedule(transfers, keys=["payer", "payee"], workers=8) as plan:
        done = plan.run(write, to=url, name="december")
    return f"{done.written:,} rows written, {done.skipped:,} skipped, {done.retries} retries"


def make_transfers(spark, count):
    """Draw transfers in which the accounts with low numbers are the busy ones."""
    account = f"int({ACCOUNTS} * pow(pmod(xxhash64(id, {{}}), 1000000) / 1e6, 2))"
    return spark.range(count).selectExpr(
        f"{account.format(0)} AS payer", f"{account.format(1)} AS payee", "1 + id % 9999 AS cents"
    )


def open_accounts(engine):
    with engine.begin() as connection:
        connection.execute(sa.text("CREATE TABLE accounts (id int PRIMARY KEY, balance bigint)"))
        fill = sa.text("INSERT INTO accounts SELECT generate_series(0, CAST(:last AS int)), 0")
        connection.execute(fill, {"last": ACCOUNTS - 1})


def count_wrong_balances(engine, transfers):
    right = Counter()
    for payer, payee, cents in transfers.collect():
        right[payer] -= cents
        right[payee] += cents
    with engine.connect() as connection:
        found = connection.execute(sa.text("SELECT id, balance FROM accounts"))
        return sum(balance != right[account] for account, balance in found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--transfers", type=int, default=50_000)
    count = parser.parse_args().transfers

    # Spark's workers would run whichever Python is on the PATH, which may lack psycopg.
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    settings = {"spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1"}
    settings |= {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    transfers = make_transfers(spark, count)
    with scratch_postgres() as server:
        engine = sa.create_engine(server.url, poolclass=sa.NullPool)
        open_accounts(engine)
        print("First call:", load(transfers, server.url))
        print("Second call:", load(transfers, server.url))
        print("Wrong balances:", count_wrong_balances(engine, transfers))


if __name__ == "__main__":
    main()
