"""Arb-Linial (sections 6.1 and 6.2): O(β²) colors, each vertex reading only its out-neighbors."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import VERTEX_BITS, narrow, offsets, ranges
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.paper import polynomials
from sparsecolor.coloring.paper.polynomials import Step
from sparsecolor.coloring.state import Coloring
from sparsecolor.engine.journal import RoundEntry
from sparsecolor.engine.messages import Payloads
from sparsecolor.options import Options
from sparsecolor.partitioning.game import DEFAULT_DEPTH, default_query_budget
from sparsecolor.partitioning.layering import Layering, layer_graph
from sparsecolor.rounds.adaptive import Lists
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.queries import Answers, Dependencies, ask
from sparsecolor.rounds.trace import trace_colors
from sparsecolor.rounds.values import Values

# From (layers, vertex numbers, tails, heads) to the arcs whose heads a vertex must differ from.
Rivals = Callable[[Array, Array, Array, Array], Array]


def quadratic(graph: BlockGraph, options: Options) -> Coloring:
    """O(α²) colors, from β ≤ (2+ε)α."""
    return _arb_linial(graph, options, layer_graph(graph, options))


def superquadratic(graph: BlockGraph, options: Options) -> Coloring:
    """O(α^(2+ε)) colors, from β about α^(1+ε/2), which takes fewer rounds to partition."""
    return _arb_linial(graph, options, layer_graph(graph, options, 1 + options.epsilon / 2))


def linial(
    graph: BlockGraph, options: Options, layering: Layering, rivals: Rivals
) -> tuple[Values, int]:
    """Reduce the vertices' numbers to few colors. Return them and the palette.

    All steps take one round if the out-neighborhood that they need is sure to fit the budget.
    """
    beta = layering.beta
    # Even a small graph takes the last step, so that the palette depends on β alone.
    steps = list(polynomials.steps(max(graph.num_vertices, (2 * beta + 1) ** 3), beta))
    budget = options.query_budget or default_query_budget(beta, DEFAULT_DEPTH)
    fits = sum(beta**hops for hops in range(len(steps) + 1)) <= budget
    inputs, color = {"layer": layering.layers}, Values().map(_own_number)
    for taken in [steps] if fits else [[step] for step in steps]:
        with graph.round("linial") as entry:
            if len(taken) == 1:
                color = _one_step(graph, taken[0], rivals, inputs | {"color": color})
            else:
                color = _all_steps(graph, entry, taken, rivals, inputs, budget)
            palette = taken[-1].prime ** 2
            entry.update(
                vertices=graph.num_vertices,
                edges=graph.num_edges,
                palette=palette,
                steps=len(taken),
            )
            trace_colors(graph, color)
    return color, palette


def _arb_linial(graph: BlockGraph, options: Options, layering: Layering) -> Coloring:
    color, palette = linial(graph, options, layering, _out_neighbors)
    return Coloring(color, palette, layering.details(), beta=layering.beta, layering=layering)


def _out_neighbors(layer: Array, vertices: Array, tails: Array, heads: Array) -> Array:
    rank = layer << VERTEX_BITS | vertices
    return rank[heads] > rank[tails]


def _own_number(vertices: Array, _: Array) -> Array:
    return vertices.copy()


def _rival_arcs(rivals: Rivals, block: Block, layer: Array) -> Dependencies:
    tails, heads = block.arcs()
    kept = np.flatnonzero(rivals(layer, block.vertices, tails, heads))
    return Dependencies(np.full(len(layer), -1), tails.take(kept), heads.take(kept))


def _one_step(graph: BlockGraph, step: Step, rivals: Rivals, inputs: dict[str, Values]) -> Values:
    """Read the neighbors' colors alone. The driver merges the clashes of a hub's pieces."""
    outcome = graph.run(partial(_pick_points, step, rivals), inputs, combine={"color": np.maximum})
    color = outcome.values["color"]
    if not graph.num_hubs:
        return color
    clashes = reduce(np.bitwise_or, (piece["clashes"] for piece in outcome.summary))
    points = np.unpackbits(clashes, axis=1, count=step.prime).argmin(axis=1)
    new = polynomials.new_colors(outcome.summary[0]["hub_colors"], points, step)
    return color.patched(np.arange(graph.num_hubs), new)


def _pick_points(
    step: Step, rivals: Rivals, block: Block, layer: Array, color: Array
) -> BlockResult:
    _, tails, heads = _rival_arcs(rivals, block, layer)
    indptr, pieces = offsets(block.count(tails)), block.rows - block.owned
    new, clashes = polynomials.reduce_colors(indptr, heads, color, step, pieces)
    hubs = {"clashes": np.packbits(clashes, axis=1), "hub_colors": new[block.owned :]}
    return BlockResult({"color": new}, hubs)


def _all_steps(
    graph: BlockGraph,
    entry: RoundEntry,
    steps: Sequence[Step],
    rivals: Rivals,
    inputs: dict[str, Values],
    budget: int,
) -> Values:
    """Let each vertex gather its out-neighborhood, a hop for each step, and simulate them."""
    arcs, resolver = partial(_rival_arcs, rivals), partial(_Simulation, steps)
    answers, _ = ask(graph, entry, arcs, inputs, budget, resolver)
    return graph.run(_take, {"answers": answers}, combine={"color": np.maximum}).values["color"]


class _Simulation:
    """Takes the steps on all the lists at once, since the roots' neighborhoods overlap.

    A slot's color is right if no list is missing within a hop of it for each step.
    """

    def __init__(self, steps: Sequence[Step], lists: Lists) -> None:
        self._lists, self._hops = lists, len(steps)
        self._colors = lists.vertices
        for step in steps:
            self._colors, _ = polynomials.reduce_colors(
                lists.indptr, lists.neighbors, self._colors, step
            )
        missing = np.maximum(lists.labels - np.diff(lists.indptr), 0)
        self._queries, self._missing = 1 + np.diff(lists.indptr) + missing, missing
        for _ in steps[1:]:
            self._queries = 1 + self._sum_over_lists(self._queries) + missing
            if missing.any():
                self._missing = missing + self._sum_over_lists(self._missing)

    def __call__(self, roots: Array, capacity: int) -> Answers:
        lists, queries, paused = self._lists, self._queries[roots], self._missing[roots] > 0
        wanted = np.zeros(len(lists.vertices), np.int64)
        slots = roots[paused][np.cumsum(queries[paused]) - queries[paused] < capacity]
        for _ in range(self._hops):
            wanted[slots] = lists.labels[slots]
            starts = lists.indptr[slots]
            slots = lists.neighbors[ranges(starts, lists.indptr[slots + 1] - starts)]
        return Answers(np.where(paused, -1, self._colors[roots]), queries, wanted)

    def _sum_over_lists(self, values: Array) -> Array:
        return np.diff(offsets(narrow(values).take(self._lists.neighbors))[self._lists.indptr])


def _take(block: Block, answers: Payloads) -> BlockResult:
    color = np.full(block.rows, -1)
    color[block.rows_of(answers.concat("vertices"))] = answers.concat("values")
    return BlockResult({"color": color})
