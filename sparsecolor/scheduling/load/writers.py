"""The threads that commit a batch's groups side by side, in the caller's process or in a task."""

import json
import time
from collections import Counter
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa

from sparsecolor.errors import LoadError
from sparsecolor.scheduling.load.client import Client, Crowded
from sparsecolor.scheduling.load.crossing import Crossing, Staging, as_dicts
from sparsecolor.scheduling.load.database import Record, Taken, Transaction, Trouble, Writer
from sparsecolor.scheduling.load.ledger import torn
from sparsecolor.scheduling.load.pace import Pace
from sparsecolor.scheduling.load.parts import Part, Turn, turns
from sparsecolor.scheduling.load.sifting import Refused, sift
from sparsecolor.scheduling.load.target import To

_MESSAGE_LENGTH = 2000


@dataclass(frozen=True, repr=False)
class Load:
    """What every writer must know.

    Attributes:
        signature: A digest of `write`, for the notes.
        columns: Those that `write` gets in its dicts, or None if it gets no rows.
        header: The record with which the load took its name.
    """

    to: To
    write: str | Writer
    signature: str
    columns: list[Crossing] | None
    staging: Staging | None
    header: Record
    workers: int
    max_retries: int
    max_rejected: int


class BadRow(LoadError):
    """The database refused the one row in `rows`, and the load may not set it aside."""

    rows: pa.Table


class Writers:
    """One process's part in a load. The first failure stops all its threads.

    Attributes:
        done: For each batch, the rows that were committed, or found to be.
    """

    def __init__(self, load: Load, client: Client) -> None:
        self._load, self._client, self._database = load, client, client.database
        write = load.write
        self._write = self._database.statement(write) if isinstance(write, str) else write
        self._pace = Pace(load.header.rows_per_transaction)
        self._threads = ThreadPoolExecutor(load.workers, "sparsecolor-writer")
        self._failures: list[LoadError] = []
        self.done = Counter[int]()

    def write(
        self, chunks: Iterable[pa.RecordBatch], recheck: Callable[[int], None] | None = None
    ) -> None:
        """Commit whole groups, whose rows come sorted by batch, and in order within a group.

        After a retry the server may have lost commits. So `recheck` then gets the batch, once that
        is finished.
        """
        retries = self._client.retries
        with self._threads:
            for batch in self._finished(chunks):
                if recheck and retries != self._client.retries:
                    retries = self._client.retries
                    recheck(batch)

    def _finished(self, chunks: Iterable[pa.RecordBatch]) -> Iterator[int]:
        """Write the batches, each shared or in a run. Yield the last one that is finished."""
        run: list[Turn] = []
        held = 0
        for turn in turns(chunks, self._load.header.rows_per_transaction):
            if run and not (run[-1].batch + 1 == turn.batch and self._has_room(turn, held)):
                self._write_run(run)
                yield run[-1].batch
                run, held = [], 0
            if self._has_room(turn, held):
                run.append(turn)
                held += turn.rows
            else:
                self._share(turn)
                yield turn.batch if turn.is_whole else turn.batch - 1
        if run:
            self._write_run(run)

    def _has_room(self, turn: Turn, held: int) -> bool:
        return turn.is_whole and held + turn.rows <= self._pace.room(turn.rows)

    def _share(self, turn: Turn) -> None:
        """Give each group its writer."""
        groups, submit = turn.groups, self._threads.submit
        if len(groups) > 1 and turn.is_whole and self._pace.wants_trial(turn.rows):
            self._wait([submit(self._write_group, groups[0], is_alone=True)])
            groups = groups[1:]
        started = time.monotonic()
        self._wait([submit(self._write_group, parts, len(groups) == 1) for parts in groups])
        self._pace.shared(turn.rows, time.monotonic() - started)

    def _write_run(self, run: list[Turn]) -> None:
        """Give small batches to one writer, in one transaction. If that fails, share each."""
        parts = [part for turn in run for group in turn.groups for part in group]
        attempt = partial(self._commit, parts, is_alone=True)
        future = self._threads.submit(self._client.retrying, attempt)
        self._wait([future])
        if (error := future.exception()) is None:
            self.done.update({turn.batch: turn.rows for turn in run})
            return
        is_explained = isinstance(error, Taken) or self._database.trouble(error) is Trouble.BAD_ROW
        # Shared, the batches also show where another error arises, unless it has had its retries.
        if is_explained or not isinstance(error, LoadError):
            for turn in run:
                self._share(turn)
        if not is_explained:
            assert isinstance(error, Exception)
            raise self._failure(error, parts[0])

    def _wait(self, futures: list[Future[None]]) -> None:
        try:
            wait(futures)
        except BaseException:
            # After Ctrl-C, a writer that waits for a lock would not return.
            self._client.stopped.set()
            while wait(futures, timeout=0.1).not_done:
                self._database.cancel()
            raise
        if self._failures:
            raise self._failures[0]

    def _write_group(self, parts: list[Part], is_alone: bool) -> None:
        for part in parts:
            try:
                self._write_part(part, is_alone)
            except BaseException as error:
                if not self._client.stopped.is_set():
                    self._failures.append(self._failure(error, part))
                    self._client.stopped.set()
                return
            self.done[part.place[0]] += len(part.rows)

    def _write_part(self, part: Part, is_alone: bool) -> None:
        retrying = self._client.retrying
        try:
            try:
                return retrying(partial(self._commit, [part], is_alone))
            except Exception as error:
                if self._database.trouble(error) is not Trouble.BAD_ROW:
                    raise
            retrying(partial(self._commit_good_rows, part))
        except Taken:
            batch, group, number = part.place
            name, batches = self._load.header.load_name, range(batch, batch + 1)
            find = partial(self._database.records, name, batches, group_no=group, part_no=number)
            for record in retrying(find):
                if record.row_count < 0:
                    raise torn(record) from None

    def _commit(self, parts: list[Part], is_alone: bool) -> None:
        rows, note = parts[0].rows, {}
        if len(parts) > 1:
            rows, note = pa.concat_tables([part.rows for part in parts]), {"with": parts[0].place}
            if "turn" in rows.column_names:
                rows = rows.sort_by("turn")
        with self._transaction(parts) as transaction:
            seconds = self._apply(transaction, rows)
            started = time.monotonic()
            self._close(transaction, note)
        if is_alone:
            # The commit stands for the round trip that the writer's statement took.
            self._pace.alone(len(rows), seconds - (time.monotonic() - started))

    def _commit_good_rows(self, part: Part) -> None:
        most = self._load.max_rejected
        with self._transaction([part]) as transaction:
            found = sift(self._database, transaction, partial(self._apply, transaction), part.rows)
            refused = list(islice(found, most + 1))
            if len(refused) > most:
                raise self._bad_row(part, refused[-1])
            if refused and (excess := transaction.count_rejections(len(refused)) - most) > 0:
                raise self._bad_row(part, refused[max(len(refused) - excess, 0)])
            words = self._client.secrets.words
            rejected = [[*places, words(error)[:_MESSAGE_LENGTH]] for *places, error in refused]  # type: ignore[arg-type]
            self._close(transaction, {"rejected": rejected})

    def _transaction(self, parts: list[Part]) -> Any:
        if self._client.stopped.is_set():
            raise LoadError("Another writer has failed.")
        header = self._load.header
        records = [
            header._replace(batch_no=batch, group_no=group, part_no=number, row_count=len(rows))
            for (batch, group, number), rows in parts
        ]
        return self._database.transaction(records, self._load.staging)

    def _apply(self, transaction: Transaction, rows: pa.Table) -> float:
        """Hand rows to `write`, and return the seconds that it took."""
        if self._load.staging is not None:
            transaction.stage(rows)
        transaction.begin()
        started, columns = time.monotonic(), self._load.columns
        # Each attempt gets new dicts, since a writer may change them.
        returned = transaction.call(self._write, [] if columns is None else as_dicts(columns, rows))
        if isinstance(returned, Generator | Coroutine | AsyncGenerator | map):
            raise LoadError(
                f"write returned a {type(returned).__name__} object, which has written nothing. "
                "It must do its work before it returns."
            )
        return time.monotonic() - started

    def _close(self, transaction: Transaction, note: dict[str, Any]) -> None:
        transaction.begin()
        if counts := [count for count in transaction.counts if count is not None]:
            note = note | {"affected": sum(counts)}
        transaction.commit(json.dumps({"write": self._load.signature} | note))

    def _bad_row(self, part: Part, refused: Refused) -> BadRow:
        failure = self._failure(refused.error, part)
        bad = BadRow(str(failure), failure.batch, failure.group)
        bad.rows, bad.__cause__ = part.rows.take([refused.row]), failure.__cause__
        return bad

    def _failure(self, error: BaseException, part: Part) -> LoadError:
        if isinstance(error, BadRow | Crowded):
            return error
        batch, group, _ = part.place
        what = f"The load {self._load.header.load_name!r} stopped in batch {batch}, group {group}"
        return self._client.secrets.failure(error, what, batch, group)
