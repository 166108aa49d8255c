"""The table of algorithms, and what is done around each of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.csr import sum_by_key
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.auto.pipeline import auto
from sparsecolor.coloring.balance import balance
from sparsecolor.coloring.check import check_coloring
from sparsecolor.coloring.conflicts.items import color_items
from sparsecolor.coloring.constraints.fit import Constraints
from sparsecolor.coloring.constraints.forbidden import Forbidden
from sparsecolor.coloring.given import NOTHING_FIXED, Numbering, count_changes, fix_colors
from sparsecolor.coloring.paper.derandomized import derandomized, superlinear
from sparsecolor.coloring.paper.linear import linear
from sparsecolor.coloring.paper.linial import quadratic, superquadratic
from sparsecolor.coloring.state import Classes, Coloring, without_gaps
from sparsecolor.options import Options
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.values import Values

ALGORITHMS: dict[str, Callable[[BlockGraph, Options], Coloring]] = {
    "auto": auto,
    "linear": linear,
    "superlinear": superlinear,
    "quadratic": quadratic,
    "superquadratic": superquadratic,
    "derandomized": derandomized,
}


def color_problem(
    graph: BlockGraph,
    options: Options,
    given: Values | None,
    forbidden: Forbidden,
    *,
    has_items: bool,
    repair: bool,
) -> tuple[Coloring, Classes]:
    """Color a graph or a table, and then fit the colors to the constraints, if there are any."""
    solve, count = color_table if has_items else color_graph, options.num_colors
    if count is None and not forbidden.pairs:
        return solve(graph, options, given, repair)
    kept = given.map(partial(_within, count)) if given and repair and count else given
    start, classes = solve(graph, replace(options, balance=False), kept, repair)
    constraints = Constraints(graph, options, has_items, kept, repair, forbidden, start)
    coloring, classes = constraints.fit(classes)
    if given and repair:
        changes = count_changes(graph, given, coloring.color)
        coloring = replace(coloring, details=coloring.details | changes)
    return coloring, classes


def color_table(
    graph: BlockGraph, options: Options, given: Values | None = None, repair: bool = False
) -> tuple[Coloring, Classes]:
    """Do `color_items`, and use the `given` colors before any other."""
    if given is None:
        return color_items(graph, options)
    numbering = Numbering.of(graph, given)
    coloring, classes = color_items(graph, options, given.map(numbering.numbers), repair)
    classes = Classes(*sum_by_key(numbering.colors(classes.colors, classes.colors), classes.sizes))
    return numbering.restored(graph, coloring, given), classes


def color_graph(
    graph: BlockGraph, options: Options, given: Values | None = None, repair: bool = False
) -> tuple[Coloring, Classes]:
    """Return a checked coloring and its classes.

    `given` colors are kept, but with `repair` for one end of each conflict. Without any, the
    colors are renumbered to leave no gaps.
    """
    fixed = NOTHING_FIXED if given is None else fix_colors(graph, given, repair=repair)
    if given is not None:
        numbering = Numbering.bounded(graph, fixed.classes)
        coloring = auto(graph, options, numbering.numbered(fixed))
        coloring = numbering.restored(graph, coloring, fixed.color)
    elif graph.num_edges:
        coloring = ALGORITHMS[options.algorithm](graph, options)
    else:
        coloring = Coloring(Values(), 1, beta=0)

    coloring, classes = check_coloring(graph, coloring)
    if options.balance:
        coloring = replace(coloring, color=balance(graph, coloring.color, classes, fixed.color))
        coloring, classes = check_coloring(graph, coloring)
    if given is None:
        return without_gaps(coloring, classes)
    if repair:
        changes = fixed.details | count_changes(graph, given, coloring.color)
        coloring = replace(coloring, details=coloring.details | changes)
    return coloring, classes


def _within(count: int, _: Array, color: Array) -> Array:
    return np.where(color < count, color, -1)
