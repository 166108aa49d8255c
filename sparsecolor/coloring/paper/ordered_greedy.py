"""A sequential first-fit process, reproduced exactly in far fewer rounds than it has steps.

In a round, every uncolored vertex works out its color by recursion, within a budget (section 6.3).
Recursion is dearest in a dense core, which comes first in the order. So if any is cut, one task
also runs through a *window*: as long a prefix of the remaining order as fits. Both read only the
colors of earlier rounds. The window's task learns the taken colors as a bit set, merged over a
hub's pieces, so it never holds all of a vertex's neighbors (section 6.4).
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import offsets, sum_by_key
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.arrays.subgraph import Subgraph, pack_fragment
from sparsecolor.coloring.paper.recursion import MAX_BUDGET, Recursion
from sparsecolor.engine.messages import Payload, Payloads
from sparsecolor.options import Options
from sparsecolor.rounds import gather
from sparsecolor.rounds.graph import BlockGraph, BlockResult, MessageSource
from sparsecolor.rounds.queries import Dependencies, ask
from sparsecolor.rounds.trace import trace_colors
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.greedy import first_fit

# In units of `local_space`. A vertex is counted once for each path to it, so far less is held.
_DEFAULT_BUDGET = 4


class Turns(NamedTuple):
    """When each slot takes its color, and among which neighbors."""

    group: Array  # only neighbors in the same group matter
    turn: Array  # from 0; such neighbors never share one, and those with a color come first
    offset: Array  # added to the color that the vertex takes; the same throughout a group


class Order(NamedTuple):
    """The turns that `schedule` makes of the `inputs`, in which `palette` colors are enough."""

    schedule: Callable[..., Turns]
    inputs: Mapping[str, Values]
    palette: int


class _Rule(NamedTuple):
    """What a task needs of an `Order`."""

    schedule: Callable[..., Turns]
    palette: int


def first_fit_in_turn(
    graph: BlockGraph, options: Options, kind: str, order: Order, color: Values
) -> tuple[Values, int]:
    """Give each vertex whose `color` is -1, in turn, the least that no earlier neighbor has.

    Returns the colors, and the least number above them. If the budget may not even cover one
    vertex's neighbors, there is no recursion, and each block colors the vertices that are ready.
    """
    rule = _Rule(order.schedule, order.palette)
    budget = min(options.query_budget or _DEFAULT_BUDGET * graph.local_space, MAX_BUDGET)
    recurses = order.palette <= budget
    while True:
        with graph.round(kind) as entry:
            inputs = {**order.inputs, "before": color}
            answers: list[MessageSource] = []
            cut = 1
            if recurses:
                resolver = partial(Recursion, order.palette, budget)
                answers, cut = ask(graph, entry, partial(_reads, rule), inputs, budget, resolver)
            outcome = graph.run(
                partial(_advance, rule, recurses, cut > 0),
                {**inputs, "answers": answers},
                combine={"color": np.maximum},
                tally=_tally,
            )
            color, summary = outcome.values["color"], outcome.summary
            left, used = outcome.tally.total("left"), outcome.tally.largest("used")
            if left:
                turns, weights = sum_by_key(summary.concat("turns"), summary.concat("weights"))
                fitting = np.count_nonzero(np.cumsum(weights) <= 2 * graph.local_space)
                send = partial(_send, rule, turns[0], turns[fitting - 1] if fitting else -1)
                fragments = graph.send(send, {**inputs, "after": color})
                for window in gather.solve(graph, fragments, _run_through):
                    color = color.patched(window["vertices"], window["colors"])
                    left -= len(window["colors"])
                    used = max(used, int(window["colors"].max(initial=-1)) + 1)
            entry.update(vertices=left, edges=summary.total("waiting") if left else 0)
            trace_colors(graph, color)
        if not left:
            return color, used


def _earlier_arcs(block: Block, plan: Turns, color: Array, selected: Array) -> Dependencies:
    tails, heads = np.empty((2, len(block.neighbors) + 1), np.int64)
    count = _list_earlier(
        block.indptr, block.neighbors, selected, plan.group, plan.turn, tails, heads
    )
    return Dependencies(np.where(color < 0, -1, color - plan.offset), tails[:count], heads[:count])


def _reads(rule: _Rule, block: Block, before: Array, **inputs: Array) -> Dependencies:
    return _earlier_arcs(block, rule.schedule(**inputs), before, before < 0)


def _advance(
    rule: _Rule,
    recursed: bool,
    may_wait: bool,
    block: Block,
    before: Array,
    answers: Payloads,
    **inputs: Array,
) -> BlockResult:
    """Take the new colors. If some vertex may be left, also weigh each turn for the window."""
    plan = rule.schedule(**inputs)
    color, tails, heads = _earlier_arcs(block, plan, before, (before < 0) & may_wait)
    rows = np.flatnonzero(before[: block.rows] < 0)
    color[block.rows_of(answers.concat("vertices"))] = answers.concat("values")
    if not recursed:
        owned = rows[rows < block.owned]
        owned = owned[np.argsort(plan.turn[owned], kind="stable")]
        color_ready(offsets(block.count(tails)), heads, owned, color, np.full(rule.palette, -1))

    summary = None
    if may_wait:
        waiting = block.count(tails[before.take(heads) < 0])[rows]
        weights = waiting + (1 + rule.palette // 64) * (rows < block.owned)
        turns, weights = sum_by_key(plan.turn[rows], weights)
        summary = {"turns": turns, "weights": weights, "waiting": waiting[color[rows] < 0].sum()}
    return BlockResult({"color": np.where(color < 0, -1, color + plan.offset)}, summary)


def _tally(color: Array) -> Payload:
    return {"left": np.count_nonzero(color < 0), "used": color.max(initial=-1) + 1}


def _send(
    rule: _Rule, first: int, last: int, block: Block, before: Array, after: Array, **inputs: Array
) -> BlockResult:
    plan = rule.schedule(**inputs)
    members = (before < 0) & (plan.turn <= last)
    # No block colors a hub, so one whose turn has come goes even if its peers are too many.
    hubs = slice(block.owned, block.rows)
    members[hubs] |= (before[hubs] < 0) & (plan.turn[hubs] == first)
    taken, tails, heads = _earlier_arcs(block, plan, before, members)
    fields = {"turn": plan.turn, "offset": plan.offset, "is_left": after < 0}
    fragment = pack_fragment(
        block, members, (tails, heads), members[heads], taken, rule.palette, **fields
    )
    return BlockResult(messages=gather.fragment_for(0, fragment))


def _run_through(_: int, window: Subgraph) -> Payload:
    """Color the window, and answer for the vertices that this round would otherwise leave."""
    order = np.argsort(window.fields["turn"], kind="stable")
    colors = first_fit(window.indptr, window.neighbors, order, window.blocked)
    left = window.fields["is_left"] > 0
    return {"vertices": window.vertices[left], "colors": (colors + window.fields["offset"])[left]}


@kernel
def _list_earlier(
    indptr: Array,
    neighbors: Array,
    selected: Array,
    group: Array,
    turn: Array,
    tails: Array,
    heads: Array,
) -> int:
    """Write the selected rows' arcs to earlier members of their groups. Returns how many."""
    count = 0
    for row in range(len(indptr) - 1):
        if selected[row]:
            for arc in range(indptr[row], indptr[row + 1]):
                head = neighbors[arc]
                tails[count], heads[count] = row, head
                count += (turn[head] < turn[row]) & (group[head] == group[row])
    return count


@kernel
def color_ready(indptr: Array, earlier: Array, rows: Array, color: Array, taken_for: Array) -> None:
    """Go through `rows` in order, and color those whose `earlier` neighbors all have colors.

    `color` is over slots, -1 for none, and changes in place. `taken_for` is scratch, -1 for every
    color of the palette.
    """
    for row in rows:
        arc = indptr[row]
        while arc < indptr[row + 1] and color[earlier[arc]] >= 0:
            taken_for[color[earlier[arc]]] = row
            arc += 1
        if arc == indptr[row + 1]:
            choice = 0
            while taken_for[choice] == row:
                choice += 1
            color[row] = choice
