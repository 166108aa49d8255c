"""Choosing between buckets and claims, and giving each row its batch and group on Spark."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparsecolor import session
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.spark import SparkCluster
from sparsecolor.engine.tables import constant_array
from sparsecolor.scheduling.planners import bidding, buckets, ownership
from sparsecolor.scheduling.planners.packing import close_gaps, rank
from sparsecolor.scheduling.snapshot import Snapshot, slot_of
from sparsecolor.tables import ArrowFrame, SparkFrame

# Rows that may go to many cells are dealt by their hash into this many sets: for each bin, and
# for the rows with no key.
_TICKETS, _KEYLESS_TICKETS = 32, 4096


class Plan(NamedTuple):
    """A method's loads, and a way to describe the rows with `batch` and `group` added."""

    method: str
    loads: Array
    apply: Callable[[], DataFrame]


def choose_plan(
    cluster: SparkCluster, rows: Snapshot, workers: int, bound: float, max_batches: int | None
) -> Plan:
    """Use buckets for pairs and claims otherwise. Pairs that fit in a task get the better one."""
    workers, plans = min(workers, ownership.MAX_GROUPS), []
    limit = ownership.batch_limit(workers, bound, max_batches)
    with cluster.journal.round("pairs") as entry, session.jobs(cluster.spark, "sparsecolor: pairs"):
        if rows.has_only_pairs():
            plans.append(_by_buckets(rows, workers, max_batches))
            limit = min(limit, rank(plans[0].loads)[1])
        entry.update(rows_left=0 if plans else rows.digest.rows)
    uses = int(rows.slot_rows.sum())
    blocks = bidding.count_blocks(rows.digest.rows, uses, limit, cluster.local_space)
    if blocks > 1 and limit == 1 and not plans:
        loads = np.array([[rows.digest.rows]])
        zeros = {"batch": F.lit(0), "group": F.lit(0)}
        return Plan("serial", loads, lambda: rows.frame.withColumns(zeros))
    if blocks == 1 or not plans:
        plans.append(_by_claims(cluster, rows, blocks, workers, limit))
    return min(plans, key=lambda plan: rank(plan.loads))


def _by_buckets(rows: Snapshot, workers: int, max_batches: int | None) -> Plan:
    bins = buckets.fill_bins(rows.slot_rows, workers)
    of_slot = F.expr(constant_array(bins.of_slot))

    def bin_of(lock: Column) -> Column:
        return F.coalesce(F.get(of_slot, slot_of(lock)), F.lit(bins.size))

    frame = rows.frame.withColumn("ends", F.array(F.array_min("locks"), F.array_max("locks")))
    frame = frame.select("*", *(bin_of(F.col("ends")[end]).alias(f"bin{end}") for end in (0, 1)))
    low, high = F.least("bin0", "bin1"), F.greatest("bin0", "bin1")
    tickets = F.when(low == bins.size, _KEYLESS_TICKETS).when(low == high, _TICKETS).otherwise(1)
    code = (low * (bins.size + 1) + high).cast("bigint") * _KEYLESS_TICKETS
    frame = frame.withColumn("pair", code + F.pmod("row_hash", tickets))

    counts = SparkFrame(frame.groupBy("pair").count()).to_arrow().sort_by("pair")
    codes, sizes = (column.to_numpy() for column in counts.columns)
    lows, highs = divmod(codes // _KEYLESS_TICKETS, bins.size + 1)
    pairs = buckets.Pairs(lows, highs, sizes)
    cells, loads = buckets.plan_buckets(bins, pairs, workers, max_batches)
    batch, group = (numbers[cells].astype("int32") for numbers in close_gaps(loads))

    def apply() -> DataFrame:
        places = pa.table({"pair": codes, "batch": batch, "group": group})
        return frame.join(F.broadcast(ArrowFrame(places).to_spark(frame.sparkSession)), "pair")

    return Plan("buckets", loads, apply)


def _by_claims(
    cluster: SparkCluster, rows: Snapshot, blocks: int, workers: int, limit: int
) -> Plan:
    locks = SparkFrame(rows.frame.select("row_hash", "locks"))
    placement = bidding.place_rows(cluster, locks, blocks, rows.digest.rows, workers, limit)

    def apply() -> DataFrame:
        frame, places = rows.frame, placement.export().to_spark()
        # Spark would raise a number below its own setting, and then not merge small partitions.
        partitions = -(-rows.digest.rows // 1_000_000)
        if partitions > session.int_setting(cluster.spark, "spark.sql.shuffle.partitions", 200):
            frame, places = (side.repartition(partitions, "row_hash") for side in (frame, places))
        return frame.join(places.hint("shuffle_hash"), "row_hash")

    return Plan("claims", placement.loads, apply)
