"""Rows on their way from and to delimited text, which has no types."""

import warnings
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.errors import SparseColorWarning
from sparsecolor.io.columns import find_column
from sparsecolor.tables.spark import quote

_WRITTEN = "_sparsecolor_written_{}"
_WHOLE_NUMBER = r"^(?:\+|(-))?0*(\d+)(?:\.0*)?$"
# What a spreadsheet would run. A signed number is data, and the load needs it as it is.
_FORMULA = r"^(?![+-][\d.,]+(?:[eE][+-]?\d+)?\z)[=+\-@\t\r]"


def with_plain_keys(rows: DataFrame, keys: Sequence[str]) -> DataFrame:
    """Make 7, 007 and 7.0 one key, as a database may. The cells as written go to new columns."""
    for at in sorted({find_column(rows.columns, key, "the rows") for key in keys}):
        name = rows.columns[at]
        cell = F.col(quote(name))
        if isinstance(rows.schema[at].dataType, T.StringType):
            plain = F.regexp_replace(F.trim(cell), _WHOLE_NUMBER, "$1$2")
            rows = rows.withColumn(_WRITTEN.format(at), cell).withColumn(name, plain)
    return rows


def as_written(placed: DataFrame, names: Sequence[str]) -> DataFrame:
    """Undo `with_plain_keys` on scheduled rows, whose first columns had these `names`."""
    for at, name in enumerate(names):
        if (written := _WRITTEN.format(at)) in placed.columns:
            placed = placed.withColumn(name, F.col(written)).drop(written)
    return placed


def as_cells(rows: DataFrame, raw: bool) -> DataFrame:
    """Spell every column for CSV. Unless `raw`, put an apostrophe before a formula, and warn."""
    rows = rows.select(*(_spelled(field).alias(field.name) for field in rows.schema))
    texts = {f.name: F.col(quote(f.name)) for f in rows.schema if f.dataType == T.StringType()}
    if raw or not texts:
        return rows
    risky = F.array(*(cell.rlike(_FORMULA) for cell in texts.values()))
    if count := rows.where(F.array_contains(risky, True)).count():
        warnings.warn(
            f"{count:,} rows have a cell that a spreadsheet would run as a formula. It is written "
            "after an apostrophe. To load the cells as they are, pass --raw-csv.",
            SparseColorWarning,
            stacklevel=2,
        )
    escaped = {name: F.regexp_replace(cell, _FORMULA, "'$0") for name, cell in texts.items()}
    return rows.withColumns(escaped)


def _spelled(field: T.StructField) -> Column:
    column = F.col(quote(field.name))
    if isinstance(field.dataType, T.ArrayType | T.MapType | T.StructType):
        return F.to_json(column)
    if isinstance(field.dataType, T.BinaryType):
        return F.hex(column)
    return column if isinstance(field.dataType, T.IntegralType) else column.cast(T.StringType())
