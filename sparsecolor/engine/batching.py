"""How many rows Spark puts in each Arrow batch that it sends to Python.

Recent executors read these limits from a job's local properties, and Spark 3.5 ignores them there.
They hold for one thread's jobs and leave the session alone. A value set in the session wins.
Spark 3.5 has no limit in bytes at all, so there large messages are spaced out with empty rows.
"""

from pyspark.sql import DataFrame

from sparsecolor.engine.cluster import Batches
from sparsecolor.spark import jvm, session

_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"
_ROWS = "spark.sql.execution.arrow.maxRecordsPerBatch"
_UNLIMITED = 2**31 - 1
_DEFAULT_ROWS = 10_000
_SPACED_BYTES = 1 << 24
_MOST_SPACERS = 1 << 20

# A block travels alone. Arrow's buffers then need not double up to 64 MB anew in every task.
FOR_BLOCKS = {_BYTES: str(1 << 20)}


def for_input(rows: DataFrame, local_space: int) -> dict[str, str]:
    """Lift the byte limit, which Spark checks after each row at more than the cost of the row.

    The limits would reach any Python step of the caller's too, whose rows may be large.
    """
    if session.is_connect(rows.sparkSession) or jvm.runs_python(rows):
        return {}
    return {_BYTES: str(_UNLIMITED), _ROWS: str(min(max(local_space // 16, _DEFAULT_ROWS), 65_536))}


def one_message_a_row(messages: DataFrame) -> DataFrame:
    """Return rows (block, parts) that fill no batch with much more than `_SPACED_BYTES`.

    They must go through `without_spacers`.
    """
    spark = messages.sparkSession
    if not spark.version.startswith("3."):
        return messages.selectExpr("block", "array(struct(channel, payload))")
    limit = min(session.int_setting(spark, _ROWS, _DEFAULT_ROWS), _MOST_SPACERS)
    row = "named_struct('block', block, 'parts', array(struct(channel, payload)))"
    spacers = f"int(least(length(payload) / {_SPACED_BYTES}, 1) * {limit})"
    return messages.selectExpr(f"inline(concat(array({row}), array_repeat(NULL, {spacers})))")


def without_spacers(batches: Batches) -> Batches:
    """Keep the rows that have a block."""
    return (b.drop_null() if b.column(0).null_count else b for b in batches)
