"""Shrinking a graph by merging vertices that are near each other.

Every vertex draws a priority, and then learns of the highest within one hop, two hops, and so on.
Those that learn of the same one form a *cluster*. A vertex's *label* is twice that priority, plus
its *side*: the parity of the walk along which it learned. A vertex labelled -1 takes no part.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import SLOT_BITS, distinct
from sparsecolor.arrays.ids import mix
from sparsecolor.arrays.jit import Array
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values

_MOST_HOPS = 7
# Priorities are summed in this many bits.
_PRECISION = 20


class Clusters(NamedTuple):
    """The labels after some hops."""

    labels: Values
    hops: int
    ball: float  # about how many vertices are within that many hops of a typical one
    growth: float  # the ball, over that of the hop before
    is_odd: bool  # whether an odd cycle came to light, which one need not


def grow_clusters(graph: BlockGraph, present: Values, seed: int) -> Iterator[Clusters]:
    """Yield the clusters after each hop, until they stop growing or enough hops are spent.

    A vertex stays out if its value in `present` is 0.
    """
    bits = max(graph.num_vertices.bit_length(), 2)
    labels, ball = present.map(partial(_first_labels, bits, seed)), 1.0
    for hops in range(1, _MOST_HOPS + 1):
        with graph.round("contract") as entry:
            result = graph.run(
                partial(_hop, bits=bits), {"label": labels}, combine={"label": np.maximum}
            )
            # The highest of b priorities falls short of the top by 1 / (b + 1) of their range.
            labels, summary = result.values["label"], result.summary
            shortfall = summary.total("shortfall") / 2**_PRECISION
            before, ball = ball, max(summary.total("vertices") / max(shortfall, 1e-9) - 1, 1)
            entry.update(ball=round(min(ball, graph.num_vertices), 1))
        yield Clusters(labels, hops, ball, ball / before, summary.total("odd") > 0)
        if ball < 1.05 * before:
            return


def wanted_ball(graph: BlockGraph) -> float:
    """Return the ball at which the quotient should fit in a task, or a further level is cheaper."""
    return min(max(24 * graph.num_vertices / graph.local_space, 16), 128)


def quotient_edges(block: Block, label: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the pairs of different labels that are adjacent."""
    tails, heads = block.arcs(label >= 0)
    src, dst = label.take(tails), label.take(heads)
    kept = np.flatnonzero(src < dst)
    yield distinct_pairs(src[kept], dst[kept])


def distinct_pairs(src: Array, dst: Array) -> tuple[Array, Array]:
    """Drop repeated pairs of labels, where both fit one word."""
    if max(src.max(initial=0), dst.max(initial=0)) >> SLOT_BITS - 1:
        return src, dst
    pairs = distinct(src << SLOT_BITS | dst)
    return pairs >> SLOT_BITS, pairs & (1 << SLOT_BITS) - 1


def _first_labels(bits: int, seed: int, vertices: Array, present: Array) -> Array:
    """Permute the numbers, which within a block follow the ids, so that those decide nothing."""
    for key in mix(np.arange(3), seed).view(np.int64):
        vertices = (vertices + key) * (key | 1) & (1 << bits) - 1
        vertices ^= vertices >> (bits + 1) // 2
    return np.where(present, 2 * vertices, -1)


def _hop(block: Block, label: Array, *, bits: int) -> BlockResult:
    offered, label = block.largest_neighbor(label), label[: block.rows]
    # No offer is below 0, so one of 0 may be none.
    odd = np.count_nonzero((offered == label) & (label > 0))
    label = np.where((label >= 0) & (offered >> 1 > label >> 1), offered ^ 1, label)
    counted = label[: block.owned].compress(((label >= 0) & (block.degrees > 0))[: block.owned])
    shortfall = ((2 << bits) - counted) << _PRECISION >> bits + 1
    summary = {"odd": odd, "vertices": len(counted), "shortfall": shortfall.sum()}
    return BlockResult({"label": label}, summary)
