"""Conditions for heat conduction. Temperatures are all in K or all in °C."""

from dataclasses import dataclass

from fxacoustics.checks import positive
from fxacoustics.conditions.acoustic import Valued
from fxacoustics.conditions.values import Value, check_value, variables
from fxacoustics.errors import InputError


@dataclass(frozen=True)
class Temperature(Valued):
    """A prescribed temperature."""


@dataclass(frozen=True)
class HeatFlux(Valued):
    """A prescribed heat flux into the body, in W/m²."""


@dataclass(frozen=True)
class Convection:
    """A film that carries the heat flux h (T − ambient) out of the body.

    Attributes:
        h: The film coefficient, in W/(m²·K): a number or a function of x.
        ambient: The temperature of the fluid.
    """

    h: Value
    ambient: Value

    def __post_init__(self) -> None:
        if not callable(self.h):
            positive("The film coefficient h", self.h)
        elif variables(self.h) != ("x",):
            raise InputError("The film coefficient h may depend on the position x alone.")
        check_value("The ambient temperature", self.ambient)
