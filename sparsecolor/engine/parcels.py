"""The executors' side of a round on RDDs: parcels of messages in, and keyed parcels out.

A parcel is a pickle of its table's number and some rows. The JVM sees only its key: on the way to a
shuffle that is the partition, and in a checkpoint the channel.
"""

import pickle
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import pyarrow as pa

from sparsecolor.engine import worker
from sparsecolor.engine.messages import DRIVER, Inbox, Row, deliver

# By a table's number, the names under which a task reads each of its channels. None is for all.
Wanted = Mapping[int, Mapping[str, Sequence[str]] | None]

#: The number of every table that comes through a shuffle.
SHUFFLED = 0
#: A row on this channel tells the driver of one whose messages are not all where their blocks are.
LEAVING = ""

_KEY = struct.Struct(">q")
_NAME_BYTES = 7
#: The key of the driver's messages in a checkpoint, just below those of the channels.
DRIVER_KEY = 1 << 8 * _NAME_BYTES
# A task writes a parcel at the first size, and all that it has begun at the second.
_PARCEL_BYTES, _HELD_BYTES = 1 << 18, 1 << 25


class Spread(NamedTuple):
    """Which Spark task has which blocks. Each has a range, so it sends to few relays."""

    blocks: int
    partitions: int

    def partition(self, block: int) -> int:
        return block * self.partitions // self.blocks


@cache
def channel_key(channel: str) -> int:
    """Return a key from the start of a name. Channels that share one are told apart in Python."""
    return DRIVER_KEY + int.from_bytes(channel.encode().ljust(_NAME_BYTES)[:_NAME_BYTES], "big")


def for_shuffle(spread: Spread, rows: Iterable[Row]) -> Iterator[bytes]:
    """Pack the blocks' messages by partition."""
    return _in_parcels(SHUFFLED, ((spread.partition(row[0]), row) for row in rows if row[0] >= 0))


def for_checkpoint(table: int, spread: Spread | None, rows: Iterable[Row]) -> Iterator[bytes]:
    """Pack messages by channel, and tell the driver which channels will need a shuffle."""

    def keyed() -> Iterator[tuple[int, Row]]:
        here, leaving = worker.partition(), set()
        for row in rows:
            block, channel, _ = row
            if block != DRIVER and spread is not None and spread.partition(block) != here:
                leaving.add(channel)
            yield DRIVER_KEY if block == DRIVER else channel_key(channel), row
        for channel in leaving:
            yield DRIVER_KEY, (DRIVER, LEAVING, channel.encode())

    return _in_parcels(table, keyed())


def for_driver(rows: Iterable[Row]) -> Iterator[bytes]:
    """Pack a task's messages to the driver, with no key."""
    yield pickle.dumps((SHUFFLED, [row for row in rows if row[0] == DRIVER]))


def opened(parcels: Iterable[bytes]) -> Iterator[Row]:
    """Return the rows of some parcels."""
    return (row for _, rows in _loaded(parcels) for row in rows)


def from_text(messages: Iterable[bytes]) -> Iterator[Row]:
    """Read messages that a query has spelled as a line "block channel" and the payload."""
    for message in messages:
        line, _, payload = message.partition(b"\n")
        block, _, channel = line.decode().partition(" ")
        yield int(block), channel, payload


def from_column(batches: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    """Return the parcels in a frame's one column."""
    return (value.as_buffer() for batch in batches for value in batch.column(0))


def selected(names: Mapping[str, str], rows: Iterable[Row]) -> Iterator[Row]:
    """Keep the blocks' messages on some channels, and give each channel its new name."""
    return ((b, names[c], payload) for b, c, payload in rows if b >= 0 and c in names)


def arrived(wanted: Wanted, cached: int | None, parcels: Iterable[bytes]) -> Iterator[Row]:
    """Return a partition's messages by block. With a `cached` table, only for the blocks in it."""
    inboxes: defaultdict[int, list[Row]] = defaultdict(list)
    present = set()
    for table, rows in _loaded(parcels):
        names = wanted[table]
        for block, channel, payload in rows:
            for name in [channel] if names is None else names.get(channel, ()):
                inboxes[block].append((block, name, payload))
            if cached in (None, table):
                present.add(block)
    for block in sorted(present - {DRIVER}):
        yield from inboxes.pop(block, ())


def inboxes(rows: Iterable[Row]) -> Iterator[tuple[int, Inbox]]:
    """Decode, one block at a time, the messages that have `arrived`."""
    for block, own in groupby(rows, itemgetter(0)):
        yield block, deliver(row[1:] for row in own)


def one_by_one(rows: Iterable[Row]) -> Iterator[tuple[int, Inbox]]:
    """Decode each of the blocks' messages as an inbox of its own."""
    return ((row[0], deliver([row[1:]])) for row in rows if row[0] >= 0)


def _loaded(parcels: Iterable[bytes]) -> Iterator[tuple[int, list[Row]]]:
    return (pickle.loads(parcel) for parcel in parcels if len(parcel) > _KEY.size)


def _in_parcels(table: int, keyed: Iterable[tuple[int, Row]]) -> Iterator[bytes]:
    begun: defaultdict[int, list[Row]] = defaultdict(list)
    sizes: defaultdict[int, int] = defaultdict(int)

    def written(keys: Iterable[int]) -> Iterator[bytes]:
        for key in keys:
            yield _KEY.pack(key)
            yield pickle.dumps((table, begun.pop(key)))

    held = 0
    for key, row in keyed:
        begun[key].append(row)
        sizes[key] += len(row[2])
        held += len(row[2])
        if sizes[key] >= _PARCEL_BYTES:
            held -= sizes.pop(key)
            yield from written([key])
        elif held >= _HELD_BYTES:
            yield from written(list(begun))
            sizes.clear()
            held = 0
    yield from written(list(begun))
