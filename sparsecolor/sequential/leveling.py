"""Moving vertices from large color classes to small ones.

`classes` has each vertex's class, or -1 for one that is in none of them, and changes in place. Only
vertices that have a row move, and `classes` may go on beyond those.
"""

import numpy as np

from sparsecolor.arrays.ids import inverse
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.sequential.adjacency import Adjacency, plain
from sparsecolor.sequential.prng import Stream, advance

# Sweeps end after this many without a gain, or after this many steps.
_PATIENCE, _SWEEP_STEPS = 12, 150_000_000
# Chains may take as many steps as this many sweeps, up to a limit.
_CHAIN_SWEEPS, _CHAIN_STEPS = 2_000, 60_000_000
#: A class within this factor of the mean is worth no more search.
TOLERANCE = 1.02


def level(graph: Adjacency, classes: Array, sizes: Array) -> None:
    """Even out the `sizes` of the classes, in place.

    Where single moves get stuck, ejection chains lower a cap on the sizes, a little at a time.
    """
    stream, goal = Stream(0), -(-sizes.sum() // len(sizes))
    _sweep_until_stuck(graph, classes, sizes, stream)
    steps, largest = min(_CHAIN_SWEEPS * graph.pass_steps, _CHAIN_STEPS), sizes.max()
    while steps > 0 and sizes.max() > TOLERANCE * goal:
        cap = sizes.max() - 1 - (sizes.max() - goal) // 8
        trial = classes.copy(), sizes.copy()
        prices = np.where(np.arange(len(classes)) < graph.size, 1, np.inf)
        scratch = prices, np.ones(len(sizes)), np.empty(len(sizes) + 1), np.empty(graph.size, int)
        steps = _cap_sizes(*graph, *trial, cap, steps - len(classes), stream.state(), scratch)
        if steps > 0:
            classes[:], sizes[:] = trial
    if sizes.max() < largest:
        _sweep_until_stuck(graph, classes, sizes, stream)


def move_to_room(graph: Adjacency, rows: Array, classes: Array, surplus: Array) -> None:
    """Move each of `rows` whose class has a `surplus` to the free class that lacks the most."""
    _sweep(graph, rows, classes, surplus, across_zero=True)


def _sweep_until_stuck(graph: Adjacency, classes: Array, sizes: Array, stream: Stream) -> None:
    """Move each vertex to the smallest class that is free for it, again and again.

    A move to a class that is smaller by just one gains nothing. But it passes the surplus on, to a
    class from which some other vertex may be free to go further.
    """
    idle = 0
    for _ in range(_PATIENCE + _SWEEP_STEPS // max(graph.pass_steps, 1)):
        if idle == _PATIENCE or np.ptp(sizes) <= 1:
            break
        before = sizes @ sizes
        _sweep(graph, np.argsort(stream.words(graph.size)), classes, sizes, across_zero=False)
        idle = 0 if sizes @ sizes < before else idle + 1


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


@kernel
def _cap_sizes(
    indptr: Array,
    neighbors: Array,
    classes: Array,
    sizes: Array,
    cap: int,
    steps: int,
    state: int,
    scratch: tuple[Array, Array, Array, Array],
) -> int:
    """Bring all classes within `cap`. Return the steps left, or 0 if that failed.

    The surplus queues up for the cheapest classes. A vertex ejects its neighbors there, or else
    anyone if the class is full. Either costs more each time, as in `ejection`.
    """
    prices, crowding, costs, queue = scratch
    size, count = len(queue), len(sizes)

    def eject(vertex: int, queued: int) -> int:
        sizes[classes[vertex]] -= 1
        classes[vertex], queue[queued % size] = -1, vertex
        prices[vertex] += 1
        return queued + 1

    moves = queued = 0
    for vertex in range(size):
        if sizes[classes[vertex]] > cap:
            queued = eject(vertex, queued)
    while moves < queued and steps > 0:
        vertex = queue[moves % size]
        row = neighbors[indptr[vertex] : indptr[vertex + 1]]
        steps -= 2 * (len(row) + count)
        costs[:] = 0
        for neighbor in row:
            costs[classes[neighbor]] += prices[neighbor]
        state, chosen, least = advance(state), -1, np.inf
        for turn in range(count):
            candidate = (state + turn) % count
            cost = costs[candidate]
            if cost == 0 and sizes[candidate] >= cap:
                cost = crowding[candidate]
            if cost < least:
                chosen, least = candidate, cost
        if chosen < 0:
            return 0

        for neighbor in row:
            if classes[neighbor] == chosen:
                queued = eject(neighbor, queued)
        if sizes[chosen] >= cap:
            state, turn = advance(state), 0
            while turn < size and classes[(state + turn) % size] != chosen:
                turn += 1
            steps -= turn
            crowding[chosen] += 1 if turn < size else np.inf
            if turn == size:
                continue
            queued = eject((state + turn) % size, queued)
        classes[vertex] = chosen
        sizes[chosen] += 1
        moves += 1
    return max(steps, 0) if moves == queued and sizes.max() <= cap else 0
