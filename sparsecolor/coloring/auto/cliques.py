"""Looking for a larger clique outside the core.

Orient each edge toward the higher layer. A clique then lies among the at most β out-neighbors of
its lowest vertex, and they have as many colors as the clique has other vertices. Each block ranks
its vertices by that count, and fetches the out-neighbors' own lists for as many as it can afford.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import (
    COLOR_BITS,
    distinct,
    find,
    from_arcs,
    groups,
    narrow,
    offsets,
    ranges,
)
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.auto.core import core_of
from sparsecolor.coloring.auto.stage import Progress
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payloads
from sparsecolor.partitioning.remainder import graph_from
from sparsecolor.rounds.blocks.layout import Routes
from sparsecolor.rounds.graph import BlockResult, MessageSource
from sparsecolor.sequential.clique import clique_among
from sparsecolor.sequential.order import falling

_SEARCHES_PER_BLOCK = 8
_STEPS_PER_ARC, _LEAST_STEPS = 50, 1_000_000


@dataclass(frozen=True)
class _Plan:
    first: int  # below this layer, no vertex has enough out-neighbors
    core: int  # the first layer of the core, which has been searched
    best: int
    beta: int
    room: int  # the arcs that one search may fetch
    allowance: int  # the arcs that one block's searches may fetch


def find_clique(progress: Progress) -> Progress:
    """Raise the lower bound, unless the colors or the partition leave no room for that."""
    graph, coloring, budget = progress.graph, progress.coloring, progress.budget
    assert coloring.layering is not None and coloring.beta is not None
    layers, beta, color = coloring.layering.layers, coloring.beta, coloring.color
    # A bound of 3 may rest on an odd cycle, and a triangle is better evidence.
    best = max(len(coloring.clique), 2 if coloring.lower_bound == 3 else coloring.lower_bound, 1)
    if best >= min(len(progress.classes.colors), coloring.layering.beta + 1):
        return progress
    core, room = core_of(graph, coloring.layering).first_layer, 2 * graph.local_space
    allowance = max(budget.clique_arcs // graph.num_blocks, room // 32)
    rest = coloring.layering.rest
    first = max(extent.first_layer for extent in rest.extents if extent.beta_below < best)
    graph = graph_from(first, graph, rest.upper)
    plan = _Plan(first, core, best, beta, room, min(allowance, _SEARCHES_PER_BLOCK * room))
    with graph.round("clique") as entry:
        inputs = {"layer": layers, "degree": graph.degrees.capped(max(best, beta)), "color": color}
        chosen = graph.run(partial(_choose, plan=plan), inputs, keep=True)
        found = Payloads()
        if chosen.summary.total("candidates"):
            ranked = sorted(chosen.summary, key=lambda summary: -summary["shades"])
            idle = {summary["sender"] for summary in ranked[budget.clique_searchers :]}
            cluster, searches = graph.cluster, _SEARCHES_PER_BLOCK * (graph.num_blocks + 1)
            sent = cluster.each(partial(_ask, graph.routes, idle), chosen.table.only("lists"))
            lists = graph.send(_answer, {"layer": layers, "asked": MessageSource(sent, "requests")})
            own, load = chosen.table.only("lists"), plan.allowance * graph.num_blocks
            cliques = cluster.apply(partial(_search, best, idle), searches, lists, own, load=load)
            found = cluster.collect(cliques)["clique"]
        clique = max((payload["vertices"] for payload in found), key=len, default=np.empty(0, int))
        entry.update(vertices=0, edges=0, clique=max(best, len(clique)))
    if not len(clique):
        return progress
    floor = max(progress.floor, len(clique))
    return replace(progress, coloring=replace(coloring, clique=clique), floor=floor)


def _out_arcs(block: Block, layer: Array, selected: Array) -> tuple[Array, Array]:
    tails, heads = block.arcs(selected)
    rise = narrow(layer).take(heads) - layer.take(tails)
    level = np.flatnonzero(rise == 0)
    rise[level] = block.vertices.take(heads[level]) - block.vertices.take(tails[level])
    return tails.compress(rise > 0), heads.compress(rise > 0)


def _choose(block: Block, layer: Array, degree: Array, color: Array, *, plan: _Plan) -> BlockResult:
    eligible = (layer >= plan.first) & (layer < plan.core) & (degree >= plan.best)
    # Ranking reads arcs too. Where they are too many, the highest colors are the likeliest.
    rows = np.flatnonzero(eligible[: block.owned])
    rows = rows[falling(color[rows])]
    eligible[rows[np.cumsum(block.degrees[rows]) > plan.allowance]] = False
    tails, heads = _out_arcs(block, layer, eligible)
    shades = block.count(distinct(tails << COLOR_BITS | color[heads]) >> COLOR_BITS)
    costs = np.bincount(tails, 1 + np.minimum(degree[heads], plan.beta), block.rows)

    rows = np.flatnonzero(shades[: block.owned] >= plan.best)
    rows = rows[np.lexsort((costs[rows], -shades[rows]))]
    spent = np.cumsum(costs[rows]) - costs[rows]
    rows, spent = rows[spent < plan.allowance], spent[spent < plan.allowance]
    searches = np.full(block.rows, -1)
    searches[rows] = (block.index + 1) * _SEARCHES_PER_BLOCK + spent // plan.room
    # No block can rank the hubs, so all agree on the lowest few, each with a search of its own.
    hubs = block.owned + np.flatnonzero(eligible[block.owned : block.rows])
    hubs = hubs[np.argsort(layer[hubs], kind="stable")][:_SEARCHES_PER_BLOCK]
    searches[hubs] = np.arange(len(hubs))

    chosen = searches[tails] >= 0
    tails, heads = tails[chosen], heads[chosen]
    messages = []
    for search, arcs in groups(searches[tails], searches.max(initial=0) + 1):
        ends = {"tails": block.vertices[tails[arcs]], "heads": block.vertices[heads[arcs]]}
        messages.append(Message(search, "lists", {**ends, "candidates": 1}))
    summary = {"candidates": len(tails), "shades": shades[rows].max(initial=0)}
    return BlockResult(summary=summary, messages=messages)


def _is_idle(search: int, idle: set[int]) -> bool:
    return search // _SEARCHES_PER_BLOCK - 1 in idle


def _ask(routes: Routes, idle: set[int], search: int, inbox: Inbox) -> Iterator[Message]:
    if not _is_idle(search, idle):
        wanted = distinct(inbox["lists"].concat("heads"))
        for holder, found in routes.to_rows(wanted):
            yield Message(holder, "requests", {"search": search, "of": wanted[found]})


def _answer(block: Block, layer: Array, asked: Payloads) -> BlockResult:
    wanted = np.zeros(block.rows, np.bool_)
    wanted[block.rows_of(asked.concat("of"))] = True
    tails, heads = _out_arcs(block, layer, wanted)
    bounds = offsets(block.count(tails))

    def answers() -> Iterator[Message]:
        for request in asked:
            rows = block.rows_of(request["of"])
            arcs = ranges(bounds[rows], bounds[rows + 1] - bounds[rows])
            ends = {"tails": block.vertices[tails[arcs]], "heads": block.vertices[heads[arcs]]}
            yield Message(request["search"], "lists", {**ends, "candidates": 0})

    return BlockResult(messages=answers())


def _search(best: int, idle: set[int], search: int, inbox: Inbox) -> Iterator[Message]:
    if _is_idle(search, idle):
        return
    lists = inbox["lists"]
    own = Payloads(payload for payload in lists if payload["candidates"])
    vertices = distinct(np.concatenate([own.concat("tails"), own.concat("heads")]))
    tails, heads = find(lists.concat("tails"), vertices), find(lists.concat("heads"), vertices)
    oriented = from_arcs(tails[heads >= 0], heads[heads >= 0], len(vertices))
    candidates = np.searchsorted(vertices, distinct(own.concat("tails")))
    clique = clique_among(candidates, *oriented, best, _STEPS_PER_ARC * len(heads) + _LEAST_STEPS)
    yield Message(DRIVER, "clique", {"vertices": vertices[clique]})
