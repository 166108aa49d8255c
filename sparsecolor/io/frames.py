"""Data frames of any library, and their columns in Arrow. No library is imported."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from sparsecolor.errors import InputError, reason, warn
from sparsecolor.tables import Frame
from sparsecolor.tables.given import comparable, in_usual_type, objects_of, typed_array
from sparsecolor.tables.ids import usual_type
from sparsecolor.tables.values import exactly

#: What `as_table` takes, in words.
TABLES = "a data frame of Spark, pandas, Polars, DuckDB or Arrow"
SAMPLE_ROWS = 2000

# Types that these libraries give to Arrow as other values, such as the addresses of objects.
_ODD_IN_POLARS = re.compile(r"\b(Object|U?Int128)\b")
_ODD_IN_DUCKDB = re.compile(r"\b(UUID|UHUGEINT|BIGNUM|VARINT|BIT|INTERVAL|TIME WITH TIME ZONE)\b")
_MONTHS = re.compile("year|month")


@dataclass(slots=True)
class MixedTable:
    """Named columns, each an array of Arrow or NumPy, or a list of objects.

    Attributes:
        uuids_as_text: By position, the form in which DuckDB's UUIDs are compared and hashed.
    """

    columns: list[str]
    values: list[Any]
    uuids_as_text: dict[int, pa.ChunkedArray] = field(default_factory=dict)


def comes_from(source: object, package: str) -> bool:
    """Whether `source` is an instance of a class of `package`, or of a subclass of one."""
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(source).__mro__)


def is_spark(source: Any) -> bool:
    # In PySpark 3.5, a Connect DataFrame is not an instance of `DataFrame`.
    return comes_from(source, "pyspark.sql") and hasattr(type(source), "mapInArrow")


def is_pandas(source: Any) -> bool:
    return comes_from(source, "pandas") and hasattr(type(source), "columns")


def as_table(source: Any, index: bool = True) -> Any:
    """The rows of `source` in Spark, pandas, Arrow or a `MixedTable`, or else None.

    With `index`, the named levels of a pandas index become columns. A stream is read to its end.
    """
    source = source.native if isinstance(source, Frame) else source
    if is_pandas(source):
        named = [name for name in source.index.names if name is not None and name not in source]
        return source.reset_index(named) if named and index else source
    if is_spark(source) or isinstance(source, pa.Table | MixedTable):
        return source
    if isinstance(source, np.ndarray) and source.dtype.names and source.ndim == 1:
        return MixedTable(list(source.dtype.names), [source[name] for name in source.dtype.names])
    try:
        table = _from_stream(source)
    except Exception as error:
        # A lazy frame runs its query here, and raises its own library's errors.
        raise InputError(f"Cannot read the {type(source).__name__}: {reason(error)}") from error
    if isinstance(source, pa.RecordBatchReader) and not table:
        warn("The stream has no rows. It can be read only once, so keep them with read_all().")
    return table


def column_names(table: Any) -> list[str]:
    """The columns of what `as_table` returns."""
    return list(map(str, table.schema.names if isinstance(table, pa.Table) else table.columns))


def column_at(table: Any, position: int) -> Any:
    """A column of a table that is not Spark's."""
    if isinstance(table, MixedTable):
        return table.values[position]
    return table[position] if isinstance(table, pa.Table) else table.iloc[:, position]


def text_sample(table: Any) -> list[list[str]]:
    """The first cells of each column as text, which is empty for a null. On Spark this is a job."""
    width = len(column_names(table))
    if is_spark(table):
        plain = table.limit(SAMPLE_ROWS).toDF(*(f"c{i}" for i in range(width)))
        rows = plain.selectExpr(*(f"string({name})" for name in plain.columns)).collect()
        return [[row[i] or "" for row in rows] for i in range(width)]
    columns: list[list[str]] = [[] for _ in range(width)]
    for position, cells in enumerate(columns):
        column = column_at(table, position)
        with suppress(InputError):
            values = objects_of(getattr(column, "iloc", column)[:SAMPLE_ROWS], "the sample")
            cells.extend("" if value is None else str(value) for value in values)
    return columns


def arrow_values(values: Any, what: str) -> Any:
    """A column, an array or a list in Arrow, to be compared. A tuple is a struct."""
    if (array := typed_array(values)) is None:
        return comparable(objects_of(values, what), what)
    if isinstance(array.type, pa.BaseExtensionType) and usual_type(array.type) is None:
        raise InputError(f"The type {array.type} of {what} is not Spark's. Convert it to strings.")
    return exactly(in_usual_type, array, what)


def _from_stream(source: Any) -> pa.Table | MixedTable | None:
    if comes_from(source, "polars") and hasattr(type(source), "columns"):
        return _from_polars(source.collect() if hasattr(type(source), "collect") else source)
    if type(source).__name__ == "DuckDBPyRelation":
        return _from_duckdb(source)
    if comes_from(source, "pyarrow._dataset"):
        return source.to_table()
    if isinstance(source, list | tuple) and source and isinstance(source[0], pa.RecordBatch):
        return pa.Table.from_batches(source)
    # A single column may be a stream too.
    is_column = hasattr(type(source), "dtype") or isinstance(source, pa.ChunkedArray)
    if is_column or not hasattr(type(source), "__arrow_c_stream__"):
        return None
    return pa.table(source)


def _from_polars(frame: Any) -> pa.Table | MixedTable:
    odd = {name for name, kind in frame.schema.items() if _ODD_IN_POLARS.search(str(kind))}
    if not odd:
        return frame.to_arrow()
    values = [c.to_list() if c.name in odd else c.to_frame().to_arrow()[0] for c in frame]
    return MixedTable(frame.columns, values)


def _from_duckdb(query: Any) -> pa.Table | MixedTable:
    """Run the query once. Odd columns come as text too, of which DuckDB makes its own objects."""
    types = list(map(str, query.types))
    odd = [at for at, kind in enumerate(types) if _ODD_IN_DUCKDB.search(kind)]
    if not odd:
        return pa.table(query)
    table = pa.table(query.project(", ".join(["*", *(f"#{at + 1}::VARCHAR" for at in odd)])))
    found = MixedTable(list(query.columns), table.columns[: len(types)])
    with sys.modules["duckdb"].connect() as connection:
        for at, text in zip(odd, table.columns[len(types) :], strict=True):
            # DuckDB would give 30 days for a month.
            if "INTERVAL" in types[at] and any(map(_MONTHS.search, text.drop_null().to_pylist())):
                continue
            cells = connection.from_arrow(pa.table({"cell": text})).project(f"cell::{types[at]}")
            found.values[at] = [cell for (cell,) in cells.fetchall()]
            if set(_ODD_IN_DUCKDB.findall(types[at])) == {"UUID"}:
                found.uuids_as_text[at] = table[at]
    return found
