"""What the stages that follow the layers hand on to each other, and how much work each may do."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from sparsecolor.coloring.auto.regions import Regions
from sparsecolor.coloring.given import Fixed
from sparsecolor.coloring.state import Classes, Coloring
from sparsecolor.options import Effort
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.values import Values

# Above this share of the vertices, the classes that the layers added are too large to be emptied.
_MANY = 0.01
# Degrees are skewed if an edge's end has this many times the mean.
_SKEWED = 3


class Budget(NamedTuple):
    """The limits on the stages, at one effort."""

    clique_arcs: int  # fetched by all blocks together
    clique_searchers: int  # blocks; each hears from most others
    waves: int  # of propagation; a square of r regions takes up to 2√r
    ejection_rounds: int
    descent_edges: int  # the largest graph on which ejection takes away one color after another
    removal_hops: tuple[int, ...]  # how far each pass of class removal may reach, up to 6
    removal_left: float  # a pass that leaves this share of its vertices has failed
    removal_steps: int  # for each arc that its task holds


BUDGETS: dict[Effort, Budget] = {
    "low": Budget(2_000_000, 128, 0, 0, 0, (2, 2, 2, 2, 2), 0.6, 30),
    "normal": Budget(4_000_000, 128, 32, 45, 1_000_000, (3, 4, 6, 6), 1, 30),
    "high": Budget(100_000_000, 2048, 128, 90, 100_000_000, (3, 4, *[6] * 10), 1, 300),
}


class Draft(NamedTuple):
    """A new start: colors that clash in few places, and the regions in which they were found."""

    color: Values
    classes: Classes
    regions: Regions
    twins: Values | None  # the least of each vertex's twins or -1, if merging them halves the graph
    palette: int = 0  # the colors that it aims for, once a pattern has shown that they suffice


@dataclass(frozen=True)
class Progress:
    """The best proper `coloring` so far, and any `draft` of a better one."""

    graph: BlockGraph
    fixed: Fixed
    effort: Effort
    coloring: Coloring
    classes: Classes
    floor: int  # no work goes into having fewer colors
    draft: Draft | None = None

    @property
    def budget(self) -> Budget:
        return BUDGETS[self.effort]

    @property
    def sparse_palette(self) -> int:
        """The fewest colors at which ejection chains would end soon, were the edges random.

        They do while a vertex of the mean degree expects about a fifth of a free color.
        """
        degree, others = 2 * self.graph.num_edges / self.graph.num_vertices, 2
        while others * (1 - 1 / others) ** degree < 0.19:
            others += 1
        return others + 1

    @property
    def needs_new_start(self) -> bool:
        """Whether too many vertices are beyond `floor` to move, and no dense core is the cause."""
        tally, vertices = self.graph.degree_tally, self.graph.num_vertices
        degrees, counts = tally.concat("degrees") * 1.0, tally.concat("counts") * 1.0
        is_skewed = counts @ degrees**2 * vertices > _SKEWED * (counts @ degrees) ** 2
        return (
            self.budget.ejection_rounds > 0
            and self.classes.count_from(self.floor) > _MANY * vertices
            and 2 * self.fixed.classes.sizes.sum() < vertices
            and not (is_skewed and self.floor > 1.5 * self.sparse_palette)
        )

    def with_colors(self, color: Values, classes: Classes) -> "Progress":
        """Put another proper coloring in place of the best."""
        return replace(self, coloring=replace(self.coloring, color=color), classes=classes)

    def or_better(self, other: "Progress") -> "Progress":
        """Choose `other` only if it has fewer colors."""
        return other if other.classes.is_better_than(self.classes) else self
