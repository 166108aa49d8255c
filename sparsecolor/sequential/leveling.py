"""Moving vertices from large color classes to small ones.

`classes` has each vertex's class, or -1 for one that is in none of them, and changes in place. Only
vertices that have a row move, and `classes` may go on beyond those.
"""

import numpy as np

from sparsecolor.arrays.ids import inverse
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.sequential.adjacency import Adjacency, plain
from sparsecolor.sequential.prng import Stream

# `level` gives up after this many sweeps without a gain, or after this many steps.
_PATIENCE, _STEPS = 12, 150_000_000


def level(graph: Adjacency, classes: Array, sizes: Array) -> None:
    """Even out the `sizes` of the classes, in place.

    A vertex also moves to a class that is smaller by just one. That gains nothing, but passes the
    surplus on, to a class from which some other vertex may be free to go further.
    """
    stream, idle = Stream(0), 0
    for _ in range(_PATIENCE + _STEPS // max(graph.pass_steps, 1)):
        if idle == _PATIENCE or np.ptp(sizes) <= 1:
            break
        before = sizes @ sizes
        _sweep(graph, np.argsort(stream.words(graph.size)), classes, sizes, across_zero=False)
        idle = 0 if sizes @ sizes < before else idle + 1


def move_to_room(graph: Adjacency, rows: Array, classes: Array, surplus: Array) -> None:
    """Move each of `rows` whose class has a `surplus` to the free class that lacks the most."""
    _sweep(graph, rows, classes, surplus, across_zero=True)


def _sweep(graph: Adjacency, rows: Array, classes: Array, sizes: Array, across_zero: bool) -> None:
    ranked = np.argsort(sizes, kind="stable")
    levels, taken_for = plain(sizes[ranked], np.int64), np.full(len(sizes) + 1, -1)
    order = ranked, inverse(ranked), levels
    _move_rows(*graph, plain(rows, np.int64), classes, *order, taken_for, across_zero)
    sizes[ranked] = levels


@kernel
def _move_rows(
    indptr: Array,
    neighbors: Array,
    rows: Array,
    classes: Array,
    ranked: Array,
    places: Array,
    levels: Array,
    taken_for: Array,
    across_zero: bool,
) -> None:
    # The classes stay `ranked` by size, so the smallest free one is found within a row's degree.
    def resize(changed: int, step: int) -> None:
        # It first trades places with the last class of its size, or with the first.
        place = places[changed]
        low, high, limit = 0, len(levels), levels[place] + (step > 0)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if levels[middle] < limit else (low, middle)
        end = low - (step > 0)
        other = ranked[end]
        ranked[place], places[other] = other, place
        ranked[end], places[changed] = changed, end
        levels[end] += step

    for row in rows:
        size = levels[places[classes[row]]]
        below = 0 if across_zero else size
        if size <= 0 or levels[0] >= below:
            continue
        for arc in range(indptr[row], indptr[row + 1]):
            taken_for[classes[neighbors[arc]]] = row
        free = 0
        while taken_for[ranked[free]] == row:
            free += 1
        if levels[free] < below:
            old, classes[row] = classes[row], ranked[free]
            resize(classes[row], 1)
            resize(old, -1)
