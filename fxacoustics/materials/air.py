"""The properties of dry air as an ideal gas, at a temperature in kelvin."""

import math
from typing import Any

from fxacoustics.errors import warn

GAS_CONSTANT = 287.05  # J/(kg·K)
ZERO_CELSIUS = 273.15


class FromGas(float):
    """A default value. The type marks an argument as left out, so that the fluid's is used."""


# Air at 20 °C. These are the defaults of arguments, and serve for a fluid that states no values.
ROOM_GAMMA, ROOM_VISCOSITY, ROOM_PRANDTL = FromGas(1.4), FromGas(1.81e-5), FromGas(0.71)

_ROOM = ZERO_CELSIUS + 20
_SUTHERLAND = 110.4  # K
# Nitrogen and oxygen: the mole fraction, and the temperature of the molecule's vibration in K.
_DIATOMIC = ((0.7809, 3352.0), (0.2095, 2239.0))


def gamma(kelvin: float) -> float:
    """Return the ratio of specific heats. It falls from 1.4 as the molecules start to vibrate."""
    heat = 1.5  # cᵥ/R: translation, and then the rotation and the vibration of each molecule
    for fraction, vibration in _DIATOMIC:
        x = vibration / kelvin
        heat += fraction * (1 + x**2 * math.exp(-x) / math.expm1(-x) ** 2)
    return min(1 + 1 / heat, float(ROOM_GAMMA))


def viscosity(kelvin: float) -> float:
    """Return the dynamic viscosity in Pa·s, by Sutherland's law."""
    growth = (kelvin / _ROOM) ** 1.5 * (_ROOM + _SUTHERLAND) / (kelvin + _SUTHERLAND)
    return ROOM_VISCOSITY * growth


def prandtl(kelvin: float) -> float:
    """Return the Prandtl number, which Eucken's formula makes proportional to γ/(9γ − 5)."""
    now, room = (each / (9 * each - 5) for each in (gamma(kelvin), ROOM_GAMMA))
    return ROOM_PRANDTL * (now / room)


def check_ideal(kelvin: float, pressure: float) -> None:
    """Warn where these laws miss real air's density or speed of sound by over 1 to 2 %."""
    if not 150 <= kelvin <= 2000:
        reason = "Its laws hold from -120 to 1700 °C, and celsius is not in kelvin."
    elif pressure > 2.5e6 * (kelvin / _ROOM) ** (3 if kelvin < _ROOM else 0.5):
        reason = "Air this dense is not ideal, so c or rho is off by 1 % or more."
    elif pressure < 2000:
        reason = "The pressure is absolute and in Pa: 1 bar is 1e5. This one is nearly a vacuum."
    else:
        return
    warn(
        f"Fluid.air takes air at {kelvin - ZERO_CELSIUS:g} °C and {pressure:g} Pa for an ideal "
        f"gas. {reason} If the state is right, give its tabulated values to fx.Fluid(c, rho)."
    )


def given_or_stated(argument: float, fluid: Any, name: str) -> float:
    """Return the user's argument or, if it was left out, the fluid's own property `name`."""
    stated = getattr(fluid, name, None)
    return argument if stated is None or not isinstance(argument, FromGas) else FromGas(stated)
