"""A round in which each vertex without a value works it out by recursion over its neighbors'.

A *query* is one step of that recursion: it reads a vertex's value, or else its list. The count is
that of a vertex which remembers nothing, so it does not depend on what else its task has done.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.journal import RoundEntry
from sparsecolor.engine.messages import DRIVER, Message
from sparsecolor.rounds.adaptive import Listing, Lists, Search, explore
from sparsecolor.rounds.blocks.layout import Routes
from sparsecolor.rounds.graph import BlockGraph, BlockResult, MessageSource
from sparsecolor.rounds.trace import TraceWriter, channel
from sparsecolor.rounds.values import Values


class Dependencies(NamedTuple):
    """What a block knows, and the arcs from its other rows to the neighbors that they read."""

    known: Array  # (slots,) a value, or -1
    tails: Array  # ascending
    heads: Array


class Answers(NamedTuple):
    """What became of some roots. One with no value that is within its budget has paused."""

    values: Array  # per root, or -1
    queries: Array  # per root; any number above the budget if it was cut
    wanted: Array  # per slot: the length of its list, if a paused root needs it next


# From lists to a function of the roots' slots and the room for lists. A slot's label is ~value if
# it has one. Otherwise, a label above the length of its row is that of a list not fetched yet.
Resolver = Callable[[Lists], Callable[[Array, int], Answers]]


def ask(
    graph: BlockGraph,
    entry: RoundEntry,
    dependencies: Callable[..., Dependencies],
    inputs: Mapping[str, Values],
    budget: int,
    resolver: Resolver,
) -> tuple[list[MessageSource], int]:
    """Run the queries, and put their cost in the report and the trace.

    Returns the answers, as `vertices` and `values` for the blocks, and how many roots were cut.
    """
    length = Values()
    if graph.lookup.by_join:
        # A task must know a list's length to tell whether it has room to fetch it.
        counted = graph.run(partial(_count, dependencies), inputs, combine={"length": np.add})
        length = counted.values["length"]
    writer = graph.trace.writer if graph.trace else None
    explorer = _Explorer(resolver, budget, graph.routes, writer)
    search = Search(partial(_list, dependencies), {**inputs, "length": length}, budget, explorer)
    (found,) = explore(graph, [search])
    if graph.trace:
        for table in found.sent(channel("queries")):
            graph.trace.add(table, "queries")
    summary = found.summary
    entry.update(
        mean_queries=summary.total("queries") / max(summary.total("roots"), 1),
        max_queries=summary.largest("max_queries"),
        query_budget=budget,
        queries_cut=summary.total("cut"),
        fetches=found.fetches,
    )
    return [MessageSource(t, "answers") for t in found.sent("answers")], summary.total("cut")


def _count(dependencies: Callable[..., Dependencies], block: Block, **inputs: Array) -> BlockResult:
    return BlockResult({"length": block.count(dependencies(block, **inputs).tails)})


def _list(
    dependencies: Callable[..., Dependencies], block: Block, length: Array, **inputs: Array
) -> Listing:
    known, tails, heads = dependencies(block, **inputs)
    rows = np.flatnonzero(known[: block.rows] < 0)
    return Listing(np.where(known < 0, length, ~known), rows, tails, heads)


@dataclass
class _Explorer:
    """By broadcast, the blocks that run in one process get the same lists, and share the work."""

    resolver: Resolver
    budget: int
    routes: Routes
    writer: TraceWriter | None
    last: tuple[Lists, Callable[[Array, int], Answers]] | None = None

    def __call__(
        self, lists: Lists, roots: Array, capacity: int
    ) -> tuple[Array, Array, Iterator[Message]]:
        if (last := self.last) is None or last[0] is not lists:
            last = self.last = lists, self.resolver(lists)
        values, queries, wanted = last[1](roots, capacity)
        ended = (values >= 0) | (queries > self.budget)
        vertices, spent = lists.vertices[roots[ended]], np.minimum(queries[ended], self.budget)
        messages = _report(self.routes, self.writer, vertices, values[ended], spent)
        return roots[~ended], wanted, messages


def _report(
    routes: Routes, writer: TraceWriter | None, vertices: Array, values: Array, queries: Array
) -> Iterator[Message]:
    cut = values < 0
    summary = {"roots": len(cut), "queries": queries.sum(), "max_queries": queries.max(initial=0)}
    yield Message(DRIVER, "summary", summary | {"cut": np.count_nonzero(cut)})
    if writer is not None:
        yield from writer.rows("queries", root=vertices, queries=queries, cut=cut)
    vertices, values = vertices[~cut], values[~cut]
    for block, rows in routes.to_owners(vertices):
        yield Message(block, "answers", {"vertices": vertices[rows], "values": values[rows]})
