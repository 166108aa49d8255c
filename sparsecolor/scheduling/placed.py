"""Rows that have their places, and the order in which a writer gets them.

A placed table has the caller's columns as `c0`, `c1` and so on, then `batch` and `group`, and those
of these that apply:

- `turn`: the `order_by` value of the row, or of its transaction's last row.
- `tx`: an int64 that the rows of one transaction share, or null for a row that stands alone.
- `step`: the row's own `order_by` value.
- `id0`, `id1` and so on: with `row_id`, a hash of each field that `ScheduleReport.identity` names.

A group is sorted by the first three, and then by a hash of the last or else of the content. So it
has one order, however it was read, and each attempt at a load cuts it into the same transactions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparsecolor.arrays.csr import offsets
from sparsecolor.arrays.jit import Array
from sparsecolor.tables import ArrowFrame
from sparsecolor.tables.given import GivenColumn, GivenRows, in_one_piece
from sparsecolor.tables.hashing import arrow_row_hash

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql import types as T

LABELS = ["batch", "group"]
#: The key under which a field of the schema keeps the `mark` of a `GivenColumn`.
MARK = "sparsecolor.python_type"
_ORDER = ["turn", "tx", "step"]


class Columns:
    """The names in a placed table, and the caller's `schema`, which ends with the two labels."""

    def __init__(self, stored: Sequence[str], schema: T.StructType | pa.Schema) -> None:
        self.schema = schema
        self.names: list[str] = list(schema.names)
        self.own = [f"c{position}" for position in range(len(self.names) - len(LABELS))]
        self.marks = {name: _mark(field) for name, field in zip(self.own, schema, strict=False)}
        self.order = [name for name in _ORDER if name in stored]
        self.identity = [name for name in stored if name.startswith("id")]
        self.shown = [*self.own, *LABELS]
        self.all = [*self.shown, *self.order, *self.identity]
        self.hashed = [*(self.identity or self.own), *LABELS, *self.order]
        self.for_writers = [*self.own, *LABELS, *(["tx"] if "tx" in stored else [])]


class ColumnReader(NamedTuple):
    """Reads one of the caller's columns in a *part*, which is any selection of placed Arrow rows.

    In the process, `column` has all the values, and a part has their numbers in `row`. On Spark it
    is empty, and a part has the values themselves, under its `name_in_part`.
    """

    column: GivenColumn
    name_in_part: str | None = None

    def values(self, part: pa.Table) -> list[Any]:
        """Return the caller's values, in a new list."""
        if self.name_in_part is None:
            return self.column.values(part["row"].to_numpy())
        return replace(self.column, stored=self.array(part)).values()

    def array(self, part: pa.Table) -> pa.Array:
        """Return them in Arrow. They are equal if the column has a `plain_type`."""
        if self.name_in_part is None:
            return self.column.stored.take(part["row"].to_numpy())
        return in_one_piece(part[self.name_in_part])


class PlacedInProcess:
    """A placed table in this process. The values stay in `given`, where `row` says."""

    def __init__(
        self, table: pa.Table, schema: T.StructType | pa.Schema, given: list[GivenColumn]
    ) -> None:
        self.columns, self.given = Columns(table.column_names, schema), given
        table = table.select(self.columns.all[len(given) :])
        self.table = table.append_column("row", pa.array(np.arange(len(table))))

    def checksum(self) -> str:
        """Sum up the rows with their places."""
        return f"arrow {self._hashes.sum()}"

    def column_sums(self) -> list[int]:
        """Sum up each column that tells rows apart."""
        names = self.columns.identity or self.columns.own
        return [int(arrow_row_hash(self._hashed.select([name])).sum()) for name in names]

    def collect(self) -> pa.Table:
        """Return all rows as a part, sorted by place."""
        order = [(name, "ascending") for name in (*LABELS, *self.columns.order)]
        return self.table.sort_by(order)

    def batch(self, batch: int) -> pa.Table:
        """Return a batch's rows, sorted so that each group is in its order."""
        return self.batches(range(batch, batch + 1))

    def batches(self, batches: range) -> pa.Table:
        """Return the rows of consecutive batches, sorted by batch and then likewise."""
        rows, starts = self._by_batch
        return self.table.take(rows[starts[batches.start] : starts[batches.stop]])

    def readers(self, names: Sequence[str]) -> list[ColumnReader]:
        """Return a reader of each column. Fail if Python has no equal for one of their values."""
        columns = [self.given[self.columns.names.index(name)] for name in names]
        for column in columns:
            column.check()
        return [ColumnReader(column) for column in columns]

    def to_arrow(self, part: pa.Table) -> pa.Table:
        """Return the caller's columns and the labels of a part."""
        return as_arrow(self.given, part["row"].to_numpy(), part, self.columns.names)

    def to_pandas(self, part: pa.Table) -> pd.DataFrame:
        """Likewise, with the caller's own objects."""
        return as_pandas(self.given, part["row"].to_numpy(), part, self.columns.names)

    def to_spark(self, part: pa.Table, spark: SparkSession | None) -> DataFrame:
        """Return a part as a placed DataFrame, for `named`."""
        GivenRows(self.given).check_for_spark()
        for name, column in zip(self.columns.own, self.given, strict=True):
            part = part.append_column(name, column.stored.take(part["row"].to_numpy()))
        return ArrowFrame(part).to_spark(spark)

    @cached_property
    def _hashed(self) -> pa.Table:
        own = dict(zip(self.columns.own, self.given, strict=True))
        names = self.columns.hashed
        return pa.table({n: own[n].hashed if n in own else self.table[n] for n in names})

    @cached_property
    def _hashes(self) -> Array:
        return arrow_row_hash(self._hashed)

    @cached_property
    def _by_batch(self) -> tuple[Array, Array]:
        rows = np.argsort(self._hashes)
        for name in reversed(["batch", *self.columns.order]):
            # Nulls come last. NumPy sorts narrow integers by radix.
            keys = self.table[name].fill_null(len(rows)).to_numpy()
            keys = keys - keys.min(initial=0)
            keys = keys.astype(np.min_scalar_type(keys.max(initial=0)))
            rows = rows[np.argsort(keys[rows], kind="stable")]
        return rows, offsets(np.bincount(self.table["batch"].to_numpy()))


def _mark(field: T.StructField | pa.Field) -> str | None:
    notes: dict[Any, Any] = field.metadata or {}
    return notes.get(MARK) or notes.get(MARK.encode(), b"").decode() or None


def as_arrow(given: list[GivenColumn], rows: Array, part: pa.Table, names: list[str]) -> pa.Table:
    """Put the `rows` of the caller's columns beside a part's labels."""
    return pa.table([*(c.to_arrow(rows) for c in given), *part.select(LABELS).columns], names)


def as_pandas(
    given: list[GivenColumn], rows: Array, part: pa.Table, names: list[str]
) -> pd.DataFrame:
    """Likewise, in pandas."""
    import pandas as pd

    columns = [*(c.to_pandas(rows) for c in given), *(part[name].to_pandas() for name in LABELS)]
    return pd.concat(columns, axis=1).set_axis(names, axis=1)
