"""What a plan costs, and the packing of weights into equal parts."""

import heapq

import numpy as np

from sparsecolor.arrays.jit import Array, kernel

#: A group's number fits a byte, with one value to spare.
MAX_GROUPS = 255
#: A plan with fewer batches is preferred while its span is within this factor of the shortest.
TOLERANCE = 1.03


def span(loads: Array) -> int:
    """Return the sum of each batch's largest group: the plan's duration, in rows."""
    return int(loads.max(axis=1, initial=0).sum())


def is_near(loads: Array, bound: float) -> bool:
    """Tell whether the span is so close to a lower `bound` that no other plan need be tried."""
    return bool(span(loads) <= bound * (1 + TOLERANCE) / 2)


def rank(loads: Array) -> tuple[int, int]:
    """Order plans by their span, and then by their batches."""
    return span(loads), int(loads.any(axis=1).sum())


def tally(lanes: Array, weights: Array, batches: int, groups: int) -> Array:
    """Return the loads of things that have these lanes."""
    return np.bincount(lanes, weights, batches * groups).astype(np.int64).reshape(batches, groups)


def close_gaps(loads: Array) -> tuple[Array, Array]:
    """Number the lanes in use from 0. Return each lane's new batch and its new group."""
    is_used = loads > 0
    batch = np.cumsum(is_used.any(axis=1)) - 1
    return np.repeat(batch, loads.shape[1]), (np.cumsum(is_used, axis=1) - 1).ravel()


def pack(weights: Array, parts: int, handicap: float = 0) -> Array:
    """Give each weight, largest first, to the lightest part (Graham, 1969). Return its part.

    Each part starts out heavier than the one before by `handicap`.
    """
    chosen, weights = np.zeros(len(weights), np.int64), weights.astype(np.float64)
    _deal(weights, np.argsort(-weights, kind="stable"), parts, float(handicap), chosen)
    return chosen


@kernel
def _deal(weights: Array, order: Array, parts: int, handicap: float, chosen: Array) -> None:
    heap = [(part * handicap, part) for part in range(parts)]
    for index in order:
        load, chosen[index] = heap[0]
        heapq.heapreplace(heap, (load + weights[index], chosen[index]))
