"""Solving each region in a task: merging its twins, and coloring it without regard to the others.

Any coloring of the merged graph is one of the graph. A regular mesh leaves a few classes for each
region, so one task can color them all, and the regions agree along their seams with no repair.
Where twins are few, the regions' own colors are a good start, which clashes only along the seams.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import narrow
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.subgraph import Subgraph, pack_fragment
from sparsecolor.coloring.auto.progress import Draft, Progress
from sparsecolor.coloring.auto.regions import find_regions
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.engine.messages import Payload
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockResult
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.greedy import color_around
from sparsecolor.sequential.twins import twin_classes

# A vertex with this many times the mean degree would be a shortcut between far places.
_OUTLIER = 16
# Finding twins takes a step for each path of two edges.
_STEPS_PER_ARC = 200


def solve_regions(progress: Progress) -> Progress:
    """Make a draft, if the graph has locality. Hubs and fixed vertices keep their colors."""
    if not progress.needs_new_start:
        return progress
    graph, color, fixed = progress.graph, progress.coloring.color, progress.fixed.color
    outlier = _OUTLIER * 2 * graph.num_edges // graph.num_vertices
    weights = graph.degrees.map(partial(_weights, outlier, graph.num_hubs))
    degrees, counts = map(graph.degree_tally.concat, ("degrees", "counts"))
    regions = find_regions(graph, weights, int((counts * (degrees + 1))[degrees <= outlier].sum()))
    if regions is None:
        return progress
    with graph.round("solve regions") as entry:
        send = partial(_send_regions, number=regions.number)
        fragments = graph.send(send, {"region": regions.of, "fixed": fixed})
        old = {"root": Values.constant(-1), "color": color}
        new = gather.overwrite(graph, old, fragments, _solve, regions.number, _tally, True)
        roots = new.tally.total("roots")
        entry.update(vertices=roots, regions=regions.number)
    twins = new.values["root"] if 2 * roots <= graph.num_vertices else None
    draft = Draft(new.values["color"], Classes.of(new.tally), regions, twins)
    return replace(progress, draft=draft)


def _weights(outlier: int, hubs: int, vertices: Array, degree: Array) -> Array:
    return (degree + 1) * (degree <= outlier) * (vertices >= hubs)


def _send_regions(block: Block, region: Array, fixed: Array, *, number: int) -> BlockResult:
    """Send each edge inside a region once, and those that lead to another region as well."""
    members, region = region >= 0, narrow(region)
    tails, heads = block.arcs(members)
    theirs = region.take(heads)
    is_first = block.vertices.take(tails) < block.vertices.take(heads)
    sent = np.flatnonzero((is_first | (theirs != region.take(tails))) & (theirs >= 0))
    arcs, is_open = (tails[sent], heads[sent]), np.ones(len(sent), np.bool_)
    fragment = pack_fragment(block, members, arcs, is_open, free=fixed < 0)
    tasks = region[: block.rows][members[: block.rows]]
    return BlockResult(messages=gather.fragments_for(tasks, number, fragment))


def _solve(_: int, region: Subgraph) -> Payload:
    graph, is_free = Adjacency.of(region.indptr, region.neighbors), region.fields["free"] > 0
    roots = own = np.arange(graph.size)
    if graph.degrees @ graph.degrees <= _STEPS_PER_ARC * len(graph.neighbors):
        roots = twin_classes(graph, is_free)
    return {
        "vertices": region.vertices[is_free],
        "root": np.where(roots == own, -1, region.vertices[roots])[is_free],
        "color": color_around(*graph, region.blocked)[is_free],
    }


def _tally(root: Array, color: Array) -> Payload:
    return {"roots": np.count_nonzero(root < 0), **tally_colors(color)}
