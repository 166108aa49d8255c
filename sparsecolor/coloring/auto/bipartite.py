"""Two colors, or the knowledge of an odd cycle, in rounds that do not follow the diameter.

*Folding* merges each side of a cluster into one vertex. Any two-coloring gives a side one color, so
the folded graph has one exactly if the graph does. It is folded in turn, until it fits in a task.
"""

from collections.abc import Iterator

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import distinct
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.subgraph import Subgraph, induced
from sparsecolor.coloring.auto.contraction import distinct_pairs, grow_clusters, wanted_ball
from sparsecolor.engine.messages import Payload
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.image import Image, read_edges
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.traversal import breadth_first

# While balls grow by this factor, another hop saves more than it costs.
_RAPID = 3


def two_color(graph: BlockGraph, level: int = 0) -> Values | None:
    """Return a coloring with 0 and 1, or None if the graph has an odd cycle."""
    if graph.fits(graph.num_vertices, graph.num_edges):
        with graph.round("two colors"):
            solutions = gather.solve(graph, graph.send(_send_all, {}), _two_color)
        if solutions.total("odd"):
            return None
        return Values().patched(solutions.concat("vertices"), solutions.concat("colors"))

    for clusters in grow_clusters(graph, Values.constant(1), level):
        if clusters.is_odd:
            return None
        is_large = clusters.ball >= wanted_ball(graph) and clusters.growth < _RAPID
        if is_large or clusters.ball >= graph.num_vertices / 4:
            break
    edges = read_edges(graph, "fold", _folded_edges, {"label": clusters.labels})
    if edges.stats.self_loops:
        return None
    sides = clusters.labels.map(_side)
    if not edges.stats.rows:
        return sides
    folded = Image.build(graph, clusters.labels.map(_even_side), edges)
    del edges
    if (colors := two_color(folded.graph, level + 1)) is None:
        return None
    with graph.round("unfold") as entry:
        even, _ = folded.pull(colors, Values())
        result = graph.run(_unfold, {"even": even, "side": sides}, combine={"color": np.maximum})
        entry.update(vertices=0, edges=0)
    return result.values["color"]


def _folded_edges(block: Block, label: Array) -> Iterator[tuple[Array, Array]]:
    """An edge from a cluster's odd side says the same as one from the even side, turned over.

    So an odd side is left only where it is needed, with an edge to its even side. A cluster that
    no edge leaves is a whole component, and drops out.
    """
    tails, heads = block.arcs()
    src, dst = label.take(tails), label.take(heads)
    kept = np.flatnonzero((src <= dst) & (src ^ dst != 1))
    src, dst = src[kept], dst[kept]
    src, dst = distinct_pairs(src & ~1, dst ^ src & 1)
    yield src, dst
    odd = distinct(dst.compress(dst & 1))
    yield odd ^ 1, odd


def _side(_: Array, label: Array) -> Array:
    return label & 1


def _even_side(_: Array, label: Array) -> Array:
    return label & ~1


def _unfold(block: Block, even: Array, side: Array) -> BlockResult:
    return BlockResult({"color": even ^ side})


def _send_all(block: Block) -> BlockResult:
    whole = induced(block, np.ones(len(block.vertices), np.bool_))
    return BlockResult(messages=gather.fragment_for(0, whole))


def _two_color(_: int, whole: Subgraph) -> Payload:
    graph = Adjacency.of(whole.indptr, whole.neighbors)
    colors = breadth_first(graph).distance & 1
    odd = np.count_nonzero(np.repeat(colors, graph.degrees) == colors[graph.neighbors])
    return {"vertices": whole.vertices, "colors": colors, "odd": odd}
