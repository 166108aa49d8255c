"""Coloring the core, the densest part of the graph, in one task."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.subgraph import Subgraph, induced
from sparsecolor.coloring.given import Fixed
from sparsecolor.engine.messages import Payload
from sparsecolor.options import Options
from sparsecolor.partitioning.arboricity import BetaRule
from sparsecolor.partitioning.layering import Layering, beta_rule
from sparsecolor.partitioning.peeling import peel
from sparsecolor.partitioning.remainder import Extent, Remainder, too_small
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.ejection import empty_classes
from sparsecolor.sequential.greedy import dsatur, first_fit
from sparsecolor.sequential.order import smallest_last
from sparsecolor.sequential.solve import ATTEMPTS, solve_core

# For each color that is taken away, where some colors are fixed.
_EJECTION_STEPS = {"low": 0, "normal": 50_000_000, "high": 2_000_000_000}


@dataclass(frozen=True)
class Core:
    """The core's colors, and the evidence found in it."""

    vertices: Array
    colors: Array
    clique: Array
    lower_bound: int
    degeneracy: int


def core_of(graph: BlockGraph, layering: Layering) -> Extent:
    """Return the largest remainder that fits in a task."""
    return next(rest for rest in layering.rest.extents if graph.fits(rest.vertices, rest.edges))


def color_core(
    graph: BlockGraph, options: Options, layers: Values, extent: Extent, fixed: Fixed
) -> Core:
    """Color the top layers around the fixed colors. Each seeded attempt has its own task."""
    if not extent.vertices:
        nothing = np.empty(0, np.int64)
        return Core(nothing, nothing, nothing, 0, 0)
    attempts, inputs = ATTEMPTS[options.effort], {"layer": layers}
    if extra := len(fixed.classes.colors):
        attempts, inputs["fixed"] = 1, fixed.color
    # The degeneracy is at most the square root, so no fixed color beyond this can be in the way.
    room = min(graph.max_degree, math.isqrt(2 * extent.edges) + extra) + 1
    rule = beta_rule(options)
    with graph.round("core") as entry:
        send = partial(_send_core, first=extent.first_layer, tasks=attempts, room=room)
        solve = partial(_solve, options.effort, rule)
        solutions = gather.solve(graph, graph.send(send, inputs), solve, attempts)
        entry.update(
            vertices=graph.num_vertices - extent.vertices, edges=graph.num_edges - extent.edges
        )
        entry.update(core_vertices=extent.vertices, core_edges=extent.edges)
    if "stuck" in solutions[0]:
        degrees, counts = np.unique(solutions[0]["stuck"], return_counts=True)
        raise too_small(Remainder(Values(), degrees, counts), rule(0), options)
    best = min(solutions, key=lambda solution: solution["colors"].max())
    return Core(
        vertices=best["vertices"],
        colors=best["colors"],
        clique=max((solution["clique"] for solution in solutions), key=len),
        lower_bound=solutions.largest("lower_bound"),
        degeneracy=best["degeneracy"],
    )


def _send_core(
    block: Block, layer: Array, fixed: Array | None = None, *, first: int, tasks: int, room: int
) -> BlockResult:
    fields = {} if fixed is None else {"fixed": fixed}
    fragment = induced(block, layer >= first, fixed, room, **fields)
    return BlockResult(
        messages=[m for task in range(tasks) for m in gather.fragment_for(task, fragment)]
    )


def _solve(effort: str, rule: BetaRule, attempt: int, core: Subgraph) -> Payload:
    solution = solve_core(core.indptr, core.neighbors, effort, attempt)
    if rule.fixed is not None and solution.degeneracy > rule.fixed:
        layers, degrees, _ = peel(core.indptr, core.neighbors, rule, rule.fixed)
        return {"stuck": degrees[layers < 0]}
    colors = solution.colors
    if "fixed" in core.fields and (core.blocked.any() or (core.fields["fixed"] >= 0).any()):
        colors = _color_around_fixed(core, effort)
    return {
        "vertices": core.vertices,
        "colors": colors,
        "clique": core.vertices[solution.clique],
        "lower_bound": solution.lower_bound,
        "degeneracy": solution.degeneracy,
    }


def _color_around_fixed(core: Subgraph, effort: str) -> Array:
    """Take the better of DSATUR and smallest-last, which has the bound, and then improve it."""
    colors = core.fields["fixed"].copy()
    free = np.flatnonzero(colors < 0)
    rest, blocked = Adjacency.of(core.indptr, core.neighbors).induced(free), core.blocked[free]
    candidates = dsatur(*rest, blocked), first_fit(*rest, smallest_last(*rest)[0], blocked)
    best = min(candidates, key=lambda candidate: candidate.max(initial=0))
    while (top := best.max(initial=0)) and _EJECTION_STEPS[effort]:
        fewer = empty_classes(*rest, best, blocked, top, _EJECTION_STEPS[effort])
        if fewer.max() >= top:
            break
        best = fewer
    colors[free] = best
    return colors
