"""What the deck readers share about materials: their axes, their moduli and their likely units."""

import functools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import InputError
from fxacoustics.io.coordinates import CoordinateSystem
from fxacoustics.materials.elastic import Material

# In SI, no solid is outside these limits: foam has 10 kg/m³, and diamond 18 km/s.
_LIGHTEST, _FASTEST = 0.1, 2.5e4
# The densities of plastics and metals, in kg/mm³ and in g/mm³.
_PER_CUBIC_MM = ((5e-7, 2.5e-5), (5e-4, 2.5e-2))


def material_axes(frame: CoordinateSystem, turn: Array | None = None) -> Any:
    """Return the `orientation` of a material in a rectangular or cylindrical system.

    `turn` has the material's axes as rows, in terms of the system's own.
    """
    rows = np.eye(3) if turn is None else turn
    return rows @ frame.axes if frame.kind == "R" else functools.partial(_cylindrical, frame, rows)


def _cylindrical(frame: CoordinateSystem, turn: Array, x: Array) -> Array:
    """Return the material's axes at points x of shape (3, n), with shape (3, 3, n)."""
    return np.moveaxis(turn @ frame.axes_at(x.T), 0, -1)


def symmetric(upper: Array, by_columns: bool, order: list[int]) -> Array:
    """Fill a symmetric 6 × 6 matrix from its upper triangle, and permute it by `order`."""
    matrix = np.zeros((6, 6))
    matrix[np.tril_indices(6) if by_columns else np.triu_indices(6)] = upper
    return (matrix + matrix.T - np.diag(matrix.diagonal()))[np.ix_(order, order)]


def _constants(materials: Collection[Material]) -> list[tuple[float, float]]:
    """List the density and the shear wave speed of each material that has a density."""
    return [(m.rho, math.sqrt(m.stiffness[5][5] / m.rho)) for m in materials if m.rho]


def may_be_si(materials: Collection[Material]) -> bool:
    """Whether any of the materials is plausible in SI units. Others may be massless dummies."""
    constants = _constants(materials)
    return not constants or any(rho > _LIGHTEST and c < _FASTEST for rho, c in constants)


def in_milliseconds(materials: Collection[Material]) -> bool:
    """Whether the materials fit mm, ms and kg or g, as decks for crash models have them."""
    constants = _constants(materials)
    return bool(constants) and any(
        all(low < rho < high and 300 < c < 1e4 for rho, c in constants)
        for low, high in _PER_CUBIC_MM
    )


def make_named[T](where: str, make: Callable[..., T], *arguments: Any) -> T:
    """Call `make`, and add the name of the deck's material to any error in its values."""
    try:
        return make(*arguments)
    except InputError as error:
        raise InputError(f"In {where}: {error}") from None
