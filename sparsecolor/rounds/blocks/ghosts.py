"""How the values of its ghosts reach a block, by join.

A block's *exports* list, for each other block, the owned vertices that it has as ghosts. While the
blocks are few, a round sends those values along as it writes them, which saves a stage. Otherwise
they are sent when they are read. They are edited by then, and so mostly take a byte each.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparsecolor.arrays.csr import narrow
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.cluster import Cluster, Table
from sparsecolor.engine.messages import Inbox, Message, Payloads, Shared
from sparsecolor.rounds.blocks.layout import Routes
from sparsecolor.rounds.exchange import Exchange, Runs
from sparsecolor.rounds.values import Reader, Values

# From a block's number, its exports and its own values to messages.
ExportFunction = Callable[[int, Runs, Mapping[str, Array]], Iterator[Message]]

_FEW_BLOCKS = 32


@dataclass(frozen=True)
class CachedBlocks:
    """The blocks and, by join, their exports. They are one table if values are sent as written."""

    cluster: Cluster
    routes: Routes
    blocks: Table
    exports: Table | None

    @staticmethod
    def of(
        cluster: Cluster, routes: Routes, blocks: list[Table], exports: Table | None
    ) -> "CachedBlocks":
        cache = partial(cluster.cache_by_block, routes.layout.blocks)
        if exports is not None and are_sent_at_once(routes.layout.blocks):
            both = cache(*blocks, exports)
            return CachedBlocks(cluster, routes, both, both)
        return CachedBlocks(
            cluster, routes, cache(*blocks), None if exports is None else cache(exports)
        )

    @property
    def supplied(self) -> Table | None:
        """The `Values.ghosts_of` of what a round on these blocks writes."""
        return self.blocks if self.blocks is self.exports else None

    def restricted(self, routes: Routes, blocks: Table, state: Values) -> "CachedBlocks":
        """Cache smaller `blocks`, whose ghosts are just those for which `state` >= 0."""
        exports = None if self.exports is None else self._with_exports(_restrict, {"state": state})
        return CachedBlocks.of(self.cluster, routes, [blocks], exports)

    def supply(self, inputs: Mapping[str, Values]) -> tuple[dict[str, Reader], list[Table]]:
        """Return a reader for each input, and the tables with the messages that those read."""
        readers, tables, sent, unsent = {}, [], [], {}
        for name, values in inputs.items():
            is_sent = values.ghosts_of is self.blocks
            readers[name] = values.reader(are_ghosts_edited=not is_sent)
            if values.table is not None:
                tables.append(values.table.only(values.channel, renamed=name))
                if is_sent:
                    sent.append(values.table.only(channel(values.channel), renamed=channel(name)))
                else:
                    unsent[name] = values
        if unsent:
            sent.append(self._with_exports(partial(send, self.routes.layout.exchange), unsent))
        deliver = partial(self.routes.layout.exchange.deliver, self.cluster)
        return readers, [*tables, *map(deliver, sent)]

    def _with_exports(self, function: ExportFunction, inputs: Mapping[str, Values]) -> Table:
        readers = {name: values.reader() for name, values in inputs.items()}
        own = [v.table.only(v.channel, renamed=name) for name, v in inputs.items() if v.table]
        task = partial(_run_on_exports, function, readers, self.routes.starts)
        return self.cluster.apply(task, self.routes.layout.blocks, *own, cached=self.exports)


def are_sent_at_once(blocks: int) -> bool:
    """Tell whether the round that writes values also sends them to the ghosts."""
    return blocks <= _FEW_BLOCKS


def channel(name: str) -> str:
    """Return the channel for the ghosts' share of some values."""
    return f"{name} of ghosts"


def pack_exports(index: int, exports: Runs) -> Message:
    """Pack a block's exports, to be cached."""
    return Message(index, "exports", Shared(exports.to_gaps()._asdict()))


def open_exports(inbox: Inbox) -> Runs:
    """Restore a block's exports. There are none if they are cached apart from it."""
    return Runs.received(inbox["exports"]).from_gaps()


def send(
    exchange: Exchange, index: int, exports: Runs, owned: Mapping[str, Array]
) -> Iterator[Message]:
    """In a task: send each block the values of its ghosts."""
    for name, values in owned.items():
        runs = exports._replace(values=narrow(values).take(exports.values))
        yield from exchange.send(index, channel(name), runs)


def _run_on_exports(
    function: ExportFunction, readers: dict[str, Reader], starts: Array, index: int, inbox: Inbox
) -> Iterator[Message]:
    vertices = np.arange(*starts[index : index + 2])
    owned = {name: read(vertices, inbox[name], Payloads()) for name, read in readers.items()}
    return function(index, open_exports(inbox), owned)


def _restrict(index: int, exports: Runs, owned: Mapping[str, Array]) -> Iterator[Message]:
    kept = np.flatnonzero((owned["state"] >= 0).take(exports.values))
    readers = np.repeat(exports.blocks, exports.lengths)
    yield pack_exports(index, Runs.of(readers.take(kept), exports.values.take(kept)))
