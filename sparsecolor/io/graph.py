"""The graph that every entry point works on, and the Python objects that convert to one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import InputError
from sparsecolor.io import frames, objects
from sparsecolor.io.column_names import spells
from sparsecolor.io.provenance import Account, warn_of_idle
from sparsecolor.io.tables import (
    describe,
    element_type,
    id_table,
    select_ids,
    split_lists,
    warn_of_array_ids,
    with_labels,
)
from sparsecolor.tables import Frame, as_frame, session_of, typed, union
from sparsecolor.tables.frame import Batches
from sparsecolor.tables.ids import IdType, Labels, common_id_type

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

# As in the `:START_ID(Person)` of Neo4j's import files.
_ID_SPACE = re.compile(r"(?i):(?:start_|end_)?id(?:\((.+)\))?$")


class Graph:
    """An undirected graph whose ids all have one type.

    A graph from a small file or a Python object stays in this process, as Arrow tables, until one
    of its DataFrames is asked for.

    Attributes:
        attributes: The vertices of the GraphFrame that the graph came from, with all columns.
        edge_attributes: Its edges, likewise.
        edge_frame, declared_frame: `edges` and `declared` where they are, on Spark or in Arrow.
        is_adjacency: Whether the input lists neighbors, and so may have each edge twice.
        account: What was read.
    """

    def __init__(
        self,
        edges: Frame | DataFrame | pa.Table,
        declared: Frame | DataFrame | pa.Table | None = None,
        attributes: DataFrame | None = None,
        edge_attributes: DataFrame | None = None,
        *,
        labels: Labels | None = None,
        spark: SparkSession | None = None,
        is_adjacency: bool = False,
        account: Account | None = None,
    ) -> None:
        self.edge_frame = as_frame(edges)
        self.declared_frame = None if declared is None else as_frame(declared)
        self.attributes, self.edge_attributes = attributes, edge_attributes
        self.spark = session_of(self.edge_frame, self.declared_frame) or spark
        self.is_adjacency = is_adjacency
        self.account = account or Account("a graph", is_reviewed=True)
        self._labels = labels

    @cached_property
    def edges(self) -> DataFrame:
        """DataFrame (src, dst), as given: duplicates and self-loops are still there."""
        return self.edge_frame.to_spark(self.spark)

    @cached_property
    def declared(self) -> DataFrame | None:
        """DataFrame (id) of the vertices that the input lists, if it lists any."""
        return None if self.declared_frame is None else self.declared_frame.to_spark(self.spark)

    @cached_property
    def vertices(self) -> DataFrame:
        """DataFrame (id) of the declared vertices and the ends of the edges, each once."""
        ends = self.edges.selectExpr("explode(array(src, dst)) AS id")
        return (ends if self.declared is None else ends.union(self.declared)).distinct()

    @property
    def edge_rows(self) -> Any:
        """The edges as they are held: a DataFrame or an Arrow table."""
        return self.edge_frame.native

    @property
    def declared_rows(self) -> Any:
        """The declared vertices likewise, or None."""
        return self.declared_frame and self.declared_frame.native

    @property
    def id_type(self) -> IdType:
        return replace(self.edge_frame.id_type(0), labels=self._labels)

    def with_type(self, kind: IdType, more: Frame | None = None) -> Graph:
        """This graph with ids of a wider type, and `more` declared vertices."""
        lists = [rows for rows in (self.declared_frame, more) if rows is not None]
        spark = session_of(*lists) or self.spark
        types = dict.fromkeys(("src", "dst", "id"), kind)
        graph = copy(self)
        for name in "edges", "declared", "vertices":
            vars(graph).pop(name, None)
        graph.spark, graph.edge_frame = spark, typed(self.edge_frame, types, spark)
        if lists:
            graph.declared_frame = union([typed(rows, types, spark) for rows in lists])
        return graph


def as_graph(
    source: Any,
    *,
    src: str = "src",
    dst: str = "dst",
    vertices: Any = None,
    spark: SparkSession | None = None,
    split: str | bool | None = None,
) -> Graph:
    """Check the columns and id types of `source`, and convert it.

    A Spark job runs only to sample a DataFrame whose names leave its ends in doubt.

    Args:
        source: A `Graph`, a data frame of edges, a GraphFrame, a NetworkX, igraph or rustworkx
            graph, a square SciPy sparse matrix, pairs, an array of shape (m, 2), or a dict of
            each vertex's neighbors.
        src, dst: The columns of a DataFrame that hold the ends of an edge.
        vertices: More vertices, as a list or as a DataFrame with a column `id`.
        spark: The session for objects that live on the driver. By default, the active one.
        split: The character between several ids in one cell, or False if a cell is one id.
    """
    graph = _convert(source, src, dst, split)
    one, other = graph.account.columns or (src, dst)
    second = f"the other {other!r}" if one == other else repr(other)
    types = {repr(one): graph.id_type, second: graph.edge_frame.id_type(1)}
    if graph.declared_frame is not None:
        types["the vertices' 'id'"] = graph.declared_frame.id_type(0)
    if vertices is not None:
        if (table := frames.as_table(vertices)) is not None:
            vertices = table
        elif isinstance(vertices, Iterable) and not isinstance(vertices, str | bytes):
            vertices = frames.MixedTable(["id"], [list(vertices)])
        vertices = id_table(vertices, {"id": "id"}, "the vertices", like={"id": graph.id_type})
        types["the added 'id'"] = vertices.id_type(0)
    try:
        kind = common_id_type(types)
    except InputError as error:
        if vertices is not None or not spells(one, "id"):
            raise
        raise InputError(
            f"{error} But if this table lists the vertices, pass it as vertices, beside a table of "
            "edges."
        ) from None
    graph = graph.with_type(kind, vertices)
    graph.spark = graph.spark or spark
    graph.account = graph.account.reviewed(graph.edge_frame.at_hand)
    return graph


def from_ends(
    edges: Frame, account: Account, declared: Frame | None = None, labels: Labels | None = None
) -> Graph:
    """The graph in two columns, with their lists split and the id spaces of their names apart."""
    edges = split_lists(edges.renamed("src", "dst"), ["src", "dst"], account)
    kinds = [edges.id_type(0).arrow, edges.id_type(1).arrow]
    if account.split and any(map(pa.types.is_list, kinds)):
        kind = common_id_type({end: element_type(edges, i) for i, end in enumerate(edges.names)})
        edges = edges.stacked(kind).select(dst="dst", src="src").stacked(kind)
        # The other end of an empty list is a vertex all the same.
        lone = [edges.where_null(a).select(id=b) for a, b in permutations(("src", "dst"))]
        declared = union([*lone, *filter(None, [declared])]).where_null("id", False)
        edges = edges.where_null("src", False).where_null("dst", False).select(src="src", dst="dst")
    elif all(map(pa.types.is_list, kinds)) and account.split is None:
        warn_of_array_ids(account.columns[0])
    spaces = [found[1] or "" for name in account.columns if (found := _ID_SPACE.search(name))]
    if len(set(spaces)) == 2:
        schema = pa.schema([("src", pa.string()), ("dst", pa.string())])
        edges = edges.map(partial(_prefixed, spaces), schema)
        declared, account = None, replace(account, first_row=())
    return Graph(edges, declared, labels=labels, is_adjacency=declared is not None, account=account)


def _prefixed(spaces: Sequence[str], batches: Batches) -> Batches:
    for batch in batches:
        ends = zip(spaces, batch.columns, strict=True)
        ids = [
            pc.binary_join_element_wise(space, end.cast(pa.string()), ":") for space, end in ends
        ]
        yield pa.record_batch(ids, ["src", "dst"])


def _convert(source: Any, src: str, dst: str, split: str | bool | None) -> Graph:
    ends, account = {"src": src, "dst": dst}, Account(describe(source), is_reviewed=True)
    if (table := frames.as_table(source)) is not None:
        entered = Labels(of_table=True)
        edges, account = select_ids(table, ends, "the edges", labels=[entered])
        account = with_labels(replace(account, source=describe(source), split=split), entered)
        return from_ends(edges, account, labels=entered if entered.objects else None)
    parts = (getattr(source, name, None) for name in ("edges", "vertices"))
    if not isinstance(source, Graph) and all(map(frames.is_spark, parts)):
        warn_of_idle(["split"] if split else [], "a GraphFrame")
        declared = id_table(source.vertices, {"id": "id"}, "the vertices")
        edges, found = select_ids(source.edges, ends, "the edges")
        account = replace(found, source=account.source, split=False)
        return Graph(edges, declared, source.vertices, source.edges, account=account)

    if isinstance(source, Graph):
        graph = source
    elif objects.is_matrix(source):
        rows, columns = objects.stored_entries(source)
        if source.shape[0] != source.shape[1]:
            raise InputError(
                f"An adjacency matrix must be square, but its shape is {source.shape}. To color "
                "its columns, so that those which share a row differ, use color_conflicts."
            )
        entries, listed = {"src": rows, "dst": columns}, {"id": np.arange(source.shape[0])}
        graph = Graph(pa.table(entries), pa.table(listed), is_adjacency=True, account=account)
    elif arrays := objects.graph_arrays(source):
        nodes, in_turn, labels = arrays
        graph = Graph(_edges(in_turn), pa.table({"id": nodes}), labels=labels, account=account)
        graph.is_adjacency = isinstance(source, Mapping)
    elif isinstance(source, Iterable) and not isinstance(source, str | bytes):
        in_turn, labels = objects.pair_ends(source)
        if labels is None:
            account = replace(account, is_reviewed=False, split=split)
            graph, split = from_ends(_edges(in_turn), account), None
        else:
            graph = Graph(_edges(in_turn), labels=labels, account=account)
    else:
        raise InputError(
            f"A graph must be {frames.TABLES}, a GraphFrame, a NetworkX, igraph or rustworkx "
            "graph, a SciPy sparse matrix, a list of pairs, a dict of neighbors or a path, not "
            f"{type(source).__name__}."
        )
    idle = [name for name, given in ends.items() if given not in (name, *graph.account.columns)]
    if split and split != graph.account.split:
        idle.append("split")
    warn_of_idle(idle, f"this {describe(source)}")
    return graph


def _edges(in_turn: pa.Array) -> Frame:
    first = np.arange(len(in_turn)) % 2 == 0
    edges = pa.table({"src": pc.filter(in_turn, first), "dst": pc.filter(in_turn, ~first)})
    return id_table(edges, {"src": "src", "dst": "dst"}, "the edges")
