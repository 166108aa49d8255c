"""Orders in which to color vertices."""

import numpy as np

from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.sequential.adjacency import Adjacency


def rising(keys: Array) -> Array:
    """Return the stable order of `keys`, which are not negative."""
    # NumPy sorts 16-bit integers by radix, several times faster than wider ones.
    narrow = keys.max(initial=0) < 2**16
    return np.argsort(keys.astype(np.uint16) if narrow else keys, kind="stable")


def falling(keys: Array) -> Array:
    """Return the stable order of `keys`, which are not negative, from the largest down."""
    return rising(keys.max(initial=0) - keys)


def big_classes_first(colors: Array) -> Array:
    """Return the vertices class by class, from the largest color class to the smallest."""
    places = np.argsort(falling(np.bincount(colors)))
    return rising(places[colors])


def smallest_last(indptr: Array, neighbors: Array) -> tuple[Array, Array]:
    """Order the vertices so that each has the least degree among itself and those before it.

    Returns the (n,) order and, position by position, the (n,) number of earlier neighbors. The
    largest of those is the degeneracy, and every k-core is a prefix of the order (Matula and
    Beck, 1983).
    """
    graph = Adjacency.of(indptr, neighbors)
    degrees = graph.degrees
    nodes = np.empty((graph.size + degrees.max(initial=0) + 1, 3), np.int32)
    nodes[: graph.size, _DEGREE] = degrees
    nodes[:, _NEXT] = nodes[:, _PREVIOUS] = np.arange(len(nodes))
    order = np.empty(graph.size, np.int64)
    earlier = np.empty(graph.size, np.int64)
    _remove_smallest(*graph, nodes, order, earlier)
    return order, earlier


# Vertices of degree d form a ring through node n + d. A node's fields share a cache line.
_DEGREE, _NEXT, _PREVIOUS = range(3)


@kernel
def _remove_smallest(
    indptr: Array, neighbors: Array, nodes: Array, order: Array, earlier: Array
) -> None:
    size = len(order)

    def link(vertex: int) -> None:
        # Last in, first out: on a mesh the removals then follow one front, which saves colors.
        head = size + nodes[vertex, _DEGREE]
        first = nodes[head, _NEXT]
        nodes[vertex, _NEXT] = first
        nodes[vertex, _PREVIOUS] = head
        nodes[first, _PREVIOUS] = vertex
        nodes[head, _NEXT] = vertex

    def unlink(vertex: int) -> None:
        nodes[nodes[vertex, _PREVIOUS], _NEXT] = nodes[vertex, _NEXT]
        nodes[nodes[vertex, _NEXT], _PREVIOUS] = nodes[vertex, _PREVIOUS]

    for vertex in range(size):
        link(vertex)
    least = 0
    for position in range(size - 1, -1, -1):
        while nodes[size + least, _NEXT] >= size:
            least += 1
        vertex = nodes[size + least, _NEXT]
        unlink(vertex)
        nodes[vertex, _DEGREE] = 0
        order[position] = vertex
        earlier[position] = least
        for arc in range(indptr[vertex], indptr[vertex + 1]):
            neighbor = neighbors[arc]
            if nodes[neighbor, _DEGREE] > 0:
                unlink(neighbor)
                nodes[neighbor, _DEGREE] -= 1
                link(neighbor)
        if least > 0:
            least -= 1
