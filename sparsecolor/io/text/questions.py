"""Rows that may list more ids than two, and the advice that fits them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from sparsecolor.io.request import Request
from sparsecolor.io.review import MISSING

NUMBER = re.compile(r" *[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)? *")
BIT = re.compile(r"[01]?(\.0*(e\+0+)?)?")
_WHOLE = re.compile(r"[0-9]{1,18}|[0-9]\.[0-9]{18}e\+[0-9]{2}")

Cells = Sequence[list[str]]


def is_missing(cell: str) -> bool:
    return re.fullmatch(MISSING, cell) is not None


def is_word(cell: str) -> bool:
    return bool(cell) and not NUMBER.fullmatch(cell) and not is_missing(cell)


def is_like(ids: Iterable[str], others: Iterable[str]) -> bool:
    """Whether `ids` are built like some of the `others`: `user17`, an address, a hash."""

    def shape(cell: str) -> str:
        cell = re.sub(r"\b[0-9a-fA-F]{4,}\b|[0-9]+", "0", cell)
        return re.sub(r"[^@]+@.+", "0@", cell)

    shapes = set(map(shape, others))
    return all("0" in shape(cell) and shape(cell) in shapes for cell in ids)


def list_question(rows: Cells, request: Request, has_header: bool) -> str | None:
    """What to ask, if fields that nobody has named may be ids as well as the first two."""
    if request.is_uses and _are_more_ids([row[1:] for row in rows], 1):
        return (
            "the fields after the second may be resources too. Name all that are, as in --item 1 "
            "--resource 2 --resource 3. If the rows differ in length, pass --format adjlist."
        )
    if not request.is_graph:
        return None
    if (label := label_column(rows)) is None:
        may_list = _are_more_ids(rows, 2)
    else:
        ids = [row[:label] + row[label + 1 :] for row in rows]
        is_ragged = len(set(map(len, ids))) > 1
        may_list = max(map(len, ids)) > 2 and (is_ragged or _are_more_ids(ids, 2))
    cause = "the fields after the second may be ids too, as in an adjacency list."
    return cause + list_advice(rows, has_header) if may_list else None


def list_advice(rows: Cells, has_header: bool) -> str:
    """The flags for each layout that the rows may have."""
    label, header = label_column(rows), " --header" * has_header
    example = "" if label is None else next(repr(row[label]) for row in rows if len(row) > label)
    if label == 1:
        return (
            f" If {example} relates a vertex to its neighbors, pass --format adjlist "
            f"--skip-column 2{header}."
        )
    if label == 0:
        return (
            f" If {example} is a label for ids that all conflict, pass --format groups "
            f"--skip-column 1{header}. If it is a vertex and they are its neighbors, pass --format "
            f"adjlist{header}."
        )
    return (
        f" Pass --format adjlist{header} if a row is a vertex and its neighbors, groups if all of "
        "its ids conflict, matrix if it is a row of an adjacency matrix, metis for a METIS file, "
        "or edgelist if only its first two fields count. To leave a label or a count out of "
        "adjlist or groups, number it with --skip-column. To take two other fields, number them "
        "with --src and --dst."
    )


def label_column(rows: Cells) -> int | None:
    """1 if the second field is a relation, or 0 if the first is a label. Neither is ever an id."""
    if len(rows := [row for row in rows if len(row) > 1]) < 2 or max(map(len, rows)) < 3:
        return None
    for column in 1, 0:
        labels = {row[column] for row in rows}
        ids = Counter(cell for row in rows for cell in {*row[:column], *row[column + 1 :]} if cell)
        if not labels.isdisjoint(ids) or not all(map(is_word, labels)):
            continue
        heads, rest = {row[0] for row in rows}, {cell for row in rows for cell in row[2:]}
        is_relation = min(map(len, rows)) > 2 and (
            not heads.isdisjoint(rest) or (len(labels) == 1 and is_like(heads, rest))
        )
        if is_relation if column else max(ids.values(), default=0) > 1:
            return column
    return None


def _are_more_ids(rows: Cells, known: int) -> bool:
    """Whether the cells after the first `known` of each row look like those, and not like weights.

    A list of ids repeats none, and draws them all from one range or one set of names.
    """
    ids = {cell for row in rows for cell in row[:known]}
    others = {cell for row in rows for cell in row[known:]}
    if all(map(BIT.fullmatch, ids if known > 1 and len(rows) > 2 else ids | others)):
        return True
    widths = {len(row) for row in rows}
    are_counts = all(map(_WHOLE.fullmatch, ids | others))
    if are_counts and len(widths) > 1:
        return True
    if len(rows) < 2 or not others or any(len(set(row)) < len(row) for row in rows):
        return False
    if not are_counts:
        words = set(filter(is_word, others))
        is_alike = len(words) == len(others) and is_like(words, ids)
        return is_alike or 4 * len(words & ids) >= len(others)
    columns = [{int(float(cell)) for cell in column} for column in zip(*rows, strict=True)]
    largest, variety = max(map(max, columns[:known])), min(map(len, columns[:known]))
    return all(
        largest / 3 <= max(column) <= 3 * largest + 2 and 2 * len(column) >= variety
        for column in columns[known:]
    )
