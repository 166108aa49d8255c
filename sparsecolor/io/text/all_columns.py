"""The layout of delimited text of which every column is kept, as `schedule` needs it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from statistics import mode
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.io.cell_patterns import is_word
from sparsecolor.io.column_names import columns_named
from sparsecolor.io.request import Request
from sparsecolor.io.text.delimited import PADDING, SPACES, Delimited, split, tagged
from sparsecolor.io.text.delimiter import (
    SAMPLE_ROWS,
    TITLE_ROWS,
    find_delimiter,
    first_line,
)
from sparsecolor.io.text.format import MAX_LIST_BYTES, ParsedRows
from sparsecolor.io.text.header import (
    Line,
    Row,
    are_numeric,
    filled_lines,
    is_from_r,
    rows_of,
    uncommented,
    usual_width,
)
from sparsecolor.io.text.lines import BadLine


@dataclass(frozen=True, kw_only=True)
class AllColumns(Delimited):
    """Cells as they are written, and null where empty. Every row must reach the `positions`.

    Attributes:
        keys: The columns in which spaces around a cell are no part of it.
        is_padded: Whether that holds for all.
    """

    keys: tuple[int, ...]
    is_padded: bool

    max_line_bytes: ClassVar[int] = MAX_LIST_BYTES

    def parse(self, lines: pa.Array, numbers: pa.Array | None) -> ParsedRows:
        lines = self._data_lines(lines)
        fields, cells = self._fields(lines)
        starts, sizes = fields.offsets.to_numpy()[:-1], np.diff(fields.offsets)
        written = pc.if_else(pc.starts_with(fields.values, '"'), cells, fields.values)
        columns = []
        for position in range(self.width):
            places = pa.array(starts + position, mask=sizes <= position)
            column = (cells if self.is_padded or position in self.keys else written).take(places)
            columns.append(pc.if_else(pc.equal(column, ""), pa.scalar(None, pa.string()), column))
        suspects = {
            "were read as rows. If they are comments, delete them.": tagged(lines),
            "have fewer cells than the others. The missing ones were read as empty, so make sure "
            "that the file was not cut off.": lines.filter(pa.array(sizes < self.width)),
        }
        doubts = {doubt: found[0].as_py() for doubt, found in suspects.items() if len(found)}
        return ParsedRows(columns, lines, doubts=doubts, are_ids=False)

    def _are_rows(self, comments: pa.Array) -> pa.Array:
        """No row may be lost, so `#1001,ann` is one, and so is `# of days,3` among two columns."""
        if self.delimiter == SPACES:
            return super()._are_rows(comments)
        width = pc.list_value_length(split(comments, self.delimiter))
        is_tag = pc.and_(
            pc.match_substring_regex(comments, r"^\s*[#%][^\s#%]"), pc.greater(width, 1)
        )
        return pc.or_(is_tag, pc.equal(width, self.width))


def find_all_columns(lines: Sequence[str], request: Request) -> AllColumns:
    """The header is the row that names the request's columns. With none, they count from 1."""
    delimiter, numbered, header = find_delimiter(lines, request), filled_lines(lines), None
    if request.header is not False:
        delimiter, header = _find_header(numbered, delimiter, request)
    start = header.number + 1 if header else _after_titles(numbered, delimiter) or first_line(lines)
    below = [item for item in numbered if item[0] >= start]
    body = rows_of((uncommented(below) or below)[: 10 * SAMPLE_ROWS], delimiter)
    names = _names(header, body) if header else _numbers(body, delimiter, request)
    keys = [at for name in request.columns for at in columns_named(names, name)]
    return AllColumns(
        preamble=tuple(lines[:start]),
        delimiter=delimiter,
        positions=(*keys, min(1, len(names) - 1)),
        width=len(names),
        columns=tuple(names),
        has_header=header is not None,
        repeated=header.line if header and len(names) > 1 else None,
        hashtags=not are_numeric(body[:SAMPLE_ROWS], [0]),
        keys=() if request.string_ids else tuple(keys),
        is_padded=_is_padded(header, body, delimiter),
    )


def _find_header(lines: Sequence[Line], delimiter: str, request: Request) -> tuple[str, Row | None]:
    """The delimiter and the header. If no row has the names, the caller is told which there are."""
    rows = rows_of(uncommented(lines)[:SAMPLE_ROWS], delimiter)
    width = mode(row.width for row in rows) if rows else 0
    marks = [delimiter, SPACES] if width == 1 and not request.delimiter else [delimiter]
    for mark in marks:
        if request.columns and (header := _row_with(request.columns, lines, mark)):
            return mark, header
    return delimiter, next((row for row in rows if row.width == width), None)


def _row_with(wanted: Sequence[str], lines: Sequence[Line], delimiter: str) -> Row | None:
    def has_names(row: Row) -> bool:
        return all(columns_named(row.cells, name) for name in wanted)

    def rank(row: Row) -> tuple[int, bool]:
        """A title may have a name too. The header is wider, or has an empty row above it."""
        return len(row.cells), row is not rows[0] and row.number - 1 not in numbers

    rows = rows_of(uncommented(lines)[:TITLE_ROWS], delimiter)
    numbers = {row.number for row in rows}
    if named := list(filter(has_names, rows)):
        return max(named, key=rank)
    # `#,payer,payee`, or `# FromNodeId ToNodeId`.
    comments = [item for item in lines if item[0] < min(numbers, default=TITLE_ROWS)]
    for number, line in reversed(comments):
        spellings = [line.lstrip("#% ")] if delimiter == SPACES else [line, line.lstrip("#% ")]
        if named := list(filter(has_names, rows_of([(number, s) for s in spellings], delimiter))):
            return named[0]
    return None


def _after_titles(lines: Sequence[Line], delimiter: str) -> int:
    """With no header, a title is words above numbers, in a row of another width than theirs."""
    rows = rows_of(uncommented(lines)[:SAMPLE_ROWS], delimiter)
    width = usual_width(rows[1:])
    titles = [*takewhile(lambda row: len(row.cells) != width and is_word(row.cells[0]), rows)]
    return titles[-1].number + 1 if titles and are_numeric(rows[len(titles) :], [0]) else 0


def _names(header: Row, body: Sequence[Row]) -> list[str]:
    """An empty column at the end is dropped, and any other without a name gets Spark's."""
    widest = max((len(row.cells) for row in body), default=0)
    names = header.cells + [""] * (min(widest, header.width) - len(header.cells))
    if usual_width(body) == len(names) + 1 and is_from_r(body):
        names.insert(0, "")
    folded = [name.casefold() for name in names]
    if repeated := [name for name in names if name and folded.count(name.casefold()) > 1]:
        raise BadLine(f"there is more than one column {repeated[0]!r}. Rename one.", header.line)
    return [name or f"_c{i}" for i, name in enumerate(names)]


def _numbers(body: Sequence[Row], delimiter: str, request: Request) -> list[str]:
    """The names of columns with no header. `ann bo` may then be one cell or two."""
    width = max((len(row.cells) for row in body), default=1)
    if body and delimiter != SPACES:
        width = min(width, mode(row.width for row in body))
    spaced = [row.line for row in body if " " in row.cells[0]]
    if width == 1 and 2 * len(spaced) >= len(body) > 0 and not request.delimiter:
        raise BadLine("the rows split in several ways. Give --delimiter.", spaced[0])
    return [str(i + 1) for i in range(width)]


def _is_padded(header: Row | None, body: Sequence[Row], delimiter: str) -> bool:
    """`payer, payee`, or most rows like `ann, bo, 5`. A stray space in one cell is data."""
    lines = [row.line.lstrip("#% ") for row in (header, *body[:SAMPLE_ROWS]) if row]
    rows = split(pa.array(lines, pa.string()), delimiter).to_pylist()
    padded = [[cell != cell.strip(PADDING) for cell in row] for row in rows]
    if header and any(padded[0]):
        return True
    return 2 * sum(2 * sum(row) >= len(row) for row in padded) > len(rows)
