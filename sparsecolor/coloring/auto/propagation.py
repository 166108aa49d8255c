"""Spreading one region's coloring over the others, in waves, as far as it is forced.

The best colorings of a tight lattice are a few patterns that cannot meet, so regions that choose
apart cannot be joined. But the colors around one vertex then force all others.

A vertex that no wave has reached holds the complement of its old color, which is negative.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import distinct, sum_by_key
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.subgraph import Subgraph, induced
from sparsecolor.coloring.auto.stage import Draft, Progress
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.engine.messages import Payload
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockResult
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.greedy import dsatur

# Waves that leave more than this share of the vertices have failed.
_LEFT = 0.1
# A seed's colors are the bits of one signed word.
_MOST_COLORS = 63


def propagate(progress: Progress) -> Progress:
    """Make a draft of one pattern, if the few colors that a region needs force one.

    Hubs and fixed vertices are passed over. They keep their colors, as does any left unforced.
    """
    graph, regions, waves = progress.graph, progress.regions, progress.budget.waves
    if regions is None or progress.classes.palette <= progress.floor:
        return progress
    if 4 * (number := regions.number) > waves**2:
        return progress
    palette = min(max(progress.floor, progress.sparse_palette), progress.classes.palette - 1)
    palette, old = min(palette, _MOST_COLORS), progress.coloring.color.converted(np.invert)
    inputs = {"region": regions.of, "fixed": progress.fixed.color, "color": old}
    left, front, is_seed = graph.num_vertices, np.array([number // 2]), True
    for _ in range(waves):
        with graph.round("propagate") as entry:
            fragments = graph.send(partial(_send_front, front=front, palette=palette), inputs)
            force, known = partial(_force, palette, is_seed), {"color": inputs["color"]}
            result = gather.overwrite(graph, known, fragments, force, number, _tally)
            inputs |= result.values
            gained, left = left - result.tally.total("left"), result.tally.total("left")
            palette = Classes.of(result.tally).palette
            entry.update(vertices=left, edges=0, regions=len(front))
            if not left or (is_seed and 4 * gained * number < graph.num_vertices):
                break
            survey = graph.run(_survey, inputs).summary
        front, is_seed = distinct(survey.concat("front")), False
        if not (gained and len(front)):
            # What is left may be another component, which needs a seed of its own.
            waiting, sizes = sum_by_key(survey.concat("regions"), survey.concat("sizes"))
            if 4 * sizes.max(initial=0) * number < graph.num_vertices:
                break
            front, is_seed = waiting[[sizes.argmax()]], True
    if left > _LEFT * graph.num_vertices:
        return progress
    return replace(progress, draft=Draft(inputs["color"].map(_restore), palette))


def _is_waiting(region: Array, fixed: Array, color: Array) -> Array:
    return (region >= 0) & (fixed < 0) & (color < 0)


def _send_front(
    block: Block, region: Array, fixed: Array, color: Array, *, front: Array, palette: int
) -> BlockResult:
    members = _is_waiting(region, fixed, color) & np.isin(region, front)
    fragment = induced(block, members, color, palette)
    tasks = region[: block.rows][members[: block.rows]]
    return BlockResult(messages=gather.fragments_for(tasks, int(front.max()) + 1, fragment))


def _force(palette: int, is_seed: bool, _: int, region: Subgraph) -> Payload:
    graph = Adjacency.of(region.indptr, region.neighbors)
    blocked = np.bitwise_or.reduce(region.blocked, axis=1, keepdims=True)
    if is_seed:
        own = dsatur(*graph, graph.nothing_blocked())
        # A pattern has classes of about one size, and the region's rim adds a few small ones.
        sizes = np.bincount(own)
        if (needed := int(np.count_nonzero(2 * sizes > sizes.max()))) > palette:
            return {"vertices": own[:0], "color": own[:0]}
        palette = needed
        # The best connected vertex is away from the region's rim, where its colors may be loose.
        tails = np.repeat(np.arange(graph.size), graph.degrees)
        center = np.bincount(tails, graph.degrees[graph.neighbors], graph.size).argmax()
        seed = np.append(graph.neighbors[tails == center], center)
        others = (1 << palette) - 1 & ~(1 << own[seed])
        blocked[seed, 0] |= others.view(np.uint64)
        blocked &= np.uint64((1 << palette) - 1)
    color = dsatur(*graph, blocked, forced_by=palette)
    return {"vertices": region.vertices[color >= 0], "color": color[color >= 0]}


def _survey(block: Block, region: Array, fixed: Array, color: Array) -> BlockResult:
    """Count each region's waiting vertices, and list the regions in which one is at the front."""
    rows = np.flatnonzero(_is_waiting(region, fixed, color)[: block.rows])
    regions, sizes = np.unique(region[rows], return_counts=True)
    front = distinct(region[rows[block.count_neighbors(color >= 0, rows) > 0]])
    return BlockResult(summary={"regions": regions, "sizes": sizes, "front": front})


def _tally(color: Array) -> Payload:
    return {"left": np.count_nonzero(color < 0), **tally_colors(color)}


def _restore(_: Array, color: Array) -> Array:
    return np.maximum(color, ~color)
