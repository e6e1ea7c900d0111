"""Count a symmetric matrix's negative eigenvalues: by Sylvester's law, its negative pivots."""

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.backends import Choice, choose_backend
from fxacoustics.linalg.native.cholesky import Cholesky
from fxacoustics.linalg.native.symbolic import Analysis
from fxacoustics.linalg.pardiso import Pardiso

_BACKWARD_ERROR = 1e-11


def count_negative(matrix: Matrix, choice: Choice) -> int | None:
    """The count, or None where the backend cannot give it. Collective."""
    if (
        choice.direct == "cholesky"
        and (count := _without_pivoting(matrix, choice.analysis)) is not None
    ):
        return count
    if choose_backend(matrix.layout.comm, choice.direct) == "pardiso":
        with Pardiso(matrix, "symmetric") as factor:
            return factor.negative_pivots
    from fxacoustics.linalg.petsc import negative_eigenvalues

    return negative_eigenvalues(matrix)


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
