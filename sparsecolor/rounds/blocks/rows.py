"""From a block's arcs, which are pairs of ids, to its rows over slots.

The slots are the owned vertices, the hubs, and then the ghosts of each other block in turn, each
kind in the order of `ids.number`. Rows are sorted, and have no loops and no repeats.
"""

from typing import NamedTuple

import numpy as np

from sparsecolor.arrays import ids
from sparsecolor.arrays.csr import SLOT_BITS, from_arcs, offsets
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.rounds.blocks.layout import Layout

_EMPTY = -1


class BlockRows(NamedTuple):
    """A block's adjacency, and what its slots stand for."""

    owned: ids.Ids
    ghosts: Array  # (blocks,) how many it has of each block's vertices
    indptr: Array
    neighbors: Array


def rows_of(index: int, tails: ids.Ids, heads: ids.Ids, layout: Layout) -> BlockRows:
    """Make the rows of block `index`. The two arrays of ids may be overwritten."""
    if isinstance(tails, np.ndarray) and layout.blocks > 1:
        ends = [part for part in (tails, heads, layout.hubs) if len(part)]
        low, high = min(int(part.min()) for part in ends), max(int(part.max()) for part in ends)
        id_bits, row_bits = (high - low).bit_length(), (len(tails) + len(layout.hubs)).bit_length()
        if layout.blocks.bit_length() + id_bits + row_bits < 64:
            return _by_one_sort(index, tails, heads, layout, low, id_bits, row_bits)
    return _by_numbering(index, tails, heads, layout)


def _by_numbering(index: int, tails: ids.Ids, heads: ids.Ids, layout: Layout) -> BlockRows:
    """For any ids: number both ends of all arcs, and then sort the arcs."""
    size = len(tails)
    codes, known = ids.number(ids.concat([tails, heads, layout.hubs]))
    owners = layout.owners(known)
    kinds = np.where(owners == index, 0, owners + 2)
    kinds[codes[2 * size :]] = 1
    counts = np.bincount(kinds, minlength=layout.blocks + 2)
    order = np.argsort(kinds.astype(np.min_scalar_type(len(counts))), kind="stable")
    tails, heads = ids.inverse(order).take(codes[: 2 * size]).reshape(2, -1)
    is_arc = tails != heads
    tails, heads = tails.compress(is_arc).astype(np.int64), heads.compress(is_arc)
    rows = from_arcs(tails, heads, counts[:2].sum())
    return BlockRows(known.take(order[: counts[0]]), counts[2:], *rows)


def _by_one_sort(
    index: int, tails: Array, heads: Array, layout: Layout, low: int, id_bits: int, row_bits: int
) -> BlockRows:
    """For integers so close together that a word holds a head's block, its id and a row.

    The distinct tails are few, so a hash table of them stays in the cache. The heads are many.
    Sorting those words numbers them, finds the repeats, and leaves each row's arcs in order.
    """
    owners = layout.owners(heads)
    tails -= low
    heads -= low
    hubs = layout.hubs - low
    table, hub_places = _hash_table(hubs, tails, layout.estimated_vertices // layout.blocks)
    is_owned = table != _EMPTY
    is_owned[hub_places] = False
    owned = np.flatnonzero(is_owned)
    owned = owned[np.argsort(table[owned])]
    rows = len(owned) + len(hubs)
    row_at = np.empty(len(table), np.int32)
    row_at[np.append(owned, hub_places)] = np.arange(rows)

    may_have_row = layout.has_hub()
    may_have_row[index] = True
    _pack(tails, heads, owners, may_have_row, table, row_at, id_bits, row_bits)
    heads.sort()
    degrees, last_slots = np.zeros(rows, np.int64), np.full(layout.blocks + 1, rows - 1)
    arcs = heads[: _number_heads(heads, id_bits, row_bits, degrees, last_slots)]
    indptr, neighbors = offsets(degrees), np.empty(len(arcs), np.int32)
    _fill_rows(arcs, indptr[:-1].astype(np.uint32), neighbors)
    return BlockRows(
        table[owned] + low, np.diff(np.maximum.accumulate(last_slots)), indptr, neighbors
    )


def _hash_table(hubs: Array, tails: Array, expected: int) -> tuple[Array, Array]:
    """Return a table of all these ids, and the hubs' places. The `tails` turn into theirs."""
    size = 2 << (expected + len(hubs)).bit_length()
    while True:
        table, hub_places = np.full(size, _EMPTY), hubs.copy()
        room = 3 * size // 4 - len(hubs)
        _insert(table, hub_places, size)
        if (done := _insert(table, tails, room)) == len(tails):
            return table, hub_places
        tails[:done] = table[tails[:done]]
        size *= 4


@kernel
def _place_of(table: Array, key: int) -> int:
    """Return where `key` is in a table with linear probing, or else where it belongs."""
    mask = np.uint64(len(table) - 1)
    place = ids.finalize(np.uint64(key)) & mask
    while (table[place] != key) & (table[place] != _EMPTY):
        place = place + np.uint64(1) & mask
    return place


@kernel
def _insert(table: Array, keys: Array, room: int) -> int:
    """Replace keys by their places until `room` new ones are in. Return how many were replaced."""
    for index in range(len(keys)):
        if room == 0:
            return index
        place = _place_of(table, keys[index])
        room -= table[place] == _EMPTY
        table[place], keys[index] = keys[index], place
    return len(keys)


@kernel
def _pack(
    places: Array,
    heads: Array,
    owners: Array,
    may_have_row: Array,
    table: Array,
    row_at: Array,
    id_bits: int,
    row_bits: int,
) -> None:
    """Turn each head into a word: (its block + 1, its id, the tail's row), or (0, its row, ...)."""
    for arc in range(len(heads)):
        head = np.int64(owners[arc] + 1) << id_bits | heads[arc]
        if may_have_row[owners[arc]]:
            place = _place_of(table, heads[arc])
            if table[place] != _EMPTY:
                head = row_at[place]
        heads[arc] = head << row_bits | row_at[np.uint64(places[arc])]


@kernel
def _number_heads(
    words: Array, id_bits: int, row_bits: int, degrees: Array, last_slots: Array
) -> int:
    """Turn sorted words into distinct arcs (slot, row) at their front, and count those.

    Also count each row's arcs, and note the last slot of each block's ghosts, at the block + 1.
    """
    count, previous, ghost = 0, -1, len(degrees) - 1
    for index in range(len(words)):
        word = words[index]
        head, row = word >> row_bits, word & (1 << row_bits) - 1
        is_ghost = head >> id_bits > 0
        ghost += is_ghost & (head != previous >> row_bits)
        last_slots[np.uint64(head >> id_bits)] = ghost
        # Writing every arc, and advancing only past a good one, saves a branch.
        words[np.uint64(count)] = (ghost if is_ghost else head) << SLOT_BITS | row
        is_good = (word != previous) & (head != row)
        degrees[np.uint64(row)] += is_good
        count, previous = count + is_good, word
    return count


@kernel
def _fill_rows(arcs: Array, ends: Array, neighbors: Array) -> None:
    for arc in arcs:
        row = np.uint32(arc)
        neighbors[ends[row]] = arc >> SLOT_BITS
        ends[row] += 1
