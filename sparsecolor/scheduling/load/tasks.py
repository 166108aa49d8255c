"""Writing from Spark's tasks. Where groups outnumber cores, a task has a thread for each."""

import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparsecolor.errors import DataLostError, LoadError, OptionError, SparseColorError, reason
from sparsecolor.scheduling.load.client import Client, Crowded
from sparsecolor.scheduling.load.ledger import Ledger
from sparsecolor.scheduling.load.runners import Chunks, Runner, Value, runs
from sparsecolor.scheduling.load.target import Secrets
from sparsecolor.scheduling.load.writers import Load, Writers
from sparsecolor.scheduling.placed_on_spark import PlacedOnSpark
from sparsecolor.spark import session
from sparsecolor.tables import Frame, SparkFrame


class Tasks(Runner):
    """The Spark jobs of a load. Their retries are added to those of the driver's client."""

    placed: PlacedOnSpark
    _under_way = range(0)

    def scan(
        self, work: Callable[[Chunks], Value], batches: list[int] | None = None
    ) -> list[Value]:
        rows = self._unordered() if batches is None else self._rows(batches)
        return self._gather(rows, work, "reading")

    def select(self, choose: Callable[[Chunks], Chunks], batches: list[int]) -> Frame:
        rows = self._rows(batches)
        return SparkFrame(rows.mapInArrow(choose, rows.schema))  # type: ignore[arg-type]

    def write(self, load: Load, client: Client, ledger: Ledger) -> None:
        for batches in runs(ledger.unfinished(), self.rows):
            self._under_way = batches
            while not self._write(load, client, batches):
                pass
            ledger.confirm(batches)

    def under_way(self, client: Client, ledger: Ledger) -> Counter[int]:
        done = Counter[int]()
        for record in client.database.records(ledger.header.load_name, self._under_way):
            done[record.batch_no] += record.row_count
        return done

    def _write(self, load: Load, client: Client, batches: range) -> bool:
        """Run one job. If its tasks were in each other's way, allow fewer and return False."""
        groups, throttle = max(len(self.sizes[batch]) for batch in batches), client.throttle
        tasks = min(self._cores, groups, throttle.allowed) if len(batches) == 1 else 1
        where = f"batch {batches[0]}"
        if len(batches) > 1:
            where += f" to {batches[-1]}"
        work, started = partial(_write, load, throttle.allowed, tasks), time.monotonic()
        try:
            outcomes = self._gather(self.placed.for_writers(batches, groups, tasks), work, where)
        except Exception as error:
            cause = reason(error)
            if isinstance(error, DataLostError):
                cause = "executors were lost, and without work_dir the plan went with them"
            message = (
                f"Spark could not run {where} of the load {load.header.load_name!r}: {cause}. What "
                "was committed stays. To write the rest, schedule the rows and call again."
            )
            cause_shown = client.secrets.failure(error, "").__cause__
            raise LoadError(client.secrets.hide(message), batches.start) from cause_shown
        client.retries += sum(retries for retries, _, _ in outcomes)
        failures = [failure for _, _, failure in outcomes if failure is not None]
        for failure in failures:
            if not isinstance(failure, Crowded):
                raise failure
        # The next job begins with as many writers as this one ended with.
        allowed = tasks // 2 if failures else sum(writers for _, writers, _ in outcomes)
        if allowed < throttle.allowed:
            throttle.is_lasting(time.monotonic() - started)
            throttle.lower(allowed)
        return not failures

    def _unordered(self) -> DataFrame:
        """Return all rows as they lie, in the columns that a writer's task gets."""
        return self.placed.table.select(*self.placed.for_writers(range(1), 1, 1).columns)

    def _rows(self, batches: list[int]) -> DataFrame:
        groups = max(map(len, self.sizes), default=1)
        span = range(min(batches, default=0), max(batches, default=0) + 1)
        rows = self.placed.for_writers(span, groups, min(groups, self._cores))
        return rows if len(span) == len(batches) else rows.where(F.col("batch").isin(batches))

    def _gather(self, rows: DataFrame, work: Callable[[Chunks], Value], what: str) -> list[Value]:
        task: Any = partial(_pickled, work)
        with session.jobs(rows.sparkSession, f"sparsecolor load: {what}"):
            return [pickle.loads(value) for (value,) in rows.mapInArrow(task, "v binary").collect()]

    @cached_property
    def _cores(self) -> int:
        """Count the tasks that run at once. Connect tells that only by how it splits a range."""
        spark = self.placed.table.sparkSession
        cores = session.cores(spark)
        if session.is_connect(spark):
            cores = int(spark.range(1024).select(F.spark_partition_id()).distinct().count())
        return max(1, cores // session.int_setting(spark, "spark.task.cpus", 1))


def check_sendable(secrets: Secrets, **functions: object) -> None:
    """Fail unless executors can get these arguments."""
    for name, function in functions.items():
        try:
            cloudpickle.dumps(function)
        except Exception as error:
            raise OptionError(
                f"The function in {name} cannot be sent to Spark's executors "
                f"({secrets.hide(reason(error))}). It must not refer to an engine, a driver or a "
                "connection that was made outside it."
            ) from None


def _pickled(
    work: Callable[[Chunks], object], chunks: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    value = pickle.dumps(work(chunks))
    for _ in chunks:  # Spark takes a worker that leaves rows unread for crashed.
        pass
    yield pa.record_batch([pa.array([value])], ["v"])


def _write(
    load: Load, allowed: int, tasks: int, chunks: Chunks
) -> tuple[int, int, SparseColorError | None]:
    """Return the retries, the writers left, and any failure, which Spark would try again."""
    writers = -(-allowed // tasks)
    try:
        client = Client(load.to, writers, load.max_retries, has_rivals=tasks > 1)
    except SparseColorError as error:
        return 0, writers, error
    failure = None
    try:
        with client.secrets.reported_as("A task cannot reach the database"):
            client.retrying(client.database.connect)
        Writers(load, client).write(chunks)
    except SparseColorError as error:
        failure = error.__cause__ if isinstance(error.__cause__, Crowded) else error
    finally:
        client.database.close()
    return client.retries, client.throttle.allowed, failure
