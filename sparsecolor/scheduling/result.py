"""What `schedule` returns."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sparsecolor.errors import OptionError, warn
from sparsecolor.options import whole_number
from sparsecolor.results import Materialized
from sparsecolor.scheduling.load.run import (
    LoadArguments,
    LoadResult,
    PlannedRows,
    find_unwritten,
    run_load,
)
from sparsecolor.scheduling.load.unwritten import Unwritten
from sparsecolor.scheduling.placed import LABELS, PlacedInProcess
from sparsecolor.scheduling.report import ScheduleReport
from sparsecolor.tables import Frame, as_frame
from sparsecolor.tables.given import GivenRows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql import types as T
    from sqlalchemy import URL

    from sparsecolor.scheduling.placed_on_spark import PlacedOnSpark


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Materialized):
    """Verified batches to run in turn, each cut into groups that share no key."""

    report: ScheduleReport
    # The caller's columns and the two that are added. The table has other names for them.
    _schema: T.StructType | pa.Schema
    # For a plan in this process, the caller's values.
    _given: GivenRows | None = None

    @property
    def rows(self) -> DataFrame:
        """Every input row once, with its columns and then `batch` and `group`, in no order."""
        from sparsecolor.scheduling.placed_on_spark import named

        self._check_for_spark()
        return self._lend(named(self._rows(), self._placed.columns))

    @property
    def num_batches(self) -> int:
        """The number of batches. They run from 0 without gaps, as do the groups of each."""
        return self.report.num_batches

    @property
    def speedup(self) -> float:
        """The rows divided by the sum of each batch's largest group."""
        return self.report.speedup

    @property
    def speedup_bound(self) -> float:
        """No schedule has more: the workers, or the rows divided by the busiest key's if less."""
        return self.report.speedup_bound

    @cached_property
    def fingerprint(self) -> str:
        """A digest of every row with its batch, its group and its place in the group.

        With `row_id`, it covers only that and the columns that are compared.
        """
        with self._kept().reading():
            facts = f"{self.report.group_sizes} {self._placed.checksum()}"
        return hashlib.sha256(facts.encode()).hexdigest()[:16]

    def run(
        self,
        write: str | Callable[[Any, list[dict[str, Any]]], object],
        to: str | URL | Callable[[], Any],
        name: str,
        *,
        staging: str | None = None,
        rows_per_transaction: int | None = None,
        max_rejected: int = 0,
        max_retries: int = 20,
        progress: bool = True,
    ) -> LoadResult:
        """Write every row to a database once, with a writer for each group::

            insert = "INSERT INTO transfers VALUES (:payer, :payee, :cents)"
            plan.run(insert, to="postgresql+psycopg://bank@db/bank", name="december")

        Each transaction records itself in a ledger in the same database. So the same call, after a
        crash or after success, writes exactly what is still missing.

        Args:
            write: SQL with `:column` parameters, or Cypher with `$rows`. Or a function that gets
                SQLAlchemy's connection or Neo4j's transaction, and a list of dicts. It must not
                commit, and may be called again for rows whose transaction failed.
            to: A SQLAlchemy or Neo4j URL, or a function that returns an `Engine` or a `Driver`.
            name: The load's name in the ledger. It stands for one plan and one transaction size.
            staging: A name for a temporary table, which holds a transaction's rows when `write`
                runs. A statement reads them from there, and has no parameters.
            rows_per_transaction: The most rows in a commit, unless one `transaction` has more. By
                default as the load began, or else 1,000, and with `staging` 50,000.
            max_rejected: How many rows that the database refuses may be set aside in the whole
                load, each with its `transaction`. `LoadResult.rejected` lists them.
            max_retries: How often one commit is tried again after a deadlock, a serialization
                failure or a lost connection. The pause doubles from 50 ms up to 5 seconds. A
                refused connection does not count if the load then goes on with fewer writers.
            progress: Whether to print a line to standard error every few seconds. If the logger
                `sparsecolor` is on at `INFO`, the lines go there.

        Raises:
            InputError: A value would not arrive as it is. Nothing has been written.
            LoadError: Any other error stopped the load. What it had committed stays.
        """
        request = LoadArguments(
            write, to, name, staging, rows_per_transaction, max_retries, max_rejected
        )
        return run_load(self._plan(), request, progress)

    def unwritten(self, to: str | URL | Callable[[], Any], name: str) -> Unwritten:
        """Return the rows that the load `name` has not written, the rejected ones included.

        They show how far a load is. Once it has stopped, they can be planned again with late rows,
        and loaded under a new name. The first load must then not be repeated.
        """
        return find_unwritten(self._plan(), to, name, self._spark)

    def batches(
        self, start: int = 0, expect: str | None = None, labels: bool = True
    ) -> Iterator[DataFrame]:
        """Yield the `rows` of each batch, with one partition for each group, in `order_by` order.

        Finish one batch before you begin the next.

        Args:
            start: The first batch, for a load that goes on after a failure.
            expect: The `fingerprint` of the plan with which the load began. Another is refused.
            labels: Whether the rows have the columns `batch` and `group`.
        """
        start = whole_number("start", start, 0, self.num_batches)
        with self._kept().reading():
            if expect is not None and expect != self.fingerprint:
                raise OptionError(
                    f"This plan's fingerprint is {self.fingerprint}, not {expect!r}. The rows, the "
                    "options, the engine or the release differ, so its batches hold other rows. "
                    "Make the first plan again, or open it with open_schedule if it had a work_dir."
                )
        if start and expect is None and self.report.options["work_dir"] is None:
            warn(
                f"start={start} skips the right rows only if this is the plan with which the load "
                "began, and one more row changes a plan. Note plan.fingerprint when a load begins, "
                "and pass it as expect."
            )
        self._check_for_spark()
        return (self._batch(batch, labels) for batch in range(start, self.num_batches))

    def to_arrow(self) -> pa.Table:
        """Bring the `rows` to this process, sorted by batch, group and `order_by`."""
        with self._kept().reading():
            return self._placed.to_arrow(self._placed.collect())

    def to_pandas(self) -> pd.DataFrame:
        """As `to_arrow`, with the caller's own objects, and from pandas its own dtypes."""
        with self._kept().reading():
            return self._placed.to_pandas(self._placed.collect())

    def plot(self) -> Figure:
        """Draw when each worker is busy with each batch, and when it waits."""
        from sparsecolor.scheduling.plotting import plot_schedule

        return plot_schedule(self.report)

    def __exit__(self, *failure: object) -> None:
        # A load that has failed resumes from its work directory.
        if failure[0] is None or self.report.options["work_dir"] is None:
            self.release()

    @cached_property
    def _placed(self) -> PlacedInProcess | PlacedOnSpark:
        if self._table.spark is None:
            table, own = self._table.to_arrow(), self._schema.names[: -len(LABELS)]
            given = self._given or GivenRows.of(table.select(range(len(own))).rename_columns(own))
            return PlacedInProcess(table, self._schema, given.columns)
        from sparsecolor.scheduling.placed_on_spark import PlacedOnSpark

        needs_cache = self.report.options["work_dir"] is None and self.num_batches > 1
        releases = self._releases if needs_cache else None
        return PlacedOnSpark(self._table.to_spark(), self._schema, releases)

    def _plan(self) -> PlannedRows:
        self._kept()
        return PlannedRows(self._placed, self.report, self.fingerprint)

    def _check_for_spark(self) -> None:
        if self._given is not None:
            self._given.check_for_spark()

    def _batch(self, batch: int, labels: bool) -> DataFrame:
        from sparsecolor.scheduling.placed_on_spark import deal, named

        groups, columns = len(self.report.group_sizes[batch]), self._placed.columns
        with self._kept().reading():
            rows = self._placed.batch(batch)
            if isinstance(self._placed, PlacedInProcess):
                rows = self._placed.to_spark(rows, self._spark)
            rows = deal(rows, groups, groups)
        if columns.order:
            rows = rows.sortWithinPartitions(*columns.order)
        return self._lend(named(rows, columns, labels))


def as_schedule(
    table: Frame | pa.Table | DataFrame,
    schema: T.StructType | pa.Schema,
    report: ScheduleReport,
    release: Callable[[], None] | None = None,
    spark: SparkSession | None = None,
    given: GivenRows | None = None,
) -> Schedule:
    """Wrap a checked table, as `placed.py` describes it. `schema` names its columns and labels."""
    releases = [release or (lambda: None)]
    return Schedule(report, None, releases, as_frame(table), schema, given, _spark=spark)
