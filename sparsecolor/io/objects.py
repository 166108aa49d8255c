"""Python, pandas, NetworkX and SciPy objects as Arrow arrays of ids. No library is imported."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import InputError, SparseColorWarning
from sparsecolor.tables.ids import Labels

# Arrow gives these back as they were.
_NATIVE = (int, str, bytes, date, Decimal)


def comes_from(source: object, package: str) -> bool:
    """Whether `source` is an instance of a class of `package`, or of a subclass of one."""
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(source).__mro__)


def is_spark(source: Any) -> bool:
    # In PySpark 3.5, a Connect DataFrame is not an instance of `DataFrame`.
    return comes_from(source, "pyspark.sql") and hasattr(type(source), "mapInArrow")


def is_pandas(source: Any) -> bool:
    return comes_from(source, "pandas") and hasattr(type(source), "columns")


def is_matrix(source: Any) -> bool:
    return comes_from(source, "scipy.sparse")


def id_array(values: Any, what: str) -> pa.Array:
    """A pandas column, an array or a list as ids, which may be null."""
    try:
        array = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
    except OverflowError:
        raise InputError(f"Some ids in {what} exceed 64 bits. Convert them to strings.") from None
    except (pa.ArrowException, TypeError):
        kinds = " and ".join(sorted({type(value).__name__ for value in values}))
        raise InputError(
            f"Ids must have one type, such as all integers or all strings, but those in {what} "
            f"are {kinds}."
        ) from None
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if len(array) == array.null_count and not pa.types.is_integer(array.type):
        return pa.nulls(len(array)) if pa.types.is_floating(array.type) else array
    if pa.types.is_unsigned_integer(array.type) and (pc.max(array).as_py() or 0) >= 2**63:
        raise InputError(f"Some ids in {what} exceed 63 bits. Convert them to strings.")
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


def node_array(nodes: Sequence[Any], what: str) -> tuple[pa.Array, Labels | None]:
    """Hashable objects as ids: in their own type if Arrow has it, and otherwise by label."""
    kinds = {
        int if issubclass(kind, np.integer) else str if kind is np.str_ else kind
        for kind in set(map(type, nodes))
    }
    if type(None) in kinds:
        raise null_ids(sum(node is None for node in nodes), what)
    if len(kinds) <= 1 and kinds <= set(_NATIVE):
        try:
            return id_array(nodes, what), None
        except InputError:
            pass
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


def networkx_arrays(graph: Any) -> tuple[pa.Array, pa.Array, Labels | None]:
    """The nodes of a NetworkX graph of any of the four classes, and its edges' ends in turn."""
    ids, labels = node_array(list(graph.nodes), "the NetworkX graph")
    place = {node: position for position, node in enumerate(graph.nodes)}
    ends = np.fromiter((place[end] for edge in graph.edges() for end in edge), np.int64)
    return ids, ids.take(ends) if len(ends) else ids[:0], labels


def pair_ends(pairs: Any) -> tuple[pa.Array, Labels | None]:
    """The ends in turn of some pairs, or of an array of shape (m, 2)."""
    if isinstance(pairs, np.ndarray):
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise InputError(
                f"An array of edges must have the shape (m, 2), not {pairs.shape}. If its rows are "
                "the two ends, transpose it. If its further columns are weights, pass "
                "edges[:, :2]. If it is an adjacency matrix, pass scipy.sparse.coo_array(matrix)."
            )
        if pairs.dtype != object:
            return id_array(np.asarray(pairs).ravel(), "the array"), None
    ends: list[Any] = []
    for pair in pairs:
        if isinstance(pair, str | bytes | dict) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"An edge must be a pair of ids, not {repr(pair)[:120]}.")
        ends.extend(pair)
    return node_array(ends, "the pairs")


def stored_entries(matrix: Any) -> tuple[pa.Array, pa.Array]:
    """The row and the column of each entry that a SciPy sparse matrix stores, even a zero."""
    if len(matrix.shape) != 2:
        raise InputError(f"A matrix must have two dimensions, but its shape is {matrix.shape}.")
    entries = matrix.tocoo()
    if getattr(matrix, "format", "") == "bsr" and (zeros := np.count_nonzero(entries.data == 0)):
        warnings.warn(
            f"The matrix stores {zeros:,} zeros, and each counts as an entry. If they only pad its "
            "blocks, as after scipy.sparse.kron, convert it by tocsr() and call eliminate_zeros().",
            SparseColorWarning,
            stacklevel=2,
        )
    return pa.array(entries.row.astype(np.int64)), pa.array(entries.col.astype(np.int64))
