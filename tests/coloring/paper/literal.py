"""Slow versions of section 6, which follow the paper's text. Graphs and colors are dicts."""

import numpy as np


def toeplitz(seed, word, color_bits):
    """Multiply a word by the matrix whose entry (row, column) is the seed's bit row + column."""
    columns = [column for column in range(word.bit_length()) if word >> column & 1]
    return sum(sum(seed >> row + c & 1 for c in columns) % 2 << row for row in range(color_bits))


def all_hashes(word, word_bits, color_bits):
    """Return a word's color under every seed."""
    return toeplitz(np.arange(2 ** (word_bits + color_bits - 1)), word, color_bits)
