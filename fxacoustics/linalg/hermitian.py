"""Write complex Hermitian problems as real symmetric ones of twice the size.

A + iB becomes a real matrix with the block [[a, −b], [b, a]] for each entry. That has each
eigenvalue twice, for x and for ix, so the real solvers and their inertia count serve unchanged.
"""

import numpy as np
import scipy.linalg
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.parallel import Array


def hermitian_part(matrix: Matrix) -> Matrix:
    """Form (A + Aᴴ)/2, as a real matrix if its imaginary part is only round-off. Collective."""
    local = ((matrix.local + matrix.local.conj().T) / 2).tocsr()
    sizes = matrix.layout.sum(np.array([abs(local.data.real).sum(), abs(local.data.imag).sum()]))
    if sizes[1] <= 1e-13 * sizes[0]:
        return Matrix(local, matrix.layout).with_data(np.ascontiguousarray(local.data.real))
    return Matrix(local, matrix.layout)


def as_real(matrix: Matrix) -> Matrix:
    """Form the real matrix that acts on interleaved real and imaginary parts. Collective."""
    local = matrix.local
    a, b = local.data.real, local.data.imag
    blocks = np.stack([a, -b, b, a], axis=1).reshape(-1, 2, 2)
    shape = (2 * local.shape[0],) * 2
    real = scipy.sparse.bsr_array((blocks, local.indices, local.indptr), shape).tocsr()
    return Matrix(real, matrix.layout.blocked(2))


def as_complex(vectors: Array) -> Array:
    """Join the interleaved real and imaginary parts of some columns."""
    return vectors[0::2] + 1j * vectors[1::2]


def distinct(gram: Array) -> tuple[Array, Array]:
    """Choose one of each pair of eigenvectors x and ix, from their complex Gram matrix.

    Returns:
        The ascending indices of an independent set, and the triangular matrix that orthonormalises
        it.
    """
    if not len(gram):
        return np.zeros(0, int), gram
    triangle, order = scipy.linalg.qr(gram, mode="r", pivoting=True)
    chosen = np.sort(order[np.abs(triangle.diagonal()) > 1e-2])
    return chosen, scipy.linalg.inv(scipy.linalg.cholesky(gram[np.ix_(chosen, chosen)]))
