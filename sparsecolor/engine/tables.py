"""Round tables, the model's distributed data store, as DataFrames of messages."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparsecolor.arrays.jit import Array


@dataclass(frozen=True, eq=False)
class SparkTable:
    """Rows of (block, channel, payload). What it `needs` is not released while it is in use.

    Tasks write their rows in `bundles` of a few megabytes, and a checkpoint keeps those. Spark
    judges a partition's size by a sample of its rows. That would miss the few large messages among
    many small ones, so that they fill the heap and are never spilled. And as rows of their own, the
    small rows of a result would take three times the memory.
    """

    frame: DataFrame
    needs: tuple[object, ...] = ()
    bundles: DataFrame | None = None

    @staticmethod
    def of_bundles(bundles: DataFrame, needs: tuple[object, ...] = ()) -> "SparkTable":
        """Unpack a column `rows` of lists of structs."""
        return SparkTable(bundles.selectExpr("inline(rows)"), needs, bundles)

    def only(self, *channels: str, renamed: str | None = None) -> "SparkTable":
        names = ", ".join(f"'{channel}'" for channel in channels)
        selected = self.frame.where(f"block >= 0 AND channel IN ({names})")
        if renamed is not None and (renamed,) != channels:
            selected = selected.selectExpr("block", f"'{renamed}' AS channel", "payload")
        return SparkTable(selected, (self,))


def constant_array(values: Array) -> str:
    """Spell an array<int> that Spark folds. As array(...), it would be far slower to parse."""
    return f"CAST(split('{','.join(map(str, values.tolist()))}', ',') AS array<int>)"


def by_block(frame: DataFrame, blocks: int, partitions: int) -> DataFrame:
    """Shuffle messages into one row (key, block, parts) for each block that has any."""
    key = f"get({constant_array(even_keys(blocks, partitions))}, block) AS key"
    keyed = frame.selectExpr(key, "block", "channel", "payload")
    parts = F.expr("collect_list(struct(channel, payload)) AS parts")
    return (
        keyed.repartition(partitions, "key")
        .groupBy("key")
        .agg(F.expr("first(block) AS block"), parts)
    )


@lru_cache(maxsize=64)
def even_keys(blocks: int, partitions: int) -> Array:
    """List a distinct key for each block, such that Spark deals the blocks out in turn.

    Hashing the block numbers themselves would leave some partitions empty and others overfull.
    Only the balance depends on Spark's hash being the one imitated here.
    """
    wanted = -(-blocks // partitions)
    candidates = 4 * wanted * partitions
    while True:
        targets = _murmur3(np.arange(candidates, dtype=np.uint32)) % partitions
        counts = np.bincount(targets, minlength=partitions)
        if counts.min() >= wanted:
            break
        candidates *= 2
    turn, partition = np.divmod(np.arange(blocks), partitions)
    return np.argsort(targets, kind="stable")[(np.cumsum(counts) - counts)[partition] + turn]


def _murmur3(keys: Array) -> Array:
    """Spark's `hash` of an int column: 32-bit Murmur3 with seed 42."""
    u = np.uint32

    def rotate(bits: Array, by: int) -> Array:
        return bits << u(by) | bits >> u(32 - by)

    state = rotate(keys * u(0xCC9E2D51), 15) * u(0x1B873593) ^ u(42)
    state = (rotate(state, 13) * u(5) + u(0xE6546B64)) ^ u(4)
    state = (state ^ state >> u(16)) * u(0x85EBCA6B)
    state = (state ^ state >> u(13)) * u(0xC2B2AE35)
    return (state ^ state >> u(16)).view(np.int32)
