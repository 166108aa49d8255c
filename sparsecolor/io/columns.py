"""The columns that a caller's names stand for."""

from collections.abc import Sequence

from sparsecolor.errors import InputError
from sparsecolor.io import names
from sparsecolor.io.ends import Sampler, choose_ends, is_beside


def find_column(columns: Sequence[str], name: str, what: str = "the table") -> int:
    """The position of `name`. As in Spark, case matters only where it tells columns apart."""
    matches = [i for i, column in enumerate(columns) if column == name] or [
        i for i, column in enumerate(columns) if column.casefold() == name.casefold()
    ]
    if len(matches) != 1:
        found = ", ".join(map(repr, columns)) or "none"
        count = "more than one column" if matches else "no column"
        raise InputError(f"There is {count} {name!r} in {what}. The columns are: {found}.")
    return matches[0]


def choose(
    header: Sequence[str], wanted: Sequence[str], sample: Sampler, what: str, advice: str = ""
) -> tuple[int, ...]:
    """The positions of the `wanted` columns of a file, by name or by number.

    The names that sparsecolor writes may be missing, if only one column can be meant by each.
    """
    chosen = {name: found[0] for name in wanted if (found := names.recognize(header, [name]))}
    for name in wanted:
        if name not in chosen and name not in names.SPELLINGS:
            by_number = names.is_position(name) and int(name) <= len(header)
            chosen[name] = int(name) - 1 if by_number else find_column(header, name, what)
    if tuple(wanted[:2]) == ("src", "dst"):
        others = [chosen[name] for name in wanted[2:] if name in chosen]
        chosen["src"], chosen["dst"] = choose_ends(header, sample, what, others, advice)
    missing = [name for name in wanted if name not in chosen]
    free = [i for i in range(len(header)) if i not in chosen.values()]
    if len(free) > len(missing):
        free = [i for i in free if not is_beside(header[i])]
    if len(free) == len(missing):
        chosen.update(zip(missing, free, strict=True))
    if len(set(chosen.values())) < len(wanted):
        raise InputError(
            f"Cannot tell which columns of {what} are {' and '.join(map(repr, wanted))}. "
            f"The columns are: {', '.join(map(repr, header[:30]))}."
        )
    return tuple(chosen[name] for name in wanted)
