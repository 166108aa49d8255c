"""A block: the share of a graph that one task holds."""

from dataclasses import dataclass, replace

import numpy as np

from sparsecolor.arrays.csr import narrow, offsets, ranges
from sparsecolor.arrays.jit import Array, kernel


@dataclass(frozen=True)
class Block:
    """Adjacency rows over *slots*, the block's own numbering of the vertices it refers to.

    The slots are the vertices that the block owns, then every hub of the graph, then the other
    blocks' vertices that appear as neighbors. The first two kinds have rows. An owned vertex's row
    is whole, and a hub's is the piece of it that fell to this block, often empty.

    A scan reads values in no order, which is several times faster while they fit the processor's
    cache. So it takes them in the narrowest type. Its indices are unsigned, which spares Numba the
    test for a negative one.
    """

    index: int
    owned: int
    num_reported: int  # the slots that it speaks for: the owned ones, and in one block the hubs too
    vertices: Array  # (slots,) each slot's number in the whole graph
    degrees: Array  # (rows,) each row's length in the whole graph
    indptr: Array  # (rows + 1,)
    neighbors: Array  # (arcs,) slots

    @property
    def rows(self) -> int:
        """The number of slots that have a row."""
        return len(self.indptr) - 1

    def arcs(self, selected: Array | None = None) -> tuple[Array, Array]:
        """Return the (tails, heads) of all rows, or of those in a mask over rows or slots."""
        lengths = np.diff(self.indptr)
        if selected is None:
            return np.repeat(np.arange(self.rows), lengths), self.neighbors.astype(np.int64)
        rows = np.flatnonzero(selected[: self.rows])
        heads = self.neighbors[ranges(self.indptr[rows], lengths[rows])]
        return np.repeat(rows, lengths[rows]), heads.astype(np.int64)

    def arcs_between(self, selected: Array, wanted: Array) -> tuple[Array, Array]:
        """Return those of `arcs(selected)` whose heads are in a mask over slots."""
        rows = np.flatnonzero(selected[: self.rows])
        tails, heads = np.empty((2, np.diff(self.indptr)[rows].sum()), np.int64)
        count = _arcs_between(self.indptr, self.neighbors, rows, wanted, tails, heads)
        return tails[:count], heads[:count]

    def restricted(self, kept: Array) -> "Block":
        """Drop the arcs that are not within a mask over slots, and the ghosts outside it."""
        tails, heads = self.arcs_between(kept, kept)
        used = kept.copy()
        used[: self.rows] = True
        return replace(
            self,
            vertices=self.vertices.compress(used),
            indptr=offsets(self.count(tails)),
            neighbors=np.cumsum(used, dtype=np.int32).take(heads) - 1,
        )

    def clashes(self, values: Array, selected: Array) -> tuple[Array, Array]:
        """Return the (tails, heads) of the selected rows' arcs whose ends have equal values."""
        tails, heads = np.empty((2, len(self.neighbors) + 1), np.int64)
        count = _clashes(self.indptr, self.neighbors, narrow(values), selected, tails, heads)
        return tails[:count], heads[:count]

    def count_neighbors(self, selected: Array, rows: Array) -> Array:
        """Count, for each of `rows`, the neighbors that are in a mask over slots."""
        counts = np.empty(len(rows), np.int64)
        _count_neighbors(self.indptr, self.neighbors, selected, rows, counts)
        return counts

    def count_at_least(self, values: Array) -> Array:
        """Count, for each row, the neighbors whose value is no less than its own."""
        counts = np.empty(self.rows, np.int64)
        _count_at_least(self.indptr, self.neighbors, narrow(values), counts)
        return counts

    def largest_neighbor(self, values: Array) -> Array:
        """Return the largest value among each row's neighbors, and at least 0."""
        largest = np.empty(self.rows, np.int64)
        _largest_neighbor(self.indptr, self.neighbors, narrow(values), largest)
        return largest

    def count(self, tails: Array) -> Array:
        """Return how often each row occurs among `tails`."""
        return np.bincount(tails, minlength=self.rows)

    def rows_of(self, vertices: Array) -> Array:
        """Return the rows of owned vertices and hubs, given their numbers."""
        first = self.vertices[0] if self.owned else 0
        return np.where(vertices < self.rows - self.owned, self.owned + vertices, vertices - first)


@kernel
def _arcs_between(
    indptr: Array, neighbors: Array, rows: Array, wanted: Array, tails: Array, heads: Array
) -> int:
    count = 0
    for row in rows:
        # Writing every arc, and advancing only past a wanted one, saves a branch.
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            tails[np.uint64(count)] = row
            heads[np.uint64(count)] = neighbors[arc]
            count += wanted[np.uint32(neighbors[arc])]
    return count


@kernel
def _clashes(
    indptr: Array, neighbors: Array, values: Array, selected: Array, tails: Array, heads: Array
) -> int:
    count = 0
    for row in range(len(indptr) - 1):
        if selected[row]:
            value = values[row]
            for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                tails[np.uint64(count)] = row
                heads[np.uint64(count)] = neighbors[arc]
                count += values[np.uint32(neighbors[arc])] == value
    return count


@kernel
def _count_neighbors(
    indptr: Array, neighbors: Array, selected: Array, rows: Array, counts: Array
) -> None:
    for index, row in enumerate(rows):
        count = 0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            count += selected[np.uint32(neighbors[arc])]
        counts[index] = count


@kernel
def _count_at_least(indptr: Array, neighbors: Array, values: Array, counts: Array) -> None:
    for row in range(len(counts)):
        count = 0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            count += values[np.uint32(neighbors[arc])] >= values[row]
        counts[row] = count


@kernel
def _largest_neighbor(indptr: Array, neighbors: Array, values: Array, largest: Array) -> None:
    for row in range(len(largest)):
        value = 0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            value = max(value, values[np.uint32(neighbors[arc])])
        largest[row] = value
