"""The layout of a delimited file, from its first lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from sparsecolor.errors import warn
from sparsecolor.io import column_names as names
from sparsecolor.io import frames
from sparsecolor.io.cell_patterns import is_bit, is_number
from sparsecolor.io.column_choice import choose
from sparsecolor.io.provenance import taken
from sparsecolor.io.request import Request
from sparsecolor.io.text.delimited import SPACES, Delimited, refuse_brackets
from sparsecolor.io.text.delimiter import HASHTAG, SAMPLE_ROWS, find_delimiter
from sparsecolor.io.text.extra_ids import label_columns, list_advice, list_question
from sparsecolor.io.text.header import (
    Line,
    Row,
    are_numeric,
    commented_header,
    filled_lines,
    find_header,
    is_from_r,
    rows_of,
    uncommented,
    usual_width,
)
from sparsecolor.io.text.lines import BadLine
from sparsecolor.io.text.stated_counts import KONECT, count_lines, with_counts

_LABELED = re.compile(r"[^,;|\t:\"]+:(\s|$)")


def find_dialect(lines: Sequence[str], request: Request, path: str, settled: bool) -> Delimited:
    """The layout of a delimited file that starts with `lines`.

    Unless it is `settled` that a row is one edge, rows that may list more ids raise a question.
    """
    table = _Table(lines, request, settled)
    header, body, count = table.header, table.body, len(request.columns)
    # KONECT's first line says that the rows are edges, with weights and times.
    is_konect = table.start > 0 and KONECT.match(lines[0]) is not None
    is_open = table.widest > count and not settled and not is_konect
    if is_open and table.has_unnamed_fields:
        table.refuse_more_ids()
    elif request.names_columns and request.is_graph and header is None:
        table.warn_of_ragged_rows()

    if header is None:
        is_given = is_konect or (settled and are_numeric(body, range(count)))
        columns, positions, width = table.unnamed_columns(path, is_given)
    else:
        columns, positions, width = table.named_columns(header, path)
    is_known = header is not None and names.recognize(header.cells, request.columns)
    if header and not is_known and not settled and request.is_graph:
        _refuse_bits(header, body, positions)
    layout = Delimited(
        preamble=tuple(lines[: table.start]),
        delimiter=table.delimiter,
        positions=positions,
        width=max(width, max(positions) + 1),
        has_header=header is not None,
        repeated=table.repeated_header(),
        hashtags=not are_numeric(body, positions[:1]),
        is_unconfirmed=is_open and header is None,
        **taken(columns, positions),
    )
    below = sum(number >= table.start for number, _ in table.lines)
    return with_counts(layout, body, below) if request.is_graph else layout


class _Table:
    """The `header` and the first rows of the `body`. The data begins at the line `start`."""

    def __init__(self, lines: Sequence[str], request: Request, settled: bool) -> None:
        numbered = filled_lines(lines)
        self.lines = uncommented(numbered)
        counts = dict(count_lines(self.lines) if request.is_graph else [])
        self.lines = [item for item in self.lines if item[0] not in counts]
        if counts and request.header and re.match(r'[\s"]*[0-9]', self.lines[0][1]):
            # The counts are the header.
            request = replace(request, header=False)
        self.request = request
        others = [line for number, line in enumerate(lines) if number not in counts]
        self.delimiter = delimiter = find_delimiter(others, request)
        if not settled:
            _refuse_labels(self.lines)
        self.lines = sorted(self.lines + self._hashtag_rows(numbered))
        rows = rows_of(self.lines[:SAMPLE_ROWS], delimiter)
        refuse_brackets([row.line for row in rows[1:] or rows], delimiter)

        self.header, self.body = find_header(rows, self.lines, delimiter, request)
        self.start = self.body[0].number if self.body else len(lines)
        if self.header:
            self.start = max([self.header.number, *counts]) + 1
        elif request.header is None:
            self.header = commented_header(lines[: self.start], self.body, delimiter, request)
        self.width = usual_width(self.body)
        self.widest = max((len(row.cells) for row in self.body), default=0)

    def _hashtag_rows(self, numbered: Sequence[Line]) -> list[Line]:
        """Among names, a line that starts with `#spark` may be a row."""
        rows, count = rows_of(self.lines[:SAMPLE_ROWS], self.delimiter), len(self.request.columns)
        if are_numeric(rows[1:] or rows, range(count)):
            return []
        tagged = rows_of([item for item in numbered if HASHTAG.match(item[1])], self.delimiter)
        width = usual_width(rows) or count
        return [(row.number, row.line) for row in tagged if len(row.cells) == width]

    @cached_property
    def data(self) -> list[Row]:
        """More rows than the `body` has."""
        return rows_of([item for item in self.lines if item[0] >= self.start], self.delimiter)

    @property
    def has_unnamed_fields(self) -> bool:
        return self.header is None or self.width > len(self.header.cells) + is_from_r(self.body)

    def repeated_header(self) -> str | None:
        """A header that cannot be an edge, and so is skipped where joined files repeat it."""
        if self.header is None or self.request.header is not None:
            return None
        if not names.recognize(self.header.cells, self.request.columns):
            return None
        return self.header.line

    def refuse_more_ids(self) -> None:
        rows = [row.cells for row in self.data]
        if question := list_question(rows, self.request, self.header is not None):
            raise BadLine(question, max(self.data, key=lambda row: len(row.cells)).line)

    def warn_of_ragged_rows(self) -> None:
        rows = [row.cells for row in self.body]
        if len(set(map(len, rows))) > 1 and label_columns(rows):
            message = "The rows differ in length, and only two fields of each were read."
            warn(message + list_advice(rows, False))

    def named_columns(self, header: Row, path: str) -> tuple[list[str], tuple[int, ...], int]:
        """The columns' names, the positions of the ids, and the most fields that a row may have."""
        wanted, columns = self.request.columns, header.cells
        is_sentence = self.delimiter == SPACES and len(columns) > self.width == len(wanted)
        is_counts = len(columns) <= min(self.width, 2) and all(map(is_number, columns))
        if (is_sentence or is_counts) and set(wanted) <= set(names.SPELLINGS):
            return [""] * max(self.widest, len(wanted)), tuple(range(len(wanted))), self.width
        if self.width == len(columns) + 1 and is_from_r(self.body):
            columns = ["", *columns]
        return columns, self._choose(columns, path), len(columns)

    def unnamed_columns(self, path: str, is_given: bool) -> tuple[list[str], tuple[int, ...], int]:
        """Likewise with no header. If it `is_given` that a row is an edge, its ends come first."""
        wanted = self.request.columns
        positions = tuple(int(n) - 1 if names.is_position(n) else i for i, n in enumerate(wanted))
        if wanted == ("src", "dst") and self.width >= 2 and not is_given:
            positions = self._choose([""] * self.widest, path)
        columns = [""] * max(self.widest, max(positions) + 1)
        has_weights = self.delimiter == SPACES or self.width > len(wanted)
        if has_weights and are_numeric(self.body, positions):
            # Weights may be optional, and nothing can have spilled over from an id.
            return columns, positions, len(columns)
        widths = Counter(row.width for row in self.body)
        return columns, positions, max(widths, key=widths.__getitem__, default=0)

    def _choose(self, columns: list[str], path: str) -> tuple[int, ...]:
        header, advice = self.header, ""

        def sample() -> list[list[str]]:
            rows = [
                r for r in self.data[: frames.SAMPLE_ROWS] if not header or r.line != header.line
            ]
            return [["".join(row.at([i])) for row in rows] for i in range(len(columns))]

        if self.request.is_graph and len(columns) > (2 if header else 3):
            advice = list_advice([row.cells for row in self.body], header is not None)
        return choose(columns, self.request.columns, sample, path, advice)


def _refuse_labels(lines: Sequence[Line]) -> None:
    if lines and all(_LABELED.match(line) for _, line in lines):
        cause = "each row starts with a name and a colon. Pass --format adjlist, or else edgelist."
        raise BadLine(cause, lines[0][1])


def _refuse_bits(header: Row, body: Sequence[Row], positions: Sequence[int]) -> None:
    """A table of marks that has two columns would be a graph on the vertices 0 and 1."""
    if len(body) > 2 and all(is_bit(cell) for row in body for cell in row.at(positions)):
        raise BadLine(
            "the columns hold only 0 and 1. If those mark what a row uses, list the marks as rows "
            "(item, resource) for color-conflicts. If they are ids, pass --format edgelist.",
            header.line,
        )
