"""Clique search in an acyclic orientation.

A clique lies among the out-neighbors of its first vertex, so a sparse graph falls into many
small problems. Each is solved on bit sets by branch and bound, with a greedy coloring as the
bound (Tomita and Seki, 2003; San Segundo, Rodríguez-Losada and Jiménez, 2011).
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.sequential.adjacency import Adjacency, plain

# Only this many out-neighbors of a vertex are searched, which bounds the square tables.
_WIDEST = 4096


def clique_among(
    candidates: Array,
    indptr: Array,
    neighbors: Array,
    best: int,
    steps: int,
    enough: int | None = None,
) -> Array:
    """Return the largest clique found with more than `best` vertices, or an empty array.

    The rows list out-neighbors in an acyclic orientation. Each of the `candidates` is tried, in
    order, as the vertex that points to all the others. The answer is exact unless `steps` run
    out, of which a few hundred million take a second. A clique of `enough` vertices ends the
    search.
    """
    graph = Adjacency.of(indptr, neighbors)
    degrees = graph.degrees
    candidates = plain(candidates, np.int64)
    width = min(int(degrees[candidates].max(initial=0)), _WIDEST)
    enough = width + 1 if enough is None else min(enough, width + 1)
    words = width // 64 + 1
    places, found = np.full(graph.size, -1, np.int32), np.empty(width + 1, np.int32)
    matrix = np.empty((width, words), np.int64)
    sets = np.empty((width + 3, words), np.int64)
    branches = np.empty((width + 1, width + 1, 2), np.int16)
    path = np.empty((width + 1, 2), np.int64)
    clique = np.empty(width + 1, np.int64)

    # Every candidate gets a short search before any gets a long one, so that one hard
    # neighborhood cannot hide an easy clique elsewhere.
    size, patience = int(best), 1
    while len(candidates) and size < enough and steps > 0:
        unfinished = np.zeros(len(candidates), np.bool_)
        size, steps = _search(
            *graph,
            candidates,
            unfinished,
            clique,
            size,
            int(enough),
            patience,
            int(steps),
            (places, found, matrix, sets, branches, path),
        )
        candidates = candidates[unfinished]
        patience *= 16
    return np.sort(clique[: size if size > best else 0])


# A branch is a vertex and its color. A level of the path is its vertex and its open branches.
_VERTEX = 0
_COLOR = _OPEN = 1
# The last two sets are the coloring's scratch space. The others hold each level's choices.
_UNCOLORED, _FREE = -1, -2


@kernel
def _search(
    indptr: Array,
    neighbors: Array,
    candidates: Array,
    unfinished: Array,
    clique: Array,
    best: int,
    enough: int,
    patience: int,
    steps: int,
    scratch: tuple[Array, ...],
) -> tuple[int, int]:
    """Try `patience` branches an out-neighbor. Return the best size and the steps left."""
    places, found, matrix, sets, branches, path = scratch
    for index in range(len(candidates)):
        if best >= enough or steps <= 0:
            break
        root = candidates[index]
        start = indptr[root]
        width = min(indptr[root + 1] - start, _WIDEST)
        if width < best:
            continue
        words = width // 64 + 1
        steps -= _load(indptr, neighbors, start, width, places, found, matrix, sets)

        branches_left = patience * (width + 1)
        depth = 0
        while depth >= 0:
            # The root and the `depth` vertices on the path form a clique.
            if depth >= best:
                best = depth + 1
                clique[depth] = root
                for level in range(depth):
                    clique[level] = neighbors[start + path[level, _VERTEX]]
            if branches_left == 0 or steps <= 0 or best >= enough:
                unfinished[index] = True
                break
            branches_left -= 1
            path[depth, _OPEN] = _color_choices(matrix, sets[depth], branches[depth], sets, words)
            steps -= (path[depth, _OPEN] + 2) * (words + 4)

            # A clique takes one vertex a color, so back up until the colors left could beat `best`.
            while depth >= 0 and (
                path[depth, _OPEN] == 0
                or depth + branches[depth, path[depth, _OPEN] - 1, _COLOR] < best
            ):
                depth -= 1
            if depth >= 0:
                path[depth, _OPEN] -= 1
                vertex = branches[depth, path[depth, _OPEN], _VERTEX]
                path[depth, _VERTEX] = vertex
                sets[depth, vertex >> 6] &= ~(1 << (vertex & 63))
                for word in range(words):
                    sets[depth + 1, word] = sets[depth, word] & matrix[vertex, word]
                depth += 1
    return best, steps


@kernel
def _load(
    indptr: Array,
    neighbors: Array,
    start: int,
    width: int,
    places: Array,
    found: Array,
    matrix: Array,
    sets: Array,
) -> int:
    """Fill the matrix and first set for `neighbors[start:start + width]`. Return the steps."""
    words = width // 64 + 1
    steps = (width + 1) * (words + 8)
    for word in range(words):
        sets[0, word] = 0
    for place in range(width):
        places[neighbors[start + place]] = place
        sets[0, place >> 6] |= 1 << (place & 63)
        for word in range(words):
            matrix[place, word] = 0
    for place in range(width):
        vertex, count = neighbors[start + place], 0
        steps += indptr[vertex + 1] - indptr[vertex]
        # Writing every head, and advancing only past one that has a place, saves a branch.
        for arc in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            found[np.uint64(count)] = other = places[np.uint32(neighbors[arc])]
            count += other >= 0
        for index in range(count):
            other = found[index]
            matrix[place, np.uint32(other >> 6)] |= 1 << (other & 63)
            matrix[np.uint32(other), place >> 6] |= 1 << (place & 63)
    for place in range(width):
        places[neighbors[start + place]] = -1
    return steps


@kernel
def _color_choices(matrix: Array, choices: Array, branches: Array, sets: Array, words: int) -> int:
    """List the set `choices` in `branches` by rising greedy color, from 1. Return its size."""
    for word in range(words):
        sets[_UNCOLORED, word] = choices[word]
    count, color = 0, 0
    while True:
        color += 1
        before = count
        for word in range(words):
            sets[_FREE, word] = sets[_UNCOLORED, word]
        for word in range(words):
            while sets[_FREE, word]:
                bit = trailing_zeros(sets[_FREE, word])
                vertex = 64 * word + bit
                sets[_UNCOLORED, word] &= ~(1 << bit)
                sets[_FREE, word] &= ~(1 << bit)
                for later in range(word, words):
                    sets[_FREE, later] &= ~matrix[vertex, later]
                branches[count, _VERTEX] = vertex
                branches[count, _COLOR] = color
                count += 1
        if count == before:
            return count
