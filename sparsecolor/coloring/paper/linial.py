"""Arb-Linial (sections 6.1 and 6.2): O(β²) colors, each vertex reading only its out-neighbors."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import VERTEX_BITS, distinct, find, offsets, ranges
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
    bounds, pieces = offsets(block.count(tails)), block.rows - block.owned
    new, clashes = polynomials.reduce_colors(
        color[: block.rows], bounds[:-1], bounds[1:], heads, color, step, pieces
    )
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
    arcs, resolver = partial(_rival_arcs, rivals), partial(_simulate, steps)
    answers, _ = ask(graph, entry, arcs, inputs, budget, resolver)
    return graph.run(_take, {"answers": answers}, combine={"color": np.maximum}).values["color"]


def _simulate(steps: Sequence[Step], lists: Lists, roots: Array, capacity: int) -> Answers:
    queries, lacking = np.ones_like(roots), np.zeros_like(roots)
    readers, slots, read = np.arange(len(roots)), roots, []
    for hops in range(1, len(steps) + 1):
        starts = lists.indptr.take(slots)
        held = lists.indptr.take(slots + 1) - starts
        lengths = np.maximum(lists.labels.take(slots), held)
        queries += np.bincount(readers, lengths, len(roots)).astype(np.int64)
        lacking[readers[held < lengths]] = 1
        read.append((readers, slots))
        if hops < len(steps):
            readers, slots = np.repeat(readers, held), lists.neighbors[ranges(starts, held)]

    colors, wanted = np.full(len(roots), -1), np.zeros(len(lists.vertices), np.int64)
    colors[lacking == 0] = _colors_after(steps, lists, roots[lacking == 0])
    if lacking.any():
        spent = queries * lacking
        is_next = (lacking > 0) & (np.cumsum(spent) - spent < capacity)
        for readers, slots in read:
            slots = slots[is_next[readers]]
            wanted[slots] = lists.labels[slots]
    return Answers(colors, queries, wanted)


def _colors_after(steps: Sequence[Step], lists: Lists, slots: Array) -> Array:
    """Return some slots' colors, from their own and their out-neighbors' one step earlier."""
    starts, ends = lists.indptr.take(slots), lists.indptr.take(slots + 1)
    heads, colors = lists.neighbors, lists.vertices
    if len(steps) > 1:
        heads, bounds = heads[ranges(starts, ends - starts)], offsets(ends - starts)
        around = distinct(np.concatenate([slots, heads], dtype=np.int64))
        colors = _colors_after(steps[:-1], lists, around)
        slots, heads = find(slots, around), find(heads.astype(np.int64), around)
        starts, ends = bounds[:-1], bounds[1:]
    return polynomials.reduce_colors(colors.take(slots), starts, ends, heads, colors, steps[-1])[0]


def _take(block: Block, answers: Payloads) -> BlockResult:
    color = np.full(block.rows, -1)
    color[block.rows_of(answers.concat("vertices"))] = answers.concat("values")
    return BlockResult({"color": color})
