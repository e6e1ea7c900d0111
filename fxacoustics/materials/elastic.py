"""Linear elastic materials. Stress and strain run xx, yy, zz, yz, xz, xy."""

import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.arrays import Array, as_array
from fxacoustics.checks import positive
from fxacoustics.closures.binding import note
from fxacoustics.errors import InputError

# The tensor indices of each of the six components.
ROWS, COLUMNS = np.array([0, 1, 2, 1, 0, 0]), np.array([0, 1, 2, 2, 2, 1])


@dataclass(frozen=True)
class Elastic:
    """An isotropic material.

    Attributes:
        young: Young's modulus, in Pa.
        poisson: Poisson's ratio, above -1 and below 0.5.
        rho: The density, in kg/m³. Statics needs it only for gravity.
        expansion: The coefficient of thermal expansion, in 1/K.
        conductivity: The thermal conductivity, in W/(m·K).
    """

    young: float
    poisson: float
    rho: float | None = None
    _: KW_ONLY
    expansion: float | None = None
    conductivity: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "young", positive("Young's modulus", self.young))
        if not isinstance(self.poisson, numbers.Real) or not -1 < self.poisson < 0.5:
            raise InputError(
                f"Poisson's ratio must be above -1 and below 0.5, not {self.poisson!r}. "
                "For rubber, use 0.499."
            )
        _check_density(self.rho)
        if self.expansion is not None:
            _numbers("expansion", self.expansion, [()], "a finite number")
        if self.conductivity is not None:
            positive("conductivity", self.conductivity)

    @property
    def shear(self) -> float:
        """The shear modulus, in Pa."""
        return self.young / (2 * (1 + self.poisson))

    @property
    def stiffness(self) -> Array:
        """The matrix D from engineering strain to stress, shape (6, 6)."""
        matrix = self.shear * np.diag([2.0, 2, 2, 1, 1, 1])
        matrix[:3, :3] += 2 * self.shear * self.poisson / (1 - 2 * self.poisson)
        return matrix


@dataclass(frozen=True)
class Anisotropic:
    """A material whose properties depend on direction. They are given in its own axes.

    Attributes:
        stiffness: The 6 × 6 matrix from engineering strain to stress, in Pa, in the order
            11, 22, 33, 23, 13, 12.
        rho: The density, in kg/m³.
        expansion: One coefficient of thermal expansion, one for each axis, or a 3 × 3 tensor.
        conductivity: Likewise, in W/(m·K).
        orientation: The material's first and second axes, as two rows in x, y and z; a third
            row is ignored. A function of x, shape (3, n), that returns shape (2, 3, n) turns
            the material cell by cell.
    """

    stiffness: Any
    rho: float | None = None
    _: KW_ONLY
    expansion: Any = None
    conductivity: Any = None
    orientation: Any = None

    def __post_init__(self) -> None:
        matrix = _numbers("stiffness", self.stiffness, [(6, 6)], "a 6 × 6 matrix")
        _require_positive("The stiffness matrix", matrix)
        _check_density(self.rho)
        tables = {"stiffness": (matrix + matrix.T) / 2}
        for name in ("expansion", "conductivity"):
            if (value := getattr(self, name)) is not None:
                tables[name] = _tensor(name, value)
        if self.conductivity is not None:
            _require_positive("The conductivity", tables["conductivity"])
        note(self.orientation)
        if self.orientation is not None and not callable(self.orientation):
            tables["orientation"] = _axes(self.orientation, ())
        for name, table in tables.items():  # tuples, so that materials compare and hash
            object.__setattr__(self, name, tuple(map(tuple, table.tolist())))

    @classmethod
    def orthotropic(
        cls,
        young: Sequence[float],
        poisson: Sequence[float],
        shear: Sequence[float],
        rho: float | None = None,
        **others: Any,
    ) -> "Anisotropic":
        """A material with three planes of symmetry, from its engineering constants.

        Args:
            young: E₁, E₂, E₃.
            poisson: ν₁₂, ν₁₃, ν₂₃, where νᵢⱼ is −εⱼ/εᵢ under a stress along i.
            shear: G₁₂, G₁₃, G₂₃.
            rho: The density.
            **others: `expansion`, `conductivity` and `orientation`.
        """
        given = {"young": young, "poisson": poisson, "shear": shear}
        e, nu, g = (_numbers(name, v, [(3,)], "three numbers") for name, v in given.items())
        compliance = np.diag([1 / positive("Each modulus", m) for m in (*e, *g[::-1])])
        for ratio, (i, j) in zip(nu, [(0, 1), (0, 2), (1, 2)], strict=True):
            compliance[i, j] = compliance[j, i] = -ratio / e[i]
        _require_positive("The compliance matrix of these constants", compliance)
        return cls(np.linalg.inv(compliance), rho, **others)


type Material = Elastic | Anisotropic


def varies(material: Material) -> bool:
    """Whether the material's axes turn from place to place."""
    return callable(getattr(material, "orientation", None))


def moduli_at(material: Material, points: Array) -> Array:
    """Return D in global axes at points (n, 3): shape (n, 6, 6), or (1, 6, 6) if it is uniform."""
    axes = _axes_at(material, points)
    # Turns engineering strains in x, y and z into those in the material's axes.
    first, second = axes[:, ROWS], axes[:, COLUMNS]
    turn = first[..., ROWS] * second[..., COLUMNS] + first[..., COLUMNS] * second[..., ROWS]
    turn[:, :3] /= 2
    return turn.mT @ np.asarray(material.stiffness) @ turn


def tensor_at(material: Material, name: str, points: Array) -> Array:
    """Return the "expansion" or "conductivity" in global axes: shape (n, 3, 3), or (1, 3, 3)."""
    axes = _axes_at(material, points)
    return axes.mT @ _tensor(name, getattr(material, name)) @ axes


def _axes_at(material: Material, points: Array) -> Array:
    given = getattr(material, "orientation", None)
    if callable(given):
        return _axes(given(points.T.copy()), (len(points),))
    return np.array([np.eye(3) if given is None else given])


def _axes(given: ArrayLike, tail: tuple[int, ...]) -> Array:
    """Orthonormalise two axes and add the third, as rows. `tail` is the shape of the points."""
    words = "two axes as rows of three numbers" + (", shape (2, 3, n)" if tail else "")
    rows = _numbers("orientation", given, [(2, 3, *tail), (3, 3, *tail)], words)
    first, second = np.moveaxis(rows[:2], 1, -1)
    third = np.cross(first, second)
    lengths = [np.linalg.norm(axis, axis=-1, keepdims=True) for axis in (first, second, third)]
    if (lengths[2] <= 1e-8 * lengths[0] * lengths[1]).any():
        raise InputError("An orientation's two axes must be neither zero nor parallel.")
    first, third = first / lengths[0], third / lengths[2]
    return np.stack([first, np.cross(third, first), third], axis=-2)


def _numbers(name: str, value: Any, shapes: list[tuple[int, ...]], words: str) -> Array:
    array = as_array(value)
    if array.dtype.kind not in "fiu" or array.shape not in shapes or not np.isfinite(array).all():
        raise InputError(f"{name} must be {words}, real and finite.")
    return array.astype(float)


def _tensor(name: str, value: Any) -> Array:
    array = _numbers(name, value, [(), (3,), (3, 3)], "one number, three, or a 3 × 3 tensor")
    return array if array.ndim == 2 else array * np.eye(3)


def _require_positive(what: str, matrix: Array) -> None:
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise InputError(f"{what} must be symmetric. Give both of its triangles.")
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError(f"{what} must be positive definite. Check the values and their order.")


def _check_density(rho: Any) -> None:
    if rho is not None and (not isinstance(rho, numbers.Real) or rho != 0):
        positive("The density rho", rho)
