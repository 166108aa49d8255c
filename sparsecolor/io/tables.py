"""A caller's tables as frames of ids: edges, uses of resources, and colors or layers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparsecolor.errors import InputError
from sparsecolor.io import names, objects
from sparsecolor.io.columns import find_column
from sparsecolor.tables import ArrowFrame, Frame, SparkFrame, union
from sparsecolor.tables.arrow import columns_of
from sparsecolor.tables.ids import IdType, common_id_type
from sparsecolor.tables.spark import quote

_MIXED_RESOURCES = (
    "If they name the same things, cast them to one type. If not, keep them apart with a prefix "
    "each, as in concat(lit('room '), 'room')."
)


class Uses(NamedTuple):
    """A frame (item, resource), whose resource is null in the row of an item that uses nothing."""

    frame: Frame
    items: IdType
    resources: IdType
    spark: Any = None


def id_table(
    source: Any,
    columns: Mapping[str, Any],
    what: str = "the table",
    *,
    nullable: Sequence[str] = (),
    like: Mapping[str, IdType] = {},
) -> Frame:
    """The id columns `{new name: name or Column in source}`, each checked and with its own type.

    A Spark DataFrame stays one. A pandas DataFrame or an Arrow table gives an Arrow table, where
    only the `nullable` columns may hold nulls, and Python objects are read as ids `like` others.
    """
    source = source.native if isinstance(source, Frame) else source
    frame: Frame
    if objects.is_spark(source):
        frame = SparkFrame(_select(source, list(columns.values()), what).toDF(*columns))
    elif objects.is_pandas(source) or isinstance(source, pa.Table):
        labels = list(
            map(str, source.columns if objects.is_pandas(source) else source.schema.names)
        )
        arrays = {}
        for new, position in zip(columns, _positions(labels, columns.values(), what), strict=True):
            where = f"column {labels[position]!r} of {what}"
            if isinstance(source, pa.Table):
                array = objects.id_array(columns_of(source.select([position]))[0], where)
            else:
                array = _python_ids(source.iloc[:, position], like.get(new), where)
            if array.null_count and new not in nullable:
                raise objects.null_ids(array.null_count, where)
            arrays[new] = array
        frame = ArrowFrame(pa.table(arrays))
    else:
        raise InputError(f"Expected a Spark or pandas DataFrame, not {type(source).__name__}.")
    shown = frame.renamed(*(name if isinstance(name, str) else n for n, name in columns.items()))
    return frame.cast({new: shown.id_type(i, what) for i, new in enumerate(columns)})


def use_table(source: Any, item: Any, resource: Any) -> Uses:
    """A row for each use in a table or a sparse matrix. All resource columns share one name space.

    `resource` is a column or a list of them, each of single resources or of arrays.
    """
    if isinstance(source, Uses):
        return source
    if objects.is_matrix(source):
        rows, columns = objects.stored_entries(source)
        table = pa.table({"item": columns, "resource": rows})
        return with_idle_items(
            ArrowFrame(table), ArrowFrame(pa.table({"id": np.arange(source.shape[1])}))
        )
    given = list(resource) if isinstance(resource, list | tuple) else [resource]
    if not given:
        raise InputError("Name at least one column of resources.")
    resources = {f"resource {i + 1}": column for i, column in enumerate(given)}
    frame = id_table(source, {"item": item, **resources}, nullable=list(resources))

    types = {}
    for position, (name, column) in enumerate(resources.items(), 1):
        kind = frame.id_type(position)
        if pa.types.is_list(kind.arrow):
            collated = kind.collated and kind.collated.elementType
            kind = replace(kind, arrow=kind.arrow.value_type, collated=collated)
        types[repr(column) if isinstance(column, str) else name] = kind
    kind = common_id_type(types, _MIXED_RESOURCES)
    items = common_id_type({"item": frame.id_type(0)})
    return Uses(frame.cast({"item": items}).stacked(kind).renamed("item", "resource"), items, kind)


def with_idle_items(table: Frame, items: Frame) -> Uses:
    """The uses in a frame (item, resource), and more `items` (id) that may use nothing."""
    uses = use_table(table, "item", "resource")
    idle = items.select(item="id", resource=None)
    idle = idle.cast({"item": uses.items, "resource": uses.resources})
    return uses._replace(frame=union([uses.frame, idle]))


def value_table(source: Any, keys: Sequence[str], value: str, what: str, kind: IdType) -> Frame:
    """The columns `keys` and `value` of a result, a table or a dict, for ids of the type `kind`."""
    if hasattr(type(source), "_as_values"):
        source = source._as_values(kind)
    if isinstance(source, Mapping):
        if len(keys) == 2 and not all(isinstance(k, tuple) and len(k) == 2 for k in source):
            raise InputError(f"The keys of {what} must be pairs of ends.")
        ids = [list(source)] if len(keys) == 1 else [[key[i] for key in source] for i in (0, 1)]
        arrays = [_python_ids(column, kind, what) for column in ids]
        source = pa.table([*arrays, objects.id_array(list(source.values()), what)], [*keys, value])
    elif not hasattr(type(source), "columns"):
        source = getattr(source, f"{value}s", source)
    columns = {name: name for name in (*keys, value)}
    table = id_table(source, columns, what, nullable=[value], like=dict.fromkeys(keys, kind))
    numbers = table.id_type(len(keys))
    if not (pa.types.is_integer(numbers.arrow) or pa.types.is_null(numbers.arrow)):
        raise InputError(f"Column {value!r} of {what} must hold integers, not {numbers}s.")
    return table.cast({value: IdType(pa.int64())}) if pa.types.is_null(numbers.arrow) else table


def _python_ids(values: Any, like: IdType | None, what: str) -> pa.Array:
    known = None if like is None else like.from_python(values)
    return objects.id_array(values, what) if known is None else known


def _positions(labels: Sequence[str], wanted: Any, what: str) -> Sequence[int]:
    """Where the named columns are. `src`, `dst`, `id` and `color` have other usual spellings."""
    if any(objects.comes_from(name, "pyspark.sql") for name in wanted):
        raise InputError(f"A Column needs a Spark DataFrame, which {what} is not. Give a name.")
    wanted = list(map(str, wanted))
    folded = [label.casefold() for label in labels]
    found = None if all(n.casefold() in folded for n in wanted) else names.recognize(labels, wanted)
    positions = found or [find_column(labels, name, what) for name in wanted]
    if len(set(positions)) < len(positions):
        raise InputError(
            f"The same column of {what} was named twice: {', '.join(wanted)}. If that is meant, "
            "copy it under another name."
        )
    return positions


def _select(frame: Any, columns: Sequence[Any], what: str) -> Any:
    from pyspark.errors import AnalysisException

    labels = frame.columns
    is_named = [not objects.comes_from(column, "pyspark.sql") for column in columns]
    positions = _positions(labels, [c for c, n in zip(columns, is_named, strict=True) if n], what)
    if all(is_named) and len({label.casefold() for label in labels}) < len(labels):
        # Spark would find `id` ambiguous beside `ID`.
        labels = [f"c{position}" for position in range(len(labels))]
        frame = frame.toDF(*labels)
    found = (quote(labels[position]) for position in positions)
    try:
        selected = frame.select(
            *(next(found) if named else c for c, named in zip(columns, is_named, strict=True))
        )
        # Over Connect, only this analyzes the query.
        _ = selected.schema
    except AnalysisException as error:
        raise InputError(f"A Column does not fit {what}: {str(error).splitlines()[0]}") from None
    return selected
