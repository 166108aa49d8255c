"""Linial's color reduction: a color is a polynomial over GF(q), and becomes one of its points."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.jit import Array, kernel


class Step(NamedTuple):
    """Polynomials of this `degree` over GF(`prime`). The new palette is `prime` squared."""

    prime: int
    degree: int


def steps(palette: int, beta: int) -> Iterator[Step]:
    """Yield the steps that shrink `palette`, each with the smallest field, until none does.

    Two polynomials agree on at most `degree` points, so with prime > β·degree there is a point at
    which a vertex differs from all its β out-neighbors.
    """
    while True:
        step = min(
            Step(_prime_from(max(beta * degree + 1, _root(palette, degree + 1))), degree)
            for degree in range(2, max(palette.bit_length(), 3))
        )
        if step.prime**2 >= palette:
            return
        yield step
        palette = step.prime**2


def _root(value: int, exponent: int) -> int:
    """Return the least integer whose `exponent`-th power reaches `value`."""
    root = max(int(value ** (1 / exponent)) - 1, 1)
    while root**exponent < value:
        root += 1
    return root


def _prime_from(start: int) -> int:
    candidate = max(start, 2)
    while any(candidate % factor == 0 for factor in range(2, math.isqrt(candidate) + 1)):
        candidate += 1
    return candidate


def new_colors(colors: Array, points: Array, step: Step) -> Array:
    """Return the color (a, p(a)) of each polynomial p and point a, as a·prime + p(a)."""
    values = np.zeros_like(colors)
    power = np.ones_like(colors)
    for _ in range(step.degree + 1):
        colors, coefficients = np.divmod(colors, step.prime)
        values = (values + coefficients * power) % step.prime
        power = power * points % step.prime
    return points * step.prime + values


def reduce_colors(
    indptr: Array, heads: Array, colors: Array, step: Step, pieces: int = 0
) -> tuple[Array, Array]:
    """Take one step for the slots that have a row of out-neighbors, given every slot's color.

    A row's new color is its first point at which it differs from them all. The last few rows are
    `pieces` of hubs. Those keep their color, and get (pieces, prime) flags of where they clash.
    """
    new, clashes = colors[: len(indptr) - 1].copy(), np.zeros((pieces, step.prime), np.bool_)
    _reduce(indptr, heads.astype(np.int32, copy=False), colors, step.prime, new, clashes)
    return new, clashes


@kernel
def _reduce(
    indptr: Array, heads: Array, colors: Array, prime: int, new: Array, clashes: Array
) -> None:
    def evaluate(color: int, point: int) -> int:
        value, power = color % prime, point
        while power and color >= prime:
            color //= prime
            value, power = (value + color % prime * power) % prime, power * point % prime
        return value

    # Most comparisons are at the point 0, so its values are worked out once.
    at_zero, whole = np.empty(len(colors), np.int32), len(new) - len(clashes)
    for slot, color in enumerate(colors):
        at_zero[slot] = color % prime
    for row in range(len(new)):
        start, end = indptr[row], indptr[row + 1]
        for point in range(prime if row < whole or start < end else 0):
            value, clash = evaluate(colors[row], point), False
            for arc in range(start, end):
                head = heads[arc]
                clash |= (evaluate(colors[head], point) if point else at_zero[head]) == value
                if clash and point:
                    break
            if row >= whole:
                clashes[row - whole, point] = clash
            elif not clash:
                new[row] = point * prime + value
                break
