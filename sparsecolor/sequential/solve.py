"""Coloring a graph that fits in one task with few colors, and bounding how few are possible."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.jit import Array
from sparsecolor.sequential.adjacency import Adjacency
from sparsecolor.sequential.clique import clique_among
from sparsecolor.sequential.ejection import eject
from sparsecolor.sequential.greedy import dsatur, first_fit
from sparsecolor.sequential.order import big_classes_first, falling, smallest_last
from sparsecolor.sequential.prng import Stream
from sparsecolor.sequential.tabu import tabu_search

# How many differently seeded attempts are worth running at each effort.
ATTEMPTS = {"low": 1, "normal": 1, "high": 4}


class CoreSolution(NamedTuple):
    colors: Array  # (n,) int64, using all of 0..k-1
    clique: Array  # int64 vertices, pairwise adjacent
    lower_bound: int  # the size of the clique, or 3 if that is less and there is an odd cycle
    degeneracy: int


class _Budget(NamedTuple):
    """The steps of a search, of which a billion take one or two seconds."""

    small: int  # for a graph of up to about 100,000 edges
    large: int  # for a graph of about a million edges or more

    def steps(self, graph: Adjacency) -> int:
        cost = graph.pass_steps
        steps = max(self.small, self.large * min(cost, 2_000_000) // 2_000_000)
        # A tiny graph is soon exhausted, and one that outgrows the cache makes each step slower.
        return steps * min(cost, 20_000) // 20_000 // min(1 + graph.size // 2**15, 4)


_MILLION = 1_000_000
_QUICK_CLIQUE = _Budget(4 * _MILLION, 20 * _MILLION)
_CLIQUE = _Budget(20 * _MILLION, 80 * _MILLION)
_LONG_CLIQUE = _Budget(500 * _MILLION, 500 * _MILLION)
_EJECTION = _Budget(70 * _MILLION, 400 * _MILLION)
_LONG_EJECTION = _Budget(2_000 * _MILLION, 5_000 * _MILLION)
_TABU = _Budget(9_000 * _MILLION, 9_000 * _MILLION)

# A search takes a graph, its coloring, a smaller palette, steps and random numbers. It returns
# a coloring within that palette, or None, and the steps that it has left.
_Search = Callable[[Adjacency, Array, int, int, Stream], tuple[Array | None, int]]


def solve_core(indptr: Array, neighbors: Array, effort: str, attempt: int = 0) -> CoreSolution:
    """Color a symmetric graph with at most degeneracy + 1 colors, and find a large clique.

    `low` effort is smallest-last. `normal` also tries largest-first and DSATUR, and improves the
    best by ejection chains. `high` goes on with tabu search, seeded by
    `attempt`. Each stops at the lower bound. The last pass is first-fit with the largest classes
    first, so every vertex has neighbors of all lower colors.
    """
    solver = _Solver(Adjacency.of(indptr, neighbors), Stream(attempt))
    solver.raise_bound(_QUICK_CLIQUE if effort == "low" else _CLIQUE)
    if effort != "low":
        solver.try_other_orders()
        solver.descend(_ejection_chains, _EJECTION)
    if effort == "high":
        solver.raise_bound(_LONG_CLIQUE)
        solver.descend(_ejection_chains, _LONG_EJECTION)
        # Some graphs reward frequent crossing and others long turns, so the attempts share both.
        solver.descend(partial(tabu_search, turn=24 if attempt % 2 else 8), _TABU)
    return solver.solution()


class _Solver:
    """The best coloring and bound so far.

    It renumbers the vertices in smallest-last order, which makes every k-core a prefix, and
    first-fit colors what follows the k-core within k colors. So `graph` and `colors` cover only
    the core of the lower bound, and the other vertices wait for `solution`.
    """

    def __init__(self, given: Adjacency, stream: Stream) -> None:
        self.given = given
        self.stream = stream
        self.order, earlier = smallest_last(*given)
        self.core_numbers = np.maximum.accumulate(earlier[::-1], dtype=np.int32)[::-1]
        # The order starts with a clique: the vertices adjacent to everything before them.
        self.clique = np.flatnonzero(earlier == np.arange(given.size))
        self.lower_bound = len(self.clique)
        self.graph = given.induced(self.order[self.core_numbers >= self.lower_bound])
        self.colors = _fit(self.graph, np.arange(self.graph.size))

    @property
    def solved(self) -> bool:
        return _count(self.colors) <= self.lower_bound

    def core(self, degree: int) -> Adjacency:
        size = np.count_nonzero(self.core_numbers >= degree)
        return self.graph if size == self.graph.size else self.graph.induced(np.arange(size))

    def offer(self, core_colors: Array) -> None:
        """Extend a coloring of a core to `graph`, unless it saves no color."""
        if _count(core_colors) < _count(self.colors):
            self.colors = _fit(self.graph, _extension_order(core_colors, self.graph.size))

    def raise_bound(self, budget: _Budget) -> None:
        """Look for a larger clique, and failing a triangle, for an odd cycle."""
        if self.solved:
            return
        # The last vertex of a large clique tends to have a high color.
        larger = clique_among(
            falling(self.colors),
            *self.graph.toward_earlier(),
            best=self.lower_bound,
            steps=budget.steps(self.graph),
            enough=_count(self.colors),
        )
        if len(larger):
            self.clique, self.lower_bound = larger, len(larger)
        elif self.lower_bound == 2:
            # DSATUR needs a third color only if there is an odd cycle.
            colors = dsatur(*self.graph, self.graph.nothing_blocked())
            if _count(colors) > 2:
                self.lower_bound = 3
            else:
                self.offer(colors)
        self.graph = self.core(self.lower_bound)
        self.colors = self.colors[: self.graph.size]

    def try_other_orders(self) -> None:
        """Try DSATUR, largest-first, and the given order, which suits stencils and schedules."""
        if self.solved:
            return
        self.offer(dsatur(*self.graph, self.graph.nothing_blocked()))
        for order in falling(self.given.degrees), np.arange(self.given.size):
            if not self.solved:
                self.offer(_fit(self.given, order)[self.order[: self.graph.size]])

    def descend(self, search: _Search, budget: _Budget) -> None:
        """Take away one color at a time, until `search` fails or the lower bound is met."""
        steps = budget.steps(self.graph)
        while steps > 0 and not self.solved:
            palette = _count(self.colors) - 1
            core = self.core(palette)
            start = _fit(core, big_classes_first(self.colors[: core.size]))
            found: Array | None = start
            if _count(start) > palette:
                found, steps = search(core, start, palette, steps, self.stream)
            if found is None:
                return
            self.offer(found)
            steps -= 2 * self.graph.pass_steps

    def solution(self) -> CoreSolution:
        colors = _fit(self.given, self.order[_extension_order(self.colors, self.given.size)])
        colors = _fit(self.given, big_classes_first(colors))
        clique, degeneracy = np.sort(self.order[self.clique]), int(self.core_numbers.max(initial=0))
        return CoreSolution(colors, clique, self.lower_bound, degeneracy)


def _extension_order(core_colors: Array, size: int) -> Array:
    """Return the core class by class, and then the other vertices below `size`."""
    return np.concatenate([big_classes_first(core_colors), np.arange(len(core_colors), size)])


def _ejection_chains(
    graph: Adjacency, colors: Array, palette: int, steps: int, stream: Stream
) -> tuple[Array | None, int]:
    """Empty the top class. One failure is final, so a single chain may take all the steps."""
    blocked = graph.nothing_blocked()
    colors, steps = eject(graph, colors, blocked, palette, steps, stream, patience=steps)
    return (colors if _count(colors) <= palette else None), steps


def _fit(graph: Adjacency, order: Array) -> Array:
    return first_fit(*graph, order, graph.nothing_blocked())


def _count(colors: Array) -> int:
    return int(colors.max(initial=-1)) + 1
