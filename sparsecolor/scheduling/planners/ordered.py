"""Plans that keep the order of rows that conflict.

Rows come in their order. Each joins the latest of the earlier rows that it conflicts with, if those
of that batch are all in one group and the group has *room*. Otherwise it takes the emptiest group
of a later batch. Small rooms keep the groups level and large ones make few batches, so several are
tried. A cluster plans consecutive *ranges* of rows apart, and joins their batches end to end.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from sparsecolor.arrays import csr
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.engine.cluster import Cluster
from sparsecolor.engine.messages import DRIVER, Inbox, Message
from sparsecolor.scheduling.planners.packing import TOLERANCE, close_gaps, is_near, span
from sparsecolor.scheduling.planners.rows import (
    PLACES,
    KeyedRows,
    Placement,
    as_places,
    by_components,
    spread,
)
from sparsecolor.tables import Frame

# A key's last lane is `batch << _GROUP_BITS | group`. Its readers may be in `_SEVERAL` groups.
_GROUP_BITS = 8
_SEVERAL = (1 << _GROUP_BITS) - 1
# The barrier after a batch takes at least as long as this many rows.
_BARRIER = 2
# A plan is given up once it has this many lanes for each row, nearly all of them empty.
_LANES_PER_ROW = 16


def plan_in_order(rows: KeyedRows, workers: int) -> tuple[Array, Array]:
    """Plan rows of numbered keys, in the order given. Return the lanes, and the loads."""
    writers, readers = rows.count_uses()
    rows = rows.keeping(((writers > 0) & (writers + readers > 1))[rows.keys])
    total = int(rows.weights.sum())
    bound = max(-(-total // workers), writers.max(initial=0), rows.weights.max())
    single = by_components(rows, workers)
    # For each room, the batches of its plan and its duration. A single batch needs no room.
    tried = {0: (1, span(single[1]) + _BARRIER)}
    loads, bounds = single[1], csr.offsets(rows.lengths)

    def attempt(room: int) -> tuple[Array, Array]:
        last = np.full((len(writers), 2), -1)
        # Only the batches that fill take up memory.
        loads = np.zeros((_LANES_PER_ROW * len(rows.weights) // workers + 64, workers), np.int64)
        return _place(bounds, rows.keys, rows.reads, rows.weights, room, loads, last)

    for room in _rooms(total / workers):
        shortest = min(duration for _, duration in tried.values())
        # Smaller rooms make more batches, whose barriers alone would outweigh any gain.
        if is_near(loads, bound) or bound + _BARRIER * total / (workers * room) > shortest:
            break
        if not len(loads := attempt(room)[1]):
            break
        tried[room] = len(loads), span(loads) + _BARRIER * len(loads)
    shortest = min(duration for _, duration in tried.values())
    room = min((plan, room) for room, plan in tried.items() if plan[1] <= shortest * TOLERANCE)[1]
    return attempt(room) if room else single


def _rooms(share: float) -> Iterator[int]:
    """Yield the rooms with which a worker's `share` would fill 2, 3, 4, 6, 8, 12... batches."""
    batches = 2
    while batches < 2 * share:
        yield from (int(np.ceil(share / count)) for count in (batches, batches * 3 // 2))
        batches *= 2


@kernel
def _place(
    bounds: Array, keys: Array, reads: Array, weights: Array, room: int, loads: Array, last: Array
) -> tuple[Array, Array]:
    """`last` has for each key the lane of its latest use, and that of its latest write."""
    lanes, groups = np.empty(len(weights), np.int64), loads.shape[1]
    # Each batch points towards the first one from it on that still has room.
    ahead, batches = np.arange(len(weights) + 2), 0
    for row in range(len(weights)):
        after = -1
        for at in range(bounds[row], bounds[row + 1]):
            after = _latest(after, last[keys[at], np.int64(reads[at])])
        batch, group = after >> _GROUP_BITS, after & _SEVERAL
        if group == _SEVERAL or loads[batch, group] >= room:
            batch += 1
            while True:
                while ahead[batch] != batch:
                    ahead[batch] = ahead[ahead[batch]]
                    batch = ahead[batch]
                if batch == len(loads):
                    return lanes, loads[:0]
                group = 0
                for other in range(1, groups):
                    if loads[batch, other] < loads[batch, group]:
                        group = other
                if loads[batch, group] < room:
                    break
                ahead[batch] = batch + 1
        loads[batch, group] += weights[row]
        lanes[row], batches = batch * groups + group, max(batches, batch + 1)
        lane = batch << _GROUP_BITS | group
        for at in range(bounds[row], bounds[row + 1]):
            last[keys[at], 0] = _latest(last[keys[at], 0], lane)
            if not reads[at]:
                last[keys[at], 1] = lane
    return lanes, loads[:batches]


@kernel
def _latest(one: int, other: int) -> int:
    if one != other and one >> _GROUP_BITS == other >> _GROUP_BITS:
        return one | _SEVERAL
    return max(one, other)


def place_ranges(cluster: Cluster, frame: Frame, total: int, size: int, workers: int) -> Placement:
    """Plan a frame (turn below `total`, locks) in ranges of `size` turns."""
    blocks = -(-total // size)
    with cluster.journal.round("spread") as entry:
        reader = partial(spread, lambda turns: turns // size, blocks, cluster.local_space)
        chunks, _ = cluster.read(frame, reader)
        entry.update(rows_left=total)
    with cluster.journal.round("ranges") as entry:
        solve = partial(_solve, workers)
        placed, inbox = cluster.commit(cluster.apply(solve, blocks, chunks.only("rows")))
        entry.update(rows_left=0)
    counts = np.zeros(blocks, np.int64)
    for sent in inbox["loads"]:
        counts[sent["sender"]] = len(sent["loads"])
    export = partial(_export, csr.offsets(counts))
    places = partial(cluster.export, export, PLACES, blocks, placed.only("places"))
    return Placement(inbox["loads"].concat("loads"), places)


def _solve(workers: int, block: int, inbox: Inbox) -> Iterator[Message]:
    rows, _ = KeyedRows.joined(inbox["rows"]).merged()
    lanes, loads = plan_in_order(rows, workers)
    batch, group = (numbers[lanes] for numbers in close_gaps(loads))
    yield Message(block, "places", {"turns": rows.hashes, "batch": batch, "group": group})
    yield Message(DRIVER, "loads", {"loads": loads})


def _export(first_batches: Array, block: int, inbox: Inbox) -> pa.RecordBatch:
    (places,) = inbox["places"]
    return as_places(places["turns"], first_batches[block] + places["batch"], places["group"])
