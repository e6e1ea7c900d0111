"""Discs, cylinders and combustion chambers, on curved cells."""

import numbers

import numpy as np

from fxacoustics.checks import positive, require_cells, whole
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.shape import Shape, SurfaceProjection
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.shapes.layers import spaced, stack, with_faces
from fxacoustics.shapes.rings import Discs, ring_grid


def disc(radius: float, *, size: float | None = None, half: bool = False) -> Domain:
    """A disc about the origin, of curved six-node triangles. Its rim is the region "wall".

    Args:
        radius: Its radius.
        size: The cell size; by default, a fifth of the radius.
        half: Whether to keep y ≥ 0 alone. The cut is the region "symmetry".
    """
    radius = positive("radius", radius)
    step = _step(size, radius)
    require_cells(_triangle_count(radius, step), "The disc")

    def make() -> Grid:
        grid = ring_grid(Discs(radius, radius), step, half)
        y = grid.points[:, 1]
        members = {"symmetry": y == 0, "wall": np.ones(len(y), bool)}
        return with_faces(Grid(grid.points, grid.cells), members)

    return build_domain(make, shape=Shape(surfaces={"wall": _round(radius)}))


def cylinder(
    radius: float, length: float, *, size: float | None = None, half: bool = False
) -> Domain:
    """A cylinder about the z axis, of curved PR15 prisms. Its faces are "zmin", "zmax" and "wall".

    Args:
        radius: Its radius.
        length: It runs from z = 0 to this.
        size: The cell size; by default, a fifth of the radius.
        half: Whether to keep y ≥ 0 alone. The cut is the region "symmetry".
    """
    radius, length = positive("radius", radius), positive("length", length)
    step = _step(size, radius)
    require_cells(_triangle_count(radius, step) * (length / step + 1), "The cylinder")

    def make() -> Grid:
        grid = stack(ring_grid(Discs(radius, radius), step, half), spaced(length, step))
        _, y, z = grid.points.T
        members = {"zmin": z == 0, "zmax": z == z.max(), "symmetry": y == 0, "wall": z >= 0}
        return with_faces(grid, members)

    return build_domain(make, shape=Shape(surfaces={"wall": _round(radius)}))


def chamber(
    radius: float = 0.04,
    height: float = 0.0185,
    depth: float = 0.0045,
    *,
    cylinder_radius: float = 0.05,
    offset: float = 0.0,
    half: bool = False,
    size: float | None = None,
    grading: int = 2,
) -> Domain:
    """A round combustion chamber on a cylinder, of curved PR15 prisms.

    The cylinder lies about the z axis, below z = 0, and the chamber above. They are the cell
    regions "cylinder" and "chamber". The faces are "piston", "cylinder_wall", "chamber_wall",
    "roof" and, where the rims differ, "step". The defaults are those of one of Lorimer's rigs.

    Args:
        radius: The chamber's radius.
        height: The chamber's height.
        depth: How far the piston is below the chamber.
        cylinder_radius: Half of the bore.
        offset: The x of the chamber's axis. The chamber may touch or overhang the bore.
        half: Whether to keep y ≥ 0 alone. The cut is the region "symmetry".
        size: The cell size; by default, a fifth of the larger radius.
        grading: How many thinner layers line the step's edge, where the gradient is singular.
    """
    radii = positive("cylinder_radius", cylinder_radius), positive("radius", radius)
    height, depth = positive("height", height), positive("depth", depth)
    step, grading = _step(size, max(radii)), whole("grading", grading, 0, 5)
    if not isinstance(offset, numbers.Real) or not abs(offset) <= 0.8 * max(radii):
        raise InputError(
            f"offset must be a number no larger than 0.8 of the larger radius, "
            f"{0.8 * max(radii):g} m, not {offset!r}."
        )
    discs = Discs(*radii, abs(float(offset)))
    if radii[0] == radii[1] and not offset:
        grading = 0
    layers = (height + depth) / step + 2 * grading + 2
    require_cells(_triangle_count(max(radii), step) * layers, "The chamber")

    def make() -> Grid:
        section = ring_grid(discs, step, half, grading)
        if offset < 0:
            section.points[:, 0] *= -1
        levels = np.r_[-spaced(depth, step, grading)[:0:-1], spaced(height, step, grading)]
        return _stacked_chamber(section, levels)

    walls = {"cylinder_wall": _round(radii[0]), "chamber_wall": _round(radii[1], float(offset))}
    return build_domain(make, shape=Shape(surfaces=walls))


def _round(radius: float, centre: float = 0.0) -> SurfaceProjection:
    """Return the projection onto a cylinder whose axis is parallel to z, at x = centre."""

    def project(x: Array) -> Array:
        scale = radius / np.hypot(x[0] - centre, x[1])
        return np.array([centre + (x[0] - centre) * scale, x[1] * scale, x[2]])

    return project


def _stacked_chamber(section: Grid, levels: np.ndarray) -> Grid:
    """Extrude the section's first disc below z = 0 and its second above, and name regions."""
    triangles = np.arange(len(section.cells["tri6"]))
    first, second = (np.isin(triangles, cells) for cells in section.cell_sets.values())
    above = levels[:-1] >= 0
    kept = np.where(above[:, None], second, first)
    grid, in_chamber = stack(section, levels, kept), above[np.nonzero(kept)[0]]
    _, y, z = grid.points.T
    members = {
        "piston": z == z.min(),
        "roof": z == z.max(),
        "step": z == 0,
        "symmetry": y == 0,
        "cylinder_wall": z <= 0,
        "chamber_wall": z >= 0,
    }
    grid.cell_sets["cylinder"] = np.flatnonzero(~in_chamber)
    grid.cell_sets["chamber"] = np.flatnonzero(in_chamber)
    return with_faces(grid, members)


def _step(size: float | None, radius: float) -> float:
    return radius / 5 if size is None else positive("size", size)


def _triangle_count(radius: float, size: float) -> float:
    return 6 * min(radius / size + 1, 1e100) ** 2
