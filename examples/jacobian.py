"""Solve a nonlinear equation on a grid with SciPy, from a few evaluations for each derivative.

The Bratu problem asks for u with Δu + exp(u) = 0 on a square. Its residual is the gradient of an
energy, so the residual's Jacobian is also a Hessian, and all three colorings apply to it.
"""

import numpy as np
from scipy import optimize, sparse

import sparsecolor as sc

# A complex step gives a directional derivative with no cancellation, however small it is.
STEP = 1e-20


def run(size: int) -> dict[str, tuple[int, float]]:
    """Return each method's evaluations, and its largest difference from the dense derivative."""
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (size, size))
    laplacian = sparse.kronsum(line, line, format="csr")

    def residual(u: np.ndarray) -> np.ndarray:
        return laplacian @ u - np.exp(u) / (size + 1) ** 2

    def derivative(u: np.ndarray, coloring: sc.DerivativeColoring) -> sparse.csr_array:
        products = [residual(u + 1j * STEP * seed).imag / STEP for seed in coloring.seeds.T]
        return coloring.recover(np.column_stack(products))

    colorings = {
        "Jacobian": sc.color_jacobian(laplacian),
        "Hessian, direct": sc.color_hessian(laplacian),
        "Hessian, by substitution": sc.color_hessian(laplacian, "substitution"),
    }
    start = np.zeros(size * size)
    u = optimize.least_squares(residual, start, lambda u: derivative(u, colorings["Jacobian"])).x
    dense = optimize.approx_fprime(u, residual)
    return {
        name: (coloring.num_colors, np.abs(derivative(u, coloring).toarray() - dense).max())
        for name, coloring in colorings.items()
    }


if __name__ == "__main__":
    for name, (products, error) in run(size=30).items():
        print(f"{name}: {products} evaluations in place of 900, and a difference of {error:.0e}")
