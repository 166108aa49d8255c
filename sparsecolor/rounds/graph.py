"""A graph in blocks, and the round: look up values, run a function on each block, write a table."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparsecolor.arrays import ids
from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.cluster import Cluster, Table
from sparsecolor.engine.journal import RoundEntry
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payload, Payloads
from sparsecolor.rounds.blocks import ghosts
from sparsecolor.rounds.blocks.build import open_block, restrict_block
from sparsecolor.rounds.blocks.layout import Routes
from sparsecolor.rounds.exchange import Exchange
from sparsecolor.rounds.trace import Trace
from sparsecolor.rounds.values import Lookup, Reader, Values
from sparsecolor.tables import Frame
from sparsecolor.tables.frame import Recoder


class BlockResult(NamedTuple):
    """What a function makes of one block."""

    values: Mapping[str, Array] = {}  # each over the block's rows, or more of its slots
    summary: Payload | None = None
    messages: Iterable[Message] = ()


class RoundResult(NamedTuple):
    """What all blocks made together."""

    values: dict[str, Values]
    summary: Payloads
    tally: Payloads
    kept: Table | None = None

    @property
    def table(self) -> Table:
        """The blocks' messages, of a round that was asked to keep them."""
        assert self.kept is not None, "Pass keep=True to read a round's messages."
        return self.kept


class MessageSource(NamedTuple):
    """Messages for the blocks, from an earlier step."""

    table: Table
    channel: str


BlockFunction = Callable[..., BlockResult]
Tally = Callable[..., Payload]
Input = Values | MessageSource | list[MessageSource]


@dataclass(frozen=True)
class BlockGraph:
    """A simple undirected graph whose vertices are numbered from 0, hubs first.

    A block function is called as `function(block, **inputs)`. It gets each `Values` as an int64
    array over the block's slots, and each `MessageSource`, or list of them, as the payloads that
    were sent to the block. It gets `ids` as the ids of its rows.
    """

    cluster: Cluster
    lookup: Lookup
    routes: Routes
    num_edges: int
    largest_block: int  # in arcs
    degrees: Values
    degree_tally: Payloads
    cached: ghosts.CachedBlocks
    ids: MessageSource
    trace: Trace | None = None

    @property
    def num_vertices(self) -> int:
        return int(self.routes.starts[-1])

    @property
    def num_hubs(self) -> int:
        return int(self.routes.starts[0])

    @property
    def num_blocks(self) -> int:
        return self.routes.layout.blocks

    @property
    def max_degree(self) -> int:
        return int(self.degree_tally.concat("degrees").max(initial=0))

    @property
    def local_space(self) -> int:
        return self.cluster.local_space

    @property
    def id_table(self) -> Table:
        return self.ids.table.only(self.ids.channel)

    def fits(self, vertices: int, edges: int) -> bool:
        """Tell whether one task may hold a subgraph of this size."""
        return self.num_blocks == 1 or max(vertices, edges) <= self.local_space

    def can_patch(self, vertices: int) -> bool:
        """Tell whether the driver may hold new values for this many vertices."""
        return not self.lookup.by_join or vertices <= 2 * self.local_space

    def round(self, kind: str) -> AbstractContextManager[RoundEntry]:
        """Open an entry of the report."""
        return self.cluster.journal.round(kind)

    def run(
        self,
        function: BlockFunction,
        inputs: Mapping[str, Input],
        *,
        combine: Mapping[str, Callable[[Array, Array], Array]] = {},
        tally: Tally | None = None,
        keep: bool = False,
    ) -> RoundResult:
        """Run `function` on every block.

        Args:
            combine: For each value that the function writes, how to merge a hub's pieces.
            tally: Summarizes the written values of some vertices, whose hubs are merged by then.
            keep: Whether the function sends messages that a later step reads.
        """
        planned = self.send(function, inputs, tally)
        table = None
        if keep or (combine and self.lookup.by_join):
            table, inbox = self.cluster.commit(planned)
        else:
            inbox = self.cluster.collect(planned)
        hubs = {
            name: reduce(merge, (part[name] for part in inbox["hubs"]))
            if inbox["hubs"]
            else np.empty(0, np.int64)
            for name, merge in combine.items()
        }
        if tally is not None:
            inbox["tally"].append(tally(**hubs))
        values = {name: self.lookup.receive(name, hubs[name], table, inbox) for name in combine}
        values = {name: replace(v, ghosts_of=self.cached.supplied) for name, v in values.items()}
        return RoundResult(values, inbox["summary"], inbox["tally"], table)

    def send(
        self, function: BlockFunction, inputs: Mapping[str, Input], tally: Tally | None = None
    ) -> Table:
        """Describe the blocks' messages, to be computed with the step that reads them."""
        values = {name: source for name, source in inputs.items() if isinstance(source, Values)}
        readers, tables = self.cached.supply(values)
        for name, sources in inputs.items():
            for source in sources if isinstance(sources, list) else [sources]:
                if isinstance(source, MessageSource):
                    tables.append(source.table.only(source.channel, renamed=name))
                if source is self.ids:
                    readers[name] = partial(_row_ids, self.routes.layout.hubs)
        all_readers = {name: readers.get(name) for name in inputs}
        task = partial(_run_on_block, function, all_readers, tally, self.lookup, self.routes)
        return self.cluster.apply(task, self.num_blocks, *tables, cached=self.cached.blocks)

    def send_own(
        self, function: Callable[..., Iterable[Message]], values: Mapping[str, Values]
    ) -> Table:
        """`send` what `function(vertices, **values)` makes of the vertices that a block reports."""
        return self.send(partial(_on_own, function), values)

    def restricted(self, state: Values, edges: int) -> "BlockGraph":
        """Return a graph with smaller blocks, for functions that read only where `state` >= 0.

        Every vertex keeps its row and its degree, but other arcs may be gone. About `edges` stay.
        """
        exchange = Exchange.among(self.num_blocks, 2 * edges // self.num_blocks)
        routes = replace(self.routes, layout=replace(self.routes.layout, exchange=exchange))
        blocks = self.send(_restrict, {"state": state})
        return replace(self, routes=routes, cached=self.cached.restricted(routes, blocks, state))

    def to_frame(self, values: Values, schema: pa.Schema, decode: Recoder | None = None) -> Frame:
        """Describe the frame (id, value), with string or 64-bit ids and 32-bit values.

        With `decode`, the frame holds what that makes of each block's rows.
        """
        tables = [self.id_table]
        if values.table is not None:
            tables.append(values.table.only(values.channel, renamed="values"))
        rows = partial(_rows, values.reader(), self.routes, decode)
        return self.cluster.export(rows, schema, self.num_blocks, *tables)

    def ids_of(self, vertices: Array) -> list[Any]:
        """Return the ids of a few vertices, sorted."""
        task = partial(_find_ids, vertices, self.routes.starts)
        found = self.cluster.collect(self.cluster.each(task, self.id_table))["ids"]
        parts = [self.routes.layout.hubs.take(vertices[vertices < self.num_hubs])]
        return sorted(ids.concat(parts + [payload["ids"] for payload in found]).tolist())


def _run_on_block(
    function: BlockFunction,
    readers: dict[str, Reader | None],
    tally: Tally | None,
    lookup: Lookup,
    routes: Routes,
    index: int,
    inbox: Inbox,
) -> Iterator[Message]:
    block = open_block(index, inbox, routes)
    inputs: dict[str, Any] = {name: inbox.pop(name, Payloads()) for name in readers}
    for name, read in readers.items():
        if read is not None:
            inputs[name] = read(block.vertices, inputs[name], inbox[ghosts.channel(name)])
    values, summary, messages = function(block, **inputs)
    yield from messages
    owned = {name: array[: block.owned].astype(np.int64) for name, array in values.items()}
    for name, array in owned.items():
        yield lookup.publish(index, name, array)
    if owned and inbox["exports"]:
        yield from ghosts.send(routes.layout.exchange, index, ghosts.open_exports(inbox), owned)
    if values:
        hubs = {name: array[block.owned : block.rows] for name, array in values.items()}
        yield Message(DRIVER, "hubs", {name: part.astype(np.int64) for name, part in hubs.items()})
    if tally is not None:
        yield Message(DRIVER, "tally", tally(**owned))
    if summary is not None:
        yield Message(DRIVER, "summary", summary)


def _row_ids(hubs: ids.Ids, _: Array, own: Payloads, __: Payloads) -> ids.Ids:
    return ids.concat([own.concat("ids"), hubs])


def _on_own(
    function: Callable[..., Iterable[Message]], block: Block, **values: Array
) -> BlockResult:
    own = {name: array[: block.num_reported] for name, array in values.items()}
    return BlockResult(messages=function(block.vertices[: block.num_reported], **own))


def _restrict(block: Block, state: Array) -> BlockResult:
    return BlockResult(messages=[restrict_block(block, state >= 0)])


def _rows(
    read: Reader, routes: Routes, decode: Recoder | None, index: int, inbox: Inbox
) -> pa.RecordBatch:
    known, hubs = inbox["ids"].concat("ids"), routes.layout.hubs
    vertices = np.arange(*routes.starts[index : index + 2])
    if index == routes.hub_block:
        known, vertices = ids.concat([known, hubs]), np.append(vertices, np.arange(len(hubs)))
    values = pa.array(read(vertices, inbox["values"], Payloads()), pa.int32())
    rows = pa.record_batch([ids.to_arrow(known), values], ["id", "value"])
    return rows if decode is None else decode(rows)


def _find_ids(vertices: Array, starts: Array, index: int, inbox: Inbox) -> Iterator[Message]:
    own = vertices[(vertices >= starts[index]) & (vertices < starts[index + 1])] - starts[index]
    if len(own):
        yield Message(DRIVER, "ids", {"ids": inbox["ids"].concat("ids").take(own)})
