"""The inverse of an equation's matrix at one frequency, and the signs that it has none."""

import numpy as np

from fxacoustics.analyses.sweep.equation import SweepSystem
from fxacoustics.assembly.matrix import weighted_sum
from fxacoustics.errors import SolverError, warn
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.base import Factor, SingularError
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.linalg.span import project, times
from fxacoustics.parallel import Array

# Distances |ω² − ωⱼ²| / ω² from a mode, damping included.
_RESONANT, _NEARLY = 1e-7, 2e-6
_REMEDY = "Add damping or an absorbing wall, or move the frequency."


class Inverse:
    """Solves A u = b at the frequency that `move_to` chose. Collective; call `close`."""

    def __init__(self, equation: SweepSystem, backend: str | None) -> None:
        self._equation, self._backend = equation, backend
        self._factor: Factor | None = None
        self._update: tuple[Array, Array] | None = None

    def move_to(self, k: int) -> None:
        """Factorize at the k-th frequency."""
        equation = self._equation
        shares = list(zip(equation.weights[k], equation.matrices, strict=True))
        dense = [(w, share.value) for w, share in shares if isinstance(share.value, LowRank)]
        # Without its modal damping the matrix may be singular. Iteration undoes this nudge.
        nudge = {"mass": 1 - 1e-6j} if dense else {}
        sparse = [
            (weight * nudge.get(share.role, 1), share.value)
            for weight, share in shares
            if not isinstance(share.value, LowRank)
        ]
        matrix = weighted_sum(sparse)
        try:
            if self._factor is None:
                symmetric = all(share.symmetric for share in equation.matrices)
                kind = "symmetric" if symmetric else "general"
                self._factor = factorize(matrix, kind, self._backend)  # type: ignore[arg-type]
            else:
                self._factor.refactor(matrix)
        except SingularError:
            raise resonance(equation.frequencies[k]) from None
        self._update = None
        if dense:  # Woodbury's identity
            columns = np.hstack([each.right for _, each in dense])
            solved = self.solve(np.hstack([weight * each.left for weight, each in dense]))
            core = np.eye(columns.shape[1]) + project(equation.layout, columns, solved)
            self._update = (columns, solved @ np.linalg.inv(core))

    def solve(self, loads: Array) -> Array:
        """The solutions for a block of owned columns."""
        assert self._factor is not None
        result = self._factor.solve(loads)
        if self._update is not None:
            columns, correction = self._update
            result = result - times(correction, project(self._equation.layout, columns, result))
        return result

    def close(self) -> None:
        """Free the factor."""
        if self._factor is not None:
            self._factor.close()


def resonance(frequency: float) -> SolverError:
    """The error for a frequency at which the response has no bound."""
    return SolverError(
        f"{frequency:.9g} Hz is a resonance of the model, and nothing damps it, "
        f"so the response has no bound. {_REMEDY}"
    )


def check_resonance(frequency: float, work: Array, kinetic: Array, gain: Array) -> None:
    """Refuse solutions that are an undamped mode at its own frequency.

    Args:
        frequency: In Hz.
        work: uᴴb for each case.
        kinetic: ω² uᴴMu. Near a mode, work over this is the relative distance from its ω².
        gain: ‖ω²Mu‖ / ‖b‖, which tells a resonance from an antiresonance, where no work is done.
    """
    distance = ratio(np.abs(work), np.abs(kinetic))[gain > 100].min(initial=1.0)
    if distance < _RESONANT:
        raise resonance(frequency)
    if distance < _NEARLY:
        warn(
            f"{frequency:.9g} Hz is within one part in a million of an undamped resonance, "
            f"so the amplitude there depends on the mesh. {_REMEDY}"
        )


def ratio(numerators: Array, denominators: Array) -> Array:
    """The quotients of sizes, taking 0/0 as 0."""
    return numerators / np.where(denominators > 0, denominators, 1.0)
