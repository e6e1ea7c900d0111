"""A transient run on meshes that follow the motion.

The run is cut into windows. Each is stepped again on a finer mesh until its error is small at
every instant that is looked at. Before the next, cells that have fallen quiet are merged.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.analyses.adaptivity.estimate import Indicator, share
from fxacoustics.analyses.adaptivity.meshes import Goal, MeshedModel, stalled, warn_unmet
from fxacoustics.analyses.adaptivity.transfer import carried, relaxed
from fxacoustics.analyses.stepping.initial import initial_field
from fxacoustics.analyses.transient import solve_transient
from fxacoustics.checks import positive, whole
from fxacoustics.compat import dolfinx
from fxacoustics.domain.hanging_facets import BOXES
from fxacoustics.domain.refinement import merging
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.progress import progress
from fxacoustics.results.adapted_history import AdaptedHistory
from fxacoustics.results.error_estimate import ErrorEstimate
from fxacoustics.results.history import History

_LOOKS = 6  # intervals of a window, at whose ends the error is estimated
_QUIET = 0.25  # the share of the tolerated error's energy that merging may use up
_LOOSEST = 5e-3  # tolerance for the steps of a window in which little moves
_NAMES = ("u0", "v0", "a0")
_UNSUITED = ("observe", "output", "output_interval", "checkpoint", "resume")


@dataclass(frozen=True, eq=False)
class _Window:
    """One run through a window.

    Attributes:
        stage: Its model and mesh.
        indicator: That model's error indicator.
        history: The run.
        estimate: Each cell's greatest indicator, and the greatest error of any instant.
        late: Each cell's greatest E² in the second half.
        state: The last u, v and a.
    """

    stage: MeshedModel
    indicator: Indicator
    history: History
    estimate: ErrorEstimate
    late: Array
    state: tuple[Array, ...]


def adapt_transient(
    first: MeshedModel,
    goal: Goal,
    *,
    duration: Any = None,
    start: float = 0.0,
    u0: Any = None,
    v0: Any = None,
    windows: int = 10,
    time_tolerance: float | None = None,
    **options: Any,
) -> AdaptedHistory:
    """Step through time on adapting meshes. See `adapt` and `solve_transient`. Collective."""
    span = positive("duration", duration) / whole("windows", windows, 1, 100)
    if unsuited := [name for name in _UNSUITED if name in options]:
        raise InputError(
            f"An adapting run steps through each window several times, so it has no {unsuited[0]}. "
            "Save its result afterwards, as in history.save('run.pvd')."
        )
    if time_tolerance is None and options.get("step") is None:
        time_tolerance = min(goal.tolerance**2 / 25, 1e-3)
    options["tolerance"] = time_tolerance
    # The error is measured against the whole run's energy, or a pulse's faint start would count
    # as much as its peak. The first mesh gives that energy well enough.
    whole_run = {**options, "fields": False, "start": start, "u0": u0, "v0": v0}
    pilot = solve_transient(first.model, duration, **whole_run)
    if time_tolerance is not None and options.get("max_step") is None:
        options["max_step"] = max(span / _LOOKS, options.get("min_step") or 0)

    runner = _Runner(first, goal, span, options, pilot)
    begin: tuple = (first, Indicator(first.model, goal.recovery), (u0, v0, None), None)
    kept = []
    with progress("Adapting the mesh", windows, "window") as bar:
        for number in range(windows):
            last = runner.window(start + number * span, *begin)
            begin = (last.stage, last.indicator, last.state, last.late)
            kept.append((last.history, last.estimate))
            bar.update()
    histories, estimates = zip(*kept, strict=True)
    return AdaptedHistory(histories, estimates, goal.tolerance, last.stage.model)


class _Runner:
    """Runs the windows. Its methods are collective."""

    def __init__(
        self, first: MeshedModel, goal: Goal, span: float, options: dict, pilot: History
    ) -> None:
        self._first, self._goal, self._span, self._options = first, goal, span, options
        self._pilot, self._energy, self._warned = pilot, 2 * pilot.energies.max(), False
        self._boxes = first.model.space.kinds[0].shape in BOXES

    def window(
        self, t: float, old: MeshedModel, indicator: Indicator, state: tuple, late: Array | None
    ) -> _Window:
        """Adapt one window, which starts from a state on an old mesh."""
        goal, errors = self._goal, []
        stage = old if late is None or not self._boxes else self._coarsened(old, late)
        within = None  # where the cells of simplices lie in the old ones
        while True:
            find = within and within.back
            if self._boxes:
                find = functools.partial(merging.find, old.descent, stage.descent)
            if stage is old:
                run = self._run(t, stage, indicator, state)
            else:
                named = zip(_NAMES, state, strict=True)
                u, v, a = (_moved(t, indicator, *each, stage, find) for each in named)
                if indicator.stress_error and a is not None:
                    u = relaxed(stage.model, t - 1e-9 * self._span, u, v, a)
                run = self._run(t, stage, Indicator(stage.model, goal.recovery), (u, v))
            errors.append(run.estimate.error)
            if goal.met(stage, run.estimate):
                return run
            outcome = stalled(errors, goal) or goal.refined(self._first, stage, run.estimate)
            if isinstance(outcome, str):
                if not self._warned:
                    warn_unmet(run.estimate, goal.tolerance, outcome, f" from t = {t:.6g} s")
                self._warned = True
                return run
            stage = outcome
            within = stage.step if within is None else within.then(stage.step)

    def _coarsened(self, old: MeshedModel, squares: Array) -> MeshedModel:
        space, comm = old.model.space, old.model.domain.comm
        # The quietest cells go first. Merging multiplies their E² by about 4 to the degree.
        budget = _QUIET * self._goal.tolerance**2 * self._energy / 4**space.degree
        ordered = np.sort(squares)
        limit = ordered[np.cumsum(ordered) <= budget].max(initial=budget / len(squares))
        limit *= 1 + 1e-4  # mirror images go together, whatever the round-off
        growth = (space.domain.dim + 2 * space.degree) * math.log(2)  # of E², for each level lost
        drops = (1 + (np.log(limit + 1e-300) - np.log(squares + 1e-300)) // growth).clip(0)
        if not comm.bcast(old.descent and bool((drops * merging.levels(old.descent)).any())):
            return old
        cuts = old.model.constraints.cuts
        return self._first.changed(
            lambda: merging.merged(self._first.draft, old.descent, drops.astype(int), cuts)
        )

    def _time_tolerance(self, start: float) -> float | None:
        """The tolerance for a window's steps. It is looser where the window has little energy."""
        times, energies, given = self._pilot.times, self._pilot.energies, self._options["tolerance"]
        first, last = np.searchsorted(times, [start, start + self._span])
        own = energies[max(first - 1, 0) : last + 1].max()
        if given is None or not own > 0:
            return given
        return max(given, min(given * math.sqrt(energies.max() / own), _LOOSEST))

    def _run(self, start: float, stage: MeshedModel, indicator: Indicator, state: Any) -> _Window:
        looks: list[Array] = []
        due = list(start + self._span * (np.linspace(0, 1, _LOOKS + 1) - 1e-9))
        last: list[Array] = []

        def observe(t: float, u: Array, v: Array, a: Array) -> None:
            if due and t >= due[0]:
                due[:] = [each for each in due if each > t]
                looks.append(indicator.squares(u, a, t))
            last[:] = u, v, a

        begin = {"start": start, "u0": state[0], "v0": state[1]}
        options: dict[str, Any] = self._options | begin | {"tolerance": self._time_tolerance(start)}
        history = solve_transient(stage.model, self._span, observe=observe, **options)
        self._energy = max(self._energy, 2 * history.energies.max())
        error = max(share(own, self._energy) for own, _ in looks)
        estimate = ErrorEstimate.of(stage.model.domain, np.max(looks, axis=0), [error], "energy")
        late = np.max(looks[len(looks) // 2 :], axis=0)[0]
        return _Window(stage, indicator, history, estimate, late, tuple(last))


def _moved(t: float, old: Indicator, name: str, given: Any, new: MeshedModel, find: Any) -> Any:
    """Carry a starting field to a new mesh. A function of x is evaluated there instead."""
    formula = callable(given) and not isinstance(given, dolfinx.fem.Function)
    if given is None or formula or isinstance(given, str):
        return given
    owned: Any = initial_field(old.model, name, given, t)
    return carried(old, old.model.space.layout.expand(owned), new.model.space, find)
