"""Rows that have their places, and the order in which a writer gets them.

A placed table has the caller's columns as `c0`, `c1` and so on, then `batch` and `group`, and those
of these that apply:

- `turn`: the `order_by` value of the row, or of its transaction's last row.
- `tx`: an int64 that the rows of one transaction share, or null for a row that stands alone.
- `step`: the row's own `order_by` value.

A group is sorted by them, and then by a hash of the content. So it has one order, however it was
read, and each attempt at a load cuts it into the same transactions.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from sparsecolor.tables.hashing import arrow_row_hash

if TYPE_CHECKING:
    from pyspark.sql import types as T

LABELS = ["batch", "group"]
_ORDER = ["turn", "tx", "step"]


class Columns:
    """The names in a placed table, and the caller's `schema`, which ends with the two labels."""

    def __init__(self, stored: Sequence[str], schema: T.StructType | pa.Schema) -> None:
        self.schema = schema
        self.names: list[str] = list(schema.names)
        self.own = [f"c{position}" for position in range(len(self.names) - len(LABELS))]
        self.order = [name for name in _ORDER if name in stored]
        self.shown = [*self.own, *LABELS]
        self.all = [*self.shown, *self.order]
        self.for_writers = [*self.own, *LABELS, *(["tx"] if "tx" in stored else [])]


class PlacedInProcess:
    """A placed table that Arrow holds."""

    def __init__(self, table: pa.Table, schema: T.StructType | pa.Schema) -> None:
        self.columns = Columns(table.column_names, schema)
        self.table = table.select(self.columns.all)

    def checksum(self) -> str:
        """Sum up the rows with their places."""
        return f"arrow {self._hashes.sum()}"

    def collect(self) -> pa.Table:
        """Return the caller's columns and the labels, sorted by place."""
        order = [(name, "ascending") for name in (*LABELS, *self.columns.order)]
        return self.table.sort_by(order).select(self.columns.shown)

    def batch(self, batch: int) -> pa.Table:
        """Return a batch's rows, sorted so that each group is in its order."""
        rows, starts = self._by_batch
        rows = rows[starts[batch] : starts[batch + 1]]
        table = self.table.take(rows).append_column("hash", pa.array(self._hashes[rows]))
        order = [(name, "ascending") for name in (*self.columns.order, "hash")]
        return table.sort_by(order).select(self.columns.all)

    @cached_property
    def _hashes(self) -> np.ndarray:
        return arrow_row_hash(self.table)

    @cached_property
    def _by_batch(self) -> tuple[np.ndarray, np.ndarray]:
        batch = self.table["batch"].to_numpy()
        return np.argsort(batch), np.concatenate([[0], np.cumsum(np.bincount(batch))])
