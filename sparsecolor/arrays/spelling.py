"""Ids of any Arrow type as strings, and back. Two ids are spelled alike only if they are equal.

The rounds know integers and strings. Every other id goes through them under its spelling.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.arrays.ids import from_arrow, inverse, number, string_buffers
from sparsecolor.arrays.jit import Array

# The parts of a struct or a list each end in a comma.
_ESCAPES = (("\\", "\\b"), (",", "\\c"))
_NULL = "\\n"


def is_plain(kind: pa.DataType) -> bool:
    """Tell whether the rounds take ids of this type as they are."""
    return pa.types.is_integer(kind) or pa.types.is_string(kind)


def spell(ids: pa.Array) -> pa.Array:
    """Return a string for each id, and null for a null."""
    kind = ids.type
    if pa.types.is_struct(kind):
        fields = [_escaped(spell(field)) for field in ids.flatten()]
        return _null_where(ids, pc.binary_join_element_wise(*fields, "", ","))
    if pa.types.is_list(kind):
        parts = pc.binary_join_element_wise(_escaped(spell(ids.flatten())), "", ",")
        bounds = np.append(0, pc.list_value_length(ids).fill_null(0).to_numpy().cumsum())
        return _null_where(ids, pc.binary_join(pa.ListArray.from_arrays(bounds, parts), ""))
    if pa.types.is_binary(kind):
        offsets, data = string_buffers(ids.cast(pa.large_binary()))
        buffers = pa.py_buffer(2 * offsets), pa.py_buffer(data.tobytes().hex().encode())
        return _null_where(ids, pa.LargeStringArray.from_buffers(len(ids), *buffers).cast("string"))
    if pa.types.is_floating(kind):
        # Adding zero makes -0.0 equal 0.0, as it is to Spark.
        ids = pc.add(ids, pa.scalar(0.0, kind))
    elif pa.types.is_temporal(kind):
        ids = ids.view(_counter(kind))
    return ids.cast(pa.string())


def unspell(text: pa.Array, kind: pa.DataType) -> pa.Array:
    """Return the ids of type `kind` that `text` spells."""
    if pa.types.is_struct(kind):
        parts = pc.split_pattern(text.fill_null(f"{_NULL}," * kind.num_fields), ",")
        fields = [
            unspell(_unescaped(pc.list_element(parts, i)), field.type)
            for i, field in enumerate(kind)
        ]
        return pa.StructArray.from_arrays(fields, fields=list(kind), mask=text.is_null())
    if pa.types.is_list(kind):
        parts = pc.split_pattern(text.fill_null(""), ",")
        bounds = parts.offsets.to_numpy()
        is_part = np.ones(bounds[-1], bool)
        is_part[bounds[1:] - 1] = False
        values = unspell(_unescaped(parts.flatten().filter(pa.array(is_part))), kind.value_type)
        offsets = pa.array(bounds - np.arange(len(bounds)), pa.int32())
        return pa.ListArray.from_arrays(offsets, values, kind, mask=text.is_null())
    if pa.types.is_binary(kind):
        cells = text.to_pylist()
        return pa.array([None if cell is None else bytes.fromhex(cell) for cell in cells], kind)
    if pa.types.is_temporal(kind):
        return text.cast(_counter(kind)).view(kind)
    return text.cast(kind)


def ranks(columns: Sequence[pa.Array]) -> list[Array]:
    """Number the ids of columns without nulls from 0, without gaps and in Spark's order."""
    numbers = _ranks(pa.concat_arrays(columns))
    return np.split(numbers, np.cumsum([len(column) for column in columns])[:-1])


def row_ranks(columns: Sequence[pa.Array]) -> Array:
    """Number the rows of such columns likewise."""
    numbers = _ranks(columns[0])
    for column in columns[1:]:
        found = _ranks(column)
        numbers = _ranks(pa.array(numbers * (found.max(initial=0) + 1) + found))
    return numbers


def precedes(one: pa.Array, other: pa.Array) -> pa.Array:
    """Tell for each pair of ids, none of them null, whether the first is the smaller."""
    if pa.types.is_nested(one.type):
        return pa.array(np.less(*ranks([one, other])))
    return pc.less(one, other)


def _ranks(ids: pa.Array) -> Array:
    if pa.types.is_integer(ids.type):
        return number(from_arrow(ids))[0].astype(np.int64)
    if pa.types.is_struct(ids.type) and not any(field.null_count for field in ids.flatten()):
        return row_ranks(ids.flatten())
    if pa.types.is_nested(ids.type):
        encoded = spell(ids).dictionary_encode()
        keys = [_sort_key(value) for value in unspell(encoded.dictionary, ids.type).to_pylist()]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)
    else:
        # Adding zero makes -0.0 equal 0.0.
        encoded = (pc.add(ids, 0.0) if pa.types.is_floating(ids.type) else ids).dictionary_encode()
        order = pc.sort_indices(encoded.dictionary).to_numpy().astype(np.int64)
    return inverse(order).astype(np.int64)[encoded.indices.to_numpy()]


def _sort_key(value: Any) -> tuple[Any, ...]:
    """Nulls come first, and NaN last."""
    if isinstance(value, dict | list):
        return 1, [_sort_key(part) for part in (value.values() if type(value) is dict else value)]
    if value is None:
        return (0,)
    return (1, value) if value == value else (2,)


def _counter(kind: pa.DataType) -> pa.DataType:
    return pa.int32() if kind.bit_width == 32 else pa.int64()


def _null_where(ids: pa.Array, text: pa.Array) -> pa.Array:
    return pc.if_else(ids.is_null(), pa.scalar(None, pa.string()), text) if ids.null_count else text


def _escaped(text: pa.Array) -> pa.Array:
    for character, escape in _ESCAPES:
        text = pc.replace_substring(text, character, escape)
    return text.fill_null(_NULL)


def _unescaped(text: pa.Array) -> pa.Array:
    text = pc.if_else(pc.equal(text, _NULL), pa.scalar(None, pa.string()), text)
    for character, escape in reversed(_ESCAPES):
        text = pc.replace_substring(text, escape, character)
    return text
