"""Solve by multigrid-preconditioned conjugate gradients, where a factor would cost too much."""

from collections.abc import Callable

import numpy as np

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.linalg.multigrid import Multigrid
from fxacoustics.linalg.native.blocks import LANES, gram, in_batches, multiply
from fxacoustics.parallel import Array
from fxacoustics.progress import progress

_TOLERANCE = 1e-11  # the relative error, in the energy norm
_STEPS = 300


class ConjugateGradients(Factor):
    """Solves with a real positive definite matrix.

    Args:
        matrix: The matrix.
        unknowns: What its rows stand for.
        direct: Makes the direct factor to fall back on, if the iteration stalls.
    """

    def __init__(
        self, matrix: Matrix, unknowns: Unknowns, direct: Callable[[Matrix], Factor]
    ) -> None:
        self._matrix, self._unknowns, self._direct = matrix, unknowns, direct
        self._solver: Multigrid | Factor = Multigrid(matrix, unknowns)

    def refactor(self, matrix: Matrix) -> None:
        """Set up for another matrix."""
        self.close()
        self._matrix, self._solver = matrix, Multigrid(matrix, self._unknowns)

    def solve(self, loads: Array) -> Array:
        """Solve for an owned vector, or for a block of them in columns."""
        if np.iscomplexobj(loads):
            return self.solve(loads.real) + 1j * self.solve(loads.imag)
        return in_batches(self._solve, loads, LANES)

    def _solve(self, loads: Array) -> Array:
        if isinstance(self._solver, Multigrid):
            if (solution := self._iterate(self._solver, loads.copy())) is not None:
                return solution
            self.close()
            self._solver = self._direct(self._matrix)
        return self._solver.solve(loads)

    def _iterate(self, multigrid: Multigrid, residual: Array) -> Array | None:
        def dots(a: Array, b: Array) -> Array:
            return self._matrix.layout.sum(gram([a], b).diagonal())

        solution, direction = np.zeros_like(residual), multigrid.cycle(residual)
        energy = first = dots(residual, direction)
        with progress("Solving") as bar:
            for _ in range(_STEPS):
                if not (active := np.abs(energy) > _TOLERANCE**2 * np.abs(first)).any():
                    return solution
                image = multiply(self._matrix, direction)
                curvature = np.where(active, dots(direction, image), np.inf)
                if not (curvature > 0).all():
                    raise SingularError
                solution += energy / curvature * direction
                residual -= energy / curvature * image
                correction, before = multigrid.cycle(residual), np.where(active, energy, np.inf)
                energy = dots(residual, correction)
                direction = correction + energy / before * direction
                bar.update()
        return None

    def close(self) -> None:
        """Free the hierarchy."""
        self._solver.close()
