"""A load from start to finish: take the name, write what the ledger lacks, and check it."""

from __future__ import annotations

import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from sparsecolor.errors import InputError, LoadError, OptionError
from sparsecolor.options import whole_number
from sparsecolor.scheduling.load.database import FORMAT_VERSION, MAX_NAME_LENGTH, Record, Total
from sparsecolor.scheduling.load.progress import LoadProgress
from sparsecolor.scheduling.load.target import checked_target
from sparsecolor.scheduling.load.writers import Load, Writers
from sparsecolor.scheduling.placed import PlacedInProcess

if TYPE_CHECKING:
    from sparsecolor.scheduling.placed_on_spark import PlacedOnSpark


@dataclass(frozen=True)
class LoadResult:
    """What a call of `Schedule.run` did. `written` and `skipped` add up to the plan's rows.

    Attributes:
        written: The rows that this call committed.
        skipped: The rows that another call had committed, earlier or meanwhile.
        retries: How often a deadlock, a serialization failure or a lost connection was retried.
        seconds: The time that the call took.
    """

    written: int
    skipped: int
    retries: int
    seconds: float


def describe_load(
    write: Any,
    to: Any,
    name: Any,
    rows_per_transaction: Any,
    max_retries: Any,
    *,
    columns: list[str],
    workers: int,
    fingerprint: str,
) -> Load:
    """Check the arguments of `Schedule.run`."""
    if not (isinstance(write, str) or callable(write)):
        raise OptionError(
            "write must be a statement as a string, or a function (connection, rows), not an "
            f"object of type {type(write).__name__}."
        )
    if not (isinstance(name, str) and name == name.strip() and 0 < len(name) <= MAX_NAME_LENGTH):
        raise OptionError(
            f"name must be a string of 1 to {MAX_NAME_LENGTH} characters with no spaces around "
            f"it, not {name!r}."
        )
    if repeated := [column for column, count in Counter(columns).items() if count > 1]:
        raise InputError(f"A writer gets dicts, so two columns cannot be named {repeated[0]!r}.")
    size = whole_number("rows_per_transaction", rows_per_transaction, 1, 10**15)
    max_retries, to = whole_number("max_retries", max_retries, 0), checked_target(to)
    claim = Record(name, -1, -1, -1, 0, FORMAT_VERSION, fingerprint, size, uuid.uuid4().hex)
    return Load(to, write, columns, claim, workers, max_retries)


def run_load(
    load: Load, placed: PlacedInProcess | PlacedOnSpark, sizes: list[list[int]], shown: bool
) -> LoadResult:
    """Commit every row that the ledger lacks. `sizes` has the rows in each batch's groups."""
    started, writers = time.perf_counter(), Writers(load)
    with ExitStack() as stack:
        # What a function returned may be the caller's own client.
        if isinstance(load.to, str) or writers.database.reopens:
            stack.callback(writers.database.close)
        steps: Callable[[list[int]], Iterator[tuple[range, Callable[[], None]]]]
        if isinstance(placed, PlacedInProcess):
            steps = partial(_in_process, placed, writers)
        else:
            from sparsecolor.scheduling.load.tasks import Tasks

            steps = Tasks(load, placed, sizes, writers).steps
        ledger = _Ledger(load.claim, writers, list(map(sum, sizes)))
        ledger.take_name()
        progress = LoadProgress(load.claim.load_name, shown)
        with progress.watching(ledger.describe):
            for batches, write in steps(ledger.unfinished()):
                ledger.under_way = batches
                write()
                ledger.confirm(batches)
        # A server that commits asynchronously, or fails over, may have lost an earlier batch.
        ledger.confirm(range(len(sizes)))
        written = ledger.written()
        seconds = round(time.perf_counter() - started, 3)
        result = LoadResult(written, sum(ledger.sizes) - written, writers.retries, seconds)
        progress.say(
            f"{result.written:,} rows written, {result.skipped:,} skipped, "
            f"{result.retries:,} retries, in {seconds:.1f} s"
        )
    return result


def _in_process(
    placed: PlacedInProcess, writers: Writers, batches: list[int]
) -> Iterator[tuple[range, Callable[[], None]]]:
    for batch in batches:
        yield range(batch, batch + 1), partial(writers.write, placed.batch(batch).to_batches())


class _Ledger:
    """The driver's view of one load's records. It believes the database, and not the writers."""

    def __init__(self, claim: Record, writers: Writers, sizes: list[int]) -> None:
        self.sizes, self.under_way = sizes, range(0)
        self._claim, self._writers = claim, writers
        self._done, self._written = [0] * len(sizes), [0] * len(sizes)

    def take_name(self) -> None:
        """Begin the load, or find it begun with the same parts."""
        database, retrying, claim = self._writers.database, self._writers.retrying, self._claim
        with self._writers.secrets.reported_as(f"The load {claim.load_name!r} cannot begin"):
            # A wrong address or password is reported at once.
            database.ping()
            retrying(database.create_ledger)
            retrying(partial(database.commit, claim))
            if retrying(partial(database.commit, claim)):
                raise LoadError("The ledger has no unique key. docs/loading.md shows the key.")
        self._read(range(-1, 2**31 - 1))

    def unfinished(self) -> list[int]:
        """List the batches that lack rows."""
        return [batch for batch, size in enumerate(self.sizes) if self._done[batch] != size]

    def written(self) -> int:
        """Count the rows that this call has committed."""
        return sum(self._written)

    def describe(self) -> str:
        """Say how far the load is. Any thread may ask."""
        batches, done = self.under_way, list(self._done)
        for batch in batches:
            done[batch] = 0
        for total in self._writers.database.totals(self._claim.load_name, batches):
            done[total.batch_no] += total.row_count
        whole = sum(found == size for found, size in zip(done, self.sizes, strict=True))
        return f"{sum(done):,} of {sum(self.sizes):,} rows, {whole:,} of {len(done):,} batches"

    def confirm(self, batches: range) -> None:
        """Fail unless the ledger has every row of these batches."""
        self._read(batches)
        for batch in batches:
            if self._done[batch] != self.sizes[batch]:
                raise LoadError(
                    f"The writers have finished batch {batch} of the load "
                    f"{self._claim.load_name!r}, but the ledger has {self._done[batch]:,} of its "
                    f"{self.sizes[batch]:,} rows. If the server has lost commits, repeat the call. "
                    "Otherwise see that to names the same database on every machine.",
                    batch,
                )

    def _read(self, batches: range) -> None:
        name, writers = self._claim.load_name, self._writers
        with writers.secrets.reported_as(f"Cannot read the ledger of the load {name!r}"):
            totals = writers.retrying(partial(writers.database.totals, name, batches))
        rows = sum(total.row_count for total in totals)
        done, written = Counter[int](), Counter[int]()
        for total in totals:
            self._check_same(total, rows)
            done[total.batch_no] += total.row_count
            written[total.batch_no] += total.row_count * (total.call_id == self._claim.call_id)
        for batch in range(max(batches.start, 0), min(batches.stop, len(self.sizes))):
            self._done[batch], self._written[batch] = done[batch], written[batch]

    def _check_same(self, found: Total, rows: int) -> None:
        claim = self._claim
        if found.format_version != claim.format_version:
            problem = f"in ledger format {found.format_version}. Finish it with that release"
        elif found.fingerprint != claim.fingerprint:
            problem = (
                f"with another plan, whose fingerprint is {found.fingerprint} and not "
                f"{claim.fingerprint}. To finish it, schedule the same rows with the same options, "
                "or open its work_dir with open_schedule"
            )
        elif found.rows_per_transaction != claim.rows_per_transaction:
            problem = f"with rows_per_transaction={found.rows_per_transaction}. Pass that again"
        else:
            return
        raise LoadError(
            f"The load {claim.load_name!r} was begun {problem}. It has committed {rows:,} rows. "
            "Under another name, every row of this plan would be written, whatever is there."
        )
