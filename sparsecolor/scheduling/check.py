"""What makes a schedule wrong, found by sorts that share nothing with the planners.

The arrays have an entry for each use of a key. `reads` marks the uses that do not write it.
"""

from collections.abc import Iterable

import numpy as np

from sparsecolor.arrays.jit import Array
from sparsecolor.errors import VerificationError


def group_sizes(lanes: Iterable[tuple[int, int, int]], workers: int) -> list[list[int]]:
    """Nest the sorted (batch, group, size) of the lanes in use. Fail if their numbers have gaps."""
    sizes: list[list[int]] = []
    for batch, group, size in lanes:
        if group == 0:
            sizes.append([])
        if (batch + 1, group) != (len(sizes), len(sizes[-1]) if sizes else 0) or group >= workers:
            raise VerificationError(f"The schedule has a stray group {group} in batch {batch}.")
        sizes[-1].append(size)
    return sizes


def contested(things: Array, parties: Array, reads: Array) -> Array:
    """Return the things that one party writes and another uses. The numbers must share 62 bits."""
    bits = int(parties.max(initial=0)).bit_length() + 1
    words = things << bits | parties << 1 | reads
    words.sort()
    differences = words[1:] ^ words[:-1]
    several = words[1:][(differences > 1) & (differences < 1 << bits)] >> bits
    return np.intersect1d(several, words[words & 1 == 0] >> bits) if len(several) else several


def count_clashes(keys: Array, batch: Array, group: Array, reads: Array) -> int:
    """Count the numbered keys and batches in which one group writes the key and another uses it."""
    return len(contested(keys * (int(batch.max(initial=0)) + 1) + batch, group, reads))


def count_inversions(keys: Array, turn: Array, batch: Array, reads: Array) -> int:
    """Count the uses that are in an earlier batch than one of an earlier turn, if either writes."""
    order = np.argsort(keys * (int(turn.max(initial=0)) + 1) + turn)
    # A key's heights are above those of the keys before it.
    heights, reads = (keys * (int(batch.max(initial=0)) + 1) + batch)[order], reads[order]
    used, written = np.maximum.accumulate(heights), np.maximum.accumulate(heights * ~reads)
    return int(np.count_nonzero(heights < np.where(reads, written, used)))


def refuse(clashes: int = 0, inversions: int = 0, torn: int = 0) -> None:
    """Fail if any of these faults was found."""
    if torn:
        raise VerificationError(f"The schedule splits {torn:,} transactions.")
    if clashes:
        raise VerificationError(f"Groups of one batch share a key, in {clashes:,} cases.")
    if inversions:
        raise VerificationError(f"Rows that conflict are out of order, in {inversions:,} cases.")
