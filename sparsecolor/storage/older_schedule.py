"""A schedule in a work directory of version 3, which hashed structs and maps as text.

The manifest names its rows "schema (count, low, high)", by their `Digest`. With such columns, the
same rows have another name today. Even the old name and checksum depend on the session's time
zone, if those columns hold a timestamp.
"""

import re

from pyspark.sql import DataFrame

from sparsecolor.tables.hashing import Digest, row_hash

_NESTED = re.compile(r".(struct|map)<")
_NESTED_INSTANT = re.compile(r".(struct|map)<.*timestamp(?!_ntz)")


def present_name(name: str, placed: DataFrame) -> str:
    """Return the name that the rows of a finished schedule have today."""
    rows = placed.drop("batch", "group")
    digest = rows.agg(*Digest.aggregates(row_hash(rows.schema))).collect()[0]
    return f"{_schema_and_count(name)[0]} {tuple(digest)}"


def may_name(name: str, present: str) -> bool:
    """Tell whether an unfinished run, which starts again anyway, may have had the same rows."""
    return bool(_NESTED.search(name)) and _schema_and_count(name) == _schema_and_count(present)


def passes(name: str, placed: DataFrame) -> bool:
    """Tell whether a wrong checksum may be due to the time zone, and no row is missing."""
    return bool(_NESTED_INSTANT.search(name)) and placed.count() == _schema_and_count(name)[1]


def _schema_and_count(name: str) -> tuple[str, int]:
    schema, _, digest = name.rpartition(" (")
    return schema, int(digest.partition(",")[0])
