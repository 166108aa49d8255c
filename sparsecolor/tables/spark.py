"""A table on Spark."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sparsecolor.spark import jvm
from sparsecolor.spark.session import reading_result
from sparsecolor.tables.frame import Batches, Frame, Source
from sparsecolor.tables.ids import IdType, spark_type, usable, usual_type
from sparsecolor.tables.lists import split_cells

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession


def quote(name: str) -> str:
    """`name` as one SQL identifier, whatever dots, spaces or backticks it holds."""
    return "`" + name.replace("`", "``") + "`"


def id_type_of(kind: Any) -> IdType | None:
    """One of Spark's types as that of some ids, unless Arrow cannot compare its values."""
    if (found := _arrow_type(kind)) is None or (usual := usual_type(found)) is None:
        return None
    collated = jvm.as_nullable(kind) if " collate " in kind.simpleString() else None
    return IdType(usual, collated, from_spark=True)


class SparkFrame(Frame):
    """Each method scans the rows once, so a DataFrame that is not deterministic is safe."""

    native: DataFrame

    def __init__(self, rows: DataFrame) -> None:
        self.native, self.spark = rows, rows.sparkSession

    @property
    def names(self) -> list[str]:
        return self.native.columns

    @property
    def schema(self) -> pa.Schema:
        return pa.schema((f.name, _arrow_type(f.dataType, pa.null())) for f in self.native.schema)

    def id_type(self, position: int, what: str = "the table") -> IdType:
        field = self.native.schema[position]
        return usable(id_type_of(field.dataType), field.name, what, field.dataType.simpleString())

    def renamed(self, *names: str) -> Frame:
        return SparkFrame(self.native.toDF(*names))

    def select(self, **columns: Source) -> Frame:
        def sql(source: Source) -> str | int:
            if isinstance(source, tuple):
                return f"struct({', '.join(map(quote, source))})"
            if isinstance(source, str):
                return quote(source)
            return "NULL" if source is None else source

        named = (f"{sql(source)} AS {quote(name)}" for name, source in columns.items())
        return SparkFrame(self.native.selectExpr(*named))

    def cast(self, types: Mapping[str, IdType]) -> Frame:
        changed = {
            field.name: self.native[quote(field.name)].cast(types[field.name].spark)
            for field in self.native.schema
            if field.name in types and field.dataType != types[field.name].spark
        }
        return SparkFrame(self.native.withColumns(changed)) if changed else self

    def bounded(self, name: str, most: int, otherwise: int) -> Frame:
        from pyspark.sql import functions as F

        values = self.native[quote(name)]
        values = F.when(values.between(0, most), values).otherwise(otherwise)
        return SparkFrame(self.native.withColumn(name, values.cast("int")))

    def where_null(self, name: str, is_null: bool = True) -> Frame:
        return SparkFrame(self.native.where(f"{quote(name)} IS {'' if is_null else 'NOT '}NULL"))

    def at_least(self, name: str, least: str | int) -> Frame:
        bound = quote(least) if isinstance(least, str) else least
        return SparkFrame(self.native.where(f"{quote(name)} >= {bound}"))

    def distinct(self, count: str | None = None) -> Frame:
        if count is None:
            return SparkFrame(self.native.distinct())
        counted = self.native.groupBy(*map(quote, self.names)).count()
        return SparkFrame(counted.toDF(*self.names, count))

    def least(self, name: str) -> Frame:
        groups = self.native.groupBy(*map(quote, self.names[:-1]))
        return SparkFrame(groups.agg({name: "min"}).toDF(*self.names))

    def join(self, other: Frame) -> Frame:
        joined = self.native.join(other.to_spark(self.spark), self._shared(other))
        return SparkFrame(joined.select(*map(quote, dict.fromkeys(self.names + other.names))))

    def without(self, other: Frame) -> Frame:
        left = self.native.join(other.to_spark(self.spark), self._shared(other), "left_anti")
        return SparkFrame(left.select(*map(quote, self.names)))

    def lesser_first(self, one: Sequence[str], other: Sequence[str]) -> Frame:
        a, b = (
            "struct(" + ", ".join(f"{quote(name)} AS c{i}" for i, name in enumerate(names)) + ")"
            for names in (one, other)
        )
        swapped = {
            name: f"{pick}({a}, {b}).c{i} AS {quote(name)}"
            for pick, names in (("least", one), ("greatest", other))
            for i, name in enumerate(names)
        }
        columns = (swapped.get(name, quote(name)) for name in self.names)
        return SparkFrame(self.native.where(f"{a} <> {b}").selectExpr(*columns))

    def numbered(self, name: str, *, within: str, by: str) -> Frame:
        place = f"row_number() OVER (PARTITION BY {quote(within)} ORDER BY {quote(by)})"
        return SparkFrame(self.native.selectExpr("*", f"{place} - 1 AS {quote(name)}"))

    def split(self, name: str, mark: str, kind: pa.DataType) -> Frame:
        from pyspark.sql import functions as F

        def checked(part: Column) -> Column:
            fault = F.raise_error(F.concat(part, F.lit(" is not an integer, unlike other ids")))
            return F.when(part.rlike("^-?[0-9]{1,18}$"), part.cast("long")).otherwise(fault)

        lists = split_cells(self.native[quote(name)], mark)
        lists = F.transform(lists, checked) if pa.types.is_integer(kind) else lists
        return SparkFrame(self.native.withColumn(name, lists))

    def stacked(self, kind: IdType) -> Frame:
        from pyspark.sql import functions as F
        from pyspark.sql.types import ArrayType

        first, *fields = self.native.schema
        if len(fields) == 1 and not isinstance(fields[0].dataType, ArrayType):
            return self.cast({fields[0].name: kind})
        lists = (
            F.coalesce(F.col(quote(field.name)).cast(ArrayType(kind.spark)), F.array())
            if isinstance(field.dataType, ArrayType)
            else F.array(F.col(quote(field.name)).cast(kind.spark))
            for field in fields
        )
        ids = F.explode_outer(F.concat(*lists)).alias(fields[0].name)
        return SparkFrame(self.native.select(quote(first.name), ids))

    def map(self, function: Callable[[Batches], Batches], schema: pa.Schema) -> Frame:
        work: Any = function
        return SparkFrame(self.native.mapInArrow(work, spark_type(pa.struct(schema))))

    def first(self, count: int) -> pa.Table:
        return SparkFrame(self.native.orderBy(*map(quote, self.names)).limit(count)).to_arrow()

    def fetch(self, most: int) -> pa.Table | None:
        # Spark would run a limit over many partitions as a series of jobs.
        table = SparkFrame(self.native.coalesce(1).limit(most + 1)).to_arrow()
        return table if len(table) <= most else None

    def to_arrow(self) -> pa.Table:
        from pyspark.sql.pandas.types import to_arrow_schema

        rows: Any = self.native
        if hasattr(type(rows), "toArrow"):
            return _with_nullable_fields(rows).toArrow()
        if batches := jvm.collect_arrow(rows):
            return pa.Table.from_batches(batches)
        return to_arrow_schema(rows.schema).empty_table()

    def to_spark(self, spark: SparkSession | None = None) -> DataFrame:
        return self.native

    def reading(self) -> AbstractContextManager[None]:
        return reading_result(self.native)


def _with_nullable_fields(rows: Any) -> Any:
    """`toArrow` fails on a null struct whose fields may not be null."""
    kinds = {f"c{position}": field.dataType for position, field in enumerate(rows.schema)}
    nested = {name: kind for name, kind in kinds.items() if "struct<" in kind.simpleString()}
    if not nested:
        return rows
    plain = rows.toDF(*kinds)
    casts = {name: plain[name].cast(jvm.as_nullable(kind)) for name, kind in nested.items()}
    return plain.withColumns(casts).toDF(*rows.columns)


def _arrow_type(kind: Any, otherwise: pa.DataType | None = None) -> pa.DataType | None:
    from pyspark.sql.pandas.types import to_arrow_type

    if kind.typeName() in ("varchar", "char"):
        return pa.string()
    if kind.typeName() in ("variant", "geometry", "geography") or hasattr(kind, "sqlType"):
        return otherwise
    takes_zone = "timezone" in inspect.signature(to_arrow_type).parameters
    zone: dict[str, Any] = {"timezone": "UTC"} if takes_zone else {}
    try:
        return to_arrow_type(kind, **zone)
    except (TypeError, NotImplementedError):
        return otherwise
