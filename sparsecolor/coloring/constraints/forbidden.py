"""The pairs of a vertex and a color that it must not take."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sparsecolor.arrays import ids
from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import COLOR_BITS, distinct
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.state import NO_CLASSES, Classes, tally_colors
from sparsecolor.engine.messages import Message, Payloads
from sparsecolor.rounds.blocks.ingest import FORBIDDEN
from sparsecolor.rounds.graph import BlockGraph, BlockResult, Input, MessageSource
from sparsecolor.rounds.values import Values

EXAMPLES = 3
# Classes trade colors only while a square table of them is small.
_MOST_TRADED = 1024


@dataclass(frozen=True)
class Forbidden:
    """The pairs, as each block's messages of `rows` and `colors`, and what the driver knows."""

    pairs: list[MessageSource] = field(default_factory=list)
    classes: Classes = NO_CLASSES  # how many vertices are kept from each color
    stranded: int = 0  # the vertices that may take none of `num_colors` colors
    unknown: list[Any] = field(default_factory=list)  # a few of its ids that the graph lacks


def load_forbidden(graph: BlockGraph, given: MessageSource, num_colors: int | None) -> Forbidden:
    """Find the pairs among the colors that came with the input."""
    match = partial(_match, num_colors=num_colors or 2**COLOR_BITS)
    with graph.round("forbidden"):
        outcome = graph.run(match, {"known": graph.ids, "given": given}, keep=True)
    summary = outcome.summary
    unknown = sorted(id_ for part in summary for id_ in part["unknown"].tolist())[:EXAMPLES]
    pairs = [MessageSource(outcome.table, "forbidden")]
    return Forbidden(pairs, Classes.of(summary), summary.total("stranded"), unknown)


def trade_colors(graph: BlockGraph, color: Values, forbidden: Forbidden, palette: int) -> Values:
    """Let whole classes trade colors below `palette`, so that few vertices have a forbidden one."""
    if palette > _MOST_TRADED:
        return color
    with graph.round("trade colors"):
        inputs: dict[str, Input] = {"color": color, "forbidden": forbidden.pairs}
        summary = graph.run(partial(_count_pairs, palette=palette), inputs).summary
    # How many vertices of each class are kept from each color.
    costs = np.bincount(summary.concat("cells"), summary.concat("counts"), palette**2)
    costs, classes = costs.reshape(palette, palette), np.arange(palette)
    names, has_gained = classes.copy(), True
    while has_gained:
        has_gained = False
        for one in np.flatnonzero(costs[classes, names]):
            now = costs[classes, names]
            gains = now[one] + now - costs[one, names] - costs[:, names[one]]
            if gains[other := gains.argmax()] > 0:
                names[[one, other]], has_gained = names[[other, one]], True
    return color.map(partial(_renamed, names))


def _match(block: Block, known: ids.Ids, given: Payloads, *, num_colors: int) -> BlockResult:
    own = np.flatnonzero(given.concat("colors") <= FORBIDDEN)
    named = given.concat("ids").take(own) if given else known[:0]
    rows, colors = ids.positions(named, known), FORBIDDEN - given.concat("colors")[own]
    pairs = distinct(rows[rows >= 0] << COLOR_BITS | colors[rows >= 0])
    _, unknown = ids.number(named.take(np.flatnonzero(rows < 0)))
    rows, colors = np.divmod(pairs, 1 << COLOR_BITS)
    summary = {
        **tally_colors(colors),
        "stranded": np.count_nonzero(block.count(rows[colors < num_colors]) == num_colors),
        "unknown": unknown[:EXAMPLES],
    }
    message = Message(block.index, "forbidden", {"rows": rows, "colors": colors})
    return BlockResult(summary=summary, messages=[message])


def _count_pairs(block: Block, color: Array, forbidden: Payloads, *, palette: int) -> BlockResult:
    rows, colors = forbidden.concat("rows"), forbidden.concat("colors")
    cells, counts = np.unique(
        (color[rows] * palette + colors)[colors < palette], return_counts=True
    )
    return BlockResult(summary={"cells": cells, "counts": counts})


def _renamed(names: Array, _: Array, color: Array) -> Array:
    return np.where(color < 0, color, names[np.maximum(color, 0)])
