"""The rounds that color items.

The items of the busiest resources go first, a window at a time, if they are few. The others try
colors within a palette that starts at the lower bound and grows only while they find no room. One
task settles the last of them. If that takes more colors than the busiest resource has items, and
the conflicting pairs are few enough to list, they are colored as a graph.
"""

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import run_ranks, sum_by_key
from sparsecolor.arrays.ids import mix, scale
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.auto.pipeline import color_image
from sparsecolor.coloring.balance import Shares, even_out
from sparsecolor.coloring.check import check_coloring
from sparsecolor.coloring.conflicts import bookings, pairs
from sparsecolor.coloring.conflicts.bitsets import pick_free
from sparsecolor.coloring.conflicts.bookings import Verdicts
from sparsecolor.coloring.conflicts.bounds import ConflictBounds, find_bounds
from sparsecolor.coloring.conflicts.busiest import count_off
from sparsecolor.coloring.conflicts.check import check_items
from sparsecolor.coloring.conflicts.window import Window, color_window
from sparsecolor.coloring.given import Fixed, count_changes, refuse_clashes
from sparsecolor.coloring.state import Classes, Coloring, tally_colors, without_gaps
from sparsecolor.engine.messages import Payloads
from sparsecolor.options import Effort, Options
from sparsecolor.rounds.graph import BlockGraph, BlockResult, Input
from sparsecolor.rounds.values import Values

_HEAVY_WINDOWS = 6


def color_items(
    graph: BlockGraph, options: Options, given: Values | None = None, repair: bool = False
) -> tuple[Coloring, Classes]:
    """Return a checked coloring of the items and its classes, as `color_graph` does."""
    bounds = find_bounds(graph, given or Values.constant(-1))
    fixed, details = bounds.color, bounds.details
    if given is not None:
        with graph.round("conflicts"):
            found = bookings.clashes(graph, fixed)
            if not repair:
                refuse_clashes(graph, found, skip=1)
            elif found.total("conflicts"):
                uncolored = fixed.capped(-1)
                fixed, _ = _undo_clashes(graph, uncolored, fixed, Values.constant(1))

    bound = max(bounds.reach, bounds.given.palette)
    coloring, classes = Coloring(fixed, bound, details, bounds.clique, bounds.load), None
    may_list = options.effort != "low" and pairs.are_few(graph, bounds)
    if not (may_list and pairs.are_needed(graph, bounds)):
        coloring = replace(coloring, color=_color_the_rest(graph, bounds, fixed))
        classes = check_items(graph, coloring)
    if classes is None or (may_list and pairs.may_help(graph, bounds, len(classes.colors))):
        coloring, classes = _by_pairs(graph, bounds, fixed, coloring, classes, options.effort)
    color = coloring.color
    if options.balance:
        color = even_out(graph, color, classes, partial(move_items, graph, fixed))
        coloring = replace(coloring, color=color)
        classes = check_items(graph, coloring)
    if given is None:
        return without_gaps(coloring, classes)
    if repair:
        details = details | count_changes(graph, given, color)
        details["new_conflicts"] = found.total("conflicts")
    return replace(coloring, details=details), classes


def _by_pairs(
    graph: BlockGraph,
    bounds: ConflictBounds,
    fixed: Values,
    coloring: Coloring,
    classes: Classes | None,
    effort: Effort,
) -> tuple[Coloring, Classes]:
    """Look among the pairs for fewer colors than any `classes`, and for a larger clique."""
    image = pairs.list_pairs(graph, bounds)
    found, color, fewer = color_image(image, Fixed(fixed, bounds.given, {}), bounds.load, effort)
    # The check of the pairs also proves their clique.
    found, _ = check_coloring(image.graph, found)
    if len(found.clique) > len(coloring.clique):
        with graph.round("clique"):
            coloring = replace(coloring, clique=np.array(image.graph.ids_of(found.clique)))
    coloring = replace(coloring, lower_bound=max(coloring.lower_bound, found.lower_bound))
    if classes is not None and not fewer.is_better_than(classes):
        return coloring, classes
    coloring = replace(coloring, color=color)
    return coloring, check_items(graph, coloring)


def _color_the_rest(graph: BlockGraph, bounds: ConflictBounds, color: Values) -> Values:
    room = bounds.window_room(graph)
    palette = least = min(max(bounds.load, len(bounds.given.colors)), bounds.reach)
    if bounds.has_busy_hub and bounds.is_split(graph) and not len(bounds.given.colors):
        color = count_off(graph, color, bounds.resource)
    stalled = False
    for seed in itertools.count():
        with graph.round("items") as entry:
            inputs = {"color": color, "busiest": bounds.busiest}
            pending = graph.run(_weigh_uncolored, inputs).summary
            loads, weights = sum_by_key(pending.concat("loads"), pending.concat("weights"))
            left, weight = pending.total("items"), int(weights.sum())
            heavy = weights[2 * loads > bounds.load].sum()
            settled = None
            if left and (weight <= room or stalled or 0 < heavy <= _HEAVY_WINDOWS * room):
                window = Window.fitting(loads, weights, room, seed)
                pages = math.inf if stalled else room
                settled = color_window(graph, color, bounds.busiest, window, palette, pages)
            if settled is not None:
                color, stalled = settled, False
                if weight <= room:
                    left = 0
            elif left:
                color, lost, full = _try_colors(graph, color, palette, seed)
                stalled = lost > 0.9 * left and palette == bounds.reach
                if lost > 0.6 * left or 2 * full > lost:
                    growth = palette * max(full / bounds.details["items"] / 2, 0.005)
                    if lost == left:
                        # Items that conflict with nearly all others find room only in spare colors.
                        growth = max(growth, 3 * (palette - least))
                    palette = min(palette + 1 + int(growth), bounds.reach)
                left = lost
            entry.update(vertices=left, edges=weight if left else 0, palette=palette)
        if not left:
            break
    return color


def _weigh_uncolored(block: Block, color: Array, busiest: Array) -> BlockResult:
    rows = np.flatnonzero(color[: block.rows] == -1)
    loads, weights = sum_by_key(busiest[rows], block.degrees[rows] + (rows < block.num_reported))
    items = np.count_nonzero(rows < block.num_reported)
    return BlockResult(summary={"loads": loads, "weights": weights, "items": items})


def _try_colors(
    graph: BlockGraph, color: Values, palette: int, seed: int
) -> tuple[Values, int, int]:
    """Let the uncolored items try colors blindly, and the losers again from what they then know.

    Returns the colors, the number of items that lost twice, and of those that found no room.
    """
    fresh, blind = color.map(_is_uncolored), color.map(partial(_blind_color, palette, seed))
    outcome = graph.run(
        partial(_try_again, palette=palette),
        {"color": blind, "replies": bookings.exchange(graph, blind, fresh, seed)},
        combine={"color": np.maximum, "fresh": np.maximum},
    )
    second, fresh = outcome.values["color"], outcome.values["fresh"]
    color, tally = _undo_clashes(graph, color, second, fresh)
    return color, tally.total("uncolored"), outcome.summary.total("full")


def _try_again(block: Block, color: Array, replies: Payloads, *, palette: int) -> BlockResult:
    lost, taken, rank, shift = Verdicts.read(block, replies)
    color, again = _as_reported(block, color), color[: block.rows][lost]
    pick_free(again, taken[lost], rank[lost], shift[lost], palette)
    color[lost] = again
    return BlockResult({"color": color, "fresh": lost}, {"full": np.count_nonzero(again < 0)})


def _undo_clashes(
    graph: BlockGraph, old: Values, new: Values, fresh: Values
) -> tuple[Values, Payloads]:
    """Put the fresh items that clash back to their `old` colors, and tally the result."""
    inputs: dict[str, Input] = {
        "old": old,
        "new": new,
        "replies": bookings.exchange(graph, new, fresh),
    }
    outcome = graph.run(_revert, inputs, combine={"color": np.maximum}, tally=tally_colors)
    return outcome.values["color"], outcome.tally


def _revert(block: Block, old: Array, new: Array, replies: Payloads) -> BlockResult:
    lost = Verdicts.read(block, replies).lost
    return BlockResult(
        {"color": _as_reported(block, np.where(lost, old[: block.rows], new[: block.rows]))}
    )


def _as_reported(block: Block, color: Array) -> Array:
    """One block hears the replies to hubs, so the others must not outvote it."""
    return np.where(np.arange(block.rows) < block.num_reported, color[: block.rows], -3)


def move_items(
    graph: BlockGraph, fixed: Values, color: Values, shares: Shares
) -> tuple[Values, Classes]:
    """Run one pass of balancing, and take back the moves that clash."""
    moved = graph.run(
        partial(_propose, shares=shares),
        {"color": color, "fixed": fixed},
        combine={"color": np.maximum, "fresh": np.maximum},
    ).values
    color, tally = _undo_clashes(graph, color, moved["color"], moved["fresh"])
    return color, Classes.of(tally)


def _propose(block: Block, color: Array, fixed: Array, *, shares: Shares) -> BlockResult:
    """Pair a random few of each overfull class with the places that others have to fill."""
    surplus = shares.of(block.index)
    rows = np.flatnonzero(fixed[: block.owned] == -1)
    classes = np.searchsorted(shares.colors, color[rows])
    priorities = mix(block.vertices[rows], shares.seed)
    order = np.lexsort((priorities, classes))
    order = order[run_ranks(classes[order]) < surplus[classes[order]]]
    movers = rows[order[np.argsort(priorities[order])]]
    places = np.repeat(shares.colors, np.maximum(-surplus, 0))
    places = places[np.argsort(mix(np.arange(len(places)), shares.seed))][: len(movers)]
    new = color.copy()
    new[movers[: len(places)]] = places
    return BlockResult({"color": new, "fresh": new != color})


def _is_uncolored(_: Array, color: Array) -> Array:
    return (color == -1).astype(np.int64)


def _blind_color(palette: int, seed: int, vertices: Array, color: Array) -> Array:
    return np.where(color == -1, scale(mix(vertices, seed), palette), color)
