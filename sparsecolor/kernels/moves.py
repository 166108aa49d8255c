"""Moving vertices from overfull color classes to those with room."""

from sparsecolor.kernels.jit import Array, kernel


@kernel
def move_to_room(
    indptr: Array, neighbors: Array, rows: Array, classes: Array, surplus: Array, taken_for: Array
) -> None:
    """Move each of `rows` whose class has a surplus to the free class that lacks the most.

    `classes` is over slots and `surplus` over classes, negative where there is room. Both change
    in place. `taken_for` is scratch, -1 for every class.
    """
    for row in rows:
        if surplus[classes[row]] <= 0:
            continue
        for arc in range(indptr[row], indptr[row + 1]):
            taken_for[classes[neighbors[arc]]] = row
        best = classes[row]
        for candidate in range(len(surplus)):
            if surplus[candidate] < surplus[best] and taken_for[candidate] != row:
                best = candidate
        if surplus[best] < 0:
            surplus[classes[row]] -= 1
            surplus[best] += 1
            classes[row] = best
