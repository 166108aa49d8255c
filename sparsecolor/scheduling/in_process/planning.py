"""From an Arrow table to its checked schedule.

The planners place *units*: transactions, or else rows. Units are numbered by their content, so a
plan does not depend on the order of the table.
"""

import numpy as np
import pyarrow as pa

from sparsecolor.arrays import csr, ids
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.journal import Journal
from sparsecolor.scheduling import check
from sparsecolor.scheduling.in_process.keys import (
    KeyNumbers,
    KeyUses,
    check_row_ids,
    hash_fields,
    number_values,
    rank_rows,
    values_at,
)
from sparsecolor.scheduling.planners import buckets, ownership
from sparsecolor.scheduling.planners.ordered import plan_in_order
from sparsecolor.scheduling.planners.packing import close_gaps, is_near, rank, span
from sparsecolor.scheduling.planners.rows import KeyedRows
from sparsecolor.scheduling.request import Outcome, Workload
from sparsecolor.tables import ArrowFrame
from sparsecolor.tables.given import GivenRows
from sparsecolor.tables.hashing import arrow_row_hash

# Up to this many rows, claims take so little time that they are tried even beside good buckets.
_FEW_ROWS = 1 << 16

# A method's name, each row's lane, and the loads.
_Plan = tuple[str | None, Array, Array]


def plan_in_process(given: GivenRows, request: Workload, journal: Journal) -> Outcome:
    """Plan and check the rows."""
    table = given.native.rename_columns([f"c{at}" for at in range(len(given.columns))])
    total = len(table)
    with journal.round("keys") as entry:
        keys = KeyNumbers(table, request)
        if request.row_id:
            check_row_ids(table, request)
            content = hash_fields(table, request.identity)
        else:
            content = pa.table([column.hashed for column in given.columns], table.column_names)
        uses, hashes = keys.uses, arrow_row_hash(content).view(np.int64)
        rows = KeyedRows.of(hashes, np.ones(total, np.int64), *uses)
        writers = np.bincount(rows.keys[~rows.reads], minlength=len(keys.spaces))
        busiest = int(writers.max(initial=0))
        hub = None
        if busiest > total // request.groups:
            hub = keys.hub(int(writers.argmax()), busiest)
        steps = rank_rows(table, request) if request.order_by else None
        transactions = np.full(total, -1)
        if request.transaction:
            transactions = number_values(table, request.transaction)
        entry.update(rows_left=total)

    added: dict[str, Array] = {}
    with journal.round("plan") as entry:
        if rows.reads.any():
            rows = rows.keeping(writers[rows.keys] > 0)
        rows = rows._replace(hashes=_unit_hashes(rows, transactions, steps is not None))
        if not total:
            method, lanes, loads = None, transactions, np.zeros((1, 1), np.int64)
        elif steps is None:
            method, lanes, loads = _in_any_order(
                rows, keys.spaces, request, request.bound(total, hub)
            )
        else:
            added["turn"] = _turns(table, request, rows, steps)
            method, lanes, loads = _in_order(rows, added["turn"], request)
        if request.transaction:
            added["tx"] = np.ma.array(transactions, mask=transactions < 0)
            if steps is not None:
                added["step"] = steps
        batch, group = (numbers.astype(np.int32)[lanes] for numbers in close_gaps(loads))
        entry.update(rows_left=0)

    with journal.round("check") as entry:
        sizes = _check(uses, steps, transactions, batch, group, request.workers)
        entry.update(rows_left=0)
    if request.row_id:
        added |= {name: content[name].to_numpy() for name in content.column_names}
    for name, values in (added | {"batch": batch, "group": group}).items():
        table = table.append_column(name, pa.array(values))
    return Outcome(ArrowFrame(table), sizes, method, hub)


def _unit_hashes(rows: KeyedRows, transactions: Array, is_ordered: bool) -> Array:
    """Give each transaction a hash. Identical rows get different ones, unless they must meet."""
    hashes = rows.hashes.copy()
    writes = rows.keeping(~rows.reads).lengths
    free = np.flatnonzero((transactions < 0) & ((writes == 0) | is_ordered))
    free = free[np.argsort(hashes[free])]
    hashes[free] = ids.mix(hashes[free] + csr.run_ranks(hashes[free]))
    bound = np.flatnonzero(transactions >= 0)
    hashes[bound] = ids.mix(transactions[bound])
    return hashes


def _units(rows: KeyedRows, unit: Array) -> KeyedRows:
    """Unite the rows that have one number in `unit`."""
    weights = np.bincount(unit)
    hashes = np.empty_like(weights)
    hashes[unit] = rows.hashes
    return KeyedRows.of(hashes, weights, np.repeat(unit, rows.lengths), rows.keys, rows.reads)


def _in_any_order(rows: KeyedRows, spaces: Array, request: Workload, bound: float) -> _Plan:
    """Use buckets for pairs, and claims for other rows or where they may do better."""
    total, plans = len(rows.hashes), []
    limit = ownership.batch_limit(request.groups, bound, request.max_batches)
    if request.transaction is None and rows.lengths.max() <= 2:
        lanes, loads = buckets.plan_pairs(rows, spaces % 2, request.groups, request.max_batches)
        plans.append(("buckets", lanes, loads))
        if not rows.reads.any():
            limit = min(limit, rank(loads)[1])
        # If no component is too large for a group, claims make do with one batch.
        is_final = total > _FEW_ROWS and is_near(loads, total / bound)
        if is_final and (rank(loads)[1] == 1 or np.bincount(rows.components()).max() > span(loads)):
            return plans[0]
    unit = ids.number(rows.hashes)[0].astype(np.int64)
    lanes, loads = ownership.plan_claims(_units(rows, unit), request.groups, limit)
    return min([*plans, ("claims", lanes[unit], loads)], key=lambda plan: rank(plan[2]))


def _turns(table: pa.Table, request: Workload, rows: KeyedRows, steps: Array) -> Array:
    """Number the units in the order of their last rows. Fail if two that conflict tie."""
    has_ties = steps.max() + 1 < len(steps)
    if not has_ties and request.transaction is None:
        return steps
    unit = ids.number(rows.hashes)[0].astype(np.int64)
    last = np.zeros(unit.max() + 1, np.int64)
    np.maximum.at(last, unit, steps)
    if has_ties and len(rows.keys):
        row = rows.row_of_keys()
        for moments in steps, last[unit]:
            things, found = ids.number(moments[row] << 31 | rows.keys)
            if len(ties := check.contested(things.astype(np.int64), unit[row], rows.reads)):
                tied = int(np.argmax(steps == found[ties[0]] >> 31))
                raise request.tie(values_at(table, request.order_by, tied))
    return ids.inverse(np.argsort(last, kind="stable")).astype(np.int64)[unit]


def _in_order(rows: KeyedRows, turns: Array, request: Workload) -> _Plan:
    lanes, loads = plan_in_order(_units(rows, turns), request.groups)
    request.check_batches(rank(loads)[1])
    return "ordered", lanes[turns], loads


def _check(
    uses: KeyUses,
    steps: Array | None,
    transactions: Array,
    batch: Array,
    group: Array,
    workers: int,
) -> list[list[int]]:
    """Check the rows' places against what was read, and return the sizes of the groups."""
    width = int(group.max(initial=0)) + 1
    lanes = batch.astype(np.int64) * width + group
    inside = np.flatnonzero(transactions >= 0)
    torn = check.contested(transactions[inside], lanes[inside], np.zeros(len(inside), bool))
    clashes = check.count_clashes(uses.key, batch[uses.row], group[uses.row], uses.reads)
    check.refuse(torn=len(torn), clashes=clashes)
    if steps is not None:
        last, places = np.zeros_like(steps), steps.copy()
        np.maximum.at(last, transactions[inside], steps[inside])
        places[inside] = last[transactions[inside]]
        found = check.count_inversions(uses.key, places[uses.row], batch[uses.row], uses.reads)
        check.refuse(inversions=found)
    counts = enumerate(np.bincount(lanes).tolist())
    return check.group_sizes(((*divmod(c, width), size) for c, size in counts if size), workers)
