"""Ejection chains on all blocks at once, one link a round. It needs no locality.

The colors stay within a palette, and may clash. The loser of a clash takes the color whose holders
around it are cheapest to eject, and they lose in the next round. A vertex's *price* is what its own
best other color would cost, so it is 0 if one is free. Prices spread one hop a round, and steer the
chains toward the vertices at which they can end.
"""

from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import narrow
from sparsecolor.arrays.ids import mix
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.coloring.auto.class_removal import bring_within
from sparsecolor.coloring.auto.progress import Progress
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.rounds.graph import BlockResult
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
# In a descent, a class gets at least this many rounds to empty.
_CLASS_ROUNDS = 20


def eject(progress: Progress) -> Progress:
    """Settle the clashes within a palette, which widens where the chains do not end.

    A new start begins with a small palette, and leaves its last losers to class removal. Otherwise
    class removal has failed, as where a vertex's surroundings exceed a task, and a *descent* takes
    away one color after another. Each link is a round, so that is not done for a single color.
    """
    graph, draft, budget, floor = progress.graph, progress.draft, progress.budget, progress.floor
    palette, patience = progress.classes.palette - 1, _CLASS_ROUNDS
    is_new_start = draft is not None or progress.needs_new_start
    if is_new_start:
        wanted = (draft and draft.palette) or progress.sparse_palette
        palette, patience = max(floor, min(wanted, palette)), 2 * _PATIENCE
    elif palette <= floor or graph.num_edges > budget.descent_edges:
        return progress
    start = progress.coloring.color if draft is None else draft.color
    inputs = {"state": start.map(_first_state), "fixed": progress.fixed.color}
    losers: list[int] = []
    for seed in range(budget.ejection_rounds):
        if not floor <= palette < progress.classes.palette:
            break
        with graph.round("eject") as entry:
            step = partial(_step, palette=palette, seed=seed)
            result = graph.run(step, inputs, combine={"state": np.maximum})
            inputs, lost = result.values, result.summary.total("losers")
            entry.update(vertices=lost, edges=0, palette=palette)
        losers.append(lost)
        share = lost / graph.num_vertices
        is_stalled = len(losers) > patience and lost > _STALLED * losers[-1 - _PATIENCE]
        is_few = (share <= _FEW or lost <= _HANDFUL) and (seed == 0 or is_stalled)
        if is_new_start and (is_few or share <= _VERY_FEW or seed + 1 == budget.ejection_rounds):
            return _finish(progress, inputs["state"], palette)
        if not lost:
            progress = _finish(progress, inputs["state"], palette)
            if progress.classes.palette > palette:
                break
            palette, losers = palette - 1, []
        elif is_stalled or (is_new_start and len(losers) > 3 and lost > _SPREADING * losers[-3]):
            palette += 1 + int(palette * share / 3)
            losers, patience = [lost], _PATIENCE
    return progress


def _finish(progress: Progress, state: Values, palette: int) -> Progress:
    """Give the losers their old colors, shifted beyond all others, and try to bring them back."""
    with progress.graph.round("eject"):
        result = progress.graph.run(
            partial(_set_losers_apart, palette=palette),
            {"state": state, "proper": progress.coloring.color},
            combine={"color": np.maximum},
            tally=tally_colors,
        )
    apart = progress.with_colors(result.values["color"], Classes.of(result.tally))
    return progress.or_better(bring_within(apart, palette))


def _first_state(_: Array, color: Array) -> Array:
    return color << _COLOR_SHIFT | _STAYED


def _set_losers_apart(block: Block, state: Array, proper: Array, *, palette: int) -> BlockResult:
    color, lost = state >> _COLOR_SHIFT, np.isin(state & _RANK_MASK, (_TOOK_FREE, _EJECTED))
    # A hub does not move, so it may lie beyond the palette too.
    return BlockResult({"color": np.where(lost | (color >= palette), palette + proper, color)})


def _step(
    block: Block, state: Array, fixed: Array | None = None, *, palette: int, seed: int
) -> BlockResult:
    """Given `fixed`, as in the first round, also mark the vertices that cannot move."""
    if fixed is not None:
        state[block.owned : block.rows] |= _IMMOBILE
        state[fixed >= 0] |= _IMMOBILE
    new, lost = state[: block.rows].copy(), np.zeros(block.rows, np.bool_)
    draws = mix(block.vertices, seed).view(np.int64)
    state = state.astype(np.int16 if narrow(state).itemsize <= 2 else np.int64)
    _move_losers(block.indptr, block.neighbors, state, draws, np.empty(palette + 1), new, lost)
    return BlockResult({"state": new}, {"losers": np.count_nonzero(lost)})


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
