"""The steps of a sequential first-fit that one block can take by itself."""

from sparsecolor.kernels.jit import Array, kernel


@kernel
def color_ready(indptr: Array, earlier: Array, rows: Array, color: Array, taken_for: Array) -> None:
    """Go through `rows` in order, and color those whose `earlier` neighbors all have colors.

    `color` is over slots, -1 for none, and changes in place. `taken_for` is scratch, -1 for every
    color of the palette.
    """
    for row in rows:
        arc = indptr[row]
        while arc < indptr[row + 1] and color[earlier[arc]] >= 0:
            taken_for[color[earlier[arc]]] = row
            arc += 1
        if arc == indptr[row + 1]:
            choice = 0
            while taken_for[choice] == row:
                choice += 1
            color[row] = choice
