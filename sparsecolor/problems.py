"""Each kind of problem as the rows (src, dst, role) that the first round reads, and back.

Every caller's DataFrame appears in those rows once, so one that is not deterministic is safe. They
hold the caller's ids, which the readers turn into the rounds' own, on Spark or in this process.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.arrays.ids import inverse
from sparsecolor.arrays.spelling import is_plain, precedes, row_ranks, spell, unspell
from sparsecolor.coloring.conflicts import ITEM_TAG, RESOURCE_TAG
from sparsecolor.errors import InputError, warn
from sparsecolor.io import Graph
from sparsecolor.io.provenance import Account
from sparsecolor.io.tables import Uses, value_table
from sparsecolor.report import InputFacts
from sparsecolor.rounds.blocks.ingest import BAD_COLOR, EDGE, FORBIDDEN, VERTEX, InputStats
from sparsecolor.tables import Frame, session_of, typed, union
from sparsecolor.tables.collation import one_spelling
from sparsecolor.tables.frame import Recoder
from sparsecolor.tables.ids import IdType, cast_array, common_id_type

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


_COLUMNS = ["src", "dst", "role"]
_MAX_COLOR = 2**31 - 1


@dataclass(frozen=True)
class Problem:
    """What to color, and how the rounds' ids relate to the caller's.

    Attributes:
        rows: With ids of `row_types`. A row that is about one id has it twice or, in a table of
            conflicts, beside a null.
        key_type: The type of the result's ids.
        spark: The session that the input came with.
        has_roles: Whether a row may be anything but an edge.
    """

    kind: str
    rows: Frame
    row_types: tuple[IdType, IdType]
    key_type: IdType
    spark: SparkSession | None = None
    is_adjacency: bool = False
    has_roles: bool = True
    account: Account | None = None

    @property
    def has_items(self) -> bool:
        """Tell whether the rows join items to resources, and not vertices to each other."""
        return self.kind != "vertices"

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that name a colored thing."""
        return ("src", "dst") if self.kind == "edges" else ("id",)

    @property
    def stored_type(self) -> pa.DataType:
        """The type of the rounds' ids."""
        is_integer = pa.types.is_integer(self.row_types[0].arrow)
        return pa.int64() if is_integer and not self.has_items else pa.string()

    @property
    def encoder(self) -> Recoder:
        """From `input_rows` to the rounds' rows."""
        return _ENCODERS[self.kind]

    def input_rows(self) -> Frame:
        """Return `rows`, in which ids are equal only if they have the same bytes."""
        collated = [end for end, t in zip(_COLUMNS, self.row_types, strict=False) if t.collated]
        if not collated:
            # Spark hands rows to Python a cell at a time, so even a constant column costs time.
            return self.rows if self.has_roles else self.rows.select(src="src", dst="dst")
        return one_spelling(self.rows, collated, shared=self.kind != "conflicts")

    def reviewed_input(self, head: pa.Table | None) -> InputFacts | None:
        """Say what was read. The ids of a Spark DataFrame get their review here, by its `head`."""
        if self.account is None:
            return None
        if head is not None:
            head = head.filter(pc.equal(head["role"], EDGE)).select(["src", "dst"])
        return self.account.reviewed(head).facts()

    def with_colors(self, colors: Any, what: str, *, declares: bool = False) -> Problem:
        """Add the colors that a table gives. If it `declares` its ids, they join the result."""
        table = value_table(colors, self.keys, "color", what, self.key_type)
        return self._with_roles(table.bounded("color", _MAX_COLOR, BAD_COLOR), what, declares)

    def with_forbidden(self, pairs: Any) -> Problem:
        """Add the colors that a table forbids. Their roles need 64 bits."""
        wide = IdType(pa.int64())
        table = value_table(pairs, self.keys, "color", "forbidden", self.key_type, several=True)
        table = table.bounded("color", _MAX_COLOR, BAD_COLOR).cast({"color": wide})
        widened = replace(self, rows=self.rows.cast({"role": wide}))
        return widened._with_roles(table.map(_as_forbidden, table.schema), "forbidden", False)

    def _with_roles(self, table: Frame, what: str, declares: bool) -> Problem:
        """Add rows of keys whose role is in the column `color`. Ids widen to hold the new ones."""
        types = {f"{what}'s {key}": table.id_type(i) for i, key in enumerate(self.keys)}
        widest = common_id_type({"the graph's id": self.key_type} | types)
        spark = self.spark or session_of(table)
        is_table = self.kind == "conflicts"
        row_types = widest, self.row_types[1] if is_table else widest
        given = table.select(
            src=self.keys[0], dst=None if is_table else self.keys[-1], role="color"
        )
        casts = dict(zip(_COLUMNS, row_types, strict=False))
        rows = union([typed(part, casts, spark) for part in (self.rows, given)])
        stays_narrow = not declares and pa.types.is_integer(widest.arrow)
        key_type = self.key_type if stays_narrow else widest
        return replace(
            self, rows=rows, row_types=row_types, key_type=key_type, spark=spark, has_roles=True
        )

    def decoder(self, value: str) -> tuple[Recoder, pa.Schema]:
        """From the rounds' (id, value) to the caller's keys and a column named `value`."""
        keys = [(key, self.key_type.arrow) for key in self.keys]
        schema = pa.schema([*keys, (value, pa.int32())])
        return partial(_decode, self.kind, schema), schema

    def restore(self, ids: list[Any]) -> list[Any]:
        """Turn some of the rounds' ids into the caller's, sorted."""
        stored = pa.array(ids, self.stored_type)
        keys = _keys(self.kind, stored, self.key_type.arrow)
        order = np.argsort(row_ranks(keys))
        values = [self.key_type.to_python(key.take(order)) for key in keys]
        return values[0] if len(values) == 1 else list(zip(*values, strict=True))

    def restored(self, frame: Frame, columns: Sequence[str]) -> Frame:
        """Turn the rounds' ids of vertices into the caller's, in some columns of any frame."""
        kind = self.key_type.arrow
        if columns and not is_plain(kind):
            schema = pa.schema(f.with_type(kind) if f.name in columns else f for f in frame.schema)
            frame = frame.map(partial(_unspelled, columns, kind), schema)
        return frame.cast(dict.fromkeys(columns, self.key_type))

    def warn_of_merged_rows(self, stats: InputStats, edges: int | None) -> None:
        """Say so if a coloring of edges would clash when it is joined back to the caller's rows."""
        if self.kind != "edges" or self.is_adjacency:
            return
        merged = (stats.edge_rows - stats.self_loops) // 2 - (edges or 0)
        facts = []
        if merged:
            facts.append(f"{merged:,} rows were merged into an edge that they repeat")
        if stats.self_loops:
            facts.append(f"{stats.self_loops:,} with equal ends got no color")
        if facts:
            warn(
                f"{', and '.join(facts)}. To give each row a color of its own, give the rows ids "
                "and use color_conflicts(table, 'id', ['src', 'dst']), or the command "
                "color-conflicts --item id --resource src --resource dst."
            )


def vertex_problem(graph: Graph) -> Problem:
    """Adjacent vertices differ."""
    return _graph_problem("vertices", graph, graph.declared_frame)


def distance_two_problem(graph: Graph) -> Problem:
    """A vertex is an item, and uses its own neighborhood and those of its neighbors."""
    return _graph_problem("distance-2", graph, graph.declared_frame)


def edge_problem(graph: Graph) -> Problem:
    """An edge is an item, and uses its two ends. Its id is `length of one end:both ends`."""
    return _graph_problem("edges", graph, None)


def conflict_problem(uses: Uses) -> Problem:
    """Items differ if they share a resource."""
    rows = uses.frame.select(src="item", dst="resource", role=EDGE)
    spark = session_of(rows) or uses.spark
    types = uses.items, uses.resources
    return Problem("conflicts", rows, types, uses.items, spark, account=uses.account)


def refuse_dangling_edges(graph: Graph) -> None:
    """Fail if a GraphFrame's edges mention vertices that it does not list."""
    if graph.attributes is None or graph.declared is None:
        return
    missing = graph.vertices.join(graph.declared, "id", "left_anti").dropna()
    if examples := ", ".join(repr(row.id) for row in missing.orderBy("id").take(5)):
        raise InputError(
            f"The GraphFrame's edges refer to {missing.count():,} ids that are not in its "
            f"vertices, such as {examples}. Add them, or pass its edges alone."
        )


def _graph_problem(kind: str, graph: Graph, declared: Frame | None) -> Problem:
    ids = graph.id_type
    parts = [graph.edge_frame.select(src="src", dst="dst", role=EDGE)]
    if declared is not None:
        parts.append(declared.select(src="id", dst="id", role=VERTEX))
    problem = Problem(kind, union(parts), (ids, ids), ids, graph.spark, graph.is_adjacency)
    return replace(problem, has_roles=len(parts) > 1, account=graph.account)


def _as_forbidden(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        colors = batch["color"].to_numpy()
        roles = pa.array(np.where(colors == BAD_COLOR, colors, FORBIDDEN - colors))
        yield pa.record_batch([*batch.columns[:-1], roles], batch.schema.names)


def _batch(*parts: tuple[pa.Array, pa.Array, pa.Array]) -> pa.RecordBatch:
    return pa.record_batch([pa.concat_arrays(c) for c in zip(*parts, strict=True)], _COLUMNS)


def _joined(*parts: Any) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _encode_vertices(rows: pa.RecordBatch) -> pa.RecordBatch:
    src, dst, role = rows.columns
    return rows if is_plain(src.type) else _batch((spell(src), spell(dst), role))


def _encode_conflicts(rows: pa.RecordBatch) -> pa.RecordBatch:
    src, dst, role = rows.columns
    item, resource = _joined(ITEM_TAG, spell(src)), _joined(RESOURCE_TAG, spell(dst))
    if dst.null_count:
        is_idle = pc.and_(pc.and_(dst.is_null(), src.is_valid()), pc.equal(role, EDGE))
        role = pc.if_else(is_idle, pa.scalar(VERTEX, role.type), role)
        resource = pc.coalesce(resource, item)
    return pa.record_batch([item, resource, role], _COLUMNS)


def _encode_distance_two(rows: pa.RecordBatch) -> pa.RecordBatch:
    """A loop or a null stays one row, so that it is counted as one."""
    src, dst, role = spell(rows["src"]), spell(rows["dst"]), rows["role"]
    proper = pc.not_equal(src, dst).fill_null(False)
    ends, roles = (src.filter(proper), dst.filter(proper)), role.filter(proper)
    rest = pc.invert(proper)
    items = [_joined(ITEM_TAG, end) for end in ends]
    resources = [_joined(RESOURCE_TAG, end) for end in ends]
    alone = *(_joined(ITEM_TAG, end.filter(rest)) for end in (src, dst)), role.filter(rest)
    return _batch(*((item, resource, roles) for item in items for resource in resources), alone)


def _encode_edges(rows: pa.RecordBatch) -> pa.RecordBatch:
    src, dst, role = spell(rows["src"]), spell(rows["dst"]), rows["role"]
    proper = pc.not_equal(src, dst).fill_null(False)
    improper = pc.invert(proper)
    # A color that is given for a loop is refused like a null id.
    lone = pc.if_else(pc.equal(role, EDGE), src, pa.scalar(None, pa.string()))
    rest = [_joined(RESOURCE_TAG, end.filter(improper)) for end in (lone, dst)]
    loops = rest[0], rest[1], role.filter(improper)

    is_ordered = precedes(rows["src"].filter(proper), rows["dst"].filter(proper))
    src, dst, role = src.filter(proper), dst.filter(proper), role.filter(proper)
    low, high = pc.if_else(is_ordered, src, dst), pc.if_else(is_ordered, dst, src)
    edge = _joined(ITEM_TAG, pc.utf8_length(low).cast(pa.string()), ":", low, high)
    used, given = pc.equal(role, EDGE), pc.not_equal(role, EDGE)
    uses = [
        (edge.filter(used), _joined(RESOURCE_TAG, end.filter(used)), role.filter(used))
        for end in (src, dst)
    ]
    return _batch(*uses, (edge.filter(given), edge.filter(given), role.filter(given)), loops)


_ENCODERS: dict[str, Recoder] = {
    "vertices": _encode_vertices,
    "conflicts": _encode_conflicts,
    "distance-2": _encode_distance_two,
    "edges": _encode_edges,
}


def _decode(kind: str, schema: pa.Schema, rows: pa.RecordBatch) -> pa.RecordBatch:
    """Resources have negative values, and are left out."""
    if kind != "vertices":
        rows = rows.filter(pc.greater_equal(rows["value"], 0))
    return pa.record_batch([*_keys(kind, rows["id"], schema[0].type), rows["value"]], schema=schema)


def _keys(kind: str, ids: pa.Array, key_type: pa.DataType) -> list[pa.Array]:
    if kind == "vertices":
        return [cast_array(ids, key_type) if is_plain(key_type) else unspell(ids, key_type)]
    text = pc.utf8_slice_codeunits(ids, 1, 2**31 - 1)
    if kind != "edges":
        return [unspell(text, key_type)]
    parts = pc.split_pattern(text, ":", max_splits=1)
    lengths, both = pc.list_element(parts, 0).cast(pa.int64()).to_numpy(), pc.list_element(parts, 1)
    # Arrow slices at one position a call, so the ends go in groups of one length.
    order = np.argsort(lengths, kind="stable")
    sizes, starts = np.unique(lengths[order], return_index=True)
    lows, highs = [both[:0]], [both[:0]]
    for size, rows in zip(sizes.tolist(), np.split(order, starts[1:]), strict=False):
        lows.append(pc.utf8_slice_codeunits(both.take(rows), 0, size))
        highs.append(pc.utf8_slice_codeunits(both.take(rows), size, 2**31 - 1))
    return [
        unspell(pa.concat_arrays(ends).take(inverse(order)), key_type) for ends in (lows, highs)
    ]


def _unspelled(columns: Sequence[str], kind: pa.DataType, batches: Any) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        names = batch.schema.names
        arrays = [unspell(batch[name], kind) if name in columns else batch[name] for name in names]
        yield pa.record_batch(arrays, names)
