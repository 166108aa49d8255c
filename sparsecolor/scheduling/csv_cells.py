"""Rows on their way from and to delimited text, which has no types."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import warn
from sparsecolor.io.column_names import find_column
from sparsecolor.io.text.rendering import escaped_data
from sparsecolor.tables import ArrowFrame, Frame, SparkFrame
from sparsecolor.tables.arrow import columns_of
from sparsecolor.tables.equality import plain_numbers
from sparsecolor.tables.lists import split_cells
from sparsecolor.tables.spark import quote

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_WRITTEN = "_sparsecolor_written_{}"


def with_plain_keys(rows: Frame, keys: Sequence[str], mark: str | None) -> Frame:
    """Make 7, 007 and 7.0 one key, as a database may, after splitting the cells at a `mark`.

    The cells as written go to new columns.
    """
    for at in sorted({find_column(rows.names, key, "the rows") for key in keys}):
        name = rows.names[at]
        if not pa.types.is_string(rows.schema[at].type):
            continue
        if isinstance(rows, SparkFrame):
            from pyspark.sql import functions as F

            cell = F.col(quote(name))
            plain = plain_numbers(cell)
            if mark:
                plain = F.transform(split_cells(cell, mark), plain_numbers)
            rows = SparkFrame(
                rows.native.withColumn(_WRITTEN.format(at), cell).withColumn(name, plain)
            )
        else:
            table = rows.to_arrow()
            (cells,) = columns_of(table.select([at]))
            found = split_cells(cells, mark) if mark else plain_numbers(cells)
            if mark:
                found = pa.ListArray.from_arrays(found.offsets, plain_numbers(found.values))
            table = table.set_column(at, name, found).append_column(_WRITTEN.format(at), cells)
            rows = ArrowFrame(table)
    return rows


def as_written(placed: Frame, names: Sequence[str]) -> Frame:
    """Undo `with_plain_keys` on scheduled rows, whose first columns had these `names`."""
    sources = {name: _WRITTEN.format(at) for at, name in enumerate(names)}
    sources = {name: source if source in placed.names else name for name, source in sources.items()}
    sources |= {label: label for label in placed.names[-2:]}
    return placed.select(**{f"c{at}": s for at, s in enumerate(sources.values())}).renamed(*sources)


def as_cells(rows: Frame, raw: bool) -> Frame:
    """Spell every column for CSV. Unless `raw`, put an apostrophe before a formula, and warn."""
    if isinstance(rows, SparkFrame):
        rows, count = _spark_cells(rows.native, raw)
    else:
        rows, count = _arrow_cells(rows.to_arrow(), raw)
    if count:
        warn(
            f"{count:,} rows have a cell that a spreadsheet would run as a formula. It is written "
            "after an apostrophe. To load the cells as they are, pass --raw-csv."
        )
    return rows


def _arrow_cells(rows: pa.Table, raw: bool) -> tuple[Frame, int]:
    columns, is_escaped = [], pa.repeat(False, len(rows))
    for cells in columns_of(rows):
        has_no_text = re.search("binary|interval|extension", str(cells.type))
        if pa.types.is_nested(cells.type) or has_no_text:
            cells = pa.array(map(_spelled, cells.to_pylist()), pa.string(), size=len(cells))
        elif not pa.types.is_integer(cells.type):
            cells = cells.cast(pa.string())
        if pa.types.is_string(cells.type) and not raw:
            written, cells = cells, escaped_data(cells)
            is_escaped = pc.or_(is_escaped, pc.not_equal(cells, written).fill_null(False))
        columns.append(cells)
    return ArrowFrame(pa.table(columns, rows.column_names)), is_escaped.true_count


def _spelled(value: object) -> str | None:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=_spelled)
    if isinstance(value, bytes):
        return value.hex().upper()
    return None if value is None else str(value)


def _spark_cells(rows: DataFrame, raw: bool) -> tuple[Frame, int]:
    from pyspark.sql import functions as F
    from pyspark.sql import types as T

    columns, risks = [], []
    for field in rows.schema:
        cell = F.col(quote(field.name))
        if isinstance(field.dataType, T.ArrayType | T.MapType | T.StructType):
            cell = F.to_json(cell)
        elif isinstance(field.dataType, T.BinaryType):
            cell = F.hex(cell)
        elif not isinstance(field.dataType, T.IntegralType):
            cell = cell.cast(T.StringType())
            if not raw:
                written, cell = cell, escaped_data(cell)
                risks.append(cell != written)
        columns.append(cell.alias(field.name))
    count = rows.where(F.array_contains(F.array(*risks), True)).count() if risks else 0
    return SparkFrame(rows.select(*columns)), count
