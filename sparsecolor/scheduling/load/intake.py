"""What `write` takes of a plan's columns. All is checked before a load takes its name."""

import hashlib
import re
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import pyarrow as pa

from sparsecolor.errors import InputError, OptionError, warn
from sparsecolor.scheduling.load.adapters import Adapter
from sparsecolor.scheduling.load.crossing import (
    Crossing,
    Rows,
    Staging,
    as_dicts,
    staged_kind,
    survey,
)
from sparsecolor.scheduling.load.database import Database, Writer
from sparsecolor.scheduling.load.runners import Runner
from sparsecolor.scheduling.placed import LABELS

_SHOWN = reprlib.Repr()
_SHOWN.maxdict, _SHOWN.maxstring, _SHOWN.maxother = 12, 60, 80


class Intake:
    """Up to `tolerance` values may be unfit for the driver, since their rows can be set aside."""

    def __init__(self, runner: Runner, database: Database, tolerance: int) -> None:
        self._runner, self._database, self._tolerance = runner, database, tolerance
        self._names = runner.placed.columns.names[: -len(LABELS)]

    def parameters(self, write: str | Writer, is_staged: bool) -> list[Crossing] | None:
        """Return the columns that `write` gets in dicts, or None if it gets no rows."""
        if not isinstance(write, str):
            return self._fit(self._names, self._database.function_adapter)
        names = self._database.parameters(write, self._names)
        if not is_staged:
            # MySQL's drivers spell a list as the operand of IN.
            listed = [
                name for name in names if re.search(rf"(?i)\bIN\s+:{re.escape(name)}\b", write)
            ]
            others = [name for name in names if name not in listed]
            return self._fit(others, self._database.adapter) + self._fit(listed, None)
        if names:
            raise OptionError(
                f"With staging, the statement reads its rows from that table, and has no parameter "
                f"such as :{names[0]}."
            )
        return None

    def staging(self, name: str, write: str | Writer) -> Staging:
        """Stage every column. One that is unfit is left out, if the statement does not name it."""
        columns, errors = self._readable(self._names, self._database.adapter)
        for own, error in errors.items():
            _leave_out(own, name, write, error)
        self._survey(columns)
        for column in list(columns):
            try:
                self._check(column)
                staged_kind(column)
            except InputError as error:
                _leave_out(column.name, name, write, error)
                columns.remove(column)
        return Staging(name, columns)

    def dicts(self, rows: pa.Table) -> Rows:
        """Return rows for the caller to read, with each column that Python can hold."""
        return as_dicts(self._readable(self._names, None)[0], rows)

    def _readable(
        self, names: list[str], adapter: Adapter | None
    ) -> tuple[list[Crossing], dict[str, InputError]]:
        columns, errors, readers = [], {}, self._runner.placed.readers
        if len(names) > 1:
            with suppress(InputError):  # On Spark, one job then checks them all.
                readers(names)
        for name in names:
            try:
                columns.append(Crossing(readers([name])[0], adapter))
            except InputError as error:
                errors[name] = error
        return columns, errors

    def _fit(self, names: list[str], adapter: Adapter | None) -> list[Crossing]:
        columns, errors = self._readable(names, adapter)
        if errors:
            raise next(iter(errors.values()))
        self._survey(columns)
        for column in columns:
            self._check(column)
        return columns

    def _survey(self, columns: list[Crossing]) -> None:
        if doubtful := [column for column in columns if column.needs_survey]:
            for found in self._runner.scan(partial(survey, doubtful)):
                for column, findings in zip(doubtful, found, strict=True):
                    column.found.add(findings)

    def _check(self, column: Crossing) -> None:
        if column.found.example and column.found.unfit > self._tolerance:
            rows, why = column.found.example
            number = f"row {rows['row'][0]}, " if "row" in rows.column_names else "the row "
            raise InputError(f"{why} That is in {number}{shown(self.dicts(rows)[0])}.")


def shown(row: dict[str, Any]) -> str:
    """Spell a row for a message."""
    return _SHOWN.repr(row)


def _leave_out(column: str, table: str, write: str | Writer, error: InputError) -> None:
    uses = rf"(?i)(?<!\w){re.escape(column)}(?!\w)|(SELECT|DISTINCT|,|\.)\s*\*|\bTABLE\s+{table}\b"
    if not isinstance(write, str) or re.search(uses, write):
        raise error
    warn(f"The table {table} has no column {column!r}, which the statement does not name. {error}")


def signature(write: str | Writer) -> str:
    """Digest a statement, or the text that a function holds, since that names its tables."""
    words = " ".join(_texts(write, depth=4)).split()
    return hashlib.sha256(" ".join(words).encode(errors="replace")).hexdigest()[:12]


def _texts(thing: Any, depth: int) -> Iterator[str]:
    if isinstance(thing, str):
        yield thing
    elif type(thing).__module__.startswith("sqlalchemy.sql"):
        with suppress(Exception):
            yield str(thing)
    elif depth:
        for part in _parts(thing):
            yield from _texts(part, depth - 1)


def _parts(thing: Any) -> list[Any]:
    """List what a writer refers to. Lists and dicts are left out, since it may fill them."""
    if isinstance(thing, FunctionType):
        parts = [thing.__code__, *(thing.__defaults__ or ())]
        for cell in thing.__closure__ or ():
            with suppress(ValueError):
                parts.append(cell.cell_contents)
        return parts + list(map(thing.__globals__.get, thing.__code__.co_names))
    if isinstance(thing, CodeType):
        return [*thing.co_consts, *thing.co_names]
    if isinstance(thing, partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if isinstance(thing, MethodType):
        return [thing.__func__, *getattr(thing.__self__, "__dict__", {}).values()]
    if isinstance(thing, tuple):
        return list(thing)
    return [thing.__call__] if callable(thing) and not isinstance(thing, type) else []
