"""Porous materials with a rigid frame, as fluids whose properties are complex."""

import abc
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.checks import positive
from fxacoustics.errors import InputError
from fxacoustics.materials.fluid import Fluid


@dataclass(frozen=True)
class Porous(abc.ABC):
    """An equivalent fluid. Its methods take frequencies in Hz, and refer to the whole volume.

    Attributes:
        resistivity: The static flow resistivity σ, in Pa·s/m².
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
        """The density and the bulk modulus, over those of the fluid, whose density is `rho`."""

    def density(self, f: ArrayLike) -> Any:
        """The complex density, in kg/m³."""
        return self.fluid.rho * self._relative(np.asarray(f, float), self.fluid.rho)[0]

    def bulk_modulus(self, f: ArrayLike) -> Any:
        """The complex bulk modulus, in Pa."""
        rho, c = np.asarray(self.fluid.rho), np.asarray(self.fluid.c)
        return rho * c**2 * self._relative(np.asarray(f, float), rho)[1]

    def impedance(self, f: ArrayLike) -> Any:
        """The characteristic impedance, in Pa·s/m."""
        return np.sqrt(self.density(f) * self.bulk_modulus(f))

    def wavenumber(self, f: ArrayLike) -> Any:
        """The complex wavenumber, in 1/m."""
        return 2 * math.pi * np.asarray(f) * self.density(f) / self.impedance(f)

    def layer(self, thickness: float) -> Callable[[ArrayLike], Any]:
        """The normal impedance of a layer on a rigid wall: a function of f for `Impedance`."""
        depth = positive("thickness", thickness)
        return lambda f: -1j * self.impedance(f) / np.tan(self.wavenumber(f) * depth)


@dataclass(frozen=True)
class Miki(Porous):
    """Miki's empirical model of a fibrous material, fitted for 0.01 < f/σ < 1."""

    def _relative(self, f: Any, rho: Any) -> tuple[Any, Any]:
        ratio = f / self.resistivity
        impedance = 1 + (0.070 - 0.107j) * ratio**-0.632
        wavenumber = 1 + (0.109 - 0.160j) * ratio**-0.618
        return impedance * wavenumber, impedance / wavenumber


@dataclass(frozen=True)
class JohnsonChampouxAllard(Porous):
    """The five-parameter model of foams and fibres.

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
    viscosity: float = 1.81e-5
    prandtl: float = 0.71
    gamma: float = 1.4

    def __post_init__(self) -> None:
        super().__post_init__()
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

    def _relative(self, f: Any, rho: Any) -> tuple[Any, Any]:
        inertia = 2j * math.pi * f * rho
        drag = self.resistivity * self.porosity / self.tortuosity
        layer = np.sqrt(1 + 4 * self.viscosity * inertia / (drag * self.viscous_length) ** 2)
        density = self.tortuosity * (1 + drag * layer / inertia)
        heat = inertia * self.prandtl * self.thermal_length**2 / (8 * self.viscosity)
        compliance = self.gamma - (self.gamma - 1) / (1 + np.sqrt(1 + heat / 2) / heat)
        return density / self.porosity, 1 / (self.porosity * compliance)
