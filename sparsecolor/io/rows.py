"""Whole tables, with every column kept as it is: from a DataFrame, a file or the catalog."""

from __future__ import annotations

import os
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from sparsecolor.errors import InputError
from sparsecolor.io.objects import comes_from
from sparsecolor.io.reading import Loader
from sparsecolor.tables import ArrowFrame


def as_rows(source: Any) -> DataFrame:
    """A Spark DataFrame as it is, or the columns of a pandas DataFrame on Spark."""
    if comes_from(source, "pyspark.sql") and hasattr(type(source), "mapInArrow"):
        if source.isStreaming:
            raise InputError("The rows are a stream. Pass each part of it, inside foreachBatch.")
        return source
    if not (comes_from(source, "pandas") and hasattr(type(source), "columns")):
        hint = " Read a file with spark.read." if isinstance(source, str | os.PathLike) else ""
        raise InputError(
            f"The rows must be a Spark or pandas DataFrame, not {type(source).__name__}.{hint}"
        )
    if source.columns.empty:
        raise InputError("The rows have no columns.")
    columns = {f"c{at}": _from_pandas(source.iloc[:, at]) for at in range(source.shape[1])}
    return ArrowFrame(pa.table(columns)).to_spark().toDF(*map(str, source.columns))


def _from_pandas(column: Any) -> pa.ChunkedArray:
    """Convert to a type that Spark has. What pandas counts as missing becomes null."""
    try:
        values = pa.chunked_array([pa.array(column, from_pandas=True)])
        kind = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
        if pa.types.is_timestamp(kind):
            kind = pa.timestamp("us", kind.tz)
        elif pa.types.is_duration(kind):
            kind = pa.duration("us")
        elif pa.types.is_unsigned_integer(kind):
            kind = pa.int64()
        elif pa.types.is_large_string(kind) or pa.types.is_null(kind):
            kind = pa.string()
        return values.cast(kind)
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(f"Column {column.name!r} cannot go to Spark: {error}") from None


def read_rows(
    spark: SparkSession, path: str, format: str | None = None, **text: Any
) -> tuple[DataFrame, bool]:
    """Read every column. Also tell whether it was delimited text, whose cells stay as written."""
    rows, is_text = Loader(spark).rows(path, format, **text)
    return rows.to_spark(spark), is_text
