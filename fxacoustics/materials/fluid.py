"""Lossless fluids."""

import math
import numbers
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.checks import positive
from fxacoustics.closures.binding import note
from fxacoustics.errors import InputError
from fxacoustics.materials import air

type Property = float | Callable[[NDArray[np.float64]], Any]


@dataclass(frozen=True)
class Fluid:
    """A fluid at rest.

    `c` and `rho` are each a number, a function of x with shape (3, n), or a DOLFINx Function on the
    mesh. The other properties are optional numbers, for porous materials and compressible flows.

    Attributes:
        c: The speed of sound, in m/s.
        rho: The density, in kg/m³.
        gamma: The ratio of specific heats.
        viscosity: The dynamic viscosity, in Pa·s.
        prandtl: The Prandtl number.
    """

    c: Property = 343.0
    rho: Property = 1.2
    _: KW_ONLY
    gamma: float | None = None
    viscosity: float | None = None
    prandtl: float | None = None

    def __post_init__(self) -> None:
        for name, label in (("c", "The speed of sound c"), ("rho", "The density rho")):
            note(value := getattr(self, name))
            if not callable(value):
                object.__setattr__(self, name, positive(label, value))
        for name in ("gamma", "viscosity", "prandtl"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, positive(name, value))
        if self.gamma is not None and self.gamma < 1:
            raise InputError(f"gamma must be 1 or more, not {self.gamma!r}.")

    @classmethod
    def air(cls, celsius: float = 20.0, pressure: float = 101_325.0) -> "Fluid":
        """Dry air as an ideal gas, at a temperature in °C and a pressure in Pa.

        The ratio of specific heats, the viscosity and the Prandtl number follow the temperature.
        """
        if not isinstance(celsius, numbers.Real) or not -air.ZERO_CELSIUS < celsius < math.inf:
            raise InputError(f"celsius must be a temperature above -273.15, not {celsius!r}.")
        kelvin, pressure = float(celsius) + air.ZERO_CELSIUS, positive("pressure", pressure)
        air.check_ideal(kelvin, pressure)
        energy, gamma = air.GAS_CONSTANT * kelvin, air.gamma(kelvin)
        return cls(
            math.sqrt(gamma * energy),
            pressure / energy,
            gamma=gamma,
            viscosity=air.viscosity(kelvin),
            prandtl=air.prandtl(kelvin),
        )


def checked(name: str, value: Property) -> Property:
    """Wrap a property's function so that it refuses values that are not positive and finite."""
    if not callable(value):
        return value
    if hasattr(value, "ufl_shape"):
        return _checked_symbol(name, value)

    def sample(x: NDArray[np.float64]) -> NDArray[np.float64]:
        values = np.asarray(value(x))
        if values.shape not in ((), x.shape[1:]) or values.dtype.kind not in "fiu":
            raise InputError(f"{name} must take x of shape (3, n) and return n real numbers.")
        values = np.broadcast_to(values, x.shape[1:]).astype(float)
        if len(wrong := np.flatnonzero(~(np.isfinite(values) & (values > 0)))):
            raise InputError(
                f"{name} must be positive and finite, and is {values[wrong[0]]:g} "
                f"at {x[:, wrong[0]].round(6).tolist()}."
            )
        return values

    return sample


def _checked_symbol(name: str, symbol: Any) -> Any:
    """Check that a DOLFINx Function or Constant is scalar, real, positive and finite."""
    values = symbol.x.array if hasattr(symbol, "x") else getattr(symbol, "value", None)
    if values is None or symbol.ufl_shape:
        raise InputError(
            f"{name} must be a number, a NumPy function of x, or a scalar DOLFINx Function."
        )
    if not (np.isfinite(values) & (values.real > 0) & (values.imag == 0)).all():
        raise InputError(f"{name} must be real, positive and finite at every node of its Function.")
    return symbol if hasattr(symbol, "x") else float(values.real)
