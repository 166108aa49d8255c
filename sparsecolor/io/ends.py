"""Which two columns hold the ends of the edges, where the caller has not said.

Names propose a pair, and values test it. The pair is taken only if no other is plausible.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, permutations, product

from sparsecolor.errors import InputError, warn
from sparsecolor.io import names

#: Returns the first cells of each column, as text. It is called only if the names leave a doubt.
Sampler = Callable[[], Sequence[Sequence[str]]]

_MEASURES = """weight value score rating cost count length distance time timestamp date year color
colour"""
_ATTRIBUTES = f"""{_MEASURES} w wt type kind label sign relation relationship rel edge link category
status note comment description remark amount price capacity duration size age rank strength
frequency freq probability prob confidence similarity correlation speed flow volume total quantity
qty dist km mile kg ms sec second minute hour day month ts datetime created updated lat
lon latitude longitude currency directed flag attribute attr"""
#: Such a column usually numbers or names the rows, but may be an end itself.
_OF_ROWS = re.compile("|unnamed[0-9]+|index|id|key|name|row|no|nr")
_SPANS = ("start end", "begin end", "from to", "left right", "first last")
_SIDES = (
    *(*_SPANS, "src dst", "src dest", "source target", "source destination", "origin destination"),
    *("parent child", "sender receiver", "head tail", "u v", "i j", "1 2", "0 1", "a b"),
)
#: Kinds of things that are numbered apart from each other.
_THINGS = re.compile(
    "(user|customer|student|author|person|actor|item|movie|film|product|book|course|paper|forum"
    "|post|tag|song|artist|order|business)_?id"
)
_WHOLE = re.compile(r"[+-]?[0-9]+")
_SORTS = {
    "number": _WHOLE,
    "measure": re.compile(r"(?i)[+-]?[0-9]*[.,]?[0-9]+(e[+-]?[0-9]+)?%?|true|false|nan"),
    "time": re.compile(
        r"([0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}"
        r"|[0-9]{1,2}/[0-9]{1,2}/[0-9]{2}|[0-9]{1,2}:[0-9]{2})([T :].*)?"
        r"|(?i:(\w{3,9},? )?([0-9]{1,2}[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
        r"[a-z]{0,6}[ -][-0-9, :]+)"
    ),
}
#: Seconds, milliseconds or microseconds since 1970, or a date such as 20240131.
_COUNTED_TIME = re.compile(r"1[0-9]{9}([0-9]{3}){0,2}|(19|20)[0-9]{2}(0[1-9]|1[0-2])[0-3][0-9]")
#: Two columns that share this much of their values name the same things.
_SHARED = 0.3
_CATEGORIES = 12
_NO_PAIR, _ONE_COLUMN = "no pair stands out", "there is one id column at most"
_COLUMNS = 30


@dataclass(frozen=True)
class _Column:
    position: int
    name: str
    sample: Sampler

    @cached_property
    def words(self) -> list[str]:
        return _words(self.name)

    @cached_property
    def cells(self) -> list[str]:
        return [
            re.sub(r"^(-?[0-9]+)[.,]0+$", r"\1", c.strip()) for c in self.sample()[self.position]
        ]

    @cached_property
    def values(self) -> set[str]:
        return set(self.cells) - {""}

    @cached_property
    def sort(self) -> str:
        """What nearly all cells are. A stray is reported later, with its line."""
        least = len(self.values) - len(self.values) // 20
        counts = {sort: sum(map(bool, map(p.fullmatch, self.values))) for sort, p in _SORTS.items()}
        sort = next((sort for sort, count in counts.items() if count >= least), "text")
        wholes = sum(_WHOLE.fullmatch(cell) is not None for cell in self.cells)
        return (
            "number" if sort == "measure" and 0 < len(self.cells) - wholes == 1 < wholes else sort
        )

    @property
    def is_time(self) -> bool:
        return self.sort == "time" or (
            bool(self.values) and all(map(_COUNTED_TIME.fullmatch, self.values))
        )

    @property
    def is_counter(self) -> bool:
        if self.sort != "number" or not all(map(_WHOLE.fullmatch, self.cells)):
            return False
        return len({int(cell) - row for row, cell in enumerate(self.cells)}) == 1

    @property
    def is_of_rows(self) -> bool:
        return _OF_ROWS.fullmatch(names.simplify(self.name)) is not None

    def share(self, other: _Column) -> float:
        """How many values the two have in common. A copy of a column is not its other end."""
        copies = sum(a == b for a, b in zip(self.cells, other.cells, strict=False))
        if not self.values or len(self.cells) == copies:
            return 0
        return len(self.values & other.values) / max(len(self.values), len(other.values))


_Pair = tuple[_Column, _Column]


def choose_ends(
    header: Sequence[str], sample: Sampler, what: str, taken: Sequence[int] = (), advice: str = ""
) -> tuple[int, int]:
    """The positions of the ends among the columns that are not `taken`, or else a question.

    A table without a header has only empty names, and its first two columns are proposed.
    """
    folded = [name.casefold() for name in header]
    if folded.count("src") == folded.count("dst") == 1:
        return folded.index("src"), folded.index("dst")
    sample = cache(sample)
    columns = [_Column(i, name, sample) for i, name in enumerate(header) if i not in taken]
    readings, cause = _readings(columns)
    if len(readings) == 1 and not cause:
        one, other = readings[0]
        _warn_of_two_kinds(one, other)
        return one.position, other.position

    def flag(column: _Column) -> str:
        if not column.name or header.count(column.name) > 1:
            return str(column.position + 1)
        return column.name if re.fullmatch(r"[\w.]+", column.name) else repr(column.name)

    options = ", or ".join(f"--src {flag(a)} --dst {flag(b)}" for a, b in readings[:4])
    is_open = cause == _NO_PAIR or not any(header)
    listed = f" The columns are: {', '.join(map(repr, header[:30]))}." * any(header)
    raise InputError(
        f"Cannot tell which columns of {what} hold the ends of an edge{cause and ': ' + cause}. "
        f"Name them with --src and --dst (src= and dst= in Python){options and ': ' + options}."
        f"{listed}{advice * is_open}"
    )


def is_beside(name: str) -> bool:
    """Whether a column's name says that it describes or numbers the rows."""
    return _is_among(name, _ATTRIBUTES) or _OF_ROWS.fullmatch(names.simplify(name)) is not None


def _readings(columns: list[_Column]) -> tuple[list[_Pair], str]:
    """The plausible pairs, and why that of the names is not among them."""
    if len(columns) < 2:
        return [], _ONE_COLUMN
    has_header = any(column.name for column in columns)
    is_pair = len(columns) == 2
    free = [column for column in columns if is_pair or not _is_among(column.name, _ATTRIBUTES)]
    named = _named_pairs(free) if has_header else [(columns[0], columns[1])]
    if len(named) > 1:
        # Of `source,target,start,end`, the last two may be dates.
        named = [pair for pair in named if pair[0].sort in ("number", "text")] or named
    if len(named) > 1:
        return named, ""
    others = [column for column in free if column not in (named[0] if named else ())]
    others = [column for column in others if column.values and column.sort in ("number", "text")]
    found = named[0] if named else columns if is_pair else _remaining(others)
    if len(found) != 2:
        pairs = sorted(combinations(others[:_COLUMNS], 2), key=lambda p: -p[0].share(p[1]))
        return pairs, _NO_PAIR if len(found) > 2 else _ONE_COLUMN
    pair, others = (found[0], found[1]), [c for c in others[:_COLUMNS] if c not in found]
    if named and has_header and not others and pair[1].words != ["end"]:
        return [pair], ""
    rivals = list(_rivals(pair, others, is_named=bool(named), has_header=has_header))
    if cause := _objection(pair, others):
        return list(dict.fromkeys([*rivals, *combinations(others, 2)])), cause
    return list(dict.fromkeys([*rivals, pair])), ""


def _remaining(columns: list[_Column]) -> list[_Column]:
    """The columns that can be ends. One such as `id` counts only where another is missing."""
    columns = [c for c in columns if not c.is_time or any(map(c.share, columns))]
    usual = [column for column in columns if not column.is_of_rows]
    if len(usual) != 1:
        return usual or columns
    (end,) = usual
    return [
        c for c in columns if c is end or c.share(end) or (c.sort == end.sort and not c.is_counter)
    ]


def _named_pairs(columns: Sequence[_Column]) -> list[_Pair]:
    """Pairs like `source,target` or `city_a,city_b`, or failing those, like `from,target`."""
    spelled = {tuple(column.words): column for column in columns}
    pairs = []
    for column, sides in product(columns, _SIDES):
        one, other = sides.split()
        for place, word in enumerate(column.words):
            after = [other, chr(ord(other[-1]) + 1), chr(ord(one[-1]) - 1)]
            twin, *more = (
                spelled.get((*column.words[:place], side, *column.words[place + 1 :]))
                for side in after
            )
            # With a third, they are the corners of a mesh's elements, say.
            if word == one and twin and not (len(one) == 1 and any(more)):
                pairs.append((column, twin))
    usual = permutations([c for c in columns if _is_usual(c, "src") or _is_usual(c, "dst")], 2)
    mixed = [(a, b) for a, b in usual if _is_usual(a, "src") and _is_usual(b, "dst")]
    return pairs + [pair for pair in mixed if not any(set(pair) & set(found) for found in pairs)]


def _rivals(
    pair: _Pair, others: list[_Column], is_named: bool, has_header: bool
) -> Iterator[_Pair]:
    """Other pairs that the values make about as plausible as `pair`, or more so."""
    if not others:
        return
    shared = pair[0].share(pair[1])
    filled = [column for column in others if not column.is_counter and not column.is_time]
    # Two days or languages share values too, and `start` is seldom a vertex.
    is_few = pair[0].sort == "text" and len(pair[0].values | pair[1].values) <= _CATEGORIES
    is_weak = has_header and (not shared or is_few or pair[1].words == ["end"])
    for a, b in combinations(others, 2):
        are_alike = a.sort == b.sort and not (a.is_time or b.is_time)
        if a.share(b) >= max(_SHARED, shared / 2) or (is_weak and are_alike):
            yield a, b
    for column, (end, displaced) in product(others, (pair, pair[::-1])):
        with_end = column.share(end)
        is_usual = _is_usual(column, "src") or _is_usual(column, "dst")
        if shared:
            # An edge's number shares values with the ends by chance.
            is_peer = is_usual or (not is_named and bool(column.name))
            is_rival = with_end >= max(_SHARED, shared) and (is_peer or with_end > 2 * shared)
        else:
            # A label or a provenance has few values, and often another sort than the ids.
            fits = column.sort == end.sort and column in filled
            is_label = displaced.sort == "text" and 2 * len(displaced.values) <= len(column.values)
            is_near = with_end > 0 and (has_header or 2 * len(column.values) >= len(end.values))
            is_odd = is_label or is_near or (has_header and displaced.sort != end.sort)
            is_rival = with_end >= _SHARED or (fits and is_odd)
            is_rival |= is_label and column.sort == "text"
            # A pair that is merely left over has nothing to speak for it.
            is_rival |= not is_named and bool(column.name) and column.sort == end.sort
        if is_rival:
            yield (column, end) if column.position < end.position else (end, column)


def _objection(pair: _Pair, others: Sequence[_Column]) -> str:
    """Why the pair's own names or values speak against it."""
    one, other = pair
    sides = [f"{a} {b}" for a, b in zip(one.words, other.words, strict=False) if a != b]
    is_span = bool(sides) and sides[0] in _SPANS
    for column, partner in pair, pair[::-1]:
        shown = repr(column.name) if column.name else f"column {column.position + 1}"
        if _is_among(column.name, _MEASURES):
            return f"{shown} is no name for ids, which leaves one id column at most"
        is_odd = column.is_time or column.sort == "measure"
        is_alone = column.sort != partner.sort or column.is_time != partner.is_time
        if is_odd and not column.share(partner) and (is_alone or (others and one.sort != "number")):
            return f"{shown} seems to hold {'times' if column.is_time else 'measurements'}"
    if not is_span or one.sort != other.sort or one.sort == "text":
        return ""
    numbers = [(a, b) for a, b in zip(one.cells, other.cells, strict=False) if a and b]
    is_ordered = len(one.words) == 1 and all((len(a), a) <= (len(b), b) for a, b in numbers)
    is_loose = one.share(other) < _SHARED and not all(column.is_counter for column in others)
    has_rivals = is_loose or len(others) > 1 or (bool(others) and other.words == ["end"])
    if one.is_time or ((is_ordered or one.sort == "measure") and has_rivals):
        return f"{one.name!r} and {other.name!r} may be the two ends of a span"
    return ""


def _warn_of_two_kinds(one: _Column, other: _Column) -> None:
    kinds = {m[1] for c in (one, other) if (m := _THINGS.fullmatch(names.simplify(c.name)))}
    if len(kinds) == 2 and one.share(other):
        warn(
            f"{one.name!r} and {other.name!r} seem to number two kinds of things, yet "
            f"{min(one.values & other.values)} was read as the same vertex in both. If they are "
            "apart, give the ids of one a prefix. If not, --src and --dst confirm that."
        )


def _words(name: str) -> list[str]:
    # Neo4j writes `user:START_ID(Person)` and `since:int`.
    name = re.sub(r"^.*:(?=(START|END)_ID)|\(.*\)$|:(int|long|float|double|string)$", "", name)
    return [
        word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+", name)
    ]


def _is_usual(column: _Column, end: str) -> bool:
    return re.fullmatch(names.SPELLINGS[end], names.simplify(column.name)) is not None


def _is_among(name: str, nouns: str) -> bool:
    """Whether a name ends in one of the `nouns`, or is that of a count or a flag."""
    words = [word for word in _words(name) if word != "id" and not word.isdigit()]
    if len(words) > 1 and words[0] in ("is", "has", "num", "total", "avg", "mean", "max", "min"):
        return True
    if len(words) > 1 and words[-1] in ("m", "s", "mi", "at"):
        return nouns != _MEASURES
    return bool(words) and not {words[-1], words[-1].removesuffix("s")}.isdisjoint(nouns.split())
