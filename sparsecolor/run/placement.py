"""Where a run's rounds take place, in this process or on Spark, and the way its tables get there.

The result is the same in both. Spark is imported only by a run that uses it.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import pyarrow as pa

from sparsecolor import session
from sparsecolor.engine.cluster import Frame
from sparsecolor.engine.local import Envelope, LocalCluster, LocalTable
from sparsecolor.io.arrow import default_session, is_local, spark_type, to_arrow, to_spark
from sparsecolor.io.columns import cast
from sparsecolor.options import Options
from sparsecolor.problems import Problem
from sparsecolor.rounds.blocks import loading
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.trace import id_columns
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.solve import ATTEMPTS

if TYPE_CHECKING:
    from sparsecolor.engine.spark import SparkCluster

Engine: TypeAlias = Union[LocalCluster, "SparkCluster"]
Release = Callable[[], None]

#: A DataFrame that fits one task is finished on the driver, if its rows have up to this size.
DRIVER_BYTES = 64 << 20
#: One that Spark expects to have at most this size is fetched at once, and not read by a task.
GLANCE_BYTES = 4 << 20
_ROW_BYTES = 16


def is_submitted() -> bool:
    """Tell whether spark-submit started this process."""
    return "PYSPARK_GATEWAY_PORT" in os.environ


def stays_local(engine: str, *frames: Frame) -> bool:
    """Tell whether work on these frames is done in this process from the start."""
    is_at_hand = all(map(is_local, frames)) and not is_submitted()
    return engine == "local" or (engine == "auto" and is_at_hand)


def read_input(
    stack: ExitStack, problem: Problem, options: Options, colors_declare: bool
) -> tuple[Engine, loading.InputChunks]:
    """Open an engine until `stack` closes, and read the problem's rows into it."""
    rows = problem.input_rows()
    local = LocalCluster(options.local_space, threads=ATTEMPTS[options.effort])
    engine = options.engine if options.work_dir is None else "spark"
    if stays_local(engine, rows):
        return local, loading.read_rows(local, to_arrow(rows), colors_declare, problem.encoder)

    from sparsecolor.engine.spark import SparkCluster, frame_of

    spark = problem.spark or default_session()
    if options.effort == "high":
        engine = "spark"  # Its attempts are long, and a driver may have one core for them.
    if engine == "auto" and (table := _glance(rows, options.local_space)) is not None:
        return local, loading.read_rows(local, table, colors_declare, problem.encoder)
    cluster = stack.enter_context(SparkCluster(spark, options.local_space, options.work_dir))
    source = loading.read_rows(cluster, to_spark(spark, rows), colors_declare, problem.encoder)
    fits = source.stats.layout.blocks == 1 and source.stats.bytes_read <= DRIVER_BYTES
    if engine == "spark" or is_local(rows) or not fits:
        return cluster, source
    # Each further round would be a job with one task.
    with session.jobs(spark, "sparsecolor: fetching a small graph"):
        chunks = frame_of(source.chunks.among("edges", "colors")).collect()
    local.journal = cluster.journal
    return local, loading.InputChunks(LocalTable([Envelope(*row) for row in chunks]), source.stats)


def _glance(rows: Frame, local_space: int) -> pa.Table | None:
    """Fetch a DataFrame in one job, if its plan says that it is small, and it turns out to be.

    One task does the whole query, so that must not run the caller's Python, which may be slow.
    """
    if is_local(rows) or session.is_connect(rows.sparkSession):
        return None
    most = min(GLANCE_BYTES // _ROW_BYTES, local_space)
    with session.jobs(rows.sparkSession, "sparsecolor: fetching a small graph"):
        plan = rows._jdf.queryExecution().optimizedPlan()
        is_small = int(str(plan.stats().sizeInBytes())) <= most * _ROW_BYTES
        if not is_small or re.search("Python|Pandas|Arrow", plan.toString()):
            return None
        table = to_arrow(rows.coalesce(1).limit(most + 1))
    return table if len(table) <= most else None


def name_of(engine: Engine) -> str:
    """Return the engine's name in a report."""
    return "local" if isinstance(engine, LocalCluster) else "spark"


def keep_values(
    graph: BlockGraph, problem: Problem, values: Values, name: str
) -> tuple[Frame, int, Release]:
    """Materialize values under the caller's ids. Return them, their number and their release."""
    engine: Any = graph.cluster
    decode, arrow_schema = problem.decoder(name)
    is_in_process = isinstance(engine, LocalCluster)
    schema: Any = arrow_schema if is_in_process else spark_type(pa.struct(arrow_schema))
    frame, size, release = engine.keep(graph.to_frame(values, schema, decode))
    return cast(frame, dict.fromkeys(problem.keys, problem.key_type)), size, release


def keep_traced(engine: Engine, problem: Problem, name: str, rows: Frame) -> tuple[Frame, Release]:
    """Materialize a table of the trace under the caller's ids."""
    kept, _, release = engine.keep(problem.restored(rows, id_columns(name)))
    return kept, release


def keep_edges(
    engine: Engine, source: loading.InputChunks, problem: Problem
) -> tuple[Frame, Release]:
    """Materialize the edges (src, dst) that were read, whatever a second read would give."""
    edges: Any = source.chunks.only("edges")
    if isinstance(edges, LocalTable):
        frame = pa.table({"payload": pa.array([r.payload for r in edges.rows], pa.large_binary())})
    else:
        frame = edges.frame
    chunks, _, release = engine.keep(frame)
    unpacked = loading.unpack_edges(chunks, problem.stored_type)
    return problem.restored(unpacked, ["src", "dst"]), release
