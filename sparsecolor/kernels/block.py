"""A block: the share of a graph that one task holds."""

from dataclasses import dataclass

import numpy as np

from sparsecolor.kernels.jit import Array
from sparsecolor.kernels.rows import ranges


@dataclass(frozen=True)
class Block:
    """Adjacency rows over *slots*, the block's own numbering of the vertices it refers to.

    The slots are the vertices that the block owns, then every hub of the graph, then the other
    blocks' vertices that appear as neighbors. The first two kinds have rows. An owned vertex's row
    is whole, and a hub's is the piece of it that fell to this block, often empty.
    """

    index: int
    owned: int
    spoken: int  # the slots that it speaks for: the owned ones, and in one block the hubs too
    vertices: Array  # (slots,) each slot's number in the whole graph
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

    def clashes(self, values: Array, selected: Array) -> tuple[Array, Array]:
        """Return the (tails, heads) of the selected rows' arcs whose ends have equal values."""
        lengths = np.diff(self.indptr)
        own = np.where(selected[: self.rows], values[: self.rows], values.min(initial=0) - 1)
        arcs = np.flatnonzero(np.repeat(own, lengths) == values.take(self.neighbors))
        return np.searchsorted(self.indptr, arcs, side="right") - 1, self.neighbors[arcs].astype(
            np.int64
        )

    def over_neighbors(self, merge: np.ufunc, values: Array) -> Array:
        """Merge the values of each row's neighbors. An empty row gets 0."""
        merged = np.zeros(self.rows, np.int64)
        filled = np.flatnonzero(np.diff(self.indptr))
        merged[filled] = merge.reduceat(
            values.take(self.neighbors), self.indptr[filled], dtype=np.int64
        )
        return merged

    def count(self, tails: Array) -> Array:
        """Return how often each row occurs among `tails`."""
        return np.bincount(tails, minlength=self.rows)

    def rows_of(self, vertices: Array) -> Array:
        """Return the rows of owned vertices and hubs, given their numbers."""
        first = self.vertices[0] if self.owned else 0
        return np.where(vertices < self.rows - self.owned, self.owned + vertices, vertices - first)
