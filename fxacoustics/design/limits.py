"""The bounds and the mass budget of a design, and descent within them."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.design.elements import Groups
from fxacoustics.errors import InputError, LimitError
from fxacoustics.parallel import Array

MAX_VARIABLES = 2_000


@dataclass(frozen=True, eq=False)
class Limits:
    """lower ≤ x ≤ upper, and masses·x ≤ budget."""

    lower: Array
    upper: Array
    masses: Array
    budget: float

    @classmethod
    def checked(cls, groups: Groups, bounds: Any, masses: Array, added: Any) -> "Limits":
        """Check the arguments of `optimize`. `masses` is the mass that each factor scales."""
        if (count := len(masses)) > MAX_VARIABLES:
            raise LimitError(
                f"There are {count:,} design variables, and the limit is {MAX_VARIABLES:,}. "
                "Give regions in `by`."
            )
        if groups.members.sum(axis=0).max() > 1:
            raise InputError("The regions in `by` overlap. Name regions that share no cell.")
        try:
            lower, upper = (np.broadcast_to(each, count).astype(float) for each in bounds)
        except (TypeError, ValueError):
            lower = upper = np.zeros(1)
        if not ((lower > 0) & (lower <= upper) & np.isfinite(upper)).all():
            raise InputError(
                "bounds must be the least and the greatest factor, above zero, as in (0.5, 2): "
                f"two numbers, or two lists of {count}."
            )
        if not isinstance(added, numbers.Real) or math.isnan(added):
            raise InputError(f"added_mass must be a number of kg, not {added!r}.")
        if (least := masses @ (lower - 1)) > added + 1e-12 * masses.sum():
            raise InputError(
                f"No design meets added_mass={added}: within the bounds the least is {least:.4g} "
                "kg. Raise the budget, or lower the bounds of thickness."
            )
        return cls(lower, upper, masses, min(masses.sum() + added, masses @ upper))

    def feasible(self, x: Array) -> Array:
        """Move a design inside the limits, by thinning all the groups alike."""
        x = x.clip(self.lower, self.upper)
        if (excess := self.masses @ x - self.budget) > 0 and (x > self.lower).any():
            x = x - (x - self.lower) * min(excess / (self.masses @ (x - self.lower)), 1)
        return x

    def descend(
        self, function: Callable[[Array], tuple[float, Array]], start: Array, radius: float
    ) -> Array:
        """Minimise a function by SLSQP, within the limits and a ratio exp(radius) of `start`."""
        import scipy.optimize

        ratio, total = math.exp(radius), self.masses.sum()
        box = np.maximum(self.lower, start / ratio), np.minimum(self.upper, start * ratio)
        weight = scipy.optimize.LinearConstraint(
            self.masses / (total or 1), ub=self.budget / (total or 1)
        )
        visited = [(function(start)[0], start)]

        def scaled(x: Array) -> tuple[float, Array]:
            level, gradient = function(x := x.clip(*box))
            if self.masses @ x <= self.budget * (1 + 1e-9):
                visited.append((level, x))
            return level / 20, gradient / 20  # SLSQP's first step is as long as the gradient

        scipy.optimize.minimize(
            scaled,
            start,
            method="SLSQP",
            jac=True,
            bounds=scipy.optimize.Bounds(*box),
            constraints=[weight] if total else [],
            options={"maxiter": 100, "ftol": 1e-4},
        )
        return self.feasible(min(visited, key=lambda each: each[0])[1])
