"""Arb-Linial (sections 6.1 and 6.2): O(β²) colors, each vertex reading only its out-neighbors."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import VERTEX_BITS, from_arcs, narrow, offsets
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.paper import polynomials
from sparsecolor.coloring.paper.polynomials import Step
from sparsecolor.coloring.state import Coloring
from sparsecolor.engine.journal import RoundEntry
from sparsecolor.options import Options
from sparsecolor.partitioning.game import DEFAULT_DEPTH, default_query_budget
from sparsecolor.partitioning.layering import Layering, layer_graph
from sparsecolor.rounds.graph import BlockGraph, BlockResult, RoundResult, Tally
from sparsecolor.rounds.queries import report_queries, tally_queries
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
    rounds = [steps] if fits else [[step] for step in steps]
    for taken in rounds:
        with graph.round("linial") as entry:
            if len(taken) == 1:
                color = _one_step(graph, taken[0], rivals, inputs | {"color": color}).values[
                    "color"
                ]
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


def _rival_arcs(rivals: Rivals, block: Block, layer: Array) -> tuple[Array, Array]:
    """Return the bounds of each row's rivals, and their slots."""
    tails, heads = block.arcs()
    kept = np.flatnonzero(rivals(layer, block.vertices, tails, heads))
    return np.searchsorted(kept, block.indptr), heads.take(kept)


def _one_step(
    graph: BlockGraph,
    step: Step,
    rivals: Rivals,
    inputs: dict[str, Values],
    tally: Tally | None = None,
) -> RoundResult:
    """Read the neighbors' colors alone. The driver merges the clashes of a hub's pieces."""
    combine = {"color": np.maximum, "queries": np.add} if tally else {"color": np.maximum}
    outcome = graph.run(partial(_pick_points, step, rivals), inputs, combine=combine, tally=tally)
    if graph.num_hubs:
        clashes = reduce(np.bitwise_or, (piece["clashes"] for piece in outcome.summary))
        points = np.unpackbits(clashes, axis=1, count=step.prime).argmin(axis=1)
        new = polynomials.new_colors(outcome.summary[0]["hub_colors"], points, step)
        outcome.values["color"] = outcome.values["color"].patched(np.arange(graph.num_hubs), new)
    return outcome


def _pick_points(
    step: Step,
    rivals: Rivals,
    block: Block,
    layer: Array,
    color: Array,
    queries: Array | None = None,
) -> BlockResult:
    indptr, heads = _rival_arcs(rivals, block, layer)
    new, clashes = polynomials.reduce_colors(indptr, heads, color, step, block.rows - block.owned)
    values = {"color": new}
    if queries is not None:
        values["queries"] = _sum_over_lists(indptr, heads, queries)
        values["queries"][: block.num_reported] += 1
    hubs = {"clashes": np.packbits(clashes, axis=1), "hub_colors": new[block.owned :]}
    return BlockResult(values, hubs)


def _all_steps(
    graph: BlockGraph,
    entry: RoundEntry,
    steps: Sequence[Step],
    rivals: Rivals,
    inputs: dict[str, Values],
    budget: int,
) -> Values:
    """Let each vertex simulate the steps on its out-neighborhood, which has a hop for each.

    By join, a neighbor's block answers with the steps that it has simulated, in place of the lists.
    """
    tally = partial(tally_queries, budget)
    if graph.lookup.by_join:
        values = {"color": Values().map(_own_number), "queries": Values.constant(1)}
        for step in steps:
            outcome = _one_step(graph, step, rivals, inputs | values, tally)
            values = outcome.values
    else:
        lists = graph.run(partial(_list_rivals, rivals), inputs).summary
        tails = np.repeat(lists.concat("vertices"), lists.concat("lengths"))
        simulation = _Simulation(
            steps, *from_arcs(tails, lists.concat("heads"), graph.num_vertices)
        )
        del lists, tails
        combine = {"color": np.maximum, "queries": np.maximum}
        outcome = graph.run(simulation, {}, combine=combine, tally=tally)
    fetches = len(steps) if graph.lookup.by_join else 0
    report_queries(graph, entry, budget, outcome.values["queries"], outcome.tally, fetches)
    return outcome.values["color"]


def _list_rivals(rivals: Rivals, block: Block, layer: Array) -> BlockResult:
    indptr, heads = _rival_arcs(rivals, block, layer)
    lists = {"vertices": block.vertices[: block.rows], "lengths": np.diff(indptr)}
    return BlockResult(summary=lists | {"heads": block.vertices.take(heads)})


class _Simulation:
    """Takes the steps on all lists at once, since the vertices' neighborhoods overlap."""

    def __init__(self, steps: Sequence[Step], indptr: Array, heads: Array) -> None:
        self._steps, self._lists = steps, (indptr, heads)

    def __call__(self, block: Block) -> BlockResult:
        rows = block.vertices[: block.rows]
        return BlockResult({name: values[rows] for name, values in self._outcome.items()})

    @cached_property
    def _outcome(self) -> dict[str, Array]:
        color = np.arange(len(self._lists[0]) - 1)
        queries = np.ones_like(color)
        for step in self._steps:
            color, _ = polynomials.reduce_colors(*self._lists, color, step)
            queries = 1 + _sum_over_lists(*self._lists, queries)
        return {"color": color, "queries": queries}


def _sum_over_lists(indptr: Array, heads: Array, values: Array) -> Array:
    return np.diff(offsets(narrow(values).take(heads))[indptr])
