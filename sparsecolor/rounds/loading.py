"""From input rows to a graph in blocks, in two rounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from sparsecolor.arrays import ids
from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import offsets
from sparsecolor.engine.cluster import Batches, Cluster, RowReader, Table
from sparsecolor.engine.messages import Inbox, Message, Payloads, decode
from sparsecolor.errors import InputError
from sparsecolor.options import Options
from sparsecolor.rounds.blocks import build, ghosts, ingest
from sparsecolor.rounds.blocks.ghosts import CachedBlocks
from sparsecolor.rounds.blocks.layout import Layout, Routes
from sparsecolor.rounds.graph import BlockGraph, BlockResult, MessageSource
from sparsecolor.rounds.values import Lookup, Values
from sparsecolor.tables import Frame
from sparsecolor.tables.frame import Recoder

# Under broadcast, a task receives a few bytes a vertex. For the LCA and the paper's
# colorings it holds about 70, and adjacency lists.
_BROADCAST_VERTICES = 25_000_000
_LCA_BROADCAST_VERTICES, _LCA_BROADCAST_EDGES = 4_000_000, 20_000_000
# Beyond this many rows for each distinct edge, duplicates would swell the blocks as they are built.
_REPEATS = 3
# An arc counts as one toward a task's load if its row took this many bytes. Two integers take half.
_ROW_BYTES = 40
_ENDS = ["src", "dst"]


@dataclass(frozen=True)
class InputChunks:
    """The input, read once."""

    chunks: Table
    stats: ingest.InputStats


def read_rows(
    cluster: Cluster, rows: Frame, colors_declare: bool = False, encode: Recoder | None = None
) -> InputChunks:
    """Read rows (src, dst, role) as `ingest` describes them, or rows that `encode` turns so.

    Rows without a role are edges.
    """
    space = cluster.local_space
    with cluster.journal.round("read") as entry:
        reader = partial(ingest.read_chunks, local_space=space, colors_declare=colors_declare)
        chunks, inbox = cluster.read(rows, partial(_read_encoded, reader, encode))
        stats = ingest.input_stats(inbox, space)
        layout = stats.layout
        entry.update(vertices=layout.estimated_vertices, edges=layout.estimated_edges)
        entry.update(estimated=True)
    return InputChunks(chunks, stats)


def choose_lookup(options: Options, layout: Layout, can_broadcast: bool) -> Lookup:
    """Resolve `auto` by size. Spark Connect has no broadcast variables to carry many values."""
    vertices, edges = layout.estimated_vertices, layout.estimated_edges
    is_small = vertices <= _BROADCAST_VERTICES
    by_lca = options.method == "lca" and options.algorithm != "derandomized"
    if by_lca or options.algorithm in ("linear", "quadratic", "superquadratic"):
        is_small = vertices <= _LCA_BROADCAST_VERTICES and edges <= _LCA_BROADCAST_EDGES
    if options.lookup == "auto":
        return Lookup(by_join=not (is_small and can_broadcast))
    return Lookup(by_join=options.lookup == "join")


def build_graph(cluster: Cluster, source: InputChunks, lookup: Lookup) -> BlockGraph:
    """Shuffle the edges into blocks."""
    layout = source.stats.layout
    with cluster.journal.round("blocks") as entry:
        table, inbox = cluster.commit(_blocks(cluster, source, lookup))
        built = inbox["built"]
        sizes = np.zeros(layout.blocks, np.int64)
        sizes[[payload["sender"] for payload in built]] = [payload["owned"] for payload in built]
        hub_degrees = np.zeros(len(layout.hubs), np.int64) + built.total("hubs")
        inbox["tally"].append(build.tally_degrees(hub_degrees))
        routes = Routes(layout, len(layout.hubs) + offsets(sizes), built.largest("sender"))
        cached = _cached(cluster, routes, table, lookup)
        table = cluster.separate(table.only("ids", "degree", ghosts.channel("degree")))
        degrees = lookup.receive("degree", hub_degrees, table, inbox)
        graph = BlockGraph(
            cluster=cluster,
            lookup=lookup,
            routes=routes,
            num_edges=built.total("arcs") // 2,
            largest_block=built.largest("arcs"),
            degrees=replace(degrees, ghosts_of=cached.supplied),
            degree_tally=inbox["tally"],
            cached=cached,
            ids=MessageSource(table, "ids"),
        )
        entry.update(vertices=graph.num_vertices, edges=graph.num_edges)
    return graph


def load_colors(
    graph: BlockGraph, source: InputChunks, restore: Callable[[list[Any]], list[Any]] = sorted
) -> Values:
    """Return the colors given in the input, -1 elsewhere. Ids outside the graph are passed over.

    For an error, `restore` turns the rounds' ids into the caller's.
    """
    with graph.round("given colors"):
        inputs = {"known": graph.ids, "given": route_colors(graph, source)}
        outcome = graph.run(_match_colors, inputs, combine={"color": np.maximum})
    if repeated := outcome.summary.concat("repeated").tolist():
        examples = ", ".join(map(repr, restore(sorted(repeated)[:5])))
        raise InputError(f"Some ids are given more than one color, such as {examples}.")
    return outcome.values["color"]


def route_colors(graph: BlockGraph, source: InputChunks) -> MessageSource:
    """Send the input's (ids, colors) to the blocks that answer for the ids."""
    route = partial(_route_colors, routes=graph.routes)
    return MessageSource(graph.cluster.each(route, source.chunks.only("colors")), "colors")


def unpack_edges(payloads: Frame, id_type: pa.DataType) -> Frame:
    """Turn the input's `edges` messages back into rows (src, dst), with lone vertices as loops."""
    return payloads.map(_unpack, pa.schema([(end, id_type) for end in _ENDS]))


def _blocks(cluster: Cluster, source: InputChunks, lookup: Lookup) -> Table:
    layout, rows, edges = source.stats.layout, source.stats.rows, source.chunks.only("edges")
    expected = layout.estimated_edges + layout.estimated_vertices / 2
    if rows > _REPEATS * max(expected, cluster.local_space):
        buckets = -(-rows // cluster.local_space)
        edges = cluster.each(partial(ingest.spread_repeats, buckets=buckets), edges)
        edges = cluster.apply(ingest.drop_repeats, buckets, edges)
    arcs = cluster.each(partial(build.route_arcs, layout=layout), edges)
    task = partial(build.build_block, layout=layout, lookup=lookup)
    size = source.stats.bytes_read / max(source.stats.edge_rows, rows, 1)
    load = int(layout.blocks * cluster.local_space * size / _ROW_BYTES)
    return cluster.apply(task, layout.blocks, arcs, load=load)


def _cached(cluster: Cluster, routes: Routes, built: Table, lookup: Lookup) -> CachedBlocks:
    layout, exports = routes.layout, built.only("exports")
    blocks = [built.only("block")]
    if layout.blocks > 1:
        lists = cluster.each(partial(build.list_ghosts, layout=layout), exports)
        blocks.append(layout.exchange.deliver(cluster, lists))
    return CachedBlocks.of(cluster, routes, blocks, exports if lookup.by_join else None)


def _read_encoded(reader: RowReader, encode: Recoder | None, batches: Batches) -> Iterator[Message]:
    batches = map(_with_roles, filter(len, batches))
    if (first := next(batches, None)) is not None:
        yield from ingest.show_head(first)
        batches = chain([first], batches)
        yield from reader(batches if encode is None else map(encode, batches))


def _with_roles(rows: pa.RecordBatch) -> pa.RecordBatch:
    if rows.num_columns > len(_ENDS):
        return rows
    roles = np.full(len(rows), ingest.EDGE, np.int32)
    return pa.record_batch([*rows.columns, roles], [*_ENDS, "role"])


def _unpack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for payload in batch.column(0):
            edges = decode(payload.as_buffer())
            yield pa.record_batch([ids.to_arrow(edges[end]) for end in _ENDS], _ENDS)


def _route_colors(_: int, inbox: Inbox, *, routes: Routes) -> Iterator[Message]:
    given, colors = inbox["colors"].concat("ids"), inbox["colors"].concat("colors")
    for block, rows in routes.ids_to_owners(given):
        yield Message(block, "colors", {"ids": given.take(rows), "colors": colors[rows]})


def _match_colors(block: Block, known: ids.Ids, given: Payloads) -> BlockResult:
    color = np.full(block.rows, -1)
    repeated = np.empty(0, np.int64)
    if given:
        rows = ids.positions(given.concat("ids"), known)
        colors = given.concat("colors")
        is_given = (rows >= 0) & (colors >= 0)
        rows, colors = rows[is_given], colors[is_given]
        color[rows] = colors
        repeated = np.unique(rows[color[rows] != colors])[:5]
    return BlockResult({"color": color}, {"repeated": known.take(repeated)})
