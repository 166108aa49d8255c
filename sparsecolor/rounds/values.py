"""One integer for each vertex, and the two ways in which a block gets those that it refers to.

By *broadcast*, the driver gathers all values and ships them with the next task. By *join*, they
stay with their blocks, which send each other just the values of their ghosts. Either way the driver
keeps the values of the hubs, which number a few for each block.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparsecolor.arrays.csr import meet, narrow
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.cluster import Table
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payloads

# From (vertex numbers, values) to new values.
Edit = Callable[[Array, Array], Array]
# From (vertex numbers, a block's own values, its ghosts' values) to the values of those vertices.
Reader = Callable[[Array, Payloads, Payloads], Array]

# The driver edits this many values at a time, so that it never holds them all as int64.
_SLICE = 1 << 16


@dataclass(frozen=True)
class Values:
    """A value for each vertex: all in `array`, the hubs' there and the rest in `table`, or zero.

    The driver changes values that it holds whole. Any others carry `edits`, which apply wherever
    the values are read.
    """

    array: Array | None = None
    table: Table | None = None
    channel: str = ""
    edits: tuple[Edit, ...] = ()
    ghosts_of: Table | None = None  # the blocks whose ghosts' values are in `table` too

    @staticmethod
    def constant(value: int) -> "Values":
        """The same value for every vertex."""
        return Values().map(lambda _, zeros: zeros + value)

    def map(self, edit: Edit) -> "Values":
        """Change every value by a function of the vertex and the value, at no cost in rounds."""
        if self.array is None or self.table is not None:
            return replace(self, edits=(*self.edits, edit))
        parts = [np.empty(0, np.int8)]
        for start in range(0, len(self.array), _SLICE):
            part = self.array[start : start + _SLICE].astype(np.int64)
            parts.append(narrow(edit(np.arange(start, start + len(part)), part)))
        return Values(np.concatenate(parts))

    def converted(self, convert: Callable[[Array], Array]) -> "Values":
        """`map` by a function of the value alone, which the driver tabulates if that is quicker."""
        if self.array is not None and self.table is None and len(self.array):
            low, high = int(self.array.min()), int(self.array.max())
            if 2 * (high - low) < len(self.array):
                table = narrow(convert(np.arange(low, high + 1)))
                parts = np.split(self.array, range(_SLICE, len(self.array), _SLICE))
                found = [table.take(np.subtract(part, low, dtype=np.int64)) for part in parts]
                return Values(np.concatenate(found))
        return self.map(lambda _, values: convert(values))

    def capped(self, limit: int) -> "Values":
        """Lower the values above `limit` to it, so that a broadcast needs fewer bytes."""
        if self.array is None or self.table is not None:
            return self.map(partial(_cap, limit))
        return Values(narrow(np.minimum(self.array, min(limit, np.iinfo(self.array.dtype).max))))

    def patched(self, vertices: Array, values: Array) -> "Values":
        """Replace the values of some vertices, as many as `BlockGraph.can_patch` allows."""
        values = narrow(values)
        if self.array is None or self.table is not None:
            order = np.argsort(vertices, kind="stable")
            return self.map(partial(_patch, narrow(vertices[order]), values[order]))
        array = self.array.astype(np.result_type(self.array, values))
        array[vertices] = values
        return Values(array)

    def reader(self, are_ghosts_edited: bool = False) -> Reader:
        """Return the part of the values that travels with a task."""
        if self.array is None or self.table is None:
            return partial(_read, self.array, self.edits)
        return partial(_read_joined, self.array, self.edits, are_ghosts_edited)


@dataclass(frozen=True)
class Lookup:
    """How values get from the round that writes them to the rounds that read them.

    Broadcast is the quicker. By join, no process holds anything proportional to the vertex count.
    """

    by_join: bool

    @property
    def name(self) -> str:
        return "join" if self.by_join else "broadcast"

    def publish(self, block: int, name: str, owned: Array) -> Message:
        """In a task: send off the values of a block's own vertices."""
        return Message(block if self.by_join else DRIVER, name, {"values": narrow(owned)})

    def receive(self, name: str, hubs: Array, table: Table | None, inbox: Inbox) -> Values:
        """On the driver: make the published values available."""
        if self.by_join:
            return Values(hubs, table, name)
        parts = (part["values"] for part in inbox.pop(name, ()))
        return Values(np.concatenate([narrow(hubs), *parts]))


def _read(array: Array | None, edits: tuple[Edit, ...], vertices: Array, *_: Payloads) -> Array:
    if array is None:
        return _edited(edits, vertices, np.zeros(len(vertices), np.int64))
    return _edited(edits, vertices, array.take(vertices).astype(np.int64))


def _read_joined(
    hubs: Array,
    edits: tuple[Edit, ...],
    are_ghosts_edited: bool,
    vertices: Array,
    own: Payloads,
    ghosts: Payloads,
) -> Array:
    """Return the values of a block's slots, or of the first few: those in `vertices`."""
    parts = [own.concat("values"), hubs, *(payload["values"] for payload in ghosts)]
    values = np.concatenate(parts, dtype=np.int64)[: len(vertices)]
    if not are_ghosts_edited:
        return _edited(edits, vertices, values)
    rows = len(parts[0]) + len(hubs)
    values[:rows] = _edited(edits, vertices[:rows], values[:rows])
    return values


def _edited(edits: tuple[Edit, ...], vertices: Array, values: Array) -> Array:
    for edit in edits:
        values = edit(vertices, values)
    return values


def _cap(limit: int, _: Array, values: Array) -> Array:
    return np.minimum(values, limit, out=values)


def _patch(patched: Array, new: Array, vertices: Array, values: Array) -> Array:
    here, there = meet(vertices, patched)
    values[here] = new[there]
    return values
