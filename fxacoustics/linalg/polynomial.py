"""The quadratic eigenproblem (K + sC + s²M) x = 0, by SLEPc's polynomial solver."""

import contextlib
from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.errors import SetupError, SolverError
from fxacoustics.linalg.base import TOO_LARGE, StalledError
from fxacoustics.linalg.petsc import PETSc, destroying, to_petsc, use_mumps
from fxacoustics.parallel import Array

from slepc4py import SLEPc  # isort: skip  (after PETSc)


def nearest_eigenpairs(
    matrices: Sequence[Matrix], target: complex, count: int, symmetric: bool
) -> tuple[Array, Array]:
    """At least the `count` eigenvalues nearest a target, or all, with owned vectors. Collective.

    Args:
        matrices: K, C and M, scaled so that the wanted eigenvalues are near 1 in size.
        target: Where to look.
        count: How many to find.
        symmetric: Whether every matrix equals its transpose.
    """
    layout = matrices[0].layout
    if layout.size < 2 * count + 20:  # no room for a Krylov space
        return _all_eigenpairs(matrices, target)
    if not np.issubdtype(PETSc.ScalarType, np.complexfloating):
        raise SetupError(
            "Damped modes are complex, and PETSc is real. Install dolfinx-solver-complex; "
            "in the DOLFINx image, run: source /usr/local/bin/dolfinx-complex-mode"
        )
    with contextlib.ExitStack() as stack:
        operators = [to_petsc(matrix, symmetric) for matrix in matrices]
        pep, vector = SLEPc.PEP().create(layout.comm), operators[0].createVecRight()
        stack.enter_context(destroying(pep, vector, *operators))
        pep.setOperators(operators)
        pep.setType(SLEPc.PEP.Type.TOAR)
        pep.setTarget(target)
        pep.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_MAGNITUDE)
        pep.getST().setType(SLEPc.ST.Type.SINVERT)
        pep.getST().setTransform(True)
        use_mumps(pep.getST().getKSP(), symmetric)
        pep.setDimensions(count, 2 * count + 16)
        pep.setTolerances(1e-12, 200)
        try:
            pep.solve()
        except (PETSc.Error, SystemError):  # slepc4py wraps the first in the second
            raise SolverError(f"SLEPc failed, most often for want of memory. {TOO_LARGE}") from None
        if pep.getConverged() < count:
            raise StalledError(pep.getConverged(), count)
        values, vectors = np.empty(count, complex), np.empty((layout.owned, count), complex)
        for number in range(count):
            values[number] = pep.getEigenpair(number, vector)
            vectors[:, number] = vector.array_r
    return values, vectors


def _all_eigenpairs(matrices: Sequence[Matrix], target: complex) -> tuple[Array, Array]:
    """The finite eigenpairs of a small problem, from its companion matrix in 1/(s − target)."""
    layout, size = matrices[0].layout, matrices[0].layout.size

    def whole(matrix: Matrix) -> Array:
        entries = matrix.local.tocoo()
        places = tuple(layout.indices[index] for index in entries.coords)
        return layout.sum(scipy.sparse.csr_array((entries.data, places), (size, size))).toarray()

    k, c, m = map(whole, matrices)
    lower = -np.linalg.solve(k + target * c + target**2 * m, np.hstack([m, c + 2 * target * m]))
    companion = np.vstack([np.eye(size, 2 * size, size), lower])
    inverses, vectors = layout.comm.bcast(scipy.linalg.eig(companion))
    finite = np.abs(inverses) > 1e-7 * np.abs(inverses).max()
    return target + 1 / inverses[finite], vectors[layout.indices[: layout.owned]][:, finite]
