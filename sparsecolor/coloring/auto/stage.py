"""What the stages that follow the layers hand on to each other, and how much work each may do."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from sparsecolor.coloring.given import Fixed
from sparsecolor.coloring.state import Classes, Coloring
from sparsecolor.options import Effort
from sparsecolor.rounds.communities import Regions
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.values import Values

# Above this share of the vertices, the classes that the layers added are too large to be emptied.
_MANY = 0.01
_HANDFUL = 8


class Budget(NamedTuple):
    """The limits on the stages, at one effort."""

    clique_arcs: int  # fetched by all blocks together
    clique_searchers: int  # blocks; each hears from most others
    waves: int  # of propagation; a square of r regions takes up to 2√r
    chain_rounds: int
    sweeps: int  # a block's first steps along its chains, for each of its arcs
    small_edges: int  # up to this size, even a few losers get rounds of chains
    removal_hops: tuple[int, ...]  # how far each pass over the surroundings may reach, up to 6
    removal_left: float  # a pass that leaves this share of its vertices has failed
    removal_steps: int  # for each arc that its task holds


BUDGETS: dict[Effort, Budget] = {
    "low": Budget(2_000_000, 128, 0, 0, 0, 0, (2, 2, 2, 2, 2), 0.6, 30),
    "normal": Budget(4_000_000, 128, 32, 45, 2, 1_000_000, (3, 4, 6, 6, 6, 6), 1, 30),
    "high": Budget(100_000_000, 2048, 128, 90, 32, 100_000_000, (3, 4, *[6] * 10), 1, 300),
}


class Draft(NamedTuple):
    """A new start: a pattern of `palette` colors, which clash in few places."""

    color: Values
    palette: int


@dataclass(frozen=True)
class Progress:
    """The best proper `coloring` so far, and any `draft` of a better one."""

    graph: BlockGraph
    fixed: Fixed
    effort: Effort
    coloring: Coloring
    classes: Classes
    floor: int  # no work goes into having fewer colors
    regions: Regions | None = None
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
    def has_few_losers(self) -> bool:
        """Whether the vertices beyond `floor` can be moved one by one, or most others cannot."""
        losers = self.classes.count_from(self.floor)
        if losers > _MANY * self.graph.num_vertices:
            return 2 * self.fixed.classes.sizes.sum() >= self.graph.num_vertices
        return losers <= _HANDFUL or self.has_room(losers, self.floor)

    @property
    def is_worth_chains(self) -> bool:
        """A round over a large graph does not pay if most blocks have no loser."""
        graph, losers = self.graph, self.classes.count_from(self.floor)
        least = 1 if graph.num_edges <= self.budget.small_edges else graph.num_blocks
        return self.budget.chain_rounds > 0 and losers >= least

    def has_room(self, losers: int, palette: int) -> bool:
        """Whether a task can hold two hops around so many, whose degrees are twice the palette."""
        return losers * (2 * palette) ** 2 <= self.graph.local_space

    def with_colors(self, color: Values, classes: Classes) -> "Progress":
        """Put another proper coloring in place of the best."""
        return replace(self, coloring=replace(self.coloring, color=color), classes=classes)

    def or_better(self, other: "Progress") -> "Progress":
        """Choose `other` only if it has fewer colors."""
        return other if other.classes.is_better_than(self.classes) else self
