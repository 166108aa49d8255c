"""A caller's tables as frames of ids: edges, uses of resources, and colors or layers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparsecolor.errors import InputError, warn
from sparsecolor.io import column_names, frames, objects
from sparsecolor.io.column_choice import choose_ends
from sparsecolor.io.column_names import find_column
from sparsecolor.io.provenance import Account, taken, warn_of_idle
from sparsecolor.io.request import AXES, item_axis
from sparsecolor.tables import ArrowFrame, Frame, SparkFrame, union
from sparsecolor.tables.given import objects_of
from sparsecolor.tables.ids import IdType, Labels, common_id_type
from sparsecolor.tables.lists import list_mark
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
    account: Account = Account("a table", is_uses=True)


def id_table(
    source: Any,
    columns: Mapping[str, Any],
    what: str = "the table",
    *,
    nullable: Sequence[str] = (),
    like: Mapping[str, IdType] = {},
) -> Frame:
    """The id columns `{new name: name or Column in source}`, each checked and with its own type.

    A Spark DataFrame stays one. Any other table gives an Arrow table, where only the `nullable`
    columns may hold nulls, and Python objects are read as ids `like` others.
    """
    return select_ids(source, columns, what, nullable, like)[0]


def select_ids(
    source: Any,
    columns: Mapping[str, Any],
    what: str,
    nullable: Sequence[str] = (),
    like: Mapping[str, IdType] = {},
    labels: Sequence[Labels] = (),
) -> tuple[Frame, Account]:
    """`id_table`, with an account of the columns.

    Objects that Arrow lacks are entered in `labels`: one for all columns, or one for the first
    column and one for the rest.
    """
    if (table := frames.as_table(source)) is None:
        raise InputError(f"Expected {frames.TABLES}, not {type(source).__name__}.")
    header, given = frames.column_names(table), list(columns.values())
    found = iter(_positions(table, [c for c in given if not _is_expression(c)], what))
    places = [column if _is_expression(column) else next(found) for column in given]
    frame: Frame
    if frames.is_spark(table):
        frame = SparkFrame(_select(table, places, what).toDF(*columns))
    elif any(map(_is_expression, given)):
        raise InputError(f"A Column needs a Spark DataFrame, which {what} is not. Give a name.")
    else:
        positions = dict(zip(columns, places, strict=True))
        frame = ArrowFrame(_arrow_ids(table, positions, what, nullable, like, labels))
    shown = [header[place] if isinstance(place, int) else str(place) for place in places]
    account = Account(
        describe(source),
        columns=tuple(shown),
        left_out=taken(header, [place for place in places if isinstance(place, int)])["left_out"],
    )
    named = frame.renamed(*shown)
    return frame.cast({new: named.id_type(i, what) for i, new in enumerate(columns)}), account


def use_table(source: Any, item: Any, resource: Any, split: str | bool | None = None) -> Uses:
    """A row for each use in a table, an array or a sparse matrix.

    `resource` is a column or a list of them, each of single resources or of arrays. They share one
    name space.
    """
    if isinstance(source, Uses):
        return source
    given = list(resource) if isinstance(resource, list | tuple) else [resource]
    if not given:
        raise InputError("Name at least one column of resources.")
    if objects.is_matrix(source):
        warn_of_idle([] if split is None else ["split"], "a matrix")
        axis = item_axis(item, given, 1)
        entries = objects.stored_entries(source)
        uses = ArrowFrame(pa.table({"item": entries[axis], "resource": entries[1 - axis]}))
        account = Account(describe(source), columns=(AXES[axis], AXES[1 - axis]), is_uses=True)
        found = stacked_uses(uses, replace(account, is_reviewed=True))
        return with_idle_items(found, ArrowFrame(pa.table({"id": np.arange(source.shape[axis])})))
    table = source
    if isinstance(source, np.ndarray) and not source.dtype.names:
        table = objects.row_entries(source.T if item_axis(item, given, 0) else source)
        item, *given = table.column_names
    resources = {f"resource {i + 1}": column for i, column in enumerate(given)}
    labels, columns = [Labels(of_table=True), Labels(of_table=True)], {"item": item, **resources}
    frame, account = select_ids(table, columns, "the table", list(resources), labels=labels)
    account = replace(account, source=describe(source), is_uses=True, split=split)
    found = stacked_uses(frame, with_labels(account, *labels))
    if labels[0].objects:
        return found._replace(items=replace(found.items, labels=labels[0]))
    return found


def with_labels(account: Account, *labels: Labels) -> Account:
    """The text that stands for an object is not the caller's, to be reviewed or split."""
    texts = list(chain.from_iterable(each.objects for each in labels))
    if (mark := list_mark(account.split)) and any(mark in text for text in texts):
        raise InputError("split needs ids that are strings or numbers. Convert the others.")
    return replace(account, is_reviewed=True) if texts else account


def stacked_uses(frame: Frame, account: Account) -> Uses:
    """The uses in a frame of items and one or more columns of resources."""
    frame = frame.renamed("item", *(f"resource {i}" for i in range(1, len(frame.names))))
    frame = split_lists(split_lists(frame, ["item"], account), frame.names[1:], account)
    account = account.reviewed(frame.at_hand)
    shown = account.columns[1:] or frame.names[1:]
    types = {repr(name): element_type(frame, i) for i, name in enumerate(shown, 1)}
    kind = common_id_type(types, _MIXED_RESOURCES)
    items = common_id_type({"item": element_type(frame, 0) if account.split else frame.id_type(0)})
    frame = frame.stacked(kind).renamed("item", "resource")
    if account.split:
        frame = frame.select(resource="resource", item="item").stacked(items)
        frame = frame.where_null("item", False).select(item="item", resource="resource")
    elif account.split is None and pa.types.is_list(items.arrow):
        warn_of_array_ids(account.columns[0])
    return Uses(frame.cast({"item": items}), items, kind, None, account)


def with_idle_items(uses: Uses, items: Frame) -> Uses:
    """Add `items` (id) that may use nothing."""
    idle = items.select(item="id", resource=None)
    idle = idle.cast({"item": uses.items, "resource": uses.resources})
    return uses._replace(frame=union([uses.frame, idle]))


def split_lists(frame: Frame, names: Sequence[str], account: Account) -> Frame:
    """Split the strings of columns that share their ids, if the caller has asked for that."""
    if (mark := list_mark(account.split)) is None:
        return frame
    types = {name: element_type(frame, frame.names.index(name)).arrow for name in names}
    kind = pa.int64() if any(map(pa.types.is_integer, types.values())) else pa.string()
    for name in names:
        if pa.types.is_string(frame.schema.field(name).type):
            frame = frame.split(name, mark, kind)
    return frame


def element_type(frame: Frame, position: int) -> IdType:
    """The type of a column's ids, or of those in its lists."""
    kind = frame.id_type(position)
    if not pa.types.is_list(kind.arrow):
        return kind
    collated = kind.collated and kind.collated.elementType
    return replace(kind, arrow=kind.arrow.value_type, collated=collated)


def warn_of_array_ids(column: str) -> None:
    warn(
        f"Each array in column {column!r} was read as one id. To read its elements, pass --split "
        "comma (split=True). To confirm that it is one id, pass --no-split (split=False)."
    )


def describe(source: Any) -> str:
    """The kind of an object, such as `pandas DataFrame`."""
    kind = type(source.native if isinstance(source, Frame) else source)
    return f"{kind.__module__.split('.')[0].strip('_')} {kind.__name__}".removeprefix("builtins ")


def value_table(
    source: Any, keys: Sequence[str], value: str, what: str, kind: IdType, *, several: bool = False
) -> Frame:
    """The columns `keys` and `value` of a result, a table or a dict, for ids of the type `kind`.

    A dict may list `several` values for a key.
    """
    if hasattr(type(source), "_as_values"):
        source = source._as_values(kind)
    if isinstance(source, Mapping):
        if len(keys) == 2 and not all(isinstance(k, tuple) and len(k) == 2 for k in source):
            raise InputError(f"The keys of {what} must be pairs of ends.")
        named, numbers = list(source), list(source.values())
        if several:
            lists = [list(item) if isinstance(item, Iterable) else [item] for item in numbers]
            named = [key for key, listed in zip(named, lists, strict=True) for _ in listed]
            numbers = list(chain(*lists))
        ids = [named] if len(keys) == 1 else [[key[i] for key in named] for i in (0, 1)]
        arrays = [_python_ids([(what, column)], kind, None)[0] for column in ids]
        source = pa.table([*arrays, objects.id_array(numbers, what)], [*keys, value])
    elif not hasattr(type(source), "columns"):
        source = getattr(source, f"{value}s", source)
    columns = {name: name for name in (*keys, value)}
    table = id_table(source, columns, what, nullable=[value], like=dict.fromkeys(keys, kind))
    found = table.id_type(len(keys))
    if not (pa.types.is_integer(found.arrow) or pa.types.is_null(found.arrow)):
        raise InputError(f"Column {value!r} of {what} must hold integers, not {found}s.")
    return table.cast({value: IdType(pa.int64())}) if pa.types.is_null(found.arrow) else table


def _python_ids(
    columns: Sequence[tuple[str, Any]], like: IdType | None, labels: Labels | None
) -> list[pa.Array]:
    """Columns that share their ids, each after its description."""
    is_in_arrow = any(isinstance(values, pa.ChunkedArray) for _, values in columns)
    if is_in_arrow and all("uuid" in str(getattr(values, "type", "")) for _, values in columns):
        columns, is_in_arrow = [(what, objects_of(c, what)) for what, c in columns], False
    if like is not None and not is_in_arrow:
        known = [like.from_python(values) for _, values in columns]
        if all(ids is not None for ids in known):
            return known
    return objects.id_columns(columns, labels)


def _arrow_ids(
    table: Any,
    places: Mapping[str, int],
    what: str,
    nullable: Sequence[str],
    like: Mapping[str, IdType],
    labels: Sequence[Labels],
) -> pa.Table:
    header, (first, *rest) = frames.column_names(table), places
    groups = [[new] for new in places]
    if labels:
        groups = [[first, *rest]] if len(labels) == 1 else [[first], rest]
    arrays = {}
    for group, shared in zip_longest(groups, labels):
        where = [f"column {header[places[new]]!r} of {what}" for new in group]
        given = (frames.column_at(table, places[new]) for new in group)
        found = _python_ids(list(zip(where, given, strict=True)), like.get(group[0]), shared)
        for new, ids, place in zip(group, found, where, strict=True):
            if ids.null_count and new not in nullable:
                raise objects.null_ids(ids.null_count, place)
            arrays[new] = ids
    return pa.table(arrays)


def _is_expression(column: Any) -> bool:
    return frames.comes_from(column, "pyspark.sql")


def _positions(table: Any, wanted: Sequence[Any], what: str) -> Sequence[int]:
    """Where the named columns are. `src`, `dst`, `id` and `color` have other usual spellings."""
    labels, wanted = frames.column_names(table), list(map(str, wanted))
    present = [name.casefold() in map(str.casefold, labels) for name in wanted]
    found = None if all(present) else column_names.recognize(labels, wanted)
    if wanted == ["src", "dst"] and not all(present) and (found or not any(present)):
        found = choose_ends(labels, lambda: frames.text_sample(table), what)
    positions = found or [find_column(labels, name, what) for name in wanted]
    if len(set(positions)) < len(positions):
        raise InputError(
            f"The same column of {what} was named twice: {', '.join(wanted)}. If that is meant, "
            "copy it under another name."
        )
    return positions


def _select(frame: Any, places: Sequence[Any], what: str) -> Any:
    """Select columns by their positions, and Column objects."""
    from pyspark.errors import AnalysisException

    labels = frame.columns
    if not any(map(_is_expression, places)) and len({*map(str.casefold, labels)}) < len(labels):
        # Spark would find `id` ambiguous beside `ID`.
        labels = [f"c{position}" for position in range(len(labels))]
        frame = frame.toDF(*labels)
    try:
        selected = frame.select(*(c if _is_expression(c) else quote(labels[c]) for c in places))
        # Over Connect, only this analyzes the query.
        _ = selected.schema
    except AnalysisException as error:
        raise InputError(f"A Column does not fit {what}: {str(error).splitlines()[0]}") from None
    return selected
