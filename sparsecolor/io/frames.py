"""Data frames of any library, and their columns in Arrow. No library is imported."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from sparsecolor.errors import InputError, reason, warn
from sparsecolor.tables import Frame
from sparsecolor.tables.ids import usual_type

#: What `as_table` takes, in words.
TABLES = "a data frame of Spark, pandas, Polars, DuckDB or Arrow"
SAMPLE_ROWS = 2000


def comes_from(source: object, package: str) -> bool:
    """Whether `source` is an instance of a class of `package`, or of a subclass of one."""
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(source).__mro__)


def is_spark(source: Any) -> bool:
    # In PySpark 3.5, a Connect DataFrame is not an instance of `DataFrame`.
    return comes_from(source, "pyspark.sql") and hasattr(type(source), "mapInArrow")


def is_pandas(source: Any) -> bool:
    return comes_from(source, "pandas") and hasattr(type(source), "columns")


def as_table(source: Any, index: bool = True) -> Any:
    """A Spark or pandas DataFrame or an Arrow table with the rows of `source`, or else None.

    With `index`, the named levels of a pandas index become columns. A stream is read to its end.
    """
    source = source.native if isinstance(source, Frame) else source
    if is_pandas(source):
        named = [name for name in source.index.names if name is not None and name not in source]
        return source.reset_index(named) if named and index else source
    if is_spark(source) or isinstance(source, pa.Table):
        return source
    if isinstance(source, np.ndarray) and source.dtype.names and source.ndim == 1:
        return pa.table(
            {name: arrow_values(source[name], repr(name)) for name in source.dtype.names}
        )
    try:
        table = _from_stream(source)
    except Exception as error:
        # A lazy frame runs its query here, and raises its own library's errors.
        raise InputError(f"Cannot read the {type(source).__name__}: {reason(error)}") from error
    if table is not None and not len(table) and isinstance(source, pa.RecordBatchReader):
        warn("The stream has no rows. It can be read only once, so keep them with read_all().")
    return table


def column_names(table: Any) -> list[str]:
    """The columns of what `as_table` returns."""
    return list(map(str, table.schema.names if isinstance(table, pa.Table) else table.columns))


def column_at(table: Any, position: int) -> Any:
    """A column of a pandas DataFrame or an Arrow table."""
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
        with suppress(pa.ArrowException, ValueError, OverflowError):
            if is_pandas(table):
                column = column.iloc[:SAMPLE_ROWS]
                values = column.astype(object).where(column.notna(), None)
            else:
                values = column[:SAMPLE_ROWS].to_pylist()
            cells.extend("" if value is None else str(value) for value in values)
    return columns


def arrow_values(values: Any, what: str) -> Any:
    """A column, an array or a list in Arrow, in a type that Spark has. A tuple is a struct."""
    try:
        if not isinstance(values, pa.Array | pa.ChunkedArray):
            values = _from_python(values, what)
        kind = usual_type(values.type) or values.type
        if isinstance(kind, pa.BaseExtensionType):
            raise InputError(f"The type {kind} of {what} is not Spark's. Convert it to strings.")
        if pa.types.is_timestamp(values.type):
            kind = pa.timestamp("us", values.type.tz)
        if values.type == kind:
            return values
        try:
            return values.cast(kind)
        except pa.ArrowNotImplementedError:
            # Arrow has no cast from some layouts, such as a dictionary of string views.
            return pa.array(values.to_pylist(), kind)
    except OverflowError:
        raise InputError(
            f"Some values in {what} exceed 64 bits. Convert them to strings."
        ) from None
    except UnicodeError as error:
        raise InputError(f"Some text in {what} is not valid Unicode: {error}.") from error
    except (pa.ArrowException, TypeError) as error:
        if isinstance(values, pa.Array | pa.ChunkedArray):
            raise InputError(
                f"Some values in {what} do not fit Spark's types. Convert them to strings. "
                f"({reason(error)})"
            ) from None
        kinds = " and ".join(sorted({type(value).__name__ for value in values}))
        raise InputError(
            f"Values must have one type, such as all integers or all strings, but those in {what} "
            f"are {kinds}."
        ) from None


def _from_stream(source: Any) -> pa.Table | None:
    if comes_from(source, "polars") and hasattr(type(source), "columns"):
        return (source.collect() if hasattr(type(source), "collect") else source).to_arrow()
    if comes_from(source, "pyarrow._dataset"):
        return source.to_table()
    if isinstance(source, list | tuple) and source and isinstance(source[0], pa.RecordBatch):
        return pa.Table.from_batches(source)
    # A single column may be a stream too.
    is_column = hasattr(type(source), "dtype") or isinstance(source, pa.ChunkedArray)
    return (
        pa.table(source) if hasattr(type(source), "__arrow_c_stream__") and not is_column else None
    )


def _from_python(values: Any, what: str) -> Any:
    """Arrow would take a tuple for a list, and so one key for several."""
    if getattr(values, "dtype", object) == object and _holds_tuples(values):  # noqa: E721
        cells = [cell if isinstance(cell, tuple | list) else _null(cell) for cell in values]
        filled = [cell for cell in cells if cell is not None]
        is_null = pa.array([cell is None for cell in cells])
        if all(isinstance(cell, list) for cell in filled):
            offsets = pa.array(np.cumsum([0, *(len(cell or ()) for cell in cells)]), pa.int32())
            parts = _from_python([part for cell in filled for part in cell], what)
            return pa.ListArray.from_arrays(offsets, parts, mask=is_null)
        if len({(type(cell) is list, len(cell)) for cell in filled}) == 1 and filled[0]:
            names = [f"_{i + 1}" for i in range(len(filled[0]))]
            fields = [
                _from_python([cell and cell[i] for cell in cells], what) for i in range(len(names))
            ]
            return pa.StructArray.from_arrays(fields, names, mask=is_null)
        warn(
            f"The tuples in {what} differ in length, so they were read as lists. Make them lists "
            "to confirm that, or strings if each is one key."
        )
    return pa.array(values, from_pandas=not isinstance(values, np.ma.MaskedArray))


def _holds_tuples(values: Sequence[Any]) -> bool:
    """Whether the first cell with any content is a tuple, or a list of them."""
    for cell in values:
        if isinstance(cell, tuple) or (isinstance(cell, list) and cell):
            return isinstance(cell, tuple) or isinstance(cell[0], tuple)
        if isinstance(cell, str | int):
            break
    return False


def _null(cell: Any) -> Any:
    if not pa.scalar(cell, from_pandas=True).is_valid:
        return None
    raise TypeError(cell)
