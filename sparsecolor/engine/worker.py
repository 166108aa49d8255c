"""The executors' side of a round: a task for each block, and its messages as Arrow batches."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from sparsecolor.engine.cluster import Batches, RowReader, RowWriter, Task
from sparsecolor.engine.messages import Inbox, Row, deliver, encode

_BATCH_BYTES = 1 << 22
_PARCEL_ROWS = 1 << 16
SCHEMA = pa.schema([("block", pa.int32()), ("channel", pa.string()), ("payload", pa.binary())])


def in_turn(steps: Sequence[Callable[[Any], Any]], stream: Iterable[Any]) -> Iterator[Any]:
    """Pass a stream through some steps, each of which reads the one before."""
    for step in steps:
        stream = step(stream)
    return iter(stream)


def run_task(task: Task, inboxes: Iterable[tuple[int, Inbox]]) -> Iterator[Row]:
    """Run `task` on one block at a time, and encode its messages."""
    for sender, inbox in inboxes:
        for block, channel, payload in task(sender, inbox):
            yield int(block), channel, encode(payload, sender, compact=True)


def run_reader(reader: RowReader, batches: Batches) -> Batches:
    """Turn the rows of a caller's DataFrame into messages."""
    return to_batches((b, c, encode(payload, 0, compact=True)) for b, c, payload in reader(batches))


def export(rows: RowWriter, inboxes: Iterable[tuple[int, Inbox]]) -> Batches:
    """Turn each block's messages into rows for the caller."""
    return (rows(block, inbox) for block, inbox in inboxes)


def in_parcels(work: Callable[[Batches], Batches], names: list[str], batches: Batches) -> Batches:
    """Do `work`, and turn each batch that it yields into one row, a list of structs."""
    for batch in work(batches):
        for start in range(0, len(batch), _PARCEL_ROWS):
            rows = pa.StructArray.from_arrays(batch.slice(start, _PARCEL_ROWS).columns, names)
            yield pa.record_batch([pa.ListArray.from_arrays([0, len(rows)], rows)], ["rows"])


def partition() -> int:
    """Return the number of the Spark task that is running, or 0 outside of one."""
    module = sys.modules.get("pyspark.taskcontext")
    context = None if module is None else module.TaskContext.get()
    return 0 if context is None else context.partitionId()


def inboxes(batches: Batches) -> Iterator[tuple[int, Inbox]]:
    """Decode rows of a block number and one or more lists of (channel, payload)."""
    for batch in batches:
        for row, block in enumerate(batch.column(0).to_pylist()):
            parts: list[tuple[str, memoryview]] = []
            for column in batch.columns[1:]:
                if column[row].is_valid:
                    channels, payloads = column[row].values.flatten()
                    parts.extend(zip(channels.to_pylist(), _views(payloads), strict=True))
            yield block, deliver(parts)


def to_batches(messages: Iterable[Row]) -> Batches:
    """Gather encoded messages in batches of a few megabytes."""
    rows, size = [], 0
    for row in messages:
        rows.append(row)
        size += len(row[2])
        if size >= _BATCH_BYTES:
            yield pa.record_batch(list(zip(*rows, strict=True)), schema=SCHEMA)
            rows, size = [], 0
    if rows:
        yield pa.record_batch(list(zip(*rows, strict=True)), schema=SCHEMA)


def _views(payloads: pa.Array) -> Iterator[memoryview]:
    """Slice a binary column, far faster than Arrow makes a scalar of each value."""
    if len(payloads):
        width = np.int64 if pa.types.is_large_binary(payloads.type) else np.int32
        _, offsets, data = payloads.buffers()
        bounds = np.frombuffer(offsets, width, payloads.offset + len(payloads) + 1)
        view = memoryview(data)
        for start, end in pairwise(bounds[payloads.offset :].tolist()):
            yield view[start:end]
