"""The check of items: the colors on each resource are distinct. It uses none of the bookings."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sparsecolor.arrays import ids
from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import COLOR_BITS, distinct, groups
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.check import judge
from sparsecolor.coloring.conflicts import item_rows
from sparsecolor.coloring.state import Classes, Coloring, tally_colors
from sparsecolor.engine.messages import DRIVER, Inbox, Message
from sparsecolor.rounds.graph import BlockGraph, BlockResult


def check_items(graph: BlockGraph, coloring: Coloring) -> Classes:
    """Check the colors and their bound, and count the classes."""
    cluster, tasks = graph.cluster, graph.num_blocks
    with graph.round("verify") as entry:
        inspect = partial(_inspect, tasks=tasks)
        outcome = graph.run(inspect, {"known": graph.ids, "color": coloring.color}, keep=True)
        found = cluster.collect(cluster.apply(_compare, tasks, outcome.table.only("uses")))["found"]
        entry.update(vertices=0, edges=0)
    conflicts = outcome.summary.total("conflicts") + found.total("conflicts")
    return judge(outcome.summary, coloring, conflicts, 0)


def _inspect(block: Block, known: ids.Ids, color: Array, *, tasks: int) -> BlockResult:
    """A hub's items are in many blocks, so its uses go to tasks, in which equal ones meet."""
    is_item = item_rows(known)
    resources, items = block.arcs(~is_item)
    uses = block.vertices[resources] << COLOR_BITS | np.maximum(color[items], 0)
    whole, of_hubs = uses[resources < block.owned], uses[resources >= block.owned]
    own = np.maximum(color[np.flatnonzero(is_item[: block.num_reported])], -1)
    parts = groups(ids.scale(ids.mix(of_hubs), tasks), tasks)
    return BlockResult(
        summary={"conflicts": len(whole) - len(distinct(whole)), **tally_colors(own)},
        messages=(Message(task, "uses", {"uses": of_hubs[part]}) for task, part in parts),
    )


def _compare(_: int, inbox: Inbox) -> Iterator[Message]:
    uses = inbox["uses"].concat("uses")
    yield Message(DRIVER, "found", {"conflicts": len(uses) - len(distinct(uses))})
