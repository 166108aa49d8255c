"""Lines that list ids: a vertex and its neighbors, or a group whose members all conflict."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.arrays.csr import ranges, run_ranks
from sparsecolor.errors import warn
from sparsecolor.io.request import Request
from sparsecolor.io.review import review_keys
from sparsecolor.io.text.delimited import (
    SPACES,
    blank_pattern,
    refuse_brackets,
    split,
    unquote,
    unquoted_rows,
)
from sparsecolor.io.text.delimiter import DELIMITERS, find_delimiter, first_line
from sparsecolor.io.text.format import Rows, TextFormat, refuse, without
from sparsecolor.io.text.lines import AmbiguousHeader, BadLine
from sparsecolor.io.text.questions import count_columns, label_columns, list_advice
from sparsecolor.tables.lists import list_mark

#: The most pairs that the groups in a small file, or in one batch of a large one, may make.
MAX_PAIRS = 20_000_000

_SAMPLE_ROWS, _SAMPLE_WIDTH = 300, 4096
_COMMENT = r"^\s*[#%](\s|[#%]|$)"
_PUNCTUATION = r",;:|\[\](){}"
_NUMBERS = rf'[-0-9.e+\s"{_PUNCTUATION}]*'
_LABEL_END = r":(\s+|$)"
# What surrounds and separates the names in a cell such as "['ann', 'bo']".
_LIST_MARKS = r"\['|'\]|', *'|[\[\],;|]"
_HEADING = re.compile(r"(?i)neighbou?r|adjacen|^\W*(node|vertex|id|source|src)\W?1?\b")
_NUMBERED = re.compile(r"\W*([^\W\d]+ ?)1\W+\1[2]\b")


@dataclass(frozen=True, kw_only=True)
class IdLists(TextFormat):
    """An adjacency list or, with `groups`, lines whose ids are all adjacent.

    Attributes:
        marks: A pattern for other text that stands for the `delimiter`.
        ignores_quotes: Whether quotes enclose lists of ids, and not single ones.
        is_uses: Whether to give rows (item, resource), where a group is one resource.
        skip: The numbers of the fields that hold no ids.
    """

    groups: bool
    is_uses: bool
    delimiter: str
    marks: str | None = None
    ignores_quotes: bool = False
    skip: tuple[int, ...] = ()

    lists_vertices: ClassVar[bool] = True
    # A hub lists all its neighbors on one line.
    max_line_bytes: ClassVar[int] = 1 << 27

    @classmethod
    def from_sample(cls, lines: Sequence[str], request: Request, groups: bool) -> IdLists:
        data = [(i, line) for i, line in enumerate(lines) if not re.match(r"\s*([#%]|$)", line)]
        delimiter, data = find_delimiter(lines, request, ragged=True), data[first_line(lines) :]
        is_guessed = not (request.delimiter or first_line(lines))
        texts = [line for _, line in data]
        body = "\n".join(texts[1:] or texts)
        is_numeric = re.fullmatch(_NUMBERS, body) is not None
        for mark in (
            DELIMITERS[: DELIMITERS.index(delimiter)] if is_guessed and not request.split else ()
        ):
            if not is_numeric and (
                stray := [text for text in texts[1:] if mark in re.sub('"[^"]*"', "", text)]
            ):
                raise BadLine(f"few lines have {mark!r}. Give --delimiter.", stray[0])
        layout = cls(
            groups=groups, is_uses=request.is_uses, delimiter=delimiter, skip=request.skip_columns
        )
        if is_guessed and is_numeric and not {",", ";"} <= set(body):
            layout = replace(
                layout, delimiter=SPACES, marks=f"[{_PUNCTUATION}]", ignores_quotes=True
            )
        elif texts and all(re.match(f"[^:]+{_LABEL_END}", text) for text in texts[1:] or texts):
            layout = replace(layout, marks=_LABEL_END)
        elif is_guessed and not groups and _has_lists_in_cells(texts, delimiter):
            layout = replace(layout, marks=_LIST_MARKS, ignores_quotes=True)
        elif not request.split:
            refuse_brackets(texts[1:] or texts, delimiter)
        if inner := list_mark(request.split):
            marks = rf"{layout.marks or _LABEL_END}|'?[\[\]{{}}]'?|'? *\x{{{ord(inner):x}}} *'?"
            layout = replace(layout, marks=marks, ignores_quotes=True)
        sample = pa.array([text[:_SAMPLE_WIDTH] for text in texts[:_SAMPLE_ROWS]], pa.string())
        rows = [[*filter(None, row)] for row in unquoted_rows(layout._fields(sample))]

        has_header = request.header
        if has_header is None and len(texts) > 1:
            has_header = is_numeric and not re.fullmatch(_NUMBERS, texts[0])
            counts = texts[0].replace(",", " ").split()
            is_count = not groups and len(counts) <= 2 and counts[:1] == [str(len(texts) - 1)]
            # Above labeled rows, a heading has none of the ids.
            is_apart = bool(layout.skip) and set(rows[0]).isdisjoint(chain(*rows[1:]))
            if is_count or (not is_numeric and (is_apart or _may_be_heading(texts[0], body))):
                raise AmbiguousHeader(texts[0])
        start = data[0][0] + bool(has_header) if data else len(lines)
        # NetworkX opens a file with its script's name, and then with true comments.
        if start and re.match(r"[#%][^\s#%]", lines[start - 1]) and not has_header:
            message = f"{lines[start - 1][:120]!r} was skipped as a comment. If it lists ids, "
            warn(f"{message}put the first in double quotes.")
        body_rows = rows[bool(has_header) :]
        if groups and all(re.fullmatch("[0-9]{1,18}", cell) for cell in chain(*body_rows)):
            review_keys(
                {"": pa.array([[*map(int, row)] for row in body_rows], pa.list_(pa.int64()))}
            )
        labels = label_columns(body_rows) + count_columns(body_rows)
        if not layout.skip and (0 if groups else 1) in labels:
            warn("Every field was read as an id." + list_advice(body_rows, bool(has_header)))
        return replace(
            layout,
            preamble=tuple(lines[:start]),
            has_header=bool(has_header),
            left_out=tuple(map(str, layout.skip)),
        )

    def _fields(self, lines: pa.Array) -> pa.ListArray:
        marked = pc.replace_substring(lines, '"', "") if self.ignores_quotes else lines
        if self.marks is not None:
            marked = pc.replace_substring_regex(marked, self.marks, self.delimiter)
        return split(marked, self.delimiter)

    def parse(self, lines: pa.Array, numbers: pa.Array | None) -> Rows:
        lines = without(without(lines, _COMMENT), blank_pattern(self.delimiter))
        fields = self._fields(lines)
        cells, malformed = unquote(fields.flatten())
        owner = pc.list_parent_indices(fields).to_numpy()
        is_id = ~np.isin(run_ranks(owner) + 1, self.skip)
        cells, owner, malformed = cells.filter(pa.array(is_id)), owner[is_id], malformed[is_id]
        is_first, is_filled = run_ranks(owner) == 0, pc.binary_length(cells).to_numpy() > 0
        for bad, cause in (
            (malformed, "a quote is misplaced or never closed."),
            (is_first & ~is_filled & (not self.groups), "the first id is empty."),
        ):
            refuse(pa.array(np.bincount(owner[bad], minlength=len(lines)) > 0), lines, cause)
        cells, owner = cells.filter(pa.array(is_filled)), owner[is_filled]

        place, size = run_ranks(owner), np.bincount(owner)[owner]
        if self.groups and self.is_uses:
            # Equal lines are the same group, wherever they are read.
            keys = [f"g{hashlib.sha256(t.encode()).hexdigest()[:24]}" for t in lines.to_pylist()]
            resources = pa.array(keys, pa.string()).take(owner)
            return Rows([cells, resources], pa.DictionaryArray.from_arrays(owner, lines))
        later = (size - 1 - place) * (self.groups | (place == 0))
        if self.groups and later.sum() > MAX_PAIRS:
            raise BadLine(
                f"the groups make more than {MAX_PAIRS:,} pairs. Use color-conflicts, which lists "
                "no pairs, with --format groups.",
                lines[int(owner[size.argmax()])].as_py(),
            )
        everyone, alone = np.arange(len(cells)), np.flatnonzero(size == 1)
        src = np.append(np.repeat(everyone, later), alone)
        blanks = pa.array([""] * len(alone), pa.string())
        dst = pa.concat_arrays([cells.take(ranges(everyone + 1, later)), blanks])
        return Rows([cells.take(src), dst], pa.DictionaryArray.from_arrays(owner[src], lines))


def _may_be_heading(line: str, body: str) -> bool:
    """It may if it has a usual name, or starts like `exam1,exam2` and no later id does."""
    numbered = _NUMBERED.match(line)
    return bool(_HEADING.search(line) or (numbered and numbered[1] not in body))


def _has_lists_in_cells(lines: Sequence[str], delimiter: str) -> bool:
    """Whether a row is a vertex and one cell that lists others, as in `ann,"bo,cy"`."""
    fields = split(pa.array(lines, pa.string()), delimiter)
    if not lines or pc.max(pc.list_value_length(fields)).as_py() != 2:
        return False
    rows = unquoted_rows(fields)
    vertices = {row[0] for row in rows}
    lists = (re.split(_LIST_MARKS, cell) for row in rows for cell in row[1:])
    listed = {name.strip() for names in lists if len(names) > 1 for name in names}
    return not listed.isdisjoint(vertices) and not re.search(_LIST_MARKS, " ".join(vertices))
