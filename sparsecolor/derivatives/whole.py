"""Coloring a pattern that fits in one task, with no rounds."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsecolor.arrays.csr import offsets
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.conflicts.bitsets import first_fit_items
from sparsecolor.derivatives.recovery import with_diagonal
from sparsecolor.options import Options
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.bicolored import solve_bicolored
from sparsecolor.sequential.ejection import empty_classes
from sparsecolor.sequential.greedy import dsatur, first_fit
from sparsecolor.sequential.order import falling, smallest_last
from sparsecolor.sequential.solve import solve_core

# The pairs of columns in a row are listed if they are at most this many for each entry of a task.
_PAIRS = 32
# The search among those pairs may cost as much as this many passes over them.
_PASSES = 24


class Solution(NamedTuple):
    """Colors from 0 without gaps, and the evidence on their number."""

    colors: Array
    clique: Array
    lower_bound: int
    palette_bound: int


def color_columns(pattern: sparse.csr_array, options: Options) -> Solution:
    """Color the columns so that those which share a row differ."""
    size, lengths = pattern.shape[1], np.diff(pattern.indptr).astype(np.int64)
    clique = np.arange(min(size, 1))
    if pattern.nnz:
        longest = lengths.argmax()
        clique = pattern.indices[pattern.indptr[longest] : pattern.indptr[longest + 1]]
    columns = pattern.T.tocsr()
    rivals = columns @ np.maximum(lengths - 1, 0)
    bound = min(size, int(rivals.max(initial=0)) + 1)

    nothing = np.empty(0, np.int64)
    colors = np.arange(size)
    for order in falling(rivals), np.arange(size):
        if _count(colors) > len(clique):
            found = first_fit_items(columns.indptr, columns.indices, order, nothing, nothing)
            colors = min(found, colors, key=_count)
    are_few = rivals.sum() <= _PAIRS * options.local_space
    if _count(colors) == len(clique) or options.effort == "low" or not are_few:
        return Solution(colors, clique, len(clique), bound)

    graph = _graph_of(columns @ pattern)
    if options.effort == "high":
        core = solve_core(*graph.induced(np.arange(size)), options.effort)
        clique = max(clique, core.clique, key=len)
        colors = min(colors, core.colors, key=_count)
        return Solution(colors, clique, max(len(clique), core.lower_bound), bound)
    colors, clique = _search_briefly(graph, colors, clique)
    return Solution(colors, clique, len(clique), bound)


def color_symmetric(pattern: sparse.csr_array, options: Options, *, stars: bool) -> Solution:
    """Find a star coloring, or an acyclic one, of the graph of the entries off the diagonal."""
    graph = _graph_of(pattern)
    colors, clique, floor = solve_bicolored(graph, options.effort, stars=stars)
    degree = int(graph.degrees.max(initial=0))
    if _count(colors) > degree + 1:
        # On a stencil, the regular pattern of a Jacobian's colors may beat any use of symmetry.
        colors = min(colors, color_columns(with_diagonal(pattern), options).colors, key=_count)
    return Solution(colors, clique, floor, min(graph.size, degree**2 + 1))


def _search_briefly(graph: Adjacency, colors: Array, clique: Array) -> tuple[Array, Array]:
    """Try DSATUR, smallest-last and ejection chains, for a time in line with the graph's size."""
    blocked = graph.nothing_blocked()
    colors = min(colors, dsatur(*graph, blocked), key=_count)
    if _count(colors) > len(clique):
        order, earlier = smallest_last(*graph)
        clique = max(clique, order[earlier == np.arange(graph.size)], key=len)
        colors = min(colors, first_fit(*graph, order, blocked), key=_count)
    if _count(colors) > len(clique):
        target = max(len(clique), _count(colors) - 1 - _count(colors) // 16)
        colors = empty_classes(*graph, colors, blocked, target, _PASSES * graph.pass_steps)
    return np.unique(colors, return_inverse=True)[1], clique


def _graph_of(matrix: sparse.csr_array) -> Adjacency:
    """Return the graph of a symmetric matrix. Its rows are as sorted as the matrix's."""
    lengths = np.diff(matrix.indptr)
    is_edge = matrix.indices != np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    return Adjacency.of(offsets(lengths - matrix.diagonal()), matrix.indices[is_edge])


def _count(colors: Array) -> int:
    return int(colors.max(initial=-1)) + 1
