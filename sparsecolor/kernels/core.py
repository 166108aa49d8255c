"""Coloring a graph that fits in one task with few colors, and bounding how few are possible."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsecolor.kernels.adjacency import Adjacency
from sparsecolor.kernels.clique import clique_among
from sparsecolor.kernels.ejection import eject
from sparsecolor.kernels.greedy import color_around, first_fit
from sparsecolor.kernels.jit import Array
from sparsecolor.kernels.order import big_classes_first, by_class, falling, smallest_last
from sparsecolor.kernels.prng import Stream
from sparsecolor.kernels.tabu import tabu_search

# How many differently seeded attempts are worth running at each effort.
ATTEMPTS = {"low": 1, "normal": 1, "high": 4}


class CoreSolution(NamedTuple):
    colors: Array  # (n,) int64, using all of 0..k-1
    clique: Array  # int64 vertices, pairwise adjacent
    lower_bound: int  # the size of the clique, or 3 if that is less and there is an odd cycle


class _Budget(NamedTuple):
    """Steps for a search: `base` and a number of passes over the graph, within limits."""

    most_passes: int
    base: int
    passes: int
    most: int

    def steps(self, graph: Adjacency) -> int:
        cost = graph.pass_steps
        return min(self.most_passes * cost, self.base + self.passes * cost, self.most)


_CLIQUE_BUDGET = {
    "low": _Budget(1_000, 2_000_000, 4, 20_000_000),
    "normal": _Budget(10_000, 20_000_000, 20, 80_000_000),
    "high": _Budget(100_000, 500_000_000, 0, 500_000_000),
}
_GREEDY_BUDGET = _Budget(1_000, 20_000_000, 100, 200_000_000)
_EJECTION_BUDGET = _Budget(2_000, 40_000_000, 100, 200_000_000)
_LONG_EJECTION_BUDGET = _Budget(100_000, 2_000_000_000, 0, 2_000_000_000)
_TABU_BUDGET = _Budget(200_000, 5_000_000_000, 0, 5_000_000_000)

# A search takes a graph, its coloring, a smaller palette, steps and random numbers. It returns
# a coloring within that palette, or None, and the steps that it has left.
_Search = Callable[[Adjacency, Array, int, int, Stream], tuple[Array | None, int]]


def solve_core(indptr: Array, neighbors: Array, effort: str, attempt: int = 0) -> CoreSolution:
    """Color a symmetric graph with at most degeneracy + 1 colors, and find a large clique.

    `low` effort is smallest-last. `normal` also tries largest-first and DSATUR, and improves the
    best by iterated greedy and ejection chains. `high` goes on with tabu search, seeded by
    `attempt`. Each stops at the lower bound. In the result every vertex has neighbors of all
    lower colors, and the low colors have the large classes.
    """
    given = Adjacency.of(indptr, neighbors)
    order, earlier = smallest_last(*given)
    solver = _Solver(given.induced(order), earlier)
    solver.find_bound(_CLIQUE_BUDGET[effort])
    if effort != "low":
        stream = Stream(attempt)
        solver.try_other_orders()
        solver.descend(_iterated_greedy, _GREEDY_BUDGET, stream)
        solver.descend(_ejection_chains, _EJECTION_BUDGET, stream)
        if effort == "high":
            solver.descend(_ejection_chains, _LONG_EJECTION_BUDGET, stream)
            solver.descend(tabu_search, _TABU_BUDGET, stream)
    colors = np.empty(given.size, np.int64)
    colors[order] = _fit(solver.graph, big_classes_first(solver.colors))
    return CoreSolution(colors, np.sort(order[solver.clique]), solver.lower_bound)


class _Solver:
    """The best coloring and bound so far, of a graph numbered in smallest-last order."""

    def __init__(self, graph: Adjacency, earlier: Array) -> None:
        self.graph = graph
        self.core_numbers = np.maximum.accumulate(earlier[::-1])[::-1]
        self.colors = _fit(graph, np.arange(graph.size))
        # The order starts with a clique: the vertices adjacent to everything before them.
        self.clique = np.flatnonzero(earlier == np.arange(graph.size))
        self.lower_bound = len(self.clique)

    @property
    def solved(self) -> bool:
        return _count(self.colors) <= self.lower_bound

    def core(self, palette: int) -> Adjacency:
        """Return the prefix of the graph outside which first-fit stays within `palette` colors."""
        size = np.count_nonzero(self.core_numbers >= palette)
        return self.graph if size == self.graph.size else self.graph.induced(np.arange(size))

    def offer(self, core_colors: Array) -> None:
        """Extend a coloring of a core to the graph, and keep it if it has fewer colors."""
        if _count(core_colors) >= _count(self.colors):
            return
        rest = np.arange(len(core_colors), self.graph.size)
        self.colors = _fit(self.graph, np.concatenate([big_classes_first(core_colors), rest]))

    def find_bound(self, budget: _Budget) -> None:
        if self.solved:
            return
        core = self.core(self.lower_bound)
        # The last vertex of a large clique tends to have a high color.
        larger = clique_among(
            falling(self.colors[: core.size]),
            *core.toward_earlier(),
            best=self.lower_bound,
            steps=budget.steps(core),
            enough=_count(self.colors),
        )
        if len(larger):
            self.clique, self.lower_bound = larger, len(larger)
        if self.lower_bound == 2 and not self.solved:
            # DSATUR needs a third color only if there is an odd cycle.
            colors = color_around(*core, core.nothing_blocked())
            if _count(colors) > 2:
                self.lower_bound = 3
            else:
                self.offer(colors)

    def try_other_orders(self) -> None:
        if self.solved:
            return
        core = self.core(self.lower_bound)
        self.offer(color_around(*core, core.nothing_blocked()))
        if not self.solved:
            self.offer(_fit(core, falling(core.degrees)))

    def descend(self, search: _Search, budget: _Budget, stream: Stream) -> None:
        """Take away one color at a time, until `search` fails or the lower bound is met."""
        if self.solved:
            return
        steps = budget.steps(self.core(self.lower_bound))
        while steps > 0 and not self.solved:
            palette = _count(self.colors) - 1
            core = self.core(palette)
            colors: Array | None = _fit(core, big_classes_first(self.colors[: core.size]))
            steps -= 4 * self.graph.pass_steps
            if _count(colors) > palette:
                colors, steps = search(core, colors, palette, steps, stream)
            if colors is None:
                return
            self.offer(colors)


def _iterated_greedy(
    graph: Adjacency, colors: Array, palette: int, steps: int, stream: Stream
) -> tuple[Array | None, int]:
    """Recolor class by class, which never adds a color (Culberson and Luo, 1996)."""
    turn = 0
    while steps > 0:
        if turn % 4 == 1:
            order = big_classes_first(colors)
        elif turn % 4 == 3:
            order = by_class(colors, stream.words(palette + 1))
        else:
            order = falling(colors)
        colors = _fit(graph, order)
        steps -= graph.pass_steps + 30_000
        turn += 1
        if _count(colors) <= palette:
            return colors, steps
    return None, steps


def _ejection_chains(
    graph: Adjacency, colors: Array, palette: int, steps: int, stream: Stream
) -> tuple[Array | None, int]:
    colors, steps = eject(graph, colors, graph.nothing_blocked(), palette, steps, stream, steps)
    return (colors if _count(colors) <= palette else None), steps


def _fit(graph: Adjacency, order: Array) -> Array:
    return first_fit(*graph, order, graph.nothing_blocked())


def _count(colors: Array) -> int:
    return int(colors.max(initial=-1)) + 1
