"""The account of what was read, which goes with an input from its reader to the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from sparsecolor.errors import warn
from sparsecolor.io.id_warnings import review_keys, warn_of_header_row
from sparsecolor.report import InputFacts


@dataclass(frozen=True)
class Account:
    """Where some rows of ids came from.

    Attributes:
        columns, left_out: The columns that were taken and the others, if the input has columns.
        is_uses: Whether the first column has items and the others resources, or all have vertices.
        split, as_written: What the caller has said about the cells.
        is_reviewed: Whether the ids have had their review, or need none.
    """

    source: str
    format: str | None = None
    columns: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    skipped_rows: int = 0
    first_row: tuple[Any, ...] = ()
    is_uses: bool = False
    split: str | bool | None = None
    as_written: bool = False
    is_reviewed: bool = False

    def reviewed(self, rows: pa.Table | None) -> Account:
        """Review the ids, once. Those of a Spark DataFrame wait until a run has read some."""
        if rows is None:
            return self
        if not self.is_reviewed:
            names = self.columns or tuple(str(i + 1) for i in range(rows.num_columns))
            warn_of_header_row(names, rows)
            columns = list(zip(names, rows.columns, strict=False))
            groups = [columns[:1], columns[1:]] if self.is_uses else [columns]
            for group in groups:
                review_keys(dict(group), self.split, self.as_written)
        # A row that only declares a vertex is no edge.
        head = rows[:1] if self.is_uses else rows[:100].drop_null()
        first = [_plain(cell.as_py()) for column in head.columns for cell in column[:1]]
        return replace(self, is_reviewed=True, first_row=self.first_row or tuple(first))

    def facts(self) -> InputFacts:
        """The account as it stands in a report."""
        return InputFacts(
            source=self.source,
            format=self.format,
            columns=list(self.columns),
            left_out=list(self.left_out),
            skipped_rows=self.skipped_rows,
            first_row=list(self.first_row),
        )


def taken(header: Sequence[str], positions: Sequence[int]) -> dict[str, Any]:
    """The `columns` and those `left_out`. One without a name goes by its number."""
    shown = [name or str(i + 1) for i, name in enumerate(header)]
    left_out = tuple(name for i, name in enumerate(shown) if i not in positions)
    return {"columns": tuple(shown[i] for i in positions), "left_out": left_out}


def warn_of_idle(options: Sequence[str], what: str) -> None:
    """Say that some of the caller's options mean nothing for this input."""
    if options:
        verb = "has" if len(options) == 1 else "have"
        warn(f"{' and '.join(options)} {verb} no effect on {what}.")


def _plain(value: Any) -> Any:
    """A value that JSON can hold."""
    if isinstance(value, dict):
        value = tuple(value.values())
    return value if value is None or type(value) is int else str(value)[:200]
