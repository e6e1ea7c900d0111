"""Count a symmetric matrix's negative eigenvalues: by Sylvester's law, its negative pivots."""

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
    """The count, or None where the backend cannot give it. Collective."""
    if (
        choice.direct == "cholesky"
        and (count := _without_pivoting(matrix, choice.analysis)) is not None
    ):
        return count
    if choose_backend(matrix.layout.comm, choice.direct) == "pardiso":
        return count_with_pivoting(matrix)
    from fxacoustics.linalg.petsc import negative_eigenvalues

    return negative_eigenvalues(matrix)


def count_with_pivoting(matrix: Matrix) -> int | None:
    """The count by PARDISO, unless its limited pivoting fails, as on a huge null space it may."""
    with contextlib.suppress(SolverError), Pardiso(matrix, "symmetric") as factor:
        return factor.negative_pivots
    return None


def _without_pivoting(matrix: Matrix, analysis: Analysis) -> int | None:
    """The count, unless a small pivot spoilt the factor, which a solve then shows."""
    with Cholesky(matrix, analysis, definite=False) as factor, np.errstate(all="ignore"):
        scale = np.sqrt(np.abs(matrix.diagonal()))
        loads = matrix @ (np.random.default_rng(0).standard_normal(len(scale)) / scale)
        solution = factor.solve(loads)
        error = np.linalg.norm((matrix @ solution - loads) / scale) / np.linalg.norm(
            scale * solution
        )
        return int((factor.pivots < 0).sum()) if error < _BACKWARD_ERROR else None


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
