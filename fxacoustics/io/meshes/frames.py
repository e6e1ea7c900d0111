"""Local coordinate systems, in which decks may give their nodes."""

from dataclasses import dataclass

import numpy as np

from fxacoustics.io.meshes.scan import Unreadable
from fxacoustics.parallel import Array


@dataclass(frozen=True)
class CoordinateSystem:
    """A coordinate system.

    Attributes:
        origin: Shape (3,).
        axes: The unit vectors of x, y and z, in rows.
        kind: "R" for (x, y, z), "C" for (r, θ, z) or "S" for (r, θ from z, φ), in degrees.
    """

    origin: Array
    axes: Array
    kind: str = "R"

    @classmethod
    def through(
        cls, origin: Array, on_z: Array, in_xz: Array, kind: str = "R"
    ) -> "CoordinateSystem":
        """The system with a point on its z axis and a point in its xz plane."""
        y = np.cross(on_z - origin, in_xz - origin)
        axes = np.array([np.cross(y, on_z - origin), y, on_z - origin])
        if not np.linalg.norm(y) > 0:
            raise Unreadable("the points of a coordinate system lie on one line. Move one.")
        return cls(origin, axes / np.linalg.norm(axes, axis=1, keepdims=True), kind)

    @classmethod
    def spanned(cls, origin: Array, on_x: Array, in_xy: Array) -> "CoordinateSystem":
        """The system with a point on its x axis and a point in its xy plane."""
        return cls.through(origin, origin + np.cross(on_x - origin, in_xy - origin), on_x)

    def place(self, local: Array) -> Array:
        """Global coordinates from local ones, shape (points, 3)."""
        r, first, last = local.T
        a, b = np.radians(first), np.radians(last)
        if self.kind == "C":
            local = np.column_stack([r * np.cos(a), r * np.sin(a), last])
        elif self.kind == "S":
            ring = r * np.sin(a)
            local = np.column_stack([ring * np.cos(b), ring * np.sin(b), r * np.cos(a)])
        return self.origin + local @ self.axes


GLOBAL = CoordinateSystem(np.zeros(3), np.eye(3))


def rotation(axis: Array, degrees: float) -> Array:
    """The matrix that turns a column vector about an axis."""
    if not np.linalg.norm(axis) > 0:
        raise Unreadable("the axis of a rotation has no length. Give two different points.")
    cross, angle = np.cross(np.eye(3), axis / np.linalg.norm(axis)), np.radians(degrees)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
