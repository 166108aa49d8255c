"""Where a run's rounds take place, in this process or on Spark, and the way its tables get there.

The result is the same in both. Spark is imported only by a run that uses it.
"""

from __future__ import annotations

import os
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pyarrow as pa

from sparsecolor import machine
from sparsecolor.engine.cluster import Cluster
from sparsecolor.engine.local import Envelope, LocalCluster, LocalTable
from sparsecolor.options import DEFAULT_LOCAL_SPACE, Options
from sparsecolor.problems import Problem
from sparsecolor.rounds import loading
from sparsecolor.rounds.blocks.ingest import InputStats
from sparsecolor.spark import jvm, session
from sparsecolor.spark.launch import default_session
from sparsecolor.tables import ArrowFrame, Frame, session_of

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

#: The most that is fetched where the driver's memory is unknown, or must not decide.
DRIVER_BYTES = 64 << 20
#: A DataFrame that Spark expects to have at most this size is fetched at once, and read by no task.
GLANCE_BYTES = 4 << 20
_ROW_BYTES = 16
# With a smaller `local_space`, tasks spend their time in the interpreter, where threads only queue.
_THREADED_SPACE = 50_000


def is_submitted() -> bool:
    """Tell whether spark-submit started this process."""
    return "PYSPARK_GATEWAY_PORT" in os.environ


def stays_local(engine: str, *frames: Frame) -> bool:
    """Tell whether work on these frames is done in this process from the start."""
    is_at_hand = session_of(*frames) is None and not is_submitted()
    return engine == "local" or (engine == "auto" and is_at_hand)


def threads_for(options: Options) -> int:
    """Return how many threads run the tasks in this process."""
    are_long = options.local_space >= _THREADED_SPACE or options.effort == "high"
    return options.threads or (machine.cores() if are_long else 1)


def read_input(
    stack: ExitStack, problem: Problem, options: Options, colors_declare: bool
) -> tuple[Cluster, loading.InputChunks]:
    """Open an engine until `stack` closes, and read the problem's rows into it."""
    rows = problem.input_rows()
    local = LocalCluster(options.local_space, threads_for(options))
    engine = options.engine if options.work_dir is None else "spark"
    if stays_local(engine, rows):
        return local, loading.read_rows(local, rows, colors_declare, problem.encoder)

    from sparsecolor.engine.spark import SparkCluster, frame_of

    spark = problem.spark or default_session()
    if options.effort == "high":
        engine = "spark"  # Its attempts are long, and a driver may have one core for them.
    if engine == "auto" and (table := _glance(rows, options.local_space)) is not None:
        return local, loading.read_rows(local, ArrowFrame(table), colors_declare, problem.encoder)
    cluster = stack.enter_context(SparkCluster(spark, options.local_space, options.work_dir))
    source = loading.read_rows(cluster, rows, colors_declare, problem.encoder)
    if engine == "spark" or rows.spark is None or not _suits_driver(spark, source.stats, options):
        return cluster, source
    with session.jobs(spark, "sparsecolor: fetching the graph"):
        chunks = frame_of(source.chunks.only("edges", "colors")).collect()
    threads = options.threads or min(threads_for(options), session.cores(spark))
    local = LocalCluster(options.local_space, threads)
    local.journal = cluster.journal
    return local, loading.InputChunks(LocalTable([Envelope(*row) for row in chunks]), source.stats)


def _suits_driver(spark: SparkSession, stats: InputStats, options: Options) -> bool:
    """Tell whether the driver has room for the graph, and Spark no more cores to give it.

    A small `local_space` and the join are ways to ask that no process hold the whole graph.
    """
    is_unbounded = options.local_space >= DEFAULT_LOCAL_SPACE and options.lookup != "join"
    if stats.layout.blocks > 1 and not (is_unbounded and session.is_local(spark)):
        return False
    fetchable = DRIVER_BYTES if session.is_connect(spark) else session.fetchable_bytes(spark)
    return stats.bytes_read <= min(machine.input_bytes(), fetchable)


def _glance(rows: Frame, local_space: int) -> pa.Table | None:
    """Fetch a DataFrame in one job, if its plan says that it is small, and it turns out to be.

    One task does the whole query, so that must not run the caller's Python, which may be slow.
    """
    if rows.spark is None or session.is_connect(rows.spark):
        return None
    most = min(GLANCE_BYTES // _ROW_BYTES, local_space)
    with session.jobs(rows.spark, "sparsecolor: fetching a small graph"):
        frame = rows.to_spark()
        if jvm.estimated_bytes(frame) > most * _ROW_BYTES or jvm.runs_python(frame):
            return None
        return rows.fetch(most)
