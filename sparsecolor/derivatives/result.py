"""What `color_jacobian` and `color_hessian` return."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsecolor.arrays.jit import Array
from sparsecolor.errors import InputError
from sparsecolor.results import ColoringResult

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: From the products by columns to the matrix.
Recovery = Callable[[Any], "csr_array"]


@dataclass(frozen=True, eq=False, repr=False)
class DerivativeColoring(ColoringResult):
    """A verified coloring of a matrix's columns or rows. Their ids count from 0.

    Attributes:
        shape: That of the matrix.
    """

    shape: tuple[int, int] = field(kw_only=True)
    _by_rows: bool = field(kw_only=True)
    _color: Array = field(kw_only=True)
    _recovery: Callable[[], Recovery] = field(kw_only=True)

    @cached_property
    def seeds(self) -> Array:
        """A NumPy matrix with a column for each color, which is 1 in the rows of that color."""
        seeds = np.zeros((len(self._color), self.num_colors), order="F")
        seeds[np.arange(len(self._color)), self._color] = 1
        return seeds

    @cached_property
    def sparse_seeds(self) -> csr_array:
        """`seeds` as a SciPy sparse array, for when the dense one is too large."""
        from scipy import sparse

        size = len(self._color)
        ones = np.ones(size), self._color.copy(), np.arange(size + 1)
        return sparse.csr_array(ones, (size, self.num_colors))

    def recover(self, products: Any) -> csr_array:
        """Return the matrix A, given `A @ seeds`, or by rows `seeds.T @ A`, dense or sparse."""
        from scipy import sparse

        products = sparse.csr_array(products) if sparse.issparse(products) else np.asarray(products)
        rows, columns = self.shape
        expected = (self.num_colors, columns) if self._by_rows else (rows, self.num_colors)
        if products.shape != expected:
            advice = "A table of entries needs shape= if the last rows or columns are empty."
            advice = "Transpose them." if products.shape == expected[::-1] else advice
            raise InputError(
                f"The products must have the shape {expected}, as "
                f"{'seeds.T @ A' if self._by_rows else 'A @ seeds'} has for a matrix A of shape "
                f"{self.shape}, but theirs is {products.shape}. {advice}"
            )
        if products.dtype.kind not in "biufc":
            raise InputError(f"The products must be numbers, not of type {products.dtype}.")
        if self._by_rows:
            return self._recovery()(products.T).T.tocsr()
        return self._recovery()(products)
