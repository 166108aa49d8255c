"""From a coloring to one with no forbidden color, and with each of `num_colors` in use.

Classes first trade colors. The vertices that still have a forbidden one are colored anew, and if
that takes too many colors, all are. The classes are then evened out, the empty ones included.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import run_ranks, sum_by_key
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.balance import Palette, balance
from sparsecolor.coloring.check import check_coloring
from sparsecolor.coloring.conflicts.check import check_items
from sparsecolor.coloring.constraints.anchors import Anchored
from sparsecolor.coloring.constraints.forbidden import EXAMPLES, Forbidden, trade_colors
from sparsecolor.coloring.given import BadColors
from sparsecolor.coloring.state import Classes, Coloring, tally_colors
from sparsecolor.engine.messages import Payload, Payloads
from sparsecolor.errors import OptionError, VerificationError, warn
from sparsecolor.options import Options
from sparsecolor.rounds.graph import BlockGraph, BlockResult, Input, RoundResult
from sparsecolor.rounds.values import Values


@dataclass
class Constraints:
    """A problem with `num_colors` or `forbidden`. With `repair`, a `given` color may give way."""

    graph: BlockGraph
    options: Options
    has_items: bool
    given: Values | None
    repair: bool
    forbidden: Forbidden
    start: Coloring

    def fit(self, classes: Classes) -> tuple[Coloring, Classes]:
        """Return a checked coloring and its classes, given those of `start`."""
        count, color, bound = self.options.num_colors, self.start.color, self.start.palette_bound
        if self.forbidden.pairs and self.given is None and classes.palette:
            palette = max(classes.palette, count or 0)
            color = trade_colors(self.graph, color, self.forbidden, palette)
        review = self._review(color)
        self._refuse_given(review.summary)
        fixed, classes = review.values["fixed"], Classes.of(review.tally)
        if review.summary.total("forbidden"):
            color, classes, bound = self._recolor(review.values["color"], fixed, classes)

        colors = classes.colors if count is None else self._open_colors(count, classes)
        if count is not None or self.options.balance:
            color, classes = self._fill(color, fixed, classes, colors)
            color = self._even_out(color, fixed, classes, colors)
        coloring = replace(self.start, color=color, palette_bound=count or bound)
        coloring, classes = self._check(coloring)
        if len(classes.colors) < len(colors):
            raise self._not_found(
                f"Found no coloring that uses all of num_colors={count} colors, though none is "
                f"proved impossible. Too few are free to move: the best uses {len(classes.colors)}."
            )
        return coloring, classes

    def _not_found(self, message: str) -> OptionError:
        if self.repair:
            message += " Without previous, all colors are free to change."
        return OptionError(message)

    @cached_property
    def _anchored(self) -> Anchored:
        return Anchored.build(self.graph, self.has_items, self.start.color, self.forbidden)

    def _review(self, color: Values) -> RoundResult:
        """Take away the forbidden colors, and find which of the given ones stand."""
        inputs: dict[str, Input] = {
            "color": color,
            "given": self.given or Values.constant(-1),
            "forbidden": self.forbidden.pairs,
        }
        with self.graph.round("constraints"):
            combine = {"color": np.minimum, "fixed": np.minimum}
            return self.graph.run(_review, inputs, combine=combine, tally=tally_colors)

    def _refuse_given(self, review: Payloads) -> None:
        count, highest = self.options.num_colors, review.largest("palette") - 1
        if count is not None and highest >= count:
            raise OptionError(
                f"precolored has the color {highest}, but those of num_colors={count} run from 0 "
                f"to {count - 1}."
            )
        if not self.repair and (clashes := review.total("clashes")):
            found = self.graph.ids_of(review.concat("examples")[:EXAMPLES])
            examples = ", ".join(["{!r}"] * len(found))
            raise BadColors(
                f"precolored gives {clashes:,} ids a color that is forbidden to them, such as "
                f"{examples}. Leave each out of one of the two.",
                found,
            )

    def _recolor(self, color: Values, fixed: Values, old: Classes) -> tuple[Values, Classes, int]:
        count, best = self.options.num_colors, self._anchored.extend(color, self.options.effort)

        def used(classes: Classes) -> int:
            return classes.palette if count else len(classes.colors)

        if used(best[1]) <= (count or used(old)):
            return best
        fresh = self._anchored.extend(fixed, self.options.effort)
        return min(best, fresh, key=lambda found: used(found[1]))

    def _open_colors(self, count: int, classes: Classes) -> Array:
        """Return the colors that must be used, or fail if `classes` cannot lead to them."""
        size, needed = int(classes.sizes.sum()), self.start.lower_bound
        barred = self.forbidden.classes
        closed = barred.colors[(barred.sizes == size) & (barred.colors < count)]
        things, usable = "items" if self.has_items else "vertices", count - len(closed)
        proof = None
        if self.forbidden.stranded:
            proof = f"all of them are forbidden to {self.forbidden.stranded:,} {things}"
        elif needed > usable:
            proof = f"the conflicts need at least {needed:,}"
            if len(closed):
                proof += f", and {len(closed):,} are forbidden to all"
        elif size < usable:
            proof = f"there are only {size:,} {things}"
        fewest = f"The fewest colors that were found are {classes.palette}."
        if proof is not None:
            raise OptionError(f"num_colors={count} is proved impossible: {proof}. {fewest}")
        if classes.palette > count:
            advice = "" if self.options.effort == "high" else " effort='high' searches longer."
            raise self._not_found(
                f"Found no coloring with num_colors={count}, though it is not proved impossible: "
                f"the conflicts need at least {needed:,}. {fewest}{advice}"
            )
        if len(closed):
            warn(f"The colors {closed.tolist()} are forbidden to all {things}, and stay empty.")
        return np.setdiff1d(np.arange(count), closed)

    def _fill(
        self, color: Values, fixed: Values, classes: Classes, colors: Array
    ) -> tuple[Values, Classes]:
        """Give each empty class one vertex. Shares of so few moves would miss most blocks."""
        if not len(empty := np.setdiff1d(colors, classes.colors)):
            return color, classes
        inputs: dict[str, Input] = {
            "color": color,
            "fixed": fixed,
            "forbidden": self.forbidden.pairs,
        }
        with self.graph.round("fill"):
            spare = self.graph.run(partial(_spare, empty=empty, most=len(colors)), inputs).summary
        order = np.argsort(spare.concat("colors"), kind="stable")
        vertices, old = spare.concat("vertices")[order], spare.concat("colors")[order]
        leaves_one = run_ranks(old) + 1 < classes.sizes[np.searchsorted(classes.colors, old)]
        moved = np.flatnonzero(leaves_one)[: len(empty)]
        new = empty[: len(moved)]
        changes = np.append(classes.sizes, np.repeat([-1, 1], len(moved)))
        classes = Classes(*sum_by_key(np.concatenate([classes.colors, old[moved], new]), changes))
        return color.patched(vertices[moved], new), classes

    def _even_out(self, color: Values, fixed: Values, classes: Classes, colors: Array) -> Values:
        if self.has_items or self.forbidden.pairs:
            return self._anchored.even_out(color, fixed, colors)
        return balance(self.graph, color, classes, fixed, Palette(colors))

    def _check(self, coloring: Coloring) -> tuple[Coloring, Classes]:
        found = 0
        if self.forbidden.pairs:
            found = self._review(coloring.color).summary.total("forbidden")
        if found:
            raise VerificationError(
                f"The result has {found:,} forbidden colors. This is a bug in sparsecolor; no "
                "result was returned."
            )
        if self.has_items:
            return coloring, check_items(self.graph, coloring)
        return check_coloring(self.graph, coloring)


def _review(block: Block, color: Array, given: Array, forbidden: Payloads) -> BlockResult:
    rows = forbidden.concat("rows")
    rows = rows[color[rows] == forbidden.concat("colors")]
    clashes = rows[given[rows] == color[rows]]
    color[rows] = -1
    summary: Payload = {
        "forbidden": len(rows),
        "clashes": len(clashes),
        "examples": block.vertices[clashes[:EXAMPLES]],
        "palette": int(given.max(initial=-1)) + 1,
    }
    fixed = np.where(given == color, color, np.minimum(color, -1))
    return BlockResult({"color": color, "fixed": fixed}, summary)


def _spare(
    block: Block, color: Array, fixed: Array, forbidden: Payloads, *, empty: Array, most: int
) -> BlockResult:
    """List some vertices that may take any `empty` color."""
    is_free = fixed[: block.num_reported] == -1
    is_free[forbidden.concat("rows")[np.isin(forbidden.concat("colors"), empty)]] = False
    rows = np.flatnonzero(is_free)[:most]
    return BlockResult(summary={"vertices": block.vertices[rows], "colors": color[rows]})
