"""The caller's rows, read once, and the way of a small table to the driver."""

from functools import reduce
from operator import add

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.engine.spark import SparkCluster
from sparsecolor.scheduling.on_spark.keys import KeySpace, parts_of
from sparsecolor.tables.hashing import Digest, row_hash

_TIMES = T.DateType, T.TimestampType, T.TimestampNTZType
_PLAIN = T.NumericType, T.BooleanType, T.BinaryType, T.ArrayType, T.StructType, *_TIMES
_CELL_BYTES = 8


class Snapshot:
    """The rows, which have no name or order to tell them apart: only their content does.

    Attributes:
        fields: The caller's columns.
        frame: Those, and `row_hash`.
        size: About how many bytes they take in Arrow.
    """

    def __init__(self, cluster: SparkCluster, rows: DataFrame) -> None:
        # Parquet cannot hold a column of the null type, and there is nothing in it to hold.
        columns = [
            F.lit(None).cast("boolean").alias(f.name) if f.dataType == T.NullType() else f.name
            for f in rows.schema
        ]
        frame = cluster.snapshot(rows.select(*columns))
        self.fields = list(frame.schema)
        self.frame = frame.withColumn("row_hash", row_hash(self.fields))
        size = F.sum(reduce(add, (_size(F.col(f.name), f.dataType) for f in self.fields)))
        *digest, found = self.frame.agg(*Digest.aggregates(F.col("row_hash")), size).collect()[0]
        self.digest, self.size = Digest(*digest), found or 0


def needs_spark(rows: DataFrame, spaces: list[KeySpace]) -> str | None:
    """Return a type that would not come back whole from Arrow, or that only Spark can compare."""
    takes_maps = hasattr(type(rows), "toArrow")
    for kind in (part for field in rows.schema for part in parts_of(field.dataType)):
        is_plain = isinstance(kind, _PLAIN) or kind == T.StringType()
        if isinstance(kind, T.StructType):
            is_plain = 0 < len(kind) == len(set(kind.names))
        if not (is_plain or (takes_maps and isinstance(kind, T.MapType))):
            return kind.simpleString()
    return next((space.type.simpleString() for space in spaces if space.is_subtle), None)


def _size(column: Column, kind: T.DataType) -> Column:
    least = F.lit(_CELL_BYTES).cast("bigint")
    if isinstance(kind, T.MapType):
        keys = _size(F.map_keys(column), T.ArrayType(kind.keyType))
        return keys + _size(F.map_values(column), T.ArrayType(kind.valueType))
    if isinstance(kind, T.ArrayType):
        sizes = F.aggregate(column, least, lambda total, e: total + _size(e, kind.elementType))
        return F.coalesce(sizes, least)
    if isinstance(kind, T.StructType) and len({name.lower() for name in kind.names}) == len(kind):
        return sum((_size(column.getField(f.name), f.dataType) for f in kind), least)
    if isinstance(kind, T.StringType | T.BinaryType):
        return least + F.coalesce(F.octet_length(column), F.lit(0))
    return least
