"""Check that the quantity in a table suits the condition that it is passed to."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.conditions.spectrum import Spectrum
from fxacoustics.conditions.values import check_value
from fxacoustics.errors import InputError
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.quantities import MOTIONS, NORMALISED, RATIO, REFLECTION

# The quantities that each condition takes. One that has no name is called "value in" its unit.
_NEEDS = {
    "Admittance": ("admittance", RATIO),
    "Impedance": ("impedance",),
    "TransferImpedance": ("impedance",),
    "Pressure": ("pressure",),
    "Port": ("pressure",),
    "Traction": ("pressure",),
    "Velocity": ("velocity",),
    "Displacement": ("displacement",),
    "Gravity": ("acceleration",),
    "Force": ("force",),
    "PointSource": ("volume velocity", "value in m^2 s^-1"),
    "Moment": ("value in N·m",),
    "LineLoad": ("value in N/m",),
    "BodyForce": ("value in N/m³",),
}


_WALL_REMEDIES = {
    REFLECTION: "Use fx.Admittance(path), which converts it.",
    "admittance": "Use fx.Admittance(path).",
    "impedance": "Use fx.Impedance(path).",
    NORMALISED: "Use fx.Impedance(fx.read_spectrum(path, scale=rho * c)).",
    "value in m/(Pa·s)": "Use fx.Admittance(fx.read_spectrum(path, scale=rho * c)).",
    RATIO: "If it is Z/ρc, use fx.Impedance(fx.read_spectrum(path, scale=rho * c)).",
}


def match_quantity(condition: str, value: Any) -> Any:
    """Return a condition's value, converted if it is a table of a related quantity.

    A table of another quantity is a warning. It is an error where one of a wall's properties
    would be taken for another.
    """
    held, needs = getattr(value, "_quantity", ""), _NEEDS.get(condition)
    if not held or not needs or held in needs:
        return value
    if isinstance(value, Spectrum) and held in MOTIONS and needs[0] == "velocity":
        return _Derivative(value, 1 - MOTIONS.index(held))
    reflects = isinstance(value, Spectrum) and held == REFLECTION and (value.values != -1).all()
    if reflects and condition == "Admittance":
        return Spectrum(value.frequencies, (1 - value.values) / (1 + value.values), name=value.name)
    problem = f"holds {_with_article(held)}, and {condition} needs {_with_article(needs[0])}"
    if needs[0] in ("admittance", "impedance") and held in _WALL_REMEDIES:
        raise InputError(f"{value.name} {problem}. {_WALL_REMEDIES[held]}")
    reader = "read_spectrum" if isinstance(value, Spectrum) else "read_record"
    warn_about(
        value.name,
        f"it {problem}. Its numbers were used as they are. Convert it; or if that is meant, read "
        f"it with fx.{reader}(path, scale=...).",
    )
    return value


def check_load(condition: str, *values: Any, what: str = "") -> None:
    """Check that values are numbers or functions, and that a table's quantity fits `condition`.

    Messages call the values `what`, or by default by the condition's name.
    """
    for value in values:
        check_value(what or condition, value)
    for value in values:
        match_quantity(condition, value)


def _with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


@dataclass(frozen=True)
class _Derivative:
    """A spectrum times a power of iω."""

    spectrum: Spectrum
    power: int

    def __call__(self, f: ArrayLike) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):  # `evaluate` reports it
            return self.spectrum(f) * (2j * math.pi * np.asarray(f)) ** self.power
