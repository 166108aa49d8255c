"""The keys that a row locks, as Spark expressions."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.errors import InputError
from sparsecolor.io.id_warnings import review_keys
from sparsecolor.scheduling.request import Field, Workload, key_type, unjoinable
from sparsecolor.tables import SparkFrame
from sparsecolor.tables.arrow import columns_of
from sparsecolor.tables.lists import list_mark, split_cells
from sparsecolor.tables.spark import id_type_of, quote

_DECLARED_TYPE = "__CHAR_VARCHAR_TYPE_STRING"
_UNJOINABLE = ("MapType", "VariantType", "CalendarIntervalType", "GeometryType", "GeographyType")
_REVIEWED_ROWS = 50_000


class KeyField(NamedTuple):
    """A field that holds a key, or an array of keys, or text that a `mark` splits into keys."""

    field: Field
    is_read: bool
    is_array: bool
    mark: str | None


@dataclass(frozen=True)
class KeySpace:
    """Fields in which equal values are the same key. Their values are cast to one `type`.

    Attributes:
        is_padded: Whether Spark would pad CHAR columns of different widths to compare them.
        is_subtle: Whether equality depends on that, or on how Spark widens times or structs.
    """

    name: str
    number: int
    sources: tuple[KeyField, ...]
    type: T.DataType
    is_padded: bool
    is_subtle: bool

    @property
    def is_collated(self) -> bool:
        """Tell whether two keys can be equal and yet differ in their bytes."""
        parts = parts_of(self.type)
        return any(getattr(part, "collation", "UTF8_BINARY") != "UTF8_BINARY" for part in parts)

    def without_reads(self) -> "KeySpace":
        """Leave out the fields that are only read."""
        return replace(self, sources=tuple(s for s in self.sources if not s.is_read))

    def is_unused(self) -> Column:
        """Tell whether a row has no key in this space."""
        if any(source.is_array for source in self.sources):
            return F.array_max(self.locks()).isNull()
        return reduce(and_, (column_of(source.field).isNull() for source in self.sources))

    def keys(self) -> Column:
        """Return a row's keys as an array, which may hold nulls and repeats."""
        return self._each(lambda key, _: key)

    def uses(self, frame: DataFrame, *columns: str) -> DataFrame:
        """Return some `columns` with `key` and `is_read`, 0 or 1, for each use of a key."""
        uses = self._each(
            lambda key, read: F.struct(key.alias("key"), F.lit(read).alias("is_read"))
        )
        return frame.select(*columns, F.inline(uses)).where("key IS NOT NULL")

    def locks(self) -> Column:
        """Return the `lock` of each of a row's `keys`, plus one if it is only read."""
        return self._each(lambda key, read: self.lock(key) + 1 if read else self.lock(key))

    def lock(self, key: Column) -> Column:
        """Hash a key to an even number, and null to null. Spaces take the two signs in turn."""
        bits = F.shiftrightunsigned(F.xxhash64(F.lit(self.number), key), 1)
        signed = bits if self.number % 2 else F.bitwise_not(bits)
        return F.when(key.isNotNull(), signed.bitwiseAND(-2))

    def _each(self, function: Callable[[Column, int], Column]) -> Column:
        """Apply `function` to each of a row's keys, and to 1 if that is only read or else to 0."""

        def values(source: KeyField) -> Column:
            def of_key(key: Column) -> Column:
                return function(F.rtrim(key) if self.is_padded else key, int(source.is_read))

            column, kind = column_of(source.field), T.ArrayType(self.type)
            if not source.is_array:
                return of_key(column.cast(self.type))
            column = split_cells(column, source.mark) if source.mark else column
            return F.transform(F.coalesce(column.cast(kind), F.array().cast(kind)), of_key)

        scalars = [values(source) for source in self.sources if not source.is_array]
        arrays = [values(source) for source in self.sources if source.is_array]
        return F.concat(F.array(*scalars), *arrays) if scalars else F.concat(*arrays)


def column_of(field: Field) -> Column:
    """Return a field of a frame whose columns are named `c0`, `c1` and so on."""
    return F.col(stored_name(field))


def stored_name(field: Field) -> str:
    """Return the SQL name of that field."""
    return ".".join([f"c{field.position}", *map(quote, field.path)])


def find_spaces(frame: DataFrame, request: Workload) -> list[KeySpace]:
    """Resolve the types of the request's key spaces, and check those of its other fields."""

    def type_of(field: Field) -> T.DataType:
        schema = frame.select(column_of(field)).schema if field.path else frame.schema
        kind = schema[0 if field.path else field.position].dataType
        if any(type(part).__name__ in _UNJOINABLE for part in parts_of(kind)):
            raise unjoinable(field, kind.simpleString())
        return kind

    for field in filter(None, [*request.order_by, *request.row_id, request.transaction]):
        type_of(field)
    found: list[KeySpace] = []
    for space in request.spaces:
        sources, types, declared = [], {}, ""
        for at, field in enumerate([*space.written, *space.read]):
            kind = type_of(field)
            mark = list_mark(request.split) if isinstance(kind, T.StringType) else None
            is_array = isinstance(kind, T.ArrayType) or mark is not None
            sources.append(KeyField(field, at >= len(space.written), is_array, mark))
            types[field.name] = kind.elementType if isinstance(kind, T.ArrayType) else kind
            declared += " " + frame.schema[field.position].metadata.get(_DECLARED_TYPE, "")
        common = _common_type(types)
        widths = set(re.findall(r"\bchar\((\d+)", declared))
        is_padded = len(widths) > 1 and isinstance(common, T.StringType)
        is_widened = any(kind != common for kind in types.values())
        is_subtle = is_padded or (is_widened and not isinstance(common, T.NumericType))
        found.append(KeySpace(space.name, len(found), tuple(sources), common, is_padded, is_subtle))
    return found


def review(frame: DataFrame, spaces: list[KeySpace], request: Workload) -> None:
    """Look among the first rows for lists in a cell, and for keys that look alike."""
    for space in spaces:
        if space.type == T.StringType() or isinstance(space.type, T.IntegralType):
            lists = (replace(space, sources=(source,)).keys() for source in space.sources)
            named = (keys.alias(f"k{at}") for at, keys in enumerate(lists))
            sample = SparkFrame(frame.select(*named).coalesce(1).limit(_REVIEWED_ROWS)).to_arrow()
            keys = (column.flatten().drop_null() for column in columns_of(sample))
            names = (source.field.name for source in space.sources)
            review_keys(dict(zip(names, keys, strict=True)), request.split, request.as_written)


def _common_type(types: dict[str, T.DataType]) -> T.DataType:
    """Types that need no widening are left alone, since Arrow lacks some of them."""
    kinds = {_nullable(kind) for kind in types.values()} - {T.NullType()} or {T.BooleanType()}
    if len(kinds) == 1:
        return kinds.pop()
    found = {name: usual for name, kind in types.items() if (usual := id_type_of(kind))}
    if len(found) < len(types):
        raise InputError(f"Cast the columns of a key space to one type: {', '.join(types)}.")
    return key_type(found).spark


def _nullable(kind: T.DataType) -> T.DataType:
    """Parquet forgets what cannot be null, and Spark refuses a cast that would claim it again."""
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(_nullable(kind.elementType))
    if isinstance(kind, T.StructType):
        return T.StructType([T.StructField(f.name, _nullable(f.dataType)) for f in kind.fields])
    return kind


def parts_of(kind: T.DataType) -> list[T.DataType]:
    """List a type and all that are nested in it."""
    inner = []
    if isinstance(kind, T.StructType):
        inner = [field.dataType for field in kind.fields]
    elif isinstance(kind, T.ArrayType):
        inner = [kind.elementType]
    elif isinstance(kind, T.MapType):
        inner = [kind.keyType, kind.valueType]
    return [kind, *(part for child in inner for part in parts_of(child))]
