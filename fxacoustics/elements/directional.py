"""Lee's eight-node hexahedron with directional reduced integration."""

import itertools
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from numpy.typing import NDArray

from fxacoustics.checks import one_of
from fxacoustics.elements.hexa8 import AMPLITUDES, HEX8, LINEAR, Array
from fxacoustics.elements.nodal import Element, nodal_element
from fxacoustics.errors import InputError

# An axis this many times the cell's shortest is reduced. Meshes rarely have exactly this ratio.
_SLENDER = 1.45
_TO_TANGENTS = np.array([np.kron(row[:, None], np.eye(3)) for row in AMPLITUDES[LINEAR]])
_NAMED: dict[Any, int] = {0: 0, 1: 1, 2: 2, "x": 0, "y": 1, "z": 2}


@dataclass(frozen=True)
class DirectionalHexa8:
    """A hexahedron integrated at one point along its reduced directions, and two along the others.

    A wall reduces its two in-plane directions, and a rod its axis.

    Attributes:
        reduced: Directions in space: 0, 1 and 2 or "x", "y" and "z", or vectors. Each cell reduces
            its own axes that lie nearest to them, however its nodes are numbered. By default it
            reduces those that are over 1.45 times as long as its shortest, unless they span
            the body from face to face. Directions that run across a wall or a rod get a warning.
        hourglass: The share of the full stiffness that the reduced terms keep, from 0 to 1. More
            raises the hourglass modes, and locks thin cells. By default it is 0.003, or
            0.3 (shortest axis / longest)² in cells so thin that this is less.
        local: Whether 0, 1 and 2 mean each cell's own axes, for meshes numbered with that in mind.
        kernel: "closed" for the closed form, or "ufl" for the directional rule through FFCx. They
            agree on parallelepipeds; only the closed form passes the patch test on other cells.
    """

    reduced: Any = None
    hourglass: float | None = None
    _: KW_ONLY
    local: bool = False
    kernel: str = "closed"

    def __post_init__(self) -> None:
        one_of("kernel", self.kernel, ("closed", "ufl"))
        share = 0 if self.hourglass is None else self.hourglass
        if not isinstance(share, numbers.Real) or not 0 <= share <= 1:
            raise InputError(f"hourglass must be a number from 0 to 1, not {share!r}.")
        automatic = self.reduced is None or (
            isinstance(self.reduced, str) and self.reduced == "auto"
        )
        object.__setattr__(self, "reduced", None if automatic else _directions(self.reduced))
        if self.local and (automatic or not all(isinstance(each, int) for each in self.reduced)):
            raise InputError("With local=True, give the reduced axes by number, as in (0, 1).")

    @staticmethod
    def ufl_element() -> Element:
        """The Basix element of the displacement."""
        return basix.ufl.blocked_element(nodal_element(HEX8), shape=(3,))

    @staticmethod
    def measure(axes: Sequence[int] = (), mesh: Any = None) -> ufl.Measure:
        """UFL's dx with one point along each of these axes of the cell, and two along the rest."""
        lines = [
            basix.make_quadrature(basix.CellType.interval, 1 if i in axes else 3) for i in range(3)
        ]
        points = list(itertools.product(*(x.ravel() for x, _ in lines)))
        metadata = {
            "quadrature_rule": "custom",
            "quadrature_points": np.array(points),
            "quadrature_weights": np.full(len(points), 1 / len(points)),
        }
        return ufl.Measure("dx", mesh, metadata=metadata)

    def shares(self, corners: Array) -> Array:
        """The hourglass parameter, shape (cells or 1,), of cells with corners (cells, 8, 3)."""
        if self.hourglass is not None:
            return np.array([self.hourglass], float)
        _, squares = _tangents(corners)
        return np.minimum(0.003, 0.3 * squares.min(axis=0) / squares.max(axis=0))

    def reduced_axes(self, corners: Array, spanning: Any = None) -> NDArray[np.bool_]:
        """Which of their own axes cells reduce, shape (cells, 3).

        Args:
            corners: Shape (cells, 8, 3).
            spanning: The axes with both ends on the boundary. Reducing one would turn the body's
                own bending into an hourglass mode.
        """
        if self.reduced is not None and (self.local or len(self.reduced) in (0, 3)):
            axes = np.isin(range(3), self.reduced if self.local else range(len(self.reduced)))
            return np.tile(axes, (len(corners), 1))
        tangents, squares = _tangents(corners)
        if self.reduced is None:
            slender = (squares > _SLENDER**2 * squares.min(axis=0)).T
            return slender if spanning is None else slender & ~spanning
        if len(self.reduced) == 1:
            return _greatest((tangents @ _vectors(self.reduced)[0]) ** 2 / squares)
        # The axis that stays is the one whose faces lie nearest to the plane of the two.
        normals = np.array([np.cross(tangents[i - 2], tangents[i - 1]) for i in range(3)])
        heights = normals @ np.cross(*_vectors(self.reduced))
        return ~_greatest(heights**2 / np.einsum("aci,aci->ac", normals, normals))


def _tangents(corners: Array) -> tuple[Array, Array]:
    """∂x/∂ξ at the centres, shape (3, cells, 3), and their squared lengths, shape (3, cells)."""
    tangents = corners.reshape(-1, 24) @ _TO_TANGENTS
    return tangents, np.einsum("aci,aci->ac", tangents, tangents)


def _greatest(scores: Array) -> NDArray[np.bool_]:
    return np.eye(3, dtype=bool).take(scores.argmax(axis=0), axis=0)


def _vectors(directions: tuple) -> Array:
    return np.array([np.eye(3)[_NAMED[each]] if each in _NAMED else each for each in directions])


def _direction(given: Any) -> int | str | tuple[float, ...]:
    if np.ndim(given):
        return tuple(map(float, given))
    return "xyz"[_NAMED[given]] if isinstance(given, str) else _NAMED[given]


def _directions(given: Any) -> tuple:
    """Check for independent directions, each an axis's number, its letter, or a vector."""
    try:
        listed: Any = [given] if isinstance(given, numbers.Integral) else list(given)
        directions = tuple(map(_direction, listed))
        vectors = _vectors(directions).reshape(len(directions), 3)
        if not directions or np.linalg.matrix_rank(vectors) == len(directions):
            return directions
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"reduced must hold up to three different directions, not {given!r}. "
        "Use 0, 1 and 2 for x, y and z, as in (0, 1), or a list of vectors."
    )
