"""A load from start to finish: take the name, write what the ledger lacks, and check it."""

from __future__ import annotations

import re
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from sparsecolor.errors import InputError, LoadError, OptionError, warn
from sparsecolor.options import whole_number
from sparsecolor.scheduling.description import describe_plan
from sparsecolor.scheduling.load.client import Client
from sparsecolor.scheduling.load.database import FORMAT_VERSION, MAX_NAME_LENGTH, Record
from sparsecolor.scheduling.load.intake import Intake, shown, signature
from sparsecolor.scheduling.load.ledger import Ledger, torn
from sparsecolor.scheduling.load.progress import LoadProgress
from sparsecolor.scheduling.load.runners import InProcess, Runner
from sparsecolor.scheduling.load.target import To, checked_target
from sparsecolor.scheduling.load.unwritten import Rejection, Unwritten, rejected
from sparsecolor.scheduling.load.writers import BadRow, Load
from sparsecolor.scheduling.placed import PlacedInProcess
from sparsecolor.scheduling.report import ScheduleReport

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from sparsecolor.scheduling.placed_on_spark import PlacedOnSpark

_PART_ROWS, _STAGED_PART_ROWS = 1000, 50_000


@dataclass(frozen=True)
class LoadResult:
    """What a call of `Schedule.run` did. Each row is written, skipped, or in `rejected`.

    Attributes:
        written: The rows that this call committed.
        skipped: The rows that another call had committed, earlier or meanwhile.
        retries: How often a deadlock, a serialization failure or a lost connection was retried.
        seconds: The time that the call took.
        affected: The rows that the database says this call changed, or for Neo4j the sum of its
            counters. None if it cannot say, as of a procedure, or if nothing was written.
        rejected: What this call and any other have set aside, in the plan's order.
    """

    written: int
    skipped: int
    retries: int
    seconds: float
    affected: int | None = None
    rejected: list[Rejection] = field(default_factory=list)


class PlannedRows(NamedTuple):
    """What a load needs of a schedule."""

    placed: PlacedInProcess | PlacedOnSpark
    report: ScheduleReport
    fingerprint: str


@dataclass(repr=False)
class LoadArguments:
    """The arguments of `Schedule.run`, which are checked here."""

    write: Any
    to: Any
    name: Any
    staging: Any
    rows_per_transaction: Any
    max_retries: Any
    max_rejected: Any

    def __post_init__(self) -> None:
        if not (isinstance(self.write, str) or callable(self.write)):
            raise OptionError(
                "write must be a statement as a string, or a function (connection, rows), not an "
                f"object of type {type(self.write).__name__}."
            )
        is_name = isinstance(self.staging, str) and re.fullmatch(r"(?a)[^\W\d]\w*", self.staging)
        if self.staging is not None and not is_name:
            raise OptionError(
                "staging must be a name for a temporary table, of letters, digits and underscores, "
                f"not {self.staging!r}."
            )
        if (size := self.rows_per_transaction) is not None:
            self.rows_per_transaction = whole_number("rows_per_transaction", size, 1, 10**15)
        self.max_retries = whole_number("max_retries", self.max_retries, 0)
        self.max_rejected = whole_number("max_rejected", self.max_rejected, 0)
        self.to = checked_target(self.to)


def run_load(plan: PlannedRows, request: LoadArguments, is_shown: bool) -> LoadResult:
    """Commit every row that the ledger lacks."""
    started, runner = time.perf_counter(), _runner(plan)
    size = request.rows_per_transaction
    with _opened(plan, request.to, request.name, size, request.max_retries) as (client, ledger):
        intake = Intake(runner, client.database, request.max_rejected)
        load = _begin(plan, request, client, ledger, intake)
        progress = LoadProgress(request.name, is_shown)
        try:
            with progress.watching(partial(_describe, runner, client, ledger)):
                runner.write(load, client, ledger)
        except BadRow as bad:
            raise _with_row(bad, intake, request, plan.report) from bad.__cause__
        # A server that commits asynchronously, or fails over, may have lost an earlier batch.
        ledger.confirm(range(len(ledger.sizes)))
        aside, (written, skipped, affected) = rejected(runner, ledger, intake), ledger.totals()
    seconds = round(time.perf_counter() - started, 3)
    rejections = f", {len(aside):,} rejected" if aside else ""
    progress.say(
        f"{written:,} rows written, {skipped:,} skipped{rejections}, {client.retries:,} retries, "
        f"in {seconds:.1f} s"
    )
    if written and affected == 0:
        warn(
            f"The database says that the {written:,} rows of the load {request.name!r} changed "
            "nothing. If they should have, see whether the ids match, as a number does not match "
            "its text. Then load them again under another name."
        )
    return LoadResult(written, skipped, client.retries, seconds, affected, aside)


def find_unwritten(plan: PlannedRows, to: Any, name: Any, spark: SparkSession | None) -> Unwritten:
    """Read the ledger, and change nothing."""
    with _opened(plan, checked_target(to), name, None, max_retries=3) as (client, ledger):
        with client.secrets.reported_as("Cannot read the ledger"):
            has_ledger = client.database.has_ledger()
        if not (has_ledger and ledger.find()):
            warn(f"The ledger has no load {name!r}, so every row counts as unwritten.")
    if open_records := [record for record in ledger.parts.values() if record.row_count < 0]:
        warn(str(torn(open_records[0])))
    return Unwritten(_runner(plan), ledger, spark)


@contextmanager
def _opened(
    plan: PlannedRows, to: To, name: Any, size: int | None, max_retries: int
) -> Iterator[tuple[Client, Ledger]]:
    if not (isinstance(name, str) and name == name.strip() and 0 < len(name) <= MAX_NAME_LENGTH):
        raise OptionError(
            f"name must be a string of 1 to {MAX_NAME_LENGTH} characters with no spaces around "
            f"it, not {name!r}."
        )
    header = Record(
        name, -1, -1, -1, 0, FORMAT_VERSION, plan.fingerprint, size or 0, uuid.uuid4().hex
    )
    describe = cache(partial(describe_plan, plan.placed, plan.report))
    client = Client(to, plan.report.workers, max_retries)
    try:
        # A wrong address or password is reported at once.
        with client.secrets.reported_as(f"The load {name!r} cannot begin"):
            client.database.connect()
        yield client, Ledger(client, header, describe, list(map(sum, plan.report.group_sizes)))
    finally:
        # What a function returned may be the caller's own client.
        if isinstance(to, str) or client.database.reopens:
            client.database.close()


def _runner(plan: PlannedRows) -> Runner:
    if isinstance(plan.placed, PlacedInProcess):
        return InProcess(plan.placed, plan.report.group_sizes)
    from sparsecolor.scheduling.load.tasks import Tasks

    return Tasks(plan.placed, plan.report.group_sizes)


def _begin(
    plan: PlannedRows, request: LoadArguments, client: Client, ledger: Ledger, intake: Intake
) -> Load:
    """Check all that can be checked, and then take the name."""
    write, staging, names = request.write, None, Counter(plan.placed.columns.names)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"A writer gets dicts, so two columns cannot be named {repeated[0]!r}.")
    if not isinstance(plan.placed, PlacedInProcess):
        from sparsecolor.scheduling.load.tasks import check_sendable

        check_sendable(client.secrets, write=write, to=request.to)
    if request.staging is not None:
        with client.secrets.reported_as(f"The load {request.name!r} cannot begin"):
            client.retrying(partial(client.database.check_staging, request.staging))
        staging = intake.staging(request.staging, write)
    columns = intake.parameters(write, is_staged=staging is not None)
    size = request.rows_per_transaction or (_STAGED_PART_ROWS if staging else _PART_ROWS)
    ledger.take_name(size, request.max_rejected)
    ledger.check_writer(digest := signature(write))
    limits = plan.report.workers, request.max_retries, request.max_rejected
    return Load(request.to, write, digest, columns, staging, ledger.header, *limits)


def _describe(runner: Runner, client: Client, ledger: Ledger) -> str:
    """Say how far the load is. Any thread may ask."""
    done, sizes, throttle = ledger.done(), ledger.sizes, client.throttle
    with suppress(Exception):  # The writers deal with a database that is away.
        done |= runner.under_way(client, ledger)
    whole = sum(done[batch] == size for batch, size in enumerate(sizes))
    line = f"{done.total():,} of {sum(sizes):,} rows, {whole:,} of {len(sizes):,} batches"
    if client.retries:
        line += f", {client.retries:,} retries"
    if throttle.allowed < throttle.most:
        line += f", {throttle.allowed} of {throttle.most} writers after deadlocks or refusals"
    return line


def _with_row(
    bad: BadRow, intake: Intake, request: LoadArguments, report: ScheduleReport
) -> LoadError:
    (row,) = intake.dicts(bad.rows)
    advice = "To set such rows aside, pass max_rejected."
    if request.max_rejected:
        advice = f"That is one more than max_rejected={request.max_rejected}."
    if "foreign key" in str(bad).lower() and not report.order_by:
        advice = (
            "If this load also writes the row that it refers to, the plan needs order_by. Without "
            f"that no row comes before another, even with shared. {advice}"
        )
    return LoadError(f"{bad}\nThe row is {shown(row)}. {advice}", bad.batch, bad.group, row)
