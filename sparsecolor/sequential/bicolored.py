"""Greedy star and acyclic colorings, after Gebremedhin, Tarafdar, Manne and Pothen (2007).

Both are proper. Any two classes of a star coloring induce stars, and any two of an acyclic one a
forest.

A *bundle* is the set of a vertex's edges that lead to one color. The kernels walk a neighbor's
bundles and not its edges, so that a hub costs them no more than the number of colors. The bundles
of vertex v are numbered from `indptr[v]` to `ends[v]`. Until it has a color, a wary kernel lists
its neighbors' colors there.
"""

import numpy as np

from sparsecolor.arrays.ids import inverse
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.sequential.adjacency import Adjacency, plain
from sparsecolor.sequential.order import falling, smallest_last

# In a star coloring, a bundle of one edge links to the bundle at its other end. One of several
# edges is at the center of a star. In an acyclic coloring, the links are a union-find of the trees.
_CENTER = -1
# The most refinements of an order, and their steps, of which a billion take about five seconds.
_REFINEMENTS = {"low": (0, 0), "normal": (30, 200_000_000), "high": (300, 4_000_000_000)}
# A refinement moves a vertex of the highest color by up to this share of its place.
_PULL = 0.4


def solve_bicolored(graph: Adjacency, effort: str, *, stars: bool) -> tuple[Array, Array, int]:
    """Return the best coloring of several orders, a clique and a lower bound.

    The best order is then refined: the higher a vertex's color, the further it moves forward. This
    is the squeaky wheel optimization of Joslin and Clements (1999).
    """
    smallest, earlier = smallest_last(*graph)
    clique = smallest[earlier == np.arange(graph.size)]
    # Numbered in that order, neighbors lie close together in memory.
    graph, given, places = graph.induced(smallest), inverse(smallest), np.arange(graph.size)
    floor = fewest_acyclic_colors(places + 1, np.cumsum(earlier))
    # Two colors make stars only if no edge joins two vertices that both have others.
    is_inner = graph.degrees > 1
    if stars and (np.repeat(is_inner, graph.degrees) & is_inner[graph.neighbors]).any():
        floor = max(floor, 3)

    # The first start keeps the hubs apart, so its count stops the others before they grow slow.
    largest = falling(graph.degrees)
    starts = [(largest, True), (places, False), (given, False), (places, True)]
    starts += [] if stars else [(largest, False)]
    refinements, steps = _REFINEMENTS[effort]
    best, count = places, graph.size + 1
    for start in starts[: 2 if effort == "low" else None]:
        if count <= floor:
            break
        colors, _ = first_fit_bicolored(graph, *start, stars=stars, palette=count - 1)
        if colors is not None:
            best, count, (order, wary) = colors, int(colors.max(initial=-1)) + 1, start

    latest = best
    for turn in range(refinements):
        if count <= floor or steps <= 0:
            break
        pull = _PULL / (1 + turn % 3)
        ahead = order[np.argsort(places * (1 - pull * latest[order] / count), kind="stable")]
        colors, spent = first_fit_bicolored(graph, ahead, wary, stars=stars, palette=2 * count)
        steps -= spent
        if colors is not None:
            order, latest = ahead, colors
            if colors.max() + 1 < count:
                best, count = colors, int(colors.max()) + 1
    return best[given], clique, floor


def fewest_acyclic_colors(vertices: Array, edges: Array) -> int:
    """Return a lower bound for a graph that has subgraphs of these sizes.

    The forests between k classes of n vertices have at most (k - 1)(n - k/2) edges.
    """
    width = 2.0 * vertices[vertices > 0] - 1
    edges = edges[vertices > 0]
    others = 4 * edges / (width + np.sqrt(width**2 - 8 * edges))
    return int(np.ceil(others - 1e-9).max(initial=-1)) + 1


def first_fit_bicolored(
    graph: Adjacency, order: Array, wary: bool, *, stars: bool, palette: int
) -> tuple[Array | None, int]:
    """Give each vertex in `order` the least color that it may take, unless `palette` runs out.

    A `wary` vertex also differs from those with which it shares an uncolored neighbor. Otherwise
    two hubs may take one color, and all their common neighbors must then differ. The steps that
    were spent are returned too.
    """
    colors = np.full(graph.size, -1, np.int64)
    bundles = np.full((3, len(graph.neighbors)), -1, np.int32)
    by_color = np.full((4, palette + 1), -1, np.int32)
    scratch = graph.indptr[:-1].copy(), *bundles, *by_color
    steps = _first_fit(*graph, plain(order, np.int64), wary, stars, palette, colors, scratch)
    return (None if (colors < 0).any() else colors), steps + graph.pass_steps


@kernel
def _first_fit(
    indptr: Array,
    neighbors: Array,
    order: Array,
    wary: bool,
    stars: bool,
    palette: int,
    colors: Array,
    scratch: tuple[Array, ...],
) -> int:
    # The arrays named `..._for` hold the last vertex for which something was so.
    ends, leads_to, link, reached_for, taken_for, seen_for, repeated_for, own = scratch

    def tree_of(bundle: int) -> int:
        while link[bundle] != bundle:
            link[bundle] = link[link[bundle]]
            bundle = link[bundle]
        return bundle

    def new_bundle(vertex: int, color: int) -> int:
        bundle = ends[vertex]
        leads_to[bundle], link[bundle] = color, bundle
        ends[vertex] += 1
        return bundle

    steps = 0
    for vertex in order:
        row = neighbors[indptr[vertex] : indptr[vertex + 1]]
        for neighbor in row:
            color = colors[neighbor]
            if color >= 0:
                if seen_for[color] == vertex:
                    repeated_for[color] = vertex
                seen_for[color] = taken_for[color] = vertex
                own[color] = -1
            steps += ends[neighbor] - indptr[neighbor]
        for neighbor in row:
            color = colors[neighbor]
            if color < 0 or (stars and repeated_for[color] == vertex):
                # It would be the second of a path of four, unless it is only wary.
                for bundle in range(indptr[neighbor], ends[neighbor]):
                    taken_for[leads_to[bundle]] = vertex
            elif stars:
                # It would be the first of a path of four.
                for bundle in range(indptr[neighbor], ends[neighbor]):
                    if link[bundle] != _CENTER and link[link[bundle]] == _CENTER:
                        taken_for[leads_to[bundle]] = vertex
            elif repeated_for[color] == vertex:
                # It would close a cycle through a tree that holds two of its neighbors.
                for bundle in range(indptr[neighbor], ends[neighbor]):
                    if taken_for[leads_to[bundle]] != vertex:
                        tree = tree_of(bundle)
                        if reached_for[tree] == vertex:
                            taken_for[leads_to[bundle]] = vertex
                        reached_for[tree] = vertex
        chosen = 0
        while taken_for[chosen] == vertex:
            chosen += 1
        if chosen == palette:
            break
        colors[vertex], ends[vertex] = chosen, indptr[vertex]

        for neighbor in row:
            color = colors[neighbor]
            if color < 0:
                if wary:
                    new_bundle(neighbor, chosen)
                continue
            if own[color] < 0:
                own[color] = new_bundle(vertex, color)
            here, there = own[color], indptr[neighbor]
            while there < ends[neighbor] and leads_to[there] != chosen:
                there += 1
            is_new = there == ends[neighbor]
            if is_new:
                new_bundle(neighbor, chosen)
            if stars:
                link[here] = _CENTER if repeated_for[color] == vertex else there
                link[there] = here if is_new else _CENTER
            else:
                link[tree_of(here)] = tree_of(there)
    return steps
