"""Emptying the highest color classes by ejection chains.

A chain uncolors one vertex and gives it the lower color whose holders among its neighbors are
cheapest to eject. They queue up to do the same. A vertex costs more each time it is ejected,
which drives the chain away from where it is stuck. This is the conflict optimizer of Crombez,
da Fonseca, Gerard and Gonzalez-Lorenzo (2022), with two changes: prices start from the degree,
and a chain that runs too long is undone.
"""

import numpy as np

from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.greedy import count_blocked, signed_words
from sparsecolor.sequential.order import falling
from sparsecolor.sequential.prng import Stream, advance

# The moves that a chain may make in the first round. Each round allows four times as many.
_FIRST_PATIENCE = 16
# A vertex's price starts at this many times its weight, and each ejection adds the weight once.
_FIRST_PRICE = 4
# The steps charged for the fixed costs of a round and of a move.
_ROUND_STEPS = 20_000
_MOVE_STEPS = 16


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
    # A hub is far harder to place again than several small vertices. On skewed graphs the cube of
    # the degree saves up to a tenth of the colors over equal weights.
    degrees = (graph.degrees + count_blocked(blocked)).astype(np.float64)
    weights = degrees * degrees * degrees
    blocked = signed_words(blocked)
    scratch = (
        weights,
        _FIRST_PRICE * weights,
        np.empty(graph.size, np.int32),
        np.empty((graph.size, 2), np.int32),
        np.zeros(colors.max(initial=0) + 2, np.float64),
    )

    def run_chains(vertices: Array, palette: int, steps: int) -> int:
        state = stream.state()
        return _run_chains(
            *graph, colors, blocked, vertices, int(palette), patience, int(steps), state, scratch
        )

    target = max(target, 1)
    # Most chains are short, so every vertex gets a short one before any gets a long one.
    while steps > 0 and len(high := np.flatnonzero(colors >= target)):
        top = colors[high].max()
        # Lowering the top color matters most, so half of the steps are kept for moving its
        # vertices to any lower color.
        reserve = steps // 2 if top > target else 0
        high = high[falling(colors[high])]
        steps = reserve + run_chains(high, target, steps - reserve)
        while top > target and steps > 0:
            steps = run_chains(np.flatnonzero(colors == top), top, steps) - graph.size // 8
            if colors.max() == top:
                break
            top = colors.max()
        steps -= graph.size // 8 + _ROUND_STEPS
        patience = min(4 * patience, steps)
    return colors, steps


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
    scratch: tuple[Array, Array, Array, Array, Array],
) -> int:
    """Try a chain of at most `patience` moves from each of `vertices`. Return the steps left."""
    # The journal holds each vertex that the chain has moved, with its first color. A vertex
    # still at its first price is not in it yet.
    weights, prices, queue, journal, costs = scratch
    size, cost_of = len(colors), costs[1:]
    blockable = min(palette, 64 * blocked.shape[1])
    for index in range(len(vertices)):
        vertex = vertices[index]
        queue[0] = journal[0, 0] = vertex
        journal[0, 1] = colors[vertex]
        colors[vertex] = -1
        prices[vertex] += weights[vertex]
        moves, queued, journaled = 0, 1, 1

        while moves < queued and moves < patience and steps > 0:
            vertex = queue[moves % size]
            row = neighbors[indptr[vertex] : indptr[vertex + 1]]
            steps -= len(row) + palette + _MOVE_STEPS
            # The first entry, for uncolored neighbors, and those beyond the palette are never read.
            for color in range(palette):
                cost_of[color] = 0
            for color in range(blockable):
                if blocked[vertex, color >> 6] >> (color & 63) & 1:
                    cost_of[color] = np.inf
            for arc in range(len(row)):
                neighbor = np.uint32(row[arc])
                costs[np.uint64(colors[neighbor] + 1)] += prices[neighbor]

            # Starting at a random color breaks the ties.
            state = advance(state)
            chosen = color = state % palette
            least = cost_of[chosen]
            for _ in range(palette - 1):
                color = color + 1 if color + 1 < palette else 0
                if cost_of[np.uint64(color)] < least:
                    chosen, least = color, cost_of[np.uint64(color)]
            if least == np.inf:
                break
            colors[vertex] = chosen
            moves += 1
            if least == 0:
                continue

            steps -= len(row)
            for arc in range(len(row)):
                neighbor = np.uint32(row[arc])
                if colors[neighbor] == chosen:
                    if prices[neighbor] == _FIRST_PRICE * weights[neighbor]:
                        journal[journaled, 0] = neighbor
                        journal[journaled, 1] = chosen
                        journaled += 1
                    prices[neighbor] += weights[neighbor]
                    colors[neighbor] = -1
                    queue[queued % size] = neighbor
                    queued += 1

        for entry in range(journaled):
            moved = journal[entry, 0]
            prices[moved] = _FIRST_PRICE * weights[moved]
            if moves < queued:
                colors[moved] = journal[entry, 1]
    return steps
