"""pandas, NetworkX and SciPy objects as Arrow tables of ids. None of the three is imported."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import InputError
from sparsecolor.io.columns import find_column


def comes_from(source: object, package: str) -> bool:
    """Whether `source` is an instance of a class of `package`, or of a subclass of one."""
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(source).__mro__)


def id_array(values: Any, what: str) -> pa.Array:
    """A pandas column or a list as signed integers or strings."""
    try:
        array = pa.array(values, from_pandas=True)
    except OverflowError:
        raise InputError(f"Some ids in {what} exceed 64 bits. Convert them to strings.") from None
    except pa.ArrowException:
        kinds = " and ".join(sorted({type(value).__name__ for value in values}))
        raise InputError(
            f"Ids must be all integers or all strings, but those in {what} are {kinds}."
        ) from None
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if array.null_count:
        raise InputError(f"Found {array.null_count:,} null ids in {what}. Drop or fill them.")
    if pa.types.is_signed_integer(array.type):
        return array
    if array.type in (pa.string(), pa.large_string()):
        return array.cast(pa.string())
    if len(array) == 0:
        return pa.array([], pa.int64())
    if pa.types.is_unsigned_integer(array.type):
        if pc.max(array).as_py() >= 2**63:
            raise InputError(f"Some ids in {what} exceed 63 bits. Convert them to strings.")
        return array.cast(pa.int64())
    if array.type in (pa.float32(), pa.float64()):
        # pandas makes floats of integers on the way through a merge. They are still the same
        # ids as long as the type tells neighboring integers apart.
        numbers = array.to_numpy()
        if np.all((numbers == np.floor(numbers)) & (np.spacing(np.abs(numbers)) <= 1)):
            return pa.array(numbers.astype(np.int64))
    raise InputError(
        f"Ids must be integers or strings, but those in {what} have type {array.type}."
    )


def pandas_ids(frame: Any, names: Sequence[str], what: str) -> list[pa.Array]:
    """The id columns `names` of a pandas DataFrame. Its other columns may hold anything."""
    labels = [str(label) for label in frame.columns]
    columns = (frame.iloc[:, find_column(labels, str(name), what)] for name in names)
    return [id_array(column, f"column {column.name!r} of {what}") for column in columns]


def networkx_tables(graph: Any) -> tuple[pa.Table, pa.Table]:
    """The edges and the vertices of a NetworkX graph of any of the four classes."""
    ids = id_array(list(graph.nodes), "the NetworkX graph")
    ends = pa.array([end for edge in graph.edges() for end in edge]).cast(ids.type)
    return pa.table({"src": ends[0::2], "dst": ends[1::2]}), pa.table({"id": ids})


def matrix_edges(matrix: Any) -> pa.Table:
    """An edge for each nonzero of a square SciPy sparse matrix."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"An adjacency matrix must be square, but its shape is {matrix.shape}.")
    rows, columns = matrix.nonzero()
    return pa.table({"src": rows.astype(np.int64), "dst": columns.astype(np.int64)})
