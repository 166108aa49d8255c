"""Rows as the planners see them, and their way into blocks.

On a cluster a row is a hash and an array of *locks*. A lock is a key's hash, whose lowest bit is
set if the row only reads the key. Rows with one hash get one lane, as a transaction's must.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparsecolor.arrays import csr
from sparsecolor.arrays.ids import mix
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.engine.messages import Message, Payloads
from sparsecolor.scheduling.planners.packing import pack, tally
from sparsecolor.tables.frame import Batches, Frame

#: The columns in which a cluster returns the lane of each hash.
PLACES = pa.schema({"unit": pa.int64(), "batch": pa.int32(), "group": pa.int32()})
_SHORT_ROW = 12


class Placement(NamedTuple):
    """The loads of a plan, and a way to describe it as a frame of `PLACES`."""

    loads: Array
    export: Callable[[], Frame]


class KeyedRows(NamedTuple):
    """Row i stands for `weights[i]` rows of the table, and has `lengths[i]` of `keys`.

    `reads` marks those of `keys` that their row does not write.
    """

    hashes: Array
    weights: Array
    lengths: Array
    keys: Array
    reads: Array

    @staticmethod
    def joined(parts: Payloads) -> "KeyedRows":
        """Put together rows that came as messages."""
        return KeyedRows(*map(parts.concat, KeyedRows._fields))

    @staticmethod
    def of(hashes: Array, weights: Array, row: Array, key: Array, reads: Array) -> "KeyedRows":
        """Collect uses of numbered keys by their `row`. A write of a key covers a read."""
        lengths, keys, marks = _collect(row, key, reads, len(hashes))
        return KeyedRows(hashes, weights, lengths, keys, marks)

    def take(self, rows: Array) -> "KeyedRows":
        """Select rows by their indices."""
        lengths = self.lengths[rows]
        uses = csr.ranges(csr.offsets(self.lengths)[rows], lengths)
        return KeyedRows(
            self.hashes[rows], self.weights[rows], lengths, self.keys[uses], self.reads[uses]
        )

    def keeping(self, is_kept: Array) -> "KeyedRows":
        """Leave out the entries of `keys` that are not marked."""
        if is_kept.all():
            return self
        lengths = np.diff(csr.offsets(is_kept)[csr.offsets(self.lengths)])
        return self._replace(lengths=lengths, keys=self.keys[is_kept], reads=self.reads[is_kept])

    def row_of_keys(self) -> Array:
        """Return the row that each entry of `keys` belongs to."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def merged(self) -> tuple["KeyedRows", Array]:
        """Sort by hash and unite the rows of each. Keys become indices into the array returned.

        Rows that differ and yet share a hash get one lane that suits them all, which is safe.
        """
        hashes, row = np.unique(self.hashes, return_inverse=True)
        names = csr.distinct(self.keys)
        weights = np.bincount(row, self.weights).astype(np.int64)
        uses = np.repeat(row, self.lengths), csr.find(self.keys, names), self.reads
        return KeyedRows.of(hashes, weights, *uses), names

    def count_uses(self) -> tuple[Array, Array]:
        """Count the rows that write each numbered key, and those that only read it."""
        counts = np.bincount(2 * self.keys + self.reads, np.repeat(self.weights, self.lengths))
        counts = np.append(counts, np.zeros(len(counts) % 2)).astype(np.int64)
        return counts[::2], counts[1::2]

    def components(self) -> Array:
        """Give each row a number, the same for all rows that a chain of keys connects."""
        return _connect(self.lengths, self.keys, np.arange(self.keys.max(initial=-1) + 1))


@kernel
def _collect(row: Array, key: Array, reads: Array, rows: int) -> tuple[Array, Array, Array]:
    """Return the rows' lengths, their keys in ascending order, and which are only read."""
    ends, words = np.zeros(rows + 1, np.int64), np.empty(len(key), np.int64)
    for at in range(len(row)):
        ends[row[at] + 1] += 1
    for at in range(rows):
        ends[at + 1] += ends[at]
    for at in range(len(row)):
        words[ends[row[at]]] = key[at] << 1 | reads[at]
        ends[row[at]] += 1
    marks, start, kept = np.empty(len(key), np.bool_), 0, 0
    for at in range(rows):
        end, first = ends[at], kept
        if end - start > _SHORT_ROW:
            words[start:end].sort()
        else:
            for one in range(start + 1, end):
                for other in range(one, start, -1):
                    low, high = words[other - 1], words[other]
                    words[other - 1], words[other] = min(low, high), max(low, high)
        for use in range(start, end):
            word = words[use]
            if kept == first or words[kept - 1] != word >> 1:
                words[kept], marks[kept] = word >> 1, word & 1
                kept += 1
        ends[at], start = kept - first, end
    return ends[:rows], words[:kept], marks[:kept]


def by_components(rows: KeyedRows, workers: int) -> tuple[Array, Array]:
    """Make a single batch, in which connected rows share a group. That keeps any order too."""
    component = rows.components()
    sizes = np.bincount(component, rows.weights)
    groups = np.zeros(len(sizes), np.int64)
    groups[sizes > 0] = pack(sizes[sizes > 0], workers)
    return groups[component], tally(groups, sizes, 1, workers)


@kernel
def _connect(lengths: Array, keys: Array, parent: Array) -> Array:
    """Give each row the least key of its component, by Rem's union-find, or a number of its own."""
    components, start = np.empty_like(lengths), 0
    for row, length in enumerate(lengths):
        components[row] = keys[start] if length else len(parent) + row
        for at in range(start + 1, start + length):
            one, other = keys[at], keys[start]
            while parent[one] != parent[other]:
                if parent[one] < parent[other]:
                    one, other = other, one
                above = parent[one]
                parent[one] = parent[other]
                one = other if above == one else above
        start += length
    for key in range(len(parent)):
        parent[key] = parent[parent[key]]
    for row, key in enumerate(components):
        components[row] = parent[key] if key < len(parent) else key
    return components


def open_locks(lists: pa.ListArray) -> tuple[Array, Array, Array]:
    """Return the number of each row's locks, their keys, and which of those are only read."""
    locks = lists.flatten()
    lengths = lists.value_lengths().to_numpy().astype(np.int64)
    if locks.null_count:
        bounds = csr.offsets(locks.is_valid().to_numpy(zero_copy_only=False))
        locks, lengths = locks.drop_null(), np.diff(bounds[csr.offsets(lengths)])
    words = locks.to_numpy()
    # Mixed, the keys of every space spread evenly over the non-negative integers.
    return lengths, (mix(words >> 1) >> np.uint64(1)).view(np.int64), (words & 1).astype(bool)


def spread(
    block_of: Callable[[Array], Array], blocks: int, local_space: int, batches: Batches
) -> Iterator[Message]:
    """Send rows (hash, locks) to the blocks of their hashes."""
    for chunk in _chunks(batches, local_space):
        if not csr.run_starts(np.sort(chunk.hashes)).all():
            # However often a row is repeated, its block gets one copy from each chunk.
            chunk, names = chunk.merged()
            chunk = chunk._replace(keys=names[chunk.keys])
        for block, rows in csr.groups(block_of(chunk.hashes), blocks):
            yield Message(block, "rows", chunk.take(rows)._asdict())


def _chunks(batches: Batches, local_space: int) -> Iterator[KeyedRows]:
    parts, size = Payloads(), 0
    for batch in batches:
        hashes, lists = batch.columns
        rows = KeyedRows(hashes.to_numpy(), np.ones(len(batch), np.int64), *open_locks(lists))
        parts.append(rows._asdict())
        size += max(len(rows.keys), 2 * len(batch))
        if size >= 2 * local_space:
            yield KeyedRows.joined(parts)
            parts, size = Payloads(), 0
    if size:
        yield KeyedRows.joined(parts)


def as_places(hashes: Array, batch: Array, group: Array) -> pa.RecordBatch:
    """Return rows with the columns of `PLACES`."""
    columns = [hashes, batch.astype(np.int32), group.astype(np.int32)]
    return pa.record_batch(columns, schema=PLACES)
