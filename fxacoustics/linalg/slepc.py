"""Find eigenvectors by SLEPc's Krylov-Schur method, with shift-and-invert by MUMPS."""

import contextlib

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.errors import SolverError
from fxacoustics.linalg.base import TOO_LARGE, StalledError
from fxacoustics.linalg.petsc import WORKSPACES, PETSc, destroying, exclusive, to_petsc, use_mumps
from fxacoustics.parallel import Array

from slepc4py import SLEPc  # isort: skip  (after PETSc)


class KrylovSchur:
    """Finds the eigenvectors of K x = λ M x nearest above a shift. Collective."""

    block = 1

    @exclusive()
    def __init__(self, stiffness: Matrix, mass: Matrix, shift: float) -> None:
        self._mass = mass
        self._operators = [to_petsc(matrix, symmetric=True) for matrix in (stiffness, mass)]
        self._eps = eps = SLEPc.EPS().create(mass.layout.comm)
        eps.setOperators(*self._operators)
        eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        eps.setTarget(shift)
        eps.getST().setType(SLEPc.ST.Type.SINVERT)
        use_mumps(eps.getST().getKSP(), symmetric=True)
        eps.setOptionsPrefix("fxacoustics_modes_")

    def _solve(self) -> None:
        for workspace in WORKSPACES:
            PETSc.Options()["fxacoustics_modes_st_mat_mumps_icntl_14"] = workspace
            with contextlib.suppress(PETSc.Error, SystemError):  # slepc4py wraps one in the other
                self._eps.solve()
                return
            self._eps.getST().reset()
            self._eps.setOperators(*self._operators)
        raise SolverError(f"SLEPc failed, most often for want of memory. {TOO_LARGE}")

    @exclusive()
    def search(self, known: Array, count: int, tolerance: float) -> Array:
        """Return the known columns, then real ones that span at least the next `count` modes."""
        eps, layout = self._eps, self._mass.layout
        random = np.random.default_rng([known.shape[1], layout.comm.rank])
        columns = [random.random(layout.owned) - 0.5, *known.T]
        vectors = [self._operators[0].createVecRight() for _ in columns]
        with destroying(*vectors):
            for vector, values in zip(vectors, columns, strict=True):
                vector.array[:] = values
            eps.setInitialSpace(vectors[:1])
            if vectors[1:]:
                eps.setDeflationSpace(vectors[1:])
            room = min(max(2 * count, count + 20), layout.size - known.shape[1])
            eps.setDimensions(count, room, room)
            eps.setTolerances(tolerance / 4, 300)
            self._solve()
            if eps.getConverged() < count:
                raise StalledError(eps.getConverged(), count)
            found = np.empty((layout.owned, count), PETSc.ScalarType)
            for number in range(count):
                eps.getEigenvector(number, vectors[0])
                found[:, number] = vectors[0].array_r
        # A complex build may mix a repeated pair with complex weights, so keep both parts.
        parts = np.hstack([found.real, found.imag])
        weights, rotation = np.linalg.eigh(layout.inner(parts, self._mass @ parts))
        return np.hstack([known, parts @ rotation[:, weights > 1e-2 * weights[-1]]])

    @exclusive()
    def close(self) -> None:
        """Free the factor and the matrices."""
        for each in (self._eps, *self._operators):
            each.destroy()
