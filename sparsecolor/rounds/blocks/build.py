"""The one shuffle of the edges: from chunks of ids to blocks of numbered vertices.

Hubs are numbered first, then each block's vertices in turn. Every block lists another's vertices
in the owner's order, so values can later travel between two blocks as a bare array.
"""

from collections.abc import Iterator

import numpy as np

from sparsecolor.arrays import ids
from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import narrow, offsets
from sparsecolor.arrays.jit import Array, kernel, read_only
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payload, Payloads, Shared
from sparsecolor.rounds.blocks import ghosts
from sparsecolor.rounds.blocks.layout import Layout, Routes
from sparsecolor.rounds.blocks.rows import BlockRows, rows_of
from sparsecolor.rounds.exchange import Runs
from sparsecolor.rounds.values import Lookup


def route_arcs(_: int, inbox: Inbox, *, layout: Layout) -> Iterator[Message]:
    """Send both directions of a chunk's edges to their blocks."""
    (edges,) = inbox["edges"]
    src, dst = edges["src"], edges["dst"]
    if not len(src):
        return
    if layout.blocks == 1:
        yield Message(0, "arcs", Shared(tails=src, heads=dst))
        yield Message(0, "arcs", Shared(tails=dst, heads=src))
        return
    bounds, tails, heads = _by_block(src, dst, layout)
    for block in np.flatnonzero(np.diff(bounds)).tolist():
        arcs = slice(*bounds[block : block + 2].tolist())
        yield Message(block, "arcs", Shared(tails=tails[arcs], heads=heads[arcs]))


def build_block(index: int, inbox: Inbox, *, layout: Layout, lookup: Lookup) -> Iterator[Message]:
    """Number a block's vertices, drop loops and duplicates, and publish the degrees."""
    arcs = inbox.pop("arcs")
    rows = rows_of(index, _joined(arcs, "tails"), _joined(arcs, "heads"), layout)
    owned, degrees, neighbors = len(rows.owned), np.diff(rows.indptr), rows.neighbors
    yield Message(index, "block", Shared(owned=owned, degrees=narrow(degrees), neighbors=neighbors))
    yield Message(index, "ids", {"ids": rows.owned})

    exports = _exports(index, rows, layout)
    yield ghosts.pack_exports(index, exports)
    yield lookup.publish(index, "degree", degrees[:owned])
    if lookup.by_join and ghosts.are_sent_at_once(layout.blocks):
        yield from ghosts.send(layout.exchange, index, exports, {"degree": degrees[:owned]})
    yield Message(
        DRIVER, "built", {"owned": owned, "arcs": len(neighbors), "hubs": degrees[owned:]}
    )
    yield Message(DRIVER, "tally", tally_degrees(degrees[:owned]))


def list_ghosts(index: int, inbox: Inbox, *, layout: Layout) -> Iterator[Message]:
    """Tell each block which of this one's vertices are its ghosts."""
    return layout.exchange.send(index, "ghosts", Runs.received(inbox["exports"]))


def tally_degrees(degree: Array) -> Payload:
    """Count the vertices of each degree. A negative degree marks a vertex that is gone."""
    degrees, counts = np.unique(degree[degree >= 0], return_counts=True)
    return {"degrees": degrees, "counts": counts}


def restrict_block(block: Block, kept: Array) -> Message:
    """Pack what is left of a block on the `kept` slots, for `open_block`."""
    part = block.restricted(kept)
    stored = Shared(owned=part.owned, degrees=narrow(part.degrees), neighbors=part.neighbors)
    stored.update(lengths=narrow(np.diff(part.indptr)), ghosts=narrow(part.vertices[part.rows :]))
    return Message(block.index, "block", stored)


def open_block(index: int, inbox: Inbox, routes: Routes) -> Block:
    """Restore a cached block. A restricted one lists its own ghosts."""
    (stored,), starts = inbox["block"], routes.starts
    owned, degrees = stored["owned"], stored["degrees"].astype(np.int64)
    lengths, rows = stored["lengths" if "ghosts" in stored else "degrees"], len(degrees)
    gaps = Runs.received(inbox["ghosts"])
    vertices = np.empty(rows + len(stored.get("ghosts", gaps.values)), np.int64)
    vertices[:owned] = np.arange(starts[index], starts[index + 1])
    vertices[owned:rows] = np.arange(starts[0])
    if "ghosts" in stored:
        vertices[rows:] = stored["ghosts"]
    else:
        gaps.from_gaps(starts[gaps.blocks], out=vertices[rows:])
    num_reported = len(degrees) if index == routes.hub_block else owned
    return Block(
        index, owned, num_reported, vertices, degrees, offsets(lengths), stored["neighbors"]
    )


def _joined(arcs: Payloads, end: str) -> ids.Ids:
    """Take one end of all arcs out of their messages."""
    parts = [payload.pop(end) for payload in arcs]
    is_text = not isinstance(parts[0], np.ndarray)
    return ids.concat(parts) if is_text else np.concatenate(parts, dtype=np.int64)


def _by_block(src: ids.Ids, dst: ids.Ids, layout: Layout) -> tuple[Array, ids.Ids, ids.Ids]:
    """Return where each block's arcs begin, and all tails and heads, as int32 if they fit."""
    blocks, texts = (layout.arc_blocks(src, dst), layout.arc_blocks(dst, src)), None
    if not isinstance(src, np.ndarray):
        texts, (src, dst) = ids.concat([src, dst]), np.arange(2 * len(src)).reshape(2, -1)
    is_short = 0 <= np.bitwise_or.reduce(src) | np.bitwise_or.reduce(dst) < 1 << 31
    tails, heads = np.empty((2, 2 * len(src)), np.int32 if is_short else np.int64)
    ends = np.zeros(layout.blocks + 2, np.uint64)
    _deal_arcs(read_only(src), read_only(dst), *blocks, ends, tails, heads)
    if texts is not None:
        tails, heads = texts.take(tails), texts.take(heads)
    return ends[:-1].astype(np.int64), tails, heads


@kernel
def _deal_arcs(
    src: Array, dst: Array, forth: Array, back: Array, ends: Array, tails: Array, heads: Array
) -> None:
    """A counting sort. `ends[block + 1]` moves from the start of a block's arcs to their end."""
    for edge in range(len(src)):
        ends[np.uint32(forth[edge] + 2)] += np.uint64(1)
        ends[np.uint32(back[edge] + 2)] += np.uint64(1)
    for block in range(1, len(ends)):
        ends[block] += ends[block - 1]
    for edge in range(len(src)):
        one, other = src[edge], dst[edge]
        for block, tail, head in (forth[edge], one, other), (back[edge], other, one):
            place = ends[np.uint32(block + 1)]
            tails[place], heads[place] = tail, head
            ends[np.uint32(block + 1)] = place + np.uint64(1)


def _exports(index: int, rows: BlockRows, layout: Layout) -> Runs:
    """List, for each other block, the owned vertices that it has as neighbors.

    Edges are symmetric, so no block has to ask: they are the tails whose reverse arc it holds.
    """
    if layout.blocks == 1:
        return Runs.of(*np.empty((2, 0), np.int64))
    owned, hubs = len(rows.owned), len(layout.hubs)
    indptr = rows.indptr[: owned + 1]
    heads = rows.neighbors[: indptr[-1]]
    owners = narrow(np.r_[index, -1, : layout.blocks])
    readers = np.repeat(owners, np.r_[owned, hubs, rows.ghosts]).take(heads).astype(np.int32)
    if hubs:
        to_hub = np.flatnonzero(readers < 0)
        tails = rows.owned.take(np.searchsorted(indptr, to_hub, side="right") - 1)
        readers[to_hub] = layout.piece_blocks(heads[to_hub] - owned, ids.hash_ids(tails))

    starts, ends = np.zeros((2, layout.blocks), np.int64)
    exported = np.empty(len(readers), np.int32)
    _list_tails(indptr, readers.view(np.uint32), np.full(layout.blocks, -1), starts, ends, exported)
    ends[index] = starts[index]
    blocks = np.flatnonzero(ends > starts)
    runs = [exported[start:end] for start, end in zip(starts[blocks], ends[blocks], strict=True)]
    return Runs(blocks, (ends - starts)[blocks], np.concatenate([exported[:0], *runs]))


@kernel
def _list_tails(
    indptr: Array, readers: Array, last: Array, starts: Array, ends: Array, exported: Array
) -> None:
    """Append each row, once, to the run of every reader that it has."""
    for reader in readers:
        ends[reader] += 1
    start = 0
    for reader in range(len(ends)):
        starts[reader], start = start, start + ends[reader]
        ends[reader] = starts[reader]
    for row in range(len(indptr) - 1):
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            reader = readers[arc]
            exported[np.uint64(ends[reader])] = row
            ends[reader] += last[reader] != row
            last[reader] = row
