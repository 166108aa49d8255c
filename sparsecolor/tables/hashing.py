"""A hash of whole rows, whatever types their columns have."""

from collections.abc import Iterable

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

_HASHED = (T.NumericType, T.BooleanType, T.BinaryType, T.DateType, T.TimestampType)


def row_hash(fields: Iterable[T.StructField]) -> Column:
    """Hash these columns to 64 bits. Spark's hashes alone refuse maps, and pass over nulls."""
    columns = ((F.col("`" + f.name.replace("`", "``") + "`"), f.dataType) for f in fields)
    return F.xxhash64(*(part for column in columns for part in _parts(*column)))


def _parts(column: Column, kind: T.DataType) -> list[Column]:
    if isinstance(kind, T.ArrayType):
        value = F.xxhash64(F.transform(column, lambda e: F.xxhash64(*_parts(e, kind.elementType))))
    else:
        value = column if isinstance(kind, _HASHED) else column.cast("string").cast("binary")
    return [value, column.isNull()]
