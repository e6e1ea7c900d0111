"""Conditions of a duct: its non-reflecting ends, its mean flow and its liners.

A positive Mach number is towards the exit. A liner's admittance β = ρc·uₙ/p varies along the duct,
and is linear in the liner's values.
"""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.arrays import as_array
from fxacoustics.checks import whole
from fxacoustics.closures.binding import note
from fxacoustics.conditions.values import Value, check_value, variables
from fxacoustics.errors import InputError
from fxacoustics.materials.air import ROOM_GAMMA

SUBSONIC = "The duct model needs subsonic flow: lower the Mach number or widen the duct."

type Interval = tuple[float, float]


@dataclass(frozen=True)
class NonReflecting:
    """An exit through which the cut-on modes, and the first few cut-off ones, leave freely.

    Attributes:
        lined: Whether the liners that reach the section continue. By default the walls beyond
            it are hard.
    """

    _: KW_ONLY
    lined: bool = False


@dataclass(frozen=True)
class DuctMode:
    """A source that sends in one mode of its section, and lets the reflected modes leave.

    Attributes:
        radial_order: Which mode, counted from 0 as `solve_duct_modes` lists them. For m = 0
            between hard walls, 0 is the plane wave.
        amplitude: Its pressure where that is greatest, in Pa: a number, or a function of f.
        lined: Whether the liners that reach the section continue. By default the walls beyond
            it are hard.
    """

    radial_order: int = 0
    amplitude: Value = 1.0
    _: KW_ONLY
    lined: bool = False

    def __post_init__(self) -> None:
        whole("radial_order", self.radial_order, 0, 100)
        check_value("A DuctMode's amplitude", self.amplitude)
        if set(variables(self.amplitude)) - {"f"}:
            raise InputError("A DuctMode's amplitude is a number or a function of f.")


def _check_gamma(gamma: object) -> None:
    if not isinstance(gamma, numbers.Real) or not 1 < float(gamma) < math.inf:
        raise InputError(f"gamma is the ratio of specific heats, above 1, not {gamma!r}.")


@dataclass(frozen=True)
class UniformFlow:
    """Plug flow, which slips along the walls and follows their shape.

    Attributes:
        mach: The Mach number at the source, where the fluid has its given c and ρ.
        gamma: The ratio of specific heats, for the expansion in a shaped duct. By default it is
            the fluid's, if the fluid states one.
    """

    mach: float
    gamma: float = ROOM_GAMMA

    def __post_init__(self) -> None:
        if not isinstance(self.mach, numbers.Real) or math.isnan(self.mach):
            raise InputError(
                f"UniformFlow takes a Mach number, not {self.mach!r}. "
                "For a profile, use fx.ShearFlow."
            )
        if abs(self.mach) >= 1:
            raise InputError(f"The flow is sonic or supersonic, at Mach {self.mach:g}. {SUBSONIC}")
        _check_gamma(self.gamma)


@dataclass(frozen=True)
class ShearFlow:
    """A velocity profile that follows the duct's shape.

    Each streamline keeps its share of the section's area, and the gas expands isentropically
    with the section's mean speed.

    Attributes:
        mach: The Mach number at the source, as a function of an array of radii in metres.
        gamma: The ratio of specific heats, as for `UniformFlow`.
    """

    mach: Callable[[Any], Any]
    gamma: float = ROOM_GAMMA

    def __post_init__(self) -> None:
        note(self.mach)
        if not callable(self.mach):
            raise InputError(
                "ShearFlow takes the Mach number as a function of the radius, as in "
                "lambda r: 0.3 * (1 - r**2). For one number, use fx.UniformFlow."
            )
        _check_gamma(self.gamma)


@dataclass(frozen=True)
class MeanFlow:
    """Any steady flow, as functions of x = (z, r), an array of shape (3, n).

    Attributes:
        velocity: Gives the axial and the radial velocity, in m/s.
        rho: Gives the density, in kg/m³; by default, the fluid's.
        c: Gives the speed of sound, in m/s; by default, the fluid's.
    """

    velocity: Callable[[Any], Any]
    rho: Callable[[Any], Any] | None = None
    c: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        given = [self.velocity, *(each for each in (self.rho, self.c) if each is not None)]
        for each in given:
            note(each)
        if not all(map(callable, given)):
            raise InputError(
                "MeanFlow takes functions of x = (z, r), as in velocity=lambda x: (30.0, 0.0)."
            )


def _checked_values(kind: str, values: Any) -> tuple[Value, ...]:
    if not isinstance(values, Sequence | np.ndarray) or np.ndim(values) != 1 or not len(values):
        raise InputError(f"{kind} takes a list of admittances, as in [0.4j, 0.2 + 0.6j].")
    for value in values:
        check_value(f"Each admittance of a {kind}", value)
        if set(variables(value)) - {"f"}:
            raise InputError(f"Each admittance of a {kind} is a number or a function of f.")
    return tuple(values)


def _checked_edges(edges: Any, count: int) -> tuple[float, ...] | None:
    if edges is None:
        return None
    z = as_array(edges, float)
    if z.shape != (count,) or not np.isfinite(z).all() or (np.diff(z) <= 0).any():
        raise InputError(f"edges must be {count} ascending values of z, not {edges!r}.")
    return tuple(z.tolist())


@dataclass(frozen=True)
class SectionedLiner:
    """A liner of uniform sections, in order of z.

    Attributes:
        admittances: Each section's β: a number, or a function of f.
        edges: The z at which each section starts, and at which the last ends. The wall is hard
            outside them. By default, equal sections fill the region.
    """

    admittances: Sequence[Value]
    edges: Sequence[float] | None = None

    def __post_init__(self) -> None:
        values = _checked_values("SectionedLiner", self.admittances)
        object.__setattr__(self, "admittances", values)
        object.__setattr__(self, "edges", _checked_edges(self.edges, len(values) + 1))

    def _edges(self, span: Interval) -> Sequence[float]:
        return self.edges or np.linspace(*span, len(self.admittances) + 1).tolist()

    def _basis(self, z: NDArray[np.float64], span: Interval) -> NDArray[np.float64]:
        """Return the weight of each admittance at each z, shape (points, values)."""
        edges = self._edges(span)
        section = np.searchsorted(edges[1:-1], z, side="right")
        return np.eye(len(self.admittances))[section] * _within(z, edges)


@dataclass(frozen=True)
class PolynomialLiner:
    """A liner whose admittance is the polynomial in z through evenly spaced values.

    Attributes:
        admittances: β from the liner's start to its end; each a number, or a function of f.
        edges: The z of the start and the end. The wall is hard outside them. By default, the
            liner fills the region.
    """

    admittances: Sequence[Value]
    edges: Sequence[float] | None = None

    def __post_init__(self) -> None:
        values = _checked_values("PolynomialLiner", self.admittances)
        object.__setattr__(self, "admittances", values)
        object.__setattr__(self, "edges", _checked_edges(self.edges, 2))

    def _edges(self, span: Interval) -> Sequence[float]:
        return self.edges or span

    def _basis(self, z: NDArray[np.float64], span: Interval) -> NDArray[np.float64]:
        """Return the weight of each admittance at each z, shape (points, values)."""
        edges, degree = self._edges(span), len(self.admittances) - 1
        table = np.polynomial.chebyshev.chebvander
        series = np.linalg.inv(table(np.linspace(-1, 1, degree + 1), degree))
        return table(np.interp(z, edges, (-1, 1)), degree) @ series * _within(z, edges)


type Liner = SectionedLiner | PolynomialLiner


def _within(z: NDArray[np.float64], edges: Sequence[float]) -> NDArray[np.bool_]:
    return ((edges[0] <= z) & (z <= edges[-1]))[:, None]
