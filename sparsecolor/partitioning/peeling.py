"""Peeling (Barenboim and Elkin): a round removes the vertices with at most β neighbors left."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import distinct, ranges
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.subgraph import Subgraph, induced
from sparsecolor.engine.messages import Message, Payload, Payloads
from sparsecolor.partitioning.arboricity import BetaRule
from sparsecolor.partitioning.remainder import (
    Remainder,
    UpperGraph,
    graph_from,
    layer_of,
    layered,
    recount,
)
from sparsecolor.rounds import gather
from sparsecolor.rounds.blocks.build import tally_degrees
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.trace import TraceWriter
from sparsecolor.rounds.values import Values


def peel_round(graph: BlockGraph, rest: Remainder, beta: int) -> Remainder:
    """Add one layer. Emptying the graph needs no pass over it."""
    with graph.round("peel") as entry:
        state, tally = rest.without_light(beta), Payloads()
        trace_by_degree(graph, rest, state)
        if rest.degrees[-1] > beta:
            rest = replace(rest, upper=_upper_graph(graph, rest, state, beta))
            ((state, tally),) = recount(graph_from(rest.num_layers + 1, graph, rest.upper), state)
        after = rest.followed_by(state, tally, 1, beta)
        entry.update(
            vertices=after.vertices,
            edges=after.edges,
            beta=beta,
            share_layered=1 - after.vertices / rest.vertices,
        )
    return after


def peel_in_one_task(graph: BlockGraph, rest: Remainder, rule: BetaRule) -> Remainder:
    """Add all layers that β allows, to a remainder that fits in a task."""
    with graph.round("peel locally") as entry:
        fragments = graph.send(_send_remainder, {"state": rest.state})
        (peeled,) = gather.solve(graph, fragments, partial(_peel, rule, rest.beta))
        layers, degrees = peeled["layers"], peeled["degrees"]
        state = np.where(layers < 0, degrees, layered(rest.num_layers + layers))
        after = rest.followed_by(
            rest.state.patched(peeled["vertices"], state),
            Payloads([tally_degrees(state)]),
            int(layers.max()) + 1,
            peeled["beta"],
        )
        trace_by_degree(graph, rest, after.state)
        entry.update(
            vertices=after.vertices,
            edges=after.edges,
            beta=after.beta,
            share_layered=1 - after.vertices / rest.vertices,
        )
    return after


def trace_by_degree(
    graph: BlockGraph, rest: Remainder, state: Values, as_games: bool = False
) -> None:
    """If the run is traced, record each vertex of `rest` that `state` places as its own root."""
    if graph.trace:
        rows = partial(_own_proofs, rest.num_layers, as_games)
        tables = ("proofs", "layers", "games") if as_games else ("proofs", "layers")
        graph.trace.record(rows, *tables, state=state)


def peel(indptr: Array, neighbors: Array, rule: BetaRule, beta: int) -> tuple[Array, Array, int]:
    """Peel as the rounds would, raising `beta` to what `rule` makes of the density at each step.

    Returns the (n,) layers, -1 for the vertices that a fixed β cannot remove, the (n,) degrees
    among those, and the last β.
    """
    lengths = np.diff(indptr)
    degrees = lengths.copy()
    layers = np.full(len(degrees), -1)
    vertices, arcs = len(degrees), len(neighbors)
    touched = np.arange(vertices)
    for layer in range(vertices):
        if (raised := rule(arcs / 2 / max(vertices, 1))) > beta:
            beta, touched = raised, np.flatnonzero(layers < 0)
        leaving = touched[degrees[touched] <= beta]
        if len(leaving) == 0:
            break
        layers[leaving] = layer
        heads = neighbors[ranges(indptr[leaving], lengths[leaving])]
        heads = heads[layers[heads] < 0]
        np.subtract.at(degrees, heads, 1)
        vertices -= len(leaving)
        arcs -= int(degrees[leaving].sum()) + len(heads)
        touched = distinct(heads)
    return layers, degrees, beta


def _upper_graph(graph: BlockGraph, rest: Remainder, state: Values, beta: int) -> UpperGraph | None:
    """Restricting costs a pass, which pays if it halves the edges and several rounds follow."""
    expected = int(rest.expected_edges()[rest.degrees <= beta].min(initial=rest.edges))
    current = graph.num_edges if rest.upper is None else rest.upper.edges
    if not 8 * graph.local_space < expected <= current // 2:
        return rest.upper
    layer = rest.num_layers + 1
    smaller = graph_from(layer, graph, rest.upper).restricted(state.capped(0), expected)
    return UpperGraph(layer, smaller, expected, rest.upper)


def _own_proofs(
    first: int, as_games: bool, writer: TraceWriter, vertices: Array, state: Array
) -> Iterator[Message]:
    layer = layer_of(state) - first
    vertices, layer = vertices[layer >= 0], layer[layer >= 0]
    yield from writer.rows("proofs", root=vertices, id=vertices, layer=layer)
    yield from writer.rows("layers", id=vertices, layer=layer)
    if as_games:
        yield from writer.rows("games", root=vertices, queries=1, cut=False)


def _send_remainder(block: Block, state: Array) -> BlockResult:
    return BlockResult(messages=gather.fragment_for(0, induced(block, state >= 0)))


def _peel(rule: BetaRule, beta: int, _: int, rest: Subgraph) -> Payload:
    layers, degrees, beta = peel(rest.indptr, rest.neighbors, rule, beta)
    return {"vertices": rest.vertices, "layers": layers, "degrees": degrees, "beta": beta}
