"""The column `unit`: a number that rows share if they must have one lane, as a transaction's do.

Windows spill to disk, so a task's memory does not grow with the copies of a row.
"""

from functools import reduce
from itertools import accumulate
from operator import and_

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.engine.spark import SparkCluster
from sparsecolor.scheduling.on_spark.keys import KeySpace, column_of
from sparsecolor.scheduling.on_spark.locks import with_locks
from sparsecolor.scheduling.on_spark.snapshot import Snapshot
from sparsecolor.scheduling.request import Field, Workload, check_order
from sparsecolor.spark import session
from sparsecolor.tables.text_order import spark_sort_keys

# Spark numbers the rows of each partition from the partition's index, shifted by this much.
_PARTITION_SHIFT = 33
_PARTITION_ROWS = 1_000_000


def in_any_order(
    cluster: SparkCluster, rows: Snapshot, request: Workload, spaces: list[KeySpace]
) -> DataFrame:
    """Make the unit a hash. Identical rows that write no key get different ones."""
    frame, transaction = rows.frame, _transaction(request)
    unused = (space.without_reads().is_unused() for space in spaces)
    is_free = reduce(and_, unused, transaction.isNull())
    window = _by_transaction(transaction).orderBy("row_hash")
    copy = F.xxhash64("row_hash", F.row_number().over(window))
    unit = F.when(is_free, copy).otherwise(F.first("row_hash").over(window))
    if request.transaction:
        return cluster.snapshot(frame.withColumn("unit", unit))
    plain = frame.withColumn("unit", F.col("row_hash"))
    if frame.where(is_free).isEmpty():
        return plain
    free = cluster.snapshot(frame.where(is_free).withColumn("unit", unit))
    return plain.where(~is_free).union(free)


def in_order(
    cluster: SparkCluster, rows: Snapshot, request: Workload, spaces: list[KeySpace]
) -> DataFrame:
    """Sort the rows, and make the unit the position of its last one. Fail at a tie."""
    by = {f"by{at}": _sortable(rows.frame, f, request) for at, f in enumerate(request.order_by)}
    frame, own = rows.frame.withColumns(by), list(map(F.col, by))
    last, keys = own, [*own, F.col("row_hash")]
    if request.transaction:
        transaction = _transaction(request)
        window = _by_transaction(transaction).orderBy(*(key.desc() for key in keys))
        found = {f"last{at}": F.first(key).over(window) for at, key in enumerate(keys)}
        behind = F.when(transaction.isNull(), 0).otherwise(F.row_number().over(window) - 1)
        frame = frame.withColumns(found | {"behind": behind})
        last = [F.col(name) for name in found][:-1]
        keys = [*map(F.col, found), F.col("behind").desc()]

    frame = _numbered(cluster, frame, keys, rows.digest.rows)
    unit = F.col("step") + F.col("behind") if request.transaction else F.col("step")
    frame = frame.withColumns({"unit": unit, "turn": unit})
    if frame.select(*own).distinct().count() < rows.digest.rows:
        locked = with_locks(frame, spaces)
        _refuse_ties(locked, own, request)
        if request.transaction:
            _refuse_ties(locked, last, request)
    return frame.drop(*by)


def labeled(frame: DataFrame, request: Workload) -> tuple[DataFrame, list[str]]:
    """Add `tx` if it applies. Also name the columns by which a group is sorted for its writer."""
    turn = ["turn"] if "turn" in frame.columns else []
    if request.transaction is None:
        return frame, turn
    tx = F.when(_transaction(request).isNotNull(), F.col("unit"))
    return frame.withColumn("tx", tx), ["turn", "tx", "step"] if turn else ["tx"]


def _transaction(request: Workload) -> Column:
    return column_of(request.transaction) if request.transaction else F.lit(None).cast("int")


def _by_transaction(transaction: Column) -> WindowSpec:
    """Put together each transaction's rows, and the copies of each row that is in none."""
    return Window.partitionBy(transaction, F.when(transaction.isNull(), F.col("row_hash")))


def _sortable(frame: DataFrame, field: Field, request: Workload) -> Column:
    """Check a field of `order_by`, and return the values by which it sorts."""
    values = column_of(field)
    kind = frame.select(values).schema[0].dataType
    is_missing = values.isNull()
    if isinstance(kind, T.FloatType | T.DoubleType):
        is_missing |= F.isnan(values)
    check_order(field, frame.agg(F.count_if(is_missing)).collect()[0][0])
    if isinstance(kind, T.StringType):
        return spark_sort_keys(frame, values, field.name, request.date_order)
    return values


def _numbered(cluster: SparkCluster, frame: DataFrame, keys: list[Column], rows: int) -> DataFrame:
    """Add `step`, the position by `keys`. It does not depend on where Spark cuts the ranges."""
    partitions = max(session.cores(cluster.spark), rows // _PARTITION_ROWS)
    frame = frame.repartitionByRange(partitions, *keys).sortWithinPartitions(*keys)
    frame = cluster.snapshot(frame.withColumn("step", F.monotonically_increasing_id()))
    partition = F.shiftright("step", _PARTITION_SHIFT).cast("int")
    sizes = dict(map(tuple, frame.groupBy(partition).count().collect()))
    starts = accumulate((sizes.get(at, 0) for at in range(max(sizes))), initial=0)
    start = F.get(F.split(F.lit(",".join(map(str, starts))), ",").cast("array<bigint>"), partition)
    return frame.withColumn("step", start + F.col("step").bitwiseAND(2**_PARTITION_SHIFT - 1))


def _refuse_ties(locked: DataFrame, order: list[Column], request: Workload) -> None:
    names = [f"order{at}" for at in range(len(order))]
    given = F.struct(*(column_of(f).alias(n) for f, n in zip(request.order_by, names, strict=True)))
    uses = locked.select(*order, "unit", given, F.explode("locks"))
    uses = uses.toDF(*names, "unit", "given", "lock").where("lock IS NOT NULL")
    ties = uses.groupBy(*names, F.shiftright("lock", 1)).agg(
        F.expr("min(unit) < max(unit) AND min(lock & 1) = 0 AS is_tie"),
        F.max_by("given", "unit").alias("given"),
    )
    if found := ties.where("is_tie").orderBy(*names).take(1):
        raise request.tie(found[0].given)
