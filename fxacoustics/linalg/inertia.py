"""Count a symmetric matrix's negative eigenvalues, by Sylvester's law of inertia."""

import contextlib

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.errors import SolverError
from fxacoustics.linalg.backends import BackendChoice, choose_backend
from fxacoustics.linalg.native.cholesky import Cholesky
from fxacoustics.linalg.native.symbolic import Analysis
from fxacoustics.linalg.pardiso import Pardiso

_BACKWARD_ERROR = 1e-11
_STEPS = 200  # of conjugate gradients
_ROUNDING = 1e-4  # the share of the diagonal that is added, to allow for rounded entries


def count_negative(matrix: Matrix, choice: BackendChoice) -> int | None:
    """Count the negative pivots, or return None if the backend cannot. Collective."""
    count = _without_pivoting(matrix, choice.analysis) if choice.direct == "cholesky" else None
    return count_with_pivoting(matrix, choice.direct) if count is None else count


def count_with_pivoting(matrix: Matrix, backend: str | None = None) -> int | None:
    """Count by PARDISO or by PETSc, or return None if that cannot. Collective."""
    if choose_backend(matrix.layout.comm, backend) == "pardiso":
        # Its limited pivoting may fail, as on a huge null space.
        with contextlib.suppress(SolverError), Pardiso(matrix, "symmetric") as factor:
            return factor.negative_pivots
        return None
    from fxacoustics.linalg.petsc import negative_eigenvalues

    return negative_eigenvalues(matrix)


def _without_pivoting(matrix: Matrix, analysis: Analysis) -> int | None:
    """Count by the built-in factor. None if a trial solve shows that a small pivot spoilt it."""
    with Cholesky(matrix, analysis, definite=False) as factor, np.errstate(all="ignore"):
        scale = np.sqrt(np.abs(matrix.diagonal()))
        loads = matrix @ (np.random.default_rng(0).standard_normal(len(scale)) / scale)
        solution = factor.solve(loads)
        error = np.linalg.norm((matrix @ solution - loads) / scale)
        accurate = error < _BACKWARD_ERROR * np.linalg.norm(scale * solution)
        return int((factor.pivots < 0).sum()) if accurate else None


def is_indefinite(mass: Matrix) -> bool:
    """Whether conjugate gradients find a motion with a negative energy in a mass. Collective.

    That costs a few dozen products, where a count would cost a factorization. A mass that is
    negative only by its entries' rounding, as in a file with six digits, passes.
    """
    layout, diagonal = mass.layout, np.abs(mass.diagonal())
    heaviest = max(layout.comm.allgather(diagonal.max(initial=0))) or 1.0
    scale = np.where(diagonal > 0, diagonal, 1e-12 * heaviest) ** -0.5
    direction = residual = np.random.default_rng(layout.comm.rank).standard_normal(layout.owned)
    square = first = layout.inner(residual, residual)
    for _ in range(_STEPS):
        if square <= 1e-14 * first:
            break
        force = scale * (mass @ (scale * direction)).real + _ROUNDING * direction
        if (energy := layout.inner(direction, force)) <= 0:
            return True
        residual = residual - square / energy * force
        before, square = square, layout.inner(residual, residual)
        direction = residual + square / before * direction
    return False
