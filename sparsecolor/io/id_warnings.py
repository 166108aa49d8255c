"""A look over the ids that were read, for signs that they are not the ones that were meant."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import warn
from sparsecolor.io.cell_patterns import LAST_TOTAL, MISSING, TOTAL, is_number, is_word
from sparsecolor.io.column_names import recognize
from sparsecolor.tables.equality import warn_of_lookalikes
from sparsecolor.tables.lists import question_lists

#: Of more rows, the first and the last half of this many are looked at.
REVIEWED_ROWS = 100_000
_FILLERS = (0, 999, 9999, 99999, 999999, 2**16 - 1, 2**31 - 1, 2**32 - 1, 2**63 - 1)


def review_keys(
    columns: Mapping[str, pa.Array | pa.ChunkedArray],
    split: str | bool | None = None,
    as_written: bool = False,
) -> None:
    """Question lists in a cell, look-alikes, padding and totals in columns that share their ids.

    Args:
        columns: By name, of one length. They may hold lists of ids.
        split: The caller's option. Anything but None has settled what a cell holds.
        as_written: Whether the caller has said that each string is an id as it stands.
    """
    cut = {name: _both_ends(column) for name, column in columns.items()}
    flat = {name: _flattened(column) for name, column in cut.items()}
    texts = {name: ids for name, ids in flat.items() if pa.types.is_string(ids.type)}
    numbers = {name: ids for name, ids in flat.items() if pa.types.is_integer(ids.type)}
    if texts and split is None:
        question_lists(texts | numbers)
    if texts and not as_written:
        warn_of_lookalikes(list(texts.values()))
        _warn_of_markers(list(texts.values()))
    if numbers and len(numbers) == len(flat):
        _warn_of_padding(list(cut.values()))


def warn_of_header_row(names: Sequence[str], rows: pa.Table) -> None:
    """Without `header=True`, Spark's CSV reader calls its columns `_c0`, `_c1` and so on."""
    if not all(re.fullmatch("_c[0-9]+", name) for name in names):
        return
    if len(rows) < 2 or not all(map(pa.types.is_string, rows.schema.types)):
        return
    first = [column[0].as_py() or "" for column in rows.columns]
    below = [cell for column in rows[1:100].columns for cell in column.drop_null().to_pylist()]
    is_above_numbers = all(map(is_word, first)) and all(map(is_number, below))
    if is_above_numbers or recognize(first, ["src", "dst"]):
        warn(
            f"The first row, {', '.join(map(repr, first))}, was read as ids. If it names the "
            "columns, read the file with header=True, or pass its path in place of a DataFrame."
        )


def _both_ends(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    half = REVIEWED_ROWS // 2
    parts = [column] if len(column) <= REVIEWED_ROWS else [column[:half], column[-half:]]
    chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
    return pa.concat_arrays(chunks) if chunks else pa.array([], column.type)


def _flattened(column: pa.Array) -> pa.Array:
    ids = column.flatten() if pa.types.is_list(column.type) else column
    return ids.cast(pa.string()) if pa.types.is_large_string(ids.type) else ids


def _warn_of_markers(columns: Sequence[pa.Array]) -> None:
    counts = pc.value_counts(pa.concat_arrays(columns))
    names, is_shared = counts.field("values"), pc.greater(counts.field("counts"), 1)
    if missing := _matching(names.filter(is_shared), rf"{MISSING}|-1|\s*"):
        warn(
            f"{missing[0].as_py()!r} was read as a name, so the rows that have it conflict. If it "
            "marks a missing value, empty those cells, or in a graph drop those rows."
        )
    if broken := _matching(names, r"[^\]}]*[\[{][^\]}]*"):
        warn(
            f"{broken[0].as_py()!r} was read as an id. If it is the start of a list, put each list "
            "in double quotes, and give --delimiter and --split."
        )
    last = pa.concat_arrays([column[-1:] for column in columns])
    if totals := _matching(names, TOTAL) or _matching(last, LAST_TOTAL):
        warn(f"{totals[0].as_py()!r} was read as an id. If its row is a total, delete that row.")


def _warn_of_padding(columns: Sequence[pa.Array]) -> None:
    """Padding is the one negative number, or a usual filler that only ever ends a row."""
    is_list = pa.types.is_list(columns[0].type)
    ids = pa.concat_arrays([_flattened(column).cast(pa.int64(), False) for column in columns])
    values, filler = ids.fill_null(1).to_numpy(), None
    if len(negative := values[values < 0]) > 1 and len(set(negative[:1000])) == 1:
        filler = negative[0] if len(negative) < len(values) else None
    elif len(columns) == 1 and is_list:
        filler = _filler(values, pc.list_parent_indices(columns[0]).to_numpy())
    elif len(columns) > 2 and len(ids) == len(columns) * len(columns[0]):
        rows = np.repeat(np.arange(len(columns[0])), len(columns))
        filler = _filler(values.reshape(len(columns), -1).T.ravel(), rows)
    if filler is not None:
        warn(
            f"{filler} was read as an id, so the rows that have it conflict. If it is padding, "
            "empty or mask those cells, or in a graph drop those rows."
        )


def _filler(values: np.ndarray, rows: np.ndarray) -> int | None:
    ends_row = np.append(rows[1:] != rows[:-1], True)
    for filler in _FILLERS:
        is_filler = values == filler
        places = np.flatnonzero(is_filler)
        is_trailing = ends_row[places] | np.roll(is_filler, -1)[places]
        if len(set(rows[places[:1000]])) > 1 and (is_trailing & ~ends_row[places - 1]).all():
            return filler
    return None


def _matching(names: pa.Array, pattern: str) -> pa.Array:
    return names.filter(pc.match_substring_regex(names, f"^(?:{pattern})$"))
