"""Bookings: each item tells the pages of its resources which color it has, and hears of clashes.

Pages are spread over tasks by hash, so the busiest resource weighs on no task more than any other.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import COLOR_BITS, VERTEX_BITS, groups, run_ranks, run_starts
from sparsecolor.arrays.ids import mix, scale
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.conflicts.bitsets import pages_of
from sparsecolor.engine.cluster import Table
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payloads
from sparsecolor.rounds.blocks.layout import Routes
from sparsecolor.rounds.graph import BlockGraph, BlockResult, MessageSource
from sparsecolor.rounds.values import Values

_SHIFTS = 1 << 12


class Verdicts(NamedTuple):
    """What the pages told each row's item about its fresh color."""

    lost: Array
    taken: Array  # the colors in use, in the same run of 64, on any of its resources
    rank: Array  # its place among the losers of a page
    shift: Array  # a random number that those losers share

    @staticmethod
    def read(block: Block, replies: Payloads) -> "Verdicts":
        rows = block.rows_of(replies.concat("items"))
        taken, ticket = np.zeros(block.rows, np.int64), np.full(block.rows, -1)
        np.bitwise_or.at(taken, rows, replies.concat("taken"))
        np.maximum.at(ticket, rows, replies.concat("tickets"))
        return Verdicts(ticket >= 0, taken, *np.divmod(ticket, _SHIFTS))


def exchange(graph: BlockGraph, color: Values, fresh: Values, seed: int = 0) -> MessageSource:
    """Describe the replies to the `fresh` items. They yield to the others, and to lower numbers."""
    return MessageSource(_judged(graph, color, fresh, seed), "replies")


def clashes(graph: BlockGraph, color: Values) -> Payloads:
    """Count the bookings that repeat another's resource and color, with a few pairs of items."""
    return graph.cluster.collect(_judged(graph, color, Values(), 0))["clashes"]


def to_pages(pages: Array, tasks: int) -> Iterator[tuple[int, Array]]:
    """Yield each task that holds some of the pages, with their indices."""
    return groups(scale(mix(pages), tasks), tasks)


def _judged(graph: BlockGraph, color: Values, fresh: Values, seed: int) -> Table:
    tasks = graph.num_blocks
    bookings = graph.send(partial(_book, tasks=tasks), {"color": color, "fresh": fresh})
    return graph.cluster.apply(partial(_judge, graph.routes, seed), tasks, bookings)


def _book(block: Block, color: Array, fresh: Array, *, tasks: int) -> BlockResult:
    items, resources = block.arcs(color >= 0)
    bookings = {
        "items": block.vertices[items],
        "resources": block.vertices[resources],
        "colors": color[items],
        "fresh": fresh[items],
    }
    pages, _ = pages_of(bookings["resources"], bookings["colors"])
    return BlockResult(
        messages=(
            Message(task, "bookings", {name: column[rows] for name, column in bookings.items()})
            for task, rows in to_pages(pages, tasks)
        )
    )


def _judge(routes: Routes, seed: int, _: int, inbox: Inbox) -> Iterator[Message]:
    items, resources, colors, fresh = map(
        inbox["bookings"].concat, ("items", "resources", "colors", "fresh")
    )
    order = np.lexsort((fresh << VERTEX_BITS | items, resources << COLOR_BITS | colors))
    items, fresh = items[order], fresh[order]
    pages, bits = pages_of(resources[order], colors[order])
    is_first = run_starts(pages)
    losers = np.flatnonzero(~is_first & ~run_starts(bits))
    examples = {"tails": items[losers[:3]], "heads": items[losers[:3] - 1]}
    yield Message(DRIVER, "clashes", {"conflicts": len(losers), **examples})

    taken = np.bitwise_or.reduceat(bits, np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
    tickets = np.full(len(items), -1)
    tickets[losers] = run_ranks(pages[losers]) * _SHIFTS + scale(mix(pages[losers], seed), _SHIFTS)
    asking = np.flatnonzero(fresh)
    for block, rows in routes.to_owners(items[asking]):
        rows = asking[rows]
        reply = {"items": items[rows], "taken": taken[rows], "tickets": tickets[rows]}
        yield Message(block, "replies", reply)
