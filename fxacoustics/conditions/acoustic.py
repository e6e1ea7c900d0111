"""Conditions on a fluid's boundary. Normals point out of the fluid."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from fxacoustics.conditions.quantities import check_load, match_quantity
from fxacoustics.conditions.spectrum import Spectrum, finite_array
from fxacoustics.conditions.tables import read_wall
from fxacoustics.conditions.values import Value, check_value, variables
from fxacoustics.errors import InputError


@dataclass(frozen=True)
class Valued:
    """A condition with one value: a number, or a function of x, f or t."""

    value: Value

    def __post_init__(self) -> None:
        kind = type(self).__name__
        if isinstance(self.value, str | os.PathLike):
            raise InputError(
                f"{kind} takes a number or a function, not {self.value!r}. For a table in a "
                f"file, use fx.{kind}(fx.read_spectrum(path))."
            )
        check_value(kind, self.value)
        if isinstance(self.value, Spectrum) and self.value.normalised:
            raise InputError(
                f"{self.value.name} holds an impedance divided by ρc. "
                "Use fx.Impedance(fx.read_spectrum(path, scale=rho * c))."
            )
        object.__setattr__(self, "value", match_quantity(kind, self.value))


@dataclass(frozen=True)
class Pressure(Valued):
    """A prescribed pressure, in Pa. `Pressure(0)` is a pressure-release face."""


@dataclass(frozen=True)
class Velocity(Valued):
    """A prescribed normal velocity into the fluid, in m/s."""


class Tabulated(Valued):
    """A condition whose value may also be the path of a table against frequency."""

    _table: ClassVar[str] = "Impedance"  # what the table must hold
    _zero: ClassVar[str] = ""  # why a value of zero is refused, if it is

    if TYPE_CHECKING:

        def __init__(self, value: Value | str | os.PathLike[str]) -> None: ...

    def __post_init__(self) -> None:
        if isinstance(self.value, str | os.PathLike):
            object.__setattr__(self, "value", read_wall(self.value, self._table))
        super().__post_init__()
        if self._zero and self.value == 0:
            raise InputError(self._zero)


class Admittance(Tabulated):
    """A locally reacting wall with β = ρc·uₙ/p, where uₙ points out of the fluid.

    β is a number, a function, or the path of a table that `read_spectrum` reads.
    """

    _table = "Admittance"


class Impedance(Tabulated):
    """A locally reacting wall with Z = p/uₙ, in Pa·s/m.

    Z is a number, a function, or the path of a table that `read_spectrum` reads.
    """

    _zero = "An Impedance of zero is a pressure release. Use fx.Pressure(0)."


class TransferImpedance(Tabulated):
    """A thin sheet inside the fluid, such as a cloth or a perforate, with Δp = z·u.

    Δp is the drop in pressure across the sheet, u the velocity through it, and z is in Pa·s/m: a
    number, a function, or the path of a table that `read_spectrum` reads.
    """

    _zero = "A TransferImpedance of zero is no sheet at all. Leave it out."


@dataclass(frozen=True)
class Port:
    """The end of a pipe that goes on for ever: plane waves leave through it without an echo.

    Attributes:
        incident: The pressure of the plane wave that comes in, in Pa: a number, or a function
            of f or t.
    """

    incident: Value = 0.0

    def __post_init__(self) -> None:
        check_load("Port", self.incident, what="A Port's incident pressure")
        if "x" in variables(self.incident):
            raise InputError("A Port's incident wave is plane. It may depend on f or t, not on x.")


@dataclass(frozen=True)
class PointSource:
    """A monopole.

    Attributes:
        position: Where it is.
        volume_velocity: In m³/s, or in m²/s on a 2D mesh with no width: a number, or a function
            of f or t.
    """

    position: Sequence[float]
    volume_velocity: Value = 1.0

    def __post_init__(self) -> None:
        x = finite_array("A PointSource's position", self.position)
        if x.ndim != 1 or not 1 <= len(x) <= 3 or x.dtype.kind == "c":
            raise InputError("A PointSource's position is one point, such as (0.5, 0.2, 0.1).")
        object.__setattr__(self, "position", tuple(x.tolist()))
        check_load("PointSource", self.volume_velocity, what="A PointSource's volume velocity")
        if "x" in variables(self.volume_velocity):
            raise InputError("A PointSource's volume velocity may depend on f or t, by that name.")


@dataclass(frozen=True)
class Rigid:
    """A rigid wall, as every unnamed wall is. On faces inside the mesh it is a thin wall."""


@dataclass(frozen=True)
class Symmetric:
    """A plane of symmetry, for the fields that mirror across it."""


@dataclass(frozen=True)
class Antisymmetric:
    """A plane of symmetry, for the fields that mirror across it and change sign."""
