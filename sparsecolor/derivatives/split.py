"""Coloring a Hessian that is split over tasks, by the rounds that color items.

The graph is peeled into layers, and each entry is read in the row of its lower end. A column is an
item, which uses the rows in which it is read. For substitution, that colors a triangle of the
matrix (Coleman and Moré, 1984). To be read directly, a column must also differ from the lower ones
in those rows, so each layer has colors of its own.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import COLOR_BITS, sum_by_key
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.check import check_coloring
from sparsecolor.coloring.conflicts import item_id, resource_id
from sparsecolor.coloring.conflicts.items import color_items
from sparsecolor.coloring.state import Classes, Coloring
from sparsecolor.derivatives.recovery import refuse_unknown
from sparsecolor.options import Options
from sparsecolor.partitioning.layering import layer_graph
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.image import Image, read_edges
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.bicolored import fewest_acyclic_colors


def color_hessian_graph(
    graph: BlockGraph, options: Options, *, direct: bool
) -> tuple[Coloring, Classes]:
    """Return a checked star coloring if `direct`, and otherwise an acyclic one."""
    layering = layer_graph(graph, replace(options, partition_method="peel"))
    heights = {"layer": layering.layers, "degree": graph.degrees}
    color, used = Values(), 0
    for only in range(layering.num_layers) if direct else [None]:
        uses = read_edges(graph, "rows", partial(_uses, only=only), heights)
        image = Image.build(graph, layering.layers.map(partial(_label, only)), uses)
        del uses
        coloring, classes = color_items(image.graph, options)
        with graph.round("lift"):
            color, _ = image.pull(coloring.color.converted(partial(np.add, used)), color)
        used += len(classes.colors)

    check_recovery(graph, color, heights, direct=direct)
    _, vertices, edges, _ = np.array(layering.rest.extents).T
    floor = fewest_acyclic_colors(vertices, edges)
    return check_coloring(graph, Coloring(color, used, lower_bound=floor, beta=layering.beta))


def check_recovery(
    graph: BlockGraph, color: Values, heights: dict[str, Values], *, direct: bool
) -> None:
    """Fail unless no entry shares its bundle with another that is unknown when it is read.

    Any order of the vertices will do as a proof. The rows are read from the lowest up.
    """
    with graph.round("verify"):
        summary = graph.run(partial(_inspect, direct=direct), {"color": color, **heights}).summary
    hubs = _count_unknown(*map(summary.concat, ("bundles", "read", "unknown")))
    refuse_unknown(summary.total("faults") + hubs)


def _leads_up(block: Block, layer: Array, degree: Array) -> tuple[Array, Array, Array]:
    """Return the arcs' tails and heads, and which of them lead to the higher of their ends."""
    tails, heads = block.arcs()
    is_up = block.vertices[heads] > block.vertices[tails]
    for key in degree, layer:
        is_up = np.where(key[heads] == key[tails], is_up, key[heads] > key[tails])
    return tails, heads, is_up


def _uses(
    block: Block, layer: Array, degree: Array, *, only: int | None
) -> Iterator[tuple[Array, Array]]:
    """Pair all columns, or those of `only` one layer, with their own rows and the lower ones."""
    diagonal = np.arange(block.num_reported)
    if only is None:
        rows, columns, is_used = _leads_up(block, layer, degree)
    else:
        rows, columns = block.arcs(layer <= only)
        is_used, diagonal = layer[columns] == only, diagonal[layer[diagonal] == only]
    for row, column in (rows[is_used], columns[is_used]), (diagonal, diagonal):
        yield item_id(block.vertices[column]), resource_id(block.vertices[row])


def _label(only: int | None, vertices: Array, layer: Array) -> Array:
    return item_id(vertices) if only is None else np.where(layer == only, item_id(vertices), -1)


def _inspect(
    block: Block, color: Array, layer: Array, degree: Array, *, direct: bool
) -> BlockResult:
    """A hub's row is in pieces, so the driver adds up its bundles."""
    rows, columns, is_read = _leads_up(block, layer, degree)
    keys = block.vertices[rows] << COLOR_BITS | color[columns]
    is_unknown, hubs = is_read | direct, block.indptr[block.owned]
    bundles, read = sum_by_key(keys[hubs:], is_read[hubs:])
    summary = {
        "faults": _count_unknown(keys[:hubs], is_read[:hubs], is_unknown[:hubs]),
        "bundles": bundles,
        "read": read,
        "unknown": sum_by_key(keys[hubs:], is_unknown[hubs:])[1],
    }
    return BlockResult(summary=summary)


def _count_unknown(bundles: Array, read: Array, unknown: Array) -> int:
    """Count the entries that are read from a bundle with several unknowns."""
    return int(sum_by_key(bundles, read)[1][sum_by_key(bundles, unknown)[1] > 1].sum())
