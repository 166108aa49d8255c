"""A table in this process."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.arrays.csr import offsets, ranges, run_ranks, run_starts
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.spelling import ranks, row_ranks
from sparsecolor.spark.launch import default_session
from sparsecolor.tables.frame import Batches, Frame, Source
from sparsecolor.tables.ids import IdType, cast_array, spark_type, usable, usual_type
from sparsecolor.tables.lists import split_cells
from sparsecolor.tables.values import mapped

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_ROWS_PER_PACK = 1 << 17
# Databricks serverless takes no row above 128 MB.
_BYTES_PER_PACK = 1 << 24


def columns_of(table: pa.Table) -> list[pa.Array]:
    """Each column in one piece."""
    return [c.combine_chunks() if c.num_chunks else pa.array([], c.type) for c in table.columns]


class ArrowFrame(Frame):
    """Arrow's own joins and sorts refuse nested ids, so those here work on the ids' ranks."""

    native: pa.Table

    def __init__(self, table: pa.Table) -> None:
        self.native = table

    @property
    def names(self) -> list[str]:
        return self.native.column_names

    @property
    def schema(self) -> pa.Schema:
        return self.native.schema

    def id_type(self, position: int, what: str = "the table") -> IdType:
        field = self.native.schema[position]
        kind = usual_type(field.type)
        return usable(None if kind is None else IdType(kind), field.name, what, str(field.type))

    def renamed(self, *names: str) -> Frame:
        return ArrowFrame(self.native.rename_columns(names))

    def select(self, **columns: Source) -> Frame:
        def values(source: Source) -> pa.Array:
            if isinstance(source, tuple):
                return pa.StructArray.from_arrays(self._columns(source), source)
            if isinstance(source, str):
                return self.native[source]
            size = len(self.native)
            if source is None:
                return pa.nulls(size)
            # The chunks share their memory.
            chunk = pa.array(np.full(min(size, _ROWS_PER_PACK), source, np.int32))
            return pa.chunked_array([chunk] * (size // _ROWS_PER_PACK + 1))[:size]

        return ArrowFrame(pa.table({name: values(source) for name, source in columns.items()}))

    def cast(self, types: Mapping[str, IdType]) -> Frame:
        table = self.native
        for position, field in enumerate(table.schema):
            if field.name in types and field.type != (kind := types[field.name].arrow):
                chunks = [cast_array(chunk, kind) for chunk in table[position].chunks]
                table = table.set_column(position, field.name, pa.chunked_array(chunks, kind))
        return ArrowFrame(table)

    def bounded(self, name: str, most: int, otherwise: int) -> Frame:
        values = self.native[name].fill_null(-1).to_numpy().astype(np.int64)
        values = np.where((values >= 0) & (values <= most), values, otherwise).astype(np.int32)
        return ArrowFrame(self.native.set_column(self.names.index(name), name, [values]))

    def where_null(self, name: str, is_null: bool = True) -> Frame:
        return ArrowFrame(self.native.filter(pc.equal(self.native[name].is_null(), is_null)))

    def at_least(self, name: str, least: str | int) -> Frame:
        bound = self.native[least] if isinstance(least, str) else least
        return ArrowFrame(self.native.filter(pc.greater_equal(self.native[name], bound)))

    def distinct(self, count: str | None = None) -> Frame:
        numbers = self._ranks(self.names)
        counts = np.bincount(numbers)
        rows = np.empty_like(counts)
        rows[numbers] = np.arange(len(numbers))
        table = self.native.take(rows)
        return ArrowFrame(table if count is None else table.append_column(count, [counts]))

    def least(self, name: str) -> Frame:
        order, groups = self._grouped(self.names[:-1], name)
        return ArrowFrame(self.native.take(order[run_starts(groups)]))

    def join(self, other: Frame) -> Frame:
        wanted, known, counts = self._matches(other)
        found = np.argsort(known)[ranges(offsets(counts)[wanted], counts[wanted])]
        table = self.native.take(np.repeat(np.arange(len(wanted)), counts[wanted]))
        for name in filter(lambda name: name not in self.names, other.names):
            table = table.append_column(name, other.to_arrow()[name].take(found))
        return ArrowFrame(table)

    def without(self, other: Frame) -> Frame:
        wanted, _, counts = self._matches(other)
        return ArrowFrame(self.native.filter(counts[wanted] == 0))

    def lesser_first(self, one: Sequence[str], other: Sequence[str]) -> Frame:
        sign = np.zeros(len(self.native), np.int64)
        for pair in zip(one, other, strict=True):
            sign = np.where(sign, sign, np.subtract(*ranks(self._columns(pair))))
        partners = dict(zip([*one, *other], [*other, *one], strict=True))
        columns = [self.native[partners.get(name, name)] for name in self.names]
        kept, swapped = (pa.table(c, self.names) for c in (self.native.columns, columns))
        return ArrowFrame(pa.concat_tables([kept.filter(sign < 0), swapped.filter(sign > 0)]))

    def numbered(self, name: str, *, within: str, by: str) -> Frame:
        order, groups = self._grouped([within], by)
        numbers = run_ranks(groups).astype(np.int32)
        return ArrowFrame(self.native.take(order).append_column(name, [numbers]))

    def split(self, name: str, mark: str, kind: pa.DataType) -> Frame:
        lists = cast_array(split_cells(self._columns([name])[0], mark), pa.list_(kind))
        return ArrowFrame(self.native.set_column(self.names.index(name), name, [lists]))

    def stacked(self, kind: IdType) -> Frame:
        first, *columns = columns_of(self.native)
        parts = []
        for column in columns:
            if pa.types.is_list(column.type):
                sizes = pc.list_value_length(column).fill_null(0).to_numpy()
                idle = first.filter(pa.array(sizes == 0))
                parts += [(first.take(np.repeat(np.arange(len(first)), sizes)), column.flatten())]
                parts += [(idle, pa.nulls(len(idle)))]
            else:
                parts += [(first, column)]
        pairs = ([keys, cast_array(ids, kind.arrow)] for keys, ids in parts)
        return ArrowFrame(pa.concat_tables(pa.table(pair, self.names[:2]) for pair in pairs))

    def map(self, function: Callable[[Batches], Batches], schema: pa.Schema) -> Frame:
        return ArrowFrame(pa.Table.from_batches(function(iter(self.native.to_batches())), schema))

    def first(self, count: int) -> pa.Table:
        return self.native.take(np.argsort(self._ranks(self.names))[:count])

    def fetch(self, most: int) -> pa.Table:
        return self.native

    def to_arrow(self) -> pa.Table:
        return self.native

    def to_spark(self, spark: SparkSession | None = None) -> DataFrame:
        """Spark walks the rows of a local relation whenever it plans a query on it.

        So they travel packed into a few arrays, which the tasks unpack.
        """
        from pyspark.sql import DataFrame
        from pyspark.sql import functions as F

        size, spark = len(self.native), spark or default_session()
        slices = (self.native.slice(at, _ROWS_PER_PACK) for at in range(0, size, _ROWS_PER_PACK))
        sizes = [rows for piece in slices for rows in _pack_sizes(piece)]
        bounds = pa.array(np.cumsum([0, *sizes]), pa.int32())
        packs = [pa.ListArray.from_arrays(bounds, column) for column in columns_of(self.native)]
        packed = pa.table(packs, [f"c{i}" for i in range(len(packs))])
        # PySpark takes and returns Arrow tables from version 4.
        speaks_arrow = hasattr(DataFrame, "toArrow")
        if speaks_arrow:
            # It fails on a null struct that has a timestamp which may not be null.
            packed = packed.cast(pa.schema(mapped(pa.struct(packed.schema), lambda leaf: leaf)))
        data = packed if speaks_arrow else list(zip(*packed.to_pydict().values(), strict=True))
        rows = spark.createDataFrame(data, spark_type(pa.struct(packed.schema)))
        return rows.select(F.inline(F.arrays_zip(*packed.column_names))).toDF(*self.names)

    def _columns(self, names: Sequence[str]) -> list[pa.Array]:
        return columns_of(self.native.select(names))

    def _ranks(self, names: Sequence[str]) -> Array:
        return row_ranks(self._columns(names))

    def _grouped(self, within: Sequence[str], by: str) -> tuple[Array, Array]:
        """The order of the rows by group and then `by`, and their groups in that order."""
        groups = self._ranks(within)
        order = np.argsort(groups * len(groups) + self._ranks([by]))
        return order, groups[order]

    def _matches(self, other: Frame) -> tuple[Array, Array, Array]:
        """Number the keys of both frames' rows, and count the other's rows with each number."""
        keys = self._shared(other)
        pairs = zip(self._columns(keys), columns_of(other.to_arrow().select(keys)), strict=True)
        numbers = row_ranks([pa.concat_arrays(pair) for pair in pairs])
        wanted, known = np.split(numbers, [len(self.native)])
        return wanted, known, np.bincount(known, minlength=numbers.max(initial=-1) + 1)


def _pack_sizes(rows: pa.Table) -> list[int]:
    """Halve some rows until each share fits in a pack."""
    if rows.nbytes <= _BYTES_PER_PACK or len(rows) == 1:
        return [len(rows)]
    return _pack_sizes(rows[: len(rows) // 2]) + _pack_sizes(rows[len(rows) // 2 :])
