"""Which block holds which arc.

The layout decides the result, so it may depend on the set of edges and on `local_space` alone. It
is planned from a sample that is chosen by hash, which neither order nor duplicates can change.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsecolor.arrays import ids
from sparsecolor.arrays.csr import groups, offsets, ranges
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.rounds.exchange import Exchange

# The sample holds this many of every `local_space` edges, and as many of the vertices.
_SAMPLE_RATE = 128
# These are shares of `local_space`. The first leaves room for the sample's error, so that a graph
# which fits is not split. A vertex above the second is a hub, and is cut to pieces of the third.
_ONE_BLOCK, _HUB, _PIECE = 1.3, 3 / 8, 1 / 8


@dataclass(frozen=True)
class Layout:
    """A vertex and its arcs go to a block by hash. A hub's arcs go to a run of blocks."""

    blocks: int
    hubs: ids.Ids  # in the order of `ids.number`
    pieces: Array  # (hubs,)
    estimated_vertices: int
    estimated_edges: int
    exchange: Exchange

    def owners(self, known: ids.Ids) -> Array:
        """Return the int32 block of each id, as if none were a hub."""
        owners = np.zeros(len(known), np.int32)
        if self.blocks > 1:
            _place(ids.words(known), np.uint64(self.blocks), owners)
        return owners

    def has_hub(self) -> Array:
        """Mark the blocks that `owners` names for the hubs. No other id need be looked up."""
        return np.bincount(self.owners(self.hubs), minlength=self.blocks) > 0

    def arc_blocks(self, tails: ids.Ids, heads: ids.Ids) -> Array:
        """Return the int32 block of each arc."""
        blocks = self.owners(tails)
        if len(self.hubs):
            split = np.flatnonzero(self.has_hub().take(blocks))
            hub = ids.positions(tails.take(split), self.hubs)
            split, hub = split[hub >= 0], hub[hub >= 0]
            blocks[split] = self.piece_blocks(hub, ids.hash_ids(heads.take(split)))
        return blocks

    def piece_blocks(self, hubs: Array, head_hashes: Array) -> Array:
        """Return the block of each arc that leaves a hub, given the hub's index."""
        piece = ids.scale(ids.mix(head_hashes, 2), self.pieces[hubs])
        return (offsets(self.pieces)[hubs] + piece) % self.blocks


@dataclass(frozen=True)
class Routes:
    """Where to send word about a vertex, once the vertices are numbered."""

    layout: Layout
    starts: Array  # (blocks + 1,) each block's first vertex; the hubs come before
    hub_block: int  # a block that is not empty, which speaks for the hubs

    def to_owners(self, vertices: Array) -> Iterator[tuple[int, Array]]:
        """Yield each block that answers for some of the vertices, with their indices."""
        blocks = np.searchsorted(self.starts, vertices, side="right") - 1
        return groups(np.where(blocks < 0, self.hub_block, blocks), self.layout.blocks)

    def ids_to_owners(self, known: ids.Ids) -> Iterator[tuple[int, Array]]:
        """Yield each block that would answer for some of these ids, with their indices."""
        layout = self.layout
        is_hub = ids.positions(known, layout.hubs) >= 0
        blocks = np.where(is_hub, self.hub_block, layout.owners(known))
        return groups(blocks, layout.blocks)

    def to_rows(self, vertices: Array) -> Iterator[tuple[int, Array]]:
        """Yield each block that holds arcs of some of the vertices, with their indices."""
        pieces = self.layout.pieces
        blocks = np.searchsorted(self.starts, vertices, side="right") - 1
        copies = np.ones(len(vertices), np.int64)
        hubs = vertices[blocks < 0]
        copies[blocks < 0] = pieces[hubs]
        blocks[blocks < 0] = offsets(pieces)[hubs]
        indices = np.repeat(np.arange(len(vertices)), copies)
        for block, found in groups(ranges(blocks, copies) % self.layout.blocks, self.layout.blocks):
            yield block, indices[found]


@kernel
def _place(words: Array, blocks: np.uint64, owners: Array) -> None:
    half = np.uint64(32)
    for index in range(len(words)):
        hashed = ids.finalize(np.uint64(words[index]) + ids.STEPS[0])
        owners[index] = (ids.finalize(hashed + ids.STEPS[1]) >> half) * blocks >> half


def sample_limit(local_space: int) -> np.uint64:
    """Return the largest hash of an edge or a vertex that is in the sample."""
    return np.uint64(min(2**64 * _SAMPLE_RATE // local_space, 2**64 - 1))


def plan_layout(src: ids.Ids, dst: ids.Ids, vertices: int, local_space: int) -> Layout:
    """Plan from the distinct sampled edges and the number of sampled vertices."""
    weight = max(local_space / _SAMPLE_RATE, 1)
    edges, vertices = round(len(src) * weight), round(vertices * weight)
    blocks = 1
    if max(edges, vertices / 2) > _ONE_BLOCK * local_space:
        blocks = math.ceil(max(2 * edges, vertices) / local_space)

    codes, known = ids.number(ids.concat([src, dst]))
    shares = np.bincount(codes) * weight / local_space
    hubs = np.flatnonzero((shares > _HUB) & (blocks > 1))
    pieces = np.minimum(np.ceil(shares[hubs] / _PIECE).astype(np.int64), blocks)
    exchange = Exchange.among(blocks, local_space)
    return Layout(blocks, known.take(hubs), pieces, vertices, edges, exchange)
