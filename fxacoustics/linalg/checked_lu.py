"""The built-in LU factor, made safe by a check of its residuals."""

from collections.abc import Callable

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.linalg.native.lu import LU
from fxacoustics.parallel import Array

_TOLERANCE = 1e-8
_ATTEMPTS = 4


class CheckedLU(Factor):
    """Factorizes without pivoting, and changes for good to a factor that pivots if that fails.

    Args:
        matrix: A complex matrix on one rank.
        pivoting: Makes the factor to fall back on.
    """

    def __init__(self, matrix: Matrix, pivoting: Callable[[Matrix], Factor]) -> None:
        self._pivoting = pivoting
        self._matrix: Matrix | None = matrix
        try:
            self._factor: Factor = LU(matrix)
        except SingularError:
            self._factor = pivoting(matrix)

    def refactor(self, matrix: Matrix) -> None:
        """Factorize another matrix."""
        self._matrix = matrix
        try:
            self._factor.refactor(matrix)
        except SingularError:
            if not isinstance(self._factor, LU):
                raise
            self._fall_back(matrix)

    def solve(self, loads: Array) -> Array:
        """Solve for a vector or for columns, with iterative refinement if the residual needs it."""
        matrix, solutions = self._matrix, self._factor.solve(loads)
        if not isinstance(self._factor, LU):
            return solutions
        assert matrix is not None
        # The columns share the factor's error, so it is enough to test one combination of them.
        weights = np.exp(1j * np.arange(loads.shape[1]) ** 2) if loads.ndim == 2 else 1.0
        load = np.dot(loads, weights)
        for _ in range(_ATTEMPTS):
            residual = load - matrix @ np.dot(solutions, weights)
            if np.linalg.norm(residual) <= _TOLERANCE * np.linalg.norm(load):
                return solutions
            solutions += self._factor.solve(loads - matrix @ solutions)
        self._fall_back(matrix)
        return self._factor.solve(loads)

    def _fall_back(self, matrix: Matrix) -> None:
        self._factor.close()
        self._factor = self._pivoting(matrix)

    def discard(self) -> None:
        """Free the matrix, which only the check needs."""
        self._matrix = None

    def close(self) -> None:
        """Free the factor."""
        self._factor.close()
