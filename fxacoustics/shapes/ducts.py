"""Axisymmetric ducts, meshed in x = (z, r)."""

import itertools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fxacoustics.checks import one_of, positive, require_cells, whole
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.keys import padded
from fxacoustics.elements.cells import cell_type
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array

type RadiusProfile = float | Callable[[Array], Any]

# The corners of the pieces of one lattice cell.
_PIECES = {
    "quadrilateral": [[(0, 0), (1, 0), (0, 1)]],
    "triangle": [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]],
}
_GROWTH = 0.5  # a graded cell is longer than the smallest by this share of its distance from it


def duct(
    radius: RadiusProfile = 1.0,
    length: float = 2.0,
    size: float | None = None,
    *,
    hub: RadiusProfile = 0.0,
    divisions: tuple[int, int] | None = None,
    junctions: Sequence[float] = (),
    wall_size: float | None = None,
    cell: str = "quadrilateral",
) -> Domain:
    """A duct from z = 0 to `length`. Shaped walls get curved cells.

    Its regions are "source" at z = 0, "exit", "wall" and "hub". Where there is no centre body,
    the hub is the axis.

    Args:
        radius: The outer wall's radius: a number, or a function of an array of z.
        length: The length.
        size: The longest cell edge. By default, 1/16 of the widest gap.
        hub: The centre body's radius, given as `radius` is. It may be zero in places.
        divisions: Cells along and across the duct, in place of `size`.
        junctions: Each z at which a liner changes. The field is singular there, so the cells
            shrink towards them and towards the walls, to `wall_size`.
        wall_size: The cell size at the walls, for a shear layer. With junctions, it is a
            sixteenth of `size` by default.
        cell: "quadrilateral" or "triangle".
    """
    length = positive("length", length)
    z = np.linspace(0, length, 1001)
    inner, outer = _walls(hub, radius, z)
    gap = float((outer - inner).max())
    steps = _steps(size, divisions, (length, gap))
    stations = _junctions(junctions, length)
    least = positive("wall_size", wall_size) if wall_size is not None else None
    least = least or (min(steps) / 16 if stations else math.inf)
    require_cells(length * gap / math.prod(steps), "The duct")
    along = _graded(length, steps[0], stations, least)
    across = _graded(gap, steps[1], [0, gap] if inner.any() else [gap], least) / gap

    def place(z: Array, share: Array) -> tuple[Array, Array]:
        inner, outer = _walls(hub, radius, z[:, 0])
        return z, inner[:, None] * (1 - share) + outer[:, None] * share

    curved = bool(np.ptp(inner) or np.ptp(outer))
    return build_domain(lambda: _mapped(along, across, place, cell, 1 + curved))


def horn(
    throat: float = 1.0,
    mouth: float = 2.0,
    half_angle: float = 30.0,
    size: float | None = None,
    *,
    cell: str = "quadrilateral",
) -> Domain:
    """A conical horn between two spheres about its apex, which is the origin.

    Its regions are "source" on the inner sphere, "exit", "wall", and "hub" on the axis.

    Args:
        throat: The inner sphere's radius.
        mouth: The outer sphere's radius.
        half_angle: The angle between the wall and the axis, in degrees.
        size: The longest cell edge. By default, 1/16 of the distance between the spheres.
        cell: "quadrilateral" or "triangle".
    """
    depth = positive("mouth - throat", positive("mouth", mouth) - positive("throat", throat))
    if positive("half_angle", half_angle) > 90:
        raise InputError(f"half_angle is in degrees, and at most 90, not {half_angle!r}.")
    step = depth / 16 if size is None else positive("size", size)
    arc = mouth * math.radians(half_angle)
    require_cells(depth * arc / step**2, "The horn")
    distances, angles = throat + _graded(depth, step), _graded(arc, step) / mouth

    def place(distance: Array, angle: Array) -> tuple[Array, Array]:
        return distance * np.cos(angle), distance * np.sin(angle)

    return build_domain(lambda: _mapped(distances, angles, place, cell, 2))


def _walls(hub: RadiusProfile, radius: RadiusProfile, z: Array) -> tuple[Array, Array]:
    """Evaluate and check the radii of the hub and of the outer wall at each z."""

    def sample(name: str, contour: RadiusProfile) -> Array:
        values = np.asarray(contour(z) if callable(contour) else contour)
        if values.shape not in ((), z.shape) or values.dtype.kind not in "fiu":
            raise InputError(f"{name} must be a number, or a function of an array of z.")
        return np.broadcast_to(values, z.shape).astype(float)

    inner, outer = sample("hub", hub), sample("radius", radius)
    valid = np.isfinite(outer) & (inner >= -1e-12 * outer) & (inner < outer)
    if not valid.all():
        at = valid.argmin()
        raise InputError(
            f"A duct needs 0 ≤ hub < radius, and at z = {z[at]:g} they are {inner[at]:g} "
            f"and {outer[at]:g}."
        )
    return inner.clip(0), outer


def _steps(size: float | None, divisions: Any, extents: tuple[float, float]) -> list[float]:
    if divisions is None:
        return [extents[1] / 16 if size is None else positive("size", size)] * 2
    if size is not None or np.shape(divisions) != (2,):
        raise InputError("Give either a size, or two divisions: along the duct and across it.")
    return [extent / whole("divisions", n) for extent, n in zip(extents, divisions, strict=True)]


def _junctions(junctions: Any, length: float) -> list[float]:
    if np.ndim(junctions) != 1 or not all(
        isinstance(z, numbers.Real) and 0 <= float(z) <= length for z in junctions
    ):
        raise InputError(f"junctions must be a list of z from 0 to {length:g}, not {junctions!r}.")
    return [float(z) for z in junctions]


def _graded(extent: float, step: float, foci: Sequence[float] = (), least: float = 0.0) -> Array:
    """Place points from 0 to `extent`, at most `step` apart, and about `least` at the foci."""
    points = [np.zeros(1)]
    for start, stop in itertools.pairwise(sorted({0.0, *foci, extent})):
        x = start + (stop - start) * (1 - np.cos(np.linspace(0, np.pi, 2001))) / 2
        distance = np.abs(x[1:, None] - np.diff(x)[:, None] / 2 - np.array(foci))
        sizes = np.minimum(step, least + _GROWTH * distance.min(axis=1, initial=np.inf))
        counted = np.r_[0, np.cumsum(np.diff(x) / sizes)]
        count = max(math.ceil(counted[-1] - 1e-6), 1)
        points.append(np.interp(np.linspace(0, counted[-1], count + 1)[1:], counted, x))
    return np.concatenate(points)


def _mapped(along: Array, across: Array, place: Callable, cell: str, degree: int) -> Grid:
    """Mesh a lattice, mapped by `place` from a column and a row of its coordinates to (z, r)."""
    kind = cell_type(one_of("cell", cell, _PIECES), degree)
    first, second = (
        np.interp(np.arange(degree * (len(a) - 1) + 1) / degree, np.arange(len(a)), a)
        for a in (along, across)
    )
    points = np.stack(np.broadcast_arrays(*place(first[:, None], second[None])), axis=-1)
    ids = np.arange(len(first) * len(second)).reshape(len(first), -1)
    origins = ids[:-1:degree, :-1:degree].reshape(-1, 1)
    blocks = []
    for corner, *others in np.array(_PIECES[cell]):
        steps = np.rint(degree * (corner + kind.nodes @ (others - corner))).astype(int)
        blocks.append(origins + steps @ [len(second), 1])
    nodes = ids[::degree, ::degree]
    sides = {"source": nodes[0], "exit": nodes[-1], "wall": nodes[:, -1], "hub": nodes[:, 0]}
    faces = {name: padded(np.c_[line[:-1], line[1:]]) for name, line in sides.items()}
    return Grid(points.reshape(-1, 2), {kind.name: np.vstack(blocks)}, face_sets=faces)
