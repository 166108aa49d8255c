"""Loads in processes of their own. Each reads its orders as JSON, and prints lines of JSON."""

import json
import os
import sys
import threading
from pathlib import Path

import sparsecolor as sc
from tests.deployment import bank

SIZE = 10


def plan_in_process():
    return sc.schedule(bank.transfers(), bank.KEYS, bank.WORKERS, engine="local")


def load(plan, url, write=bank.write, **options):
    if bank.is_strict(url):
        options |= {"max_rejected": len(bank.REFUSED)}
        options |= {} if url.startswith("bolt") else {"staging": "part"}
    usual = {"to": url, "name": "may", "rows_per_transaction": SIZE, "progress": False}
    return plan.run(write, **usual | options)


def outcome(done):
    return vars(done) | {"rejected": sorted(rejection.row["id"] for rejection in done.rejected)}


def killing(victim, row, mark, delay=0):
    return bank.Killing(os.getpgrp() if victim == "driver" else victim, row, Path(mark), delay)


def in_process(url, kill):
    load(plan_in_process(), url, killing(**kill))


def on_cluster(work_dir, loads, when="timestamp_seconds(id)"):
    """Run loads on two executors, with a kill in each. Say how many tasks Spark saw fail.

    A kill's `row` is a position in the plan.
    """
    from sparsecolor.scheduling.load import runners
    from tests.deployment.faults import IMPATIENT
    from tests.deployment.scenarios import start

    runners.SMALL_BATCH_ROWS = 0
    spark = start({"spark.master": "local-cluster[2,1,1024]"}, **IMPATIENT)
    rows = spark.createDataFrame(bank.transfers()).selectExpr("*", f"{when} AS paid")
    plan = sc.schedule(rows, bank.KEYS, bank.WORKERS, max_batches=3, work_dir=work_dir)
    tracker, store = spark.sparkContext.statusTracker(), spark._jsc.sc().statusStore()
    ids = plan.to_pandas().id
    for url, kill in loads:
        kill["row"] = int(ids[kill["row"]])
        spark.sparkContext.setJobGroup(kill["mark"], "a load")
        done = load(plan, url, killing(**kill))
        spark._jsc.sc().listenerBus().waitUntilEmpty()
        # The tracker knows only a stage's last attempt.
        jobs = map(store.job, tracker.getJobIdsForGroup(kill["mark"]))
        failed = sum(job.numFailedTasks() for job in jobs)
        print(json.dumps(outcome(done) | {"failed": failed}), flush=True)


def over_connect(url, work_dir):
    """Stop a load at a bad row and finish it, with four writers that must meet on two cores."""
    from sparsecolor.scheduling.load import runners
    from tests.deployment.scenarios import start

    runners.SMALL_BATCH_ROWS = 0
    spark = start(
        {"spark.remote": "local[2]"}, **{"spark.connect.grpc.binding.address": "127.0.0.1"}
    )
    rows = spark.createDataFrame(bank.transfers())
    plan = sc.schedule(rows, bank.KEYS, bank.WORKERS, work_dir=work_dir)
    last = plan.to_pandas().iloc[-1].to_dict()
    meeting = Path(work_dir).with_name("meeting")
    meeting.mkdir()

    def failing(connection, rows):
        (meeting / f"{os.getpid()}-{threading.get_ident()}").touch()
        bank.wait_until(lambda: len(list(meeting.iterdir())) >= bank.WORKERS)
        bank.write(connection, rows)
        if any(row["id"] == last["id"] for row in rows):
            raise ValueError(f"no such account at {url}")

    found = {"last": [last["batch"], last["group"]], "sizes": plan.report.group_sizes}
    try:
        load(plan, url, failing)
    except sc.LoadError as error:
        found |= {"place": [error.batch, error.group], "message": str(error)}
    plan = sc.open_schedule(work_dir, spark=spark)
    found |= {"unwritten": plan.unwritten(url, "may").rows.count()}
    batch = next(plan.batches(start=1, expect=plan.fingerprint, labels=False))
    parts = batch.selectExpr("spark_partition_id() AS p").groupBy("p").count().collect()
    found |= {"columns": batch.columns, "partitions": [count for _, count in sorted(parts)]}
    print(json.dumps(found | outcome(load(plan, url))))


if __name__ == "__main__":
    globals()[sys.argv[1]](**json.load(sys.stdin))
