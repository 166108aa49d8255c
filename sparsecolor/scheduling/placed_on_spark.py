"""A placed table that Spark holds, and the DataFrames that a caller gets of any placed table."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.engine.tables import constant_array, even_keys
from sparsecolor.errors import InputError
from sparsecolor.scheduling.on_spark.keys import parts_of
from sparsecolor.scheduling.placed import LABELS, ColumnReader, Columns, as_arrow, as_pandas
from sparsecolor.tables import SparkFrame
from sparsecolor.tables.frame import Batches
from sparsecolor.tables.given import GivenColumn, in_one_piece
from sparsecolor.tables.hashing import row_hash
from sparsecolor.tables.values import check_objects, first_fault

# Arrow would count the months of these as seconds, or has no type for them.
_INTERVALS = ("YearMonthIntervalType", "CalendarIntervalType")
# Of these, Arrow has only Spark's own encoding.
_ENCODED = ("VariantType", "GeometryType", "GeographyType", "UserDefinedType")
_TIMES = ("DateType", "TimestampType", "TimestampNTZType")
_UUID = "(.{8})(.{4})(.{4})(.{4})(.{12})"


class PlacedOnSpark:
    """A placed DataFrame. Given a list of `releases`, it caches a copy for batches to read."""

    def __init__(
        self, table: DataFrame, schema: T.StructType, releases: list[Callable[[], None]] | None
    ) -> None:
        self.columns = Columns(table.columns, schema)
        self.table = self._index = table.select(*self.columns.all)
        self._fields = dict(zip(self.columns.own, schema.fields, strict=False))
        self._unchecked = {name for name, field in self._fields.items() if _has(field, _TIMES)}
        self._releases = releases

    def checksum(self) -> str:
        """Sum up the rows with their places."""
        return f"spark {self._sums[0]}"

    def column_sums(self) -> list[int]:
        """Sum up each column that tells rows apart."""
        return [int(total or 0) for total in self._sums[1:]]

    def collect(self) -> pa.Table:
        """Return all rows as a part, sorted by place."""
        self._refuse_intervals()
        table = self.table.orderBy(*LABELS, *self.columns.order)
        return SparkFrame(named(table, self.columns).toDF(*self.columns.shown)).to_arrow()

    def batch(self, batch: int) -> DataFrame:
        """Return a batch's rows."""
        return self._indexed().where(F.col("batch") == batch)

    def for_writers(self, batches: range, groups: int, tasks: int) -> DataFrame:
        """Deal groups to tasks. A task gets a batch's groups interleaved, each in its order."""
        rows = self._indexed().where(F.col("batch").between(batches[0], batches[-1]))
        rows = deal(rows, groups, tasks)
        rows = rows.sortWithinPartitions("batch", *self.columns.order, self._hash())
        unfit = [name for name, field in self._fields.items() if _has(field, _INTERVALS)]
        return rows.select(*self.columns.for_writers).drop(*unfit)

    def readers(self, names: Sequence[str]) -> list[ColumnReader]:
        """Return a reader of each column. Fail if Python has no equal for one of their values."""
        stored = [self.columns.own[self.columns.names.index(name)] for name in names]
        for name in stored:
            _refuse(self._fields[name], _INTERVALS + _ENCODED)
        if timed := [name for name in stored if name in self._unchecked]:
            find: Any = partial(_faults, [self._fields[name].name for name in timed])
            faults = self.table.select(*timed, *LABELS).mapInArrow(find, "fault string").collect()
            if faults:
                raise InputError(min(faults).fault)
            self._unchecked.difference_update(timed)
        types = SparkFrame(self.table.select(*stored)).schema
        return list(map(ColumnReader, self._given(types.empty_table()), stored))

    def to_arrow(self, part: pa.Table) -> pa.Table:
        """Return the caller's columns and the labels of a part."""
        return as_arrow(self._whole(part), np.arange(len(part)), part, self.columns.names)

    def to_pandas(self, part: pa.Table) -> pd.DataFrame:
        """Likewise, in pandas."""
        return as_pandas(self._whole(part), np.arange(len(part)), part, self.columns.names)

    def _refuse_intervals(self) -> None:
        for field in self._fields.values():
            _refuse(field, _INTERVALS)

    def _whole(self, part: pa.Table) -> list[GivenColumn]:
        self._refuse_intervals()
        return self._given(part.select(self.columns.own))

    def _given(self, table: pa.Table) -> list[GivenColumn]:
        marks = self.columns.marks
        return [
            GivenColumn(
                self._fields[name].name, in_one_piece(column), mark=marks[name], in_utc=True
            )
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]

    def _hash(self) -> Column:
        return row_hash(self.table.schema[name] for name in self.columns.hashed)

    @cached_property
    def _sums(self) -> tuple[Any, ...]:
        fields = [self.table.schema[name] for name in self.columns.identity or self.columns.own]
        hashes = [self._hash(), *(row_hash([field]) for field in fields)]
        return self.table.select(*(F.sum(h.cast("decimal(38,0)")) for h in hashes)).collect()[0]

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
    """Give back the caller's names, and the types that Parquet or Arrow could not hold.

    Spark has no type for a UUID, so that becomes its text.
    """
    found = {field.name: field.dataType.simpleString() for field in table.schema}
    selected = []
    names = columns.shown if labels else columns.own
    for stored, field in zip(names, columns.schema, strict=False):
        column = F.col(stored)
        if columns.marks.get(stored) == "UUID":
            if found[stored] == "binary":
                column = F.regexp_replace(F.lower(F.hex(column)), _UUID, "$1-$2-$3-$4-$5")
        elif isinstance(field, T.StructField) and field.dataType.simpleString() != found[stored]:
            column = F.lit(None) if field.dataType == T.NullType() else column.cast(field.dataType)
        selected.append(column.alias(field.name))
    return table.select(*selected)


def _has(field: T.StructField, type_names: Sequence[str]) -> bool:
    classes = (kind for part in parts_of(field.dataType) for kind in type(part).__mro__)
    return any(kind.__name__ in type_names for kind in classes)


def _refuse(field: T.StructField, type_names: Sequence[str]) -> None:
    if _has(field, type_names):
        raise InputError(
            f"Column {field.name!r} has type {field.dataType.simpleString()}, which would not "
            "reach Python as it is, in any row. Cast it to a string or to numbers, or drop it."
        )


def _faults(names: list[str], batches: Batches) -> Batches:
    """Describe the first value of a partition that Python cannot hold, if there is one."""
    check = partial(check_objects, in_utc=True)
    fault = None
    for batch in batches:
        for name, column in zip(names, batch.columns, strict=False):
            if fault is None and (found := first_fault(check, column)):
                row, cause = found
                place = f"batch {batch['batch'][row]}, group {batch['group'][row]}"
                fault = f"In column {name!r}, at a row of {place}: {cause}"
    if fault is not None:
        yield pa.record_batch([pa.array([fault])], ["fault"])
