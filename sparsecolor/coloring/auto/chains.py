"""Taking colors back by ejection chains, which run in all blocks at once.

The colors stay within a palette, and may clash between rounds. A round runs each chain to its end,
or to the border of its block. So where the graph has regions, those are made its blocks first. The
palette starts small, and widens where the chains stall. The last losers are settled in one task.
"""

from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.auto.palette_search import PaletteSearch
from sparsecolor.coloring.auto.speculative import Palettes, color_layers
from sparsecolor.coloring.auto.stage import Progress
from sparsecolor.coloring.auto.surroundings import bring_within, empty_small_classes
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.rounds.communities import find_communities, regroup
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.border_chains import ChainLimits, color_of, first_state, run_chains


def take_back(progress: Progress) -> Progress:
    """Remove colors, down to the floor at best. All fixed colors are below that."""
    if progress.draft is None and (progress.has_few_losers or not progress.is_worth_chains):
        progress = empty_small_classes(progress)
        if progress.classes.palette <= progress.floor + 1 or not progress.is_worth_chains:
            return progress
    graph, draft = progress.graph, progress.draft
    with graph.round("start chains"):
        color = draft.color if draft else progress.coloring.color
        inputs = {"color": color, "fixed": progress.fixed.color}
        state = graph.run(_start, inputs, combine={"state": np.maximum}).values["state"]
    if draft or (regions := progress.regions or find_communities(graph)) is None:
        # Each palette that is too small costs several rounds here, so start where one may do.
        hoped = draft.palette if draft else progress.sparse_palette
        palette = max(min(hoped, progress.classes.palette - 1), progress.floor)
        state, palette = _settle(progress, graph, state, palette)
    else:
        image = regroup(graph, regions)
        with graph.round("regroup"):
            pushed, _ = image.push(state)
        pushed, palette = _settle(progress, image.graph, pushed, progress.floor)
        with graph.round("lift"):
            state, _ = image.pull(pushed, state)
    if palette >= progress.classes.palette:
        return progress
    return progress.or_better(bring_within(_made_proper(progress, state, palette), palette))


def _settle(
    progress: Progress, graph: BlockGraph, state: Values, palette: int
) -> tuple[Values, int]:
    """Run rounds until few losers are left. Return the states, and the palette that they needed."""
    search = PaletteSearch(progress, palette)
    for seed in range(progress.budget.chain_rounds):
        with graph.round("chains") as entry:
            limits = ChainLimits(search.palette, progress.classes.palette, progress.budget.sweeps)
            step = partial(_step, limits=limits, seed=seed)
            result = graph.run(step, {"state": state}, combine={"state": np.maximum})
            state, lost = result.values["state"], result.summary.total("losers")
            entry.update(vertices=lost, edges=0, palette=result.summary.largest("palette"))
        if not search.goes_on(lost, result.summary.largest("palette")):
            break
    return state, search.palette


def _start(block: Block, color: Array, fixed: Array) -> BlockResult:
    state = first_state(color[: block.rows], block.degrees, fixed[: block.rows] >= 0)
    return BlockResult({"state": state})


def _step(block: Block, state: Array, *, limits: ChainLimits, seed: int) -> BlockResult:
    found = run_chains(block, state, limits, seed)
    return BlockResult({"state": found.state}, {"losers": found.losers, "palette": found.palette})


def _made_proper(progress: Progress, state: Values, palette: int) -> Progress:
    """Color the last losers greedily, beyond the palette if they must."""
    graph, inputs = progress.graph, {"state": state, "fixed": progress.fixed.color}
    with graph.round("losers") as entry:
        step = partial(_uncolor_losers, palette=palette)
        result = graph.run(step, inputs, combine={"color": np.minimum}, tally=tally_colors)
        entry.update(vertices=result.tally.total("uncolored"))
    color, classes = result.values["color"], Classes.of(result.tally)
    if entry.vertices:
        palettes = Palettes(palette, palette, max(graph.max_degree + 1, palette))
        color, classes = color_layers(graph, None, Values.constant(-1), -1, color, palettes)
    return progress.with_colors(color, classes)


def _uncolor_losers(block: Block, state: Array, fixed: Array, *, palette: int) -> BlockResult:
    """In a clash a fixed color wins, and then the lower number, which a hub has."""
    color = color_of(state)
    tails, heads = block.clashes(color, fixed < 0)
    is_loser = color >= palette
    is_loser[tails[(fixed[heads] >= 0) | (block.vertices[heads] < block.vertices[tails])]] = True
    return BlockResult({"color": np.where(is_loser, -1, color)})
