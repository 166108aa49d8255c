"""The check that every coloring passes before it is returned."""

from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import meet, narrow
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.state import Classes, Coloring, tally_colors
from sparsecolor.engine.messages import Payloads
from sparsecolor.errors import VerificationError
from sparsecolor.partitioning.layering import LayerCheck
from sparsecolor.rounds import reduction
from sparsecolor.rounds.graph import BlockGraph, BlockResult


def check_coloring(graph: BlockGraph, coloring: Coloring) -> tuple[Coloring, Classes]:
    """Check the colors, their bound, the clique and the partition, and count the classes.

    Where no search found a clique, the coloring comes back with an edge or a vertex for one.
    """
    size, inputs, layer_check = len(coloring.clique), {"color": coloring.color}, None
    if coloring.layering is not None and coloring.layering.num_layers:
        inputs["layer"], layer_check = coloring.layering.layers, coloring.layering.check
    tasks = _counting_tasks(graph, coloring.palette_bound)
    with graph.round("verify") as entry:
        inspect = partial(_inspect, np.sort(coloring.clique), layer_check, tasks)
        outcome = graph.run(inspect, inputs, keep=tasks > 0)
        summary = outcome.summary
        if tasks:
            colors, sizes = reduction.add_by_key(graph, tasks, outcome.table)
            summary[0].update(colors=colors, sizes=sizes)
        entry.update(vertices=0, edges=0)
    if layer_check is not None:
        layer_check.judge(summary)
    missing = size * (size - 1) - summary.total("clique_arcs")
    classes = judge(summary, coloring, summary.total("conflicts"), missing // 2)
    clique = max(
        coloring.clique,
        *(part["edge"] for part in summary),
        np.arange(min(graph.num_vertices, 1)),
        key=len,
    )
    lower_bound = max(coloring.lower_bound, len(clique))
    return replace(coloring, clique=clique, lower_bound=lower_bound), classes


def judge(tally: Payloads, coloring: Coloring, conflicts: int, missing_pairs: int) -> Classes:
    """Fail on any fault that a check found, and return the classes."""
    classes = Classes.of(tally)
    faults = {
        "conflicts": conflicts,
        "uncolored vertices": tally.total("uncolored"),
        "colors beyond the bound": np.count_nonzero(classes.colors >= coloring.palette_bound),
        "pairs of the clique that are not adjacent": missing_pairs,
    }
    if found := ", ".join(f"{count:,} {fault}" for fault, count in faults.items() if count):
        raise VerificationError(
            f"The result has {found}. This is a bug in sparsecolor; no result was returned."
        )
    return classes


def _counting_tasks(graph: BlockGraph, palette: int) -> int:
    """Return how many tasks add up the blocks' class sizes, or 0 if the driver may."""
    counts = min(graph.num_vertices, palette * graph.num_blocks)
    return 0 if graph.can_patch(counts) else -(-counts // graph.local_space)


def _inspect(
    clique: Array,
    layer_check: LayerCheck | None,
    tasks: int,
    block: Block,
    color: Array,
    layer: Array | None = None,
) -> BlockResult:
    shades = narrow(color)
    own = np.repeat(shades[: block.rows], block.degrees)
    in_clique = np.zeros(len(color), np.bool_)
    in_clique[meet(block.vertices, clique)[0]] = True
    summary = {
        "conflicts": np.count_nonzero(own == shades.take(block.neighbors)),
        "clique_arcs": np.count_nonzero(in_clique[block.arcs(in_clique)[1]]),
        "edge": block.vertices[np.append(np.flatnonzero(block.degrees)[:1], block.neighbors[:1])],
        **tally_colors(color[: block.num_reported]),
    }
    if layer_check is not None and layer is not None:
        summary |= layer_check.inspect(block, layer)
    if not tasks:
        return BlockResult(summary=summary)
    colors, sizes = summary["colors"], summary["sizes"]
    summary.update(colors=colors[:0], sizes=sizes[:0])
    return BlockResult(summary=summary, messages=reduction.keyed_terms(tasks, colors, sizes))
