"""The id columns of a DataFrame: found by name, quoted, and checked without running a job."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.errors import InputError

_INTEGERS = (T.ByteType(), T.ShortType(), T.IntegerType(), T.LongType())
_TEXT = (T.StringType, T.VarcharType, T.CharType)


def quote(name: str) -> str:
    """`name` as one SQL identifier, whatever dots, spaces or backticks it holds."""
    return "`" + name.replace("`", "``") + "`"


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


def id_column(frame: DataFrame, name: str, what: str = "the table") -> tuple[Column, T.DataType]:
    """The column `name` of `frame` and its type, which must be an integer or a string."""
    field = frame.schema.fields[find_column(frame.columns, name, what)]
    column = F.col(quote(field.name))
    if isinstance(field.dataType, _TEXT):
        # Ids are compared byte by byte, whatever collation the column has.
        return column.cast(T.StringType()), T.StringType()
    if field.dataType not in _INTEGERS:
        raise InputError(
            f"Column {field.name!r} of {what} has type {field.dataType.simpleString()}, but ids "
            "must be integers or strings. Cast it to bigint or string."
        )
    return column, field.dataType


def common_id_type(types: dict[str, T.DataType]) -> T.DataType:
    """The type that holds the ids of all these columns, which are keyed by their description."""
    if all(kind in _INTEGERS for kind in types.values()):
        return max(types.values(), key=_INTEGERS.index)
    if any(kind in _INTEGERS for kind in types.values()):
        found = ", ".join(f"{name} is {kind.simpleString()}" for name, kind in types.items())
        raise InputError(
            f"Ids must be all integers or all strings, but {found}. Cast them to one type."
        )
    return T.StringType()


def select_ids(frame: DataFrame, columns: dict[str, str], what: str = "the table") -> DataFrame:
    """The id columns `{new name: name in frame}`, each checked and with its own type."""
    names = [frame.columns[find_column(frame.columns, name, what)] for name in columns.values()]
    if len(set(names)) < len(names):
        raise InputError(f"The same column of {what} was named twice: {', '.join(names)}.")
    if len({name.casefold() for name in frame.columns}) < len(frame.columns):
        # Spark would find `id` ambiguous beside `ID`.
        kept = [name if name in names else f"_unused{i}" for i, name in enumerate(frame.columns)]
        frame = frame.toDF(*kept)
    return frame.select(
        *(id_column(frame, old, what)[0].alias(new) for new, old in columns.items())
    )
