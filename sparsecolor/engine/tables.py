"""Rounds as queries over DataFrames of messages, for Spark Connect and for a work directory."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import cast

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparsecolor.arrays.jit import Array
from sparsecolor.engine import batching, worker
from sparsecolor.engine.cluster import Batches, Release, RowWriter, Table, Task
from sparsecolor.engine.messages import DRIVER, Inbox, deliver
from sparsecolor.engine.resources import Resources
from sparsecolor.spark import session
from sparsecolor.tables.ids import spark_type


@dataclass(frozen=True, eq=False)
class SparkTable:
    """Rows of (block, channel, payload). What it `needs` is not released while it is in use.

    Tasks write their rows in `parcels` of a few megabytes, and a checkpoint keeps those. Spark
    judges a partition's size by a sample of its rows. That would miss the few large messages among
    many small ones, so that they fill the heap and are never spilled. And as rows of their own, the
    small rows of a result would take three times the memory.
    """

    frame: DataFrame
    needs: tuple[object, ...] = ()
    parcels: DataFrame | None = None

    @staticmethod
    def of_parcels(parcels: DataFrame, needs: tuple[object, ...] = ()) -> "SparkTable":
        """Unpack a column `rows` of lists of structs."""
        return SparkTable(parcels.selectExpr("inline(rows)"), needs, parcels)

    def only(self, *channels: str, renamed: str | None = None) -> "SparkTable":
        names = ", ".join(f"'{channel}'" for channel in channels)
        selected = self.frame.where(f"block >= 0 AND channel IN ({names})")
        if renamed is not None and (renamed,) != channels:
            selected = selected.selectExpr("block", f"'{renamed}' AS channel", "payload")
        return SparkTable(selected, (self,))

    def checkpoint(self, on_disk: bool = False) -> tuple[DataFrame, Release]:
        """Return the rows, kept in parcels if they came so, and the way to release them."""
        kept = session.checkpoint(self.frame if self.parcels is None else self.parcels, on_disk)
        rows = kept if self.parcels is None else SparkTable.of_parcels(kept).frame
        return rows, partial(session.drop_checkpoint, kept)


class FrameRounds:
    """The part of a `Cluster` that runs tasks, by nothing but the DataFrame API."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources

    def each(self, task: Task, table: Table) -> Table:
        return self._run(task, batching.one_message_a_row(frame_of(table)), (table,))

    def apply(
        self, task: Task, blocks: int, inputs: tuple[Table, ...], cached: Table | None, load: int
    ) -> Table:
        if cached is None:
            return self._run(task, self._grouped(blocks, inputs, load).drop("key"), inputs)
        if not inputs:
            return self._run(task, frame_of(cached).drop("key"), (cached,))
        inbox = self._grouped(blocks, inputs, self._cached_load(blocks))
        inbox = inbox.selectExpr("key AS address", "parts AS inbox")
        joined = frame_of(cached).join(inbox.hint("shuffle_hash"), F.expr("key = address"), "left")
        return self._run(task, joined.selectExpr("block", "parts", "inbox"), (cached, *inputs))

    def cache_by_block(self, blocks: int, inputs: tuple[Table, ...]) -> Table:
        """Unlike a checkpoint, a cached DataFrame remembers its partitioning.

        Where caching is not allowed, each round shuffles the blocks again.
        """
        grouped = self._grouped(blocks, inputs, self._cached_load(blocks))
        with suppress(Exception):
            hold = self._resources.hold(grouped.persist().unpersist)
            return SparkTable(grouped, (*inputs, hold))
        return SparkTable(grouped, inputs)

    def separate(self, table: Table) -> Table:
        """A copy would free nothing, since a cache needs the table that it was made from."""
        return table

    def commit(self, table: Table) -> tuple[Table, Inbox]:
        frame, release = cast(SparkTable, table).checkpoint(on_disk=True)
        kept = SparkTable(frame, (self._resources.hold(release),))
        return kept, self.collect(kept)

    def collect(self, table: Table) -> Inbox:
        rows = frame_of(table).where(f"block = {DRIVER}").collect()
        return deliver((channel, payload) for _, channel, payload in rows)

    def export(
        self, rows: RowWriter, schema: pa.Schema, blocks: int, inputs: tuple[Table, ...]
    ) -> SparkTable:
        work = partial(worker.in_turn, (worker.inboxes, partial(worker.export, rows)))
        frame = self._grouped(blocks, inputs).drop("key")
        return mapped(self._resources, frame, work, schema, inputs)

    def _cached_load(self, blocks: int) -> int:
        """A built block is about a third of the size of the raw ids that it was made from."""
        return blocks * self._resources.local_space // 3

    def _grouped(self, blocks: int, inputs: tuple[Table, ...], load: int = 0) -> DataFrame:
        messages = reduce(lambda a, b: a.union(b), [frame_of(table) for table in inputs])
        return by_block(messages, blocks, self._resources.partitions(blocks, load))

    def _run(self, task: Task, inboxes: DataFrame, needs: tuple[object, ...]) -> SparkTable:
        run = partial(worker.run_task, task)
        steps = batching.without_spacers, worker.inboxes, run, worker.to_batches
        work = partial(worker.in_turn, steps)
        return mapped(self._resources, inboxes, work, worker.SCHEMA, needs)


def frame_of(table: Table) -> DataFrame:
    """Return the rows (block, channel, payload) of a `SparkTable`, such as the input's."""
    return cast(SparkTable, table).frame


def mapped(
    resources: Resources,
    frame: DataFrame,
    work: Callable[[Batches], Batches],
    schema: pa.Schema,
    needs: tuple[object, ...] = (),
) -> SparkTable:
    """Describe the rows that `work` makes of each partition."""
    shipped, hold = resources.ship(partial(worker.in_parcels, work, schema.names))
    kind = spark_type(pa.struct([("rows", pa.list_(pa.struct(schema)))]))
    return SparkTable.of_parcels(frame.mapInArrow(shipped, kind), (*needs, hold))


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
