"""One round of theorem 1.2: every vertex plays its game, and the proofs merge by minimum.

A vertex with at most β neighbors wins at its first query, so only the others, the *heavy* ones,
have lists worth reading. They play in groups, one task a group.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import distinct
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.journal import RoundEntry
from sparsecolor.engine.messages import DRIVER, Message, Payload, Payloads
from sparsecolor.options import Options
from sparsecolor.partitioning import game
from sparsecolor.partitioning.peeling import trace_by_degree
from sparsecolor.partitioning.remainder import Remainder, layer_of, layered, recount
from sparsecolor.rounds.adaptive import Found, Listing, Lists, Search, explore
from sparsecolor.rounds.blocks.layout import Routes
from sparsecolor.rounds.graph import BlockGraph, Input, MessageSource
from sparsecolor.rounds.side_by_side import Update, update_all
from sparsecolor.rounds.trace import Trace, TraceWriter, channel
from sparsecolor.rounds.values import Values


class Advance(NamedTuple):
    """What a round made of one remainder."""

    rest: Remainder
    show: Callable[[], None]  # makes this the one that the report and the trace have for the round


def lca_round(graph: BlockGraph, options: Options, rest: Remainder, beta: int) -> Remainder:
    """Add up to `depth` + 1 layers."""
    ((rest, show),) = lca_round_for_each(graph, options, [(rest, beta)])
    show()
    return rest


def lca_round_for_each(
    graph: BlockGraph, options: Options, starts: Sequence[tuple[Remainder, int]]
) -> list[Advance]:
    """Advance several partitions, in ascending order of β, by one round and in the same passes.

    Where not even one forwarding set fits a task, there are no games, and the round only peels.
    """
    with graph.round("lca" if starts[0][1] < graph.local_space else "peel") as entry:
        sides = [_Side(graph, options, rest, beta) for rest, beta in starts]
        playing = [side for side in sides if side.unlayered and side.has_games]
        found = explore(graph, [side.search() for side in playing])
        merges = [side.merge(games) for side, games in zip(playing, found, strict=True)]
        for side, merged in zip(playing, update_all(graph, merges, np.minimum), strict=True):
            side.take_layers(*merged)

        going_on = [side for side in sides if side.unlayered]
        counts = recount(graph, *(side.state for side in going_on))
        for side, counted in zip(going_on, counts, strict=True):
            side.state, side.degree_tally = counted

        results = []
        # From the last, so that the progress display gets the least β.
        for side in reversed(sides):
            after, facts = side.outcome()
            facts |= {"guesses": len(sides), "fetches": found[0].fetches if found else 0}
            entry.update(**facts)
            results.append(Advance(after, partial(_show, graph, side.graph, entry, facts)))
    return results[::-1]


class _Side:
    """One β's share of a round, from pass to pass. It writes to a trace of its own."""

    def __init__(self, graph: BlockGraph, options: Options, rest: Remainder, beta: int) -> None:
        self.graph = replace(graph, trace=Trace(graph)) if graph.trace else graph
        self.rest, self.beta, self.has_games = rest, beta, beta < graph.local_space
        self.depth, self.budget = _game_size(options, beta)
        self.light = int(rest.counts[rest.degrees <= beta].sum())
        self.unlayered, self.num_layers = rest.vertices - self.light, 1
        self.state = rest.without_light(beta)
        self.played, self.degree_tally = Payloads(), Payloads()
        trace_by_degree(self.graph, rest, self.state, as_games=self.has_games)

    def search(self) -> Search:
        """Describe the games."""
        writer = self.graph.trace.writer if self.graph.trace else None
        players = _Players(self.beta, self.depth, self.budget, self.graph.routes, writer)
        lister = partial(_heavy_lists, self.beta)
        return Search(lister, {"degree": self.rest.state}, self.budget, players)

    def merge(self, games: Found) -> Update:
        """Record the games, and describe the merge of their proofs."""
        self.played, first = games.summary, self.rest.num_layers
        if trace := self.graph.trace:
            for name in "proofs", "games":
                for table in games.sent(channel(name)):
                    trace.add(table, name)
        proofs = [MessageSource(table, "proofs") for table in games.sent("proofs")]
        inputs: dict[str, Input] = {"state": self.state, "proofs": proofs}
        return Update(partial(_merge, first), inputs, partial(_new_layers, first))

    def take_layers(self, merged: Values, tally: Payloads) -> None:
        """Number the merged layers without gaps, since the minimum can leave one empty."""
        if trace := self.graph.trace:
            trace.record(partial(_merged_rows, self.rest.num_layers), "layers", state=merged)
        used = distinct(tally.concat("layers"))
        self.state = merged.converted(partial(_close_gaps, used))
        self.unlayered, self.num_layers = tally.total("remaining"), len(used)

    def outcome(self) -> tuple[Remainder, dict[str, Any]]:
        """Return what remains, and the facts for the round's entry."""
        after = self.rest.followed_by(self.state, self.degree_tally, self.num_layers, self.beta)
        return after, {
            "vertices": after.vertices,
            "edges": after.edges,
            "beta": self.beta,
            "share_layered": 1 - after.vertices / self.rest.vertices,
            "mean_queries": (self.light + self.played.total("queries")) / self.rest.vertices,
            "max_queries": max(self.played.largest("max_queries"), 1),
            "depth": self.depth,
            "query_budget": self.budget,
            "games_cut": self.played.total("cut"),
        }


def _show(graph: BlockGraph, side: BlockGraph, entry: RoundEntry, facts: dict[str, Any]) -> None:
    entry.update(**facts)
    if graph.trace and side.trace:
        graph.trace.adopt(side.trace)


def _heavy_lists(beta: int, block: Block, degree: Array) -> Listing:
    """List the heavy vertices' remaining neighbors. A vertex is labelled with its degree."""
    tails, heads = block.arcs(degree > beta)
    remaining = np.flatnonzero(degree.take(heads) >= 0)
    tails, heads = tails[remaining], heads[remaining]
    order = np.argsort(tails * (block.vertices.max(initial=0) + 1) + block.vertices.take(heads))
    return Listing(degree, np.flatnonzero(degree[: block.rows] > beta), tails, heads[order])


def _game_size(options: Options, beta: int) -> tuple[int, int]:
    """Return the depth and the query budget. With a given depth, the space affects neither."""
    if options.depth is None:
        depth, budget = game.depth_and_budget(beta, options.local_space)
    else:
        depth, budget = options.depth, game.default_query_budget(beta, options.depth)
    return depth, options.query_budget or budget


@dataclass(frozen=True)
class _Players:
    """The exploration that `explore` runs: a game for each root."""

    beta: int
    depth: int
    budget: int
    routes: Routes
    writer: TraceWriter | None

    def __call__(
        self, lists: Lists, roots: Array, capacity: int
    ) -> tuple[Array, Array, Iterator[Message]]:
        known = game.KnownGraph(lists.labels, lists.indptr, lists.neighbors)
        outcome = game.play_games(known, roots, self.beta, self.depth, self.budget, capacity)
        messages = self._report(lists, outcome)
        if self.writer is not None:
            messages = chain(messages, self._trace(self.writer, lists, known, roots, outcome))
        return roots[~outcome.finished], outcome.wanted, messages

    def _report(self, lists: Lists, outcome: game.GameResults) -> Iterator[Message]:
        # Layer 0 needs no proof beyond the vertex's own degree.
        proved = np.flatnonzero(outcome.layers > 0)
        vertices, layers = lists.vertices[proved], outcome.layers[proved]
        for block, rows in self.routes.to_owners(vertices):
            yield Message(block, "proofs", {"vertices": vertices[rows], "layers": layers[rows]})
        queries = outcome.queries[outcome.finished]
        summary = {
            "queries": queries.sum(),
            "max_queries": queries.max(initial=0),
            "cut": np.count_nonzero(outcome.cut & outcome.finished),
        }
        yield Message(DRIVER, "summary", summary)

    def _trace(
        self,
        writer: TraceWriter,
        lists: Lists,
        known: game.KnownGraph,
        roots: Array,
        outcome: game.GameResults,
    ) -> Iterator[Message]:
        done, vertices = outcome.finished, lists.vertices
        roots, queries = roots[done], outcome.queries[done]
        yield from writer.rows(
            "games", root=vertices[roots], queries=queries, cut=outcome.cut[done]
        )
        proofs = game.proofs_of(known, roots, queries, self.beta, self.depth, self.budget)
        for root, slot, layer in proofs:
            yield from writer.rows("proofs", root=vertices[root], id=vertices[slot], layer=layer)


def _merge(first: int, block: Block, state: Array, proofs: Payloads) -> Array:
    """Keep the least layer that any game proved (lemma 4.10), after the earlier rounds' layers."""
    rows = block.rows_of(proofs.concat("vertices"))
    least = np.full(block.rows, game.UNLAYERED)
    np.minimum.at(least, rows, proofs.concat("layers"))
    return np.where(least < game.UNLAYERED, layered(first + least), state[: block.rows])


def _merged_rows(
    first: int, writer: TraceWriter, vertices: Array, state: Array
) -> Iterator[Message]:
    """The layers above 0, since those placed by their degree are in the trace already."""
    layer = layer_of(state) - first
    return writer.rows("layers", id=vertices[layer > 0], layer=layer[layer > 0])


def _new_layers(first: int, state: Array) -> Payload:
    layer = layer_of(state)
    return {"layers": distinct(layer[layer >= first]), "remaining": np.count_nonzero(state >= 0)}


def _close_gaps(used: Array, state: Array) -> Array:
    layer = layer_of(state)
    return np.where(layer >= used[0], layered(used[0] + np.searchsorted(used, layer)), state)
