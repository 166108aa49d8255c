"""Files that go with a graph: more vertices, or their colors or layers."""

import os
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sparsecolor.arrays.spelling import is_plain
from sparsecolor.errors import InputError
from sparsecolor.io.graph import Graph, as_graph
from sparsecolor.io.reading import Loader, graph_of
from sparsecolor.tables import Frame
from sparsecolor.tables.ids import IdType


def read_beside(loader: Loader, path: Any, columns: Sequence[str], ids: IdType) -> Frame:
    """Read a table whose `columns` are ids like the graph's and then, if several, a number."""
    table = loader.columns(path, columns, string_ids=not pa.types.is_integer(ids.arrow))
    if is_plain(ids.arrow):
        return table
    # Text does not say that it holds dates or decimals.
    keys = enumerate(columns[:-1] or columns)
    return table.cast({key: ids for i, key in keys if is_plain(table.id_type(i).arrow)})


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def table_of(source: Any, columns: Sequence[str], ids: IdType, engine: str | None) -> Any:
    """Read such a table if `source` is a path, and otherwise return `source`."""
    if not is_path(source):
        return source
    if ids.labels is not None and not ids.labels.of_table:
        raise InputError(f"The graph's ids are Python objects, so {source} cannot name them.")
    return read_beside(Loader.for_engine(engine), source, columns, ids)


def graph_with(source: Any, vertices: Any, engine: str | None, **options: Any) -> Graph:
    """`graph_of`, whose `vertices` may be a path."""
    if not is_path(vertices):
        return graph_of(source, vertices=vertices, engine=engine, **options)
    graph = graph_of(source, engine=engine, **options)
    return as_graph(graph, vertices=table_of(vertices, ["id"], graph.id_type, engine))
