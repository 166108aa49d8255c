"""The delimiter of a text file, whatever its rows stand for."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pyarrow as pa

from sparsecolor.io import names
from sparsecolor.io.request import Request
from sparsecolor.io.text.delimited import FORMULA_ERROR, SPACES, split, unquoted_rows

#: In order of preference: a semicolon file may well have decimal commas.
DELIMITERS = ("\t", ";", ",", "|", SPACES)
COMMENT = re.compile(rf"(?!{FORMULA_ERROR})\s*[#%]")
HASHTAG = re.compile(rf"(?!{FORMULA_ERROR})\s*[#%][^\s#%]")

# How a spreadsheet states the delimiter.
_STATED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SAMPLE_ROWS, _SAMPLE_BYTES, _TITLE_ROWS = 300, 1 << 18, 20


def first_line(lines: Sequence[str]) -> int:
    """1 if the file opens with a line that states its delimiter, and otherwise 0."""
    return int(bool(lines and _STATED.fullmatch(lines[0])))


def find_delimiter(lines: Sequence[str], request: Request, ragged: bool = False) -> str:
    """The one that is given or stated, or that yields a header, numbers, even rows or any fields.

    Where rows are `ragged`, most of them may have a single field.
    """
    if request.delimiter or first_line(lines):
        return request.delimiter or lines[0].lstrip('"')[4]
    sample = [line for line in lines if line.strip() and not COMMENT.match(line)]
    sample = (sample or list(filter(HASHTAG.match, lines)))[:_SAMPLE_ROWS]
    # Of very long lines, a few are enough.
    texts = pa.array(sample[: max(3, _SAMPLE_BYTES // max(map(len, sample), default=1))], "string")
    tables = {mark: [*filter(any, unquoted_rows(split(texts, mark)))] for mark in DELIMITERS}

    def score(mark: str) -> tuple[bool, ...]:
        rows = tables[mark]
        wide = [row for row in rows if any(row[1:])]
        numeric = sum(all(map(_NUMBER.fullmatch, row[:2])) for row in wide)
        named = any(names.recognize(row, request.columns) for row in wide[:_TITLE_ROWS])
        is_even = mark != SPACES and bool(wide) and len(set(map(len, rows))) == 1
        # A list of names has spaces in it, but no columns.
        splits = 2 * len(wide) >= len(rows) > 0 and (len(request.columns) != 1 or mark != SPACES)
        if ragged:
            # Spaces are the last resort, after a mark that only the first line has.
            splits = mark != SPACES and any(len(row) > 1 for row in rows[1:])
            return 2 * numeric > len(rows), is_even, splits, bool(wide) or mark == SPACES
        return named and splits, 2 * numeric > len(rows), is_even, splits, named

    scores = {mark: score(mark) for mark in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best in ("\t", SPACES) and scores[SPACES][1]:
        # Tabs may line numbers up, but in a table two tabs in a row enclose an empty cell.
        pairs = (row[:2] for row in tables["\t"])
        if scores["\t"][2] and any(all(map(_NUMBER.fullmatch, pair)) for pair in pairs):
            return "\t"
        if len(set(map(len, tables[SPACES]))) == 1:
            return SPACES
    return best if any(scores[best]) else ","
