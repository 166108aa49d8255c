"""The public checks. They bring their inputs to one engine and one type of id."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from sparsecolor.errors import InputError, OptionError
from sparsecolor.io import Graph, frames, objects, uses_of
from sparsecolor.io.beside import graph_with, is_path, table_of
from sparsecolor.io.input_types import (
    ColorsLike,
    ColumnLike,
    ForbiddenLike,
    GraphLike,
    LayersLike,
    ResourcesLike,
    VerticesLike,
)
from sparsecolor.io.request import NotSquareError
from sparsecolor.io.tables import Uses, value_table
from sparsecolor.options import EngineName, Options
from sparsecolor.results import ColoringResult, PartitionResult
from sparsecolor.run.placement import stays_local
from sparsecolor.tables import Frame, as_frame, session_of
from sparsecolor.tables.ids import IdType, common_id_type
from sparsecolor.verification import faults

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

# So many rows of a DataFrame are searched for lists in cells and for ids that look alike.
_REVIEWED_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class _Check:
    """Tables of faults. `counts` has the number of rows in each, by name."""

    counts: dict[str, int]
    _faults: dict[str, Frame] = field(repr=False)
    _spark: SparkSession | None = field(repr=False)

    @property
    def ok(self) -> bool:
        return not any(self.counts.values())

    def __bool__(self) -> bool:
        return self.ok

    @property
    def inconsistent(self) -> DataFrame:
        """DataFrame (id) of what has two values, or not its `precolored` one."""
        return self._frame("inconsistent")

    def examples(self, fault: str, count: int = 5) -> list[dict[str, Any]]:
        """Return the first few rows of one kind of fault, with no Spark if the check used none."""
        return self._faults[fault].first(count).to_pylist()

    def _frame(self, fault: str) -> DataFrame:
        return self._faults[fault].to_spark(self._spark)


class Verification(_Check):
    """The faults of a coloring. For a coloring of edges, an id is a struct (src, dst)."""

    @property
    def conflicts(self) -> DataFrame:
        """DataFrame (src, dst, color) of pairs that must differ and do not.

        Among items that share a resource and a color, the least is paired with each of the others.
        """
        return self._frame("conflicts")

    @property
    def uncolored(self) -> DataFrame:
        """DataFrame (id) of what has no color, or a null or negative one."""
        return self._frame("uncolored")

    @property
    def forbidden(self) -> DataFrame:
        """DataFrame (id, color) of the `forbidden` colors that were taken."""
        if "forbidden" not in self.counts:
            raise OptionError("This check was given no forbidden colors. Pass forbidden to verify.")
        return self._frame("forbidden")


class PartitionCheck(_Check):
    """The faults of a β-partition."""

    @property
    def overfull(self) -> DataFrame:
        """DataFrame (id, neighbors) of those with more than β at or above their layer."""
        return self._frame("overfull")

    @property
    def unlayered(self) -> DataFrame:
        """DataFrame (id) of what has no layer, or a null or negative one."""
        return self._frame("unlayered")


def verify(
    graph: GraphLike,
    colors: ColorsLike,
    *,
    src: str = "src",
    dst: str = "dst",
    vertices: VerticesLike | None = None,
    distance: Literal[1, 2] = 1,
    item: ColumnLike | None = None,
    resource: ResourcesLike | None = None,
    precolored: ColorsLike | None = None,
    forbidden: ForbiddenLike | None = None,
    split: str | bool | None = None,
    engine: EngineName | None = None,
) -> Verification:
    """Check a coloring, from this library or any other. Self-loops are ignored.

    Args:
        graph: What `color` takes, or what `color_conflicts` takes. It is the latter if `item` or
            `resource` is given, if `colors` came from it, or if it is a matrix that is not square.
        colors: A result, a dict, or a table (id, color). With (src, dst, color), or with pairs
            of vertices for keys, it colors the edges.
        precolored: Colors that must have been kept.
        forbidden: Colors that must not have been taken.
    """
    if distance not in (1, 2):
        raise OptionError(f"distance must be 1 or 2, not {distance!r}.")
    colors = _read_once(colors)
    if item is not None or resource is not None:
        if (src, dst) != ("src", "dst") or vertices is not None:
            raise OptionError(
                "item and resource read a table of conflicts, and src, dst and vertices a graph. "
                "Give only one kind."
            )
    elif objects.is_matrix(graph) and _colors_rows(colors):
        item, resource = "row", "column"
    source = _graph_or_uses(
        graph, colors, item, resource, split, engine, vertices, src=src, dst=dst
    )
    ids = source.items if isinstance(source, Uses) else source.id_type
    if is_path(colors):
        colors = _read_colors(colors, ids, engine)
    kinds = {
        "conflicts": isinstance(source, Uses),
        "distance-2": distance == 2,
        "edges": _colors_edges(colors, ids),
    }
    kind, *others = [name for name, applies in kinds.items() if applies] or ["vertices"]
    if others:
        raise OptionError(
            "A table of items, distance=2 and a coloring of edges exclude each other."
        )

    rules = {"precolored": precolored, "forbidden": forbidden}
    values = {"the coloring": colors} | {k: v for k, v in rules.items() if v is not None}
    keys = ("src", "dst") if kind == "edges" else ("id",)
    spark, rows, declared, tables = _placed(source, values, keys, "color", engine)
    barred = None if forbidden is None else tables.pop()
    found = faults.of_coloring(kind, rows, declared, tables, barred)
    return Verification(faults.count(found), found, spark)


def verify_partition(
    graph: GraphLike,
    layers: LayersLike,
    beta: int | None = None,
    *,
    src: str = "src",
    dst: str = "dst",
    vertices: VerticesLike | None = None,
    split: str | bool | None = None,
    engine: EngineName | None = None,
) -> PartitionCheck:
    """Check that `layers`, a result, a dict or a DataFrame (id, layer), is a β-partition."""
    if beta is not None:
        beta = Options(beta=beta or None).beta or 0
    elif isinstance(layers, PartitionResult):
        beta = layers.beta
    else:
        raise OptionError("Give beta, to check a table of layers against it.")
    source = graph_with(graph, vertices, engine, src=src, dst=dst, split=split)
    values = {"the layers": _read_once(layers)}
    spark, rows, declared, tables = _placed(source, values, ("id",), "layer", engine)
    found = faults.of_partition(rows, declared, tables[0], beta)
    return PartitionCheck(faults.count(found), found, spark)


def _graph_or_uses(
    graph: Any,
    colors: Any,
    item: Any,
    resource: Any,
    split: str | bool | None,
    engine: EngineName | None,
    vertices: Any,
    **ends: str,
) -> Graph | Uses:
    if item is None and resource is None and not _is_table_of_uses(graph, colors):
        with suppress(NotSquareError):
            return graph_with(graph, vertices, engine, split=split, **ends)
    names = "item" if item is None else item, "resource" if resource is None else resource
    return uses_of(graph, *names, split, engine)


def _read_colors(path: Any, ids: IdType, engine: EngineName | None) -> Frame:
    """A file colors vertices, or else edges. If it does neither, the first error says why."""
    try:
        return table_of(path, ["id", "color"], ids, engine)
    except InputError:
        with suppress(InputError):
            return table_of(path, ["src", "dst", "color"], ids, engine)
        raise


def _read_once(values: Any) -> Any:
    """Bring a data frame of any library to a form whose columns can be looked at."""
    return values if (table := frames.as_table(values)) is None else table


def _colors_rows(colors: Any) -> bool:
    if not isinstance(colors, ColoringResult):
        return False
    read, details = colors.report.input, colors.report.details
    return details.get("method") == "rows" or bool(read and read["columns"] == ["row", "column"])


def _is_table_of_uses(graph: Any, colors: Any) -> bool:
    if objects.is_matrix(graph) and len(set(graph.shape)) > 1:
        return True
    is_of_items = isinstance(colors, ColoringResult) and colors.report.has_items
    return isinstance(graph, Uses) or (is_of_items and not isinstance(graph, Graph))


def _colors_edges(colors: Any, ids: IdType) -> bool:
    if isinstance(colors, Mapping):
        key = next(iter(colors), None)
        if not (isinstance(key, tuple) and len(key) == 2):
            return False
        if ids.labels is not None:
            return key not in ids.labels and all(end in ids.labels for end in key)
        return not pa.types.is_nested(ids.arrow) or ids.from_python([key]) is None
    if isinstance(colors, ColoringResult):
        colors = colors._kept()
    if isinstance(colors, Frame | pa.Table):
        columns = colors.schema.names
    else:
        table = colors if hasattr(type(colors), "columns") else getattr(colors, "colors", None)
        columns = getattr(table, "columns", ())
    return "src" in columns and "id" not in columns


def _placed(
    source: Graph | Uses,
    values: dict[str, Any],
    keys: tuple[str, ...],
    value: str,
    engine: EngineName | None,
) -> tuple[SparkSession | None, Frame, Frame | None, list[Frame]]:
    """Return the session, and on the engine that checks them the rows, vertices and values."""
    if isinstance(source, Uses):
        ids, rows, declared, spark = source.items, source.frame, None, source.spark
    else:
        ids, spark = source.id_type, source.spark
        rows, declared = source.edge_frame, source.declared_frame
    tables = {}
    for what, given in values.items():
        table = table_of(given, [*keys, value], ids, engine)
        tables[what] = value_table(table, keys, value, what, ids, several=what == "forbidden")
    types = {
        f"{what}'s {key}": table.id_type(position)
        for what, table in tables.items()
        for position, key in enumerate(keys)
    }
    ids = common_id_type({"the graph's id": ids} | types)
    frames = [rows, *tables.values(), *([] if declared is None else [declared])]
    spark = session_of(*frames) or spark
    is_collated = ids.collated or (isinstance(source, Uses) and source.resources.collated)
    account, has_text = source.account, any(map(pa.types.is_string, rows.schema.types))
    if account and not (account.is_reviewed or is_collated) and rows.spark and has_text:
        account.reviewed(as_frame(rows.to_spark().limit(_REVIEWED_ROWS)).to_arrow())
    is_here = stays_local(Options(engine=engine or "auto").engine, *frames) and not is_collated
    numbers = common_id_type({what: table.id_type(len(keys)) for what, table in tables.items()})

    def place(frame: Frame) -> Frame:
        frame = as_frame(frame.to_arrow() if is_here else frame.to_spark(spark))
        return frame.cast(dict.fromkeys(("id", "item", "src", "dst"), ids) | {value: numbers})

    faults.refuse_nulls(rows := place(rows))
    return spark, rows, declared and place(declared), [*map(place, tables.values())]
