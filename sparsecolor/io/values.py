"""Tables that give each vertex, item or edge a number: colorings and layers."""

from collections.abc import Sequence
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from sparsecolor.errors import InputError
from sparsecolor.io.graph import id_table


def value_table(
    source: Any, keys: Sequence[str], value: str, what: str, spark: SparkSession
) -> DataFrame:
    """Return the columns `keys` and `value` of a result, or of a Spark or pandas DataFrame."""
    if not hasattr(type(source), "columns"):
        source = getattr(source, f"{value}s", source)
    table = id_table(source, {name: name for name in (*keys, value)}, what, spark)
    if isinstance(table.schema[value].dataType, T.StringType):
        raise InputError(f"Column {value!r} of {what} must hold integers, not strings.")
    return table
