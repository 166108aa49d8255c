"""Section 6.3's query: a vertex's color follows from the colors of the neighbors before it.

Each vertex stands for a machine of its own, which recurses until it has its color or has spent its
budget. A task runs many of them, and remembers each vertex's color and cost. That saves time and
changes no outcome, since a vertex is charged in full for what was remembered.
"""

import numpy as np

from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.rounds.adaptive import Lists
from sparsecolor.rounds.queries import Answers

# A slot's memo is its queries << 32 | its color + 1, or 0 until the recursion has returned from it.
MAX_BUDGET = 2**30
_QUERY = 1 << 32


class Recursion:
    """Gives each root the least color that no vertex in its list has, or will have.

    An entry of the memo is written whole, and is the same whoever writes it, so threads that share
    the lists need no lock.
    """

    def __init__(self, palette: int, budget: int, lists: Lists) -> None:
        self._palette, self._budget = palette, budget
        self._graph = lists.labels, lists.indptr, lists.neighbors
        self._memo = np.where(lists.labels < 0, _QUERY - lists.labels, 0)

    def __call__(self, roots: Array, capacity: int) -> Answers:
        graph, memo = self._graph, self._memo
        # Only the pages of these that a kernel touches take any memory.
        stack, wanted = np.empty((len(memo), 3), np.int64), np.zeros(len(memo), np.int64)
        _recurse(*graph, roots, self._budget, memo, stack, np.zeros(self._palette, np.int64))
        queries, colors = np.divmod(memo[roots], _QUERY)
        paused = roots[(colors == 0) & (queries <= self._budget)]
        _want(*graph, paused, capacity, wanted, stack.ravel())
        return Answers(colors - 1, queries, wanted)


@kernel
def _recurse(
    labels: Array,
    indptr: Array,
    neighbors: Array,
    roots: Array,
    budget: int,
    memo: Array,
    stack: Array,
    taken_for: Array,
) -> None:
    """Fill in the `memo` of the roots, and of the slots that they depend on.

    A slot that is over the budget, or depends on a missing list, gets the color -1. Its queries
    are then a lower bound. A row of `stack` is (slot, next arc, queries so far).
    """
    for root in roots:
        top = 0 if memo[root] == 0 else -1
        stack[0, 0], stack[0, 1], stack[0, 2] = root, indptr[root], 1
        while top >= 0:
            u, arc, queries = stack[top, 0], stack[top, 1], stack[top, 2]
            start, end = indptr[u], indptr[u + 1]
            while arc < end and queries <= budget and memo[neighbors[arc]]:
                queries += memo[neighbors[arc]] // _QUERY
                arc += 1
            if arc < end and queries <= budget:
                stack[top, 1], stack[top, 2] = arc, queries
                top, w = top + 1, neighbors[arc]
                stack[top, 0], stack[top, 1], stack[top, 2] = w, indptr[w], 1
                continue

            missing = max(labels[u] - (end - start), 0)
            color = -1
            if not missing and queries <= budget:
                color = _least_free(neighbors[start:end], memo, taken_for, u + 1)
            memo[u] = min(queries + missing, budget + 1) * _QUERY + color + 1
            top -= 1


@kernel
def _least_free(earlier: Array, memo: Array, taken_for: Array, mark: int) -> int:
    """Return the least color that none of the `earlier` slots has, or -1 if one has none yet."""
    for w in earlier:
        taken = memo[w] % _QUERY - 1
        if taken < 0:
            return -1
        taken_for[taken] = mark
    color = 0
    while taken_for[color] == mark:
        color += 1
    return color


@kernel
def _want(
    labels: Array,
    indptr: Array,
    neighbors: Array,
    paused: Array,
    room: int,
    wanted: Array,
    stack: Array,
) -> None:
    """Want all the lists that the first paused root has met, and the next roots' while they fit."""
    for index, root in enumerate(paused):
        size, stack[0] = int(wanted[root] == 0), root
        room -= labels[root] - wanted[root]
        if index and room < 0:
            return
        wanted[root] = labels[root]
        while size:
            size -= 1
            u = stack[size]
            for w in neighbors[indptr[u] : indptr[u + 1]]:
                if labels[w] > wanted[w]:
                    room -= labels[w]
                    if index and room < 0:
                        return
                    wanted[w], stack[size] = labels[w], w
                    size += 1
