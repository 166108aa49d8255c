"""Tasks over round tables. This module alone checkpoints, caches, broadcasts and releases."""

import pickle
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from typing import Any, cast

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsecolor import session
from sparsecolor.engine import batching, restart, tuning, worker
from sparsecolor.engine.cluster import Release, RowReader, RowWriter, Table, Task
from sparsecolor.engine.journal import Journal
from sparsecolor.engine.messages import DRIVER, Inbox, deliver
from sparsecolor.engine.tables import SparkTable, by_block
from sparsecolor.engine.worker import SCHEMA
from sparsecolor.errors import InputError, OptionError
from sparsecolor.storage.workdir import WorkDir
from sparsecolor.tables import Frame, SparkFrame
from sparsecolor.tables.ids import spark_type

# Small blocks share a Spark task, which decodes one at a time, up to this many packed edges.
_TASK_EDGES = 1 << 22
# A task's code and values travel as a broadcast variable beyond this size.
_INLINE_BYTES = 1 << 18


class SparkCluster:
    """One run's use of a Spark session, as a `Cluster`.

    A table is released at the first commit after the last reference to it goes, or when the `with`
    ends.
    """

    name = "spark"

    def __init__(self, spark: SparkSession, local_space: int, work_dir: str | None) -> None:
        self.spark = spark
        self.local_space = local_space
        self.journal = Journal()
        self.can_broadcast = not session.is_connect(spark)
        self._cores = session.cores(spark)
        self._work_dir = WorkDir(spark, work_dir) if work_dir is not None else None
        self._results: list[Callable[[], None]] = []
        self._exported: list[SparkTable] = []
        self._held: list[tuple[weakref.ref[Table], Callable[[], Any]]] = []

    def read(self, rows: Frame, reader: RowReader) -> tuple[Table, Inbox]:
        """Commit what `reader` makes of a caller's rows. Even a resumed run reads them afresh."""
        frame = rows.to_spark(self.spark)
        if session.is_local(self.spark):
            frame = frame.coalesce(self._cores)
        table = self._map(frame, partial(worker.run_reader, reader), SCHEMA, ())
        committed = self._commit(table, batching.for_input(frame, self.local_space), is_input=True)
        # A cluster that scales with its load has had time to grow.
        self._cores = max(self._cores, session.cores(self.spark))
        return committed

    def each(self, task: Task, table: Table) -> Table:
        work = partial(batching.without_spacers, partial(worker.run_task, task))
        return self._map(batching.one_message_a_row(frame_of(table)), work, SCHEMA, (table,))

    def apply(
        self, task: Task, blocks: int, *inputs: Table, cached: Table | None = None, load: int = 0
    ) -> Table:
        rows = self._inboxes(blocks, inputs, cached, load)
        return self._map(rows, partial(worker.run_task, task), SCHEMA, (cached, *inputs))

    def cache_by_block(self, blocks: int, *inputs: Table) -> Table:
        """Group messages by block and keep them in place, so that later rounds do not move them.

        Unlike a checkpoint, a cached DataFrame remembers its partitioning. Where caching is not
        allowed, each round shuffles the blocks again.
        """
        table = SparkTable(self._grouped(blocks, inputs, self._cached_load(blocks)), inputs)
        with suppress(Exception):
            frame_of(table).persist()
            self._hold(table, frame_of(table).unpersist)
        return table

    def commit(self, table: Table) -> tuple[Table, Inbox]:
        """Compute and keep a table, unless it is resumed. Also return the driver's messages."""
        return self._commit(table, batching.FOR_BLOCKS, is_input=False)

    def collect(self, table: Table) -> Inbox:
        if self._work_dir is not None:
            return self.commit(table)[1]
        self._release_unused()
        with session.jobs(self.spark, self.journal.description, batching.FOR_BLOCKS):
            self.journal.count_pass(resumed=False)
            return _for_driver(frame_of(table))

    def fold(self, frame: DataFrame, reader: RowReader, task: Task, blocks: int) -> Inbox:
        """Run `task` on what `reader` makes of some rows. Nothing is stored or resumed."""
        read = self._map(frame, partial(worker.run_reader, reader), SCHEMA, ())
        properties = batching.for_input(frame, self.local_space)
        with session.jobs(self.spark, self.journal.description, properties):
            return _for_driver(frame_of(self.apply(task, blocks, read)))

    def export(self, rows: RowWriter, schema: pa.Schema, blocks: int, *inputs: Table) -> Frame:
        """Describe a frame with each block's `rows`. It is valid inside the `with` block."""
        inboxes, work = self._inboxes(blocks, inputs), partial(worker.run_export, rows)
        table = self._map(inboxes, work, schema, inputs)
        self._exported.append(table)
        return SparkFrame(frame_of(table))

    def payloads(self, table: Table) -> Frame:
        return SparkFrame(frame_of(table).select("payload"))

    def snapshot(self, frame: DataFrame) -> DataFrame:
        """Fix a caller's rows until the run ends. Even a resumed run reads them afresh."""
        with session.jobs(self.spark, self.journal.description):
            if self._work_dir is not None:
                return self._work_dir.snapshot(frame)
            table = SparkTable(session.checkpoint(frame))
            self._hold(table, partial(session.drop_checkpoint, table.frame))
            self._exported.append(table)
            return table.frame

    def keep(self, frame: Frame, by: str | None = None) -> tuple[Frame, int, Release]:
        """Materialize a result that outlives the run. Return it, its size and its release."""
        rows = frame.to_spark(self.spark)
        with session.jobs(self.spark, "sparsecolor: result", batching.FOR_BLOCKS):
            if self._work_dir is not None:
                kept, release = self._work_dir.keep(rows, by)
            else:
                table = next((t for t in self._exported if t.frame is rows), SparkTable(rows))
                kept, release = _checkpoint(table)
                self._results.append(release)
            return SparkFrame(kept), kept.count(), release

    def identify(self, graph: str, options: dict[str, Any]) -> None:
        """Say what this run computes, so that the work directory is resumed or refused."""
        restart.note_input(graph)
        if self._work_dir is not None:
            with session.jobs(self.spark, "sparsecolor: checking the work directory"):
                self._work_dir.open(graph, options)

    def inherited_result(self) -> Frame | None:
        """Return the result that an earlier release left in the work directory, if it did."""
        rows = None if self._work_dir is None else self._work_dir.inherited_result()
        return None if rows is None else SparkFrame(rows)

    def __enter__(self) -> "SparkCluster":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        """Release all but the kept results, and what a rerun could resume from."""
        if self._work_dir is not None and error is not None:
            self._work_dir.stop(resumable=not isinstance(error, InputError | OptionError))
        releases = [release for _, release in reversed(self._held)]
        for release in releases + self._results * (error is not None):
            with suppress(Exception):
                release()
        if self._work_dir is not None:
            self._work_dir.close(succeeded=error is None)

    def _commit(
        self, table: Table, properties: dict[str, str], is_input: bool
    ) -> tuple[Table, Inbox]:
        self._release_unused()
        drop: Callable[[], None]
        with session.jobs(self.spark, self.journal.description, properties):
            if self._work_dir is None:
                (frame, drop), resumed = _checkpoint(cast(SparkTable, table)), False
            else:
                kind = self.journal.rounds[-1].kind
                frame, resumed, drop = self._work_dir.store(frame_of(table), kind, is_input)
            kept = SparkTable(frame)
            self._hold(kept, drop)
            self.journal.count_pass(resumed)
            return kept, _for_driver(frame)

    def _inboxes(
        self, blocks: int, inputs: tuple[Table, ...], cached: Table | None = None, load: int = 0
    ) -> DataFrame:
        if cached is None:
            return self._grouped(blocks, inputs, load).drop("key")
        if not inputs:
            return frame_of(cached).drop("key")
        inbox = self._grouped(blocks, inputs, self._cached_load(blocks))
        inbox = inbox.selectExpr("key AS address", "parts AS inbox")
        joined = frame_of(cached).join(inbox.hint("shuffle_hash"), F.expr("key = address"), "left")
        return joined.selectExpr("block", "parts", "inbox")

    def _cached_load(self, blocks: int) -> int:
        """A built block is about a third of the size of the raw ids that it was made from."""
        return blocks * self.local_space // 3

    def _grouped(self, blocks: int, inputs: tuple[Table, ...], load: int = 0) -> DataFrame:
        waves = -(-(load or blocks * self.local_space) // (_TASK_EDGES * self._cores))
        messages = reduce(lambda a, b: a.union(b), [frame_of(table) for table in inputs])
        return by_block(messages, blocks, min(blocks, waves * self._cores))

    def _map(
        self, frame: DataFrame, work: Any, schema: pa.Schema, needs: tuple[object, ...]
    ) -> SparkTable:
        work = partial(worker.bundled, work, schema.names)
        code = cloudpickle.dumps(partial(tuning.tuned, work) if tuning.is_wanted() else work)
        kind = spark_type(pa.struct([("rows", pa.list_(pa.struct(schema)))]))
        if len(code) <= _INLINE_BYTES or not self.can_broadcast:
            bundles = frame.mapInArrow(lambda rows: pickle.loads(code)(rows), kind)
            return SparkTable.of_bundles(bundles, needs)
        shared = self.spark.sparkContext.broadcast(code)
        bundles = frame.mapInArrow(lambda rows: pickle.loads(shared.value)(rows), kind)
        table = SparkTable.of_bundles(bundles, needs)
        self._hold(table, shared.destroy)
        return table

    def _hold(self, table: Table, release: Callable[[], Any]) -> None:
        self._held.append((weakref.ref(table), release))

    def _release_unused(self) -> None:
        for entry in [entry for entry in reversed(self._held) if entry[0]() is None]:
            self._held.remove(entry)
            entry[1]()


def _checkpoint(table: SparkTable) -> tuple[DataFrame, Release]:
    """Return a table's rows, kept in bundles if they came so, and the way to release them."""
    kept = session.checkpoint(table.frame if table.bundles is None else table.bundles)
    rows = kept if table.bundles is None else SparkTable.of_bundles(kept).frame
    return rows, partial(session.drop_checkpoint, kept)


def _for_driver(frame: DataFrame) -> Inbox:
    rows = frame.where(f"block = {DRIVER}").collect()
    return deliver((channel, payload) for _, channel, payload in rows)


def frame_of(table: Table) -> DataFrame:
    """Return the rows (block, channel, payload) of a table that a `SparkCluster` made."""
    return cast(SparkTable, table).frame
