"""The keys, the order and the transactions of an Arrow table, as numbers.

Values are equal when Spark would say so. Their numbers depend on the set of values alone.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.arrays import ids
from sparsecolor.arrays.csr import offsets
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.spelling import row_ranks, spell
from sparsecolor.io.id_warnings import review_keys
from sparsecolor.scheduling.request import (
    Field,
    Hub,
    Workload,
    check_order,
    key_type,
    unjoinable,
)
from sparsecolor.tables.arrow import columns_of
from sparsecolor.tables.given import in_usual_type
from sparsecolor.tables.hashing import arrow_row_hash
from sparsecolor.tables.ids import IdType, cast_array, usual_type
from sparsecolor.tables.lists import list_mark, split_cells
from sparsecolor.tables.text_order import arrow_sort_keys
from sparsecolor.tables.values import Inexact


class KeyUses(NamedTuple):
    """For each use of a key: its row, the key's number, and whether it is only read."""

    row: Array
    key: Array
    reads: Array


class KeyNumbers:
    """The keys of all spaces, numbered from 0.

    Attributes:
        uses: Their uses, in which a row may name a key more than once.
        spaces: For each key, the index of its space.
    """

    def __init__(self, table: pa.Table, request: Workload) -> None:
        self._names = [space.name for space in request.spaces]
        self._values: list[pa.Array] = []
        parts: list[KeyUses] = []
        counts: list[int] = []
        for space in request.spaces:
            fields = [*space.written, *space.read]
            columns, rows = zip(*(_values(table, f, request.split) for f in fields), strict=True)
            named = {field.name: column for field, column in zip(fields, columns, strict=True)}
            review_keys(named, request.split, request.as_written)
            self._values.append(_as_one_type(fields, columns))
            numbers = _number(self._values[-1])
            reads = np.arange(len(numbers)) >= sum(map(len, rows[: len(space.written)]))
            parts.append(KeyUses(np.concatenate(rows), numbers + sum(counts), reads))
            counts.append(int(numbers.max(initial=-1)) + 1)
        self.uses = parts[0]
        if len(parts) > 1:
            self.uses = KeyUses(*map(np.concatenate, zip(*parts, strict=True)))
        self.spaces = np.repeat(np.arange(len(counts)), counts)

    def hub(self, key: int, rows: int) -> Hub:
        """Name a key as the caller knows it."""
        space = self.spaces[key]
        use = int(np.argmax(self.uses.key == key)) - sum(map(len, self._values[:space]))
        return Hub(self._names[space], _shown(self._values[space][use]), rows)


def number_values(table: pa.Table, field: Field) -> Array:
    """Number the values of a field that has one in each row. A null gets -1."""
    values, rows = _values(table, field)
    numbers = np.full(len(table), -1)
    if len(values) and usual_type(values.type) is None:
        raise unjoinable(field, str(values.type))
    numbers[rows] = _number(values)
    return numbers


def rank_rows(table: pa.Table, request: Workload) -> Array:
    """Number the rows in their order, from 0 and without gaps. Rows that tie get one number."""
    columns = []
    for field in request.order_by:
        values = _values(table, field)[0]
        if usual_type(values.type) is None:
            raise unjoinable(field, str(values.type))
        if pa.types.is_floating(values.type):
            values = values.filter(pc.invert(pc.is_nan(values)))
        check_order(field, len(table) - len(values))
        if pa.types.is_string(values.type):
            values = arrow_sort_keys(values, field.name, request.date_order)
        columns.append(_as_ticks(values))
    return row_ranks(columns)


def hash_fields(table: pa.Table, fields: list[Field]) -> pa.Table:
    """Return an int64 hash of each field in each row, as the columns `id0`, `id1` and so on."""
    columns = {}
    for at, field in enumerate(fields):
        values, rows = _values(table, field)
        # Each row's values are consecutive, and their order does not count.
        sums = np.append(np.uint64(0), np.cumsum(arrow_row_hash(pa.table([values], ["value"]))))
        ends = offsets(np.bincount(rows, minlength=len(table)))
        columns[f"id{at}"] = np.diff(sums[ends]).view(np.int64)
    return pa.table(columns)


def check_row_ids(table: pa.Table, request: Workload) -> None:
    """Fail if two rows have one id. Nulls count as equal."""
    columns = [pa.array(number_values(table, field)) for field in request.row_id]
    numbers = row_ranks(columns)
    counts = np.bincount(numbers)
    if len(counts) < len(table):
        first = int(np.argmax(counts > 1))
        row = int(np.argmax(numbers == first))
        raise request.repeated(values_at(table, request.row_id, row), int(counts[first]))


def values_at(table: pa.Table, fields: list[Field], row: int) -> list[object]:
    """Return one row's values."""
    found = (_values(table[row : row + 1], field)[0] for field in fields)
    return [_shown(values[0]) if len(values) else None for values in found]


def _shown(value: pa.Scalar) -> str:
    try:
        found = value.as_py()
    except (OverflowError, ValueError):
        return "a time beyond Python's range"
    return found.hex().upper() if isinstance(found, bytes) else str(found)


def _values(
    table: pa.Table, field: Field, split: str | bool | None = None
) -> tuple[pa.Array, Array]:
    """Return the values that are not null, and their rows. Each element of a list is a value."""
    (values,), rows = columns_of(table.select([field.position])), np.arange(len(table))
    for name in *field.path, None:
        if name is None and pa.types.is_string(values.type) and (mark := list_mark(split)):
            values = split_cells(values, mark)
        if pa.types.is_list(values.type) or pa.types.is_large_list(values.type):
            rows = np.repeat(rows, pc.list_value_length(values).fill_null(0).to_numpy())
            values = values.flatten()
        if name is not None:
            values = values.flatten()[values.type.get_field_index(name)]
    if values.null_count:
        values, rows = values.drop_null(), rows[values.is_valid().to_numpy(zero_copy_only=False)]
    return _comparable(values), rows


def _comparable(values: pa.Array) -> pa.Array:
    """Widen the types that Arrow cannot sort, and that a signed integer cannot hold."""
    with suppress(Inexact):
        values = in_usual_type(values)
    if pa.types.is_float16(values.type):
        return pa.array(values.to_numpy().astype(np.float32))
    if pa.types.is_decimal(values.type) and values.type.bit_width < 128:
        return values.cast(pa.decimal128(values.type.precision, values.type.scale))
    return values.cast(pa.decimal128(20)) if pa.types.is_uint64(values.type) else values


def _as_ticks(values: pa.Array) -> pa.Array:
    is_time = pa.types.is_temporal(values.type)
    return values.view(f"int{values.type.bit_width}") if is_time else values


def _as_one_type(fields: list[Field], columns: Sequence[pa.Array]) -> pa.Array:
    found = [(field, column) for field, column in zip(fields, columns, strict=True) if len(column)]
    if not found:
        return pa.array([], pa.int64())
    for field, column in found:
        if usual_type(column.type) is None:
            raise unjoinable(field, str(column.type))
    common = key_type({f.name: IdType(usual_type(column.type)) for f, column in found})
    return pa.concat_arrays([cast_array(c, common.arrow, safe=False) for _, c in found])


def _number(values: pa.Array) -> Array:
    """Number values that are not null. Integers and times are numbered in their order."""
    if not len(values):
        return np.empty(0, np.int64)
    if pa.types.is_floating(values.type):
        # Adding zero makes -0.0 equal 0.0, and NaN has many spellings.
        numbers = values.to_numpy().astype(np.float64, copy=False)
        values = pa.array(np.where(np.isnan(numbers), np.nan, numbers + 0.0).view(np.int64))
    elif pa.types.is_timestamp(values.type):
        values = _as_ticks(values)
    plain = values if pa.types.is_integer(values.type) else spell(values)
    return ids.number(ids.from_arrow(plain))[0].astype(np.int64)
