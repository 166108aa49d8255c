"""Moving a few vertices into a palette, by ejection chains within their surroundings.

Those vertices label the surroundings that they need room in. Each region goes to a
task, which moves colors around inside it while its boundary stays fixed.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import narrow
from sparsecolor.arrays.ids import mix, scale
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.subgraph import Subgraph, pack_fragment
from sparsecolor.coloring.auto.stage import Progress
from sparsecolor.coloring.state import Classes, tally_colors, without_gaps
from sparsecolor.engine.messages import Payload
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockResult
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.ejection import empty_classes
from sparsecolor.sequential.greedy import dsatur
from sparsecolor.sequential.traversal import breadth_first

# Classes count as small while they hold at most this share of the vertices together.
_SMALL = 0.1
# Beyond this mean degree, regions touch so often that separate tasks would freeze them all.
_DENSE = 12
_LEAST_STEPS = 10_000_000
# A label is a priority below this, plus this for each hop that it may still travel. Zero is none.
_HOP = 1 << 12
# Surroundings reach from two hops, which mostly do, to as many as fit in a task.
_NEAR, _FAR = 2, 6


def empty_small_classes(progress: Progress) -> Progress:
    """Remove colors from the top, down to the floor at best."""
    colors, sizes = progress.classes
    small = colors[np.cumsum(sizes[::-1])[::-1] <= _SMALL * progress.graph.num_vertices]
    return bring_within(progress, max(progress.floor, int(small.min(initial=colors[-1] + 1))))


def bring_within(progress: Progress, palette: int) -> Progress:
    """Move the vertices that are beyond `palette` into it, from ever wider surroundings.

    The colors that are still beyond it in the end are renumbered to follow it without gaps.
    """
    budget = progress.budget
    for seed, hops in enumerate(budget.removal_hops):
        if (before := progress.classes).palette <= palette:
            break
        progress, is_full = _empty_once(progress, palette, seed, hops)
        left = min(
            progress.classes.count_from(first) / before.count_from(first)
            for first in (palette, before.palette - 1)
        )
        if left >= budget.removal_left and (is_full or hops == budget.removal_hops[-1]):
            break
    coloring, classes = without_gaps(progress.coloring, progress.classes, palette)
    return replace(progress, coloring=coloring, classes=classes)


def _empty_once(progress: Progress, target: int, seed: int, hops: int) -> tuple[Progress, bool]:
    """Run one pass. Also tell whether the surroundings filled a task before the last hop."""
    graph, color, fixed = progress.graph, progress.coloring.color, progress.fixed.color
    labels, space = color.map(partial(_first_labels, target, seed)), 2 * graph.local_space
    with graph.round("empty classes") as entry:
        for hop in range(1, hops + 1):
            outcome = graph.run(
                _spread_labels, {"label": labels, "fixed": fixed}, combine={"label": np.maximum}
            )
            labels = outcome.values["label"]
            vertices, arcs = map(outcome.summary.total, ("vertices", "arcs"))
            is_dense = arcs > _DENSE * vertices
            if (is_dense and arcs > 4 * space) or (hop >= _NEAR and arcs > space):
                break
        tasks = 1 if is_dense else min(arcs // space + 1, _HOP)
        quota = 2 * space * tasks // graph.num_blocks
        send = partial(_send_regions, tasks=tasks, quota=quota, palette=progress.classes.palette)
        fragments = graph.send(send, {"label": labels, "color": color})
        solve = partial(_empty_region, target, progress.budget.removal_steps)
        moved = gather.overwrite(graph, {"color": color}, fragments, solve, tasks, tally_colors)
        classes = Classes.of(moved.tally)
        left = classes.count_from(target)
        entry.update(vertices=left, edges=0, colors=len(classes.colors), tasks=tasks)
    return progress.with_colors(moved.values["color"], classes), hop < hops


def _first_labels(target: int, seed: int, vertices: Array, color: Array) -> Array:
    high = np.flatnonzero(color >= target)
    labels = np.zeros_like(color)
    labels[high] = (_FAR + 1) * _HOP + scale(mix(vertices[high], seed), _HOP)
    return labels


def _spread_labels(block: Block, label: Array, fixed: Array) -> BlockResult:
    """Pass on the nearest label. Fixed colors stay out, and so do hubs, whose rows are split."""
    offered = block.largest_neighbor(label) - _HOP
    label = np.maximum(label[: block.rows], offered * (offered >= _HOP))
    label[block.owned :] = label[fixed[: block.rows] >= 0] = 0
    degrees = block.degrees[label > 0]
    return BlockResult({"label": label}, {"vertices": len(degrees), "arcs": degrees.sum()})


def _send_regions(
    block: Block, label: Array, color: Array, *, tasks: int, quota: int, palette: int
) -> BlockResult:
    label, all_labels = label.astype(np.int16), np.arange((_FAR + 2) * _HOP)
    task_of = np.where(all_labels > 0, all_labels % _HOP * tasks // _HOP, -1).astype(np.int16)
    tails, heads = block.arcs(label > 0)
    own, theirs = label.take(tails), label.take(heads)
    # Of two neighbors that different tasks could move, the one with the weaker label stays put.
    members = label[: block.rows] > 0
    is_open = task_of.take(own) == task_of.take(theirs)
    members[tails.compress(~is_open & (theirs > own))] = False

    rows = np.flatnonzero(members)
    weights = 1 + block.count(tails.compress(is_open))[rows]
    if weights.sum() > quota:
        hops = label[rows] // _HOP
        order = np.lexsort((weights, -color[rows] * (hops > _FAR), -hops))
        members[rows[order[np.cumsum(weights[order]) > quota]]] = False

    kept = np.flatnonzero(members[tails])
    ends = tails[kept], heads[kept]
    fragment = pack_fragment(
        block, members, ends, is_open[kept], narrow(color), palette, color=color
    )
    owners = task_of[label[: block.rows][members]]
    return BlockResult(messages=gather.fragments_for(owners, tasks, fragment))


def _empty_region(target: int, steps_per_arc: int, _: int, region: Subgraph) -> Payload:
    old = region.fields["color"]
    steps = steps_per_arc * len(region.neighbors) + _LEAST_STEPS
    graph = Adjacency.of(region.indptr, region.neighbors)
    # Where the surroundings leave no choice, starting afresh finds it sooner than chains do.
    fresh, component = dsatur(*graph, region.blocked), breadth_first(graph).component
    is_worse = np.bincount(component, fresh >= target) > 0
    start = np.where(is_worse[component], old, fresh)
    new = empty_classes(*graph, start, region.blocked, target, steps)
    moved = np.flatnonzero(new != old)
    return {"vertices": region.vertices[moved], "color": new[moved]}
