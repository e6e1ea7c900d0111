"""A sparse matrix spread over the ranks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from fxacoustics.parallel import Array, Layout

_PIECE = 2**15  # numbers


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

    def adjoint(self) -> "Matrix":
        """The conjugate transpose."""
        return Matrix(self.local.conj().T.tocsr(), self.layout)

    def is_symmetric(self, strictly: bool = False) -> bool:
        """Whether the matrix equals its transpose. Collective.

        `strictly` first scales it to a unit diagonal, as the choice of a factor must: a steel part
        would hide the skew terms that join it to a fluid. A row of pure round-off then fails too.
        """
        layout, roots = self.layout, np.ones(self.layout.owned)
        if strictly:
            roots = np.sqrt(np.abs(self.diagonal()))
            roots[roots == 0] = 1.0
        x = np.random.default_rng(layout.comm.rank).standard_normal(layout.owned) / roots
        product, other = self @ x, layout.reduce(self.local.T @ layout.expand(x))
        error, size = (layout.norms(each / roots) for each in (product - other, product))
        return bool(error <= 1e-12 * size)

    @property
    def dtype(self) -> np.dtype:
        """The type of the entries."""
        return self.local.dtype

    def without_zeros(self) -> "Matrix":
        """The matrix without its stored zeros."""
        kept = np.flatnonzero(self.local.data)
        indptr = np.searchsorted(kept, self.local.indptr).astype(self.local.indptr.dtype)
        arrays = (self.local.data[kept], self.local.indices[kept], indptr)
        return Matrix(scipy.sparse.csr_array(arrays, self.local.shape), self.layout)

    def thinned(self) -> "Matrix":
        """Drop the stored zeros if they are most of the entries, as in a solid's mass."""
        mostly_zeros = 2 * np.count_nonzero(self.local.data) < self.local.nnz
        return self.without_zeros() if mostly_zeros else self

    def plus_diagonal(self, owned: Array) -> "Matrix":
        """Return the matrix with an owned vector added to its diagonal."""
        added = scipy.sparse.diags_array(np.pad(owned, (0, len(self.layout.ghosts))), format="csr")
        return weighted_sum([(1, self), (1, Matrix(added, self.layout))])

    def with_data(self, data: Array) -> "Matrix":
        """Other entries in the same pattern."""
        old = self.local
        return Matrix(
            scipy.sparse.csr_array((data, old.indices, old.indptr), old.shape), self.layout
        )


def weighted_sum(terms: Iterable[tuple[complex, Matrix]]) -> Matrix:
    """Σ weight × matrix. It keeps the largest pattern if that holds the others, zeros and all."""
    (weight, total), *others = terms = sorted(terms, key=lambda term: -term[1].local.nnz)
    dtype = np.result_type(*(np.result_type(w, m.local.dtype) for w, m in terms))
    total = total.with_data(np.multiply(total.local.data, weight, dtype=dtype))
    for weight, matrix in others:
        if not matrix.local.nnz:
            continue
        if (places := _places(matrix.local, total.local)) is not None:
            _add_at(total.local.data, places, weight, matrix.local.data)
        else:
            total = Matrix(total.local + weight * matrix.local, total.layout)
    return total


def _add_at(total: Array, places: slice | Array, weight: complex, data: Array) -> None:
    """Add in pieces, since fresh memory for a whole product costs more than the arithmetic."""
    for first in range(0, len(data), _PIECE):
        piece = slice(first, first + _PIECE)
        total[piece if isinstance(places, slice) else places[piece]] += weight * data[piece]


def _places(part: scipy.sparse.csr_array, whole: scipy.sparse.csr_array) -> slice | Array | None:
    """Where one matrix's entries lie among another's, if they all do."""
    if np.array_equal(part.indptr, whole.indptr) and np.array_equal(part.indices, whole.indices):
        return slice(None)
    if not (part.has_canonical_format and whole.has_canonical_format):
        return None
    numbers = np.arange(1, whole.nnz + 1, dtype=whole.indptr.dtype)
    lookup = scipy.sparse.csr_array((numbers, whole.indices, whole.indptr), whole.shape)
    found = lookup[part.tocoo().coords]
    return found - 1 if found.all() else None
