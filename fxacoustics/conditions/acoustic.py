"""Conditions on a fluid's boundary. Normals point out of the fluid."""

from dataclasses import dataclass

from fxacoustics.conditions.values import Value, check_value
from fxacoustics.errors import InputError


@dataclass(frozen=True)
class Valued:
    """A condition with one value: a number, or a function of x, f or t."""

    value: Value

    def __post_init__(self) -> None:
        check_value(type(self).__name__, self.value)


@dataclass(frozen=True)
class Pressure(Valued):
    """A given pressure, in Pa. `Pressure(0)` is a pressure-release face."""


@dataclass(frozen=True)
class Velocity(Valued):
    """A given normal velocity into the fluid, in m/s."""


@dataclass(frozen=True)
class Admittance(Valued):
    """A locally reacting wall with β = ρc·uₙ/p, where uₙ points out of the fluid."""


@dataclass(frozen=True)
class Impedance(Valued):
    """A locally reacting wall with Z = p/uₙ, in Pa·s/m."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.value == 0:
            raise InputError("An Impedance of zero is a pressure release. Use fx.Pressure(0).")


@dataclass(frozen=True)
class Rigid:
    """A rigid wall, as every unnamed wall is."""


@dataclass(frozen=True)
class Symmetric:
    """A plane of symmetry, for the fields that mirror across it."""


@dataclass(frozen=True)
class Antisymmetric:
    """A plane of symmetry, for the fields that mirror across it and change sign."""
