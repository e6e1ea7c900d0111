"""Porous materials with a rigid frame, as fluids whose properties are complex."""

import abc
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.arrays import Array
from fxacoustics.checks import positive
from fxacoustics.errors import InputError, warn
from fxacoustics.materials import air
from fxacoustics.materials.fluid import Fluid

_ROOM_SPEEDS = (325.0, 360.0)  # those of air from -10 to 50 °C, in m/s
_AIR_SPEEDS = (280.0, 700.0)  # and from -80 to 1000 °C
_MIKI_RANGE = (1e-3, 10.0)  # a decade on each side of the fit; below it, the law creates energy


@dataclass(frozen=True)
class Porous(abc.ABC):
    """An equivalent fluid. Its methods take frequencies in Hz, and refer to the whole volume.

    Attributes:
        resistivity: The static flow resistivity σ, in Pa·s/m², with this fluid in the pores. It is
            proportional to the fluid's viscosity.
        fluid: What fills the pores.
    """

    resistivity: float
    _: KW_ONLY
    fluid: Fluid = field(default_factory=Fluid)

    def __post_init__(self) -> None:
        positive("The flow resistivity", self.resistivity)
        if not isinstance(self.fluid, Fluid) or callable(self.fluid.c) or callable(self.fluid.rho):
            raise InputError("The fluid in the pores must be an fx.Fluid with constant c and rho.")

    @abc.abstractmethod
    def _relative(self, f: Any, rho: Any) -> tuple[Any, Any]:
        """Return the density and the bulk modulus relative to the fluid, of density `rho`."""

    def density(self, f: ArrayLike) -> Array:
        """The complex density, in kg/m³."""
        return self.fluid.rho * self._relative(np.asarray(f, float), self.fluid.rho)[0]

    def bulk_modulus(self, f: ArrayLike) -> Array:
        """The complex bulk modulus, in Pa."""
        rho, c = np.asarray(self.fluid.rho), np.asarray(self.fluid.c)
        return rho * c**2 * self._relative(np.asarray(f, float), rho)[1]

    def impedance(self, f: ArrayLike) -> Array:
        """The characteristic impedance, in Pa·s/m."""
        return np.sqrt(self.density(f) * self.bulk_modulus(f))

    def wavenumber(self, f: ArrayLike) -> Array:
        """The complex wavenumber, in 1/m."""
        return 2 * math.pi * np.asarray(f) * self.density(f) / self.impedance(f)

    def layer(self, thickness: float) -> Callable[[ArrayLike], Array]:
        """The normal impedance of a layer on a rigid wall: a function of f for `Impedance`."""
        depth = positive("thickness", thickness)
        return lambda f: -1j * self.impedance(f) / np.tan(self.wavenumber(f) * depth)


@dataclass(frozen=True)
class Miki(Porous):
    """Miki's empirical model of a fibrous material, fitted in room air for 0.01 < f/σ < 1.

    In another gas f/σ is scaled by ρ/1.2, since the flow in the pores depends on ρf/σ.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fluid.gamma is None:
            is_like_air = bool(_AIR_SPEEDS[0] <= np.asarray(self.fluid.c) <= _AIR_SPEEDS[1])
        else:
            is_like_air = 1.25 <= self.fluid.gamma <= 1.45
        if np.asarray(self.fluid.rho) > 300 or not is_like_air:
            warn(
                "Miki's law is a fit to fibres in air, and this fluid's compressibility differs "
                "from air's. Use fx.JohnsonChampouxAllard with the fluid's own gamma."
            )

    def _relative(self, f: Any, rho: Any) -> tuple[Any, Any]:
        # The fit's own air is known no better than 15 to 30 °C, so all of that counts as 1.2.
        if 1.1 < rho < 1.3:
            rho = np.interp(rho, (1.1, 1.16, 1.23, 1.3), (1.1, 1.2, 1.2, 1.3))
        unit = self.resistivity * (1.2 / rho)
        low, high = (unit * each for each in _MIKI_RANGE)
        if ((f < low) | (f > high)).any():
            warn(
                f"Miki's law for a resistivity of {self.resistivity:g} in this gas was fitted from "
                f"{10 * low:.4g} to {high / 10:.4g} Hz, and is unreliable below {low:.4g} Hz and "
                f"above {high:.4g} Hz. Keep within those, or use fx.JohnsonChampouxAllard."
            )
        ratio = f / unit
        impedance = 1 + (0.070 - 0.107j) * ratio**-0.632
        wavenumber = 1 + (0.109 - 0.160j) * ratio**-0.618
        return impedance * wavenumber, impedance / wavenumber


@dataclass(frozen=True)
class JohnsonChampouxAllard(Porous):
    """The five-parameter model of foams and fibres.

    The last three values are by default the fluid's own, or room air's if the fluid states none.

    Attributes:
        porosity: The open fraction of the volume.
        tortuosity: α∞, which is 1 or more.
        viscous_length: Λ, in m.
        thermal_length: Λ′, in m.
        viscosity: The gas's dynamic viscosity, in Pa·s.
        prandtl: Its Prandtl number.
        gamma: Its ratio of specific heats.
    """

    porosity: float
    tortuosity: float
    viscous_length: float
    thermal_length: float
    _: KW_ONLY
    viscosity: float = air.ROOM_VISCOSITY
    prandtl: float = air.ROOM_PRANDTL
    gamma: float = air.ROOM_GAMMA

    def __post_init__(self) -> None:
        super().__post_init__()
        self._follow_fluid()
        for name in ("viscosity", "prandtl"):
            positive(name, getattr(self, name))
        if positive("porosity", self.porosity) > 1:
            raise InputError(f"porosity is a fraction, at most 1, not {self.porosity!r}.")
        for name in ("tortuosity", "gamma"):
            if positive(name, getattr(self, name)) < 1:
                raise InputError(f"{name} must be 1 or more, not {getattr(self, name)!r}.")
        for name in ("viscous_length", "thermal_length"):
            if positive(name, getattr(self, name)) > 0.1:
                raise InputError(f"{name} is in metres: 100 µm is 100e-6. Convert it.")

    def _follow_fluid(self) -> None:
        """Take the gas's properties from the fluid, except those that the user gave."""
        room = {
            "viscosity": air.ROOM_VISCOSITY,
            "prandtl": air.ROOM_PRANDTL,
            "gamma": air.ROOM_GAMMA,
        }
        left_out = [name for name in room if isinstance(getattr(self, name), air.FromGas)]
        for name in left_out:
            object.__setattr__(self, name, air.given_or_stated(room[name], self.fluid, name))
        guessed = [name for name in left_out if getattr(self.fluid, name) is None]
        # Air's gamma and Prandtl number change little with its temperature, and its viscosity much.
        slowest, fastest = _ROOM_SPEEDS if "viscosity" in guessed else _AIR_SPEEDS
        if guessed and not slowest <= np.asarray(self.fluid.c) <= fastest:
            warn(
                f"With c = {self.fluid.c:g} m/s, the fluid in the pores is not room air, yet room "
                f"air's values are used for {', '.join(guessed)}. Give them, or use "
                "fx.Fluid.air(celsius, pressure). A liquid's gamma is about 1."
            )

    def _relative(self, f: Any, rho: Any) -> tuple[Any, Any]:
        inertia = 2j * math.pi * f * rho
        drag = self.resistivity * self.porosity / self.tortuosity
        layer = np.sqrt(1 + 4 * self.viscosity * inertia / (drag * self.viscous_length) ** 2)
        density = self.tortuosity * (1 + drag * layer / inertia)
        heat = inertia * self.prandtl * self.thermal_length**2 / (8 * self.viscosity)
        compliance = self.gamma - (self.gamma - 1) / (1 + np.sqrt(1 + heat / 2) / heat)
        return density / self.porosity, 1 / (self.porosity * compliance)
