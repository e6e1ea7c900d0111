"""Supports, loads and attachments of a structure.

A vector is three values, each a number or a function of x, f or t, or one function that
returns all three.
"""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.arrays import as_array
from fxacoustics.checks import positive
from fxacoustics.conditions.quantities import check_load
from fxacoustics.conditions.values import Value, check_value
from fxacoustics.errors import InputError

type Vector = Sequence[Value] | Callable[..., Any]


def components(what: str, vector: Any, count: int = 3) -> tuple[Value, ...]:
    """Check a vector, and return one number or function for each component."""
    if callable(vector):
        check_load(what, vector)
        return tuple(_component(what, vector, index, count) for index in range(count))
    if not _has_length(vector, count):
        raise InputError(f"{what} needs {count} components, or a function, not {vector!r}.")
    check_load(what, *vector)
    return tuple(vector)


def _has_length(vector: Any, count: int) -> bool:
    listed = isinstance(vector, list | tuple) or np.ndim(vector) > 0
    return listed and len(vector) == count


def _component(what: str, function: Callable[..., Any], index: int, count: int) -> Value:
    @functools.wraps(function)  # keeps the parameters' names, which say what it depends on
    def one(*arguments: Any) -> Any:
        if not _has_length(vector := function(*arguments), count):
            raise InputError(f"The function for {what} must return {count} components.")
        return vector[index]

    return one


@dataclass(frozen=True)
class Fixed:
    """A support that holds some components, such as "yz", or all. "r" is a frame's rotation."""

    components: str | None = None

    def __post_init__(self) -> None:
        given = self.components
        letters = isinstance(given, str) and re.fullmatch("(?i)[xyzr]+", given)
        if given is not None and not letters:
            raise InputError(
                f"Fixed takes the components to hold, such as 'z' or 'xy', not {given!r}."
            )

    @property
    def motions(self) -> tuple[str, ...]:
        """The letters of the components that are prescribed."""
        return tuple(m for m in "xyzr" if self.components is None or m in self.components.lower())


@dataclass(frozen=True)
class Displacement:
    """A prescribed displacement, in m, such as `Displacement(z=1e-3)`. Other axes stay free."""

    x: Value | None = None
    y: Value | None = None
    z: Value | None = None

    def __post_init__(self) -> None:
        given = [value for value in (self.x, self.y, self.z) if value is not None]
        if not given:
            raise InputError("Give a Displacement some of x, y and z, as in Displacement(z=1e-3).")
        check_load("Displacement", *given, what="Each of a Displacement's x, y and z")


@dataclass(frozen=True, eq=False)
class _Vectorial:
    value: Vector

    def __post_init__(self) -> None:
        plane = _has_length(self.value, 2)  # a frame's
        components(type(self).__name__, self.value, 2 if plane else 3)


@dataclass(frozen=True, eq=False)
class Traction(_Vectorial):
    """A force for each unit of area, in Pa, on faces."""


@dataclass(frozen=True, eq=False)
class Force(_Vectorial):
    """A force, in N, at points or on a region.

    Attributes:
        value: The vector. On a region it is the total, spread by area or evenly over nodes.
        at: One point, or several in rows, each of which gets the whole value.
        each: Whether each node of the region gets the whole value.
    """

    at: ArrayLike | None = None
    _: KW_ONLY
    each: bool = False


@dataclass(frozen=True, eq=False)
class BodyForce(_Vectorial):
    """A force for each unit of volume, in N/m³, in a cell region or by default everywhere."""

    region: str | int | None = None


@dataclass(frozen=True, eq=False)
class Gravity(_Vectorial):
    """A force for each unit of mass, in m/s². It acts on point masses too."""

    value: Vector = (0.0, 0.0, -9.80665)


@dataclass(frozen=True, eq=False)
class InitialStress:
    """The stress before any motion, in Pa: xx, yy, zz, yz, xz, xy, or a function of x."""

    value: Vector
    region: str | int | None = None

    def __post_init__(self) -> None:
        components("InitialStress", self.value, 6)


@dataclass(frozen=True, eq=False)
class ThermalStrain:
    """Expansion from the temperature `reference`, at which there is no stress.

    Attributes:
        temperature: A number, a function, or the result of a `Conduction` on the same mesh.
        reference: In the same unit.
    """

    temperature: Any
    reference: float = 0.0

    def __post_init__(self) -> None:
        if hasattr(self.temperature, "ufl_shape"):
            raise InputError(
                "ThermalStrain takes a Conduction's result itself, not its DOLFINx Function. "
                "Write fx.ThermalStrain(heat), or give a Python function of x."
            )
        if getattr(self.temperature, "quantity", None) != "temperature":
            check_value("A temperature that is not a Conduction's result", self.temperature)
        if callable(self.reference):
            raise InputError("The reference temperature must be a number.")
        check_value("The reference temperature", self.reference)


@dataclass(frozen=True, eq=False)
class Spring:
    """A spring, with a dashpot beside it, to the ground or between two points.

    Attributes:
        stiffness: In N/m: one number for every direction, or three for x, y and z. On a region
            it is the total, spread by area or evenly over nodes.
        at: One point, or several in rows, each of which gets a whole spring.
        to: The other end of each. One stiffness then acts along the line between the ends.
        direction: The one direction in which a single stiffness acts.
        damping: The dashpot, in N·s/m, given as `stiffness` is.
        each: Whether each node of the region gets a whole spring.
    """

    stiffness: ArrayLike
    at: ArrayLike | None = None
    _: KW_ONLY
    to: ArrayLike | None = None
    direction: ArrayLike | None = None
    damping: ArrayLike = 0.0
    each: bool = False

    def __post_init__(self) -> None:
        shapes = [()] if self.direction is not None else [(), (2,), (3,)]
        for name in ("stiffness", "damping"):
            value = _real(getattr(self, name))
            if value.shape not in shapes or not (value >= 0).all():
                raise InputError(
                    f"A Spring's {name} must be one finite number, zero or more, or three of "
                    f"them if it has no direction, not {getattr(self, name)!r}."
                )
        if self.direction is not None:
            direction = _real(self.direction)
            if direction.shape not in ((2,), (3,)) or not direction.any():
                raise InputError("A Spring's direction must be three numbers, not all zero.")
        if self.to is not None and np.shape(_real(self.at)) != np.shape(_real(self.to)):
            raise InputError("A Spring between points needs as many points `at` as `to`.")


@dataclass(frozen=True, eq=False)
class PointMass:
    """A mass, in kg, that adds no stiffness. `at` and `each` place it as they do a `Force`."""

    mass: float
    at: ArrayLike | None = None
    _: KW_ONLY
    each: bool = False

    def __post_init__(self) -> None:
        positive("A PointMass's mass", self.mass)


def _real(value: Any) -> np.ndarray:
    """Convert finite numbers to an array, and anything else to one NaN."""
    array = as_array(value, float)
    return array if np.isfinite(array).all() else np.array(np.nan)


@dataclass(frozen=True, eq=False)
class Moment:
    """A couple, in N·m and anticlockwise.

    Attributes:
        value: A number or a function. On a region it is the total, spread evenly over the nodes.
        at: One point, or several in rows, each of which gets the whole value.
    """

    value: Value
    at: ArrayLike | None = None

    def __post_init__(self) -> None:
        check_load("Moment", self.value)


@dataclass(frozen=True, eq=False)
class LineLoad:
    """A force (fₓ, f_y) for each unit of length, in N/m, on a region or on all the beams."""

    value: Vector

    def __post_init__(self) -> None:
        components("LineLoad", self.value, 2)
