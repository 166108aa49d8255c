"""The column `locks`, as `planners/rows.py` describes it, and what a few passes over it tell.

Equal keys have equal hashes. Two that collide are kept apart needlessly, which is safe.
"""

from functools import reduce

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.engine.spark import SparkCluster
from sparsecolor.scheduling.on_spark.keys import KeySpace
from sparsecolor.scheduling.planners.buckets import SHARD_BITS, SHARDS
from sparsecolor.scheduling.request import Hub


class LockedRows:
    """Rows with their `locks`, less those of the keys that are read, if no row writes any.

    Attributes:
        has_reads: Whether some row reads a key that some row writes.
        shard_rows: The uses of each shard's keys.
        uses: The uses of all keys, with any that were left out.
    """

    def __init__(self, cluster: SparkCluster, frame: DataFrame, spaces: list[KeySpace]) -> None:
        def locked(spaces: list[KeySpace]) -> DataFrame:
            rows = with_locks(frame, spaces)
            return cluster.snapshot(rows) if any(space.is_collated for space in spaces) else rows

        self.spaces, self.frame = spaces, locked(spaces)
        self.has_reads = any(source.is_read for space in spaces for source in space.sources)
        left_out = 0
        if self.has_reads:
            reads = self._uses().where("lock & 1 = 1").selectExpr("lock - 1 AS lock")
            if self._uses().join(reads.distinct(), "lock", "left_semi").isEmpty():
                self.spaces, self.has_reads = [space.without_reads() for space in spaces], False
                self.frame, left_out = locked(self.spaces), reads.count()
        self.shard_rows = np.zeros(SHARDS, np.int64)
        for shard, count in self._uses().groupBy(shard_of(F.col("lock"))).count().collect():
            self.shard_rows[shard] = count
        self.uses = int(self.shard_rows.sum()) + left_out

    def has_at_most(self, keys: int) -> bool:
        """Tell whether no row has more than 1 or 2 `keys`."""
        sources = [source for space in self.spaces for source in space.sources]
        if len(sources) <= keys and not any(source.is_array for source in sources):
            return True
        others = "array_remove(locks, array_min(locks))"
        others = others if keys == 1 else f"array_remove({others}, array_max(locks))"
        return self.frame.where(f"array_max({others}) IS NOT NULL").isEmpty()

    def find_hub(self, above: int) -> Hub | None:
        """Return the key that the most rows write, if more than `above` do."""
        # No key is busier than its shard, so most tables need no count by key.
        if self.shard_rows.max() <= above:
            return None
        hubs = []
        for space in (space.without_reads() for space in self.spaces):
            keys = self.frame.select(F.explode(F.array_distinct(space.keys())).alias("key"))
            text = F.hex("key") if space.type == T.BinaryType() else F.col("key").cast("string")
            # Of the spellings of a collated key, the first in byte order stands for all.
            name = F.min(text.cast("binary")) if space.is_collated else text.cast("binary")
            keys = keys.where("key IS NOT NULL")
            counts = keys.groupBy("key").agg(name.alias("name"), F.count("*").alias("n"))
            busiest = counts.where(F.col("n") > above).orderBy(F.desc("n"), "name").take(1)
            hubs += [Hub(space.name, row.name.decode(errors="replace"), row.n) for row in busiest]
        return max(hubs, key=lambda hub: hub.rows, default=None)

    def _uses(self) -> DataFrame:
        return self.frame.select(F.explode("locks").alias("lock")).where("lock IS NOT NULL")


def with_locks(frame: DataFrame, spaces: list[KeySpace]) -> DataFrame:
    """Add `locks`, which may hold nulls, to rows that have a `row_hash`."""
    locks = [space.locks() for space in spaces if not space.is_collated]
    if collated := [_collated_locks(frame, space) for space in spaces if space.is_collated]:
        found = reduce(lambda one, other: one.union(other), collated).groupBy("row_hash")
        by_row = found.agg(F.collect_set("lock").alias("collated")).hint("merge")
        frame = frame.join(by_row, "row_hash", "left")
        locks.append(F.coalesce("collated", F.array().cast("array<bigint>")))
    return frame.withColumn("locks", F.concat(*locks))


def shard_of(lock: Column) -> Column:
    """Return a lock's shard, from its leading bits."""
    return (F.shiftright(lock, 64 - SHARD_BITS) + SHARDS // 2).cast("int")


def _collated_locks(frame: DataFrame, space: KeySpace) -> DataFrame:
    """Return (row_hash, lock). Spark's hash may ignore a collation, but its joins never do."""
    uses = space.uses(frame, "row_hash")
    locks = uses.groupBy("key").agg(F.min(space.lock(F.col("key"))).alias("lock"))
    return uses.join(locks.hint("merge"), "key").selectExpr("row_hash", "lock + is_read AS lock")
