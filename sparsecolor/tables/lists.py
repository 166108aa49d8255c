"""Several ids in one cell of text: how to notice them, and how to split them."""

from __future__ import annotations

import re
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import InputError, OptionError, warn
from sparsecolor.tables.cells import Cells, rewritten

_NAMED_MARKS = {"space": " ", "tab": "\t", "newline": "\n", "comma": ",", "semicolon": ";"}
#: Marks that an id seldom holds, then those that names and paths do.
_RARE_MARKS, _COMMON_MARKS = ";|\n\t", ", /+&"
# As Python, NumPy, JSON, SQL, R and Scala print a list.
_OPENING = r"(?i:(?:wrapped)?array(?:seq|buffer)?|c|(?:frozen)?set|list|seq|vector)\([\[{]?"
_LIST = rf"(?s)^\s*(?:(?:{_OPENING})(.*?)[\]}}]?(?:, dtype=.*)?\)|(?i:array)?[\[{{](.*)[\]}}])\s*$"
_TUPLE = r"^\s*\(([^()]*)\)\s*$"
_END = "\x1f"
_SAMPLE_CELLS = 1000


def list_mark(split: str | bool | None) -> str | None:
    """The character that the option `split` stands for, or None if cells stay whole."""
    if split is None or isinstance(split, bool):
        return "," if split else None
    mark = _NAMED_MARKS.get(split, split.strip() or split) if isinstance(split, str) else ""
    if len(mark) != 1 or mark in "\"'()[]{}":
        raise OptionError(
            f"split must be one character, 'space', 'tab', 'newline' or False, not {split!r}."
        )
    return mark


def split_cells(cells: Cells, mark: str) -> Cells:
    """The list of ids in each cell, without brackets, quotes, padding and nulls.

    A tuple inside a list stays one id. A space for `mark` stands for any white space.
    """
    code = r"\s" if mark == " " else rf"\x{{{ord(mark):x}}}"
    quoted = "|".join(rf"{q}((?:[^{q}\\]|\\.)*){q}" for q in "\"'")
    part = rf"{quoted}|(\([^()]*\))|NULL|null|None|nan|([^{code}]*?)"
    rules = [
        (rf"{_LIST}|{_TUPLE}", r"\1\2\3"),
        (r"np\.\w+\(([^()]*)\)", r"\1"),
        (rf"\s*(?:{part}) *(?:{code}|\s*$)", rf"\1\2\3\4{_END}"),
    ]
    marked: Any = rewritten(cells, rules)
    if not isinstance(marked, pa.Array | pa.ChunkedArray):
        from pyspark.sql import functions as F

        return F.array_remove(F.split(marked, _END), "")
    marked = marked.combine_chunks() if isinstance(marked, pa.ChunkedArray) else marked
    parts = pc.split_pattern(marked.fill_null(""), _END)
    is_filled = pc.not_equal(parts.flatten(), "")
    before = np.append(0, is_filled.to_numpy(zero_copy_only=False).cumsum())
    offsets = pa.array(before[parts.offsets.to_numpy()], pa.int32())
    return pa.ListArray.from_arrays(offsets, parts.flatten().filter(is_filled))


def question_lists(columns: Mapping[str, pa.Array]) -> None:
    """Stop at strings that list ids, and warn of those that may. The columns share their ids."""
    texts = {name: cells.cast(pa.string()) for name, cells in columns.items()}
    ids = pa.concat_arrays(list(texts.values()))
    for name, cells in texts.items():
        marked = cells.filter(pc.match_substring_regex(cells, r"[\s,;|/+&\[{(]"))
        suspects = pc.unique(marked[: 10 * _SAMPLE_CELLS])[:_SAMPLE_CELLS]
        if len(suspects) and (found := _find_list(suspects, ids, len(marked) < len(cells))):
            cell, mark, is_certain = found
            shown = next((word for word, m in _NAMED_MARKS.items() if m == mark), mark)
            message = (
                f"{cell[:80]!r} in column {name!r} {'looks like' if is_certain else 'may be'} a "
                f"list of ids. To read each of them, pass --split {shlex.quote(shown)} "
                f"(split={shown!r}). If a cell is one id, pass --no-split (split=False)."
            )
            if is_certain:
                raise InputError(message)
            warn(message)
            return


def _find_list(cells: pa.Array, ids: pa.Array, has_singles: bool) -> tuple[str, str, bool] | None:
    """A cell that seems to be a list, its mark, and whether that is beyond doubt."""
    texts = cells.to_pylist()
    # A JSON object has brackets too.
    in_brackets = {text for text in texts if re.match(_LIST, text) and '":' not in text}
    for mark in _RARE_MARKS + _COMMON_MARKS:
        if not any(mark in text for text in texts):
            continue
        parts = zip(texts, split_cells(cells, mark).to_pylist(), strict=True)
        lists = {text: listed for text, listed in parts if len(listed) > 1}
        # NumPy wraps a long array over several lines.
        if not lists or (mark == "\n" and in_brackets):
            continue
        are_alike = len({_shape(part) for listed in lists.values() for part in listed}) == 1
        for text in filter(in_brackets.__contains__, lists):
            if mark in ",;|" or are_alike or "'" in text or '"' in text:
                return text, mark, True
        recurring = _recurring_share(list(lists.values()), ids)
        example = next(iter(lists))
        is_ragged = has_singles or len(lists) < len(texts) or len({*map(len, lists.values())}) > 1
        # Among many names, a few such as "Paris, Texas" are made of others.
        is_usual = mark in _RARE_MARKS or (mark == "," and 4 * len(lists) >= len(texts))
        if is_usual and is_ragged and recurring > (0 if are_alike else 1 / 2):
            return example, mark, True
        is_date = mark == "/" and lists[example][0].isdigit()
        # A composite key has parts of different sorts, and "Lee, Ann" a space after its comma.
        is_rare = mark in _RARE_MARKS or (mark == "," and ", " not in example)
        are_words = not re.search("[0-9]", example)
        is_likely = recurring > (1 / 4 if mark == "," else 1 / 3) or (
            is_rare and (recurring or is_ragged or are_words)
        )
        if (is_likely or are_alike) and not is_date:
            return example, mark, False
    # Lists of one id each matter only where that id also stands without brackets.
    singles = split_cells(pa.array(sorted(in_brackets), pa.string()), ",").flatten()
    return (min(in_brackets), ",", True) if pc.any(pc.is_in(ids, singles)).as_py() else None


def _recurring_share(lists: Sequence[list[str]], ids: pa.Array) -> float:
    """How many parts also stand alone, or in another place. Those of a composite key do not."""
    places = defaultdict(set)
    for listed in lists:
        for place, part in enumerate(listed):
            places[part].add(place)
    alone = set(pc.unique(ids.filter(pc.is_in(ids, pa.array(list(places))))).to_pylist())
    return sum(part in alone or len(at) > 1 for part, at in places.items()) / len(places)


def _shape(part: str) -> object:
    """The same for `p1` and `p27`. A word without digits is like no other."""
    return re.sub("[0-9]+", "0", part) if re.search("[0-9]", part) else object()
