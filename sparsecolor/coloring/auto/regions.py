"""Cutting a graph into compact *regions* that each fit in a task, where it has such a cut.

Clusters are merged, level by level, until their quotient fits in a task. That task cuts it, and the
cut is handed back down. A vertex weighs 1, and 1 for each of its arcs.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.ids import mix, scale
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.subgraph import Subgraph, induced
from sparsecolor.coloring.auto.contraction import grow_clusters, quotient_edges, wanted_ball
from sparsecolor.coloring.auto.stage import Progress
from sparsecolor.engine.messages import Payload
from sparsecolor.rounds import gather
from sparsecolor.rounds.communities import Regions
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.image import Image, read_edges
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.traversal import bisect

# The room for error in telling whether balls grow as they do in three dimensions.
_SLACK = 1.15
# A vertex with this many times the mean degree would be a shortcut between far places.
_OUTLIER = 16
# Among the others, degrees are skewed if an edge's end has this many times the mean.
_SKEWED = 2


def cut_into_regions(progress: Progress) -> Progress:
    """Find regions for the later stages, if the graph is like a mesh. Hubs are left out."""
    graph = progress.graph
    if progress.has_few_losers or not progress.budget.waves:
        return progress
    outlier = _OUTLIER * 2 * graph.num_edges // graph.num_vertices
    degrees, counts = map(graph.degree_tally.concat, ("degrees", "counts"))
    counts = np.where(degrees <= outlier, counts, 0)
    vertices, arcs, paths = (float(counts @ (degrees * 1.0) ** power) for power in range(3))
    if paths * counts[degrees > 0].sum() > _SKEWED * arcs**2:
        return progress
    weights = graph.degrees.map(partial(_weights, outlier, graph.num_hubs))
    return replace(progress, regions=find_regions(graph, weights, int(vertices + arcs)))


def find_regions(graph: BlockGraph, weights: Values, total: int, level: int = 0) -> Regions | None:
    """Cut the vertices that have `weights`, which add up to `total`. None means no locality."""
    capacity = 2 * graph.local_space
    if graph.fits(graph.num_vertices, graph.num_edges):
        return _cut_in_one_task(graph, weights, total, capacity)

    # A cluster should be a small part of a region, whose shape is then free.
    largest = capacity / 2 / (total / graph.num_vertices)
    if largest < 4:
        return None
    for clusters in grow_clusters(graph, weights, level):
        if (hops := clusters.hops) == 1:
            continue
        # Where balls grow faster than in space, any small set has most of its edges outside.
        if clusters.growth > _SLACK * (hops / (hops - 1)) ** 3 or clusters.ball > 4 * largest:
            return None
        is_large = clusters.ball >= wanted_ball(graph) and hops >= 3
        if is_large or clusters.ball * (1 + 1 / hops) ** 2 > largest:
            break
    labels = clusters.labels.map(_without_side)
    edges = read_edges(graph, "quotient", quotient_edges, {"label": labels})
    if edges.stats.layout.estimated_edges > 0.8 * graph.num_edges:
        return None
    quotient = Image.build(graph, labels, edges)
    del edges
    with graph.round("weigh"):
        weights, tally = quotient.push(weights, _tally_weights)
    linked = tally.total("weight")
    if (upper := find_regions(quotient.graph, weights, linked, level + 1)) is None:
        return None
    # A cluster with no edge to another can go anywhere. These fill regions of their own.
    extra = -(-(total - linked) * 5 // (4 * capacity))
    with graph.round("regions") as entry:
        region, _ = quotient.pull(upper.of, labels.map(partial(_dealt, upper.number, extra)))
        entry.update(vertices=graph.num_vertices, edges=graph.num_edges)
    return Regions(region, upper.number + extra)


def _cut_in_one_task(
    graph: BlockGraph, weights: Values, total: int, capacity: int
) -> Regions | None:
    with graph.round("cut") as entry:
        fragments = graph.send(partial(_send_weighted, capacity=capacity), {"weight": weights})
        cut = gather.solve(graph, fragments, partial(_cut, capacity))
        number = int(cut.concat("regions").max(initial=-1)) + 1
        entry.update(regions=number)
    if 4 * cut.total("weight") < 3 * total:
        return None
    return Regions(Values.constant(-1).patched(*map(cut.concat, ("vertices", "regions"))), number)


def _send_weighted(block: Block, weight: Array, *, capacity: int) -> BlockResult:
    members = (weight > 0) & (weight <= capacity)
    return BlockResult(messages=gather.fragment_for(0, induced(block, members, weight=weight)))


def _cut(capacity: int, _: int, quotient: Subgraph) -> Payload:
    graph = Adjacency.of(quotient.indptr, quotient.neighbors)
    weights = quotient.fields["weight"]
    regions = bisect(graph, weights, capacity)
    return {"vertices": quotient.vertices, "regions": regions, "weight": weights.sum()}


def _weights(outlier: int, hubs: int, vertices: Array, degree: Array) -> Array:
    return np.where((degree <= outlier) & (vertices >= hubs), degree + 1, 0)


def _without_side(_: Array, label: Array) -> Array:
    return label >> 1


def _tally_weights(value: Array) -> Payload:
    return {"weight": value.sum()}


def _dealt(first: int, number: int, _: Array, label: Array) -> Array:
    return np.where(label < 0, -1, first + scale(mix(label), number))
