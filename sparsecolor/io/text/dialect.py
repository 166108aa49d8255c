"""The delimiter, the header and the id columns of a delimited file, from its first lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice, takewhile
from typing import NamedTuple

import pyarrow as pa

from sparsecolor.errors import warn
from sparsecolor.io import names
from sparsecolor.io.account import taken
from sparsecolor.io.columns import choose
from sparsecolor.io.frames import SAMPLE_ROWS
from sparsecolor.io.request import Request
from sparsecolor.io.text.delimited import (
    SPACES,
    Delimited,
    refuse_brackets,
    split,
    unquoted_rows,
)
from sparsecolor.io.text.delimiter import COMMENT, HASHTAG, find_delimiter, first_line
from sparsecolor.io.text.format import declared_range
from sparsecolor.io.text.lines import AmbiguousHeader, BadLine
from sparsecolor.io.text.questions import (
    BIT,
    NUMBER,
    is_like,
    is_missing,
    is_word,
    label_columns,
    list_advice,
    list_question,
)

_SAMPLE_ROWS = 300
_TITLE_ROWS = 20
_COUNT = re.compile("[0-9]{1,18}")
_LABELED = re.compile(r"[^,;|\t:\"]+:(\s|$)")
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+\s*$")


#: A line and its index in the file.
_Line = tuple[int, str]


class _Row(NamedTuple):
    number: int
    line: str
    #: Without the empty cells at the end.
    cells: list[str]
    #: With them.
    width: int

    @property
    def may_be_heading(self) -> bool:
        """`1;2` among rows with commas is a damaged edge, and no title."""
        return re.search(r"[^\W\d]", self.line) is not None or not re.search(r"\d", self.line)

    def numbers(self, count: int) -> list[bool]:
        """Which of the first `count` cells are numbers."""
        return [NUMBER.fullmatch(cell) is not None for cell in self.cells[:count]]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def find_dialect(lines: Sequence[str], request: Request, path: str, settled: bool) -> Delimited:
    """The layout of a delimited file that starts with `lines`.

    Unless it is `settled` that a row is one edge, rows that may list more ids raise a question.
    """
    numbered = [item for item in enumerate(lines) if item[1].strip()][first_line(lines) :]
    untagged = [item for item in numbered if not COMMENT.match(item[1])]
    tagged = [item for item in numbered if HASHTAG.match(item[1])]
    delimiter = find_delimiter(lines, request)

    if untagged and not settled and all(_LABELED.match(line) for _, line in untagged):
        cause = "each row starts with a name and a colon. Pass --format adjlist, or else edgelist."
        raise BadLine(cause, untagged[0][1])

    count = len(request.columns)
    rows = _split(untagged[:_SAMPLE_ROWS], delimiter)
    if not _are_numeric(rows[1:] or rows, range(count)):
        # Among names, a line that starts with `#spark` may be a row.
        width = _usual_width(rows) or count
        hashtags = [row for row in _split(tagged, delimiter) if len(row.cells) == width]
        rows = sorted(rows + hashtags)[:_SAMPLE_ROWS]
        untagged = sorted(untagged + [(row.number, row.line) for row in hashtags])

    refuse_brackets([row.line for row in rows[1:] or rows], delimiter)
    header, body = _find_header(rows, untagged, delimiter, request)
    start = header.number + 1 if header else body[0].number if body else len(lines)
    if header is None and request.header is None:
        header = _commented_header(lines[:start], body, delimiter, request)
    data = cache(lambda: _split([item for item in untagged if item[0] >= start], delimiter))
    # KONECT's first line says that the rows are edges, with weights and times.
    is_konect = start > 0 and _KONECT.match(lines[0]) is not None
    widest = max((len(row.cells) for row in body), default=0)
    is_open = widest > count and not settled and not is_konect
    if is_open and (header is None or _usual_width(body) > len(header.cells) + _is_from_r(body)):
        question = list_question([row.cells for row in data()], request, header is not None)
        if question:
            raise BadLine(question, max(data(), key=lambda row: len(row.cells)).line)
    elif request.names_columns and request.is_graph and header is None:
        rows_of_ids = [row.cells for row in body]
        if len(set(map(len, rows_of_ids))) > 1 and label_columns(rows_of_ids):
            message = "The rows differ in length, and only two fields of each were read."
            warn(message + list_advice(rows_of_ids, False))
    is_given = is_konect or (settled and _are_numeric(body, range(count)))
    if header is None and is_given and request.columns == ("src", "dst"):
        request = replace(request, columns=("1", "2"))
    columns, positions, width = _find_columns(header, body, data, delimiter, request, path)
    is_known = header is not None and names.recognize(header.cells, request.columns)
    if header and not is_known and not settled and request.is_graph:
        _refuse_bits(header, body, positions)
    layout = Delimited(
        preamble=tuple(lines[:start]),
        delimiter=delimiter,
        positions=positions,
        width=max(width, max(positions) + 1),
        has_header=header is not None,
        repeated=header.line if header and is_known and request.header is None else None,
        hashtags=not _are_numeric(body, positions[:1]),
        is_unconfirmed=is_open and header is None,
        **taken(columns, positions),
    )
    return _with_counts(layout) if request.is_graph else layout


def _split(numbered: Sequence[_Line], delimiter: str) -> list[_Row]:
    cells = unquoted_rows(split(pa.array([line for _, line in numbered], pa.string()), delimiter))
    rows = [_Row(*item, row, len(row)) for item, row in zip(numbered, cells, strict=True)]
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    return [row for row in rows if row.cells]


def _find_header(
    rows: list[_Row], lines: Sequence[_Line], delimiter: str, request: Request
) -> tuple[_Row | None, list[_Row]]:
    """The header, if any, and the rows of data. What comes before them is titles."""
    if request.header is False or not rows:
        return None, rows
    count = len(request.columns)
    index = _skip_titles(rows, request)
    row, body = rows[index], rows[index + 1 :]
    if row.cells == ["", *map(str, range(len(row.cells) - 1))] and len(row.cells) > count:
        # pandas writes this above an index and unnamed columns.
        return row._replace(cells=["", *request.columns, *row.cells[count + 1 :]]), body
    if request.header:
        return row, body

    known = names.recognize(row.cells, request.columns)
    positions = known or range(min(count, len(row.cells)))
    ids = [row.cells[position] for position in positions]
    repeated = row.line if known else None
    later = [(i, line) for i, line in lines if i > row.number and line.lstrip("\ufeff") != repeated]
    later_cells = [cell for other in body for cell in other.cells]
    recurs = _recurs(ids, later, positions, delimiter)
    above_numbers = not any(map(NUMBER.fullmatch, ids)) and any(
        is_word(cell) and _are_numeric(body, [i]) for i, cell in enumerate(row.cells)
    )
    # A title is narrower than the table or set off from it. Anything else may be an edge.
    above = rows[max(index - 1, 0)]
    hides_rows = above.filled == row.filled and above.number + 1 == row.number

    if known:
        looks_like_data = not above_numbers and (recurs or is_like(ids, later_cells))
        doubtful = looks_like_data or (hides_rows and not _are_numeric(body, positions))
    elif above_numbers and row.may_be_heading and not any(map(is_missing, ids)):
        if row.filled < count:
            return None, body
        doubtful = recurs or hides_rows
    elif not all(map(is_word, filter(None, row.cells))):
        if not _is_size_line(row, body, len(later)):
            return None, rows
        doubtful = True
    elif recurs or row.filled < count or is_like(ids, later_cells):
        return None, rows
    else:
        doubtful = True
    if doubtful:
        raise AmbiguousHeader(row.line)
    return row, body


def _skip_titles(rows: Sequence[_Row], request: Request) -> int:
    """The index of the one row that may be the header."""
    count = len(request.columns)
    opening = list(takewhile(lambda row: not all(row.numbers(count)), rows[:_TITLE_ROWS]))
    wordy = len(
        list(takewhile(lambda row: row.may_be_heading and not any(row.numbers(count)), opening))
    )
    first_wide = next((i for i, row in enumerate(opening) if row.filled >= count), 0)
    numbers_follow = _are_numeric(rows[len(opening) :], range(count))
    for index, row in enumerate(opening):
        positions = names.recognize(row.cells, request.columns)
        # Further down a list of names, `u,v` or `node1,node2` is just another edge.
        if positions and (
            index == first_wide
            or numbers_follow
            or all(re.fullmatch(r"\D{2,}", row.cells[i]) for i in positions)
        ):
            return index
    if wordy and _are_numeric(rows[wordy:], range(count)):
        return wordy - 1
    return first_wide if first_wide < wordy else 0


def _find_columns(
    header: _Row | None,
    body: Sequence[_Row],
    data: Callable[[], Sequence[_Row]],
    delimiter: str,
    request: Request,
    path: str,
) -> tuple[list[str], tuple[int, ...], int]:
    """The columns' names, the positions of the ids, and the most fields that a row may have."""
    wanted, width = request.columns, _usual_width(body)
    columns = [""] * max((len(row.cells) for row in body), default=0)
    positions = tuple(int(n) - 1 if names.is_position(n) else i for i, n in enumerate(wanted))
    if header is not None:
        is_sentence = delimiter == SPACES and len(header.cells) > width == len(wanted)
        is_counts = len(header.cells) <= min(width, 2) and all(header.numbers(2))
        if (is_sentence or is_counts) and set(wanted) <= set(names.SPELLINGS):
            return columns, positions, width
        # R leaves the column of row numbers out of the header.
        columns = [""] * (width == len(header.cells) + 1 and _is_from_r(body)) + header.cells

    def sample() -> list[list[str]]:
        rows = [row.cells for row in data()[:SAMPLE_ROWS] if not header or row.line != header.line]
        return [[row[i] if i < len(row) else "" for row in rows] for i in range(len(columns))]

    if header is not None or (wanted == ("src", "dst") and width >= 2):
        is_wide = len(columns) > 3 - bool(header) and request.is_graph
        advice = list_advice([row.cells for row in body], header is not None) if is_wide else ""
        positions = choose(columns, wanted, sample, path, advice)
    if header is not None:
        return columns, positions, len(columns)
    columns += [""] * (max(positions) + 1 - len(columns))
    if _are_numeric(body, positions) and (delimiter == SPACES or width > len(wanted)):
        # Weights may be optional, and nothing can have spilled over from an id.
        return columns, positions, len(columns)
    widths = Counter(row.width for row in body)
    return columns, positions, max(widths, key=widths.__getitem__, default=0)


def _is_from_r(body: Sequence[_Row]) -> bool:
    """Whether the rows start with their numbers in quotes, as R writes them."""
    return all(row.line.startswith(f'"{number}"') for number, row in enumerate(body, 1))


def _is_size_line(row: _Row, body: Sequence[_Row], lines_below: int) -> bool:
    """Whether `row` could say how many vertices and edges follow. Among few, it may by chance."""
    cells = [cell for other in (row, *body) for cell in other.cells[:2]]
    if len(row.cells) != 2 or len(body) < 3 or not all(map(_COUNT.fullmatch, cells)):
        return False
    vertices, edges, *ids = map(int, cells)
    is_long = edges > max(vertices, lines_below) and lines_below > 10 * _SAMPLE_ROWS
    fits = vertices >= max(ids) and (edges == lines_below or is_long)
    if len(body) >= 10 or all(len(other.cells) > 2 for other in body):
        return fits or (vertices == lines_below and edges - max(ids) in (0, 1))
    if fits:
        warn(
            f"The first line, {row.line!r}, was read as an edge. If it counts the vertices and "
            "edges, pass --header. If not, --no-header confirms that."
        )
    return False


def _are_numeric(rows: Sequence[_Row], positions: Sequence[int]) -> bool:
    """Whether these columns hold numbers, but for gaps and a few strays that are reported later."""
    cells = [row.cells[i] for row in rows for i in positions if i < len(row.cells)]
    numbers = sum(NUMBER.fullmatch(cell) is not None for cell in cells)
    words = sum(map(is_word, cells))
    return numbers > 0 and numbers >= (3 if words == 1 else 20 * words)


def _usual_width(rows: Sequence[_Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def _recurs(ids: list[str], lines: list[_Line], positions: Sequence[int], delimiter: str) -> bool:
    """Whether one of `ids` is also an id in a later row, as a column's name would not be."""
    mentions = (item for item in lines if any(name in item[1] for name in ids))
    rows = _split(list(islice(mentions, 10 * _SAMPLE_ROWS)), delimiter)
    return any(row.cells[i] in ids for row in rows for i in positions if i < len(row.cells))


def _commented_header(
    preamble: Sequence[str], body: Sequence[_Row], delimiter: str, request: Request
) -> _Row | None:
    """A header like SNAP's `# FromNodeId ToNodeId`, just above the data."""
    last = [(i, line.lstrip("#% ")) for i, line in enumerate(preamble) if line.strip()][-1:]
    for row in _split(last, delimiter):
        if len(row.cells) == _usual_width(body) and names.recognize(row.cells, request.columns):
            return row
    return None


def _refuse_bits(header: _Row, body: Sequence[_Row], positions: Sequence[int]) -> None:
    """A table of marks that has two columns would be a graph on the vertices 0 and 1."""
    ids = (cell for row in body for i in positions for cell in row.cells[i : i + 1])
    if len(body) > 2 and all(map(BIT.fullmatch, ids)):
        raise BadLine(
            "the columns hold only 0 and 1. If those mark what a row uses, list the marks as rows "
            "(item, resource) for color-conflicts. If they are ids, pass --format edgelist.",
            header.line,
        )


def _with_counts(layout: Delimited) -> Delimited:
    """Add what the opening comments of a SNAP or KONECT file declare."""
    for line in layout.preamble:
        if snap := re.match(r"#\s*Nodes: [0-9]+\s+Edges: ([0-9]{1,30})\s*$", line):
            return replace(layout, promised=int(snap[1]))
    first, second, *_ = (*layout.preamble, "", "")
    konect = _KONECT.match(first)
    if konect is None:
        return layout
    layout = replace(layout, bipartite=konect[1] == "bip")
    counts = re.fullmatch(r"%\s*([0-9]{1,30})\s+([0-9]{1,30})\s+([0-9]{1,30})\s*", second)
    if counts is None:
        return layout
    left, right = (declared_range(int(count), second) for count in counts.groups()[1:])
    vertices = (left, range(-len(right), 0)) if layout.bipartite else (left,)
    return replace(layout, promised=int(counts[1]), vertices=vertices)
