"""Conditions that tie unknowns to each other: periodic faces, and a user's own equations."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import scipy.sparse

from fxacoustics.checks import whole
from fxacoustics.conditions.spectrum import finite_array
from fxacoustics.conditions.values import Value, check_value, variables
from fxacoustics.errors import InputError

MAX_SECTORS = 100_000


@dataclass(frozen=True)
class Periodic:
    """The field on this face repeats that on another: u(here) = u(source)·exp(−i·phase).

    One face must be a shifted copy of the other, node for node.

    Attributes:
        source: The other face's region.
        phase: The lag in radians, which is k·L for a Bloch wave that runs from `source` to here.
    """

    source: str | int
    phase: float = 0.0

    def __post_init__(self) -> None:
        _check_source(self)
        if not isinstance(self.phase, numbers.Real) or not math.isfinite(self.phase):
            raise InputError(f"phase must be one real number, in radians, not {self.phase!r}.")


@dataclass(frozen=True)
class Cyclic:
    """This face and another bound one of a wheel's equal sectors.

    The field has u(θ + 2π/sectors) = u(θ)·exp(−2πi·order/sectors), with θ anticlockwise about the
    axis, and a vector turns with the sector. One face must be a turned copy of the other, node for
    node. Loads and supports repeat round the wheel in the same way.

    Attributes:
        source: The other face's region. It may lie on either side.
        sectors: The number of sectors in the wheel.
        order: The harmonic index. The orders from 0 to `sectors // 2` give all the wheel's modes.
        axis: The direction of the axis: "x", "y", "z" or a vector.
        origin: A point on the axis.
    """

    source: str | int
    sectors: int
    order: int = 0
    _: KW_ONLY
    axis: str | Sequence[float] = "z"
    origin: Sequence[float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        _check_source(self)
        whole("sectors", self.sectors, 2, MAX_SECTORS)
        whole("order", self.order, -MAX_SECTORS, MAX_SECTORS)
        named = isinstance(self.axis, str) and self.axis.lower() in ("x", "y", "z")
        axis = np.eye(3)["xyz".index(str(self.axis).lower())] if named else self.axis
        axis, origin = _vector("axis", axis, (3,)), _vector("origin", self.origin, (2, 3))
        if not axis.any():
            raise InputError("axis must be 'x', 'y', 'z' or a vector that is not zero.")
        object.__setattr__(self, "axis", tuple((axis / np.linalg.norm(axis)).tolist()))
        object.__setattr__(self, "origin", (*origin.tolist(), 0.0)[:3])


@dataclass(frozen=True, eq=False)
class Equation:
    """A linear equation between a model's unknowns, Σ coefficient·u = value, which holds exactly.

    Attributes:
        terms: A list of `(coefficient, place)`, or for a vector of `(coefficient, place,
            component)`. A place is a point or a region; in a `MatrixModel`, an unknown's number.
            One region may appear, and the equation then holds for each of its nodes.
            A component is a letter, such as "x", or a number. In a model with several fields, a
            fourth entry names the field. In place of the list, a matrix gives one equation in
            each row, over the unknowns of `Model.matrices`.
        value: A number, or a function of `f` or `t`.
    """

    terms: Any
    value: Value = 0.0

    def __post_init__(self) -> None:
        check_value("An Equation's value", self.value)
        if "x" in variables(self.value):
            raise InputError("An Equation's value may depend on f or t, and not on position.")
        if scipy.sparse.issparse(self.terms) or isinstance(self.terms, np.ndarray):
            matrix = scipy.sparse.csr_array(self.terms.reshape(-1, self.terms.shape[-1]), copy=True)
            matrix.data = finite_array("An Equation's matrix", matrix.data)
            object.__setattr__(self, "terms", matrix)
            return
        terms = self.terms if isinstance(self.terms, list | tuple) else ()
        if not terms or not all(map(_is_term, terms)):
            raise InputError(
                "An Equation takes a list of (coefficient, place, component), as in "
                "[(1.0, (0, 0, 1), 'x'), (-1.0, 'lid', 'x')], or a SciPy or NumPy matrix. "
                f"It was given {self.terms!r:.200}."
            )
        object.__setattr__(self, "terms", tuple((*term, None, None)[:4] for term in terms))


def _is_term(term: Any) -> bool:
    shaped = isinstance(term, list | tuple) and 2 <= len(term) <= 4
    return shaped and isinstance(term[0], numbers.Complex) and math.isfinite(abs(complex(term[0])))


def _check_source(condition: Periodic | Cyclic) -> None:
    if not isinstance(condition.source, str | numbers.Integral):
        raise InputError(
            f"{type(condition).__name__} takes the name of the other face first, "
            f"not {condition.source!r}."
        )


def _vector(name: str, value: Any, lengths: tuple[int, ...]) -> np.ndarray:
    vector = finite_array(name, value)
    if vector.ndim != 1 or len(vector) not in lengths or np.iscomplexobj(vector):
        raise InputError(f"{name} must be three real numbers, not {value!r}.")
    return vector
