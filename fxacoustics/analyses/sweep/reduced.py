"""A reduced-order sweep: one factorization serves a whole window of frequencies.

From the window's centre outwards, each frequency is solved in a small basis. While its residual
is too large, the centre's inverse is applied to that residual and the result joins the basis.
This is the residual Arnoldi method: it builds a Krylov space for any dependence on frequency.
The basis is real. Both parts of each vector join it, which takes fewer steps than a complex one.
When the basis is full, or a frequency is slow to converge, what is left gets windows of its own.
"""

import contextlib
from collections.abc import Callable, Generator

import numpy as np

from fxacoustics.analyses.sweep.direct import solve_refined
from fxacoustics.analyses.sweep.inverse import Inverse
from fxacoustics.analyses.sweep.projection import Projection, Solution
from fxacoustics.analyses.sweep.system import Segment, SweepSystem
from fxacoustics.linalg.span import Span, stack, times
from fxacoustics.parallel import Array

_COLUMNS = (60, 320)  # a window's largest basis, from a small model to a large one
_COLUMNS_PER_CASE = 40
_MOST_STEPS = 40  # steps for one frequency, which cost about as much as a factorization
_NEW = 1e-12  # less than this of a vector outside the basis is round-off
# A part of the field that is below this share of the loudest part (80 dB down) tightens the
# tolerance. At this share, the default tolerance is 1 % of the quiet part.
_QUIET = 1e-4
_LOOSEST = 1e-4  # a round-off floor above this is not accepted: the frequency is solved directly


def reduced(
    system: SweepSystem, tick: Callable[[], object], backend: str | None, tolerance: float
) -> Generator[Segment]:
    """Solve at every frequency to a relative residual, where round-off allows it."""
    bands = [np.arange(len(system.frequencies))]
    with contextlib.closing(Inverse(system, backend)) as inverse:
        while bands:
            rows = bands.pop()
            squares = system.frequencies[rows] ** 2
            centre = np.abs(squares - (squares[0] + squares[-1]) / 2).argmin()
            outwards = rows[np.argsort(np.abs(squares - squares[centre]), kind="stable")]
            segment = _Window(system, inverse, outwards[0], tolerance).sweep(outwards, tick)
            left = np.setdiff1d(rows, segment.rows)
            sides = (left[left > outwards[0]], left[left < outwards[0]])
            bands += [side for side in sides if len(side)]
            yield segment


class _Window:
    """Grows one basis for the frequencies near one factorization."""

    def __init__(
        self, system: SweepSystem, inverse: Inverse, centre: int, tolerance: float
    ) -> None:
        self._system, self._inverse, self._tolerance = system, inverse, tolerance
        layout, cases = system.layout, system.case_count
        self._limit = int(np.clip(1.1 * layout.size**0.5, *_COLUMNS)) + _COLUMNS_PER_CASE * cases
        self._span = Span(layout, layout.owned, float, self._limit + 2 * cases)
        self._projection = Projection(system, centre)
        inverse.move_to(centre)
        # The centre is solved directly, so every window settles at least one frequency.
        solutions, residual = solve_refined(system, inverse, centre)
        columns = [self._span.add(solution, _NEW) for solution in solutions.T]
        self._projection.update(self._span.vectors)
        self._first = Solution(stack(columns, len(self._span)).T, *np.full((2, cases), residual))

    def sweep(self, rows: Array, tick: Callable[[], object]) -> Segment:
        """Solve at `rows`, which start with the centre, until one of them fails to converge."""
        found = [self._first]
        tick()
        for k in rows[1:]:
            if (solution := self._converge(k)) is None:
                break
            found.append(solution)
            tick()
        for number, k in enumerate(rows[1 : len(found)], 1):
            if len(found[number].coordinates) < len(self._span):  # the later vectors help too
                choices = (found[number], self._projection.solve(k))
                found[number] = min(choices, key=lambda each: each.residuals.max())
        coordinates = stack([each.coordinates for each in found], len(self._span))
        residuals = np.array([each.residuals.max() for each in found])
        return Segment(rows[: len(found)], self._span.vectors, coordinates, residuals)

    def _converge(self, k: int) -> Solution | None:
        system, span = self._system, self._span
        for _ in range(_MOST_STEPS):
            solution = self._projection.solve(k)
            allowed = np.maximum(self._wanted(solution), np.minimum(solution.floors, _LOOSEST))
            # Every rank must make the same decision, even if its round-off differs.
            unconverged = system.layout.comm.bcast(~(solution.residuals <= allowed))
            if not unconverged.any():
                self._projection.check(k, solution.coordinates)
                return solution
            if (size := len(span)) >= self._limit:
                break
            fields = times(span.vectors, solution.coordinates[:, unconverged])
            residuals = system.load(k)[:, unconverged] - system.apply(k, fields)
            for vector in self._inverse.solve(residuals).T:
                span.add(self._real_if_possible(vector), _NEW)
            if len(span) == size:
                break
            self._projection.update(span.vectors)
        return None

    def _wanted(self, solution: Solution) -> Array | float:
        """The residual to reach for each case, which is lower if its field has a quiet part."""
        if (solution.residuals > self._tolerance).all():
            return self._tolerance
        quietest = self._projection.quietest(solution.coordinates)
        return self._tolerance * np.clip(quietest / _QUIET, 1e-6, 1)

    def _real_if_possible(self, vector: Array) -> Array:
        """If A is real, turn the vector's phase to maximise its real part, and keep only that."""
        if self._system.dtype is complex:
            return vector
        phase = np.angle(self._system.layout.sum(vector @ vector)) / 2
        return (vector * np.exp(-1j * phase)).real
