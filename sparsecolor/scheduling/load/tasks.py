"""Writing from Spark's tasks. Where groups outnumber cores, a task has a thread for each."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pyspark import cloudpickle
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from sparsecolor import session
from sparsecolor.errors import DataLostError, LoadError, OptionError, reason
from sparsecolor.scheduling.load.writers import OUTCOME, Load, Writers, write_in_task
from sparsecolor.scheduling.placed_on_spark import PlacedOnSpark

# A smaller batch is over in about the time of a Spark job, so one task takes a run of them.
SMALL_BATCH_ROWS = 5_000
_ROWS_IN_A_RUN = 500_000


class Tasks:
    """The Spark jobs of a load. Their retries are added to those of the driver's `writers`."""

    def __init__(
        self, load: Load, placed: PlacedOnSpark, sizes: list[list[int]], writers: Writers
    ) -> None:
        for name in "write", "to":
            try:
                cloudpickle.dumps(getattr(load, name))
            except Exception as error:
                raise OptionError(
                    f"The function in {name} cannot be sent to Spark's executors "
                    f"({writers.secrets.hide(reason(error))}). It must not refer to an engine, a "
                    "driver or a connection that was made outside it."
                ) from None
        self._load, self._placed, self._sizes, self._writers = load, placed, sizes, writers
        self._spark = placed.table.sparkSession

    def steps(self, batches: list[int]) -> Iterator[tuple[range, Callable[[], None]]]:
        """Yield the batches of each job, and the way to run it."""
        slots = _count_slots(self._spark) if batches else 0
        for run in runs(batches, list(map(sum, self._sizes))):
            tasks = min(slots, len(self._sizes[run.start])) if len(run) == 1 else 1
            yield run, partial(self._write, run, tasks)

    def _write(self, batches: range, tasks: int) -> None:
        name, groups = self._load.claim.load_name, max(len(self._sizes[b]) for b in batches)
        where = f"batch {batches.start}" + f" to {batches[-1]}" * (len(batches) > 1)
        work: Any = partial(write_in_task, self._load)
        try:
            with session.jobs(self._spark, f"sparsecolor load: {where}"):
                rows = self._placed.for_writers(batches, groups, tasks)
                outcomes = rows.mapInArrow(work, OUTCOME).collect()
        except Exception as error:
            cause = reason(error)
            if isinstance(error, DataLostError):
                cause = "executors were lost, and without work_dir the plan went with them"
            message = (
                f"Spark could not run {where} of the load {name!r}: {cause}. What was committed "
                "stays. Schedule the rows again and repeat the call, to write the rest."
            )
            cause_shown = self._writers.secrets.failure(error, "").__cause__
            raise LoadError(self._writers.secrets.hide(message), batches.start) from cause_shown
        self._writers.retries += sum(outcome.retries for outcome in outcomes)
        for _, failure, batch, group in outcomes:
            if failure is not None:
                raise LoadError(failure, batches.start if batch is None else batch, group)


def runs(batches: list[int], sizes: list[int]) -> Iterator[range]:
    """Join consecutive small batches. A large one stands alone."""
    run, rows = range(0), 0
    for batch in batches:
        is_small = max(sizes[batch], sizes[run.start]) < SMALL_BATCH_ROWS
        if run and batch == run.stop and is_small and rows < _ROWS_IN_A_RUN:
            run, rows = range(run.start, batch + 1), rows + sizes[batch]
            continue
        if run:
            yield run
        run, rows = range(batch, batch + 1), sizes[batch]
    if run:
        yield run


def _count_slots(spark: SparkSession) -> int:
    """Count the tasks that run at once. Connect tells that only by how it splits a range."""
    cores = session.cores(spark)
    if session.is_connect(spark):
        cores = int(spark.range(1024).select(F.spark_partition_id()).distinct().count())
    return max(1, cores // session.int_setting(spark, "spark.task.cpus", 1))
