"""The column that a name stands for."""

from collections.abc import Sequence

from sparsecolor.errors import InputError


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
