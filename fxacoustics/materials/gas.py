"""The state of a steady, lossless flow at a given speed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Gas:
    """A fluid's state at rest, and its laws. Speeds are numbers or arrays, in m/s.

    Attributes:
        c: The speed of sound at rest, in m/s.
        rho: The density at rest, in kg/m³.
        gamma: The ratio of specific heats; None where the flow is taken as incompressible.
    """

    c: float
    rho: float
    gamma: float | None = None

    @property
    def sonic_speed(self) -> float:
        """The speed at which the Mach number is 1."""
        return self.c * math.sqrt(2 / ((self.gamma or 1) + 1))

    def _cooling(self, speed: Any) -> Any:
        """1 − T/T₀."""
        return ((self.gamma or 1) - 1) / 2 * (speed / self.c) ** 2

    def sound_speed(self, speed: Any) -> Any:
        """The local speed of sound."""
        return self.c * np.sqrt(1 - self._cooling(speed))

    def density(self, speed: Any) -> Any:
        """The local density."""
        exponent = 1 / (self.gamma - 1) if self.gamma else 0
        return self.rho * (1 - self._cooling(speed)) ** exponent

    def pressure(self, speed: Any) -> Any:
        """The static pressure less the pressure at rest, in Pa."""
        if self.gamma is None:
            return -self.rho * speed**2 / 2
        logarithm = self.gamma / (self.gamma - 1) * np.log1p(-self._cooling(speed))
        return self.rho * self.c**2 / self.gamma * np.expm1(logarithm)

    def speed_carrying(self, mass_flux: float) -> float:
        """The subsonic speed that carries so many kg/(s·m²), or the sonic speed if none does."""
        if self.gamma is None:
            return mass_flux / self.rho
        from scipy.optimize import brentq

        def surplus(speed: float) -> float:
            return self.density(speed) * speed - mass_flux

        limit = self.sonic_speed
        return brentq(surplus, 0, limit, xtol=1e-300) if surplus(limit) > 0 else limit
