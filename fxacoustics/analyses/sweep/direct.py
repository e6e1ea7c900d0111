"""One factorization at each frequency."""

import contextlib
from collections.abc import Callable, Generator

import numpy as np

from fxacoustics.analyses.sweep.equation import Segment, SweepSystem
from fxacoustics.analyses.sweep.inverse import Inverse, check_resonance, ratio, resonance
from fxacoustics.errors import SolverError, warn
from fxacoustics.linalg.span import Span, stack
from fxacoustics.parallel import Array

_COLUMNS = 64  # a segment is handed on at this size, which bounds the memory
_KEPT = 1e-11  # how closely its basis holds each solution


def direct(
    equation: SweepSystem, tick: Callable[[], object], backend: str | None
) -> Generator[Segment]:
    """Solve at every frequency. Neighbouring solutions are alike, so they share a basis."""
    layout, start = equation.layout, 0
    with contextlib.closing(Inverse(equation, backend)) as inverse:
        while start < len(equation.frequencies):
            span = Span(layout, layout.owned, equation.dtype, _COLUMNS + 2 * equation.case_count)
            coordinates, residuals = [], []
            for k in range(start, len(equation.frequencies)):
                inverse.move_to(k)
                solutions, residual = solve_refined(equation, inverse, k)
                columns = [span.add(solution, _KEPT) for solution in solutions.T]
                coordinates.append(stack(columns, len(span)).T)
                residuals.append(residual)
                tick()
                if len(span) >= _COLUMNS:
                    break
            rows = start + np.arange(len(residuals))
            yield Segment(rows, span.vectors, stack(coordinates, len(span)), np.array(residuals))
            start += len(rows)


def solve_refined(equation: SweepSystem, inverse: Inverse, k: int) -> tuple[Array, float]:
    """The solutions at the k-th frequency, where `inverse` stands, and their largest residual."""
    layout, frequency = equation.layout, equation.frequencies[k]
    loads = equation.load(k)
    solutions, change = inverse.solve(loads), np.inf
    if not np.isfinite(layout.norms(solutions)).all():
        raise resonance(frequency)
    for _ in range(10):  # each correction also measures the error that round-off leaves
        correction = inverse.solve(loads - equation.apply(k, solutions))
        solutions += correction
        before, change = change, ratio(layout.norms(correction), layout.norms(solutions)).max()
        if change < 1e-9:
            break
        if change > before / 2:  # only noise is left, and one sample of it may be small by luck
            change = max(before, change)
            break

    scale = equation.diagonal(k)[:, None] ** -0.5
    inertia, size = equation.apply(k, solutions, "mass"), layout.norms(scale * loads)
    work, kinetic = (layout.sum((solutions.conj() * each).sum(0)) for each in (loads, inertia))
    check_resonance(frequency, work, kinetic, ratio(layout.norms(scale * inertia), size))
    _check_round_off(frequency, change)
    residuals = layout.norms(scale * (loads - equation.apply(k, solutions)))
    return solutions, ratio(residuals, size).max()


def _check_round_off(frequency: float, error: float) -> None:
    message = (
        f"At {frequency:.9g} Hz round-off leaves a relative error of {error:.0e}: the frequency is "
        "at an undamped resonance, or too near zero for a model that is not held, or the cells "
        "are extremely small. Add damping, move the frequency, or use a coarser mesh."
    )
    if not error < 1e-2:
        raise SolverError(message)
    if error > 1e-4:
        warn(message)
