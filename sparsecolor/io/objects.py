"""Python objects, graphs and matrices as Arrow arrays of ids. No library is imported."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa

from sparsecolor.errors import InputError, warn
from sparsecolor.io import column_names
from sparsecolor.io.frames import arrow_values, comes_from
from sparsecolor.tables.given import objects_of, typed_array
from sparsecolor.tables.ids import Labels
from sparsecolor.tables.values import types_within

# Arrow gives these back as they were.
_NATIVE = (int, str, bytes, date, Decimal)


def is_matrix(source: Any) -> bool:
    return comes_from(source, "scipy.sparse")


def id_array(values: Any, what: str) -> pa.Array:
    """A pandas column, an array or a list as ids, which may be null."""
    array = arrow_values(values, what)
    if len(array) == array.null_count and not pa.types.is_integer(array.type):
        return pa.nulls(len(array)) if pa.types.is_floating(array.type) else array
    if array.type in (pa.float32(), pa.float64()):
        # pandas makes floats of integers on the way through a merge. They are still the same
        # ids as long as the type tells neighboring integers apart.
        numbers = array.drop_null().to_numpy()
        if np.all(numbers == np.floor(numbers)):
            if not np.all(np.spacing(np.abs(numbers)) <= 1):
                raise InputError(
                    f"The ids in {what} have type {array.type}, and are so large that they have "
                    "lost digits. Read them again, as integers or strings."
                )
            return array.cast(pa.int64())
    return array


def id_columns(columns: Sequence[tuple[str, Any]], labels: Labels | None) -> list[pa.Array]:
    """Columns that share their ids, each after its description.

    Objects of one type that Arrow would not give back go by `labels`. Without those, a UUID
    becomes its text, and others are refused.
    """
    failure, where = None, " and ".join(what for what, _ in columns)
    try:
        arrays = [id_array(values, what) for what, values in columns]
        # A UUID has become bytes.
        if not any(pa.binary() in list(types_within(array.type)) for array in arrays):
            return arrays
    except InputError as error:
        failure = error
        if any(typed_array(values) is not None for _, values in columns):
            raise
    cells = [objects_of(values, what) for what, values in columns]
    ids = [id_ for cell in chain(*cells) for id_ in _listed(cell) if id_ is not None]
    if failure is None and not any(map(_has_uuid, ids)):
        return arrays
    kind, *others = set(map(type, ids))
    if others or kind in (float, str) or (labels is None and not issubclass(kind, UUID)):
        kinds = " and ".join(sorted(each.__name__ for each in (kind, *others)))
        raise failure or InputError(
            f"The ids in {where} are {kinds}. Give them one type, such as strings."
        )
    try:
        return [_labeled(column, labels or Labels(of_table=True)) for column in cells]
    except (TypeError, pa.ArrowException) as error:
        raise failure or InputError(f"Cannot compare the ids in {where}.") from error


def _listed(cell: Any) -> Any:
    return cell if isinstance(cell, list | set | np.ndarray) else [cell]


def _has_uuid(id_: Any) -> bool:
    return any(map(_has_uuid, id_)) if isinstance(id_, tuple) else isinstance(id_, UUID)


def _labeled(cells: list[Any], labels: Labels) -> pa.Array:
    def label(cell: Any) -> Any:
        if _listed(cell) is cell:
            return list(map(label, cell))
        return None if cell is None else labels.id_of(cell)

    return pa.array(list(map(label, cells)))


def node_array(nodes: Sequence[Any], what: str) -> tuple[pa.Array, Labels | None]:
    """Hashable objects as ids: in their own type if Arrow has it, and otherwise by label."""
    kinds = {int if issubclass(kind, np.integer) else kind for kind in set(map(type, nodes))}
    kinds = {str if kind is np.str_ else kind for kind in kinds}
    if type(None) in kinds:
        raise null_ids(sum(node is None for node in nodes), what)
    if len(kinds) <= 1 and kinds <= set(_NATIVE):
        with suppress(InputError):
            return id_array(nodes, what), None
    if nans := sum(isinstance(node, float) and node != node for node in nodes):
        raise null_ids(nans, what)
    labels = Labels()
    try:
        return pa.array([labels.id_of(node) for node in nodes], pa.string()), labels
    except TypeError as error:
        raise InputError(f"The ids in {what} must be hashable: {error}.") from None


def null_ids(count: int, what: str) -> InputError:
    return InputError(
        f"Found {count:,} null ids in {what}. Drop those rows. In a graph, a vertex that has no "
        "edge goes in vertices."
    )


def graph_arrays(graph: Any) -> tuple[pa.Array, pa.Array, Labels | None] | None:
    """The vertices of a NetworkX, igraph or rustworkx graph, and its edges' ends in turn.

    A dict of each vertex's neighbors is a graph too. An igraph's vertices go by their names if they
    have any, and rustworkx's by their indices.
    """
    if comes_from(graph, "networkx") and hasattr(graph, "is_multigraph"):
        keys = nodes = list(graph.nodes)
        edges = graph.edges()
    elif comes_from(graph, "rustworkx") and hasattr(graph, "node_indices"):
        keys = nodes = list(graph.node_indices())
        edges = graph.edge_list()
    elif comes_from(graph, "igraph") and hasattr(graph, "get_edgelist"):
        keys, edges = list(range(graph.vcount())), graph.get_edgelist()
        nodes = graph.vs["name"] if "name" in graph.vs.attributes() else keys
    elif isinstance(graph, Mapping) and not comes_from(graph, "networkx.classes.reportviews"):
        edges = _listed_edges(graph)
        keys = nodes = list(dict.fromkeys([*graph, *(neighbor for _, neighbor in edges)]))
    else:
        return None
    ids, labels = node_array(nodes, "the graph's vertices")
    if nodes is not keys and len(ids.unique()) < len(ids):
        raise InputError("Some vertices share a name. Rename them, or delete graph.vs['name'].")
    place = {node: position for position, node in enumerate(keys)}
    ends = np.fromiter((place[end] for edge in edges for end in edge), np.int64)
    return ids, ids.take(ends) if len(ends) else ids[:0], labels


def _listed_edges(neighbors: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    """As in NetworkX, the neighbors may be any collection, or the keys of a dict."""
    edges = []
    for vertex, listed in neighbors.items():
        if isinstance(listed, str | bytes) or not isinstance(listed, Iterable):
            raise InputError(
                f"A dict must list each vertex's neighbors, but {vertex!r} has {listed!r:.120}."
            )
        edges += [(vertex, neighbor) for neighbor in listed]
    if unhashable := [edge for edge in edges if not isinstance(edge[1], Hashable)]:
        raise InputError(f"A neighbor must be an id, unlike that in {unhashable[0]!r:.120}.")
    _question_dict(neighbors, edges)
    return edges


def _question_dict(neighbors: Mapping[Any, Any], edges: list[tuple[Any, Any]]) -> None:
    """Refuse columns, as in `{"src": [1, 2], "dst": [2, 3]}`, and pairs (neighbor, weight)."""
    if not edges or any(neighbor in neighbors for _, neighbor in edges):
        return
    if len(neighbors) > 1 and column_names.recognize(list(map(str, neighbors)), ["src", "dst"]):
        raise InputError(
            "The dict seems to hold columns, and not each vertex's neighbors. If so, pass "
            "pandas.DataFrame(columns), and if not, networkx.Graph(neighbors)."
        )
    if not any(isinstance(v, tuple) for v in neighbors) and isinstance(edges[0][1], tuple):
        raise InputError(
            f"The dict lists {edges[0][1]!r:.120} as a neighbor. If that has a weight, list the "
            "neighbors alone. If it is a vertex, pass networkx.Graph(neighbors)."
        )


def pair_ends(pairs: Any) -> tuple[pa.Array, Labels | None]:
    """The ends in turn of some pairs, or of an array of shape (m, 2)."""
    if isinstance(pairs, np.ndarray):
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise InputError(
                f"An array of edges must have the shape (m, 2), not {pairs.shape}. If its rows are "
                "the two ends, transpose it. If its further columns are weights, pass "
                "edges[:, :2]. If it is an adjacency matrix, pass scipy.sparse.coo_array(matrix). "
                "If a row lists the resources of an item, use color_conflicts."
            )
        if pairs.dtype != object:
            return id_array(np.asarray(pairs).ravel(), "the array"), None
    ends: list[Any] = []
    for pair in pairs:
        if isinstance(pair, str | bytes | dict) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"An edge must be a pair of ids, not {repr(pair)[:120]}.")
        ends.extend(pair)
    return node_array(ends, "the pairs")


def row_entries(array: np.ndarray) -> pa.Table:
    """A table of each row's number and its cells. NaN and masked cells are null."""
    if array.ndim != 2 or not array.shape[1]:
        raise InputError(f"An array of conflicts must have the shape (n, k), not {array.shape}.")
    array = array if np.ma.isMaskedArray(array) else np.asarray(array)
    if array.dtype.kind in "biuf" and array.shape[1] > 2 and np.isin(array, (0, 1)).all():
        raise InputError(
            "The array holds only 0 and 1. If those mark what a row uses, pass "
            "scipy.sparse.coo_array(array) with item='row' and resource='column'."
        )
    columns = [id_array(cells, "the array") for cells in array.T]
    headings = [f"column {i}" for i in range(len(columns))]
    return pa.table([np.arange(len(array)), *columns], ["row", *headings])


def stored_entries(matrix: Any) -> tuple[pa.Array, pa.Array]:
    """The row and the column of each entry that a SciPy sparse matrix stores, even a zero."""
    if len(matrix.shape) != 2:
        raise InputError(f"A matrix must have two dimensions, but its shape is {matrix.shape}.")
    entries = matrix.tocoo()
    if getattr(matrix, "format", "") == "bsr" and (zeros := np.count_nonzero(entries.data == 0)):
        warn(
            f"The matrix stores {zeros:,} zeros, and each counts as an entry. If they only pad its "
            "blocks, as after scipy.sparse.kron, convert it by tocsr() and call eliminate_zeros()."
        )
    return pa.array(entries.row.astype(np.int64)), pa.array(entries.col.astype(np.int64))
