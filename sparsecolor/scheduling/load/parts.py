"""From sorted Arrow rows to the parts of each group, as the dicts that a writer gets."""

from collections.abc import Callable, Iterable, Iterator
from datetime import timezone
from typing import Any

import numpy as np
import pyarrow as pa

from sparsecolor.scheduling.load.database import Rows

# A task holds this much of a batch at a time.
_PIECE_BYTES = 1 << 26


def pieces(chunks: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, pa.Table, bool]]:
    """Regroup rows that are sorted by batch. Yield a batch, some rows, and if they are its last."""
    held: list[pa.RecordBatch] = []
    current = size = 0
    for chunk in chunks:
        batches, starts, counts = np.unique(
            chunk["batch"].to_numpy(), return_index=True, return_counts=True
        )
        for batch, start, count in zip(batches.tolist(), starts, counts, strict=True):
            if held and (batch != current or size >= _PIECE_BYTES):
                yield current, pa.Table.from_batches(held), batch != current
                held, size = [], 0
            held.append(chunk.slice(start, count))
            current, size = batch, size + held[-1].nbytes
    if held:
        yield current, pa.Table.from_batches(held), True


class Cutter:
    """Cuts one group into parts, the same however its rows arrive.

    A part has as many of the caller's transactions as fit in `size` rows, and at least one.
    """

    def __init__(self, size: int) -> None:
        self._size, self._parts = size, 0
        self._held: list[pa.Table] = []

    def add(self, rows: pa.Table) -> None:
        """Take the group's next rows."""
        self._held.append(rows)

    def cut(self, is_last: bool) -> Iterator[tuple[int, pa.Table]]:
        """Yield the number and the rows of each part that no later row can change."""
        rows = pa.concat_tables(self._held)
        ends = np.arange(1, len(rows))
        if "tx" in rows.column_names:
            tx, alone = rows["tx"].fill_null(0).to_numpy(), rows["tx"].is_null().to_numpy()
            ends = ends[(tx[1:] != tx[:-1]) | alone[1:] | alone[:-1]]
        ends, start = np.append(ends, len(rows)), 0
        while start < len(rows):
            first, beyond = np.searchsorted(ends, [start, start + self._size], side="right")
            end = int(ends[max(first, beyond - 1)])
            if end == len(rows) and not is_last:
                break
            yield self._parts, rows.slice(start, end - start)
            self._parts, start = self._parts + 1, end
        self._held = [rows.slice(start)]


def as_dicts(rows: pa.Table, names: list[str]) -> Rows:
    """Return the first columns under `names`. Maps become dicts, and instants are in UTC."""
    columns = []
    for column in rows.columns[: len(names)]:
        values, convert = column.to_pylist(), _converter(column.type)
        columns.append(values if convert is _same else [convert(value) for value in values])
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _converter(kind: pa.DataType) -> Callable[[Any], Any]:
    inner = [_converter(kind.field(position).type) for position in range(kind.num_fields)]
    if pa.types.is_timestamp(kind) and kind.tz:
        return lambda instant: instant and instant.astimezone(timezone.utc)
    if pa.types.is_map(kind):
        item = _converter(kind.item_type)
        if pa.types.is_nested(kind.key_type):  # A dict cannot have such keys.
            return _same
        return lambda pairs: None if pairs is None else {key: item(value) for key, value in pairs}
    if all(convert is _same for convert in inner):
        return _same
    if pa.types.is_struct(kind):
        fields = {field.name: convert for field, convert in zip(kind, inner, strict=True)}
        return lambda struct: struct and {name: fields[name](struct[name]) for name in struct}
    return lambda elements: elements and [inner[0](element) for element in elements]


def _same(value: Any) -> Any:
    return value
