"""The graph that every entry point works on, and the Python objects that convert to one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import InputError
from sparsecolor.io import objects
from sparsecolor.io.tables import id_table
from sparsecolor.tables import Frame, as_frame, session_of, typed, union
from sparsecolor.tables.ids import IdType, Labels, common_id_type

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Graph:
    """An undirected graph whose ids all have one type.

    A graph from a small file or a Python object stays in this process, as Arrow tables, until one
    of its DataFrames is asked for.

    Attributes:
        attributes: The vertices of the GraphFrame that the graph came from, with all columns.
        edge_attributes: Its edges, likewise.
        edge_frame, declared_frame: `edges` and `declared` where they are, on Spark or in Arrow.
        is_adjacency: Whether the input lists neighbors, and so may have each edge twice.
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
    ) -> None:
        self.edge_frame = as_frame(edges)
        self.declared_frame = None if declared is None else as_frame(declared)
        self.attributes, self.edge_attributes = attributes, edge_attributes
        self.spark = session_of(self.edge_frame, self.declared_frame) or spark
        self.is_adjacency = is_adjacency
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
        graph.declared_frame = (
            union([typed(rows, types, spark) for rows in lists]) if lists else None
        )
        return graph


def as_graph(
    source: Any,
    *,
    src: str = "src",
    dst: str = "dst",
    vertices: Any = None,
    spark: SparkSession | None = None,
) -> Graph:
    """Check the columns and id types of `source`, and convert it. No Spark job runs.

    Args:
        source: A `Graph`, a Spark or pandas DataFrame of edges, a GraphFrame, a NetworkX graph,
            a square SciPy sparse matrix, pairs, or an array of shape (m, 2).
        src, dst: The columns of a DataFrame that hold the ends of an edge.
        vertices: More vertices, as a list or as a DataFrame with a column `id`.
        spark: The session for objects that live on the driver. By default, the active one.
    """
    graph = _convert(source, src, dst)
    types = {repr(src): graph.id_type, repr(dst): graph.edge_frame.id_type(1)}
    if graph.declared_frame is not None:
        types["the vertices' 'id'"] = graph.declared_frame.id_type(0)
    if vertices is not None:
        if isinstance(vertices, list | tuple | set | range):
            known = graph.id_type.from_python(vertices)
            ids = objects.id_array(list(vertices), "the vertices") if known is None else known
            vertices = pa.table({"id": ids})
        vertices = id_table(vertices, {"id": "id"}, "the vertices", like={"id": graph.id_type})
        types["the added 'id'"] = vertices.id_type(0)
    graph = graph.with_type(common_id_type(types), vertices)
    graph.spark = graph.spark or spark
    return graph


def _convert(source: Any, src: str, dst: str) -> Graph:
    ends = {"src": src, "dst": dst}
    if isinstance(source, Graph):
        return source
    if objects.is_spark(source) or objects.is_pandas(source) or isinstance(source, pa.Table):
        return Graph(id_table(source, ends, "the edges"))
    if objects.is_matrix(source):
        rows, columns = objects.stored_entries(source)
        if source.shape[0] != source.shape[1]:
            raise InputError(
                f"An adjacency matrix must be square, but its shape is {source.shape}. To color "
                "its columns, so that those which share a row differ, use color_conflicts."
            )
        declared = pa.table({"id": np.arange(source.shape[0])})
        return Graph(pa.table({"src": rows, "dst": columns}), declared, is_adjacency=True)
    if objects.comes_from(source, "networkx") and hasattr(source, "is_multigraph"):
        nodes, in_turn, labels = objects.networkx_arrays(source)
        return Graph(_edges(in_turn), pa.table({"id": nodes}), labels=labels)
    if all(objects.is_spark(getattr(source, name, None)) for name in ("edges", "vertices")):
        declared = id_table(source.vertices, {"id": "id"}, "the vertices")
        edges = id_table(source.edges, ends, "the edges")
        return Graph(edges, declared, source.vertices, source.edges)
    # A NetworkX edge view is a mapping too, from pairs.
    is_mapping = isinstance(source, Mapping) and not objects.comes_from(source, "networkx")
    if isinstance(source, Iterable) and not isinstance(source, str | bytes) and not is_mapping:
        in_turn, labels = objects.pair_ends(source)
        return Graph(_edges(in_turn), labels=labels)
    raise InputError(
        "A graph must be a Spark or pandas DataFrame of edges, a GraphFrame, a NetworkX graph, a "
        f"SciPy sparse matrix, a list of pairs or a path, not {type(source).__name__}."
    )


def _edges(in_turn: pa.Array) -> Frame:
    first = np.arange(len(in_turn)) % 2 == 0
    edges = pa.table({"src": pc.filter(in_turn, first), "dst": pc.filter(in_turn, ~first)})
    return id_table(edges, {"src": "src", "dst": "dst"}, "the edges")
