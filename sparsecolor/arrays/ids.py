"""Vertex ids: a NumPy int64 array or an Arrow large_string array, behind the same functions.

A hash only ever places or orders an id. Ids are told apart by value, so two that collide stay two.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.arrays.jit import Array, kernel, read_only

Ids = Any

GOLDEN = 0x9E3779B97F4A7C15
#: In a kernel, `finalize(word + STEPS[salt])` is what `mix` makes of a word.
STEPS = np.uint64(GOLDEN), np.uint64(2 * GOLDEN % 2**64)


def from_arrow(column: pa.Array) -> Ids:
    """Widen a column without nulls to one of the two id representations."""
    if pa.types.is_integer(column.type):
        return column.to_numpy().astype(np.int64, copy=False)
    return column.cast(pa.large_string())


def to_arrow(ids: Ids) -> pa.Array:
    """Return ids as the Arrow type of Spark's bigint or string."""
    return pa.array(ids) if isinstance(ids, np.ndarray) else ids.cast(pa.string())


def concat(parts: Sequence[Ids]) -> Ids:
    """Join arrays of one representation."""
    return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else pa.concat_arrays(parts)


def mix(values: Array, salt: int = 0) -> Array:
    """Scramble 64-bit integers one-to-one into uint64, with the SplitMix64 finalizer."""
    mixed = np.empty(len(values), np.uint64)
    mixed[:] = values
    _mix(mixed, np.uint64((salt + 1) * GOLDEN % 2**64))
    return mixed


@kernel
def _mix(words: Array, step: np.uint64) -> None:
    for i in range(len(words)):
        words[i] = finalize(words[i] + step)


@kernel
def finalize(word: Any) -> Any:
    """Scramble one uint64."""
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


def scale(hashes: Array, bound: int | Array) -> Array:
    """Map uint64 hashes evenly onto 0..bound-1, for bounds below 2^31."""
    scaled = (hashes >> np.uint64(32)).view(np.int64)
    scaled *= bound
    scaled >>= 32
    return scaled


def hash_ids(ids: Ids) -> Array:
    """Return a uint64 for each id, the same on every machine."""
    return mix(words(ids))


def words(ids: Ids) -> Array:
    """Return the read-only int64 words that `hash_ids` mixes. Two strings may share one."""
    if isinstance(ids, np.ndarray):
        return read_only(ids.astype(np.int64, copy=False))
    offsets, text = string_buffers(ids)
    return read_only(_fnv(offsets, read_only(text)).view(np.int64))


def equal(ids: Ids, others: Ids) -> Array:
    """Compare two arrays of one representation, entry by entry."""
    if isinstance(ids, np.ndarray):
        return ids == others
    return pc.equal(ids, others).to_numpy(zero_copy_only=False)


def string_buffers(ids: pa.Array) -> tuple[Array, Array]:
    """Return the offsets (n + 1, from 0) and the UTF-8 bytes of a large_string array."""
    _, offsets, text = ids.buffers()
    if len(ids) == 0:
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    offsets = np.frombuffer(offsets, np.int64, len(ids) + 1, 8 * ids.offset)
    return offsets - offsets[0], np.frombuffer(text or b"", np.uint8)[offsets[0] : offsets[-1]]


@kernel
def _fnv(offsets: Array, text: Array) -> Array:
    hashes = np.empty(len(offsets) - 1, np.uint64)
    for i in range(len(hashes)):
        state = np.uint64(0xCBF29CE484222325)
        for j in range(offsets[i], offsets[i + 1]):
            state = (state ^ np.uint64(text[j])) * np.uint64(0x100000001B3)
        hashes[i] = state
    return hashes


def number(ids: Ids) -> tuple[Array, Ids]:
    """Return an int32 code for each entry, and the distinct ids that the codes index.

    The distinct ids come in an order that depends on their values alone: integers ascending, and
    strings by hash, which sorts several times faster than text does.
    """
    if isinstance(ids, np.ndarray) and len(ids):
        low, index_bits = int(ids.min()), len(ids).bit_length()
        if int(ids.max()) - low < 1 << 63 - index_bits:
            return _number_by_sorting(ids, low, index_bits)
    encoded = pc.dictionary_encode(ids)
    distinct = from_arrow(encoded.dictionary)
    keys = distinct if isinstance(distinct, np.ndarray) else hash_ids(distinct)
    order = np.argsort(keys)
    ranked = keys[order]
    if (ranked[1:] == ranked[:-1]).any():
        order = pc.sort_indices(distinct).to_numpy()
        order = order[np.argsort(keys[order], kind="stable")]
    return inverse(order).take(encoded.indices.to_numpy()), distinct.take(order)


def _number_by_sorting(ids: Array, low: int, index_bits: int) -> tuple[Array, Array]:
    """Where an id and its index fit one word together, a plain sort beats a hash table."""
    packed = ids - low
    packed <<= index_bits
    packed |= np.arange(len(ids))
    packed.sort()
    codes = np.empty(len(ids), np.int32)
    return codes, packed[: _unpack_sorted(packed, index_bits, codes)] + low


@kernel
def _unpack_sorted(packed: Array, index_bits: int, codes: Array) -> int:
    """Fill in the codes, move the distinct ids to the front of `packed`, and count them."""
    code = last = -1
    for word in packed:
        code += word >> index_bits != last
        last = word >> index_bits
        packed[code], codes[word & (1 << index_bits) - 1] = last, code
    return code + 1


def positions(ids: Ids, among: Ids) -> Array:
    """Return each id's index in `among`, or -1."""
    if len(among) == 0:
        return np.full(len(ids), -1)
    found = pc.index_in(ids, value_set=pa.array(among))
    return found.fill_null(-1).to_numpy().astype(np.int64)


def inverse(order: Array) -> Array:
    """Invert a permutation, as int32."""
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order), dtype=np.int32)
    return ranks
