"""The first look at a table of conflicts: which side is which, and the bounds on the colors."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sparsecolor.arrays import ids
from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.conflicts import RESOURCE, item_rows
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.engine.messages import Payload
from sparsecolor.report import Details
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values

# The driver lists at least this many of the busiest resource's items, whatever `local_space` is.
_LISTED = 100_000


@dataclass(frozen=True)
class ConflictBounds:
    """The start of a run on items. Each finds a free color below `reach`."""

    color: Values
    busiest: Values  # for an item, the load of its busiest resource
    load: int  # the most items that one resource has, and so the fewest colors
    resource: int  # the vertex that has that load
    clique: Array
    reach: int
    pairs: int  # of items on one resource, counted once for each resource
    has_busy_hub: bool  # whether a resource's items are spread over several blocks
    most_resources: int  # of one item
    given: Classes
    details: Details

    @property
    def are_edges(self) -> bool:
        """Whether the items can be seen as edges between their resources."""
        return self.most_resources <= 2

    def window_room(self, graph: BlockGraph) -> int:
        """Return how many items and rows one task takes: enough for `local_space` edges."""
        if graph.num_blocks == 1:
            return graph.num_edges + graph.num_vertices
        return (3 if self.are_edges else 2) * graph.local_space

    def is_split(self, graph: BlockGraph) -> bool:
        """Tell whether the table is too large for one task to color."""
        return graph.num_edges + self.details["items"] > self.window_room(graph)


def find_bounds(graph: BlockGraph, given: Values) -> ConflictBounds:
    """An item conflicts with at most the sum of its resources' other items."""
    with graph.round("survey") as entry:
        outcome = graph.run(
            _survey,
            {"known": graph.ids, "degree": graph.degrees, "given": given},
            combine={"color": np.maximum, "busiest": np.maximum, "rivals": np.add},
            tally=_tally,
        )
        summary, tally = outcome.summary, outcome.tally
        classes = Classes.of(tally)
        items = tally.total("uncolored") + int(classes.sizes.sum())
        clique = summary.concat("item")[:1]
        resource = max(summary, key=lambda part: part["load"], default={"resource": -1})["resource"]
        if load := summary.largest("load"):
            share = min(max(graph.local_space, _LISTED) / load, 1)
            listed = graph.run(partial(_items_of, resource=resource, share=share), {})
            clique = listed.summary.concat("items")
        entry.update(vertices=items)
    return ConflictBounds(
        color=outcome.values["color"],
        busiest=outcome.values["busiest"],
        load=max(load, len(clique)),
        resource=resource,
        clique=clique,
        reach=tally.largest("rivals") + 1,
        pairs=summary.total("rivals") // 2,
        has_busy_hub=summary.largest("busy_hubs") > 0,
        most_resources=summary.largest("most_resources"),
        given=classes,
        details={"items": items, "resources": graph.num_vertices - items, "max_load": load},
    )


def _survey(block: Block, known: ids.Ids, degree: Array, given: Array) -> BlockResult:
    is_item = item_rows(known)
    items, resources = block.arcs(is_item)
    busiest = np.zeros(block.rows, np.int64)
    np.maximum.at(busiest, items, degree[resources])
    values = {
        "color": np.where(is_item, given[: block.rows], RESOURCE),
        "busiest": busiest,
        "rivals": np.bincount(items, degree[resources] - 1, block.rows),
    }
    loads = degree[: block.rows] * ~is_item
    summary = {
        "load": loads.max(),
        "rivals": (degree[resources] - 1).sum(),
        "busy_hubs": np.count_nonzero(~is_item[block.owned :]),
        "most_resources": (degree[: block.rows] * is_item).max(),
        "resource": block.vertices[loads.argmax()],
        "item": block.vertices[np.flatnonzero(is_item)[:1]],
    }
    return BlockResult(values, summary)


def _tally(color: Array, busiest: Array, rivals: Array) -> Payload:
    return {"rivals": int(rivals.max(initial=0)), **tally_colors(color)}


def _items_of(block: Block, *, resource: int, share: float) -> BlockResult:
    _, items = block.arcs(block.vertices == resource)
    return BlockResult(summary={"items": block.vertices[items[: int(share * len(items))]]})
