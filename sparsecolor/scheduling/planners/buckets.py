"""Plans for rows of at most two keys, from counts alone.

Keys hash to *shards*, shards are packed into *bins*, and bins into *buckets*. A
*design* gives each bucket to one group in each batch, such that any two buckets meet in some group.
A row goes where its two buckets meet. This is the stratification of DSGD (Gemulla et al., 2011).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays import csr, ids
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.scheduling.planners.packing import pack, rank, tally
from sparsecolor.scheduling.planners.rows import KeyedRows
from sparsecolor.sequential.prng import Stream

# Key spaces take the lower and the upper half of the shards in turn. A half is a *side*.
SHARD_BITS = 14
SHARDS = 1 << SHARD_BITS

#: Rows that may go to many lanes are dealt by their hash into this many sets: for each bin, and
#: for the rows with no key.
TICKETS, KEYLESS_TICKETS = 32, 4096

_SEARCH_STEPS = 60_000_000
_TRIALS_PER_BIN = 100


class Bins(NamedTuple):
    """Each shard's bin. Those from `split` on hold the upper side, and bin `size` holds no key."""

    of_shard: Array
    split: int
    size: int


class Pairs(NamedTuple):
    """Sets of rows that stay together: their bins, `low` <= `high`, and how many they are."""

    low: Array
    high: Array
    rows: Array


class _Design(NamedTuple):
    """The group of each (bucket, batch). With `sides`, each half of the buckets takes one side."""

    owners: Array
    sides: bool = False


def fill_bins(shard_rows: Array, workers: int) -> Bins:
    """Pack the shards, so that a hub has a bin to itself."""
    lower, upper = np.split(shard_rows, 2)
    has_two_sides = lower.any() and upper.any()
    size = min(max(512 if has_two_sides else 256, 16 * workers), 1024)
    split = size if lower.any() else 0
    if has_two_sides:
        split = size // 2
    halves = _graded(lower, max(split, 1)), split % size + _graded(upper, max(size - split, 1))
    return Bins(np.concatenate(halves), split, size)


def _graded(shard_rows: Array, bins: int) -> Array:
    """Fill bins of all sizes from large to tiny, with which buckets can be evened out finely."""
    return pack(shard_rows, bins, handicap=2 * int(shard_rows.sum()) / bins**2)


def plan_buckets(
    bins: Bins, pairs: Pairs, workers: int, max_batches: int | None
) -> tuple[Array, Array]:
    """Return the lane of each of the `pairs`, and the loads."""
    designs = _designs(bins, pairs, workers, max_batches or 2 * workers)
    return min((_follow(design, bins, pairs) for design in designs), key=lambda plan: rank(plan[1]))


def plan_pairs(
    rows: KeyedRows, sides: Array, workers: int, max_batches: int | None
) -> tuple[Array, Array]:
    """Plan rows that one process holds, given each key's side. Return the lanes, and the loads."""
    shards = ids.scale(ids.mix(np.arange(len(sides))), SHARDS // 2) + sides * (SHARDS // 2)
    uses = np.bincount(rows.keys, minlength=len(sides))
    bins = fill_bins(np.bincount(shards, uses, SHARDS).astype(np.int64), workers)
    width = bins.size + 1
    codes = _encode(
        csr.offsets(rows.lengths),
        rows.keys,
        bins.of_shard[shards].astype(np.int16),
        rows.hashes,
        bins.size,
    )
    counts = np.bincount(codes)
    found = np.flatnonzero(counts)
    alone = np.minimum((found - width**2) // TICKETS, bins.size)
    low, high = np.where(alone < 0, np.divmod(found, width), alone)
    lanes, loads = plan_buckets(bins, Pairs(low, high, counts[found]), workers, max_batches)
    counts[found] = lanes
    return counts[codes], loads


@kernel
def _encode(bounds: Array, keys: Array, bins: Array, hashes: Array, size: int) -> Array:
    """Number each row's set: first the pairs of bins, then the tickets of each bin and of none."""
    codes = np.empty_like(hashes)
    for row in range(len(codes)):
        start, end = bounds[row], bounds[row + 1]
        one, other = (bins[keys[start]], bins[keys[end - 1]]) if start < end else (size, size)
        if one == other:
            ticket = hashes[row] % (TICKETS if one < size else KEYLESS_TICKETS)
            codes[row] = (size + 1) ** 2 + one * TICKETS + ticket
        else:
            codes[row] = min(one, other) * (size + 1) + max(one, other)
    return codes


def _designs(bins: Bins, pairs: Pairs, workers: int, limit: int) -> Iterator[_Design]:
    apart = pairs.low != pairs.high
    if not apart.any():
        yield _Design(np.arange(workers)[:, None])
    elif np.all((pairs.low[apart] < bins.split) & (pairs.high[apart] >= bins.split)):
        yield _Design(_latin_square(min(workers, limit)), sides=True)
    else:
        yield _Design(_round_robin(min(workers, (limit + 1) // 2)))
        orders = range(2, min(workers, limit - 1, math.isqrt(bins.size)) + 1)
        primes = [n for n in orders if all(n % factor for factor in range(2, n))]
        if primes and limit < 2 * workers - 1:
            yield _Design(_affine_plane(primes[-1]))


def _latin_square(groups: int) -> Array:
    """One side's buckets stay, and the other's rotate: as many batches as groups."""
    bucket, batch = np.indices((groups, groups))
    return np.vstack([bucket, (bucket + batch) % groups])


def _round_robin(groups: int) -> Array:
    """Pair 2 × `groups` buckets by the circle method, in one batch fewer than that."""
    batches = 2 * groups - 1
    bucket, batch = np.indices((batches, batches))
    ahead = (bucket - batch) % batches
    return np.vstack([np.minimum(ahead, batches - ahead), np.zeros(batches, np.int64)])


def _affine_plane(prime: int) -> Array:
    """Buckets are points and groups are parallel lines: `prime` groups in `prime` + 1 batches.

    That is half the batches of a round robin, but a hub shares its group with more buckets.
    """
    x, y = np.divmod(np.arange(prime * prime), prime)
    return np.column_stack([(y + slope * x) % prime for slope in range(prime)] + [x])


def _follow(design: _Design, bins: Bins, pairs: Pairs) -> tuple[Array, Array]:
    buckets, batches = design.owners.shape
    groups = int(design.owners.max()) + 1
    lanes_of = np.ascontiguousarray(design.owners + groups * np.arange(batches))
    meeting = np.zeros((buckets, buckets), np.int64)
    for lanes in lanes_of.T:
        np.copyto(meeting, lanes, where=lanes[:, None] == lanes)

    bucket = np.append(_fill_buckets(design, bins, pairs, lanes_of, meeting), -1)
    low, high = bucket[pairs.low], bucket[pairs.high]
    lanes, is_fixed = meeting[low, high], low != high
    loads = tally(lanes[is_fixed], pairs.rows[is_fixed], batches, groups)
    # Rows within one bucket may join any batch, and those with no key any lane. They level it out.
    free = np.flatnonzero(~is_fixed)
    free = free[np.lexsort((-pairs.rows[free], low[free] < 0))]
    lanes[free] = _level(low[free], pairs.rows[free], lanes_of, loads)
    return lanes, loads


@kernel
def _level(buckets: Array, rows: Array, lanes_of: Array, loads: Array) -> Array:
    """Put each set of rows in the lane of its bucket, or of any if that is -1, that lags most."""
    flat, groups, anywhere = loads.reshape(-1), loads.shape[1], np.arange(loads.size)
    lanes, heights = np.empty_like(buckets), np.array([batch.max() for batch in loads])
    for at, bucket in enumerate(buckets):
        lane, least = np.int64(0), (1, 0)
        for other in anywhere if bucket < 0 else lanes_of[bucket]:
            lead = flat[other] - heights[other // groups], flat[other]
            if lead < least:
                lane, least = other, lead
        lanes[at] = lane
        flat[lane] += rows[at]
        heights[lane // groups] = max(heights[lane // groups], flat[lane])
    return lanes


def _fill_buckets(
    design: _Design, bins: Bins, pairs: Pairs, lanes_of: Array, meeting: Array
) -> Array:
    """Pack the bins by load, then swap them for as long as that evens out the lanes."""
    between = np.zeros((bins.size + 1, bins.size + 1))
    np.add.at(between, (pairs.low, pairs.high), pairs.rows)
    between = (between + np.triu(between, 1).T)[:-1, :-1].copy()
    weights, buckets = between.sum(axis=1), len(lanes_of)
    trials = min(_TRIALS_PER_BIN * bins.size, _SEARCH_STEPS // (4 * bins.size + lanes_of.size))
    swaps = Stream(0).below(bins.size, 2 * trials).reshape(-1, 2)
    if design.sides:
        lower, upper = np.split(weights, [bins.split])
        bucket = np.append(pack(lower, buckets // 2), buckets // 2 + pack(upper, buckets // 2))
        swaps = swaps[(swaps[:, 0] < bins.split) == (swaps[:, 1] < bins.split)]
    else:
        bucket = pack(weights, buckets)
    _swap(between, lanes_of, meeting, swaps, bucket)
    return bucket


@kernel
def _swap(between: Array, lanes_of: Array, meeting: Array, swaps: Array, bucket: Array) -> None:
    """Keep each of the (n, 2) `swaps` of bins that lowers the sum of the lanes' squared loads."""
    fixed, inside = np.zeros(lanes_of.max() + 1), np.zeros(len(lanes_of))
    for one in range(len(bucket)):
        for other in range(one + 1):
            if bucket[one] == bucket[other]:
                inside[bucket[one]] += between[one, other]
            else:
                fixed[meeting[bucket[one], bucket[other]]] += between[one, other]
    best = _unevenness(fixed, inside, lanes_of)
    for trial in range(len(swaps)):
        one, other = swaps[trial, 0], swaps[trial, 1]
        here, there = bucket[one], bucket[other]
        if here != there:
            new_fixed, new_inside = fixed.copy(), inside.copy()
            _move(one, there, between, meeting, bucket, new_fixed, new_inside)
            _move(other, here, between, meeting, bucket, new_fixed, new_inside)
            cost = _unevenness(new_fixed, new_inside, lanes_of)
            if cost < best:
                best, fixed, inside = cost, new_fixed, new_inside
            else:
                bucket[one], bucket[other] = here, there


@kernel
def _move(
    moved: int, to: int, between: Array, meeting: Array, bucket: Array, fixed: Array, inside: Array
) -> None:
    for at, sign in (bucket[moved], -1.0), (to, 1.0):
        bucket[moved] = at
        for other in range(len(bucket)):
            if bucket[other] == at:
                inside[at] += sign * between[moved, other]
            else:
                fixed[meeting[at, bucket[other]]] += sign * between[moved, other]


@kernel
def _unevenness(fixed: Array, inside: Array, lanes_of: Array) -> float:
    """Sum the squared loads, with the rows `inside` each bucket spread over its batches."""
    loads, total = fixed.copy(), 0.0
    for bucket in range(len(inside)):
        share = inside[bucket] / lanes_of.shape[1]
        for batch in range(lanes_of.shape[1]):
            loads[lanes_of[bucket, batch]] += share
    for load in loads:
        total += load * load
    return total
