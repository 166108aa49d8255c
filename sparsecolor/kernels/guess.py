"""Guessing colors while other blocks guess too."""

import numpy as np

from sparsecolor.kernels.jit import Array, kernel


@kernel
def guess_colors(
    indptr: Array,
    neighbors: Array,
    order: Array,
    color: Array,
    unsettled: Array,
    dice: Array,
    palette: int,
    spread: float,
    taken_for: Array,
) -> None:
    """Give each row in `order` one of its first few free colors below `palette`, in place.

    The more `unsettled` neighbors may be choosing at the same time, the more colors its die (a
    number below 2^31) chooses among: `spread` for each. A row with no free color in the palette
    takes the smallest one outside it. `taken_for` is scratch, -1 for every color that may be given.
    """
    for position in range(len(order)):
        row = order[position]
        rivals = 0
        for arc in range(indptr[row], indptr[row + 1]):
            neighbor = neighbors[arc]
            rivals += unsettled[neighbor]
            if 0 <= color[neighbor] < len(taken_for):
                taken_for[color[neighbor]] = row
        free = 0
        for candidate in range(palette):
            free += taken_for[candidate] != row
        skipped = dice[position] * min(free, 1 + int(spread * rivals)) >> 31
        choice = 0
        while taken_for[choice] == row or skipped > 0:
            skipped -= taken_for[choice] != row
            choice += 1
        color[row] = choice
        unsettled[row] = False


def dice_for(hashes: Array) -> Array:
    """Turn uint64 hashes into dice."""
    return (hashes >> np.uint64(33)).view(np.int64)
