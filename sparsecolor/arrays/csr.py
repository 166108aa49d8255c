"""Compressed sparse rows, and the grouping of arrays by key."""

from collections.abc import Iterator

import numpy as np

from sparsecolor.arrays.jit import Array, kernel

# Two numbers share a word to be sorted or compared as a pair. The second has this many bits.
VERTEX_BITS, SLOT_BITS, COLOR_BITS = 40, 32, 31


def offsets(lengths: Array) -> Array:
    """Return the n + 1 boundaries of rows with the given n lengths."""
    bounds = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=bounds[1:])
    return bounds


def ranges(starts: Array, lengths: Array) -> Array:
    """Concatenate `range(start, start + length)` over the given rows."""
    bounds = offsets(lengths)
    return np.repeat(starts - bounds[:-1], lengths) + np.arange(bounds[-1])


def narrow(values: Array) -> Array:
    """Return integers in the narrowest type that holds them."""
    # One pass finds the highest bit, unless a value is negative.
    bits = int(np.bitwise_or.reduce(values, axis=None)) if values.size else 0
    if bits < 0:
        bits = max(~int(values.min()), int(values.max()))
    for dtype, limit in (np.int8, 1 << 7), (np.int16, 1 << 15), (np.int32, 1 << 31):
        if bits < limit:
            return values.astype(dtype, copy=False)
    return values


def run_starts(values: Array) -> Array:
    """Mark the first entry of each run of equal values."""
    first = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def run_ranks(values: Array) -> Array:
    """Return each entry's position within its run of equal values."""
    index = np.arange(len(values))
    return index - np.maximum.accumulate(np.where(run_starts(values), index, 0))


def distinct(values: Array) -> Array:
    """Return the distinct values, sorted. On integers this is far faster than `np.unique`."""
    values = np.sort(values)
    return values.compress(run_starts(values))


def find(values: Array, ordered: Array) -> Array:
    """Return each int64 value's index in an ascending array of non-negative ones, or -1."""
    indices = np.full(len(values), -1)
    if len(ordered):
        # A directory by the leading bits replaces a binary search, and most of its cache misses.
        shift = (int(ordered[-1]) // max(len(ordered), len(values) // 4)).bit_length()
        directory = offsets(np.bincount(ordered >> shift))
        _find(np.ascontiguousarray(values), ordered.astype(np.int64), directory, shift, indices)
    return indices


@kernel
def _find(values: Array, ordered: Array, directory: Array, shift: int, indices: Array) -> None:
    for i in range(len(values)):
        bucket = values[i] >> shift
        if 0 <= bucket < len(directory) - 1:
            low, high = directory[bucket], directory[bucket + 1]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if ordered[middle] <= values[i] else (low, middle)
            # An empty bucket starts at a later one's value. The last bucket is never empty.
            indices[i] = low if ordered[low] == values[i] else -1


def meet(values: Array, ordered: Array) -> tuple[Array, Array]:
    """Return the indices in both arrays of the `values` that an ascending array has too.

    Unlike `find`, this prepares nothing. It walks `ordered` once for each rising run of values.
    """
    here, there = np.empty((2, len(values)), np.int64)
    count = _meet(np.ascontiguousarray(values), ordered, here, there)
    return here[:count], there[:count]


@kernel
def _meet(values: Array, ordered: Array, here: Array, there: Array) -> int:
    count = at = previous = 0
    for index, value in enumerate(values):
        if value < previous:
            at = 0
        previous = value
        while at < len(ordered) and ordered[at] < value:
            at += 1
        if at < len(ordered) and ordered[at] == value:
            here[count], there[count] = index, at
            count += 1
    return count


def from_arcs(tails: Array, heads: Array, size: int) -> tuple[Array, Array]:
    """Return (indptr int64, neighbors int32) for `size` rows, each sorted and free of repeats."""
    arcs = distinct(tails << SLOT_BITS | heads)
    return offsets(np.bincount(arcs >> SLOT_BITS, minlength=size)), arcs.astype(np.int32)


def groups(keys: Array, bound: int) -> Iterator[tuple[int, Array]]:
    """Yield each key below `bound` that occurs, with the ascending indices that hold it."""
    # NumPy uses a radix sort once the keys fit in 16 bits.
    order = np.argsort(keys.astype(np.min_scalar_type(bound)), kind="stable")
    bounds = offsets(np.bincount(keys))
    for key in np.flatnonzero(np.diff(bounds)).tolist():
        yield key, order[bounds[key] : bounds[key + 1]]


def sum_by_key(keys: Array, weights: Array) -> tuple[Array, Array]:
    """Return the distinct keys, sorted, and the total weight of each."""
    found = distinct(keys)
    totals = np.bincount(np.searchsorted(found, keys), weights, len(found))
    return found, totals.astype(np.int64)
