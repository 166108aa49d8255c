"""Listing the pairs of items that conflict, where no resource is busy enough to make them many.

They form a plain graph, to which all that the default algorithm knows applies.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import groups, ranges, run_ranks
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.conflicts import RESOURCE
from sparsecolor.coloring.conflicts.bounds import ConflictBounds
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.image import Image, read_edges

# The pairs are few if they are at most this many for each row of the table, or fill a few tasks.
_PER_ROW, _TASKS = 24, 4
# Loads are even if a row's resource has, on average, this share of the largest.
_EVEN = 0.6


def are_few(graph: BlockGraph, bounds: ConflictBounds) -> bool:
    """Tell whether the pairs can be listed at a cost in line with the table's."""
    most = _PER_ROW * graph.num_edges + _TASKS * graph.local_space
    return 0 < bounds.pairs <= most and not bounds.has_busy_hub


def are_needed(graph: BlockGraph, bounds: ConflictBounds) -> bool:
    """Tell whether a coloring without them is bound to be poor, as on a mesh that is split."""
    is_even = 2 * bounds.pairs >= _EVEN * (bounds.load - 1) * graph.num_edges
    return bounds.is_split(graph) and is_even and bounds.most_resources > 1


def may_help(graph: BlockGraph, bounds: ConflictBounds, colors: int) -> bool:
    """Tell whether a search might lower these `colors`, or prove them optimal."""
    # The last color of an edge coloring is hard to save, unless one task can work on it.
    is_hard = bounds.are_edges and bounds.pairs > graph.local_space
    return colors > bounds.load + is_hard


def list_pairs(graph: BlockGraph, bounds: ConflictBounds) -> Image:
    """Return the graph of the conflicts between items."""
    pairs = partial(item_pairs, most=graph.local_space)
    edges = read_edges(graph, "pairs", pairs, {"color": bounds.color})
    return Image.build(graph, bounds.color.map(_own_number), edges)


def item_pairs(block: Block, color: Array, *, most: int) -> Iterator[tuple[Array, Array]]:
    """Pair each item of a resource with those before it. Batches are a fraction of `most` pairs."""
    resources, items = block.arcs(color == RESOURCE)
    items, earlier = block.vertices.take(items), run_ranks(resources)
    chunks = np.cumsum(earlier) // max(most // 8, 10_000)
    for _, arcs in groups(chunks, chunks.max(initial=0) + 1):
        partners = items.take(ranges(arcs - earlier[arcs], earlier[arcs]))
        yield np.repeat(items[arcs], earlier[arcs]), partners


def _own_number(vertices: Array, color: Array) -> Array:
    return np.where(color == RESOURCE, -1, vertices)
