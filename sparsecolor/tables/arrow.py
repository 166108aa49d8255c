"""A table in this process."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.arrays.csr import run_ranks, run_starts
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.spelling import ranks
from sparsecolor.launch import default_session
from sparsecolor.tables.frame import Batches, Frame
from sparsecolor.tables.ids import IdType, cast_array, spark_type, usable_type
from sparsecolor.tables.lists import split_cells

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_ROWS_PER_PACK = 1 << 17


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
        return IdType(usable_type(field.type, field.name, what, str(field.type)))

    def renamed(self, *names: str) -> Frame:
        return ArrowFrame(self.native.rename_columns(names))

    def select(self, **columns: str | int | None) -> Frame:
        def values(source: str | int | None) -> pa.Array:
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

    def distinct(self) -> Frame:
        order, keys = self._sorted(self.names)
        return ArrowFrame(self.native.take(order[np.any([*map(run_starts, keys)], axis=0)]))

    def join(self, values: Frame) -> Frame:
        (key, name), (keys, found) = values.names, columns_of(values.to_arrow())
        (wanted, known), ids = ranks([*self._columns([key]), keys])
        row = np.empty(len(ids), np.int64)
        row[known] = np.arange(len(known))
        return ArrowFrame(self.native.append_column(name, found.take(row[wanted])))

    def lesser_first(self, one: Sequence[str], other: Sequence[str]) -> Frame:
        sign = np.zeros(len(self.native), np.int64)
        for pair in zip(one, other, strict=True):
            sign = np.where(sign, sign, np.subtract(*ranks(self._columns(pair))[0], dtype=np.int64))
        parts = [self.native.select([*one, *other]).filter(sign < 0)]
        parts += [self.native.select([*other, *one]).filter(sign > 0)]
        return ArrowFrame(pa.concat_tables(part.rename_columns([*one, *other]) for part in parts))

    def numbered(self, name: str, *, within: str, by: str) -> Frame:
        order, (groups, _) = self._sorted([within, by])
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
        return self.native.take(self._sorted(self.names)[0][:count])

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
        offsets = pa.array([*range(0, size, _ROWS_PER_PACK), size], pa.int32())
        packs = [pa.ListArray.from_arrays(offsets, column) for column in columns_of(self.native)]
        packed = pa.table(packs, [f"c{i}" for i in range(len(packs))])
        # PySpark takes and returns Arrow tables from version 4.
        speaks_arrow = hasattr(DataFrame, "toArrow")
        if speaks_arrow:
            packed = packed.cast(pa.schema(_nullable(pa.struct(packed.schema))))
        data = packed if speaks_arrow else list(zip(*packed.to_pydict().values(), strict=True))
        rows = spark.createDataFrame(data, spark_type(pa.struct(packed.schema)))
        return rows.select(F.inline(F.arrays_zip(*packed.column_names))).toDF(*self.names)

    def _columns(self, names: Sequence[str]) -> list[pa.Array]:
        return columns_of(self.native.select(names))

    def _sorted(self, names: Sequence[str]) -> tuple[Array, list[Array]]:
        """The order of the rows by some columns, and those columns' ranks in that order."""
        keys = [ranks([column])[0][0] for column in self._columns(names)]
        order = np.lexsort(keys[::-1])
        return order, [key[order] for key in keys]


def _nullable(kind: pa.DataType) -> pa.DataType:
    """PySpark fails on a null struct that has a timestamp which may not be null."""
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _nullable(field.type)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(kind.key_type, _nullable(kind.item_type))
    return pa.list_(_nullable(kind.value_type)) if pa.types.is_list(kind) else kind
