"""A placed table that Spark holds, and the DataFrames that a caller gets of any placed table."""

from collections.abc import Callable
from contextlib import suppress

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.engine.tables import constant_array, even_keys
from sparsecolor.scheduling.placed import LABELS, Columns
from sparsecolor.tables import SparkFrame
from sparsecolor.tables.hashing import row_hash


class PlacedOnSpark:
    """A placed DataFrame. Given a list of `releases`, it caches a copy for batches to read."""

    def __init__(
        self, table: DataFrame, schema: T.StructType, releases: list[Callable[[], None]] | None
    ) -> None:
        self.columns = Columns(table.columns, schema)
        self.table = self._index = table.select(*self.columns.all)
        self._releases = releases

    def checksum(self) -> str:
        """Sum up the rows with their places."""
        hashes = row_hash(self.table.schema).cast("decimal(38,0)")
        return f"spark {self.table.select(F.sum(hashes)).collect()[0][0]}"

    def collect(self) -> pa.Table:
        """Return the caller's columns and the labels, sorted by place."""
        table = self.table.orderBy(*LABELS, *self.columns.order)
        return SparkFrame(named(table, self.columns).toDF(*self.columns.shown)).to_arrow()

    def batch(self, batch: int) -> DataFrame:
        """Return a batch's rows."""
        return self._indexed().where(F.col("batch") == batch)

    def for_writers(self, batches: range, groups: int, tasks: int) -> DataFrame:
        """Deal groups to tasks. A task gets a batch's groups interleaved, each in its order."""
        rows = self._indexed().where(F.col("batch").between(batches[0], batches[-1]))
        rows = deal(rows, groups, tasks)
        rows = rows.sortWithinPartitions("batch", *self.columns.order, row_hash(self.table.schema))
        return rows.select(*self.columns.for_writers)

    def _indexed(self) -> DataFrame:
        """Return the table in a form from which Spark reads some batches and skips the others.

        A work directory has a folder for each batch. A cache knows the range of each run of rows.
        """
        if self._releases is not None:
            with suppress(Exception):  # Where caching is not allowed, a batch is a plain filter.
                self._index = self.table.sortWithinPartitions("batch").persist()
                self._releases.append(self._uncache)
            self._releases = None
        return self._index

    def _uncache(self) -> None:
        self._index.unpersist()


def deal(rows: DataFrame, groups: int, partitions: int) -> DataFrame:
    """Give whole groups to the partitions in turn."""
    keys = constant_array(even_keys(groups, partitions))
    return rows.repartition(partitions, F.expr(f"get({keys}, `group`)"))


def named(table: DataFrame, columns: Columns, labels: bool = True) -> DataFrame:
    """Give back the caller's names, and the types that Parquet or Arrow could not hold."""
    found = {field.name: field.dataType.simpleString() for field in table.schema}
    selected = []
    for position, stored in enumerate(columns.shown if labels else columns.own):
        column = F.col(stored)
        if isinstance(columns.schema, T.StructType):
            kind = columns.schema[position].dataType
            if kind.simpleString() != found[stored]:
                column = F.lit(None) if kind == T.NullType() else column.cast(kind)
        selected.append(column.alias(columns.names[position]))
    return table.select(*selected)
