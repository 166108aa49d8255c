"""Counts of vertices and edges that stand above an edge list."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import warn
from sparsecolor.io.cell_patterns import is_count
from sparsecolor.io.text.delimited import Delimited
from sparsecolor.io.text.delimiter import SAMPLE_ROWS, TITLE_ROWS
from sparsecolor.io.text.format import declared_range
from sparsecolor.io.text.header import Line, Row
from sparsecolor.tables import Frame

KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+\s*$")
# SNAP counts only the ids that occur, so a larger graph is spared the pass that compares them.
_SNAP_EDGES = 1_000_000


def _count_of(nouns: str, letter: str) -> str:
    label = rf"(?:(?:number of |num_?|n_?)?(?:{nouns})[\s:=,;]+|\|?[{letter}]\|?\s*=\s*)"
    return rf"(?i:\b{label}([0-9]{{1,18}})\b|\b([0-9]{{1,18}}) (?:{nouns})\b)"


_VERTICES, _EDGES = _count_of("vertices|nodes", "nv"), _count_of("edges|arcs|links", "me")
# `VERTICES = 5`, `n=5, m=3` or `5 nodes, 3 edges`.
_COUNTS = re.compile(rf"[#%\s|]*(?:(?:{_VERTICES}|{_EDGES})[\s,;.|]*)+")


def count_lines(lines: Sequence[Line]) -> list[Line]:
    """The lines that hold only counts, above the first edge between numbers."""
    found: list[Line] = []
    starts_with_count = len(lines) > 2 and is_count(lines[0][1].strip())
    if starts_with_count and _counts_rows(lines[1][1], len(lines) - 2):
        return list(lines[:2])
    for line in lines[:TITLE_ROWS]:
        if _COUNTS.fullmatch(line[1]):
            found.append(line)
        elif re.match(r'[\s"]*[0-9]+[\s",;|]+[0-9]', line[1]):
            return found
    return []


def with_counts(layout: Delimited, body: Sequence[Row], rows: int) -> Delimited:
    """Add what the preamble declares. The first of the `rows` that follow it are the `body`."""
    first, second, *_ = (*layout.preamble, "", "")
    if konect := KONECT.match(first):
        return _with_konect_counts(replace(layout, bipartite=konect[1] == "bip"), second)
    for line in layout.preamble:
        if snap := re.match(r"#\s*Nodes: [0-9]+\s+Edges: ([0-9]{1,30})\s*$", line):
            layout = replace(layout, promised=int(snap[1]))
        if _COUNTS.fullmatch(line) and (stated := re.search(_VERTICES, line)):
            count = int(stated[1] or stated[2]) if layout.promised <= _SNAP_EDGES else 0
            return replace(layout, counted=len(declared_range(count, line)))
    bare = " ".join(line for line in layout.preamble if re.fullmatch(r"[0-9\s,;]+", line))
    return replace(layout, counted=len(declared_range(_bare_count(bare, body, rows), bare)))


def counted_vertices(edges: Frame, count: int, path: str) -> list[range]:
    """All the `count` vertices, if some have no edge and the ids show how they are numbered."""
    least, most, distinct = _extent(edges)
    if distinct >= count:
        return []
    first = 0 if least == 0 else 1
    stated = f"{path} declares {count:,} vertices, and its edges have {distinct:,}."
    if distinct and not (isinstance(least, int) and first <= least and most < first + count):
        warn(f"{stated} The ids do not show which are missing. List those with --vertices.")
        return []
    if least != 0 and most != count:
        warn(f"{stated} They were taken to be numbered from 1, and not from 0.")
    return [range(first, first + count)]


def _with_konect_counts(layout: Delimited, line: str) -> Delimited:
    counts = re.fullmatch(r"%\s*([0-9]{1,30})\s+([0-9]{1,30})\s+([0-9]{1,30})\s*", line)
    if counts is None:
        return layout
    left, right = (declared_range(int(count), line) for count in counts.groups()[1:])
    vertices = (left, range(-len(right), 0)) if layout.bipartite else (left,)
    return replace(layout, promised=int(counts[1]), vertices=vertices)


def _bare_count(line: str, body: Sequence[Row], rows: int) -> int:
    """The count in `5 3` or `3 5` above three edges, or in a `5` that is near the largest id."""
    numbers = re.findall("[0-9]{1,18}", line)
    largest = max(
        (int(cell) for row in body for cell in row.cells[:2] if is_count(cell)), default=0
    )
    count = 0
    if len(numbers) == 2 and _counts_rows(numbers[1], rows):
        count = int(numbers[0])
    elif len(numbers) == 2 and int(numbers[0]) == rows:
        count = int(numbers[1])
    elif len(numbers) == 1 and rows != int(numbers[0]) <= 2 * largest + 2:
        count = int(numbers[0])
    return count if count >= largest else 0


def _counts_rows(text: str, rows: int) -> bool:
    """Of a long file, only the first `rows` have been seen."""
    count = int(text) if is_count(text.strip()) else -1
    return count == rows or count > rows > 10 * SAMPLE_ROWS


def _extent(edges: Frame) -> tuple[Any, Any, int]:
    """The least id, the greatest, and how many there are."""
    if (table := edges.at_hand) is None:
        ends = edges.to_spark().selectExpr("explode(array(c0, c1)) AS id")
        return tuple(ends.selectExpr("min(id)", "max(id)", "count(DISTINCT id)").collect()[0])
    ids = pa.chunked_array([*table[0].chunks, *table[1].chunks], table[0].type).unique()
    return pc.min(ids).as_py(), pc.max(ids).as_py(), len(ids)
