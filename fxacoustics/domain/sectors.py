"""The symmetry of a wheel that is made of equal sectors, and the nodes that its cuts pair."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from fxacoustics.parallel import Array

NEAR = 1e-5  # of the largest coordinate, which allows for a mesh file with six digits


@dataclass(frozen=True)
class Sector:
    """One of `count` equal sectors, on which a field has u(Rx) = R u(x) exp(−2πi·order/count).

    R turns by 2π/count about the axis, anticlockwise when seen from its tip. A scalar is not
    turned.

    Attributes:
        count: The number of sectors in the wheel.
        order: The harmonic index, which is the number of nodal diameters up to `count / 2`.
        axis: A unit vector.
        origin: A point on the axis.
    """

    count: int
    order: int
    axis: tuple[float, ...] = (0.0, 0.0, 1.0)
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)

    def rotation(self, steps: int = 1) -> Array:
        """The matrix that turns a vector by so many sectors, shape (3, 3)."""
        angle, cross = 2 * math.pi * steps / self.count, np.cross(np.eye(3), self.axis)
        return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross

    def turned(self, points: Array, steps: int = 1) -> Array:
        """Points, shape (n, 3), moved round the axis by so many sectors."""
        return (points - self.origin) @ self.rotation(steps).T + self.origin

    def factor(self, steps: int = 1) -> complex:
        """The phase factor of the field so many sectors further on."""
        return cmath.exp(-2j * math.pi * (self.order * steps % self.count) / self.count)


@dataclass(frozen=True, eq=False)
class NodePairs:
    """The nodes of two periodic or cyclic faces, where u(node) = phase · rotation · u(source).

    Attributes:
        nodes: Global numbers. A node on a wheel's axis is its own source.
        sources: The partner of each.
        rotation: The matrix that turns the source face onto the other, shape (3, 3).
        shift: How far the source face then moves.
        phase: The factor from the source face to the other.
        repeats: How many copies of the mesh meet at a node that is its own source.
    """

    nodes: Array
    sources: Array
    rotation: Array
    shift: Array
    phase: complex
    repeats: int

    def moved(self, points: Array) -> Array:
        """Move points, shape (n, 2 or 3), as the source face moves onto the other."""
        dim = points.shape[1]
        return points @ self.rotation[:dim, :dim].T + self.shift[:dim]

    def twins(self, points: Array) -> tuple[Array, Array]:
        """The numbers of the points that move onto others, and those of the others."""
        from scipy.spatial import KDTree  # loaded late, to keep start-up quick

        near = 2 * NEAR * np.abs(points).max()
        gaps, found = KDTree(points).query(self.moved(points), distance_upper_bound=near)
        return np.flatnonzero(gaps < near), found[gaps < near]

    def summed(self, values: Array, step: Array) -> Array:
        """Add to each node's row of global values those of the copies that meet it there.

        `step` is the matrix that takes a source's row to its node, the phase included.
        """
        total, own = values.astype(np.result_type(values, step)), self.nodes == self.sources
        total[self.nodes] += values[self.sources] @ step.T
        total[self.sources] = total[self.nodes] @ np.linalg.inv(step).T
        powers = sum(np.linalg.matrix_power(step, n) for n in range(self.repeats))
        total[self.nodes[own]] = values[self.nodes[own]] @ np.transpose(powers)
        return total
