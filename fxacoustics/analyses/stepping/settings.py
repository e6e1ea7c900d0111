"""Check the options of a transient run, and fill in their defaults."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, Self

from fxacoustics.analyses.stepping.control import TUNINGS
from fxacoustics.analyses.stepping.scheme import Scheme
from fxacoustics.checks import one_of, positive
from fxacoustics.errors import InputError, LimitError

MAX_STEPS = 20_000_000
_TOLERANCE, _RHO_INFINITY = 1e-5, 0.8
# The default bounds on a step, as shares of the end time and of the duration.
_MIN_SHARE, _MAX_SHARE = 1e-10, 1 / 32


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `solve_transient`. With a constant step, `tolerance` is None."""

    start: float
    finish: float
    tolerance: float | None
    step: float | None
    min_step: float
    max_step: float
    tuning: str
    norm: str
    method: str
    scheme: Scheme

    @classmethod
    def checked(
        cls,
        start: Any,
        duration: Any,
        tolerance: Any,
        step: Any,
        bounds: tuple[Any, Any],
        tuning: str,
        norm: str,
        method: str | None,
        rho_infinity: Any,
    ) -> Self:
        """Check the user's values, and fill in the defaults."""
        duration = positive("duration", duration)
        if not isinstance(start, numbers.Real) or not 0 <= float(start) <= 1e6 * duration:
            raise InputError(f"start must be from 0 to a million durations, not {start!r}.")
        finish = float(start) + duration
        step = None if step is None else min(positive("step", step), duration)
        if tolerance is None and step is not None:
            if bounds != (None, None):
                raise InputError("min_step and max_step bound a variable step. Give a tolerance.")
            min_step = max_step = step
        else:
            tolerance = positive("tolerance", _TOLERANCE if tolerance is None else tolerance)
            if not 1e-13 <= tolerance <= 0.1:
                raise InputError(f"tolerance must be from 1e-13 to 0.1, not {tolerance!r}.")
            min_step, max_step = _bounds(*bounds, step, duration, finish)
        if duration / max_step > MAX_STEPS:
            raise LimitError(
                f"The run needs {duration / max_step:.3g} steps, and the limit is {MAX_STEPS:,}. "
                "Use a longer step or a shorter duration."
            )
        choices = one_of("tuning", tuning, TUNINGS), one_of("norm", norm, ("mass", "energy"))
        limits = float(start), finish, tolerance, step, min_step, max_step
        return cls(*limits, *choices, *_method(method, rho_infinity))


def _bounds(
    min_step: Any, max_step: Any, step: float | None, duration: float, finish: float
) -> tuple[float, float]:
    max_step = None if max_step is None else positive("max_step", max_step)
    if min_step is None:
        min_step = min(_MIN_SHARE * finish, step or math.inf, max_step or math.inf)
    min_step = positive("min_step", min_step)
    max_step = max_step or max(_MAX_SHARE * duration, step or 0.0, min_step)
    if not min_step <= (step or min_step) <= max_step:
        raise InputError("The steps are out of order. Give min_step ≤ step ≤ max_step.")
    return max(min_step, 1e-14 * finish), max_step  # a shorter step is lost in t's round-off


def _method(method: str | None, rho_infinity: Any) -> tuple[str, Scheme]:
    if method is None:
        method = "newmark" if rho_infinity is None else "generalized-alpha"
    if method == "generalised-alpha":
        method = "generalized-alpha"
    if one_of("method", method, ("newmark", "generalized-alpha")) == "newmark":
        if rho_infinity is not None:
            raise InputError("rho_infinity belongs to method='generalized-alpha'.")
        return method, Scheme()
    rho = _RHO_INFINITY if rho_infinity is None else rho_infinity
    if not isinstance(rho, numbers.Real) or not 0 <= float(rho) <= 1:
        raise InputError(f"rho_infinity must be from 0 to 1, not {rho!r}.")
    return method, Scheme.generalized_alpha(float(rho))
