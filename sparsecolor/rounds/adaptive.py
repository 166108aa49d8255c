"""Adaptive queries: tasks that follow lists of neighbors wherever their exploration leads.

By broadcast, a task holds all lists and runs straight through. By join, it pauses for the lists
that it lacks, and they are fetched for all of its block's explorations at once.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import distinct, find, from_arcs, offsets, ranges
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.cluster import Table
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payload, Payloads
from sparsecolor.rounds.blocks.layout import Routes
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.side_by_side import numbered, share, with_number
from sparsecolor.rounds.values import Values

# However small `local_space` is, a task may fetch this many arcs, or each game would wait its turn.
_LEAST_CAPACITY = 1 << 15


class Listing(NamedTuple):
    """A block's share of the lists. Each vertex that has one is the root of an exploration."""

    labels: Array  # (slots,) a number that is read with a vertex; by join, a root's list's length
    rows: Array  # those that have a list, ascending
    tails: Array  # ascending; a list of which a prefix may be read has its heads ascending too
    heads: Array


class Lists(NamedTuple):
    """Prefixes of lists, over slots. A vertex's label is known if any list mentions it."""

    vertices: Array  # (slots,) ascending
    labels: Array
    indptr: Array
    neighbors: Array


# From the lists, the roots' slots and the room for lists, to the roots that paused, the length of
# the prefix wanted of each slot, and messages.
Explorer = Callable[[Lists, Array, int], tuple[Array, Array, Iterable[Message]]]


class Search(NamedTuple):
    """The lists that `lister(block, **inputs)` makes, cut at `longest`, and what explores them."""

    lister: Callable[..., Listing]
    inputs: Mapping[str, Values]
    longest: int
    explorer: Explorer


class Found(NamedTuple):
    """The messages of one search's explorer."""

    number: int
    tables: list[Table]
    summary: Payloads
    fetches: int

    def sent(self, channel: str) -> list[Table]:
        """Select its messages for the blocks on one channel."""
        own = with_number(channel, self.number)
        return [table.only(own, renamed=channel) for table in self.tables]


def explore(graph: BlockGraph, searches: Sequence[Search]) -> list[Found]:
    """Run the searches side by side, in the same passes."""
    if not searches:
        return []
    cluster, blocks, routes = graph.cluster, graph.num_blocks, graph.routes
    by_join = graph.lookup.by_join
    inputs = numbered(search.inputs for search in searches)
    searches = [search._replace(inputs={}) for search in searches]
    table, inbox = cluster.commit(graph.send(partial(_begin, searches, routes, by_join), inputs))
    task = partial(_explore, searches, routes, max(2 * graph.local_space, _LEAST_CAPACITY))

    if by_join:
        stored = cluster.cache_by_block(blocks, table.only("lists"))
    else:
        lists = inbox.pop("lists", Payloads())
        given = [_whole(_of(n, lists), s.longest, graph) for n, s in enumerate(searches)]
        del lists
    tables: list[Table] = []
    summaries = [Payloads() for _ in searches]
    while not tables or inbox["paused"]:
        if by_join:
            answers = cluster.apply(_answer, blocks, table.only("requests"), cached=stored)
            step = cluster.apply(partial(task, None), blocks, answers, table.only("roots"))
        else:
            # The roots are a small load. As few tasks as there are cores then unpack the lists.
            step = cluster.apply(partial(task, given), blocks, table.only("roots"), load=1)
        table, inbox = cluster.commit(step)
        tables.append(table)
        for number, summary in enumerate(summaries):
            summary += inbox[with_number("summary", number)]
    return [Found(n, tables, summary, len(tables) * by_join) for n, summary in enumerate(summaries)]


def _begin(
    searches: Sequence[Search], routes: Routes, by_join: bool, block: Block, **inputs: Array
) -> BlockResult:
    messages = []
    for number, search in enumerate(searches):
        labels, rows, tails, heads = search.lister(block, **share(number, inputs))
        lists: Payload = {
            "search": number,
            "vertices": block.vertices[rows],
            "labels": labels[rows],
            "lengths": block.count(tails)[rows],
            "heads": block.vertices.take(heads),
            "head_labels": labels.take(heads),
        }
        if lists["lengths"].max(initial=0) > search.longest:
            lists = _prefixes(lists, np.arange(len(rows)), search.longest)
        messages.append(Message(block.index if by_join else DRIVER, "lists", lists))
        roots = rows[rows < block.num_reported]
        if len(roots):
            vertices = block.vertices[roots]
            messages.append(_roots(block.index, number, vertices, labels[roots]))
            if by_join:
                lengths = np.minimum(labels[roots], search.longest)
                messages += _requests(routes, number, vertices, lengths)
    return BlockResult(messages=messages)


def _explore(
    searches: Sequence[Search],
    routes: Routes,
    capacity: int,
    given: Sequence[Lists] | None,
    index: int,
    inbox: Inbox,
) -> Iterator[Message]:
    for waiting in inbox["roots"]:
        number = waiting["search"]
        lists = given[number] if given else _fetched(_of(number, inbox["lists"]), waiting)
        roots = np.searchsorted(lists.vertices, np.asarray(waiting["vertices"]))
        room = capacity // len(inbox["roots"])
        paused, wanted, messages = searches[number].explorer(lists, roots, room)
        for block, channel, payload in messages:
            yield Message(block, with_number(channel, number), payload)
        if len(paused):
            yield _roots(index, number, lists.vertices[paused], lists.labels[paused])
            yield Message(DRIVER, "paused", {})
            yield from _requests(routes, number, lists.vertices[wanted > 0], wanted[wanted > 0])


def _of(number: int, payloads: Payloads) -> Payloads:
    return Payloads(payload for payload in payloads if payload["search"] == number)


def _roots(index: int, number: int, vertices: Array, labels: Array) -> Message:
    return Message(index, "roots", {"search": number, "vertices": vertices, "labels": labels})


def _requests(routes: Routes, number: int, vertices: Array, lengths: Array) -> Iterator[Message]:
    for block, rows in routes.to_rows(vertices):
        request = {"search": number, "vertices": vertices[rows], "lengths": lengths[rows]}
        yield Message(block, "requests", request)


def _answer(_: int, inbox: Inbox) -> Iterator[Message]:
    for lists in inbox["lists"]:
        order = np.argsort(lists["vertices"])
        ordered, starts = lists["vertices"][order], offsets(lists["lengths"])
        for request in _of(lists["search"], inbox["requests"]):
            rows = order[find(request["vertices"], ordered)]
            answer = _prefixes(lists, rows, request["lengths"], starts)
            yield Message(request["sender"], "lists", {**answer, "asked": request["lengths"]})


def _prefixes(
    lists: Payload, rows: Array, longest: int | Array, starts: Array | None = None
) -> Payload:
    lengths = np.minimum(lists["lengths"][rows], longest)
    arcs = ranges((offsets(lists["lengths"]) if starts is None else starts)[rows], lengths)
    return {
        **{name: lists[name][rows] for name in ("vertices", "labels")},
        **{name: lists[name][arcs] for name in ("heads", "head_labels")},
        "lengths": lengths,
        "search": lists["search"],
    }


def _whole(lists: Payloads, longest: int, graph: BlockGraph) -> Lists:
    """Join all lists. If they mention most vertices, finding out which is not worth the time."""
    mentions = sum(len(part["vertices"]) + len(part["heads"]) for part in lists)
    return _merge(lists, longest, graph.num_vertices if mentions >= graph.num_vertices else None)


def _fetched(lists: Payloads, roots: Payload) -> Lists:
    """Join the answers. A root that is waiting its turn gets a slot with an empty prefix."""
    nothing, zeros = np.empty(0, np.int64), np.zeros_like(roots["vertices"])
    own = roots | {"lengths": zeros, "asked": zeros, "heads": nothing, "head_labels": nothing}
    lists = Payloads([own, *lists])
    return _merge(lists, lists.concat("asked"))


def _merge(lists: Payloads, asked: int | Array, size: int | None = None) -> Lists:
    """Join lists, over all `size` vertices or else over those that are mentioned.

    Each piece of a hub sends a prefix of its own, so their union is a true prefix only as far as
    was `asked`.
    """
    tails, heads = lists.concat("vertices"), lists.concat("heads")
    if size is None:
        vertices = distinct(np.concatenate([tails, heads]))
        tails, heads = find(tails, vertices), find(heads, vertices)
    else:
        vertices = np.arange(size)
    labels = np.full(len(vertices), -1)
    labels[heads] = lists.concat("head_labels")
    labels[tails] = lists.concat("labels")

    given, lengths = lists.concat("lengths"), np.zeros_like(vertices)
    if np.all(tails[1:] > tails[:-1]):  # no hubs, and nothing to sort
        lengths[tails] = given
        return Lists(vertices, labels, offsets(lengths), heads.astype(np.int32))
    indptr, neighbors = from_arcs(np.repeat(tails, given), heads, len(vertices))
    lengths[tails] = asked
    lengths = np.minimum(lengths, np.diff(indptr))
    return Lists(vertices, labels, offsets(lengths), neighbors[ranges(indptr[:-1], lengths)])
