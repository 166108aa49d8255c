"""Recover a sparse Jacobian from one product for each color.

Columns that share no row can be probed together: their entries land in different rows.
"""

import numpy as np
import pandas as pd
from scipy import sparse

import sparsecolor as sc


def run(size: int) -> tuple[sparse.coo_array, sparse.coo_array, int]:
    """Return the recovered and true Jacobians of a diffusion on a grid, and the products used."""
    line = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))
    laplacian = sparse.kronsum(line, line, format="csr")
    point = np.random.default_rng(0).uniform(1, 2, size * size)

    def product(direction: np.ndarray) -> np.ndarray:
        """The derivative of x -> laplacian @ x**3 at `point`, along `direction`."""
        return laplacian @ (3 * point**2 * direction)

    rows, columns = laplacian.nonzero()
    pattern = pd.DataFrame({"column": columns, "row": rows})
    with sc.color_conflicts(pattern, item="column", resource="row") as result:
        colors = result.to_pandas()["color"].to_numpy()
    compressed = np.column_stack([product(colors == color) for color in range(result.num_colors)])
    recovered = sparse.coo_array((compressed[rows, colors[columns]], (rows, columns)))
    return recovered, sparse.coo_array(laplacian * (3 * point**2)), result.num_colors


if __name__ == "__main__":
    recovered, exact, products = run(size=50)
    print(
        f"{products} products for 2,500 columns; largest error {abs(recovered - exact).max():.1e}"
    )
