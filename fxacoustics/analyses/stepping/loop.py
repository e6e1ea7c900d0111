"""The time loop: try a step, estimate its error, and accept it or try a shorter one."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from fxacoustics.analyses.stepping.control import FixedStep, Pace, VariableStep
from fxacoustics.analyses.stepping.initial import expected_sizes, first_step
from fxacoustics.analyses.stepping.limiter import StepLimiter
from fxacoustics.analyses.stepping.settings import MAX_STEPS, Settings
from fxacoustics.analyses.stepping.signals import INSTANT, Signal
from fxacoustics.analyses.stepping.stepper import Measures, State, Stepper
from fxacoustics.errors import LimitError, SolverError
from fxacoustics.parallel import Array

_SPLIT = 1e-4  # the tolerance to which a constant step is divided at a pulse
_SAMPLING = 5  # every fifth step is sampled for the mean frequency
_REVIEW = 8  # steps between the sharper error estimates that may let the step double


@dataclass(frozen=True, eq=False)
class Position:
    """Everything that a run needs to continue from an accepted step.

    Attributes:
        state: The unknowns.
        pace: The control's memory. Change only a copy.
        size: The largest √(uᵀMu) so far, or the predicted one if that is larger.
        energy: The same for √(uᵀKu + vᵀMv).
        taken: How many steps were accepted.
        rejected: How many were not.
    """

    state: State
    pace: Pace
    size: float
    energy: float
    taken: int = 0
    rejected: int = 0


class TimeLoop:
    """Advances a model by accepted steps. The methods are collective."""

    def __init__(self, stepper: Stepper, settings: Settings, signals: list[Signal]) -> None:
        self.stepper, self.settings = stepper, settings
        self._integrals = np.zeros(2)  # ∫ aᵀMa dt and ∫ vᵀMv dt, over a sample of the steps
        self.limiter = limiter = StepLimiter(signals, settings.finish, settings.tolerance or _SPLIT)
        finish, longest = settings.finish, settings.max_step
        self._control: FixedStep | VariableStep = (
            FixedStep(limiter, settings.start, finish, longest)
            if settings.tolerance is None
            else VariableStep(limiter, finish, settings.min_step, longest, settings.tuning)
        )

    def begin(self, u: Array | None, v: Array | None) -> Position:
        """Make the first position, from the initial field and its rate as owned vectors."""
        settings, limiter, stepper = self.settings, self.limiter, self.stepper
        t, duration = limiter.past_jump(settings.start), settings.finish - settings.start
        span = limiter.limit(t, 1e-5 * duration, 1e-3 * INSTANT * settings.finish)[0] - t
        state = stepper.start(t, u, v, span)
        size = energy = 0.0
        # Every step is this one times a power of two, so that steps fit a record's samples.
        step = settings.step or limiter.sampling or settings.max_step
        if settings.tolerance is not None:
            size, energy = expected_sizes(stepper, state, limiter.signals, duration, step)
        if settings.tolerance is not None and settings.step is None:
            guess = min(first_step(stepper, state, size, settings.tolerance), settings.max_step)
            step = max(step * 2.0 ** math.floor(math.log2(guess / step) + 1e-9), settings.min_step)
        position = Position(state, Pace(step, settings.start), size, energy)
        return _with_peaks(position, stepper.measure(state))

    def advance(self, position: Position) -> tuple[Position, Measures, float]:
        """Take one step. Returns the new position, the step's measures and its relative error."""
        settings, state = self.settings, position.state
        pace, tolerance = dataclasses.replace(position.pace), settings.tolerance
        if position.taken >= MAX_STEPS:
            raise LimitError(
                f"At t = {state.time:.6g} s the run has taken {MAX_STEPS:,} steps, which is the "
                "limit. Raise the tolerance, or shorten the duration."
            )
        if (after := self.limiter.past_jump(state.time)) > state.time:
            state = self.stepper.cross(state, after)
        negligible, rejected = self._negligible(position), position.rejected
        while True:
            end = self._control.propose(pace, state.time)
            trial, measures = self.stepper.step(state, end, negligible)
            if not math.isfinite(sum(measures)):
                raise SolverError(
                    f"At t = {state.time:.6g} s the motion has grown without bound. Look for a "
                    "negative stiffness or damping."
                )
            reached = _with_peaks(position, measures)
            error = measures.error / reached.size if reached.size else 0.0
            if settings.norm == "energy" and reached.energy:
                error = max(error, measures.energy_error / reached.energy)
            if self._control.accept(pace, state.time, end, error / (tolerance or 1.0)):
                if position.taken % _SAMPLING == 0:
                    self._integrals += self.stepper.motion_integrals(state, trial)
                counts = position.taken + 1, rejected
                return Position(trial, pace, reached.size, reached.energy, *counts), measures, error
            rejected += 1
            if end - state.time <= settings.min_step * (1 + 1e-3):
                raise SolverError(self._failure(state.time, end, measures, error))

    @property
    def frequency(self) -> float:
        """The root mean square frequency in time of the steps so far, in Hz."""
        acceleration, velocity = self._integrals
        return math.sqrt(acceleration / velocity) / (2 * math.pi) if velocity > 0 else math.inf

    def _negligible(self, position: Position) -> float:
        """Return the error below which the sharper estimate, which costs a solve, is needless."""
        settings = self.settings
        if settings.tolerance is None:
            return math.inf
        if settings.norm == "energy":
            return 0.0
        # An error under the tolerance only decides on doubling, which can wait a few steps.
        waiting = not position.pace.quiet and position.taken % _REVIEW
        share = 1.0 if waiting and settings.tuning != "proportional" else 0.01
        return share * settings.tolerance * position.size

    def _failure(self, t: float, end: float, measures: Measures, error: float) -> str:
        """Explain why even the shortest step misses the tolerance."""
        settings = self.settings
        needed = (end - t) * ((settings.tolerance or 1.0) / error) ** (1 / 3)
        hertz = math.sqrt(max(measures.stiffness, 0)) / (2 * math.pi)
        cause = f"The motion there, at a current frequency of {hertz:.4g} Hz, is too quick"
        if (label := self.limiter.changing_load(t, end)) is not None:
            cause = f"{label} changes too quickly there"
        return (
            f"At t = {t:.6g} s the least step, {settings.min_step:.3g} s, leaves an error of "
            f"{error:.2g}, above the tolerance of {settings.tolerance:g}. {cause}. Lower min_step "
            f"below {needed:.2g}, or raise the tolerance."
        )


def _with_peaks(position: Position, measures: Measures) -> Position:
    """Raise a position's `size` and `energy` to a step's, where those are larger."""
    energy = math.sqrt(2 * abs(measures.kinetic) + 2 * abs(measures.potential))
    sizes = max(position.size, measures.size), max(position.energy, energy)
    return Position(position.state, position.pace, *sizes, position.taken, position.rejected)
