"""Plans for rows of any number of keys, in one process.

In each batch a key has at most one *owner*, a group. Rows come one by one, and
each takes a batch in which its keys' owners agree, claiming those keys that have none. A row that
finds no such batch is *stuck*. The stuck rows make up a last batch of one group.

A key that many rows read and few write has owners in the first few batches only. Its writers must
go there. In the other batches any group may read it, with no claim.
"""

from typing import NamedTuple

import numpy as np

from sparsecolor.arrays import csr
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.scheduling.planners.packing import (
    MAX_GROUPS,
    TOLERANCE,
    is_near,
    rank,
    span,
    tally,
)
from sparsecolor.scheduling.planners.rows import KeyedRows, by_components

STUCK = -1

_MAX_BATCHES = 128
_LADDER = (1, 2, 3, 5, 7, 11, 15, 19, 23, 31, 47, 63, 95)
_SAMPLE_ROWS, _SAMPLE_KEYS = 4096, 16
# A key of this many rows has an owner almost everywhere, so a busier one is no harder to suit.
_BUSY = 64
# Fewer readers than this cost little if they own a key as its writers do.
_MANY_READERS = 8


class Demand(NamedTuple):
    """For each key, the rows that compete to own it, and in how many of 128 batches they may."""

    degrees: Array
    shares: Array

    @staticmethod
    def of(writers: Array, readers: Array) -> "Demand":
        """Give the writers of a key that is widely read twice their share of the batches."""
        uses = writers + readers
        is_split = (readers >= _MANY_READERS) & (readers > writers)
        degrees = np.where(is_split | (writers == 0), 2 * writers + 1, uses)
        shares = np.where(is_split, 2 * _MAX_BATCHES * writers // (uses + 1), _MAX_BATCHES)
        return Demand(degrees, shares.astype(np.uint8))

    def take(self, keys: Array) -> "Demand":
        """Select keys by their indices."""
        return Demand(self.degrees[keys], self.shares[keys])

    def contested(self, rows: KeyedRows) -> KeyedRows:
        """Leave out the keys that a single row uses, and those that no row writes."""
        return rows.keeping(self.degrees[rows.keys] > 1)

    def owned_batches(self, batches: int) -> Array:
        """Return for each key the number of first batches in which it has owners."""
        shares = np.arange(_MAX_BATCHES + 1) / _MAX_BATCHES
        counts = np.minimum((shares + 1 / 16) * batches + 0.6, batches)
        return counts.astype(np.uint8)[self.shares]


class Shape(NamedTuple):
    """The lanes that rows may claim. The batch of stuck rows comes after these."""

    batches: int
    groups: int

    def settle(self, lanes: Array, weights: Array) -> tuple[Array, Array]:
        """Put the rows that have no lane in the last batch. Return all lanes, and the loads."""
        lanes = np.where(lanes < 0, self.batches * self.groups, lanes)
        return lanes, tally(lanes, weights, self.batches + 1, self.groups)


def batch_limit(workers: int, bound: float, max_batches: int | None) -> int:
    """Return the most batches for a plan by claims. Fewer do where a hub sets the `bound`."""
    default = 4 * workers if bound >= workers else int(3 * bound)
    return min(max_batches or max(default, 16), _MAX_BATCHES)


def plan_claims(rows: KeyedRows, workers: int, limit: int) -> tuple[Array, Array]:
    """Try ever more batches until the span is near its bound. Return the lanes, and the loads."""
    (writers, readers), total = rows.count_uses(), int(rows.weights.sum())
    demand, busiest = Demand.of(writers, readers), int(writers.max(initial=1))
    rows, degrees = demand.contested(rows), demand.degrees
    plans = [by_components(rows, workers)]
    order = hard_first(rows, degrees)
    attempts = [(Shape(batches, workers), order) for batches in _ladder(limit)]
    # Where most rows are hard, it can pay to take them as they come, or to have fewer groups.
    if limit > 1:
        shape = choose_shape(sample_degrees(rows, degrees, 1), total, busiest, workers, limit)
        attempts += [(shape, order), (shape, np.arange(len(order)))]
    for shape, order in attempts:
        if is_near(plans[-1][1], max(-(-total // workers), busiest, rows.weights.max())):
            break
        owners = np.zeros((len(degrees), shape.batches), np.uint8)
        lanes = np.empty_like(order)
        lanes[order] = claim(rows.take(order), demand, total, owners, np.zeros(shape), total)
        plans.append(shape.settle(lanes, rows.weights))
    shortest = min(span(loads) for _, loads in plans)
    good = (plan for plan in plans if span(plan[1]) <= shortest * TOLERANCE)
    return min(good, key=lambda plan: rank(plan[1])[::-1])


def claim(
    rows: KeyedRows, demand: Demand, total: int, owners: Array, loads: Array, quota: int
) -> Array:
    """Return a lane for each row or `STUCK`, and update `owners` (keys, batches) and `loads`.

    An owner is its group plus one. The table has `total` rows, and `quota` of them will be in
    these loads in the end.
    """
    (batches, groups), degrees = loads.shape, demand.degrees
    # A lane's room grows as rows arrive, so that all batches fill together. Only a hub's rows get
    # more than an even share, which keeps other rows out of its way.
    share = np.full(len(rows.weights), 1 / groups)
    of_hub = np.flatnonzero(degrees[rows.keys] * groups > total)
    np.maximum.at(share, rows.row_of_keys()[of_hub], degrees[rows.keys[of_hub]] / total)
    arrived = int(loads.sum()) + np.cumsum(rows.weights)
    room = share * (0.9 * arrived + 0.1 * quota) / batches
    # A claim costs what it takes from the key's other rows.
    prices = np.minimum(degrees - 1, batches) / batches
    lanes = np.empty(len(room), np.int64)
    uses = csr.offsets(rows.lengths), rows.keys, rows.reads
    _claim(*uses, rows.weights, room, prices, demand.owned_batches(batches), owners, loads, lanes)
    return lanes


@kernel
def _claim(
    bounds: Array,
    keys: Array,
    reads: Array,
    weights: Array,
    room: Array,
    prices: Array,
    owned: Array,
    owners: Array,
    loads: Array,
    lanes: Array,
) -> None:
    batches, groups = loads.shape
    emptiest = np.zeros(batches, np.int64)
    for batch in range(batches):
        emptiest[batch] = loads[batch].argmin()
    # In each batch: the price of a row's free keys, and its highest and lowest owner. The lowest is
    # kept less one, so that "no owner" wraps around. Without branches, these loops are vectorized.
    costs, (highest, lowest) = np.empty(batches), np.empty((2, batches), np.uint8)
    for row in range(len(lanes)):
        costs[:], highest[:], lowest[:] = 0, 0, MAX_GROUPS
        for at in range(bounds[row], bounds[row + 1]):
            key = keys[at]
            price, count = prices[key], np.int64(owned[key])
            if count < batches and not reads[at]:
                costs[count:] = np.inf
            for batch in range(count):
                found = owners[key, batch]
                costs[batch] += price if found == 0 else 0.0
                highest[batch] = max(highest[batch], found)
                lowest[batch] = min(lowest[batch], np.uint8(found - 1))
        for batch in range(batches):
            costs[batch] += np.inf if lowest[batch] + 1 < highest[batch] else 0.0
        least, lane = np.inf, STUCK
        for batch in range(batches):
            if costs[batch] < least:
                group = highest[batch] - 1 if highest[batch] else emptiest[batch]
                fill = (loads[batch, group] + weights[row]) / room[row]
                cost = costs[batch] + (fill if fill <= 1 else 100 * fill)
                if cost < least:
                    least, lane = cost, batch * groups + group
        lanes[row] = lane
        if lane != STUCK:
            batch, group = lane // groups, lane % groups
            loads[batch, group] += weights[row]
            if group == emptiest[batch]:
                emptiest[batch] = loads[batch].argmin()
            for at in range(bounds[row], bounds[row + 1]):
                if batch < owned[keys[at]]:
                    owners[keys[at], batch] = group + 1


def hard_first(rows: KeyedRows, degrees: Array) -> Array:
    """Order rows so that those with many busy keys tend to come early, while they have a choice.

    A strict order would draw all the busy keys into one group.
    """
    # Logarithms to a quarter of a bit, which unlike np.log2 are the same on every processor.
    bits = np.frexp(np.minimum(degrees, _BUSY) ** 4)[1] / 4
    hardness = np.bincount(rows.row_of_keys(), bits[rows.keys], len(rows.weights))
    noise = (rows.hashes >> 20 & 1023) / 1024
    return np.argsort(-hardness - 4 * noise, kind="stable")


def sample_degrees(rows: KeyedRows, degrees: Array, blocks: int) -> Array:
    """Return the degrees of the busiest keys of a block's first rows, padded with ones."""
    rows = rows.take(np.arange(min(len(rows.weights), -(-_SAMPLE_ROWS // blocks))))
    row, found = rows.row_of_keys(), degrees[rows.keys]
    found, place = found[np.lexsort((-found, row))], csr.run_ranks(row)
    sample, fits = np.ones((len(rows.weights), _SAMPLE_KEYS), np.int64), place < _SAMPLE_KEYS
    sample[row[fits], place[fits]] = found[fits]
    return sample


def choose_shape(sample: Array, total: int, busiest: int, workers: int, limit: int) -> Shape:
    """Estimate the span of each shape, as if owners were random, and take a small good one.

    Where keys are so busy that their owners rarely agree, fewer groups finish sooner.
    """
    widths = sorted({max(round(workers * 0.85**step), 1) for step in range(32)}, reverse=True)
    # Too few batches leave rows no choice by which to level the groups.
    ladder = [batches for batches in _ladder(limit) if batches >= min(7, limit - 1)]
    spans = {}
    for batches in ladder:
        # A key's rows prefer the batches that it has claimed already, so it claims fewer.
        owned = np.minimum(0.4 * (sample - 1) / batches, 1)
        none = (1 - owned).prod(axis=1)
        for groups in widths:
            agree = none + groups * ((1 - owned + owned / groups).prod(axis=1) - none)
            stuck = np.mean((1 - agree) ** batches)
            spans[Shape(batches, groups)] = round(max(total / groups, busiest) + stuck * total)
    good = min(spans.values()) * TOLERANCE
    return next(shape for shape, estimate in spans.items() if estimate <= good)


def _ladder(limit: int) -> list[int]:
    """List the numbers of batches to try, which leave one for the stuck rows."""
    if limit <= 1:
        return []
    return [*(batches for batches in _LADDER if batches < limit - 1), limit - 1]
