"""A sparse matrix spread over the ranks, and the unknowns that constraints leave free."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.parallel import Array, Layout


@dataclass(frozen=True, eq=False)
class Matrix:
    """The sum of every rank's local matrix. On one rank, `local` is the whole matrix.

    Attributes:
        local: What this rank's cells add, between its local unknowns. Never change it in place:
            matrices share their index arrays.
        layout: How the unknowns are spread.
    """

    local: scipy.sparse.csr_array
    layout: Layout

    def __matmul__(self, owned: Array) -> Array:
        """Multiply an owned vector, or a block of them in columns. Collective."""
        return self.layout.reduce(self.local @ self.layout.expand(owned))

    def diagonal(self) -> Array:
        """The owned part of the diagonal. Collective."""
        return self.layout.reduce(self.local.diagonal())

    def with_data(self, data: Array) -> "Matrix":
        """Other entries in the same pattern."""
        old = self.local
        return Matrix(
            scipy.sparse.csr_array((data, old.indices, old.indptr), old.shape), self.layout
        )


def weighted_sum(terms: Iterable[tuple[complex, Matrix]]) -> Matrix:
    """Σ weight × matrix."""
    (weight, first), *others = terms
    total = first.with_data(weight * first.local.data)
    for weight, matrix in others:
        a, b = total.local, matrix.local
        if np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices):
            total = total.with_data(a.data + weight * b.data)
        else:
            total = Matrix(a + weight * b, total.layout)
    return total


class Constraints:
    """Unknowns with given values. They are eliminated, so they add no false modes.

    Args:
        layout: The layout of all the unknowns.
        fixed: A local mask, the same on every rank that holds an unknown.

    Attributes:
        free: The layout of the unknowns that are left.
    """

    def __init__(self, layout: Layout, fixed: Array | None = None) -> None:
        self.layout = layout
        self.fixed = np.zeros(layout.local, bool) if fixed is None else fixed
        self.free = layout.subset(~self.fixed)

    def matrix(self, matrix: Matrix) -> Matrix:
        """A matrix between the free unknowns."""
        keep = np.flatnonzero(~self.fixed)
        return Matrix(matrix.local[keep][:, keep] if self.fixed.any() else matrix.local, self.free)

    def vector(self, owned: Array) -> Array:
        """The free rows of an owned load, or of several in columns."""
        return owned[~self.fixed[: self.layout.owned]]

    def expand(self, free: Array) -> Array:
        """The local field of a solution, with zeros where it is fixed. Collective."""
        owned = free
        if self.fixed.any():
            owned = np.zeros((self.layout.owned, *free.shape[1:]), free.dtype)
            owned[~self.fixed[: self.layout.owned]] = free
        return self.layout.expand(owned)
