"""Solve, estimate the error and change the mesh, until a tolerance is met."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.analyses.adaptivity.estimate import RECOVERIES, estimate_error, require_mesh
from fxacoustics.analyses.adaptivity.meshes import (
    Goal,
    MeshedModel,
    first_stage,
    stalled,
    warn_unmet,
)
from fxacoustics.analyses.adaptivity.transient import adapt_transient
from fxacoustics.analyses.static import solve_static
from fxacoustics.analyses.transient import solve_transient
from fxacoustics.checks import one_of, positive, whole
from fxacoustics.domain.refinement.draft import Surfaces
from fxacoustics.domain.refinement.moving import moved
from fxacoustics.errors import InputError, LimitError
from fxacoustics.models.base import Model
from fxacoustics.models.resolution import coarse_on_purpose
from fxacoustics.progress import progress
from fxacoustics.results.adaptation import Adaptation
from fxacoustics.results.adapted_history import AdaptedHistory
from fxacoustics.results.error_estimate import ErrorEstimate

_STEPS = (1.0, 0.4, 0.15)  # the shares of a move of the nodes to try


@dataclass(frozen=True, eq=False)
class _Pass:
    stage: MeshedModel
    result: Any
    estimate: ErrorEstimate


type _Solve = Callable[[MeshedModel], _Pass]


def adapt(
    model: Model,
    analysis: Callable[..., Any] = solve_static,
    *,
    tolerance: float | None = None,
    method: str = "h",
    surfaces: Surfaces | None = None,
    threshold: float = 1.5,
    max_dofs: int = 2_000_000,
    max_passes: int = 30,
    recovery: str = "auto",
    **options: Any,
) -> Adaptation[Any] | AdaptedHistory:
    """Run an analysis on a mesh that adapts until the estimated error is small. Collective.

    Where the tolerance cannot be met, the last result comes back with an `AccuracyWarning` that
    gives the cause, and with `converged` false.

    Args:
        model: A model on a first, coarse mesh.
        analysis: `solve_static`, `solve_modes` or `solve_transient`; or a function from a model to
            a static result or to modes.
        tolerance: The relative error in the energy norm or, for modes, in every frequency.
        method: "h" splits cells. "r" moves the nodes while that lowers the largest indicator, and
            needs no tolerance.
        surfaces: The true shape of curved face regions, as for `refine`.
        threshold: A cell is split if its indicator exceeds this multiple of the mean.
        max_dofs: The most unknowns to solve for.
        max_passes: The most changes of the mesh; in a transient run, for each window of time.
        recovery: As for `estimate_error`.
        **options: For the analysis, such as `count=6` or `duration=0.01`. A transient run also
            takes `time_tolerance`, for its steps, and `windows`, the number of meshes.

    Returns:
        An `Adaptation`; for `solve_transient`, an `AdaptedHistory`.
    """
    require_mesh(model)
    model._follow_changes()
    one_of("recovery", recovery, RECOVERIES)
    if not callable(analysis):
        raise InputError(f"analysis must be a function, such as fx.solve_modes, not {analysis!r}.")
    one_of("method", method, ("h", "r"))
    if method == "h" if tolerance is None else positive("tolerance", tolerance) >= 1:
        raise InputError("Give a relative tolerance below 1, as in tolerance=0.05.")
    limits = whole("max_dofs", max_dofs), whole("max_passes", max_passes, 0)
    goal = Goal(tolerance, positive("threshold", threshold), *limits, recovery)
    if inspect.unwrap(analysis) is solve_transient:
        if method == "r":
            raise InputError("A transient run adapts by splitting and merging. Use method='h'.")
        with coarse_on_purpose():
            return adapt_transient(first_stage(model, surfaces), goal, **options)

    def solve(stage: MeshedModel) -> _Pass:
        with coarse_on_purpose():
            result = analysis(stage.model, **options)
        estimate = estimate_error(stage.model, result, t=options.get("t"), recovery=recovery)
        return _Pass(stage, result, estimate)

    first = first_stage(model, surfaces, split=method == "h")
    last = solve(first)
    rows = [_row(last)]
    with progress("Adapting the mesh", unit="pass") as bar:
        while not goal.met(last.stage, last.estimate):
            errors = [row["error"] if method == "h" else 0.0 for row in rows]
            change = _split if method == "h" else _move
            outcome = stalled(errors, goal) or change(first, last, solve, goal)
            if isinstance(outcome, str):
                if tolerance is not None and not 0 < last.estimate.error <= tolerance:
                    warn_unmet(last.estimate, tolerance, outcome)
                break
            rows.append(_row(last := outcome))
            bar.set_postfix(dofs=last.stage.model.dofs, error=last.estimate.error, refresh=False)
            bar.update()
    passes = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Adaptation(last.stage.model, last.result, last.estimate, passes, tolerance)


def _row(found: _Pass) -> dict[str, float]:
    estimate = found.estimate
    sizes = {"cells": len(estimate.indicators), "dofs": found.stage.model.dofs}
    return sizes | {"error": estimate.error, "largest": estimate.largest, "total": estimate.total}


def _split(first: MeshedModel, last: _Pass, solve: _Solve, goal: Goal) -> _Pass | str:
    """The next pass of the h-method, or the reason why there is none."""
    stage = goal.refined(first, last.stage, last.estimate)
    try:
        return stage if isinstance(stage, str) else solve(stage)
    except LimitError as error:
        return str(error)


def _move(first: MeshedModel, last: _Pass, solve: _Solve, _: Goal) -> _Pass | str:
    """The next pass of the r-method, or the reason why there is none."""

    def change(step: float) -> Any:
        grid, indicators = last.stage.draft.grid, last.estimate.indicators
        cuts = first.model.constraints.cuts
        return moved(first.draft, grid, indicators, step, cuts), first.descent

    for step in _STEPS if last.estimate.largest else ():
        trial = solve(first.changed(functools.partial(change, step)))
        if trial.estimate.largest < 0.995 * last.estimate.largest:
            return trial
    return "Moving the nodes gains no more. Use method='h'."
