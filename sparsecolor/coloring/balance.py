"""Evening out the class sizes, with no new color.

On all blocks at once, vertices only leave classes above a goal and only enter classes below it, so
a move that clashes with another block's can always be taken back. Each block gets an exact share of
the moves. What that leaves uneven, one task evens out, among as many vertices as it can hold.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import COLOR_BITS, distinct, find, from_arcs
from sparsecolor.arrays.ids import mix, scale
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.engine.messages import DRIVER, Inbox, Message
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.leveling import TOLERANCE, level, move_to_room

_PASSES, _SAMPLES, _PATIENCE = 24, 16, 3


class Palette(NamedTuple):
    """The classes to even out, of which some may be empty."""

    colors: Array
    anchors: Array = np.empty(0, np.int64)  # the colors that have one vertex which does not count

    def sizes(self, classes: Classes) -> Array:
        """Return the size of each of these classes."""
        sizes = np.append(classes.sizes, 0)[find(self.colors, classes.colors)]
        return sizes - np.isin(self.colors, self.anchors)


@dataclass(frozen=True)
class Shares:
    """How far each class is above its goal, for one pass."""

    colors: Array
    surplus: Array
    blocks: int
    seed: int

    def of(self, block: int) -> Array:
        """Return a block's share. The remainders fall on other blocks in each pass."""
        turn = (block + scale(mix(self.colors, self.seed), self.blocks)) % self.blocks
        return np.sign(self.surplus) * ((np.abs(self.surplus) + turn) // self.blocks)


Move = Callable[[Values, Shares], tuple[Values, Classes]]


def even_out(
    graph: BlockGraph, color: Values, classes: Classes, move: Move, palette: Palette | None = None
) -> Values:
    """Run passes of `move` until the largest class is near the mean, or they stop helping."""
    palette = palette or Palette(classes.colors)
    return _on_all_blocks(graph, color, palette.sizes(classes), move, palette)[0]


def balance(
    graph: BlockGraph,
    color: Values,
    classes: Classes,
    fixed: Values,
    palette: Palette | None = None,
) -> Values:
    """Even out a graph's coloring. A vertex with a `fixed` color stays."""

    def move(color: Values, shares: Shares) -> tuple[Values, Classes]:
        run = partial(graph.run, combine={"color": np.maximum})
        new = run(partial(_propose, shares=shares), {"color": color, "fixed": fixed}).values
        moved = run(_take_back_clashes, {"old": color, "new": new["color"]}, tally=tally_colors)
        return moved.values["color"], Classes.of(moved.tally)

    palette = palette or Palette(classes.colors)
    sizes, share = palette.sizes(classes), _share_that_fits(graph, len(palette.colors))
    if share < 1:
        color, sizes = _on_all_blocks(graph, color, sizes, move, palette)
    idle = 0
    for seed in range(_SAMPLES if share < 1 else 1):
        if _is_even(sizes, TOLERANCE if share < 1 else 1) or idle == _PATIENCE:
            break
        before = _above(sizes, _goal(sizes))
        color, sizes = _in_one_task(graph, color, fixed, palette.colors, sizes, share, seed)
        idle = idle + 1 if _above(sizes, _goal(sizes)) >= 0.97 * before else 0
    return color


def _on_all_blocks(
    graph: BlockGraph, color: Values, sizes: Array, move: Move, palette: Palette
) -> tuple[Values, Array]:
    goal, idle = _goal(sizes), 0
    for seed in range(_PASSES):
        if sizes.max(initial=0) <= TOLERANCE * _goal(sizes) or idle == _PATIENCE:
            break
        before, shares = sizes, Shares(palette.colors, sizes - goal, graph.num_blocks, seed)
        with graph.round("balance") as entry:
            color, classes = move(color, shares)
            sizes = palette.sizes(classes)
            entry.update(vertices=_above(sizes, goal), edges=0, largest_class=int(sizes.max()))
        idle = idle + 1 if _above(sizes, goal) >= 0.97 * _above(before, goal) else 0
        # A class that hardly any vertex can enter, such as a hub's, leaves more to the others.
        room, gain = np.maximum(goal - before, 0), np.maximum(sizes - before, 0)
        is_closed = (room > 0) & (gain <= 0.1 * room * (gain.sum() / max(room.sum(), 1)))
        goal = max(_goal(sizes[~is_closed]), _goal(sizes))
    return color, sizes


def _goal(sizes: Array) -> int:
    return -(-int(sizes.sum()) // max(len(sizes), 1))


def _above(sizes: Array, goal: int) -> int:
    return int(np.maximum(sizes - goal, 0).sum())


def _is_even(sizes: Array, tolerance: float) -> bool:
    goal = _goal(sizes)
    return bool(((sizes <= tolerance * goal) & ((sizes + 1) * tolerance**2 >= goal)).all())


def _propose(block: Block, color: Array, fixed: Array, *, shares: Shares) -> BlockResult:
    """A hub's neighbors are in many blocks, so it stays."""
    classes = find(color, shares.colors)
    rows = np.flatnonzero(fixed[: block.owned] < 0)
    rows = rows[np.argsort(mix(block.vertices[rows], shares.seed))]
    move_to_room(Adjacency.of(block.indptr, block.neighbors), rows, classes, shares.of(block.index))
    color[rows] = shares.colors[classes[rows]]
    return BlockResult({"color": color})


def _take_back_clashes(block: Block, old: Array, new: Array) -> BlockResult:
    tails, heads = block.clashes(new, new != old)
    losers = tails[block.vertices[tails] > block.vertices[heads]]
    new[losers] = old[losers]
    return BlockResult({"color": new})


def _share_that_fits(graph: BlockGraph, colors: int) -> float:
    """Return the share of the vertices that one task can hold, with the colors around them."""
    if graph.fits(graph.num_vertices, graph.num_edges):
        return 1
    degrees, counts = map(graph.degree_tally.concat, ("degrees", "counts"))
    around = graph.num_vertices + int(counts @ np.minimum(degrees, colors))
    return min(graph.local_space / around, (graph.local_space / (2 * graph.num_edges + 1)) ** 0.5)


def _in_one_task(
    graph: BlockGraph,
    color: Values,
    fixed: Values,
    colors: Array,
    sizes: Array,
    share: float,
    seed: int,
) -> tuple[Values, Array]:
    with graph.round("balance") as entry:
        send = partial(_send_sample, colors=colors, share=share, seed=seed)
        sample = graph.send(send, {"color": color, "fixed": fixed})
        solved = graph.cluster.apply(partial(_level_sample, sizes), 1, sample)
        for moved in graph.cluster.collect(solved)["moved"]:
            color = color.patched(moved["vertices"], colors[moved["classes"]])
            sizes = moved["sizes"].astype(np.int64)
        entry.update(vertices=_above(sizes, _goal(sizes)), edges=0, largest_class=int(sizes.max()))
    return color, sizes


def _send_sample(
    block: Block, color: Array, fixed: Array, *, colors: Array, share: float, seed: int
) -> BlockResult:
    """Send the arcs within a sample, and the classes of its other neighbors as a list.

    A fragment's table of blocked colors would grow with the vertices times the colors.
    """
    members = (fixed < 0) & (mix(block.vertices, seed) / 2**64 <= share)
    classes, rows = find(color, colors), np.flatnonzero(members[: block.num_reported])
    tails, heads = block.arcs(members)
    is_open, is_around = members[heads], ~members[heads] & (classes[heads] >= 0)
    around = distinct(tails[is_around] << COLOR_BITS | classes[heads[is_around]])
    sample = {
        "vertices": block.vertices[rows],
        "classes": classes[rows],
        "tails": block.vertices[np.append(tails[is_open], around >> COLOR_BITS)],
        "heads": np.append(block.vertices[heads[is_open]], ~(around & (1 << COLOR_BITS) - 1)),
    }
    return BlockResult(messages=[Message(0, "sample", sample)])


def _level_sample(sizes: Array, _: int, inbox: Inbox) -> Iterator[Message]:
    """Each class gets one more vertex, which stands for those outside the sample."""
    vertices, old, tails, heads = map(
        inbox["sample"].concat, ("vertices", "classes", "tails", "heads")
    )
    order = np.argsort(vertices)
    vertices, old, size = vertices[order], old[order], len(vertices)
    heads = np.where(heads < 0, size + ~heads, find(heads, vertices))
    graph = Adjacency.of(*from_arcs(find(tails, vertices), heads, size))
    classes, sizes = np.append(old, np.arange(len(sizes))), sizes.copy()
    level(graph, classes, sizes)
    moved = np.flatnonzero(classes[:size] != old)
    answer = {"vertices": vertices[moved], "classes": classes[moved], "sizes": sizes}
    yield Message(DRIVER, "moved", answer)
