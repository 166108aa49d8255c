"""Emptying the smallest color classes of a graph that does not fit in one task.

The vertices of those classes claim the surroundings that they need room in. Each region goes to a
task, which moves colors around inside it while its boundary stays fixed. This gives blocks the
locality that hashing lacks, and is what saves colors on meshes and road networks.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.kernels.block import Block
from sparsecolor.kernels.ejection import empty_classes
from sparsecolor.kernels.excerpt import assemble, cut_out
from sparsecolor.kernels.ids import mix, scale
from sparsecolor.kernels.jit import Array
from sparsecolor.kernels.rows import groups
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockGraph, Mail, Output
from sparsecolor.rounds.layout import Routes
from sparsecolor.rounds.lookup import Values
from sparsecolor.rounds.packets import Inbox, Message, Packets

# Classes count as small while they hold at most this share of the vertices together.
_SMALL = 0.1
# Beyond this mean degree, regions touch so often that separate tasks would freeze them all.
_DENSE = 12
# Another pass follows one that left at most this share of the small classes, or of the top one.
_USEFUL = 0.6
_PASSES = {"low": 5, "normal": 5, "high": 12}
_STEPS_PER_ARC = {"low": 30, "normal": 30, "high": 300}
_LEAST_STEPS = 10_000_000
# A claim is a lot below this, plus this for each hop that it may still travel. Zero is none.
_HOP = 1 << 12


def empty_small_classes(
    graph: BlockGraph, color: Values, fixed: Values, classes: Classes, floor: int, effort: str
) -> Values:
    """Remove colors from the top, down to `floor` at best. All `fixed` colors are below that."""
    from_the_top = np.cumsum(classes.sizes[::-1])[::-1]
    small = classes.colors[from_the_top <= _SMALL * graph.num_vertices]
    target = max(floor, int(small.min(initial=classes.palette)))
    for seed in range(_PASSES[effort]):
        if classes.palette <= target:
            break
        before = classes
        color, classes = _empty_once(graph, color, fixed, classes, target, effort, seed)
        progress = min(
            classes.count_from(first) / before.count_from(first)
            for first in (target, before.palette - 1)
        )
        if progress > _USEFUL and effort != "high":
            break
    return color


def _empty_once(
    graph: BlockGraph,
    color: Values,
    fixed: Values,
    classes: Classes,
    target: int,
    effort: str,
    seed: int,
) -> tuple[Values, Classes]:
    space = 2 * graph.local_space
    claims = color.map(partial(_stake_claims, target, seed))
    with graph.round("empty classes") as entry:
        for _ in range(2):
            outcome = graph.run(
                _spread_claims, {"claim": claims, "fixed": fixed}, combine={"claim": np.maximum}
            )
            claims, arcs = outcome.values["claim"], outcome.summary.total("arcs")
            is_dense = arcs > _DENSE * outcome.summary.total("vertices")
            if is_dense and arcs > 4 * space:
                break
        tasks = 1 if is_dense else min(arcs // space + 1, _HOP)
        quota = 2 * space * tasks // graph.num_blocks
        send = partial(_send_regions, tasks=tasks, quota=quota, palette=classes.palette)
        excerpts = graph.send(send, {"claim": claims, "color": color})
        solve = partial(_empty_region, graph.routes, target, _STEPS_PER_ARC[effort])
        moves = graph.cluster.apply(solve, tasks, excerpts)
        outcome = graph.run(
            _apply_moves,
            {"color": color, "moves": Mail(moves, "moves")},
            combine={"color": np.maximum},
            tally=tally_colors,
        )
        classes = Classes.of(outcome.tally)
        left = classes.count_from(target)
        entry.update(vertices=left, edges=0, colors=len(classes.colors), tasks=tasks)
    return outcome.values["color"], classes


def _stake_claims(target: int, seed: int, vertices: Array, color: Array) -> Array:
    high = np.flatnonzero(color >= target)
    claims = np.zeros_like(color)
    claims[high] = 3 * _HOP + scale(mix(vertices[high], seed), _HOP)
    return claims


def _spread_claims(block: Block, claim: Array, fixed: Array) -> Output:
    """Pass on the nearest claim. Fixed colors stay out, and so do hubs, whose rows are split."""
    offered = block.over_neighbors(np.maximum, claim) - _HOP
    claim = np.maximum(claim[: block.rows], offered * (offered >= _HOP))
    claim[block.owned :] = claim[fixed[: block.rows] >= 0] = 0
    degrees = np.diff(block.indptr)[claim > 0]
    return Output({"claim": claim}, {"vertices": len(degrees), "arcs": degrees.sum()})


def _send_regions(
    block: Block, claim: Array, color: Array, *, tasks: int, quota: int, palette: int
) -> Output:
    task = np.where(claim > 0, (claim & _HOP - 1) * tasks // _HOP, -1).astype(np.int16)
    tails, heads = block.arcs(claim > 0)
    # Of two neighbors that different tasks could move, the one with the weaker claim stays put.
    members = claim[: block.rows] > 0
    is_open = task[heads] == task[tails]
    members[tails[~is_open & (claim[heads] > claim[tails])]] = False

    rows = np.flatnonzero(members)
    weights = 1 + block.count(tails[is_open])[rows]
    if weights.sum() > quota:
        hops = claim[rows] // _HOP
        order = np.lexsort((weights, -color[rows] * (hops == 3), -hops))
        members[rows[order[np.cumsum(weights[order]) > quota]]] = False

    messages = []
    kept = np.flatnonzero(members[tails])
    for index, found in groups(task[tails[kept]], tasks):
        arcs, region = kept[found], members & (task[: block.rows] == index)
        ends = tails[arcs], heads[arcs]
        excerpt = cut_out(block, region, ends, is_open[arcs], color, palette, color=color)
        messages += gather.excerpt_for(index, excerpt)
    return Output(messages=messages)


def _empty_region(
    routes: Routes, target: int, steps_per_arc: int, _: int, inbox: Inbox
) -> Iterator[Message]:
    region = assemble(inbox.pop("excerpt"))
    old = region.fields["color"]
    steps = steps_per_arc * len(region.neighbors) + _LEAST_STEPS
    new = empty_classes(region.indptr, region.neighbors, old, region.blocked, target, steps)
    vertices, colors = region.vertices[new != old], new[new != old]
    for block, rows in routes.to_owners(vertices):
        yield Message(block, "moves", {"vertices": vertices[rows], "colors": colors[rows]})


def _apply_moves(block: Block, color: Array, moves: Packets) -> Output:
    color[block.rows_of(moves.concat("vertices"))] = moves.concat("colors")
    return Output({"color": color})
