"""Small Parquet and ORC files, read on the driver."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sparsecolor.errors import InputError
from sparsecolor.io import names
from sparsecolor.io.files import Files
from sparsecolor.storage.filesystem import LocalStorage

# About what an edge takes as text, so that one limit serves both.
_BYTES_PER_ROW = 14
_SPARK_SCHEMA = "org.apache.spark.sql.parquet.row.metadata"


def read_on_driver(found: Files, wanted: Sequence[str], path: str) -> pa.Table | None:
    """The files as a table in which only the `wanted` columns are filled, or else all.

    None if they are too large, or if Spark would read them otherwise than Arrow does.
    """
    files, format, limit = found.entries, str(found.format), found.limit or 0
    if (
        not isinstance(found.storage, LocalStorage)
        or found.is_partitioned
        or sum(f.size for f in files) > limit
    ):
        return None
    try:
        schemas, sizes = zip(*(_describe(file.path, format) for file in files), strict=True)
        schema = schemas[0]
        if sum(sizes) * _BYTES_PER_ROW > limit or any(other != schema for other in schemas):
            return None
        columns = [schema.names[i] for i in names.choose(schema.names, wanted, path)]
        columns = columns or schema.names
        # Collations are Spark's alone, and it writes instants in a form that names no zone.
        has_times = any("timestamp" in str(schema.field(name).type) for name in columns)
        notes = repr([schema.metadata, *(field.metadata for field in schema)])
        if re.search("__COLLATIONS| collate ", notes):
            return None
        if has_times and (format == "orc" or _SPARK_SCHEMA in notes):
            return None
        table = pa.concat_tables(_open(file.path, format).read(columns) for file in files)
    except pa.ArrowException as error:
        raise InputError(f"Cannot read {path}: {str(error).splitlines()[0]}") from None
    filled = [table[name] if name in columns else pa.nulls(len(table)) for name in schema.names]
    return pa.table(filled, schema.names)


def _open(path: str, format: str) -> Any:
    if format == "orc":
        from pyarrow.orc import ORCFile

        return ORCFile(path)
    from pyarrow.parquet import ParquetFile

    return ParquetFile(path)


def _describe(path: str, format: str) -> tuple[pa.Schema, int]:
    file = _open(path, format)
    if format == "orc":
        return file.schema, file.nrows
    return file.schema_arrow, file.metadata.num_rows
