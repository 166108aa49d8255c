"""Load a stream of account changes into PostgreSQL, in order and once, through a restart.

Spark repeats a micro-batch that had not ended when its driver stopped. The same rows give the same
plan, and the load has the same name, so `run` writes only what is still missing.

`load` is the part to copy. The rest starts a scratch server, makes up a stream and stops it once.
"""

import json
import random
import tempfile
from pathlib import Path

import sqlalchemy as sa
from pyspark.errors import StreamingQueryException
from pyspark.sql import SparkSession
from scratch_postgres import scratch_postgres

import sparsecolor as sc

SCHEMA = "seq bigint, change struct<account: bigint, percent: int, cents: bigint>"
# Interest and deposits give another balance in another order, or if one is repeated.
APPLY = sa.text(
    "UPDATE accounts SET cents = cents + cents * :percent / 100 + :cents WHERE id = :account"
)


def write(connection, rows):
    connection.execute(APPLY, [row["change"] for row in rows])


def load(changes, number, url):
    """Apply one micro-batch. Micro-batches run in turn, so the source must keep them in order."""
    with sc.schedule(changes, keys="change.account", workers=4, order_by="seq") as plan:
        # Spark counts from 0 for each checkpoint folder, so a new folder needs a new name here.
        done = plan.run(write, to=url, name=f"account-changes-{number}", progress=False)
    print(f"micro-batch {number}: {done.written} rows written, {done.skipped} skipped")


def follow(spark, folder, each_batch):
    """Process the files that have arrived, one to a micro-batch."""
    stream = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1).json(f"{folder}/in")
    writer = stream.writeStream.foreachBatch(each_batch).trigger(availableNow=True)
    writer.option("checkpointLocation", f"{folder}/checkpoint").start().awaitTermination()


def main(accounts=200, rows=1000):
    spark = SparkSession.builder.config("spark.driver.host", "127.0.0.1").getOrCreate()
    rng, expected = random.Random(0), [0] * accounts

    def arrive(folder, number):
        lines = []
        for seq in range(number * rows, (number + 1) * rows):
            account, percent, cents = (rng.randrange(bound) for bound in (accounts, 5, 10_000))
            expected[account] += expected[account] * percent // 100 + cents
            change = {"account": account, "percent": percent, "cents": cents}
            lines.append(json.dumps({"seq": seq, "change": change}))
        Path(folder, "in").mkdir(exist_ok=True)
        Path(folder, "in", f"{number}.json").write_text("\n".join(lines))

    with scratch_postgres() as server, tempfile.TemporaryDirectory() as folder:
        url, engine = server.url, sa.create_engine(server.url, poolclass=sa.NullPool)
        with engine.begin() as connection:
            connection.execute(sa.text("CREATE TABLE accounts (id int PRIMARY KEY, cents bigint)"))
            fill = sa.text("INSERT INTO accounts SELECT generate_series(0, :last), 0")
            connection.execute(fill, {"last": accounts - 1})

        def load_and_fail(changes, number):
            load(changes, number, url)
            raise RuntimeError("The stream stops before Spark has noted this micro-batch.")

        arrive(folder, 0)
        try:
            follow(spark, folder, load_and_fail)
        except StreamingQueryException:
            print("the stream stopped, and starts again")
        arrive(folder, 1)
        follow(spark, folder, lambda changes, number: load(changes, number, url))

        with engine.connect() as connection:
            found = connection.scalars(sa.text("SELECT cents FROM accounts ORDER BY id")).all()
        print(f"{sum(map(int.__eq__, found, expected))} of {accounts} balances are right")


if __name__ == "__main__":
    main()
