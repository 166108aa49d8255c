"""Emptying the highest color classes by ejection chains.

A chain uncolors one vertex and gives it the lower color whose holders among its neighbors are
cheapest to eject. They queue up to do the same. A vertex costs more each time it is ejected,
which drives the chain away from where it is stuck. This is the conflict optimizer of Crombez,
da Fonseca, Gerard and Gonzalez-Lorenzo (2022), except that a chain that runs too long is undone.
"""

import numpy as np

from sparsecolor.kernels.adjacency import Adjacency
from sparsecolor.kernels.greedy import signed_words
from sparsecolor.kernels.jit import Array, kernel
from sparsecolor.kernels.order import falling
from sparsecolor.kernels.prng import Stream, advance

_FIRST_PATIENCE = 16


def empty_classes(
    indptr: Array, neighbors: Array, colors: Array, blocked: Array, target: int, steps: int
) -> Array:
    """Move as many vertices as `steps` allow to colors below `target`, highest colors first.

    `colors` is an (n,) proper coloring of a symmetric graph, and `blocked` is as in `greedy`.
    Returns a new proper coloring, in which no vertex has moved to a blocked color. The highest
    class whose size changed has shrunk. A step is about one visit to a neighbor.
    """
    graph = Adjacency.of(indptr, neighbors)
    return eject(graph, colors, blocked, target, steps, Stream(0))[0]


def eject(
    graph: Adjacency,
    colors: Array,
    blocked: Array,
    target: int,
    steps: int,
    stream: Stream,
    patience: int = _FIRST_PATIENCE,
) -> tuple[Array, int]:
    """Do `empty_classes`, with first chains of `patience` moves. Also return the steps left."""
    colors = np.array(colors, np.int64)
    blocked = signed_words(blocked)
    scratch = (
        np.ones(graph.size, np.int64),
        np.empty(graph.size, np.int64),
        np.empty((graph.size, 2), np.int64),
        np.empty(colors.max(initial=0) + 2, np.int64),
    )

    def run_chains(vertices: Array, palette: int, steps: int) -> int:
        state = stream.state()
        return _run_chains(
            *graph, colors, blocked, vertices, int(palette), patience, int(steps), state, scratch
        )

    # Most chains are short, so every vertex gets a short one before any gets a long one.
    while steps > 0 and len(high := np.flatnonzero(colors >= max(target, 1))):
        steps -= graph.size // 8 + _ROUND_STEPS
        top = colors[high].max()
        # Lowering the top color matters most, so it has the first claim on the steps.
        reserve = steps // 2 if top > target else 0
        high = high[falling(colors[high])]
        steps = reserve + run_chains(high, max(target, 1), steps - reserve)
        while top > target and steps > 0:
            steps = run_chains(np.flatnonzero(colors == top), top, steps) - graph.size // 8
            if colors.max() == top:
                break
            top = colors.max()
        patience = min(4 * patience, steps)
    return colors, steps


_ROUND_STEPS = 10_000
_MOVE_STEPS = 16
_FORBIDDEN = 2**60


@kernel
def _run_chains(
    indptr: Array,
    neighbors: Array,
    colors: Array,
    blocked: Array,
    vertices: Array,
    palette: int,
    patience: int,
    steps: int,
    state: int,
    scratch: tuple[Array, Array, Array, Array],
) -> int:
    """Try a chain of at most `patience` moves from each of `vertices`. Return the steps left."""
    # Between chains every price is 1, so a vertex at that price is not in the journal yet.
    prices, queue, journal, costs = scratch
    size = len(colors)
    blockable = min(palette, 64 * blocked.shape[1])
    for index in range(len(vertices)):
        vertex = vertices[index]
        queue[0] = journal[0, 0] = vertex
        journal[0, 1] = colors[vertex]
        colors[vertex] = -1
        prices[vertex] = 2
        moves, queued, journaled = 0, 1, 1

        while moves < queued and moves < patience and steps > 0:
            vertex = queue[moves % size]
            start, end = indptr[vertex], indptr[vertex + 1]
            steps -= end - start + palette + _MOVE_STEPS
            # Entries from `palette` up, and the last for uncolored neighbors, are never read.
            for color in range(palette):
                costs[color] = 0
            for color in range(blockable):
                if blocked[vertex, color >> 6] >> (color & 63) & 1:
                    costs[color] = _FORBIDDEN
            for arc in range(start, end):
                costs[colors[neighbors[arc]]] += prices[neighbors[arc]]

            state = advance(state)
            chosen = color = state % palette
            for _ in range(palette - 1):
                color = color + 1 if color + 1 < palette else 0
                if costs[color] < costs[chosen]:
                    chosen = color
            if costs[chosen] >= _FORBIDDEN:
                break
            colors[vertex] = chosen
            moves += 1
            if costs[chosen] == 0:
                continue

            steps -= end - start
            for arc in range(start, end):
                neighbor = neighbors[arc]
                if colors[neighbor] == chosen:
                    if prices[neighbor] == 1:
                        journal[journaled, 0] = neighbor
                        journal[journaled, 1] = chosen
                        journaled += 1
                    prices[neighbor] += 1
                    colors[neighbor] = -1
                    queue[queued % size] = neighbor
                    queued += 1

        for entry in range(journaled):
            prices[journal[entry, 0]] = 1
            if moves < queued:
                colors[journal[entry, 0]] = journal[entry, 1]
    return steps
