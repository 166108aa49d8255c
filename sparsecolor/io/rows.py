"""A caller's table with every column kept, as `schedule` needs it."""

import os
from typing import Any

import pyarrow as pa

from sparsecolor.errors import InputError
from sparsecolor.io.frames import TABLES, arrow_values, as_table, column_at, column_names, is_spark
from sparsecolor.tables import ArrowFrame, Frame, SparkFrame


def as_rows(source: Any, index: bool = True) -> Frame:
    """A Spark DataFrame as it is, or all of another table in Arrow, in types that Spark has."""
    if (table := as_table(source, index)) is None:
        is_path = isinstance(source, str | os.PathLike)
        hint = " Read a file with spark.read, or with pandas." if is_path else ""
        raise InputError(f"The rows must be {TABLES}, not {type(source).__name__}.{hint}")
    if is_spark(table):
        if table.isStreaming:
            raise InputError("The rows are a stream. Pass each part of it, inside foreachBatch.")
        return SparkFrame(table)
    if not (names := column_names(table)):
        raise InputError("The rows have no columns.")
    columns = [
        arrow_values(column_at(table, position), f"column {name!r}")
        for position, name in enumerate(names)
    ]
    columns = [c.cast(pa.string()) if pa.types.is_null(c.type) else c for c in columns]
    return ArrowFrame(pa.table(columns, names))
