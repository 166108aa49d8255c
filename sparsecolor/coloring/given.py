"""Colors that come with the input: `precolored` ones, and those of a `previous` run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import sum_by_key
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.state import NO_CLASSES, Classes, Coloring, tally_colors
from sparsecolor.engine.messages import Payloads
from sparsecolor.errors import InputError
from sparsecolor.report import Details
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values

_EXAMPLES = 3
# A task keeps a bit for each of its vertices and each given color, up to this many for each edge
# that it may hold.
_BITS = 256


class BadColors(InputError):
    """Given colors cannot be kept. A run fills the `template` again, with the caller's own ids."""

    def __init__(self, template: str, ids: list[Any], skip: int = 0) -> None:
        super().__init__(template.format(*(id_[skip:] if skip else id_ for id_ in ids)))
        self.template, self.ids = template, ids


@dataclass(frozen=True)
class Fixed:
    """A proper partial coloring that must be kept."""

    color: Values
    classes: Classes
    details: Details


NOTHING_FIXED = Fixed(Values.constant(-1), NO_CLASSES, {})


@dataclass(frozen=True)
class Numbering:
    """The numbers under which an algorithm sees the colors: the given ones first, then the others.

    It takes low numbers first, and so opens a new color only where no given one is free. All given
    colors from the last of the `apart` on share its number, which is then free for a vertex only if
    all of them are.
    """

    given: Array
    apart: int

    @staticmethod
    def of(graph: BlockGraph, given: Values) -> "Numbering":
        """Keep all the `given` colors apart."""
        with graph.round("given colors"):
            colors = Classes.of(graph.run(_tally, {"color": given}).summary).colors
        return Numbering(colors, len(colors))

    @staticmethod
    def bounded(graph: BlockGraph, given: Classes) -> "Numbering":
        """Keep as many apart as a task has room for, and more than any greedy coloring needs."""
        degrees, counts = sum_by_key(*map(graph.degree_tally.concat, ("degrees", "counts")))
        greedy = np.minimum(degrees + 1, np.cumsum(counts[::-1])[::-1]).max(initial=0)
        room = _BITS * max(graph.local_space // max(graph.num_vertices, 1), 1)
        return Numbering(given.colors, min(len(given.colors), room + int(greedy)))

    def numbers(self, _: Array, color: Array) -> Array:
        """Edit given colors into their numbers."""
        number = np.minimum(np.searchsorted(self.given, color), self.apart - 1)
        return np.where(color < 0, color, number)

    def colors(self, _: Array, number: Array) -> Array:
        """Edit numbers into colors."""
        color, later = number.astype(np.int64), number >= self.apart
        unused_below = self.given - np.arange(len(self.given))
        ranks = color[later] - self.apart
        color[later] = ranks + np.searchsorted(unused_below, ranks, side="right")
        known = (number >= 0) & ~later
        color[known] = self.given[number[known]]
        return color

    def numbered(self, fixed: Fixed) -> Fixed:
        """Return `fixed` in numbers. Where those are shared, its neighbors may share one."""
        numbers = self.numbers(self.given, fixed.classes.colors)
        classes = Classes(*sum_by_key(numbers, fixed.classes.sizes))
        return replace(fixed, color=fixed.color.map(self.numbers), classes=classes)

    def restored(self, graph: BlockGraph, coloring: Coloring, fixed: Values) -> Coloring:
        """Return a coloring that was found in numbers, with the colors of `fixed` as they were."""
        color, shared = coloring.color.map(self.colors), len(self.given) - self.apart
        if shared:
            with graph.round("given colors"):
                inputs = {"color": color, "fixed": fixed}
                color = graph.run(_restore, inputs, combine={"color": np.maximum}).values["color"]
        bound = max(coloring.palette_bound + shared, int(self.given.max(initial=-1)) + 1)
        return replace(coloring, color=color, palette_bound=bound)


def fix_colors(graph: BlockGraph, given: Values, *, repair: bool) -> Fixed:
    """Keep the `given` colors. With `repair`, one end of each conflict loses its color."""
    with graph.round("conflicts") as entry:
        outcome = graph.run(
            _drop_conflicts, {"color": given}, combine={"color": np.minimum}, tally=tally_colors
        )
        summary, free = outcome.summary, outcome.tally.total("uncolored")
        entry.update(vertices=free)
        if not repair:
            refuse_clashes(graph, summary)
    details: Details = {"new_conflicts": summary.total("conflicts")}
    return Fixed(outcome.values["color"], Classes.of(outcome.tally), details)


def count_changes(graph: BlockGraph, previous: Values, color: Values) -> Details:
    """Count the vertices whose color differs from their previous one, and those that had none."""
    with graph.round("changes"):
        summary = graph.run(_compare, {"previous": previous, "color": color}).summary
    return {"changed": summary.total("changed"), "added": summary.total("added")}


def refuse_clashes(graph: BlockGraph, found: Payloads, skip: int = 0) -> None:
    """Fail if fixed colors contradict each other. Ids are shown without `skip` leading tags."""
    if count := found.total("conflicts"):
        ends = np.stack([found.concat("tails"), found.concat("heads")], axis=1)[:_EXAMPLES]
        examples = "; ".join(["{!r} and {!r}"] * len(ends))
        raise BadColors(
            f"precolored has {count:,} conflicts, pairs that must differ but share a color, such "
            f"as {examples}. Change or leave out one color of each pair.",
            [id_ for pair in ends for id_ in graph.ids_of(pair)],
            skip,
        )


def _drop_conflicts(block: Block, color: Array) -> BlockResult:
    """Hubs have the lowest numbers and are the hardest to recolor, so the higher end gives way."""
    tails, heads = block.clashes(color, color >= 0)
    higher = block.vertices[tails] > block.vertices[heads]
    tails, heads = tails[higher], heads[higher]
    color[tails] = -1
    examples = {
        "tails": block.vertices[tails[:_EXAMPLES]],
        "heads": block.vertices[heads[:_EXAMPLES]],
    }
    return BlockResult({"color": color}, {"conflicts": len(tails), **examples})


def _tally(block: Block, color: Array) -> BlockResult:
    return BlockResult(summary=tally_colors(color[: block.num_reported]))


def _restore(_: Block, color: Array, fixed: Array) -> BlockResult:
    return BlockResult({"color": np.where(fixed < 0, color, fixed)})


def _compare(block: Block, previous: Array, color: Array) -> BlockResult:
    previous, color = previous[: block.num_reported], color[: block.num_reported]
    changed = np.count_nonzero((previous >= 0) & (previous != color))
    return BlockResult(
        summary={"changed": changed, "added": np.count_nonzero((previous < 0) & (color >= 0))}
    )
