"""A run on Spark: its input, its results, and the transport that carries its rounds."""

from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from sparsecolor.engine import batching, restart, worker
from sparsecolor.engine.cluster import Release, RowReader, RowWriter, Table, Task
from sparsecolor.engine.journal import Journal
from sparsecolor.engine.messages import Inbox
from sparsecolor.engine.rdds import RddRounds
from sparsecolor.engine.resources import Resources
from sparsecolor.engine.tables import FrameRounds, SparkTable, frame_of, mapped
from sparsecolor.errors import ClusterError, InputError, OptionError, WorkDirError
from sparsecolor.spark import jvm, session
from sparsecolor.storage.workdir import WorkDir
from sparsecolor.tables import Frame, SparkFrame

__all__ = ["SparkCluster", "frame_of"]

# On one machine, a task reads about this much of the input, if that leaves each core one task.
_READER_BYTES = 1 << 26
# Spark's estimate for a plan that it knows nothing of is above this.
_UNKNOWN_BYTES, _UNKNOWN_WAVES = 1 << 50, 8
_FULL_DISK = "No space left on device", "Disk quota exceeded", "not enough space on the disk"
# The peak for integer ids below 2^27, as docs/sizing.md has it.
_SCRATCH_PER_EDGE = 30


class SparkCluster:
    """One run's use of a Spark session, as a `Cluster`.

    A table is released before the first job after the last reference to it goes, or when the `with`
    ends. So are the shuffles and broadcasts behind it.
    """

    name = "spark"

    def __init__(self, spark: SparkSession, local_space: int, work_dir: str | None) -> None:
        self.spark = spark
        self.local_space = local_space
        self.journal = Journal()
        self.can_broadcast = not session.is_connect(spark)
        self._resources = Resources(spark, local_space, self.journal)
        self._frames = FrameRounds(self._resources)
        has_rdds = work_dir is None and not session.is_connect(spark)
        self._rounds = RddRounds(self._resources) if has_rdds else self._frames
        self._work_dir = WorkDir(spark, work_dir) if work_dir is not None else None
        self._results: list[Release] = []
        self._exported: list[SparkTable] = []

    def read(self, rows: Frame, reader: RowReader) -> tuple[Table, Inbox]:
        """Commit what `reader` makes of a caller's rows. Even a resumed run reads them afresh."""
        frame, resources = rows.to_spark(self.spark), self._resources
        if session.is_local(self.spark):
            frame = frame.coalesce(_readers(frame, resources.cores))
        with resources.jobs(batching.for_input(frame, self.local_space)):
            committed = self._commit(self._frames, self._read(frame, reader), is_input=True)
        # A cluster that scales with its load has had time to grow.
        resources.cores = max(resources.cores, session.cores(self.spark))
        return committed

    def each(self, task: Task, table: Table) -> Table:
        return self._rounds.each(task, table)

    def apply(
        self, task: Task, blocks: int, *inputs: Table, cached: Table | None = None, load: int = 0
    ) -> Table:
        return self._rounds.apply(task, blocks, inputs, cached, load)

    def cache_by_block(self, blocks: int, *inputs: Table) -> Table:
        return self._rounds.cache_by_block(blocks, inputs)

    def separate(self, table: Table) -> Table:
        return self._rounds.separate(table)

    def commit(self, table: Table) -> tuple[Table, Inbox]:
        """Compute and keep a table, unless it is resumed. Also return the driver's messages."""
        with self._resources.jobs():
            return self._commit(self._rounds, table, is_input=False)

    def collect(self, table: Table) -> Inbox:
        if self._work_dir is not None:
            return self.commit(table)[1]
        with self._resources.jobs():
            self.journal.count_pass(resumed=False)
            return self._rounds.collect(table)

    def fold(self, frame: DataFrame, reader: RowReader, task: Task, blocks: int) -> Inbox:
        """Run `task` on what `reader` makes of some rows. Nothing is stored or resumed."""
        table = self._frames.apply(task, blocks, (self._read(frame, reader),), None, 0)
        with self._resources.jobs(batching.for_input(frame, self.local_space)):
            return self._frames.collect(table)

    def export(self, rows: RowWriter, schema: pa.Schema, blocks: int, *inputs: Table) -> Frame:
        self._exported.append(self._rounds.export(rows, schema, blocks, inputs))
        return SparkFrame(self._exported[-1].frame)

    def payloads(self, table: Table) -> Frame:
        return SparkFrame(frame_of(table).select("payload"))

    def snapshot(self, frame: DataFrame) -> DataFrame:
        """Fix a caller's rows until the run ends. Even a resumed run reads them afresh."""
        with session.jobs(self.spark, self.journal.description):
            if self._work_dir is not None:
                return self._work_dir.snapshot(frame)
            kept, release = SparkTable(frame).checkpoint()
            self._exported.append(SparkTable(kept, (self._resources.hold(release),)))
            return kept

    def keep(self, frame: Frame, by: str | None = None) -> tuple[Frame, int, Release]:
        rows = frame.to_spark(self.spark)
        with session.jobs(self.spark, "sparsecolor: result", batching.FOR_BLOCKS):
            if self._work_dir is not None:
                kept, release = self._work_dir.keep(rows, by)
            else:
                table = next((t for t in self._exported if t.frame is rows), SparkTable(rows))
                kept, release = table.checkpoint()
                self._results.append(release)
            return SparkFrame(kept), kept.count(), release

    def identify(self, graph: str, options: dict[str, Any]) -> None:
        restart.note_input(graph)
        if self._work_dir is not None:
            with session.jobs(self.spark, "sparsecolor: checking the work directory"):
                self._work_dir.open(graph, options)

    def inherited_result(self) -> Frame | None:
        rows = None if self._work_dir is None else self._work_dir.inherited_result()
        return None if rows is None else SparkFrame(rows)

    def __enter__(self) -> "SparkCluster":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        """Release all but the kept results, and what a rerun could resume from."""
        if self._work_dir is not None and error is not None:
            self._work_dir.stop(resumable=not isinstance(error, InputError | OptionError))
        self._resources.release_all()
        if error is not None:
            for release in self._results:
                with suppress(Exception):
                    release()
        if self._work_dir is not None:
            self._work_dir.close(succeeded=error is None)
        if not isinstance(error, WorkDirError) and _is_disk_full(error):
            raise self._disk_error() from error

    def _read(self, frame: DataFrame, reader: RowReader) -> SparkTable:
        return mapped(self._resources, frame, partial(worker.run_reader, reader), worker.SCHEMA)

    def _commit(
        self, rounds: FrameRounds | RddRounds, table: Table, is_input: bool
    ) -> tuple[Table, Inbox]:
        if self._work_dir is None:
            self.journal.count_pass(resumed=False)
            return rounds.commit(table)
        kind = self.journal.rounds[-1].kind
        frame, resumed, release = self._work_dir.store(frame_of(table), kind, is_input)
        kept = SparkTable(frame, (self._resources.hold(release),))
        self.journal.count_pass(resumed)
        return kept, rounds.collect(kept)

    def _disk_error(self) -> ClusterError:
        need = f"about {_SCRATCH_PER_EDGE} bytes of scratch for each edge"
        if edges := max((entry.edges for entry in self.journal.rounds), default=0):
            need += f", or {-(-edges * _SCRATCH_PER_EDGE // 10**6):,} MB for {edges:,} edges"
        stored = "" if self._work_dir is None else " The disk of work_dir may be the full one."
        return ClusterError(
            f"A disk is full. On all executors together a run needs {need}. Long ids, repeated "
            "rows, work_dir and Spark Connect each raise that. Start a new session whose "
            "spark.local.dir has the room. A cluster manager overrides that setting, by "
            f"SPARK_LOCAL_DIRS or yarn.nodemanager.local-dirs.{stored}"
        )


def _readers(frame: DataFrame, cores: int) -> int:
    """Few readers make long chunks. But Spark needs twice a task's shuffle while it writes that."""
    size = jvm.estimated_bytes(frame)
    waves = _UNKNOWN_WAVES if size > _UNKNOWN_BYTES else 1 + size // (_READER_BYTES * cores)
    return waves * cores


def _is_disk_full(error: BaseException | None) -> bool:
    while error is not None:
        with suppress(Exception):  # The text of a JVM's error is gone with the JVM.
            if any(words in str(error) for words in _FULL_DISK):
                return True
        error = error.__cause__
    return False
