"""Conditions on a steady potential flow. `Velocity` serves here too."""

import numbers
from dataclasses import dataclass

from fxacoustics.conditions.acoustic import Valued
from fxacoustics.conditions.values import Value, check_value
from fxacoustics.errors import InputError


@dataclass(frozen=True)
class Potential(Valued):
    """A prescribed potential, in m²/s. Where it is uniform, the flow crosses at right angles."""


@dataclass(frozen=True)
class MassFlow:
    """A mass flow into the fluid, in kg/s, spread evenly over the region; in 2D, for each metre."""

    value: float

    def __post_init__(self) -> None:
        if not isinstance(self.value, numbers.Real):
            raise InputError(
                f"MassFlow takes one real number, in kg/s, not {self.value!r}. "
                "For a profile, use fx.Velocity."
            )
        check_value("MassFlow", self.value)


@dataclass(frozen=True)
class Robin:
    """The mixed condition ∂φ/∂n + αφ + q = 0: the velocity into the fluid is αφ + q.

    Attributes:
        alpha: In 1/m, and not negative. A number or a function of x.
        q: In m/s. A number or a function of x.
    """

    alpha: Value
    q: Value = 0.0

    def __post_init__(self) -> None:
        check_value("Robin's alpha", self.alpha)
        check_value("Robin's q", self.q)
