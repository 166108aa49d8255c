"""Going down the layers, around the colored core.

A vertex with fewer neighbors than the palette has colors finds a free one whenever its turn comes,
so all of those go last, together. That is *tier* 0, and tier i + 1 is the rest of layer i. A vertex
of a higher tier meets at most β colored neighbors.

In a round, a block whose pending vertices are few sends them to one task, which settles them. Any
other block picks *tentative* colors. Where two of those clash, the loser
tries again in the next round.
"""

import itertools
import math
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.ids import mix
from sparsecolor.arrays.jit import Array, count_ones, kernel
from sparsecolor.arrays.subgraph import Subgraph, pack_fragment
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.engine.messages import Payload
from sparsecolor.partitioning.remainder import UpperGraph, graph_from
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockFunction, BlockGraph, BlockResult
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.greedy import dsatur
from sparsecolor.sequential.order import falling

# A vertex chooses among one more free color for every five neighbors that may be choosing too. A
# wider choice clashes less, but leaves later vertices fewer free colors.
_SPREAD = 0.2
# It looks at this many words of 64 colors, and at two more colors for each neighbor.
_LEAST_WORDS = 4


@dataclass(frozen=True)
class Palettes:
    """The numbers of colors that matter on the way down, in rising order."""

    used: int  # by the core; a vertex of lower degree is in tier 0
    preferred: int  # tentative colors stay below it where they can
    bound: int  # no color reaches it


@dataclass(frozen=True)
class _RoundPlan:
    """What every block must know in one round."""

    palettes: Palettes
    tier: int
    quota: int  # the most that a block may send
    hubs: int  # how many hubs may be sent
    seed: int


# From round to round a vertex has one small number, its *state*. It is one of these three.
def _waiting(tier: Any) -> Any:
    return ~tier


def _tentative(color: Array) -> Array:
    return 2 * color + 1


def _settled(color: Array) -> Array:
    return 2 * color


def color_layers(
    graph: BlockGraph,
    upper: UpperGraph | None,
    layers: Values,
    top: int,
    color: Values,
    palettes: Palettes,
) -> tuple[Values, Classes]:
    """Extend `color` to the layers from `top` down."""
    space, tier, pending = 2 * graph.local_space, top + 1, math.inf
    step: BlockFunction = _first_round
    inputs = {"layer": layers, "degree": graph.degrees.capped(palettes.used), "color": color}
    for seed in itertools.count():
        quota = space if pending <= space else space // graph.num_blocks
        plan = _RoundPlan(palettes, tier, quota, math.isqrt(space), seed)
        with graph.round("color") as entry:
            result = graph_from(tier - 1, graph, upper).run(
                partial(step, plan=plan),
                inputs,
                combine={"state": np.maximum},
                tally=_tally,
                keep=True,
            )
            summary, tally = result.summary, result.tally
            state = result.values["state"]
            left = tally.total("uncolored") + summary.total("tentative")
            if summary.total("sent"):
                (settled,) = gather.solve(graph, result.table, _settle)
                state = state.patched(settled["vertices"], _settled(settled["colors"]))
                tally.append(tally_colors(settled["colors"]))
                left -= len(settled["colors"])
            entry.update(tier=tier, vertices=left, edges=summary.total("ends_left") // 2)
        if not left:
            break
        step, inputs, pending = _next_round, {"state": state}, summary.total("weight")
        if not summary.total("tentative") and not summary.total("hubs_wait"):
            tier, pending = summary.largest("next_tier"), math.inf
    return state.converted(_colors), Classes.of(tally)


def _first_round(
    block: Block, layer: Array, degree: Array, color: Array, *, plan: _RoundPlan
) -> BlockResult:
    state = _waiting((layer + 1) * (degree >= plan.palettes.used))
    colored = np.flatnonzero(color >= 0)
    state[colored] = _settled(color[colored])
    return _next_round(block, state, plan=plan)


def _next_round(block: Block, state: Array, *, plan: _RoundPlan) -> BlockResult:
    # The narrowest type that has room for every state is also the quickest to work on.
    largest = max(2 * plan.palettes.bound, plan.tier, state.max(initial=0), -state.min(initial=0))
    state = state.astype(np.min_scalar_type(-largest - 2))
    color, tentative = _colors(state), (state > 0) & (state & 1 > 0)
    pending = state == _waiting(plan.tier)
    unsettled = pending | tentative
    if tentative.any():
        losers = _losers(block, color, tentative, plan.seed)
        pending[losers], color[losers] = True, -1

    # A hub's neighbors are in many blocks, so it takes no tentative color.
    hubs = block.owned + np.flatnonzero(pending[block.owned : block.rows])
    rows = np.flatnonzero(pending[: block.owned])
    rivals = block.count_neighbors(unsettled, rows)
    weight = len(rows) * (1 + plan.palettes.preferred // 64) + rivals.sum()
    trying, sent = (rows, rows[:0]) if weight > plan.quota else (rows[:0], rows)
    sent, messages = np.append(sent, hubs[: plan.hubs]), []
    if len(sent):
        messages = gather.fragment_for(0, _pack_pending(block, sent, color, unsettled, plan))
    if len(trying):
        _try_colors(block, trying, color, unsettled, plan)

    state = np.where(pending[: block.rows], _waiting(plan.tier), (state - tentative)[: block.rows])
    state[trying] = _tentative(color[trying])
    later = np.flatnonzero((state < 0) & ~pending[: block.rows])
    summary = {
        "tentative": len(trying),
        "sent": len(sent),
        "weight": weight,
        "ends_left": block.degrees[np.append(later, trying)].sum(),
        "hubs_wait": len(hubs) > plan.hubs,
        "next_tier": (~state[later]).max(initial=0),
    }
    return BlockResult({"state": state}, summary, messages)


def _pack_pending(
    block: Block, rows: Array, color: Array, unsettled: Array, plan: _RoundPlan
) -> Payload:
    members = np.zeros(len(color), np.bool_)
    members[rows] = True
    tails, heads = block.arcs(members)
    # An edge between a hub and a pending vertex is sent by the vertex, if at all.
    between_hubs = members[heads] & (heads >= block.owned)
    is_open = np.where(tails < block.owned, unsettled[heads], between_hubs)
    return pack_fragment(block, members, (tails, heads), is_open, color, plan.palettes.bound)


def _losers(block: Block, color: Array, tentative: Array, seed: int) -> Array:
    """Find the tentative colors that clash with a settled one, or with one that outranks them."""
    tails, heads = block.clashes(color, tentative)
    outranked = mix(block.vertices.take(heads), seed) > mix(block.vertices.take(tails), seed)
    return tails.compress(outranked | ~tentative.take(heads))


def _try_colors(
    block: Block, rows: Array, color: Array, unsettled: Array, plan: _RoundPlan
) -> None:
    # In tier 0 no choice can cost a color, so the widest one is best: it clashes least.
    used, preferred, bound = astuple(plan.palettes)
    palette, spread = (preferred, _SPREAD) if plan.tier else (used, float(used))
    rows = rows[falling(block.degrees[rows])]
    draws = _draws_for(mix(block.vertices[rows], plan.seed))
    scratch = np.empty(bound // 64 + 2, np.int64)
    _pick_tentative(
        block.indptr, block.neighbors, rows, color, unsettled, draws, palette, spread, scratch
    )


def _settle(_: int, pending: Subgraph) -> Payload:
    colors = dsatur(pending.indptr, pending.neighbors, pending.blocked)
    return {"vertices": pending.vertices, "colors": colors}


def _colors(state: Array) -> Array:
    return np.maximum(state >> 1, -1)


def _tally(state: Array) -> Payload:
    return tally_colors(_colors(state))


@kernel
def _pick_tentative(
    indptr: Array,
    neighbors: Array,
    order: Array,
    color: Array,
    unsettled: Array,
    draws: Array,
    palette: int,
    spread: float,
    taken: Array,
) -> None:
    """Give each row in `order` one of its first few free colors below `palette`, in place.

    The more `unsettled` neighbors may be choosing at the same time, the more colors its draw (a
    number below 2^31) chooses among: `spread` for each. A row with no free color in the palette
    takes the smallest one outside it. `taken` is scratch: a bit for every color, and a spare word.
    """
    for position in range(len(order)):
        row = order[position]
        start, end = indptr[row], indptr[row + 1]
        # However large the palette is, a row's work follows its length.
        words = min(len(taken) - 1, (end - start) // 32 + _LEAST_WORDS)
        for word in range(words):
            taken[word] = 0
        rivals = 0
        for arc in range(np.uint64(start), np.uint64(end)):
            neighbor = np.uint32(neighbors[arc])
            rivals += unsettled[neighbor]
            other = np.uint32(np.int32(color[neighbor]))
            taken[np.uint32(min(np.int64(other) >> 6, words))] |= 1 << (np.int64(other) & 63)
        free = 0
        for word in range(min(words, (palette + 63) >> 6)):
            free += count_ones(~taken[word] << max(64 * (word + 1) - palette, 0))

        skipped = draws[position] * min(free, 1 + int(spread * rivals)) >> 31
        word = bit = 0
        while word < words and skipped >= count_ones(~taken[word]):
            skipped, word = skipped - count_ones(~taken[word]), word + 1
        vacant = ~taken[word]
        for step in range(6):
            half = 32 >> step
            below = count_ones(vacant >> bit & (1 << half) - 1)
            bit, skipped = bit + half * (skipped >= below), skipped - below * (skipped >= below)
        color[row] = 64 * word + bit
        unsettled[row] = False


def _draws_for(hashes: Array) -> Array:
    """Turn uint64 hashes into draws."""
    return (hashes >> np.uint64(33)).view(np.int64)
