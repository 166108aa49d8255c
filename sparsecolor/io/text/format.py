"""What every text format provides, so that one reader serves them all, anywhere it runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import InputError
from sparsecolor.io.text.lines import BadLine
from sparsecolor.tables.lists import split_cells

MAX_LINE_BYTES = 1 << 20
#: A hub lists all its neighbors on one line, and a whole row may hold a document.
MAX_LIST_BYTES = 1 << 27
MAX_DECLARED_VERTICES = 500_000_000


class ParsedRows(NamedTuple):
    """Columns of ids, as text or as integers, and the line that each row came from."""

    columns: list[pa.Array]
    lines: pa.Array
    #: Whether the format protects ids from spreadsheets with an apostrophe.
    escaped: bool = False
    #: How many of the lines held no row.
    skipped: int = 0
    #: Warnings, each with the first line that it is about.
    doubts: Mapping[str, str] = {}
    #: Whether the cells are yet to get the type of ids, or stay as they are.
    are_ids: bool = True


class Plain(NamedTuple):
    """Rows so regular that Spark can cut them up without Python.

    `pattern` matches such a row, and means the same to Java and to Python. Split at
    `separator`, the row has `width` fields, with ids at `positions` that may be `quoted`.
    """

    pattern: str
    separator: str
    positions: tuple[int, ...]
    width: int
    quoted: bool = False


@dataclass(frozen=True, kw_only=True)
class TextFormat(ABC):
    """How to read one file, as learned from its first lines.

    Attributes:
        preamble: The lines before the data.
        vertices: The vertices that the preamble declares.
        counted: Their number, where it leaves their ids open.
        promised: The number of edges or entries that it declares.
        quoted: For each column, whether the format itself says that it holds strings.
        columns, left_out: The names of the columns that are read and of the others, if it has any.
        mark: The character between the ids in a cell, if cells are split.
    """

    preamble: tuple[str, ...] = ()
    vertices: tuple[range, ...] = ()
    counted: int = 0
    promised: int = 0
    quoted: tuple[bool, ...] = ()
    has_header: bool = False
    columns: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    mark: str | None = None

    #: Whether a row with an empty second id declares a vertex.
    lists_vertices: ClassVar[bool] = False
    max_line_bytes: ClassVar[int] = MAX_LINE_BYTES

    def read(self, lines: pa.Array, numbers: pa.Array | None = None) -> ParsedRows:
        """The rows in some consecutive lines of data. Only METIS needs their `numbers`."""
        too_long = pc.greater(pc.binary_length(lines), self.max_line_bytes)
        refuse(too_long, lines, line_limit(self.max_line_bytes))
        rows = self.parse(lines, numbers)
        kept = len(getattr(rows.lines, "dictionary", rows.lines))
        rows = rows._replace(skipped=rows.skipped + max(len(lines) - kept, 0))
        if self.mark:
            for position in range(len(rows.columns)):
                rows = _split(rows, position, self.mark)
        return rows

    @abstractmethod
    def parse(self, lines: pa.Array, numbers: pa.Array | None) -> ParsedRows:
        """Skip blank lines and comments, and raise `BadLine` for anything else but a row."""

    def plain(self, example: str, id_patterns: Sequence[str]) -> Plain | None:
        """The rows that are spaced like `example` and have ids that match `id_patterns`."""
        return None

    def check_counts(self, path: str, rows: int, loops: int) -> None:
        """Compare what a whole file held with what it declared."""
        if rows < self.promised:
            raise truncated(path, self.promised, rows, "edges")


def _split(rows: ParsedRows, position: int, mark: str) -> ParsedRows:
    """A row for each id in the cells of one column. An empty list leaves an empty cell."""
    lists = split_cells(rows.columns[position].cast(pa.string()), mark)
    empty = np.flatnonzero(pc.list_value_length(lists).to_numpy() == 0)
    owner = np.append(pc.list_parent_indices(lists).to_numpy(), empty)
    columns = [column.take(owner) for column in rows.columns]
    columns[position] = pa.concat_arrays([lists.flatten(), pa.array([""] * len(empty), "string")])
    return rows._replace(columns=columns, lines=rows.lines.dictionary_encode().take(owner))


def refuse(bad: pa.Array, lines: pa.Array, cause: str) -> None:
    """Raise for the first of `lines` that is marked as `bad`."""
    if pc.any(bad).as_py():
        raise BadLine(cause, lines[pc.index(bad, True).as_py()].as_py())


def line_limit(size: int) -> str:
    return f"a line may hold at most {size:,} bytes."


def without(lines: pa.Array, pattern: str) -> pa.Array:
    return lines.filter(pc.invert(pc.match_substring_regex(lines, pattern)))


def truncated(path: str, promised: int, found: int, things: str) -> InputError:
    return InputError(
        f"{path} is truncated: its header declares {promised:,} {things}, but it holds {found:,}. "
        "Fetch it again or, if it was cut on purpose, correct the header."
    )


def declared_range(count: int, line: str) -> range:
    """The vertices 1 to `count`, as declared in `line`."""
    if count > MAX_DECLARED_VERTICES:
        raise BadLine(f"a file may declare at most {MAX_DECLARED_VERTICES:,} vertices.", line)
    return range(1, count + 1)
