"""The result that an earlier release left in a work directory, in place of a run's own.

That release stored no report, and its rounds cannot be replayed. So today's rounds find the clique
and the bounds, and the stored values are then checked against the edges as theirs would be.
"""

from bisect import bisect_left
from dataclasses import replace

from sparsecolor.coloring.check import check_coloring
from sparsecolor.coloring.conflicts.items import color_items
from sparsecolor.coloring.given import count_changes
from sparsecolor.coloring.state import Classes, Coloring
from sparsecolor.errors import InputError, VerificationError, WorkDirError
from sparsecolor.options import Options
from sparsecolor.partitioning.layering import Layering, beta_rule, check_layers
from sparsecolor.partitioning.remainder import layered
from sparsecolor.problems import Problem
from sparsecolor.rounds import loading
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.values import Values
from sparsecolor.tables import Frame, SparkFrame

_IMPROPER = (
    "The result in work_dir fails its check against the edges. Use another folder, or delete this "
    "one's contents to start again."
)


def inherit_colors(
    stored: Frame, problem: Problem, graph: BlockGraph, own: Coloring, given: Values | None
) -> tuple[Coloring, Classes]:
    """Return `own` with the `stored` colors, and their classes."""
    color, palette = _load(stored, problem, graph)
    coloring = replace(own, color=color, palette_bound=max(own.palette_bound, palette))
    try:
        if problem.has_items:
            _, classes = color_items(graph, Options(), color)
        else:
            _, classes = check_coloring(graph, coloring)
    except (InputError, VerificationError) as error:
        raise WorkDirError(_IMPROPER) from error
    if given is not None and "changed" in own.details:
        coloring = replace(coloring, details=own.details | count_changes(graph, given, color))
    return coloring, classes


def inherit_layers(
    stored: Frame, problem: Problem, graph: BlockGraph, own: Layering, options: Options
) -> Layering:
    """Return `own` with the `stored` layers. Its β rises if they need that, and may."""
    layers, count = _load(stored.renamed("id", "color"), problem, graph)
    rest = replace(own.rest, state=layers.converted(layered), num_layers=count)

    def with_beta(beta: int) -> Layering:
        return replace(own, rest=replace(rest, beta=beta))

    def holds(beta: int) -> bool:
        try:
            check_layers(graph, with_beta(beta))
        except VerificationError:
            return False
        return True

    if holds(own.beta):
        return with_beta(own.beta)
    # The stored β followed from a guess of α, and α is at most any β.
    larger = range(own.beta + 1, beta_rule(options)(own.beta) + 1)
    if (least := bisect_left(larger, True, key=holds)) == len(larger):
        raise WorkDirError(_IMPROPER)
    return with_beta(larger[least])


def _load(stored: Frame, problem: Problem, graph: BlockGraph) -> tuple[Values, int]:
    """Return the values in the column `color`, and the least number above them all."""
    no_rows = SparkFrame(problem.rows.to_spark(stored.spark).limit(0))
    rows = replace(problem, rows=no_rows).with_colors(stored, "previous").rows
    source = loading.read_rows(graph.cluster, rows, encode=problem.encoder)
    values = loading.load_colors(graph, source)
    return values, stored.to_spark().selectExpr("coalesce(max(color), -1) + 1").collect()[0][0]
