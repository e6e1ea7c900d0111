"""The direct method, which factorizes the matrix at each frequency."""

import contextlib
from collections.abc import Callable, Generator

import numpy as np

from fxacoustics.analyses.sweep.inverse import Inverse, check_resonance, ratio, resonance
from fxacoustics.analyses.sweep.system import Segment, SweepSystem
from fxacoustics.errors import SolverError, warn
from fxacoustics.linalg.span import Span, stack
from fxacoustics.parallel import Array

_COLUMNS = 64  # a segment ends when its basis has this many, which bounds the memory
_KEPT = 1e-11  # how closely its basis holds each solution
_SOLVED = 1e-10  # a relative residual that needs no refinement in a stabilised system


def direct(
    system: SweepSystem, tick: Callable[[], object], backend: str | None
) -> Generator[Segment]:
    """Solve at every frequency, and yield each one's solutions as a segment of their own."""
    picks = np.eye(system.case_count, dtype=complex)[None]
    with contextlib.closing(Inverse(system, backend)) as inverse:
        for k in range(len(system.frequencies)):
            inverse.move_to(k)
            solutions, residual = solve_refined(system, inverse, k)
            tick()
            yield Segment(np.array([k]), solutions, picks, np.array([residual]))


def compressed(
    system: SweepSystem, tick: Callable[[], object], backend: str | None
) -> Generator[Segment]:
    """Solve as `direct` does. Neighbouring solutions are alike, so store them in one basis."""
    layout, capacity = system.layout, _COLUMNS + 2 * system.case_count
    with contextlib.closing(direct(system, tick, backend)) as solved:
        while True:
            span, found = Span(layout, layout.owned, system.dtype, capacity), []
            for each in solved:
                columns = [span.add(solution, _KEPT) for solution in each.basis.T]
                found.append((each.rows[0], stack(columns, len(span)).T, each.residuals[0]))
                if len(span) >= _COLUMNS:
                    break
            if not found:
                return
            rows, coordinates, residuals = map(list, zip(*found, strict=True))
            yield Segment(
                np.array(rows), span.vectors, stack(coordinates, len(span)), np.array(residuals)
            )


def solve_refined(system: SweepSystem, inverse: Inverse, k: int) -> tuple[Array, float]:
    """Solve where `inverse` was moved to, with refinement. Also return the largest residual."""
    layout, frequency = system.layout, system.frequencies[k]
    loads = system.load(k)
    solutions, change = inverse.solve(loads), np.inf
    if not np.isfinite(layout.norms(solutions)).all():
        raise resonance(frequency)
    scale = system.diagonal(k)[:, None] ** -0.5
    size, residuals = layout.norms(scale * loads), loads - system.apply(k, solutions)
    residual = ratio(layout.norms(scale * residuals), size).max()
    if not system.needs_pivots and residual < _SOLVED:  # its stabilisation damps every resonance
        return solutions, residual
    for _ in range(10):  # each correction also measures the error that round-off leaves
        correction = inverse.solve(residuals)
        solutions += correction
        residuals = loads - system.apply(k, solutions)
        before, change = change, ratio(layout.norms(correction), layout.norms(solutions)).max()
        if change < 1e-9:
            break
        if change > before / 2:  # only noise is left, and one sample of it may be small by luck
            change = max(before, change)
            break

    inertia = system.apply(k, solutions, "mass")
    work, kinetic = (layout.sum((solutions.conj() * each).sum(0)) for each in (loads, inertia))
    check_resonance(frequency, work, kinetic, ratio(layout.norms(scale * inertia), size))
    _check_round_off(frequency, change)
    return solutions, ratio(layout.norms(scale * residuals), size).max()


def _check_round_off(frequency: float, error: float) -> None:
    message = (
        f"At {frequency:.9g} Hz round-off leaves a relative error of {error:.0e}: the frequency is "
        "at an undamped resonance, or too near zero for a model that is not held, or the cells "
        "are extremely small. Add damping, move the frequency, or use a coarser mesh. In a mixed "
        "form, prescribe at one point any field that is known only up to a constant."
    )
    if not error < 1e-2:
        raise SolverError(message)
    if error > 1e-4:
        warn(message)
