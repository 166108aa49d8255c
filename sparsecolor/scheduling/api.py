"""`schedule`: from a table of rows to a parallel load with no deadlocks."""

import time
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor import session
from sparsecolor.engine.restart import restarting
from sparsecolor.engine.spark import SparkCluster
from sparsecolor.errors import InputError, OptionError
from sparsecolor.io.rows import as_rows
from sparsecolor.options import EngineName, LookupName, Options, whole_number
from sparsecolor.scheduling.check import check_keys, check_rows
from sparsecolor.scheduling.keys import KeySpace, find_spaces, name_spaces
from sparsecolor.scheduling.planning import choose_plan
from sparsecolor.scheduling.report import ScheduleReport
from sparsecolor.scheduling.result import Schedule
from sparsecolor.scheduling.snapshot import Snapshot
from sparsecolor.tables import SparkFrame

Keys = str | Sequence[str] | Mapping[str, str | Sequence[str]]


def schedule(
    rows: Any,
    keys: Keys,
    workers: int,
    *,
    max_batches: int | None = None,
    batch_column: str = "batch",
    group_column: str = "group",
    local_space: int | None = None,
    lookup: LookupName | None = None,
    engine: EngineName | None = None,
    work_dir: str | PathLike[str] | None = None,
) -> Schedule:
    """Cut rows into a few batches, and each batch into groups that share no key.

    Run the batches in turn, with one writer for each group, and no two writers want the same lock::

        with sc.schedule(transfers, keys=["payer", "payee"], workers=8) as plan:
            for batch in plan.batches():
                batch.foreachPartition(write)

    The order of the rows is not kept, and Spark may run a writer again after a failure.

    Args:
        rows: A Spark or pandas DataFrame. It is read once. Rows need no id, and duplicates stay.
        keys: The columns that name what a row locks. Each element of an array is a key, and a null
            locks nothing. The columns of a list share one key space. A dict names separate ones,
            as in `{"account": ["payer", "payee"], "card": "card_id"}`.
        workers: The most groups in a batch.
        max_batches: The most batches. Fewer than the default may cost speed-up.
        batch_column, group_column: The names of the two columns that are added.
        local_space: The size of a planning task, in rows of two keys.
        lookup: Taken as by `color`. A schedule never gathers keys, so it changes nothing.
        engine: A schedule is always made on Spark, so "local" is refused.
        work_dir: A folder that keeps the rounds and the result, and from which a run resumes.
    """
    options = Options(local_space=local_space, lookup=lookup, engine=engine, work_dir=work_dir)  # type: ignore[arg-type]
    if options.engine == "local":
        options.refuse("schedule, which runs on Spark", "engine")
    workers = whole_number("workers", workers, 1)
    if max_batches is not None:
        max_batches = whole_number("max_batches", max_batches, 1)
    named = name_spaces(keys)
    frame = as_rows(rows).to_spark()
    schema = _with_columns(frame.schema, batch_column=batch_column, group_column=group_column)
    # Under these names no column is ambiguous, needs quoting, or clashes with one of ours.
    plain = frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))
    spaces = find_spaces(plain, frame.columns, named)
    return _run(plain, schema, named, spaces, workers, max_batches, options)


def _with_columns(schema: T.StructType, **added: str) -> T.StructType:
    for option, name in added.items():
        if not isinstance(name, str) or not name:
            raise OptionError(f"{option} must be a column's name, not {name!r}.")
        if clash := next((old for old in schema.names if old.lower() == name.lower()), None):
            raise InputError(
                f"The rows already have a column {clash!r}. Give the new one another name with "
                f"{option}=... (--{option.replace('_', '-')})."
            )
    if len({name.lower() for name in added.values()}) < len(added):
        raise OptionError(f"{' and '.join(added)} must differ.")
    return T.StructType([*schema, *(T.StructField(n, T.IntegerType()) for n in added.values())])


@restarting
def _run(
    frame: DataFrame,
    schema: T.StructType,
    named: dict[str, list[str]],
    spaces: list[KeySpace],
    workers: int,
    max_batches: int | None,
    options: Options,
) -> Schedule:
    spark, started = frame.sparkSession, time.perf_counter()
    settings = {"max_batches": max_batches, "local_space": options.local_space}
    with SparkCluster(spark, options.local_space, options.work_dir) as cluster:
        journal = cluster.journal
        with journal.round("read") as entry, session.jobs(spark, journal.description):
            rows = Snapshot(cluster, frame, spaces)
            total = rows.digest.rows
            hub = rows.find_hub(total // workers)
            entry.update(rows_left=total)
        columns = [[*space.scalars, *space.arrays] for space in spaces]
        identity = settings | {"task": "schedule", "keys": columns, "workers": workers}
        cluster.identify(f"{frame.schema.simpleString()} {tuple(rows.digest)}", identity)

        bound = total / hub.rows if hub else float(workers)
        method, placed = None, rows.frame.withColumns({"batch": F.lit(0), "group": F.lit(0)})
        if total:
            plan = choose_plan(cluster, rows, workers, bound, max_batches)
            method, placed = plan.method, plan.apply()
        with journal.round("place") as entry:
            placed = placed.select(*frame.columns, "group", "batch")
            kept, _, release = cluster.keep(SparkFrame(placed), by="batch" if total else None)
            entry.update(rows_left=0)
        with journal.round("check") as entry, session.jobs(spark, journal.description):
            sizes = check_rows(kept.to_spark(), rows, workers)
            check_keys(cluster, kept.to_spark(), rows, workers, by_slot=method == "buckets")
            entry.update(rows_left=0)

    report = ScheduleReport(
        rows=total,
        keys=named,
        workers=workers,
        speedup_bound=bound,
        busiest_key=hub and hub._asdict(),
        group_sizes=sizes,
        method=method,
        options=settings | {"work_dir": options.work_dir},
        seconds=round(time.perf_counter() - started, 3),
        rounds=[
            {"kind": entry.kind, "seconds": entry.seconds, "resumed": bool(entry.resumed)}
            | entry.details
            for entry in journal.rounds
        ],
    )
    return Schedule(report, None, [release], kept, schema)
