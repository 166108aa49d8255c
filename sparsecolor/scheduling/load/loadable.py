"""The methods by which a `Schedule` is written to a database."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sparsecolor.results import Materialized
from sparsecolor.scheduling.load.run import (
    LoadArguments,
    LoadResult,
    PlannedRows,
    find_unwritten,
    run_load,
)
from sparsecolor.scheduling.load.unwritten import Unwritten
from sparsecolor.scheduling.placed import PlacedInProcess
from sparsecolor.scheduling.report import ScheduleReport

if TYPE_CHECKING:
    from sqlalchemy import URL

    from sparsecolor.scheduling.placed_on_spark import PlacedOnSpark


class Loadable(Materialized):
    """Rows that have their places, and can be loaded."""

    report: ScheduleReport

    @property
    def fingerprint(self) -> str:
        """A digest of the plan, which the ledger keeps."""
        raise NotImplementedError

    @property
    def _placed(self) -> PlacedInProcess | PlacedOnSpark:
        raise NotImplementedError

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

    def _plan(self) -> PlannedRows:
        self._kept()
        return PlannedRows(self._placed, self.report, self.fingerprint)
