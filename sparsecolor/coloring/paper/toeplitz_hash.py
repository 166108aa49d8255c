"""A hash with a seed of O(log n) bits, and the exact conditional expectations of its conflicts.

Vertex v has the *word* v + 1. Bit j of its color is the parity of that word and the seed shifted
down by j, so the hash multiplies by a Toeplitz matrix over GF(2), with its columns reversed. Any
word but 0 then gets a uniform color, and two words collide with probability 1/K, which is all
that theorem 1.5 asks of pairwise independence.

An edge that may conflict is a *constraint* (word, target): it conflicts if the hash of the word
equals the target. Between two uncolored vertices that is (the xor of their words, 0), and toward a
colored one (own word, that color). It is one equation for each bit of the color, and equation j
ends in the seed's bit j + top, where *top* is the word's highest bit. As the seed is fixed from its
lowest bit, the equations are so decided in order, and each of the others holds half the time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sparsecolor.arrays.jit import Array, kernel

# Words are hashed by looking up this many of their bits at a time.
_LOOKUP_BITS = 12


@dataclass(frozen=True)
class Seed:
    """A seed whose bits are fixed from the lowest, a batch at a time. The others are 0 so far."""

    color_bits: int
    word_bits: int
    batch_bits: int
    value: int = 0
    fixed_bits: int = 0

    @property
    def next_bits(self) -> int:
        return min(self.batch_bits, self.word_bits + self.color_bits - 1 - self.fixed_bits)

    @property
    def complete(self) -> bool:
        return self.next_bits == 0

    def extended(self, batch: int) -> "Seed":
        """Fix the next batch."""
        value = self.value | batch << self.fixed_bits
        return replace(self, value=value, fixed_bits=self.fixed_bits + self.next_bits)

    def expectation(self, score: int) -> Fraction:
        """Turn a score into an expected number of conflicts."""
        return Fraction(score, 2**self.color_bits)

    def most_surviving(self, score: int) -> int:
        """Bound the constraints that can still conflict, given the score of the last batch."""
        return score >> max(self.fixed_bits - self.word_bits + 1, 0)


def words(vertices: Array) -> Array:
    """Return the hash's input for each vertex."""
    return vertices + 1


def hash_words(seed: Seed, inputs: Array) -> Array:
    """Return the color of each word: the xor of the matrix's columns at the word's bits."""
    colors = np.zeros_like(inputs)
    for start in range(0, seed.word_bits, _LOOKUP_BITS):
        table = np.zeros(1, np.int64)
        for bit in range(start, min(start + _LOOKUP_BITS, seed.word_bits)):
            table = np.append(table, table ^ (seed.value >> bit) % 2**seed.color_bits)
        colors ^= table.take(inputs >> start & len(table) - 1)
    return colors


def surviving(seed: Seed, inputs: Array, targets: Array) -> tuple[Array, Array]:
    """Keep the constraints whose decided equations all hold."""
    decided = np.clip(seed.fixed_bits - _tops(inputs), 0, seed.color_bits)
    alive = (hash_words(seed, inputs) ^ targets) & (1 << decided) - 1 == 0
    return inputs[alive], targets[alive]


def scores(seed: Seed, inputs: Array, targets: Array) -> Array:
    """Score every value of the next batch, given surviving constraints. Scores add up over tasks.

    A constraint adds 2^d to each candidate under which its d decided equations hold. Those
    candidates are an affine subspace. A small one is listed. A large one has few Walsh-Hadamard
    coefficients, so those are listed, and one transform serves all constraints.
    """
    width = seed.next_bits
    listed, signed = np.zeros((2, 2 << width), np.int64)
    misses = hash_words(seed, inputs) ^ targets
    _add_subspaces(
        inputs, _tops(inputs), misses, seed.fixed_bits, width, seed.color_bits, listed, signed
    )
    table = signed[: 1 << width] - signed[1 << width :]
    for bit in range(width):
        low, high = table.reshape(-1, 2, 1 << bit).transpose(1, 0, 2)
        table = np.stack([low + high, low - high], axis=1).ravel()
    for bits in range(1, width + 1):
        table += np.tile(listed[1 << bits : 2 << bits], 1 << width - bits)
    return table


def finish(seed: Seed, inputs: Array, targets: Array) -> Iterator[Array]:
    """Given all surviving constraints, yield each remaining batch's scores, and fix the least."""
    while not seed.complete:
        table = scores(seed, inputs, targets)
        yield table
        seed = seed.extended(int(table.argmin()))
        inputs, targets = surviving(seed, inputs, targets)


def _tops(inputs: Array) -> Array:
    return np.frexp(inputs)[1].astype(np.int64) - 1


@kernel
def _add_subspaces(
    inputs: Array,
    tops: Array,
    misses: Array,
    fixed: int,
    width: int,
    color_bits: int,
    listed: Array,
    signed: Array,
) -> None:
    """Add each constraint's subspace to one of two tables, at a cost of at most 2^(width / 2).

    `listed[2^b + c]` stands for all candidates whose lowest b bits are c. `signed[c]` is added to
    coefficient c, and `signed[2^width + c]` subtracted. Bit j of `misses` says that equation j
    fails on the fixed bits alone.
    """
    span, basis = np.empty(1 << width // 2, np.int64), np.empty(width, np.int64)
    for index, word in enumerate(inputs):
        before = min(max(fixed - tops[index], 0), color_bits)
        after = min(max(fixed + width - tops[index], 0), color_bits)
        count, missed = after - before, misses[index] >> before
        if count == 0:
            signed[0] += 1 << before
            continue
        # The batch's part of the last equation. Each earlier one is that, shifted down.
        last = word << after - 1 - fixed if after > fixed else word >> fixed + 1 - after
        free = tops[index] + before - fixed
        if count <= free:
            table, weight, dimension, span[0] = signed, 1 << before, count, 0
            for row in range(count):
                basis[row] = last >> count - 1 - row | (missed >> row & 1) << width
        else:
            table, weight, dimension = listed, 1 << after, free
            span[0] = _solve(0, free, last, count, missed) | 1 << free + count
            for bit in range(free):
                basis[bit] = _solve(1 << bit, free, last, count, 0)
        for bit in range(dimension):
            for point in range(1 << bit):
                span[1 << bit | point] = span[point] ^ basis[bit]
        for point in range(1 << dimension):
            table[span[point]] += weight


@kernel
def _solve(candidate: int, free: int, last: int, count: int, missed: int) -> int:
    """Extend the `free` lowest bits of a candidate, of 16 at most, by one for each equation."""
    for row in range(count):
        terms = candidate & last >> count - 1 - row
        terms ^= terms >> 8
        parity = 0x6996 >> ((terms ^ terms >> 4) & 15)
        candidate |= ((parity ^ missed >> row) & 1) << free + row
    return candidate
