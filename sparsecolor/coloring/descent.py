"""Going down the layers, around the colored core.

A vertex with fewer neighbors than the palette has colors finds a free one whenever its turn comes,
so all of those go last, together. That is *tier* 0, and tier i + 1 is the rest of layer i. A vertex
of a higher tier meets at most β colored neighbors.

In a round, a block whose pending vertices are few sends them to one task, which settles them. Any
other block guesses. Where two guesses clash, the next round has the loser try again.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.kernels.block import Block
from sparsecolor.kernels.excerpt import Subgraph, cut_out
from sparsecolor.kernels.greedy import color_around
from sparsecolor.kernels.guess import dice_for, guess_colors
from sparsecolor.kernels.ids import mix
from sparsecolor.kernels.jit import Array
from sparsecolor.kernels.order import falling
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockGraph, Output
from sparsecolor.rounds.lookup import Values
from sparsecolor.rounds.packets import Packet

# A guess chooses among one more free color for every five neighbors that may be guessing too. A
# wider choice clashes less, but leaves later vertices fewer free colors.
_SPREAD = 0.2


@dataclass(frozen=True)
class _Turn:
    """What every block must know in one round."""

    tier: int
    harmless: int  # the degree below which a vertex is in tier 0
    palette: int  # guesses stay below it where they can
    bound: int  # no color reaches it
    quota: int  # the most that a block may send
    hubs: int  # how many hubs may be sent
    seed: int


def color_layers(
    graph: BlockGraph,
    layers: Values,
    top: int,
    color: Values,
    harmless: int,
    palette: int,
    bound: int,
) -> tuple[Values, Classes]:
    """Extend `color` to the layers from `top` down, within `palette` if possible."""
    space = graph.local_space
    tier, fresh, pending = top + 1, Values(), math.inf
    for seed in range(2**31):
        quota = 2 * space if pending <= 2 * space else 2 * space // graph.num_blocks
        turn = _Turn(tier, harmless, palette, bound, quota, math.isqrt(2 * space), seed)
        with graph.round("color") as entry:
            outcome = graph.run(
                partial(_take_turn, turn=turn),
                {"layer": layers, "degree": graph.degrees, "color": color, "fresh": fresh},
                combine={"color": np.maximum, "fresh": np.maximum},
                tally=tally_colors,
                keep=True,
            )
            color, fresh = outcome.values["color"], outcome.values["fresh"]
            summary, tally = outcome.summary, outcome.tally
            left = tally.total("uncolored") + summary.total("guessed")
            if summary.total("sent"):
                (settled,) = gather.solve(graph, outcome.table, _settle)
                color = color.patched(settled["vertices"], settled["colors"])
                tally.append(tally_colors(settled["colors"]))
                left -= len(settled["colors"])
            entry.update(tier=tier, vertices=left, edges=summary.total("ends_left") // 2)

        pending = summary.total("weight")
        if not summary.total("guessed") and not summary.total("hubs_wait"):
            if not left:
                break
            tier, fresh, pending = summary.largest("next_tier"), Values(), math.inf
    return color, Classes.of(tally)


def _take_turn(
    block: Block, layer: Array, degree: Array, color: Array, fresh: Array, *, turn: _Turn
) -> Output:
    tier = np.where(degree < turn.harmless, 0, layer + 1)
    guessed = fresh > 0
    pending = (tier == turn.tier) & (color < 0)
    unsettled = pending | guessed
    if guessed.any():
        pending[_losers(block, color, guessed, turn.seed)] = True
    color[pending] = -1
    later = (color < 0) & (tier < turn.tier)

    # A hub's neighbors are in many blocks, so it never guesses.
    hubs = block.owned + np.flatnonzero(pending[block.owned : block.rows])
    pending[block.owned :] = False
    rows = np.flatnonzero(pending)
    rivals = block.over_neighbors(np.add, unsettled)[rows]
    weight = len(rows) * (1 + turn.palette // 64) + rivals.sum()

    fresh = np.zeros(block.rows, np.int64)
    members = np.zeros(len(color), np.bool_)
    members[hubs[: turn.hubs]] = True
    if weight <= turn.quota:
        members[rows] = True
    else:
        fresh[rows] = 1
    tails, heads = block.arcs(members)
    # An edge between a hub and a pending vertex is sent by the vertex, if at all.
    is_open = np.where(
        tails < block.owned, unsettled[heads], members[heads] & (heads >= block.owned)
    )
    excerpt = cut_out(block, members, (tails, heads), is_open, color, turn.bound)
    if weight > turn.quota:
        _guess(block, rows[falling(degree[rows])], color, unsettled, turn)

    summary = {
        "guessed": fresh.sum(),
        "sent": len(excerpt["vertices"]),
        "weight": weight,
        "ends_left": np.diff(block.indptr)[later[: block.rows] | (fresh > 0)].sum(),
        "hubs_wait": len(hubs) > turn.hubs,
        "next_tier": tier[later].max(initial=0),
    }
    return Output({"color": color, "fresh": fresh}, summary, gather.excerpt_for(0, excerpt))


def _losers(block: Block, color: Array, guessed: Array, seed: int) -> Array:
    """Find the guesses that clash with a settled color, or with a guess that outranks them."""
    tails, heads = block.clashes(color, guessed)
    outranked = mix(block.vertices[heads], seed) > mix(block.vertices[tails], seed)
    return tails[outranked | ~guessed[heads]]


def _guess(block: Block, rows: Array, color: Array, unsettled: Array, turn: _Turn) -> None:
    # In tier 0 no choice can cost a color, so the widest one is best: it clashes least.
    palette, spread = (turn.palette, _SPREAD) if turn.tier else (turn.harmless, turn.harmless)
    dice = dice_for(mix(block.vertices[rows], turn.seed))
    scratch = np.full(turn.bound, -1)
    guess_colors(
        block.indptr, block.neighbors, rows, color, unsettled, dice, palette, float(spread), scratch
    )


def _settle(_: int, pending: Subgraph) -> Packet:
    colors = color_around(pending.indptr, pending.neighbors, pending.blocked)
    return {"vertices": pending.vertices, "colors": colors}
