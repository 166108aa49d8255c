"""The caller's rows, read once, and what a few passes over them tell."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsecolor.arrays.jit import Array
from sparsecolor.engine.spark import SparkCluster
from sparsecolor.scheduling.keys import KeySpace
from sparsecolor.scheduling.planners.buckets import SLOT_BITS, SLOTS
from sparsecolor.tables.hashing import row_hash


class Digest(NamedTuple):
    """The size and a checksum of some rows, in whatever order."""

    rows: int = 0
    low: int = 0
    high: int = 0

    @staticmethod
    def aggregates(hashes: Column) -> list[Column]:
        """Return the fields as aggregates of the rows' hashes, too narrow to overflow."""
        parts = hashes.bitwiseAND(2**24 - 1), F.shiftright(hashes, 40)
        return [F.count("*"), *(F.coalesce(F.sum(part), F.lit(0)) for part in parts)]


class Hub(NamedTuple):
    """A key that is in more rows than one worker's share."""

    space: str
    key: str
    rows: int


class Snapshot:
    """The rows, which have no name or order to tell them apart: only their content does.

    Attributes:
        fields: The caller's columns.
        frame: Those, and `row_hash`, and `locks`: the hashes of the row's keys, or nulls. Equal
            keys have equal hashes. Two that collide are kept apart needlessly, which is safe.
        slot_rows: The uses of each slot's keys.
    """

    def __init__(self, cluster: SparkCluster, rows: DataFrame, spaces: list[KeySpace]) -> None:
        self.spaces = spaces
        # Parquet cannot hold a column of the null type, and there is nothing in it to hold.
        columns = [
            F.lit(None).cast("boolean").alias(f.name) if f.dataType == T.NullType() else f.name
            for f in rows.schema
        ]
        frame = cluster.snapshot(rows.select(*columns))
        self.fields = list(frame.schema)
        frame = frame.withColumn("row_hash", row_hash(self.fields))
        self.digest = Digest(*frame.agg(*Digest.aggregates(F.col("row_hash"))).collect()[0])

        locks = [space.hashes() for space in spaces if not space.is_collated]
        if collated := [_collated_locks(frame, space) for space in spaces if space.is_collated]:
            found = reduce(lambda one, other: one.union(other), collated).groupBy("row_hash")
            by_row = found.agg(F.collect_set("lock").alias("collated")).hint("merge")
            frame = cluster.snapshot(frame.join(by_row, "row_hash", "left"))
            locks.append(F.coalesce("collated", F.array().cast("array<bigint>")))
        self.frame = frame.withColumn("locks", F.concat(*locks))
        self.slot_rows = _count_slots(self.frame)

    def has_only_pairs(self) -> bool:
        """Tell whether no row has more than two keys."""
        scalars = sum(len(space.scalars) for space in self.spaces)
        if scalars <= 2 and not any(space.arrays or space.is_collated for space in self.spaces):
            return True
        between = "array_remove(array_remove(locks, array_min(locks)), array_max(locks))"
        return self.frame.where(f"array_max({between}) IS NOT NULL").isEmpty()

    def find_hub(self, above: int) -> Hub | None:
        """Return the busiest key, if it is in more than `above` rows."""
        # No key is busier than its slot, so most tables need no count by key.
        if self.slot_rows.max() <= above:
            return None
        hubs = []
        for space in self.spaces:
            keys = self.frame.select(F.explode(F.array_distinct(space.keys())).alias("key"))
            text = F.hex("key") if space.type == T.BinaryType() else F.col("key").cast("string")
            # Of the spellings of a collated key, the first in byte order stands for all.
            name = F.min(text.cast("binary")) if space.is_collated else text.cast("binary")
            keys = keys.where("key IS NOT NULL")
            counts = keys.groupBy("key").agg(name.alias("name"), F.count("*").alias("n"))
            busiest = counts.where(F.col("n") > above).orderBy(F.desc("n"), "name").take(1)
            hubs += [Hub(space.name, row.name.decode(errors="replace"), row.n) for row in busiest]
        return max(hubs, key=lambda hub: hub.rows, default=None)


def slot_of(lock: Column) -> Column:
    """Return a lock's slot, from its leading bits."""
    return (F.shiftright(lock, 64 - SLOT_BITS) + SLOTS // 2).cast("int")


def _count_slots(frame: DataFrame) -> Array:
    locks = frame.select(F.explode("locks").alias("lock")).where("lock IS NOT NULL")
    counts = np.zeros(SLOTS, np.int64)
    for slot, count in locks.groupBy(slot_of(F.col("lock"))).count().collect():
        counts[slot] = count
    return counts


def _collated_locks(frame: DataFrame, space: KeySpace) -> DataFrame:
    """Return (row_hash, lock). Spark's hash may ignore a collation, but its joins never do."""
    uses = frame.select("row_hash", F.explode(space.keys()).alias("key")).where("key IS NOT NULL")
    locks = uses.groupBy("key").agg(F.min(space.hash(F.col("key"))).alias("lock"))
    return uses.join(locks.hint("merge"), "key").select("row_hash", "lock")
