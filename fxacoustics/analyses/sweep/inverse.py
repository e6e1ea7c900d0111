"""The inverse of a system's matrix at one frequency, and the checks for a resonance."""

import contextlib
from collections.abc import Iterator

import numpy as np

from fxacoustics.analyses.sweep.system import SweepSystem
from fxacoustics.assembly.matrix import weighted_sum
from fxacoustics.errors import SolverError, warn
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.base import Factor, Kind, SingularError
from fxacoustics.linalg.low_rank import LowRank
from fxacoustics.linalg.span import times
from fxacoustics.parallel import Array

# Distances |ω² − ωⱼ²| / ω² from a mode, damping included.
_RESONANT, _NEARLY = 1e-7, 2e-6
_REMEDY = "Add damping or an absorbing wall, or move the frequency."


class Inverse:
    """Solves A u = b at the frequency that `move_to` chose. Collective; call `close`.

    The sparse shares of A are factorized, and those of low rank enter by Woodbury's identity.
    """

    def __init__(self, system: SweepSystem, backend: str | None) -> None:
        self._system, self._backend = system, backend
        self._factor: Factor | None = None
        self._low_rank: list[LowRank] = []
        self._update: tuple[Array, Array] | None = None

    def move_to(self, k: int) -> None:
        """Factorize at the k-th frequency."""
        system, self._update = self._system, None
        if self._factor is not None:
            self._factor.discard()
        shares = [
            (w, s.role, s.at(k)) for w, s in zip(system.weights[k], system.matrices, strict=True)
        ]
        dense = [each for each in shares if isinstance(each[2], LowRank)]
        # Without its modal damping the sparse part may be singular. Refinement undoes this shift.
        shift = {"mass": 1 - 1e-6j} if any(role == "damping" for _, role, _ in dense) else {}
        matrix = weighted_sum(
            (weight * shift.get(role, 1), value)
            for weight, role, value in shares
            if not isinstance(value, LowRank)
        )
        with self._reporting_resonance(k):
            if self._factor is None:
                kind: Kind = "symmetric" if all(s.symmetric for s in system.matrices) else "general"
                self._factor = factorize(
                    matrix, kind, self._backend, needs_pivots=system.needs_pivots
                )
            else:
                self._factor.refactor(matrix)
        self._k, self._low_rank = k, [value for _, _, value in dense]
        if dense:
            solved = self.solve(np.hstack([each.padded(w * each.left) for w, _, each in dense]))
            core = np.eye(solved.shape[1]) + self._amplitudes(solved)
            self._update = (solved, np.linalg.inv(core))

    def solve(self, loads: Array) -> Array:
        """The solutions for a block of owned columns."""
        assert self._factor is not None
        with self._reporting_resonance(self._k):
            result = self._factor.solve(loads)
        if self._update is None:
            return result
        solved, inverse_core = self._update
        return result - times(solved, inverse_core @ self._amplitudes(result))

    def _amplitudes(self, columns: Array) -> Array:
        return np.vstack([each.amplitudes(columns) for each in self._low_rank])

    @contextlib.contextmanager
    def _reporting_resonance(self, k: int) -> Iterator[None]:
        try:
            yield
        except SingularError:
            raise resonance(self._system.frequencies[k]) from None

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
