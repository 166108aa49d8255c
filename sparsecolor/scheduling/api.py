"""`schedule`: from a table of rows to a parallel load with no deadlocks."""

import time
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from typing import Any

import pyarrow as pa

from sparsecolor.engine.journal import Journal
from sparsecolor.engine.restart import restarting
from sparsecolor.errors import InputError, OptionError, WorkDirError
from sparsecolor.io.frames import comes_from
from sparsecolor.io.rows import as_rows
from sparsecolor.options import EngineName, LookupName, Options
from sparsecolor.run.placement import DRIVER_BYTES, stays_local
from sparsecolor.scheduling.in_process.planning import plan_in_process
from sparsecolor.scheduling.placed import MARK
from sparsecolor.scheduling.report import ScheduleReport
from sparsecolor.scheduling.request import Keys, Outcome, Workload, names_in
from sparsecolor.scheduling.result import Schedule, as_schedule
from sparsecolor.spark import session
from sparsecolor.tables import Frame, SparkFrame
from sparsecolor.tables.given import GivenRows
from sparsecolor.tables.text_order import DateOrder


def schedule(
    rows: Any,
    keys: Keys,
    workers: int,
    *,
    shared: Keys | None = None,
    order_by: str | Sequence[str] | None = None,
    date_order: DateOrder | None = None,
    transaction: str | None = None,
    row_id: str | Sequence[str] | None = None,
    max_batches: int | None = None,
    split: str | bool | None = None,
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
            plan.run(write, to="postgresql+psycopg://...", name="december")

    Args:
        rows: A Spark DataFrame, or a Python table such as pandas'. It is read once. Rows need no
            id, and duplicates stay. Columns that are not compared may hold any objects.
        keys: The columns or nested fields that name what a row writes. Each element of an array is
            a key, and a null locks nothing. The columns of a list share one key space. A dict names
            separate ones, as in `{"account": ["payer", "payee"], "card": "card_id"}`.
        workers: The most groups in a batch.
        shared: What a row only reads, in the same forms. A list joins the space of a list in
            `keys`, and a dict the spaces of its names.
        order_by: One or more columns. Two rows that conflict are written in this order. Without
            it, no order is kept. Text is ordered as the numbers or the times that it spells.
        date_order: How text such as `01/02/25` is read: `dmy`, `mdy` or `ymd`. With `text`, all but
            numbers are compared letter by letter.
        transaction: A column. Rows with one value stay in one group, and are committed together.
            They stand at the place of the last of them. A row with a null stands alone.
        row_id: One or more columns that tell all rows apart. The plan and its fingerprint then
            depend only on those and on the columns that are compared, so a load resumes though
            other values have changed. A repeated id is an error.
        max_batches: The most batches. Fewer than the default may cost speed-up, or with `order_by`
            be an error.
        split: The mark between several keys in one cell of text, or False if a cell is one key.
        batch_column, group_column: The names of the two columns that are added.
        local_space: The size of a planning task on Spark, in rows of two keys.
        lookup: Taken as by `color`. A schedule never gathers keys, so it changes nothing.
        engine: Where the plan is made, as for `color`. The two engines make different plans.
        work_dir: A folder that keeps the rounds and the result, and from which a run resumes.
    """
    options = Options(local_space=local_space, lookup=lookup, engine=engine, work_dir=work_dir)  # type: ignore[arg-type]

    def of(frame: Frame) -> Schedule:
        request = Workload.of(
            frame,
            keys,
            workers,
            shared=shared,
            order_by=order_by,
            date_order=date_order,
            transaction=transaction,
            row_id=row_id,
            max_batches=max_batches,
            split=split,
        )
        return fulfill(
            frame, request, options, batch_column=batch_column, group_column=group_column
        )

    compared = names_in(keys, shared, order_by, transaction, row_id)
    try:
        return of(as_rows(rows, compared))
    except WorkDirError:
        # A work directory of version 3 holds a pandas table without its named index.
        if comes_from(rows, "pandas") and any(rows.index.names):
            with suppress(InputError):
                return of(as_rows(rows, compared, index=False))
        raise


def fulfill(rows: Frame, request: Workload, options: Options, **labels: str) -> Schedule:
    """Schedule the rows on the engine that suits them. `labels` names the two new columns."""
    _check_labels(rows.names, labels)
    names = [*rows.names, *labels.values()]
    if rows.spark:
        return _with_spark(rows, names, request, options)
    given = rows if isinstance(rows, GivenRows) else GivenRows.of(rows.to_arrow())
    if _goes_to_spark(given, options):
        return _with_spark(given, names, request, options)
    run = _Run(request, options, Journal())
    outcome = plan_in_process(given, request, run.journal)
    own = [pa.field(c.name, c.stored.type, metadata={MARK: c.mark or ""}) for c in given.columns]
    schema = pa.schema([*own, *((name, pa.int32()) for name in labels.values())])
    return as_schedule(outcome.table, schema, run.report(outcome), given=given)


def _goes_to_spark(rows: GivenRows, options: Options) -> bool:
    """Rows that Spark would change stay here, unless the caller has asked for Spark."""
    if options.work_dir is None and stays_local(options.engine, rows):
        return False
    try:
        rows.check_for_spark()
    except InputError as error:
        if options.work_dir is None and options.engine == "auto":
            return False
        raise InputError(
            f"{error} With no work_dir and no engine, they stay as they are."
        ) from None
    return True


def _check_labels(names: list[str], labels: dict[str, str]) -> None:
    for option, name in labels.items():
        if not isinstance(name, str) or not name:
            raise OptionError(f"{option} must be a column's name, not {name!r}.")
        if clash := next((old for old in names if old.lower() == name.lower()), None):
            raise InputError(
                f"The rows already have a column {clash!r}. Give the new one another name with "
                f"{option}=... (--{option.replace('_', '-')})."
            )
    if len({name.lower() for name in labels.values()}) < len(labels):
        raise OptionError(f"{' and '.join(labels)} must differ.")


@restarting
def _with_spark(rows: Frame, names: list[str], request: Workload, options: Options) -> Schedule:
    """Plan on the cluster, or on the driver if a DataFrame turns out to be small."""
    from pyspark.sql import types as T

    from sparsecolor.engine.spark import SparkCluster
    from sparsecolor.scheduling.on_spark.keys import find_spaces
    from sparsecolor.scheduling.on_spark.planning import identify, plan_on_spark
    from sparsecolor.scheduling.on_spark.snapshot import Snapshot, needs_spark
    from sparsecolor.scheduling.stored import note_schedule

    # Under these names no column is ambiguous, needs quoting, or clashes with one of ours.
    own = [f"c{position}" for position in range(len(rows.names))]
    frame = rows.renamed(*own).to_spark()
    spark, spaces = frame.sparkSession, find_spaces(frame, request)
    kinds = [*(field.dataType for field in frame.schema), T.IntegerType(), T.IntegerType()]
    schema = T.StructType(list(map(T.StructField, names, kinds)))
    if isinstance(rows, GivenRows):
        for field, column in zip(schema, rows.columns, strict=False):
            field.metadata = {MARK: column.mark} if column.mark else {}
    obstacle = needs_spark(frame, spaces)
    if options.engine == "local" and obstacle:
        options.refuse(f"the type {obstacle}, which needs Spark", "engine")
    may_leave = options.engine == "auto" and rows.spark and not (options.work_dir or obstacle)

    with SparkCluster(spark, options.local_space, options.work_dir) as cluster:
        run, table, release = _Run(request, options, cluster.journal), None, None
        with run.journal.round("read") as entry, session.jobs(spark, run.journal.description):
            if options.engine == "local":
                table = SparkFrame(frame).to_arrow()
            else:
                snapshot = Snapshot(cluster, frame, request)
                entry.update(rows_left=(total := snapshot.digest.rows))
                if may_leave and total <= options.local_space and snapshot.size <= DRIVER_BYTES:
                    table = SparkFrame(snapshot.frame.select(*own)).to_arrow()
        given = None
        if table is None:
            identify(cluster, frame, snapshot, request, spaces)
            outcome, release = plan_on_spark(cluster, snapshot, request, spaces)
        else:
            given = GivenRows.of(table.rename_columns(rows.names), in_utc=True)
            outcome = plan_in_process(given, request, run.journal)
    report = run.report(outcome)
    if options.work_dir is not None:
        note_schedule(spark, schema, report)
    return as_schedule(outcome.table, schema, report, release, spark, given)


class _Run:
    """The clock and the journal of one attempt."""

    def __init__(self, request: Workload, options: Options, journal: Journal) -> None:
        self._request, self._options, self.journal = request, options, journal
        self._started = time.perf_counter()

    def report(self, outcome: Outcome) -> ScheduleReport:
        request, total = self._request, sum(map(sum, outcome.group_sizes))
        return ScheduleReport(
            rows=total,
            keys=request.keys,
            shared=request.shared,
            order_by=[field.name for field in request.order_by],
            transaction=request.transaction.name if request.transaction else None,
            row_id=[field.name for field in request.row_id],
            workers=request.workers,
            speedup_bound=request.bound(total, outcome.hub),
            busiest_key=outcome.hub._asdict() if outcome.hub else None,
            group_sizes=outcome.group_sizes,
            method=outcome.method,
            engine="spark" if outcome.table.spark else "local",
            options={
                "max_batches": request.max_batches,
                "local_space": self._options.local_space,
                "work_dir": self._options.work_dir,
            },
            seconds=round(time.perf_counter() - self._started, 3),
            rounds=[
                {"kind": entry.kind, "seconds": entry.seconds, "resumed": bool(entry.resumed)}
                | entry.details
                for entry in self.journal.rounds
            ],
        )
