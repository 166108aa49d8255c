"""Peeling a graph that one task holds, and the rule that turns a density into β."""

import math
from dataclasses import dataclass

import numpy as np

from sparsecolor.kernels.jit import Array
from sparsecolor.kernels.rows import distinct, ranges


@dataclass(frozen=True)
class BetaRule:
    """β as a function of α: the larger of (2+ε)α and α^exponent, rounded down."""

    epsilon: float
    exponent: float = 1.0
    fixed: int | None = None

    def __call__(self, alpha: float) -> int:
        if self.fixed is not None:
            return self.fixed
        # Beyond any degree that a task can meet, a larger β changes nothing.
        power = 2 ** min(self.exponent * math.log2(max(alpha, 1)), 22) if self.exponent > 1 else 0
        return max(math.floor((2 + self.epsilon) * alpha), math.floor(power))


def peel(indptr: Array, neighbors: Array, rule: BetaRule, beta: int) -> tuple[Array, Array, int]:
    """Peel as the rounds would, raising `beta` to what `rule` makes of the density at each step.

    Returns the (n,) layers, -1 for the vertices that a fixed β cannot remove, the (n,) degrees
    among those, and the last β.
    """
    lengths = np.diff(indptr)
    degrees = lengths.copy()
    layers = np.full(len(degrees), -1)
    vertices, arcs = len(degrees), len(neighbors)
    touched = np.arange(vertices)
    for layer in range(vertices):
        if (raised := rule(arcs / 2 / max(vertices, 1))) > beta:
            beta, touched = raised, np.flatnonzero(layers < 0)
        leaving = touched[degrees[touched] <= beta]
        if len(leaving) == 0:
            break
        layers[leaving] = layer
        heads = neighbors[ranges(indptr[leaving], lengths[leaving])]
        heads = heads[layers[heads] < 0]
        np.subtract.at(degrees, heads, 1)
        vertices -= len(leaving)
        arcs -= int(degrees[leaving].sum()) + len(heads)
        touched = distinct(heads)
    return layers, degrees, beta
