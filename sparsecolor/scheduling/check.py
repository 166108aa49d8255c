"""The check of a stored schedule, by counts and sorts that share nothing with the planners."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparsecolor.arrays import csr, ids
from sparsecolor.engine.cluster import Batches, chunks
from sparsecolor.engine.messages import DRIVER, Inbox, Message
from sparsecolor.engine.spark import SparkCluster
from sparsecolor.errors import VerificationError
from sparsecolor.scheduling.snapshot import Digest, Snapshot, slot_of
from sparsecolor.tables.hashing import row_hash


def check_rows(placed: DataFrame, rows: Snapshot, workers: int) -> list[list[int]]:
    """Fail unless `placed` has each of the `rows` once. Return the size of each batch's groups."""
    cells = placed.groupBy("batch", "group").agg(*Digest.aggregates(row_hash(rows.fields)))
    found = sorted(cells.collect())
    digest = Digest(*map(sum, zip(*(cell[2:] for cell in found), strict=True)))
    if digest != rows.digest:
        raise VerificationError(
            f"The schedule's {digest.rows:,} rows are not the input's {rows.digest.rows:,}."
        )
    sizes: list[list[int]] = []
    for batch, group, size, *_ in found:
        if group == 0:
            sizes.append([])
        if (batch + 1, group) != (len(sizes), len(sizes[-1]) if sizes else 0) or group >= workers:
            raise VerificationError(f"The schedule has a stray group {group} in batch {batch}.")
        sizes[-1].append(size)
    return sizes


def check_keys(
    cluster: SparkCluster, placed: DataFrame, rows: Snapshot, groups: int, by_slot: bool
) -> None:
    """Fail if two of a batch's `groups` share a key.

    A quick test clears nearly every right plan: that they share no slot if `by_slot`, and otherwise
    no fingerprint. What it does not clear is decided by the keys themselves.
    """
    suspects = rows.spaces
    if hashed := [space.hashes() for space in rows.spaces if not space.is_collated]:
        locks = F.concat(*hashed)
        if by_slot:
            clashes = _count_shared(placed, locks, slot_of)
        else:
            blocks = int(rows.slot_rows.sum()) // (2 * cluster.local_space) + 1
            bits = np.uint64(groups.bit_length())
            reader = partial(_fingerprints, blocks, bits, cluster.local_space)
            uses = placed.select("batch", "group", locks)
            inbox = cluster.fold(uses, reader, partial(_compare, bits), blocks)
            clashes = inbox["clashes"].total("count")
        suspects = [space for space in suspects if clashes or space.is_collated]
    for space in suspects:
        if shared := _count_shared(placed, space.keys()):
            raise VerificationError(
                f"Groups of one batch share a key of {space.name!r}, in {shared:,} cases."
            )


def _count_shared(
    placed: DataFrame, keys: Column, part: Callable[[Column], Column] = lambda key: key
) -> int:
    """Count the keys, or their `part`, that are in several groups of a batch."""
    uses = placed.select("batch", "group", F.explode(keys).alias("key")).where("key IS NOT NULL")
    is_shared = (F.min("group") < F.max("group")).alias("is_shared")
    return uses.groupBy("batch", part(F.col("key"))).agg(is_shared).where("is_shared").count()


def _fingerprints(
    blocks: int, bits: np.uint64, local_space: int, batches: Batches
) -> Iterator[Message]:
    """Make a word of each use of a key: a hash of key and batch, and the group in the low bits."""
    for chunk in chunks(map(_uses, batches), 2 * local_space):
        hashes, group = (column.to_numpy() for column in chunk.columns)
        words = hashes >> bits << bits | group
        for block, part in csr.groups(ids.scale(ids.mix(hashes), blocks), blocks):
            yield Message(block, "words", {"words": csr.distinct(words[part])})


def _uses(rows: pa.RecordBatch) -> pa.RecordBatch:
    batch, group, lists = rows.columns
    locks = lists.flatten()
    row = pc.list_parent_indices(lists).filter(locks.is_valid()).to_numpy()
    hashes = ids.mix(locks.drop_null().to_numpy() + ids.mix(batch.to_numpy()).view(np.int64)[row])
    return pa.record_batch([hashes, group.to_numpy().astype(np.uint64)[row]], ["hash", "group"])


def _compare(bits: np.uint64, _: int, inbox: Inbox) -> Iterator[Message]:
    hashes = csr.distinct(inbox["words"].concat("words")) >> bits
    yield Message(DRIVER, "clashes", {"count": np.count_nonzero(hashes[1:] == hashes[:-1])})
