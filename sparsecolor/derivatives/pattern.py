"""A sparsity pattern, from a SciPy matrix, a Matrix Market file or a table of entries."""

from __future__ import annotations

import io
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.io
from scipy import sparse

from sparsecolor.arrays.jit import Array
from sparsecolor.errors import InputError, OptionError, reason
from sparsecolor.io import frames, id_table, objects
from sparsecolor.io.reading import Loader
from sparsecolor.io.text.format import MAX_DECLARED_VERTICES
from sparsecolor.options import whole_number
from sparsecolor.storage.filesystem import is_uri, storage_for
from sparsecolor.tables import ArrowFrame, Frame
from sparsecolor.tables.ids import IdType

MatrixShape = tuple[int, int]

#: No index reaches this.
MAX_SIZE = 2**31 - 1
INDEX_TYPE = IdType(pa.int64())

_BANNER = b"%%matrixmarket"
_CODECS = {b"\x1f\x8b": "gzip", b"BZ": "bz2"}


@dataclass(frozen=True)
class Pattern:
    """Where a matrix may have entries.

    Attributes:
        entries: A frame (row, column), which counts from 0 and may repeat itself.
        shape: That of the matrix, if the caller or the input gives it.
    """

    entries: Frame
    shape: MatrixShape | None

    @staticmethod
    def read(source: Any, row: str, column: str, shape: MatrixShape | None, engine: str) -> Pattern:
        if shape is not None:
            if not (isinstance(shape, tuple | list) and len(shape) == 2):
                raise OptionError(f"shape must be a pair (rows, columns), not {shape!r}.")
            rows, columns = (whole_number("A side of shape", n, 0, MAX_SIZE) for n in shape)
            shape = rows, columns
        if isinstance(source, str | os.PathLike):
            source = _read_file(os.fspath(source), row, column, engine)
        if objects.is_matrix(source):
            entries = pa.table(list(objects.stored_entries(source)), ["row", "column"])
            if shape not in (None, source.shape):
                raise OptionError(f"shape is {shape}, but the matrix has the shape {source.shape}.")
            return Pattern(ArrowFrame(entries), source.shape)
        if (source_table := frames.as_table(source)) is None:
            raise InputError(
                "A pattern is a SciPy sparse matrix, a Matrix Market file or a table of entries, "
                f"not {type(source).__name__}. Pass a dense one as scipy.sparse.csr_array(pattern)."
            )
        table = id_table(source_table, {"row": row, "column": column}, "the pattern")
        for position, name in enumerate((row, column)):
            kind = table.id_type(position)
            if not (pa.types.is_integer(kind.arrow) or pa.types.is_null(kind.arrow)):
                raise InputError(f"Column {name!r} of the pattern must hold integers, not {kind}s.")
        return Pattern(table.cast(dict.fromkeys(table.names, INDEX_TYPE)), shape)

    def fetch(self, most: int) -> tuple[Array, Array] | None:
        """Return the rows and columns of the entries, unless Spark holds more than `most`."""
        entries = self.entries if self.entries.spark is None else self.entries.distinct()
        if (table := entries.fetch(most)) is None:
            return None
        if nulls := sum(indices.null_count for indices in table.columns):
            raise InputError(f"Found {nulls:,} null indices in the pattern. Drop those rows.")
        return table[0].to_numpy(), table[1].to_numpy()

    def shape_around(self, rows: Array, columns: Array, *, square: bool) -> MatrixShape:
        """Return the shape, which must hold these indices. By default it is the least that does."""
        if min(rows.min(initial=0), columns.min(initial=0)) < 0:
            raise InputError("The pattern has a negative index. Rows and columns count from 0.")
        least = int(rows.max(initial=-1)) + 1, int(columns.max(initial=-1)) + 1
        if max(least) > MAX_SIZE:
            raise InputError(f"The pattern has an index above {MAX_SIZE - 1:,}.")
        if self.shape is None:
            return (max(least), max(least)) if square else least
        if least[0] > self.shape[0] or least[1] > self.shape[1]:
            raise InputError(
                f"The pattern has entries outside the shape {self.shape}. Rows and columns count "
                "from 0."
            )
        return self.shape


def as_matrix(
    rows: Array, columns: Array, shape: MatrixShape, *, symmetric: bool
) -> sparse.csr_array:
    """Return a matrix of booleans, with sorted rows. If `symmetric`, it has the mirror images."""
    ends = rows.astype(np.int32), columns.astype(np.int32)
    matrix = sparse.csr_array((np.ones(len(rows), np.bool_), ends), shape)
    return matrix + matrix.T if symmetric else matrix


def _read_file(path: str, row: str, column: str, engine: str) -> Any:
    """Return a Matrix Market file as a matrix, and any other input as a table.

    The readers of graphs lose a matrix's shape, and SciPy holds ten million entries with ease.
    """
    loader = Loader.for_engine(engine)
    try:
        storage = storage_for(loader.session() if is_uri(path) else loader.spark, path)
        is_file = (entry := storage.stat(path)) is not None and not entry.is_folder
        start = storage.read(path, 1024) if is_file else b""
        if not (_BANNER in start.lower() or (is_file and ".mtx" in os.path.basename(path).lower())):
            return _read_table(loader, path, row, column)
        stream = pa.input_stream(pa.py_buffer(storage.read(path)), _CODECS.get(start[:2]))
        return _read_matrix(stream.read(), path)
    except (InputError, OptionError):
        raise
    except (OSError, ValueError, IndexError, OverflowError) as error:
        raise InputError(f"Cannot read {path}: {reason(error)}") from None


def _read_matrix(data: bytes, path: str) -> sparse.coo_array:
    """SciPy makes room for all that a header claims, so that is checked first."""
    rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(data))
    if entries > len(data):
        raise InputError(
            f"{path} is truncated: its header declares {entries:,} entries, but it holds "
            f"{len(data):,} bytes."
        )
    if max(rows, columns) > MAX_DECLARED_VERTICES:
        raise InputError(f"{path} may declare at most {MAX_DECLARED_VERTICES:,} rows or columns.")
    return sparse.coo_array(scipy.io.mmread(io.BytesIO(data)))


def _read_table(loader: Loader, path: str, row: str, column: str) -> Frame:
    graph = loader.graph(path, None, row, column)
    if graph.declared_frame is not None:
        raise InputError(
            f"{path} holds a graph, which leaves open the matrix's diagonal and where its indices "
            "start. Give a Matrix Market file, a SciPy matrix or a table of entries."
        )
    return graph.edge_frame.renamed(row, column)
