"""Rows that may list more ids than two, and the advice that fits them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from sparsecolor.io.cell_patterns import is_bit, is_count, is_like, is_word
from sparsecolor.io.request import Request

# Also as NumPy's `savetxt` writes them.
_WHOLE = re.compile(r"[0-9]{1,18}|[0-9]\.[0-9]{18}e\+[0-9]{2}")

_Rows = Sequence[list[str]]


def list_question(rows: _Rows, request: Request, has_header: bool) -> str | None:
    """What to ask, if fields that nobody has named may be ids as well as the first two."""
    if request.is_uses and _are_more_ids([row[1:] for row in rows], 1):
        return (
            "the fields after the second may be resources too. Name all that are, as in --item 1 "
            "--resource 2 --resource 3. If the rows differ in length, pass --format adjlist."
        )
    if not request.is_graph:
        return None
    may_list = not (labels := label_columns(rows)) and _are_more_ids(rows, 2)
    for label in labels:
        ids = [row[:label] + row[label + 1 :] for row in rows]
        is_ragged = len(set(map(len, ids))) > 1
        may_list |= max(map(len, ids)) > 2 and (is_ragged or _are_more_ids(ids, 2))
    cause = "the fields after the second may be ids too, as in an adjacency list."
    return cause + list_advice(rows, has_header) if may_list else None


def list_advice(rows: _Rows, has_header: bool) -> str:
    """The flags for each layout that the rows may have."""
    labels, header = label_columns(rows), " --header" if has_header else ""
    first, second, *_ = next((row for row in rows if len(row) > 1), ["", ""])
    others, advice = {*labels, *count_columns(rows)}, ""
    if 0 in others:
        advice += (
            f" If {first!r} is a label or a count, and the ids after it all conflict, pass "
            f"--format groups --skip-column 1{header}."
        )
    if 1 in others:
        advice += (
            f" If {second!r} is a relation or a count, between a vertex and its neighbors, pass "
            f"--format adjlist --skip-column 2{header}."
        )
    if labels != [1]:
        advice += f" If a row is a vertex and its neighbors, pass --format adjlist{header}."
    if not labels:
        advice += f" If all its fields are ids that conflict, pass --format groups{header}."
    if not labels and not has_header:
        advice += (
            " Other choices are --format matrix for an adjacency matrix, --format metis, --format "
            "edgelist if only the first two fields count, and --src and --dst for two others."
        )
    return advice


def label_columns(rows: _Rows) -> list[int]:
    """0 if the first field may be a label, and 1 if the second may be a relation.

    Either is a word that never stands for an id. A relation has few values, or ids on both sides.
    """
    if len(rows := [row for row in rows if len(row) > 1]) < 2 or max(map(len, rows)) < 3:
        return []
    first, second = ({row[i] for row in rows} for i in (0, 1))
    rest = {cell for row in rows for cell in row[2:]}
    uses = Counter(cell for row in rows for cell in set(row[1:]))
    may_relate = min(map(len, rows)) > 2 and second.isdisjoint(first | rest)
    is_relation = may_relate and (2 * len(second) <= len(rows) or not first.isdisjoint(rest))
    is_label = first.isdisjoint(uses) and max(uses.values()) > 1
    found = (is_label, first), (is_relation, second)
    return [i for i, (fits, cells) in enumerate(found) if fits and all(map(is_word, cells))]


def count_columns(rows: _Rows) -> list[int]:
    """Which of the first two fields count the rest of their row or, for the first, the rows."""
    if len(rows) < 2:
        return []
    found = [i for i in (0, 1) if all(row[i : i + 1] == [str(len(row) - i - 1)] for row in rows)]
    if len(rows) > 2 and all(row and is_count(row[0]) for row in rows):
        counts_up = len({int(row[0]) - number for number, row in enumerate(rows)}) == 1
        if counts_up and not _is_mutual(rows):
            found.append(0)
    return found


def _is_mutual(rows: _Rows) -> bool:
    """Whether the rows list each other, as a vertex and its neighbors do."""
    heads = {row[0] for row in rows}
    arcs = {(row[0], cell) for row in rows for cell in row[1:] if cell in heads and cell != row[0]}
    return bool(arcs) and all((v, u) in arcs for u, v in arcs)


def _are_more_ids(rows: _Rows, known: int) -> bool:
    """Whether the cells after the first `known` of each row look like ids, and not like weights."""
    ids = {cell for row in rows for cell in row[:known]}
    others = {cell for row in rows for cell in row[known:]}
    # `0 1 1` above `1 0 0` may be a matrix.
    if all(map(is_bit, ids if known > 1 and len(rows) > 2 else ids | others)):
        return True
    # `0 1 2 3` above `1 2` may be an adjacency list.
    are_whole = all(map(_WHOLE.fullmatch, ids | others))
    if are_whole and len(set(map(len, rows))) > 1:
        return True
    # A list of ids repeats none.
    if len(rows) < 2 or not others or any(len(set(row)) < len(row) for row in rows):
        return False
    return _have_one_range(rows, known) if are_whole else _are_names_too(others, ids)


def _are_names_too(others: set[str], ids: set[str]) -> bool:
    """`u1,u2,u3`, or `ann,bo,cy` above `cy,ann,dee`."""
    words = set(filter(is_word, others))
    return (words == others and is_like(words, ids)) or 4 * len(words & ids) >= len(others)


def _have_one_range(rows: _Rows, known: int) -> bool:
    """`70 71 95`, the corners of a triangle, but not `70 71 3`, an edge with a rating."""
    columns = [{int(float(cell)) for cell in column} for column in zip(*rows, strict=True)]
    largest, variety = max(map(max, columns[:known])), min(map(len, columns[:known]))
    return all(
        largest / 3 <= max(column) <= 3 * largest + 2 and 2 * len(column) >= variety
        for column in columns[known:]
    )
