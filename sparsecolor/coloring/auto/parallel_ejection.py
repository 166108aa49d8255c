"""Ejection chains on all blocks at once, one link a round. It needs no locality.

The colors stay within a palette, and may clash. The loser of a clash takes the color whose holders
around it are cheapest to eject, and they lose in the next round. A vertex's *price* is what its own
best other color would cost, so it is 0 if one is free. Prices spread one hop a round, and steer the
chains toward the vertices at which they can end.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import narrow
from sparsecolor.arrays.ids import mix
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.coloring.auto.class_removal import bring_within
from sparsecolor.coloring.auto.progress import Progress
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.engine.messages import Payload
from sparsecolor.rounds.graph import BlockGraph, BlockResult, RoundResult, Tally
from sparsecolor.rounds.values import Values

# A vertex's state is (color, rank, price). In a clash the higher (rank, price) wins.
_PRICE_BITS, _COLOR_SHIFT = 7, 9
_TOP_PRICE = (1 << _PRICE_BITS) - 1
_RANK_MASK = 3 << _PRICE_BITS
_TOOK_FREE, _STAYED, _EJECTED, _IMMOBILE = (rank << _PRICE_BITS for rank in range(4))
# An ejection costs this, plus the price. A price keeps 13/16 of a cost, so that far ones fade.
_MOVE_COST = 3

# The shares of the vertices at which the losers are left to class removal: those that there are at
# the start or that chains do not shift, and any.
_FEW, _VERY_FEW = 0.004, 0.0002
# So are this many that chains do not shift, however small the graph.
_HANDFUL = 8
# The palette widens when this many rounds leave more than this share of the losers. Prices take as
# many rounds again to form at the start.
_PATIENCE, _STALLED = 4, 0.66
# It widens at once when the losers grow by this factor in two rounds.
_SPREADING = 1.1
# One class gets this many rounds to empty, and all together may pass over so many edges.
_CLASS_ROUNDS = 20


def squeeze(progress: Progress) -> Progress:
    """Settle the clashes of the draft, or else of the best coloring cut down to a small palette.

    The palette widens where the chains do not end. The last losers get their old colors, shifted
    beyond all others, and class removal takes it from there.
    """
    if not progress.needs_new_start:
        return progress
    graph, draft, proper = progress.graph, progress.draft, progress.coloring.color
    limit, wanted = progress.classes.palette, (draft and draft.palette) or progress.sparse_palette
    palette = max(progress.floor, min(wanted, limit - 1))
    start = proper if draft is None else draft.color
    inputs = {"state": start.map(_first_state), "fixed": progress.fixed.color}
    losers: list[int] = []
    patience = 2 * _PATIENCE
    for seed in range(progress.budget.ejection_rounds):
        result, lost = _eject_once(graph, inputs, palette, seed)
        losers.append(lost)
        share = losers[-1] / graph.num_vertices
        is_stalled = len(losers) > patience and losers[-1] > _STALLED * losers[-1 - _PATIENCE]
        is_few = share <= _FEW or losers[-1] <= _HANDFUL
        if share <= _VERY_FEW or (is_few and (seed == 0 or is_stalled)):
            break
        inputs = result.values
        if is_stalled or (len(losers) > 3 and losers[-1] > _SPREADING * losers[-3]):
            palette += 1 + int(palette * share / 3)
            losers, patience = losers[-1:], _PATIENCE
            if palette >= limit:
                return progress
    with graph.round("eject"):
        finish = partial(_finish, palette=palette, seed=seed)
        result = graph.run(
            finish, {**inputs, "proper": proper}, combine={"color": np.maximum}, tally=tally_colors
        )
    color, classes = result.values["color"], Classes.of(result.tally)
    return progress.offer(*bring_within(progress, color, classes, palette))


def eject_top_classes(progress: Progress) -> Progress:
    """Remove one color after another, down to `floor` at best, while the chains end.

    This reaches what class removal cannot, where the surroundings of a vertex exceed a task. But
    each link is a round, so it is left out on large graphs and for the sake of a single color.
    """
    graph, classes, floor = progress.graph, progress.classes, progress.floor
    rounds = progress.budget.top_class_edges // max(graph.num_edges, 1)
    if rounds < _CLASS_ROUNDS or classes.palette < floor + 2 or progress.needs_new_start:
        return progress
    inputs = {"state": progress.coloring.color.map(_first_state), "fixed": progress.fixed.color}
    palette, deadline = classes.palette - 1, _CLASS_ROUNDS
    for seed in range(min(rounds, progress.budget.ejection_rounds)):
        result, losers = _eject_once(graph, inputs, palette, seed, _tally)
        inputs = result.values
        if not losers:
            # A hub does not move, so it may still have the top color.
            if Classes.of(result.tally).palette > palette:
                break
            coloring = replace(progress.coloring, color=inputs["state"].map(_colors))
            progress = replace(progress, coloring=coloring, classes=Classes.of(result.tally))
            palette, deadline = palette - 1, seed + 1 + _CLASS_ROUNDS
        if palette < floor or seed + 1 == deadline:
            break
    return progress


def _eject_once(
    graph: BlockGraph,
    inputs: dict[str, Values],
    palette: int,
    seed: int,
    tally: Tally | None = None,
) -> tuple[RoundResult, int]:
    with graph.round("eject") as entry:
        step = partial(_step, palette=palette, seed=seed)
        result = graph.run(step, inputs, combine={"state": np.maximum}, tally=tally)
        losers = result.summary.total("losers")
        entry.update(vertices=losers, edges=0, palette=palette)
    return result, losers


def _colors(_: Array, state: Array) -> Array:
    return state >> _COLOR_SHIFT


def _tally(state: Array) -> Payload:
    return tally_colors(state >> _COLOR_SHIFT)


def _first_state(_: Array, color: Array) -> Array:
    return color << _COLOR_SHIFT | _STAYED


def _step(
    block: Block, state: Array, fixed: Array | None = None, *, palette: int, seed: int
) -> BlockResult:
    new, lost = _advance(block, state, fixed, palette, seed)
    return BlockResult({"state": new}, {"losers": np.count_nonzero(lost)})


def _finish(
    block: Block,
    state: Array,
    proper: Array,
    fixed: Array | None = None,
    *,
    palette: int,
    seed: int,
) -> BlockResult:
    _, lost = _advance(block, state, fixed, palette, seed)
    color = state[: block.rows] >> _COLOR_SHIFT
    # A hub keeps its color in `proper`, which may lie beyond the palette too.
    beyond = np.flatnonzero(lost | (color >= palette))
    color[beyond] = palette + proper[beyond]
    return BlockResult({"color": color})


def _advance(
    block: Block, state: Array, fixed: Array | None, palette: int, seed: int
) -> tuple[Array, Array]:
    """Return the rows' next states, and which of them lost. Given `fixed`, mark the immobile."""
    if fixed is not None:
        state[block.owned : block.rows] |= _IMMOBILE
        state[fixed >= 0] |= _IMMOBILE
    new, lost = state[: block.rows].copy(), np.zeros(block.rows, np.bool_)
    draws = mix(block.vertices, seed).view(np.int64)
    state = state.astype(np.int16 if narrow(state).itemsize <= 2 else np.int64)
    _move_losers(block.indptr, block.neighbors, state, draws, np.empty(palette + 1), new, lost)
    return new, lost


@kernel
def _move_losers(
    indptr: Array,
    neighbors: Array,
    state: Array,
    draws: Array,
    costs: Array,
    new: Array,
    lost: Array,
) -> None:
    # The last cost is that of all colors beyond the palette, and is never read.
    palette = len(costs) - 1
    for row in range(len(new)):
        own = state[row]
        if own & _RANK_MASK == _IMMOBILE:
            continue
        color = own >> _COLOR_SHIFT
        loses = color >= palette
        costs[:] = 0
        for arc in range(indptr[row], indptr[row + 1]):
            other = state[neighbors[arc]]
            cost = np.inf if other & _RANK_MASK == _IMMOBILE else _MOVE_COST + (other & _TOP_PRICE)
            costs[min(other >> _COLOR_SHIFT, palette)] += cost
            if other >> _COLOR_SHIFT == color and other >= own:
                loses = loses or other > own or draws[neighbors[arc]] > draws[row]

        rank = _STAYED
        if loses:
            # Starting at a random color breaks the ties.
            old, least = color, np.inf
            for turn in range(palette):
                candidate = (turn + (draws[row] & 0xFFFFFF)) % palette
                if candidate != old and costs[candidate] < least:
                    color, least = candidate, costs[candidate]
            rank, lost[row] = _EJECTED if least else _TOOK_FREE, True
        least = 2.0 * _TOP_PRICE
        for candidate in range(palette):
            if candidate != color:
                least = min(least, costs[candidate])
        new[row] = color << _COLOR_SHIFT | rank | min(int(least) * 13 >> 4, _TOP_PRICE)
