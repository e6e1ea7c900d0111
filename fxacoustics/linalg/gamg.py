"""Solve multigrid's coarsest level under MPI: by MUMPS if it is small, or else by GAMG."""

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.base import Factor
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.linalg.petsc import Mumps, PETSc, destroying, exclusive, solve_columns, to_petsc
from fxacoustics.parallel import Array

_LARGEST_DIRECT = 50_000


def coarse_solver(matrix: Matrix, unknowns: Unknowns) -> Factor:
    """Make an exact or approximate inverse of a distributed matrix of degree 1."""
    if matrix.layout.size <= _LARGEST_DIRECT:
        return Mumps(matrix, "positive")
    return Gamg(matrix, unknowns)


class Gamg(Factor):
    """One cycle of algebraic multigrid, as an approximate inverse."""

    @exclusive()
    def __init__(self, matrix: Matrix, unknowns: Unknowns) -> None:
        self._unknowns = unknowns
        self._ksp = PETSc.KSP().create(matrix.layout.comm)
        self.refactor(matrix)

    @exclusive()
    def refactor(self, matrix: Matrix) -> None:
        """Set up for another matrix."""
        layout, components = matrix.layout, self._unknowns.space.components * self._unknowns.copies
        nodes, motions = self._unknowns.motions()
        whole = not layout.sum(int((np.bincount(nodes)[nodes] != components).sum()))
        operator = to_petsc(matrix, symmetric=True, block=components if whole else 1)
        weights, axes = np.linalg.eigh(layout.inner(motions, motions))
        kept = weights > 1e-12 * weights[-1]
        basis = motions @ axes[:, kept] / np.sqrt(weights[kept])
        vectors = [operator.createVecRight() for _ in basis.T]
        for vector, values in zip(vectors, basis.T, strict=True):
            vector.array[:] = values
        null_space = PETSc.NullSpace().create(vectors=vectors, comm=layout.comm)
        with destroying(null_space, operator, *vectors):
            operator.setNearNullSpace(null_space)
            self._ksp.reset()
            self._ksp.setOperators(operator)
            self._ksp.setType("preonly")
            self._ksp.getPC().setType("gamg")
            self._ksp.setUp()

    def solve(self, loads: Array) -> Array:
        """Apply the cycle to real owned columns."""
        return solve_columns(self._ksp, loads, real=True)

    @exclusive()
    def close(self) -> None:
        """Free the hierarchy."""
        self._ksp.destroy()
