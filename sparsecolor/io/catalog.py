"""Tables in Spark's catalog, by names that never reach SQL unquoted."""

from __future__ import annotations

import re
import uuid
from typing import TYPE_CHECKING

from sparsecolor.errors import OptionError, OutputError
from sparsecolor.storage.readback import write_whole
from sparsecolor.tables.spark import quote

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

PREFIX = "table:"

_PART = r"`(?:[^`]|``)+`|[^.]+"


def table_name(path: str, format: str | None) -> str | None:
    """The quoted name of the table that `path` stands for, or None if it is a real path."""
    if not path.startswith(PREFIX) and format != "table":
        return None
    name = path.removeprefix(PREFIX)
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
        raise OptionError(
            f"{name!r} is not a table name. Use name, schema.name or catalog.schema.name."
        )
    parts = re.findall(rf"({_PART})(?:\.|$)", name)
    return ".".join(part if re.fullmatch("`(?:[^`]|``)+`", part) else quote(part) for part in parts)


def identity(spark: SparkSession, name: str) -> tuple[str, ...]:
    """The same for every spelling of an existing table's name."""
    table = spark.catalog.getTable(name)
    return tuple(
        part.lower() for part in (table.catalog or "", *(table.namespace or ()), table.name)
    )


def check_writable(spark: SparkSession, name: str) -> None:
    schema = ".".join(re.findall(_PART, name)[:-1])
    if spark.catalog.tableExists(name):
        table = spark.catalog.getTable(name)
        if table.isTemporary or table.tableType == "VIEW":
            raise OutputError(f"{name} is a view. Choose another name for the table.")
    elif schema and not spark.catalog.databaseExists(schema):
        raise OutputError(f"Cannot create table {name}: there is no schema {schema}.")


def save(frame: DataFrame, name: str) -> None:
    """Create or replace a table. If the write fails, the old table is still whole."""
    spark = frame.sparkSession
    if not spark.catalog.tableExists(name):
        _create(frame, name)
        return
    details = spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()
    provider = next((row[1].lower() for row in reversed(details) if row[0] == "Provider"), "")
    if provider in ("delta", "iceberg"):
        # These replace in one transaction, and keep their history and grants.
        frame.writeTo(name).using(provider).replace()
        return

    # Any other table would be dropped before the first row is computed.
    schema = re.findall(_PART, name)[:-1]
    new, old = (".".join([*schema, f"sparsecolor_{uuid.uuid4().hex}"]) for _ in range(2))
    try:
        _create(frame, new)
        spark.sql(f"ALTER TABLE {name} RENAME TO {old}")
        try:
            spark.sql(f"ALTER TABLE {new} RENAME TO {name}")
        except BaseException:
            spark.sql(f"ALTER TABLE {old} RENAME TO {name}")
            raise
        spark.sql(f"DROP TABLE {old}")
    finally:
        spark.sql(f"DROP TABLE IF EXISTS {new}")


def _create(frame: DataFrame, name: str) -> None:
    spark = frame.sparkSession
    if not write_whole(
        frame, lambda rows: rows.write.saveAsTable(name), lambda: spark.table(name).count()
    ):
        spark.sql(f"DROP TABLE {name}")
        raise OSError(
            "the driver does not find all the rows that the executors wrote, so nothing was "
            "replaced. Spark's warehouse must be on storage that they share."
        )
