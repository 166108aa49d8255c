"""Greedy colorings: each vertex in turn takes the smallest color that is free.

`blocked` is an (n, words) uint64 table. Bit c % 64 of word c // 64 forbids color c to a vertex,
because a neighbor outside the graph has it.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.sequential.adjacency import Adjacency, plain
from sparsecolor.sequential.order import falling

_BITS_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], np.uint8)
_BITS_IN_TWO_BYTES = np.add.outer(_BITS_IN_BYTE, _BITS_IN_BYTE).ravel()


def signed_words(blocked: Array) -> Array:
    """View `blocked` as int64, since Numba turns arithmetic on mixed signs into floats."""
    return plain(blocked, np.uint64).view(np.int64)


def count_blocked(blocked: Array) -> Array:
    """Return the (n,) int32 number of colors blocked for each vertex."""
    counts = np.zeros(len(blocked), np.int32)
    for column in signed_words(blocked).view(np.uint16).T:
        counts += _BITS_IN_TWO_BYTES[column]
    return counts


def first_fit(indptr: Array, neighbors: Array, order: Array, blocked: Array) -> Array:
    """Color the vertices in the (n,) `order`, and return their (n,) colors.

    The rows need list only the neighbors that come earlier in the order.
    """
    graph = Adjacency.of(indptr, neighbors)
    colors = np.full(graph.size, -1, np.int64)
    # The spare first entry takes the marks of uncolored neighbors, which saves a branch.
    taken_for = np.full(graph.degrees.max(initial=0) + 64 * blocked.shape[1] + 2, -1, np.int64)
    _first_fit(*graph, plain(order, np.int64), signed_words(blocked), colors, taken_for)
    return colors


@kernel
def _first_fit(
    indptr: Array, neighbors: Array, order: Array, blocked: Array, colors: Array, taken_for: Array
) -> None:
    blockable = 64 * blocked.shape[1]
    for position in range(len(order)):
        vertex = order[position]
        for arc in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            taken_for[np.uint64(colors[np.uint32(neighbors[arc])] + 1)] = vertex
        color = 0
        while taken_for[color + 1] == vertex or (
            color < blockable and blocked[vertex, color >> 6] >> (color & 63) & 1
        ):
            color += 1
        colors[vertex] = color


# The fields of a vertex in DSATUR. Once it is colored, its saturation is _COLORED.
_SATURATION, _RANK, _FIRST_WORD, _WORDS = range(4)
_COLORED = -1


def dsatur(indptr: Array, neighbors: Array, blocked: Array, forced_by: int = 0) -> Array:
    """Color a symmetric graph by DSATUR (Brélaz, 1979), and return its (n,) colors.

    The next vertex is the one with the most colors forbidden. Ties go to the highest degree,
    counting blocked colors as neighbors, and then to the lowest number. With nothing blocked, a
    bipartite graph takes two colors.

    `forced_by` is a palette, within which all blocked colors lie. With it, a vertex is colored only
    if it has exactly one of those colors left, and any other gets -1.
    """
    graph = Adjacency.of(indptr, neighbors)
    fields, forbidden, ranked, reaching = _vertex_tables(graph, blocked)

    # The queue has a place for every (saturation, rank), best first. Only a prefix of the ranks
    # can reach a given saturation, so there are about as many places as vertices and arcs.
    level_ends = np.cumsum(reaching[::-1])[::-1]
    first_leaf = 1
    while 63 * first_leaf + 1 < level_ends[0]:
        first_leaf = 64 * first_leaf + 1
    level_starts = first_leaf + level_ends - reaching
    queue = np.zeros((first_leaf + level_ends[0]) // 64 + 1, np.int64)

    colors = np.full(graph.size, -1, np.int64)
    _most_saturated_first(*graph, fields, forbidden, ranked, level_starts, queue, colors, forced_by)
    return colors


def _vertex_tables(graph: Adjacency, blocked: Array) -> tuple[Array, Array, Array, Array]:
    """Return the fields, bit sets, vertices by rank, and how many can reach each saturation."""
    fields = np.empty((graph.size, 4), np.int32)
    fields[:, _SATURATION] = count_blocked(blocked)
    degrees = graph.degrees.astype(np.int32) + fields[:, _SATURATION]
    reaching = np.cumsum(np.bincount(degrees, minlength=1)[::-1])[::-1]
    ranked = falling(degrees).astype(np.int32)
    fields[ranked, _RANK] = np.arange(graph.size, dtype=np.int32)

    # A vertex never takes a color above its degree, so it keeps a bit set only about that wide.
    fields[:, _WORDS] = words = np.maximum((degrees >> 6) + 1, blocked.shape[1])
    fields[:, _FIRST_WORD] = first_words = np.cumsum(words, dtype=np.int32) - words
    forbidden = np.zeros(words.sum(), np.int64)
    for word, column in enumerate(signed_words(blocked).T):
        forbidden[first_words + word] = column
    return fields, forbidden, ranked, reaching


@kernel
def _most_saturated_first(
    indptr: Array,
    neighbors: Array,
    fields: Array,
    forbidden: Array,
    ranked: Array,
    level_starts: Array,
    queue: Array,
    colors: Array,
    forced_by: int,
) -> None:
    # The queue is a 64-ary tree: bit b of word i says that node 64i + 1 + b has a place in use.
    def place_of(vertex: int) -> int:
        return level_starts[fields[vertex, _SATURATION]] + fields[vertex, _RANK]

    def occupy(node: int) -> None:
        while node > 0:
            parent = (node - 1) >> 6
            siblings = queue[parent]
            queue[parent] = siblings | 1 << ((node - 1) & 63)
            node = 0 if siblings else parent

    def vacate(node: int) -> None:
        while node > 0:
            parent = (node - 1) >> 6
            queue[parent] &= ~(1 << ((node - 1) & 63))
            node = 0 if queue[parent] else parent

    for vertex in range(len(colors)):
        occupy(place_of(vertex))
    level = len(level_starts) - 1
    while queue[0]:
        place = 0
        while place < level_starts[-1]:
            place = 64 * place + 1 + trailing_zeros(queue[place])
        vacate(place)
        while level > 0 and place >= level_starts[level - 1]:
            level -= 1
        vertex = ranked[place - level_starts[level]]
        fields[vertex, _SATURATION] = _COLORED
        if forced_by and level != forced_by - 1:
            continue

        word = 0
        while forbidden[fields[vertex, _FIRST_WORD] + word] == -1:
            word += 1
        bit = trailing_zeros(~forbidden[fields[vertex, _FIRST_WORD] + word])
        colors[vertex] = 64 * word + bit

        for arc in range(indptr[vertex], indptr[vertex + 1]):
            neighbor = neighbors[arc]
            if fields[neighbor, _SATURATION] == _COLORED:
                continue
            # A color beyond the neighbor's bit set is too high to matter to it, and counts as new.
            if word < fields[neighbor, _WORDS]:
                if forbidden[fields[neighbor, _FIRST_WORD] + word] >> bit & 1:
                    continue
                forbidden[fields[neighbor, _FIRST_WORD] + word] |= 1 << bit
            vacate(place_of(neighbor))
            fields[neighbor, _SATURATION] += 1
            occupy(place_of(neighbor))
        # Saturations rose by at most one.
        if level < len(level_starts) - 1:
            level += 1
