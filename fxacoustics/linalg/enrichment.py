"""Extend a truncated modal basis by residual vectors, which stand in for the modes left out."""

import numpy as np

from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.errors import SolverError
from fxacoustics.linalg.backends import factorize
from fxacoustics.parallel import Array

REPEATED = 1e-6  # eigenvalues this close, relatively, are one repeated eigenvalue
_DEPTH = 60  # the most Krylov blocks


def extension(mass: Matrix, basis: Array, vectors: Array) -> Array:
    """M-orthonormalise `vectors` against an M-orthonormal basis, and drop the dependent ones."""
    layout = mass.layout

    def lengths(block: Array, weighted: Array) -> Array:
        return np.sqrt(np.abs(layout.sum(np.einsum("ij,ij->j", block.conj(), weighted))))

    # The second pass restores the orthogonality that cancellation cost the first. A vector that
    # cancels again was only round-off.
    for least in (1e-12, 1e-3):
        weighted = mass @ vectors
        before = lengths(vectors, weighted)
        vectors = vectors - basis @ layout.inner(basis, weighted)
        weighted = mass @ vectors
        after = lengths(vectors, weighted)
        new = after > least * before
        vectors, weighted = vectors[:, new] / after[new], weighted[:, new] / after[new]
        spread, axes = np.linalg.eigh(layout.inner(vectors, weighted))
        vectors = vectors @ (axes[:, spread > least] / np.sqrt(spread[spread > least]))
    return vectors


def diagonalized(stiffness: Matrix, basis: Array) -> tuple[Array, Array]:
    """Find the Ritz values and vectors in the span of an M-orthonormal basis."""
    values, rotation = np.linalg.eigh(stiffness.layout.inner(basis, stiffness @ basis))
    return values, basis @ rotation


def remainder(
    stiffness: Matrix,
    mass: Matrix,
    values: Array,
    vectors: Array,
    loads: Array,
    *,
    exact: bool = True,
    top: float | None = None,
    tolerance: float = 1e-7,
    backend: str | None = None,
) -> tuple[Array, Array]:
    """Find Ritz pairs that complete the lowest modes for some loads. Collective.

    They span a block Krylov space, which costs one factorization. Its first block is the static
    correction. If `exact`, blocks are added until a modal sum solves (K − λM)x = load for every λ
    up to `top`.

    Args:
        stiffness: K.
        mass: M.
        values: The modes' eigenvalues, ascending.
        vectors: The modes, in owned, M-orthonormal columns.
        loads: Owned columns, which are real if the matrices are.
        exact: Whether to go on past the static correction.
        top: By default, the last mode's eigenvalue. No mode below it may be missing.
        tolerance: Stop when the last block adds less than this share to the solutions.
        backend: The linear solver.
    """
    layout, top = mass.layout, values.max(initial=0) if top is None else top
    typical = abs(layout.sum(stiffness.diagonal().sum()) / layout.sum(mass.diagonal().sum()))
    shifted = weighted_sum([(1, stiffness), (0.01 * top + 1e-11 * typical, mass)])
    loads = loads - mass @ (vectors @ layout.inner(vectors, loads))
    basis, forces = vectors, loads
    with factorize(shifted, "positive", backend) as factor:
        for _ in range(_DEPTH):
            block = extension(mass, basis, factor.solve(forces))
            basis, forces = np.hstack([basis, block]), mass @ block
            added = basis[:, len(values) :]
            ritz, rotation = np.linalg.eigh(layout.inner(added, stiffness @ added))
            apart = np.abs(ritz - top) > REPEATED * top
            shares = rotation[:, apart].conj().T @ layout.inner(added, loads)
            solution = rotation[:, apart] @ (shares / (ritz[apart, None] - top))
            last = np.linalg.norm(solution[len(ritz) - block.shape[1] :], axis=0)
            if not exact or (last <= tolerance * np.linalg.norm(solution, axis=0)).all():
                return ritz, added @ rotation
    raise SolverError("The sum over the modes that are left out did not converge. Use more modes.")


def clusters(values: Array, tolerance: float = REPEATED) -> list[Array]:
    """Group the indices of ascending eigenvalues that are equal within a relative tolerance."""
    breaks = np.flatnonzero(np.diff(values) > tolerance * values[1:]) + 1
    return np.split(np.arange(len(values)), breaks)
