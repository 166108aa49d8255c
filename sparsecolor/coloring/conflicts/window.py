"""Coloring as many items as fit in one task, exactly, around the colors in use."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import distinct, ranges
from sparsecolor.arrays.ids import mix
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.conflicts.bitsets import first_fit_items, merged, pages_of
from sparsecolor.coloring.conflicts.bookings import to_pages
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payload
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.edge_coloring import color_edges_within


@dataclass(frozen=True)
class Window:
    """The uncolored items whose busiest resource has a load above `load`, and a share at it."""

    load: int
    share: float
    seed: int

    @staticmethod
    def fitting(loads: Array, weights: Array, room: int, seed: int) -> "Window":
        """Take the busiest items first, given the weight of those at each of the rising `loads`."""
        above = weights.sum() - np.cumsum(weights)
        index = np.argmax(above < room)
        return Window(
            int(loads[index]), float((room - above[index]) / max(weights[index], 1)), seed
        )

    def members(self, block: Block, color: Array, busiest: Array) -> Array:
        drawn = mix(block.vertices, self.seed) / 2**64 <= self.share
        return (color == -1) & ((busiest > self.load) | (busiest == self.load) & drawn)


def color_window(
    graph: BlockGraph,
    color: Values,
    busiest: Values,
    window: Window,
    palette: int,
    most_pages: float,
) -> Values | None:
    """Color the items of `window`, unless the colors in use around them fill too many pages."""
    cluster, tasks = graph.cluster, graph.num_blocks
    inputs = {"color": color, "busiest": busiest}
    marked = graph.run(
        partial(_mark_resources, window=window),
        inputs,
        combine={"wanted": np.maximum, "colored": np.add},
        tally=partial(_count_pages, palette // 64 + 1),
    )
    if marked.tally.total("pages") > most_pages:
        return None
    send = partial(_send, window=window, tasks=tasks)
    sent = graph.run(send, {**inputs, "wanted": marked.values["wanted"]}, keep=True).table
    pages = cluster.apply(_merge_pages, tasks, sent.only("pages"))
    solved = cluster.apply(_solve, 1, sent.only("items"), pages)
    for solution in cluster.collect(solved)["solution"]:
        color = color.patched(solution["items"], solution["colors"])
    return color


def _mark_resources(block: Block, color: Array, busiest: Array, *, window: Window) -> BlockResult:
    wanted = block.largest_neighbor(window.members(block, color, busiest))
    colored = block.count_neighbors(color >= 0, np.arange(block.rows))
    return BlockResult({"wanted": wanted, "colored": colored})


def _count_pages(words: int, wanted: Array, colored: Array) -> Payload:
    """Bound the pages of whole resources. The pieces of a hub fill the same ones."""
    return {"pages": np.minimum(colored, words)[wanted > 0].sum()}


def _send(
    block: Block,
    color: Array,
    busiest: Array,
    wanted: Array,
    *,
    window: Window,
    tasks: int,
) -> BlockResult:
    members = window.members(block, color, busiest)
    rows, (items, resources) = np.flatnonzero(members[: block.rows]), block.arcs(members)
    own = {
        "items": block.vertices[rows],
        "busiest": busiest[rows],
        "lengths": block.count(items)[rows],
        "resources": block.vertices[resources],
    }
    messages = [Message(0, "items", own)] if len(rows) else []

    items, resources = block.arcs(color >= 0)
    kept = wanted[resources] > 0
    pages, bits = merged(*pages_of(block.vertices[resources[kept]], color[items[kept]]))
    for task, found in to_pages(pages, tasks):
        messages.append(Message(task, "pages", {"pages": pages[found], "bits": bits[found]}))
    return BlockResult(messages=messages)


def _merge_pages(_: int, inbox: Inbox) -> Iterator[Message]:
    pages, bits = merged(inbox["pages"].concat("pages"), inbox["pages"].concat("bits"))
    yield Message(0, "pages", {"pages": pages, "bits": bits})


def _solve(_: int, inbox: Inbox) -> Iterator[Message]:
    sent, pages = inbox["items"], inbox["pages"]
    items = distinct(sent.concat("items"))
    rows = np.searchsorted(items, sent.concat("items"))
    tails = np.repeat(rows, sent.concat("lengths"))
    by_item = np.argsort(tails, kind="stable")
    tails, resources = tails[by_item], sent.concat("resources")[by_item]
    indptr = np.searchsorted(tails, np.arange(len(items) + 1))

    local, loads = np.unique(resources, return_inverse=True, return_counts=True)[1:]
    busiest = np.zeros(len(items), np.int64)
    busiest[rows] = sent.concat("busiest")
    order = np.lexsort([-np.bincount(tails, loads[local], len(items)), -busiest])
    colors = first_fit_items(indptr, resources, order, pages.concat("pages"), pages.concat("bits"))
    if not pages and colors.max() >= loads.max(initial=1) and np.diff(indptr).max() <= 2:
        colors = _as_edges(indptr, local, colors, int(loads.max()))
    solution: Payload = {"items": items, "colors": colors}
    yield Message(DRIVER, "solution", solution)


def _as_edges(indptr: Array, resources: Array, colors: Array, load: int) -> Array:
    """Items with at most two resources are a graph's edges, so `load` + 1 colors should do."""
    # An end that has no resource gets a vertex of its own.
    ends = resources.max() + 1 + np.arange(2 * len(colors)).reshape(-1, 2)
    lengths = np.diff(indptr)
    ends.ravel()[ranges(2 * np.arange(len(colors)), lengths)] = resources
    ends = np.unique(ends, return_inverse=True)[1].reshape(-1, 2)
    for palette in range(load, min(load + 2, colors.max() + 1)):
        if (fewer := color_edges_within(ends, colors, palette)) is not None:
            return fewer
    return colors
