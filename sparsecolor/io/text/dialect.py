"""The delimiter, the header and the id columns of a delimited file, from its first lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

import pyarrow as pa

from sparsecolor.errors import InputError
from sparsecolor.io import names
from sparsecolor.io.request import Request
from sparsecolor.io.text.delimited import SPACES, Delimited, split, unquote
from sparsecolor.io.text.ids import MISSING
from sparsecolor.io.text.layout import declared_range
from sparsecolor.io.text.lines import BadLine

# In order of preference: a semicolon file may well have decimal commas.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_ROWS = 300
_TITLE_ROWS = 20
_NUMBER = re.compile(r" *[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)? *")
_COMMENT = re.compile(r"\s*[#%]")
_HASHTAG = re.compile(r"\s*[#%][^\s#%]")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


class AmbiguousHeaderError(InputError):
    line = ""


class _AmbiguousHeader(BadLine):
    def __init__(self, line: str) -> None:
        cause = "cannot tell whether this is a header or data. Pass --header or --no-header."
        super().__init__(cause, line)

    def within(self, path: str, number: int | None = None) -> InputError:
        error = AmbiguousHeaderError(*super().within(path, number).args)
        error.line = self.line
        return error


class _Row(NamedTuple):
    number: int
    line: str
    #: Without the empty cells at the end.
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def find_dialect(lines: Sequence[str], request: Request, path: str) -> Delimited:
    """The layout of a delimited file that starts with `lines`."""
    stated = _SEPARATOR_LINE.fullmatch(lines[0]) if lines else None
    numbered = [
        (i, line) for i, line in enumerate(lines) if line.strip() and not (stated and i == 0)
    ]
    uncommented = [item for item in numbered if not _COMMENT.match(item[1])]
    sample = uncommented[:_SAMPLE_ROWS]
    tagged = list(islice((item for item in numbered if _HASHTAG.match(item[1])), _SAMPLE_ROWS))
    delimiter = request.delimiter or (stated and stated[1]) or _vote(sample or tagged, request)

    rows = _split(sample, delimiter)
    count = len(request.columns)
    if not _are_numeric(rows[1:] or rows, range(count)):
        width = _usual_width(rows) or count
        rows = sorted(rows + [row for row in _split(tagged, delimiter) if len(row.cells) == width])
    positions = tuple(
        int(name) - 1 if names.is_position(name) else i for i, name in enumerate(request.columns)
    )
    if not rows:
        layout = Delimited(
            preamble=tuple(lines), delimiter=delimiter, positions=positions, width=count
        )
        return _with_counts(layout)

    header, body = _find_header(rows, request, [line for _, line in uncommented], delimiter)
    start = body[0].number if body else len(lines)
    if header is not None:
        start = header.number + 1
    elif request.header is None:
        header = _commented_header(lines[:start], body, delimiter, request)

    width = _usual_width(body)
    is_known = header is not None and names.recognize(header.cells, request.columns) is not None
    if header is None:
        _refuse_other_formats(body, delimiter)
        if _are_numeric(body, positions) and (delimiter == SPACES or width > count):
            # Weights may be optional, and nothing can have spilled over from an id.
            width = max(len(row.cells) for row in body)
        elif delimiter != SPACES and body:
            width = max(
                width,
                Counter(
                    map(len, split(pa.array([row.line for row in body]), delimiter))
                ).most_common(1)[0][0],
            )
    elif is_known or width != count or not set(request.columns) <= set(names.SPELLINGS):
        positions, width = names.choose(header.cells, request.columns, path), len(header.cells)
    else:
        positions = names.choose(header.cells[:count], request.columns, path)
    layout = Delimited(
        preamble=tuple(lines[:start]),
        delimiter=delimiter,
        positions=positions,
        width=max(width, max(positions) + 1),
        has_header=header is not None,
        repeated=header.line if header and is_known and request.header is None else None,
        hashtags=not _are_numeric(body, positions[:1]),
    )
    return _with_counts(layout) if request.is_graph else layout


def _split(numbered: Sequence[tuple[int, str]], delimiter: str) -> list[_Row]:
    fields = split(pa.array([line for _, line in numbered], pa.string()), delimiter)
    cells = pa.ListArray.from_arrays(fields.offsets, unquote(fields.flatten())[0]).to_pylist()
    for row in cells:
        while row and not row[-1]:
            row.pop()
    return [_Row(*item, row) for item, row in zip(numbered, cells, strict=True) if row]


def _vote(sample: Sequence[tuple[int, str]], request: Request) -> str:
    """The delimiter that yields a header, or else numbers, or else any fields."""
    count = len(request.columns)

    def score(delimiter: str) -> tuple[bool, ...]:
        rows = _split(sample, delimiter)
        wide = [row for row in rows if len(row.cells) > 1]
        numeric = sum(all(map(_NUMBER.fullmatch, row.cells[:2])) for row in wide)
        named = any(names.recognize(row.cells, request.columns) for row in wide[:_TITLE_ROWS])
        # A list of names has spaces in it, but no columns.
        splits = 2 * len(wide) >= len(rows) > 0 and (count > 1 or delimiter != SPACES)
        return named and splits, 2 * numeric > len(rows), splits, named

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best == "\t" and scores[SPACES][1]:
        # Numbers that are lined up with tabs and spaces, rather than a table with empty cells.
        rows = _split(sample, "\t")
        is_table = len({row.line.count("\t") for row in rows}) == 1 and scores["\t"][1]
        if not is_table and len({len(row.cells) for row in _split(sample, SPACES)}) == 1:
            return SPACES
    return best if any(scores[best]) else ","


def _find_header(
    rows: list[_Row], request: Request, lines: Sequence[str], delimiter: str
) -> tuple[_Row | None, list[_Row]]:
    """The header, if any, and the rows of data. What comes before them is titles."""
    count = len(request.columns)
    if request.header is False:
        return None, rows

    def has_number(row: _Row) -> bool:
        return any(map(_NUMBER.fullmatch, row.cells[:count]))

    def is_all_numbers(row: _Row) -> bool:
        return all(map(_NUMBER.fullmatch, row.cells[:count]))

    opening = list(takewhile(lambda row: not is_all_numbers(row), rows[:_TITLE_ROWS]))
    known = [i for i, row in enumerate(opening) if names.recognize(row.cells, request.columns)]
    wordy = len(list(takewhile(lambda row: not has_number(row), opening)))
    if known:
        index = known[0]
    elif wordy and _are_numeric(rows[wordy:], range(count)):
        index = wordy - 1
        if rows[index].filled < count and not any(map(_is_missing, rows[index].cells)):
            return None, rows[wordy:]
    else:
        index = next((i for i in range(wordy) if rows[i].filled >= count), 0)
    row, body = rows[index], rows[index + 1 :]
    if request.header:
        return row, body
    if row.cells[0] == "" and row.cells[1:] == [str(i) for i in range(len(row.cells) - 1)]:
        # pandas writes this above an index and unnamed columns.
        return row._replace(cells=["", *request.columns, *row.cells[count + 1 :]]), body

    positions = names.recognize(row.cells, request.columns) or range(min(count, len(row.cells)))
    ids = [row.cells[position] for position in positions]
    later = [line for line in lines[index + 1 :] if line.lstrip("\ufeff") != row.line]
    recurs = _recurs(ids, later, positions, delimiter)
    above_numbers = not any(_NUMBER.fullmatch(cell) for cell in ids) and any(
        cell and not _is_missing(cell) and not _NUMBER.fullmatch(cell) and _are_numeric(body, [i])
        for i, cell in enumerate(row.cells)
    )
    numeric = _are_numeric(body, positions)
    # A title is narrower than the table or set off from it. Anything else may be an edge.
    hides_rows = (
        index > 0
        and rows[index - 1].filled == row.filled
        and rows[index - 1].number + 1 == row.number
    )

    if known:
        if (hides_rows and not numeric) or (not above_numbers and (recurs or _is_like(ids, body))):
            raise _AmbiguousHeader(row.line)
        return row, body
    if above_numbers and not any(map(_is_missing, ids)):
        if recurs or hides_rows:
            raise _AmbiguousHeader(row.line)
        return row, body
    is_data = any(_NUMBER.fullmatch(cell) or _is_missing(cell) for cell in row.cells if cell)
    if is_data or recurs or row.filled < count or _is_like(ids, body):
        return None, rows
    raise _AmbiguousHeader(row.line)


def _is_missing(cell: str) -> bool:
    return re.fullmatch(MISSING, cell) is not None


def _are_numeric(rows: Sequence[_Row], positions: Sequence[int]) -> bool:
    """Whether these columns hold numbers, but for gaps and a few strays that are reported later."""
    cells = [row.cells[i] for row in rows for i in positions if i < len(row.cells)]
    numbers = sum(_NUMBER.fullmatch(cell) is not None for cell in cells)
    words = sum(not (cell == "" or _NUMBER.fullmatch(cell) or _is_missing(cell)) for cell in cells)
    return numbers > 0 and numbers >= (3 if words == 1 else 20 * words)


def _usual_width(rows: Sequence[_Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def _recurs(ids: list[str], lines: list[str], positions: Sequence[int], delimiter: str) -> bool:
    """Whether one of `ids` is also an id in a later row, as a column's name would not be."""
    mentions = (line for line in lines if any(name in line for name in ids))
    rows = _split(list(enumerate(islice(mentions, 10 * _SAMPLE_ROWS))), delimiter)
    return any(row.cells[i] in ids for row in rows for i in positions if i < len(row.cells))


def _is_like(ids: list[str], body: Sequence[_Row]) -> bool:
    """Whether `ids` are built like later ones: `user17`, an address, a hash."""

    def shape(cell: str) -> str:
        cell = re.sub(r"\b[0-9a-fA-F]{4,}\b|[0-9]+", "0", cell)
        return re.sub(r"[^@]+@.+", "0@", cell)

    later = {shape(cell) for row in body for cell in row.cells}
    return all("0" in shape(cell) and shape(cell) in later for cell in ids)


def _commented_header(
    preamble: Sequence[str], body: Sequence[_Row], delimiter: str, request: Request
) -> _Row | None:
    """A header like SNAP's `# FromNodeId ToNodeId`, just above the data."""
    last = [(i, line.lstrip("#% ")) for i, line in enumerate(preamble) if line.strip()][-1:]
    for row in _split(last, delimiter):
        if len(row.cells) == _usual_width(body) and names.recognize(row.cells, request.columns):
            return row
    return None


def _refuse_other_formats(body: Sequence[_Row], delimiter: str) -> None:
    """Lists of integers whose first two columns would pass for edges."""
    if not body or not all(re.fullmatch("[0-9]{1,18}", cell) for row in body for cell in row.cells):
        return
    widths = {len(row.cells) for row in body}
    if len(widths) > 2 or (len(widths) == 2 and max(widths) > 3 and min(widths) < 3):
        raise BadLine(
            "the rows differ in length, like an adjacency list's. Write one edge on each line, or "
            "pass --format metis for a METIS file.",
            max(body, key=lambda row: len(row.cells)).line,
        )


def _with_counts(layout: Delimited) -> Delimited:
    """Add what the opening comments of a SNAP or KONECT file declare."""
    for line in layout.preamble:
        if snap := re.match(r"#\s*Nodes: [0-9]+\s+Edges: ([0-9]{1,30})\s*$", line):
            return replace(layout, promised=int(snap[1]))
    first, second, *_ = (*layout.preamble, "", "")
    konect = re.match(r"%\s*(sym|asym|bip)\s+\w+\s*$", first)
    if konect is None:
        return layout
    layout = replace(layout, bipartite=konect[1] == "bip")
    counts = re.fullmatch(r"%\s*([0-9]{1,30})\s+([0-9]{1,30})\s+([0-9]{1,30})\s*", second)
    if counts is None:
        return layout
    left, right = (declared_range(int(count), second) for count in counts.groups()[1:])
    vertices = (left, range(-len(right), 0)) if layout.bipartite else (left,)
    return replace(layout, promised=int(counts[1]), vertices=vertices)
