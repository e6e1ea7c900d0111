"""A flow on a plane that cuts it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.checks import one_of
from fxacoustics.domain.grid import Indices
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array


@dataclass(frozen=True, eq=False, repr=False)
class FlowSection:
    """A flow's quantities on a cut, linear between its points. Every rank holds all of it.

    Attributes:
        origin: The point that the plane was put through, shape (3,).
        normal: Its unit normal, shape (3,).
        points: Shape (points, 3).
        cells: Triangles of points; in 2D, segments.
        values: Each quantity at the points.
        axisymmetric: Whether the cut stands for a surface of revolution.
    """

    origin: Array
    normal: Array
    points: Array
    cells: Indices
    values: Mapping[str, Array]
    axisymmetric: bool

    def __repr__(self) -> str:
        return f"<FlowSection: area {self.area:.6g}, flux {self.flux:.6g}>"

    def _integral(self, values: Array) -> float:
        x, nodal = self.points[self.cells], values[self.cells]
        edges = x[:, 1:] - x[:, :1]
        if self.cells.shape[1] == 3:
            return float(
                np.linalg.norm(np.cross(*edges.swapaxes(0, 1)), axis=1) @ nodal.mean(1) / 2
            )
        if self.axisymmetric:
            nodal = nodal * 2 * np.pi * (x[..., 1] + x[..., 1].sum(axis=1, keepdims=True)) / 3
        return float(np.linalg.norm(edges[:, 0], axis=1) @ nodal.mean(axis=1))

    @property
    def area(self) -> float:
        """In m²; in a plane flow, the length."""
        return self._integral(np.ones(len(self.points)))

    @property
    def flux(self) -> float:
        """The volume flow along the normal, in m³/s; in a plane flow, for each metre."""
        return self._integral(self.values["velocity"] @ self.normal)

    @property
    def mass_flow(self) -> float:
        """The mass flow along the normal, in kg/s; in a plane flow, for each metre."""
        return self._integral(self.values["density"] * (self.values["velocity"] @ self.normal))

    def mean(self, quantity: str) -> float:
        """A scalar quantity's mean over the area."""
        scalars = [name for name, values in self.values.items() if values.ndim == 1]
        return self._integral(self.values[one_of("quantity", quantity, scalars)]) / self.area

    @property
    def coordinates(self) -> Array:
        """The points from the origin, rightward and upward as seen along the normal with z up."""
        up = np.eye(3)[2 if abs(self.normal[2]) < 0.99 else 1]
        right = np.cross(self.normal, up)
        right /= np.linalg.norm(right)
        return (self.points - self.origin) @ np.array([right, np.cross(right, self.normal)]).T


def cut_section(
    grid: Any, origin: Array, normal: Array, connected: bool, axisymmetric: bool
) -> FlowSection:
    """Cut a PyVista grid that holds a flow's quantities."""
    if not normal.any():
        raise InputError("A section's normal must not be zero.")
    normal, sections = normal / np.linalg.norm(normal), []
    # A plane that lies in the boundary cuts cells on one side of it only.
    for nudge in (1e-7 * grid.length, -1e-7 * grid.length):
        cut = grid.slice(normal, origin=origin + nudge * normal, generate_triangles=True)
        if not cut.n_cells:
            continue
        if connected:
            cut = cut.connectivity("closest", closest_point=origin, label_regions=False)
        cells = cut.regular_faces if len(cut.faces) else cut.lines.reshape(-1, 3)[:, 1:]
        used, cells = np.unique(cells, return_inverse=True)
        values = {name: np.array(cut.point_data[name])[used] for name in grid.point_data}
        points = np.array(cut.points, float)[used]
        sections.append(FlowSection(origin, normal, points, cells, values, axisymmetric))
    if not sections:
        raise InputError(
            f"The plane through {origin.tolist()} misses the mesh. Give a point in the fluid."
        )
    return max(sections, key=lambda section: section.area)


def check_sections(sections: Any, least: int = 0) -> list[FlowSection]:
    """One section, or at least so many, as a list."""
    listed = list(sections) if np.iterable(sections) else [sections]
    if len(listed) < least or not all(isinstance(each, FlowSection) for each in listed):
        raise InputError("sections must be a list of what flow.section(point, normal) returns.")
    return listed
