"""What differs between a classic session and Spark Connect, and what Spark's failures mean."""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING

from sparsecolor.errors import (
    ClusterError,
    DataLostError,
    InputError,
    SparseColorError,
    WorkDirError,
    reason,
)
from sparsecolor.spark import jvm

# A run in the process imports no Spark, and the pyspark-client distribution has no SparkContext.
if TYPE_CHECKING:
    from pyspark import SparkContext
    from pyspark.sql import DataFrame, SparkSession

_DESCRIPTION = "spark.job.description"
# Connect does not tell a client how many cores there are.
_ASSUMED_CORES = 8
# What Spark says when it cannot compute lost data again, or has tried too often.
_LOSS = re.compile(
    r"(CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block \S+ not found|ExecutorLostFailure"
    r"|FetchFailedException|stage with indeterminate output).{0,200}"
)
_MISSING_FILE = re.compile("FILE_NOT_EXIST|FileNotFoundException")
# A JVM that runs out of memory in a task exits with this status.
_OUT_OF_MEMORY = 52
_FULL_HEAP = re.compile(
    r"((java\.lang\.|Spark)OutOfMemoryError"
    rf"|(exit(ed with)? code|Exit status:) {_OUT_OF_MEMORY}\b).{{0,200}}"
)


def is_connect(spark: SparkSession) -> bool:
    """Tell whether the session lacks a SparkContext."""
    return type(spark).__module__.startswith("pyspark.sql.connect")


def cores(spark: SparkSession) -> int:
    """Return how many tasks run at once. It decides how blocks share tasks, never a result."""
    if not is_connect(spark):
        return spark.sparkContext.defaultParallelism
    return int_setting(spark, "spark.default.parallelism", _ASSUMED_CORES)


def int_setting(spark: SparkSession, key: str, default: int) -> int:
    """Return a setting, or `default` if it is unset or hidden, as most are on serverless."""
    with suppress(Exception):
        return int(spark.conf.get(key) or default)
    return default


def is_local(spark: SparkSession) -> bool:
    """Tell whether the cores are fixed: a cluster may yet grow."""
    return not is_connect(spark) and str(spark.sparkContext.master).startswith("local")


def fetchable_bytes(spark: SparkSession) -> int:
    """Return how much a classic driver may safely collect. Its JVM holds several copies."""
    heap = jvm.heap_bytes(spark)
    allowed = jvm.size_setting(spark, "spark.driver.maxResultSize", "1g")
    return min(heap // 8, allowed // 2 or heap)


def checkpoint(frame: DataFrame, on_disk: bool = False) -> DataFrame:
    """Cut the lineage and keep the rows on the executors: over Connect at once, else lazily.

    Rows that are not `on_disk` from the start cause a warning whenever they do not fit the heap.
    """
    try:
        # With lazy ones, a Connect server's JVM ends after some thirty rounds by join.
        kept = frame.localCheckpoint(eager=is_connect(frame.sparkSession))
    except Exception as error:
        # Under adaptive execution even a lazy checkpoint runs the shuffles, which may have failed.
        if not _refuses_checkpoints(frame.sparkSession):
            raise
        raise ClusterError(
            f"This session cannot checkpoint a DataFrame ({reason(error)}). "
            "Pass work_dir, a folder that the cluster can write, to keep the rounds there."
        ) from error
    if on_disk and not is_connect(frame.sparkSession):
        jvm.keep_on_disk(kept)
    return kept


def _refuses_checkpoints(spark: SparkSession) -> bool:
    """Tell whether a session that still answers queries cannot checkpoint even no rows."""
    with suppress(Exception):
        drop_checkpoint(spark.range(0).localCheckpoint(eager=False))
        return False
    with suppress(Exception):
        return spark.range(0).count() == 0
    return False


def drop_checkpoint(frame: DataFrame) -> None:
    """Free a checkpoint's blocks. Connect does so itself once the DataFrame is unreachable."""
    if not is_connect(frame.sparkSession):
        jvm.drop_checkpoint(frame)


@contextmanager
def reading_result(frame: DataFrame) -> Iterator[None]:
    """Fail with advice if a kept result has been lost, or turns out to be in the block."""
    lost = DataLostError(
        "This result was kept on executors that are gone, as after autoscaling. Repeat the call, "
        "which gives the same result, and write it out at once or pass work_dir to store it."
    )
    if jvm.lacks_blocks(frame):
        raise lost
    try:
        yield
    except Exception as error:
        if isinstance(explain(error), DataLostError):
            raise lost from error
        if _MISSING_FILE.search(str(error)):
            raise WorkDirError(
                "This result's files are gone from work_dir. Another result from the same folder "
                "may have been released. Repeat the call, which gives the same result."
            ) from error
        raise


@contextmanager
def jobs(
    spark: SparkSession, description: str, properties: Mapping[str, str] = {}
) -> Iterator[None]:
    """Describe the jobs started inside, cancel them on an interrupt, and explain their failures.

    Their tasks get the local `properties`, except over Connect.
    """
    tag = f"{description} ({uuid.uuid4().hex[:8]})"
    if is_connect(spark):
        add, remove, cancel = spark.addTag, spark.removeTag, spark.interruptTag
        scope: AbstractContextManager[None] = nullcontext()
    else:
        context = spark.sparkContext
        add, remove = context.addJobTag, context.removeJobTag
        cancel = context.cancelJobsWithTag  # type: ignore[assignment]
        scope = _local_properties(context, {**properties, _DESCRIPTION: description})
    add(tag)
    try:
        with scope:
            yield
    except BaseException as error:
        with suppress(Exception):
            cancel(tag)
        explained = _explain_job(spark, error) if isinstance(error, Exception) else None
        if explained is None:
            raise
        raise explained from error
    finally:
        with suppress(Exception):
            remove(tag)


def _explain_job(spark: SparkSession, error: Exception) -> SparseColorError | None:
    """In local mode a full heap ends the JVM, which may then not even spell out its error."""
    with suppress(Exception):
        if (explained := explain(error)) is not None:
            return explained
    if isinstance(error, SparseColorError) or is_connect(spark):
        return None
    if jvm.exit_status(spark) == _OUT_OF_MEMORY:
        return _heap_error(f"exit code {_OUT_OF_MEMORY}")
    return None


def _heap_error(said: str) -> ClusterError:
    return ClusterError(
        "Spark's JVM ran out of memory. Start a new session with a larger spark.executor.memory, "
        "or in local mode spark.driver.memory: 1g for each core at the default local_space, and "
        f"more in proportion. Or lower local_space. Spark said: {said}"
    )


@contextmanager
def _local_properties(context: SparkContext, properties: Mapping[str, str]) -> Iterator[None]:
    previous = {key: context.getLocalProperty(key) for key in properties}
    try:
        for key, value in properties.items():
            context.setLocalProperty(key, value)
        yield
    finally:
        with suppress(Exception):
            for key, old in previous.items():
                context.setLocalProperty(key, old)  # type: ignore[arg-type]


def explain(error: Exception) -> SparseColorError | None:
    """Recognize the failures of a Spark job that a user can act on."""
    if isinstance(error, SparseColorError):
        return None
    text = str(error)
    if found := re.search(r"sparsecolor\.errors\.InputError: (.+)", text):
        return InputError(found[1])
    if found := re.search(r"No module named '(\w+)", text):
        return ClusterError(
            f"The executors' Python has no module named '{found[1]}'. Install sparsecolor and its "
            "dependencies on every executor, or ship them with the job (see docs/running.md). If "
            "they are installed, set PYSPARK_PYTHON to the interpreter that has them."
        )
    if found := re.search(r"\w+ datasource does(n't support the col| not support writing).*", text):
        return InputError(f"A column cannot be stored. Drop it, or cast it. Spark said: {found[0]}")
    if "WRITE_ANCIENT_DATETIME" in text:
        return InputError(
            "This Spark stores no date before 1582 and no time before 1900, unless it is told how. "
            "Set spark.sql.parquet.datetimeRebaseModeInWrite and "
            "spark.sql.parquet.int96RebaseModeInWrite to CORRECTED."
        )
    if found := _FULL_HEAP.search(text):
        return _heap_error(found[0])
    if found := _LOSS.search(text):
        return DataLostError(
            "Data was lost with an executor. Pass work_dir to keep it on durable storage. If the "
            "input is a local checkpoint or an earlier result, compute that again. If executors "
            "run out of memory, raise spark.executor.memory or lower local_space. "
            f"Spark said: {found[0]}"
        )
    return None
