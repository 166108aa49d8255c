"""How a part's columns reach the database: as parameters, or through a staging table.

Before anything is written, a *survey* looks at each value that could arrive changed.
"""

from __future__ import annotations

import datetime as dt
import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from sparsecolor.errors import InputError
from sparsecolor.scheduling.load.adapters import (
    Adapter,
    Unfit,
    as_json,
    element_kinds,
    kind_of,
    plain,
)
from sparsecolor.scheduling.placed import ColumnReader

Rows = list[dict[str, Any]]
_KINDS = {
    pa.types.is_boolean: "bool",
    pa.types.is_integer: "int",
    pa.types.is_floating: "float",
    pa.types.is_decimal: "decimal",
    pa.types.is_string: "text",
    pa.types.is_large_string: "text",
    pa.types.is_date: "date",
    pa.types.is_time: "time",
    pa.types.is_timestamp: "datetime",
    pa.types.is_duration: "duration",
    pa.types.is_binary: "bytes",
    pa.types.is_large_binary: "bytes",
}
# One Arrow type may stand for these, and for NumPy's and pandas' equals of them.
_PLAIN = {type(None), bool, int, float, Decimal, str, bytes, dt.date, dt.time, dt.datetime}
# Arrow does not spell these as PostgreSQL reads them.
_SPELLED_HERE = None, "duration", "bytes"


@dataclass
class Findings:
    """What a survey saw in a column.

    Attributes:
        kinds: Of the values. A list counts as its elements, with `[]` after their kind.
        scale: The most digits that a number has after its point.
        changes: Whether the adapter must see the values.
        unfit, example: How many it refuses, and one of them with its row and the reason.
    """

    kinds: set[str] = field(default_factory=set)
    scale: int = 0
    changes: bool = False
    unfit: int = 0
    example: tuple[pa.Table, str] | None = None

    def add(self, other: Findings) -> None:
        """Take in what was seen in other rows."""
        self.kinds |= other.kinds
        self.scale = max(self.scale, other.scale)
        self.changes |= other.changes
        self.unfit += other.unfit
        self.example = self.example or other.example


class Crossing:
    """One of the caller's columns, on its way to a driver.

    Attributes:
        kind: That of all its values, if Arrow's type tells it.
    """

    def __init__(self, reader: ColumnReader, adapter: Adapter | None) -> None:
        self.name = reader.column.name
        self.type: Any = reader.column.plain_type
        self._reader, self._adapter, self.found = reader, adapter, Findings()
        kinds = (kind for test, kind in _KINDS.items() if self.type is not None and test(self.type))
        self.kind = next(kinds, None)
        if getattr(self.type, "tz", None):
            self.kind = "instant"

    @property
    def needs_survey(self) -> bool:
        """Whether a value could arrive changed."""
        if self._adapter is None or (self.kind == "int" and self.type != pa.uint64()):
            return False
        return self.kind is None or self.kind in self._adapter.rules

    def survey(self, rows: pa.Table) -> Findings:
        """Look at these rows' values. Where the type allows, a few stand for all."""
        assert self._adapter is not None
        if self.kind is not None and (self.kind != "instant" or self._adapter.is_monotone):
            found = self._look(rows.take(_suspects(self._reader.array(rows))), self._adapter)
            if not found.unfit:
                return found
        return self._look(rows, self._adapter)

    def values(self, rows: pa.Table) -> list[Any]:
        """Return what the driver is to get."""
        values = self._reader.values(rows)
        if self._adapter is None or not (self.found.changes or {*map(type, values)} - _PLAIN):
            return values
        return list(map(self._conversion(self._adapter, self.found), values))

    def for_copy(self, rows: pa.Table) -> pa.Array:
        """Return a column that PostgreSQL reads rightly from Arrow's CSV."""
        if self.kind in _SPELLED_HERE:
            return pa.array(map(_spelled, self.values(rows)), pa.large_string())
        array = self._reader.array(rows)
        if self.kind == "instant":
            return array.cast(pa.timestamp("us", "UTC"))
        return array.cast(pa.float64()) if self.kind == "float" else array

    def _look(self, rows: pa.Table, adapter: Adapter) -> Findings:
        values, found = self._reader.values(rows), Findings()
        for value in values:
            _note_kind(plain(value), found)
        convert = self._conversion(adapter, found)
        for position, value in enumerate(values):
            try:
                found.changes |= convert(value) is not value
            except Unfit as why:
                text = f"The column {self.name!r} has {reprlib.repr(value)}, but {why}."
                found.example = found.example or (rows.take([position]), text)
                found.changes, found.unfit = True, found.unfit + 1
        return found

    @staticmethod
    def _conversion(adapter: Adapter, found: Findings) -> Callable[[Any], Any]:
        """Beside JSON's objects, a list or a string is JSON too."""
        is_json = "json" in found.kinds and adapter.rules.get("json") is as_json
        return as_json if is_json else adapter


def survey(columns: list[Crossing], chunks: Iterable[pa.RecordBatch]) -> list[Findings]:
    """Look at each of these columns, in all these rows."""
    found = [Findings() for _ in columns]
    for chunk in chunks:
        for column, findings in zip(columns, found, strict=True):
            findings.add(column.survey(pa.Table.from_batches([chunk])))
    return found


def as_dicts(columns: list[Crossing], rows: pa.Table) -> Rows:
    """Return a new dict for each row."""
    if not columns:
        return [{} for _ in range(len(rows))]
    names, values = [column.name for column in columns], [column.values(rows) for column in columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]


@dataclass(frozen=True)
class Staging:
    """The temporary table that holds a part."""

    name: str
    columns: list[Crossing]

    def csv(self, rows: pa.Table) -> memoryview:
        """Return what COPY reads. Arrow quotes all text, so an empty string is no null."""
        table = pa.table({column.name: column.for_copy(rows) for column in self.columns})
        sink = pa.BufferOutputStream()
        csv.write_csv(table, sink, csv.WriteOptions(include_header=False, batch_size=8192))
        return memoryview(sink.getvalue()).cast("B")


def staged_kind(column: Crossing) -> str:
    """Return the one kind under which a staging table holds all the values of a column."""
    if column.kind == "int":
        bits = column.type.bit_width + pa.types.is_unsigned_integer(column.type)
        if bits > 64:
            return "decimal"
        return "int" if bits > 32 else "small int"
    kinds = {column.kind} if column.kind else column.found.kinds
    if "json" in kinds:
        return "json"
    if len(kinds) > 1 and kinds <= {"int", "float", "decimal"}:
        return "decimal"
    if kinds - {"[]"} and all(kind.endswith("[]") for kind in kinds):
        kinds = kinds - {"[]"}
    if len(kinds) > 1 or kinds & {"other", "other[]"}:
        raise InputError(
            f"The column {column.name!r} has no one type in a staging table, since its values are "
            f"of the kinds {', '.join(sorted(kinds))}. Convert it to one type, such as text."
        )
    kind = next(iter(kinds), "text")
    return "text[]" if kind == "[]" else kind


def _note_kind(value: Any, found: Findings) -> None:
    if value is None:
        return
    kind = kind_of(value)
    if kind == "list":
        kind = next(iter(element_kinds(value)), "") + "[]"
    elif kind == "int" and not -(2**63) <= value < 2**63:
        kind = "decimal"
    elif kind in ("decimal", "float") and (number := Decimal(str(value))).is_finite():
        found.scale = max(found.scale, -int(number.as_tuple().exponent))
    found.kinds.add(kind)


def _suspects(array: pa.Array) -> np.ndarray:
    """Return the places of the values that an adapter would refuse, if it refuses any."""
    kind, marks = array.type, []
    if pa.types.is_temporal(kind):
        array = array.cast(f"int{kind.bit_width}")
    if pa.types.is_floating(kind):
        marks.append(pc.is_nan(array := array.cast(pa.float64())))
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        marks.append(pc.match_substring(array, "\0"))
    marks += [pc.equal(array, extreme) for extreme in pc.min_max(array).values()]
    places = np.array([pc.index(mark, True).as_py() for mark in marks])
    return places[places >= 0]


def _spelled(value: Any) -> str | None:
    """Spell an adapted value as PostgreSQL reads it."""
    if isinstance(value, list):
        return "{" + ",".join(map(_spelled_element, value)) + "}"
    if isinstance(value, bytes):
        return "\\x" + value.hex()
    if isinstance(value, dt.timedelta):
        return f"{value.days:+} days {value.seconds * 10**6 + value.microseconds:+} microseconds"
    return None if value is None else str(value)


def _spelled_element(value: Any) -> str:
    text = _spelled(value)
    if text is None or isinstance(value, list):
        return text or "NULL"
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
