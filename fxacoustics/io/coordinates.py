"""The local coordinate systems of decks and universal files."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.parsing.scan import Unreadable


@dataclass(frozen=True)
class CoordinateSystem:
    """A rectangular, cylindrical or spherical coordinate system.

    Attributes:
        origin: Shape (3,).
        axes: The unit vectors of x, y and z, in rows.
        kind: "R" for (x, y, z), "C" for (r, θ, z) or "S" for (r, θ from z, φ), in degrees.
    """

    origin: Array
    axes: Array
    kind: str = "R"

    @classmethod
    def through(cls, origin: Array, on_z: Array, in_xz: Array, kind: str = "R") -> Self:
        """Build the system from a point on its z axis and a point in its xz plane."""
        y = np.cross(on_z - origin, in_xz - origin)
        axes = np.array([np.cross(y, on_z - origin), y, on_z - origin])
        if not np.linalg.norm(y) > 0:
            raise Unreadable("the points of a coordinate system lie on one line. Move one.")
        return cls(origin, axes / np.linalg.norm(axes, axis=1, keepdims=True), kind)

    @classmethod
    def spanned(cls, origin: Array, on_x: Array, in_xy: Array) -> Self:
        """Build the system from a point on its x axis and a point in its xy plane."""
        return cls.through(origin, origin + np.cross(on_x - origin, in_xy - origin), on_x)

    @property
    def is_global(self) -> bool:
        """Whether local and global coordinates are the same."""
        return self.kind == "R" and not self.origin.any() and np.allclose(self.axes, np.eye(3))

    def to_global(self, local: Array, unit: float = 1.0) -> Array:
        """Convert coordinates, shape (3,) or (points, 3), whose lengths are multiples of `unit`."""
        if self.kind != "R":
            r, second, third = local.T
            theta, phi = np.radians(second), np.radians(third)
            if self.kind == "C":
                local = np.stack([r * np.cos(theta), r * np.sin(theta), third], axis=-1)
            else:
                ring = r * np.sin(theta)
                local = np.stack([ring * np.cos(phi), ring * np.sin(phi), r * np.cos(theta)], -1)
        return self.origin + local @ (unit * self.axes)

    def axes_at(self, points: Array) -> Array:
        """Return the directions in which the three coordinates grow, as rows, at global points."""
        if self.kind == "R":
            return self.axes
        x, y, z = self.axes @ (points - self.origin).T
        phi, theta = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)[..., None]
        outward = np.stack([np.cos(phi), np.sin(phi), np.zeros_like(phi)], axis=-1)
        up = np.broadcast_to([0, 0, 1], outward.shape)
        around, sin, cos = np.cross(up, outward), np.sin(theta), np.cos(theta)
        spherical = [sin * outward + cos * up, cos * outward - sin * up, around]
        return np.stack([outward, around, up] if self.kind == "C" else spherical, -2) @ self.axes


GLOBAL = CoordinateSystem(np.zeros(3), np.eye(3))


def rotation(axis: Array, degrees: float) -> Array:
    """Return the matrix that rotates a column vector about an axis."""
    if not np.linalg.norm(axis) > 0:
        raise Unreadable("the axis of a rotation has no length. Give two different points.")
    cross, angle = np.cross(np.eye(3), axis / np.linalg.norm(axis)), np.radians(degrees)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
