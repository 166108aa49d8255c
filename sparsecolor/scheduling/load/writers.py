"""The threads that commit a batch's groups side by side, in the caller's process or in a task."""

import random
import threading
from collections import defaultdict
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import LoadError, SparseColorError
from sparsecolor.scheduling.load.database import Record, Writer
from sparsecolor.scheduling.load.parts import Cutter, as_dicts, pieces
from sparsecolor.scheduling.load.target import Secrets, To, open_database

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 5.0
#: What a task tells the driver.
OUTCOME = "retries bigint, failure string, batch bigint, `group` bigint"
_Value = TypeVar("_Value")


@dataclass(frozen=True, repr=False)
class Load:
    """What every writer must know. `claim` is the record with which the load takes its name."""

    to: To
    write: str | Writer
    columns: list[str]
    claim: Record
    workers: int
    max_retries: int


class Writers:
    """One process's part in a load. The first failure stops all its threads.

    Attributes:
        retries: How often something was tried again.
    """

    def __init__(self, load: Load) -> None:
        self.secrets, self.retries = Secrets(load.to), 0
        with self.secrets.reported_as("Cannot open the database"):
            self.database = open_database(load.to)
        self.secrets.add(self.database.password)
        self._load = load
        self._write = (
            self.database.statement(load.write, load.columns)
            if isinstance(load.write, str)
            else load.write
        )
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._failures: list[LoadError] = []

    def write(self, chunks: Iterable[pa.RecordBatch]) -> None:
        """Commit whole groups, whose rows come sorted by batch, and in order within a group."""
        cutters: dict[int, Cutter] = defaultdict(
            partial(Cutter, self._load.claim.rows_per_transaction)
        )
        with ThreadPoolExecutor(self._load.workers, "sparsecolor-writer") as threads:
            try:
                for batch, rows, is_last in pieces(chunks):
                    for group in pc.unique(rows["group"]).to_pylist():
                        cutters[group].add(rows.filter(pc.equal(rows["group"], group)))
                    write_group = partial(self._write_group, batch, is_last)
                    list(threads.map(write_group, cutters, cutters.values()))
                    if self._failures:
                        raise self._failures[0]
                    if is_last:
                        cutters.clear()
            except BaseException:
                self._stopped.set()
                raise

    def retrying(self, attempt: Callable[[], _Value]) -> _Value:
        """Call `attempt` until it meets no transient error, with pauses that grow."""
        retries, pause = 0, _FIRST_PAUSE_SECONDS
        while True:
            try:
                return attempt()
            except Exception as error:
                if not any(map(self.database.is_transient, _causes(error))):
                    raise
                if retries == self._load.max_retries:
                    gave_up = self.secrets.failure(error, f"gave up after {retries} retries")
                    raise gave_up from gave_up.__cause__
                # Writers that paused alike would meet again.
                if self._stopped.wait(random.uniform(pause / 2, pause)):
                    raise
            retries, pause = retries + 1, min(2 * pause, _LONGEST_PAUSE_SECONDS)
            with self._lock:
                self.retries += 1

    def _write_group(self, batch: int, is_last: bool, group: int, cutter: Cutter) -> None:
        claim = self._load.claim
        try:
            for part, rows in cutter.cut(is_last):
                if self._stopped.is_set():
                    return
                record = claim._replace(
                    batch_no=batch, group_no=group, part_no=part, row_count=len(rows)
                )
                self.retrying(partial(self.database.commit, record, partial(self._apply, rows)))
        except Exception as error:
            what = f"The load {claim.load_name!r} stopped in batch {batch}, group {group}"
            self._failures.append(self.secrets.failure(error, what, batch, group))
            self._stopped.set()

    def _apply(self, rows: pa.Table, connection: Any) -> None:
        # Each attempt gets new dicts, since a writer may change them.
        returned = self._write(connection, as_dicts(rows, self._load.columns))
        if isinstance(returned, Generator | Coroutine | AsyncGenerator | map):
            raise LoadError(
                f"write returned a {type(returned).__name__} object, which has written nothing. "
                "It must do its work before it returns."
            )


def write_in_task(load: Load, chunks: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Commit a partition's groups. A failure is returned: raised, Spark would try it again."""
    retries, failure = 0, None
    try:
        writers = Writers(load)
        try:
            writers.write(chunks)
        finally:
            retries = writers.retries
            writers.database.close()
    except SparseColorError as error:
        failure = error
        for _ in chunks:  # Spark takes a worker that leaves rows unread for crashed.
            pass
    place = [getattr(failure, name, None) for name in ("batch", "group")]
    values = retries, failure and str(failure), *place
    kinds = pa.int64(), pa.string(), pa.int64(), pa.int64()
    columns = [pa.array([value], kind) for value, kind in zip(values, kinds, strict=True)]
    yield pa.record_batch(columns, ["retries", "failure", "batch", "group"])


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and what it was raised from, as pandas and SQLAlchemy wrap a driver's."""
    while error is not None:
        yield error
        error = error.__cause__
