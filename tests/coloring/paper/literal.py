"""Slow versions of section 6, which follow the paper's text. Graphs and colors are dicts."""

from itertools import count

import numpy as np


class OverBudget(Exception):
    """A recursion has used all its queries."""


def least_free(taken, start=0):
    return next(color for color in count(start) if color not in taken)


def linial_step(color, others, prime, degree):
    """Return the first point at which a color's polynomial differs from the others'."""

    def value(color, point):
        return sum(color // prime**i % prime * point**i for i in range(degree + 1)) % prime

    point = next(a for a in range(prime) if all(value(color, a) != value(c, a) for c in others))
    return point * prime + value(color, point)


def arb_linial(colors, rivals, steps):
    """Run the LOCAL algorithm, in which all vertices take each step together."""
    for step in steps:
        colors = {v: linial_step(colors[v], [colors[u] for u in rivals[v]], *step) for v in colors}
    return colors


def ball_size(vertex, rivals, hops):
    """Count the queries that gather an out-neighborhood: one for each path from the vertex."""
    return 1 + sum(ball_size(other, rivals, hops - 1) for other in rivals[vertex] if hops)


def kuhn_wattenhofer(colors, palette, rivals, width):
    """Halve the palette until it is `width`, moving one color of each run at a time."""
    colors = dict(colors)
    while palette > width:
        for position in range(width, 2 * width):
            for v in [v for v, color in colors.items() if color % (2 * width) == position]:
                colors[v] = least_free({colors[u] for u in rivals[v]}, colors[v] - position)
        colors = {v: color // (2 * width) * width + color % width for v, color in colors.items()}
        palette = -(-palette // (2 * width)) * width
    return colors


def recolor(graph, order):
    """Run section 6.3's centralized process."""
    final = {}
    for vertex in order:
        final[vertex] = least_free({final.get(other) for other in graph[vertex]})
    return final


def recursive_query(root, earlier, final, budget):
    """Run one vertex's machine. Return its color, or None if it was cut, and its queries."""
    queries = 0

    def color(vertex):
        nonlocal queries
        if queries == budget:
            raise OverBudget
        queries += 1
        return final[vertex] if vertex in final else least_free(set(map(color, earlier[vertex])))

    try:
        return color(root), queries
    except OverBudget:
        return None, queries


def toeplitz(seed, word, color_bits):
    """Multiply a word by the matrix whose entry (row, column) is the seed's bit row + column."""
    columns = [column for column in range(word.bit_length()) if word >> column & 1]
    return sum(sum(seed >> row + c & 1 for c in columns) % 2 << row for row in range(color_bits))


def all_hashes(word, word_bits, color_bits):
    """Return a word's color under every seed."""
    return toeplitz(np.arange(2 ** (word_bits + color_bits - 1)), word, color_bits)
