"""The names that people give to columns of ids."""

from __future__ import annotations

import re
from collections.abc import Sequence

_PREFIX = "(node|id)?"
_SUFFIX = "(node|vertex|user)?(id|name|index)?"
#: Other usual spellings of the names that sparsecolor writes.
SPELLINGS = {
    "src": f"{_PREFIX}(src|source|from|start|origin|parent|left|sender|head|u){_SUFFIX}",
    "dst": f"{_PREFIX}(dst|dest(ination)?|target|tgt|to|end|child|right|receiver|tail|v){_SUFFIX}",
    "id": "(node|vertex)?(id|name)|node|vertex",
    "color": "colou?r(id)?",
    "column": "col",
}
_FIRST_OF_PAIR = re.compile("(id|node|nodeid|vertex|user|item|gene|protein|v|n)(1|a|0)(id)?")


def recognize(header: Sequence[str], wanted: Sequence[str]) -> tuple[int, ...] | None:
    """The positions of the `wanted` columns, if the header names all of them."""
    plain = [simplify(name) for name in header]
    found = []
    for name in wanted:
        matches = (
            [i for i, cell in enumerate(header) if cell == name]
            or [i for i, cell in enumerate(header) if cell.casefold() == name.casefold()]
            or [
                i for i, cell in enumerate(plain) if re.fullmatch(SPELLINGS.get(name, "(?!)"), cell)
            ]
        )
        # Which of several are the ends of an edge is for their values to tell.
        is_found = len(matches) == 1 or (matches and tuple(wanted) == ("src", "dst"))
        found.append(matches[0] if is_found else None)
    if tuple(wanted[:2]) == ("src", "dst") and None in found[:2]:
        found[:2] = _numbered_pair(plain) or found[:2]
    positions = tuple(position for position in found if position is not None)
    return positions if len(set(positions)) == len(wanted) else None


def is_position(name: str) -> bool:
    """Whether `name` can be the number of a column, counted from 1."""
    return re.fullmatch("[1-9][0-9]{0,5}", name) is not None


def simplify(name: str) -> str:
    """A name without case and punctuation, and without the `(Person)` of Neo4j's headers."""
    return re.sub(r"\(.*\)$|[\W_]", "", name.casefold())


def _numbered_pair(plain: Sequence[str]) -> list[int | None]:
    """The positions of the only pair like `node1` and `node2`, or nothing."""
    pairs: list[list[int | None]] = []
    for position, name in enumerate(plain):
        if first := _FIRST_OF_PAIR.fullmatch(name):
            second, third = (first[1] + chr(ord(first[2]) + i) + (first[3] or "") for i in (1, 2))
            if third in plain:
                # The corners of a mesh's elements, say, which all conflict.
                return []
            if second in plain:
                pairs.append([position, plain.index(second)])
    return pairs[0] if len(pairs) == 1 else []
