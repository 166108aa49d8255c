"""From products back to entries. Planning that proves a coloring right, apart from its algorithm.

The products hold the sum of each *bundle*: the entries of one row whose columns share a color.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.errors import VerificationError
from sparsecolor.sequential.adjacency import Adjacency, plain


@dataclass(frozen=True)
class JacobianRecovery:
    """Each entry is alone in its bundle."""

    pattern: sparse.csr_array
    colors: Array

    def __post_init__(self) -> None:
        refuse_unknown(np.count_nonzero(_bundle_sizes(_bundles(self.pattern, self.colors)) > 1))

    def __call__(self, products: Any) -> sparse.csr_array:
        return _filled(self.pattern, _sums(self.pattern, self.colors, products))


class HessianRecovery:
    """An entry that is the last unknown of its bundle is known, and so is its mirror image.

    If `direct`, one of the two must be alone from the start, which makes a star coloring. Otherwise
    all must become known in the end, which makes an acyclic one. The diagonal is always solved
    for, since a pattern that was written as a graph may leave it out.
    """

    def __init__(self, pattern: sparse.csr_array, colors: Array, *, direct: bool) -> None:
        full = with_diagonal(pattern)
        entries = np.arange(full.nnz)
        self._pattern, self._colors = full, colors
        self._mirror = plain(_filled(full, entries).T.tocsr().data, np.int64)
        self._bundle = _bundles(full, colors)
        diagonal = np.flatnonzero(self._mirror == entries)
        self._unlisted = diagonal[~pattern.diagonal()]

        sizes = _bundle_sizes(self._bundle)
        is_alone = sizes == 1
        if direct:
            refuse_unknown(np.count_nonzero(~is_alone & ~is_alone[self._mirror]))
        refuse_unknown(np.count_nonzero(~is_alone[diagonal]))
        order = np.empty(full.nnz, np.int64)
        self._order = order[: _eliminate(self._bundle, self._mirror, sizes, order)]
        refuse_unknown(full.nnz + len(diagonal) - 2 * len(self._order))

    def __call__(self, products: Any) -> sparse.csr_array:
        sums = _sums(self._pattern, self._colors, products)
        wide = {"c": np.complex128, "f": np.float64}.get(sums.dtype.kind, np.int64)
        values: Array = np.empty(len(sums), wide)
        _substitute(self._order, self._bundle, self._mirror, sums.astype(wide), values)
        if sums.dtype.kind in "cf":
            values = values.astype(sums.dtype, copy=False)

        kept = np.ones(len(values), np.bool_)
        kept[self._unlisted] = values[self._unlisted] != 0
        matrix = self._pattern
        indptr = np.append(0, np.cumsum(kept))[matrix.indptr].astype(matrix.indptr.dtype)
        return sparse.csr_array((values[kept], matrix.indices[kept], indptr), matrix.shape)


def with_diagonal(pattern: sparse.csr_array) -> sparse.csr_array:
    """Return a square pattern with all of its diagonal."""
    return sparse.csr_array(pattern + sparse.identity(pattern.shape[0], bool, "csr"))


def refuse_unknown(entries: int | np.integer[Any]) -> None:
    """Fail if the products would leave some entries unknown."""
    if entries:
        raise VerificationError(
            f"{entries:,} entries could not be recovered with these colors. This is a bug in "
            "sparsecolor; no result was returned."
        )


def _filled(pattern: sparse.csr_array, values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, pattern.indices.copy(), pattern.indptr.copy()), pattern.shape)


def _sums(pattern: sparse.csr_array, colors: Array, products: Any) -> Array:
    """Return the sum of each entry's bundle, as numbers that SciPy can store."""
    if not pattern.nnz:
        return np.empty(0)
    rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
    sums = np.asarray(products[rows, colors[pattern.indices]]).ravel()
    return sums.astype(np.float32) if sums.dtype == np.float16 else sums


def _bundles(pattern: sparse.csr_array, colors: Array) -> Array:
    """Name each entry's bundle by its first entry."""
    bundle, first = np.empty(pattern.nnz, np.int64), np.full(colors.max(initial=0) + 1, -1)
    rows = Adjacency.of(pattern.indptr, pattern.indices)
    _name_bundles(*rows, plain(colors, np.int64), first, bundle)
    return bundle


def _bundle_sizes(bundle: Array) -> Array:
    return np.bincount(bundle)[bundle]


@kernel
def _name_bundles(
    indptr: Array, columns: Array, colors: Array, first: Array, bundle: Array
) -> None:
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            color = colors[columns[entry]]
            if first[color] < indptr[row]:
                first[color] = entry
            bundle[entry] = first[color]


@kernel
def _eliminate(bundle: Array, mirror: Array, unknowns: Array, order: Array) -> int:
    """List one of each pair of mirror images as it becomes known, and count them.

    Those that need no subtraction come first. `unknowns` counts for each bundle, and is used up.
    """
    # The numbers of a bundle's unknown entries add up to the last one's.
    last = np.zeros(len(bundle), np.int64)
    queued = 0
    for entry in range(len(bundle)):
        last[bundle[entry]] += entry
        if unknowns[entry] == 1:
            order[queued] = entry
            queued += 1
    position = known = 0
    while position < queued:
        entry = order[position]
        position += 1
        if unknowns[bundle[entry]] == 1:
            order[known] = entry
            known += 1
            unknowns[bundle[entry]] = 0
            other = bundle[mirror[entry]]
            unknowns[other] -= 1
            last[other] -= mirror[entry]
            if unknowns[other] == 1:
                order[queued] = last[other]
                queued += 1
    return known


@kernel
def _substitute(order: Array, bundle: Array, mirror: Array, sums: Array, values: Array) -> None:
    for entry in order:
        values[entry] = values[mirror[entry]] = sums[bundle[entry]]
        sums[bundle[mirror[entry]]] -= values[entry]
