"""A partition in progress: the layers so far, and the graph that remains."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import sum_by_key
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.messages import Payloads
from sparsecolor.errors import OptionError
from sparsecolor.options import Options
from sparsecolor.rounds.blocks.build import tally_degrees
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.side_by_side import Update, update_all
from sparsecolor.rounds.values import Values


def layered(layer: Any) -> Any:
    """Return the state of a vertex in `layer`. It is negative, unlike a remaining degree."""
    return ~layer


def layer_of(state: Array) -> Array:
    """Undo `layered`. A vertex that remains gets a negative number."""
    return ~state


class Extent(NamedTuple):
    """The size of the subgraph on the layers from one upward."""

    first_layer: int
    vertices: int
    edges: int
    beta_below: int  # holds for all lower layers


class UpperGraph(NamedTuple):
    """The graph restricted to the layers from one upward, which is quicker to pass over."""

    first_layer: int
    graph: BlockGraph
    edges: int  # as expected
    lower: "UpperGraph | None"  # the one that it was restricted from


def graph_from(layer: int, graph: BlockGraph, upper: UpperGraph | None) -> BlockGraph:
    """Return the smallest graph that has all edges within the layers from `layer` upward."""
    while upper is not None and layer < upper.first_layer:
        upper = upper.lower
    return graph if upper is None else upper.graph


@dataclass(frozen=True)
class Remainder:
    """`state` is a remaining vertex's degree among the remaining, or else `layered(layer)`."""

    state: Values
    degrees: Array  # the distinct remaining degrees, ascending
    counts: Array  # the number of vertices with each
    num_layers: int = 0
    beta: int = 0
    history: tuple[Extent, ...] = ()
    upper: UpperGraph | None = None

    @staticmethod
    def whole(graph: BlockGraph) -> "Remainder":
        """The remainder before any vertex has a layer."""
        return Remainder(graph.degrees, *_histogram(graph.degree_tally))

    @property
    def vertices(self) -> int:
        return int(self.counts.sum())

    @property
    def edges(self) -> int:
        return int(self.counts @ self.degrees) // 2

    @property
    def extents(self) -> tuple[Extent, ...]:
        """Those of all remainders so far, ending with this one."""
        return (*self.history, Extent(self.num_layers, self.vertices, self.edges, self.beta))

    @property
    def layers(self) -> Values:
        """Every vertex's layer, with all that remain in one more on top."""
        return self.state.converted(partial(_layers, self.num_layers))

    @property
    def arboricity_bound(self) -> int:
        """A lower bound on α: the largest ⌈m / (n - 1)⌉ of any remainder (definition 3.1)."""
        return max(-(-edges // max(vertices - 1, 1)) for _, vertices, edges, _ in self.extents)

    def expected_edges(self) -> Array:
        """For each of `degrees`, guess the edges that stay once no vertex of up to it does.

        Were edges random, one would stay with the square of the share of edge ends that stay.
        """
        ends = self.degrees * self.counts
        staying = (ends.sum() - np.cumsum(ends)).astype(float)
        return staying**2 / max(4 * self.edges, 1)

    def is_stuck(self, beta: int) -> bool:
        """Tell whether every remaining vertex has more than β neighbors."""
        return self.vertices > 0 and self.degrees[0] > beta

    def without_light(self, beta: int) -> Values:
        """Put the vertices with at most β neighbors in the next layer. Degrees are then stale."""
        return self.state.converted(partial(_remove, beta, self.num_layers))

    def followed_by(self, state: Values, tally: Payloads, layers: int, beta: int) -> "Remainder":
        """Return the remainder after `layers` more layers."""
        degrees, counts = _histogram(tally)
        return replace(
            self,
            state=state,
            degrees=degrees,
            counts=counts,
            num_layers=self.num_layers + layers,
            beta=max(self.beta, beta),
            history=self.extents,
        )


def recount(graph: BlockGraph, *states: Values) -> list[tuple[Values, Payloads]]:
    """For each state, count the remaining vertices' remaining neighbors, and tally those."""
    counts = [Update(_recount, {"state": state.capped(0)}, tally_degrees) for state in states]
    return update_all(graph, counts, _add_pieces)


def too_small(rest: Remainder, beta: int, options: Options) -> OptionError:
    """Explain why a given β or arboricity cannot layer `rest`."""
    least = int(rest.degrees[0])
    given, remedy = f"beta={beta}", f"beta={least}"
    if options.arboricity is not None:
        given = f"arboricity={options.arboricity} (beta={beta})"
        remedy = f"arboricity={int(np.ceil(least / (2 + options.epsilon)))} (beta={least})"
    return OptionError(
        f"{given} is too small for this graph: {rest.vertices:,} vertices and {rest.edges:,} edges "
        f"are left, with minimum degree {least}. {remedy} would make progress. Leave the option "
        "out to have it found."
    )


def _remove(beta: int, layer: int, state: Array) -> Array:
    return np.where((state >= 0) & (state <= beta), layered(layer), state)


def _recount(block: Block, state: Array) -> Array:
    remains = state >= 0
    rows = np.flatnonzero(remains[: block.rows])
    state[rows] = block.count_neighbors(remains, rows)
    return state


def _add_pieces(state: Array, other: Array) -> Array:
    return np.where(state < 0, state, state + other)


def _layers(top: int, state: Array) -> Array:
    return np.where(state < 0, layer_of(state), top)


def _histogram(tally: Payloads) -> tuple[Array, Array]:
    return sum_by_key(tally.concat("degrees"), tally.concat("counts"))
