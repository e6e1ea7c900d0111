"""Liners whose admittance β = ρc·uₙ/p changes along a duct. Each is linear in its values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.conditions.values import Value, check_value, variables
from fxacoustics.errors import InputError

type Interval = tuple[float, float]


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
    try:
        z = np.asarray(edges, float)
    except (TypeError, ValueError):
        z = np.zeros(0)
    if z.shape != (count,) or not np.isfinite(z).all() or (np.diff(z) <= 0).any():
        raise InputError(f"edges must be {count} ascending values of z, not {edges!r}.")
    return tuple(z.tolist())


@dataclass(frozen=True)
class SectionedLiner:
    """Uniform sections, in order of z.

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
        """The weight of each value at each z, shape (points, values)."""
        edges = self._edges(span)
        section = np.searchsorted(edges[1:-1], z, side="right")
        return np.eye(len(self.admittances))[section] * _within(z, edges)


@dataclass(frozen=True)
class PolynomialLiner:
    """The polynomial in z through evenly spaced values: three make a quadratic.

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
        """The weight of each value at each z, shape (points, values)."""
        edges, degree = self._edges(span), len(self.admittances) - 1
        table = np.polynomial.chebyshev.chebvander
        series = np.linalg.inv(table(np.linspace(-1, 1, degree + 1), degree))
        return table(np.interp(z, edges, (-1, 1)), degree) @ series * _within(z, edges)


type Liner = SectionedLiner | PolynomialLiner


def _within(z: NDArray[np.float64], edges: Sequence[float]) -> NDArray[np.bool_]:
    return ((edges[0] <= z) & (z <= edges[-1]))[:, None]
