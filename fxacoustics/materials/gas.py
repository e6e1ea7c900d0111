"""The isentropic relations of a steady flow: the state of the gas at a given speed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Gas:
    """A gas at its stagnation state. Its methods take speeds in m/s, as numbers or arrays.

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
        """Return 1 − T/T₀, the relative drop from the stagnation temperature."""
        return ((self.gamma or 1) - 1) / 2 * (speed / self.c) ** 2

    def sound_speed(self, speed: Any) -> Any:
        """Return the local speed of sound."""
        return self.c * np.sqrt(1 - self._cooling(speed))

    def density(self, speed: Any) -> Any:
        """Return the local density."""
        exponent = 1 / (self.gamma - 1) if self.gamma else 0
        return self.rho * (1 - self._cooling(speed)) ** exponent

    def pressure(self, speed: Any) -> Any:
        """Return the static pressure minus the stagnation pressure, in Pa."""
        if self.gamma is None:
            return -self.rho * speed**2 / 2
        logarithm = self.gamma / (self.gamma - 1) * np.log1p(-self._cooling(speed))
        return self.rho * self.c**2 / self.gamma * np.expm1(logarithm)

    def speed_carrying(self, mass_flux: float) -> float:
        """Solve for the subsonic speed with this mass flux, in kg/(s·m²); sonic if choked."""
        if self.gamma is None:
            return mass_flux / self.rho
        from scipy.optimize import brentq

        def surplus(speed: float) -> float:
            return self.density(speed) * speed - mass_flux

        limit = self.sonic_speed
        return brentq(surplus, 0, limit, xtol=1e-300) if surplus(limit) > 0 else limit
