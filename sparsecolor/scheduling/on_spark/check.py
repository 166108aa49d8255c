"""The check of a stored schedule, which takes the keys anew from the stored rows."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparsecolor.arrays import csr, ids
from sparsecolor.engine.cluster import chunks
from sparsecolor.engine.messages import DRIVER, Inbox, Message
from sparsecolor.engine.spark import SparkCluster
from sparsecolor.errors import VerificationError
from sparsecolor.scheduling import check
from sparsecolor.scheduling.on_spark.keys import KeySpace, column_of
from sparsecolor.scheduling.on_spark.locks import shard_of, with_locks
from sparsecolor.scheduling.on_spark.snapshot import Snapshot
from sparsecolor.scheduling.planners.rows import open_locks
from sparsecolor.scheduling.request import Field
from sparsecolor.tables.arrow import columns_of
from sparsecolor.tables.frame import Batches
from sparsecolor.tables.hashing import Digest, row_hash

# A use of a key as one word: a hash of key and batch, a byte for the group, and a bit for a read.
_USE_BITS = 9


def check_rows(placed: DataFrame, rows: Snapshot, workers: int) -> list[list[int]]:
    """Fail unless `placed` has each of the `rows` once. Return the size of each batch's groups."""
    lanes = placed.groupBy("batch", "group").agg(*Digest.aggregates(row_hash(rows.fields)))
    found = sorted(lanes.collect())
    digest = Digest(*map(sum, zip(*(lane[2:] for lane in found), strict=True)))
    if digest != rows.digest:
        raise VerificationError(
            f"The schedule's {digest.rows:,} rows are not the input's {rows.digest.rows:,}."
        )
    return check.group_sizes((lane[:3] for lane in found), workers)


def check_transactions(placed: DataFrame, field: Field) -> None:
    """Fail unless each transaction's rows have one lane, and one number for the writer."""
    transaction = column_of(field)
    is_torn = " OR ".join(f"min(`{name}`) < max(`{name}`)" for name in ("batch", "group", "tx"))
    found = placed.where(transaction.isNotNull()).groupBy(transaction.alias("transaction"))
    check.refuse(torn=found.agg(F.expr(f"{is_torn} AS is_torn")).where("is_torn").count())


def check_keys(
    cluster: SparkCluster, placed: DataFrame, spaces: list[KeySpace], uses: int, by_shard: bool
) -> None:
    """Fail if one group of a batch writes a key that another uses. There are about `uses` keys.

    A quick test clears nearly every right plan: that they share no shard if `by_shard`, and
    otherwise no fingerprint. What it does not clear is decided by the keys themselves.
    """
    suspects = spaces
    if hashed := [space for space in spaces if not space.is_collated]:
        locks = F.concat(*(space.locks() for space in hashed))
        if by_shard and all(space == space.without_reads() for space in hashed):
            each = placed.select("*", F.explode(locks).alias("lock")).where("lock IS NOT NULL")
            shards = each.withColumns({"key": shard_of(F.col("lock")), "is_read": F.lit(0)})
            clashes = _count_shared(shards)
        else:
            blocks = uses // (2 * cluster.local_space) + 1
            reader = partial(_fingerprints, blocks, cluster.local_space)
            inbox = cluster.fold(placed.select("batch", "group", locks), reader, _compare, blocks)
            clashes = inbox["clashes"].total("count")
        suspects = [space for space in suspects if clashes or space.is_collated]
    for space in suspects:
        if shared := _count_shared(space.uses(placed, "batch", "group")):
            raise VerificationError(
                f"Groups of one batch share a key of {space.name!r}, in {shared:,} cases."
            )


def _count_shared(uses: DataFrame) -> int:
    is_shared = F.expr("min(`group`) < max(`group`) AND min(is_read) = 0 AS is_shared")
    return uses.groupBy("batch", "key").agg(is_shared).where("is_shared").count()


def _fingerprints(blocks: int, local_space: int, batches: Batches) -> Iterator[Message]:
    for chunk in chunks(batches, local_space // 2):
        *labels, lists = columns_of(chunk)
        lengths, keys, reads = open_locks(lists)
        batch, group = (np.repeat(column.to_numpy(), lengths) for column in labels)
        hashes = ids.mix(keys + batch)
        words = (
            (hashes >> np.uint64(_USE_BITS + 1)).view(np.int64) << _USE_BITS | group << 1 | reads
        )
        for block, part in csr.groups(ids.scale(hashes, blocks), blocks):
            yield Message(block, "words", {"words": csr.distinct(words[part])})


def _compare(_: int, inbox: Inbox) -> Iterator[Message]:
    words = inbox["words"].concat("words")
    shared = check.contested(words >> _USE_BITS, words >> 1 & 255, words & 1)
    yield Message(DRIVER, "clashes", {"count": len(shared)})


def check_ranges(
    cluster: SparkCluster, placed: DataFrame, rows: Snapshot, spaces: list[KeySpace], size: int
) -> None:
    """Check the keys and the order within each range of `size` turns, and that batches rise."""
    locked = with_locks(placed.withColumn("row_hash", row_hash(rows.fields)), spaces)
    blocks = rows.digest.rows // size + 1
    uses = locked.select("turn", "batch", "group", "locks")
    found = cluster.fold(uses, partial(_by_range, size, blocks), _replay, blocks)["faults"]
    overlaps = sum(one["last"] >= other["first"] for one, other in pairwise(found))
    check.refuse(clashes=found.total("clashes"), inversions=found.total("inversions") + overlaps)


def _by_range(size: int, blocks: int, batches: Batches) -> Iterator[Message]:
    for chunk in chunks(batches, size):
        for block, part in csr.groups(chunk["turn"].to_numpy() // size, blocks):
            *numbers, lists = columns_of(chunk.take(pa.array(part)))
            turn, batch, group = (column.to_numpy().astype(np.int64) for column in numbers)
            uses = dict(zip(("lengths", "keys", "reads"), open_locks(lists), strict=True))
            yield Message(
                block, "uses", uses | {"turn": turn % size, "batch": batch, "group": group}
            )


def _replay(_: int, inbox: Inbox) -> Iterator[Message]:
    field = inbox["uses"].concat
    turn, batch, group = (np.repeat(field(n), field("lengths")) for n in ("turn", "batch", "group"))
    keys, reads = csr.find(field("keys"), csr.distinct(field("keys"))), field("reads")
    faults = {
        "clashes": check.count_clashes(keys, batch, group, reads),
        "inversions": check.count_inversions(keys, turn, batch, reads),
    }
    yield Message(
        DRIVER, "faults", faults | {"first": field("batch").min(), "last": field("batch").max()}
    )
