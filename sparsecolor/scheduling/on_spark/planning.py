"""Choosing a method, and giving each row its batch and group on Spark."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparsecolor.arrays.jit import Array
from sparsecolor.engine.cluster import Release
from sparsecolor.engine.spark import SparkCluster
from sparsecolor.engine.tables import constant_array
from sparsecolor.scheduling.on_spark import check, units
from sparsecolor.scheduling.on_spark.keys import KeySpace, review, stored_name
from sparsecolor.scheduling.on_spark.locks import LockedRows, shard_of
from sparsecolor.scheduling.on_spark.snapshot import Snapshot
from sparsecolor.scheduling.planners import bidding, buckets, ordered, ownership
from sparsecolor.scheduling.planners.packing import close_gaps, is_near, rank
from sparsecolor.scheduling.planners.rows import Placement
from sparsecolor.scheduling.request import Outcome, Workload
from sparsecolor.spark import session
from sparsecolor.tables import ArrowFrame, SparkFrame


class Plan(NamedTuple):
    """A method's loads, and a way to describe the rows with `batch` and `group` added."""

    method: str | None
    loads: Array
    apply: Callable[[], DataFrame]


def identify(
    cluster: SparkCluster,
    rows: DataFrame,
    snapshot: Snapshot,
    request: Workload,
    spaces: list[KeySpace],
) -> None:
    """Say what this run computes, in the words that every released work directory has."""

    def names(space: KeySpace, is_read: bool) -> list[str]:
        sources = sorted(space.sources, key=lambda source: source.is_array)
        return [stored_name(source.field) for source in sources if source.is_read == is_read]

    shared = [names(space, True) for space in spaces]
    options = {
        "task": "schedule",
        "keys": [names(space, False) for space in spaces],
        "shared": shared if any(shared) else None,
        "order_by": list(map(stored_name, request.order_by)) or None,
        "transaction": stored_name(request.transaction) if request.transaction else None,
        "date_order": request.date_order,
        "row_id": list(map(stored_name, request.row_id)) or None,
        "split": request.split or None,
        "workers": request.workers,
        "max_batches": request.max_batches,
        "local_space": cluster.local_space,
    }
    cluster.identify(f"{rows.schema.simpleString()} {tuple(snapshot.digest)}", options)


def plan_on_spark(
    cluster: SparkCluster, snapshot: Snapshot, request: Workload, spaces: list[KeySpace]
) -> tuple[Outcome, Release]:
    """Plan, keep and check the rows."""
    journal, total = cluster.journal, snapshot.digest.rows
    with journal.round("keys") as entry, session.jobs(cluster.spark, journal.description):
        review(snapshot.frame, spaces, request)
        if request.row_id:
            snapshot.check_row_ids(request)
        number = units.in_order if request.order_by and total else units.in_any_order
        frame, order = units.labeled(number(cluster, snapshot, request, spaces), request)
        rows = LockedRows(cluster, frame, spaces)
        hub = rows.find_hub(total // request.groups)
        entry.update(rows_left=total)

    if not total:
        plan = _serial(rows, total)._replace(method=None)
    elif request.order_by:
        plan = keep_order(cluster, rows, request, total)
    else:
        plan = choose_plan(cluster, rows, request, total, request.bound(total, hub))
    with journal.round("place") as entry:
        own = [field.name for field in snapshot.fields]
        placed = plan.apply().select(*own, *order, *snapshot.identity, "group", "batch")
        kept, _, release = cluster.keep(SparkFrame(placed), by="batch" if total else None)
        entry.update(rows_left=0)
    with journal.round("check") as entry, session.jobs(cluster.spark, journal.description):
        placed = kept.to_spark()
        sizes = check.check_rows(placed, snapshot, request.workers)
        if request.transaction:
            check.check_transactions(placed, request.transaction)
        if request.order_by and len(sizes) > 1:
            check.check_ranges(cluster, placed, snapshot, spaces, _range_size(cluster, rows, total))
        else:
            check.check_keys(cluster, placed, spaces, rows.uses, by_shard=plan.method == "buckets")
        entry.update(rows_left=0)
    return Outcome(kept, sizes, plan.method, hub), release


def choose_plan(
    cluster: SparkCluster, rows: LockedRows, request: Workload, total: int, bound: float
) -> Plan:
    """Use buckets for pairs, and claims for other rows or where they may do better."""
    limit, plans = ownership.batch_limit(request.groups, bound, request.max_batches), []
    with cluster.journal.round("pairs") as entry, session.jobs(cluster.spark, "sparsecolor: pairs"):
        if request.transaction is None and rows.has_at_most(2):
            plans.append(_by_buckets(rows, request))
            limit = limit if rows.has_reads else min(limit, rank(plans[0].loads)[1])
        entry.update(rows_left=0 if plans else total)
    blocks = bidding.count_blocks(total, int(rows.shard_rows.sum()), limit, cluster.local_space)
    if blocks > 1 and limit == 1:
        return plans[0] if plans else _serial(rows, total)
    # Buckets take a key that is read for one that is written.
    if blocks == 1 or not plans or (rows.has_reads and not is_near(plans[0].loads, total / bound)):
        locks = SparkFrame(rows.frame.select("unit", "locks"))
        placement = bidding.place_rows(cluster, locks, blocks, total, request.groups, limit)
        plans.append(_joined("claims", rows.frame, placement, total))
    return min(plans, key=lambda plan: rank(plan.loads))


def keep_order(cluster: SparkCluster, rows: LockedRows, request: Workload, total: int) -> Plan:
    """Plan ranges of rows, unless each has one key. Then one batch of buckets keeps any order."""
    with cluster.journal.round("pairs") as entry, session.jobs(cluster.spark, "sparsecolor: pairs"):
        entry.update(rows_left=total)
        if request.transaction is None and not rows.has_reads and rows.has_at_most(1):
            return _by_buckets(rows, request)
    locks, size = SparkFrame(rows.frame.select("unit", "locks")), _range_size(cluster, rows, total)
    placement = ordered.place_ranges(cluster, locks, total, size, request.groups)
    request.check_batches(rank(placement.loads)[1])
    return _joined("ordered", rows.frame, placement, total)


def _range_size(cluster: SparkCluster, rows: LockedRows, total: int) -> int:
    """Return the rows of a range, such that all ranges are alike and none exceeds a task."""
    blocks = -(-max(rows.uses, 2 * total) // (2 * cluster.local_space))
    return -(-total // blocks)


def _serial(rows: LockedRows, total: int) -> Plan:
    zeros = dict.fromkeys(("batch", "group"), F.lit(0))
    return Plan("serial", np.array([[total]]), lambda: rows.frame.withColumns(zeros))


def _by_buckets(rows: LockedRows, request: Workload) -> Plan:
    bins, sets = buckets.fill_bins(rows.shard_rows, request.groups), buckets.KEYLESS_TICKETS
    of_shard = F.expr(constant_array(bins.of_shard))

    def bin_of(lock: Column) -> Column:
        return F.coalesce(F.get(of_shard, shard_of(lock)), F.lit(bins.size))

    frame = rows.frame.withColumn("ends", F.array(F.array_min("locks"), F.array_max("locks")))
    frame = frame.select("*", *(bin_of(F.col("ends")[end]).alias(f"bin{end}") for end in (0, 1)))
    low, high = F.least("bin0", "bin1"), F.greatest("bin0", "bin1")
    tickets = F.when(low == bins.size, sets).when(low == high, buckets.TICKETS).otherwise(1)
    code = (low * (bins.size + 1) + high).cast("bigint") * sets
    frame = frame.withColumn("pair", code + F.pmod(F.xxhash64("unit"), tickets))

    counts = SparkFrame(frame.groupBy("pair").count()).to_arrow().sort_by("pair")
    codes, sizes = (column.to_numpy() for column in counts.columns)
    lows, highs = divmod(codes // sets, bins.size + 1)
    pairs = buckets.Pairs(lows, highs, sizes)
    lanes, loads = buckets.plan_buckets(bins, pairs, request.groups, request.max_batches)
    batch, group = (numbers[lanes].astype("int32") for numbers in close_gaps(loads))

    def apply() -> DataFrame:
        places = pa.table({"pair": codes, "batch": batch, "group": group})
        return frame.join(F.broadcast(ArrowFrame(places).to_spark(frame.sparkSession)), "pair")

    return Plan("buckets", loads, apply)


def _joined(method: str, rows: DataFrame, placement: Placement, total: int) -> Plan:
    def apply() -> DataFrame:
        frame, places = rows, placement.export().to_spark()
        # Spark would raise a number below its own setting, and then not merge small partitions.
        partitions = -(-total // 1_000_000)
        if partitions > session.int_setting(rows.sparkSession, "spark.sql.shuffle.partitions", 200):
            frame, places = (side.repartition(partitions, "unit") for side in (frame, places))
        return frame.join(places.hint("shuffle_hash"), "unit")

    return Plan(method, placement.loads, apply)
