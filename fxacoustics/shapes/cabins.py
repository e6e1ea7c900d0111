"""The air in a saloon car, with its seats cut out and its panels named."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from fxacoustics.checks import one_of, positive, require_cells
from fxacoustics.child import in_child
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.parallel import Array
from fxacoustics.shapes.cabin_geometry import PANELS, tetrahedra, triangles, triangles_and_seat
from fxacoustics.shapes.layers import spaced, stack, with_faces

_AREA = 2.7  # m², roughly, for the size limit
_QUICK = 80_000  # cells that Gmsh makes in two or three seconds
# What the front seats span, as fractions of the width.
_SEATS = {"separate": [(0.07, 0.43), (0.57, 0.93)], "bench": [(0.0, 1.0)], "none": []}


def cabin_section(size: float = 0.1, *, seats: bool = True) -> Domain:
    """A car cabin from the side, in triangles: x runs back from the firewall, and y up.

    It is 2.7 m long and 1.2 m high. Its edges are the regions "floor", "firewall", "dashboard",
    "windscreen", "roof", "rear_window", "shelf" and "seats"; with no seats, "bulkhead" is bare.

    Args:
        size: The cell size.
        seats: Whether a front and a rear seat are cut out of the air.
    """
    size = positive("size", size)
    require_cells(_cells(size), "The cabin")

    def make() -> Grid:
        grid = _run_gmsh(_cells(size), triangles, size, bool(seats))
        return with_faces(grid, _panels(grid.points))

    return build_domain(make)


def cabin(
    size: float = 0.15, *, width: float = 1.4, seats: str = "separate", cell: str = "tetrahedron"
) -> Domain:
    """A car cabin: x runs back from the firewall, y across from the left side, and z up.

    It has the regions of `cabin_section`, and its flat sides are "left_door" and "right_door",
    which together are "doors".

    Args:
        size: The cell size.
        width: The distance between the doors.
        seats: "separate" for two front seats and a rear bench; "bench" for two benches, which
            make it a prism on `cabin_section()`; or "none".
        cell: "tetrahedron", unstructured; or "prism", in layers across the width.
    """
    size, width = positive("size", size), positive("width", width)
    spans = width * np.reshape(_SEATS[one_of("seats", seats, _SEATS)], (-1, 2))
    one_of("cell", cell, ("tetrahedron", "prism"))
    require_cells(count := 5 * _AREA * (width / size + 1) / size / size, "The cabin")

    def make() -> Grid:
        if cell == "prism":
            grid = _prisms(size, width, spans)
        else:
            grid = _run_gmsh(count, tetrahedra, size, width, spans)
        across = grid.points[:, 2] / width
        doors = {"left_door": across < 1e-9, "right_door": across > 1 - 1e-9}
        faces = with_faces(grid, doors | _panels(grid.points[:, :2])).face_sets
        faces["doors"] = np.vstack([faces[name] for name in doors])
        cells = {name: block[:, CELL_TYPES[name].mirror] for name, block in grid.cells.items()}
        return Grid(grid.points[:, [0, 2, 1]], cells, face_sets=faces)

    return build_domain(make)


def _cells(size: float) -> float:
    """About how many triangles fill the side view."""
    return 2.3 * _AREA / size / size


def _run_gmsh[T](cells: float, mesher: Callable[..., T], *arguments: Any) -> T:
    """Run a mesher. Gmsh cannot be interrupted, so a large mesh is made in a child process."""
    return mesher(*arguments) if cells < _QUICK else in_child("Meshing", mesher, *arguments)


def _prisms(size: float, width: float, spans: Array) -> Grid:
    section, in_seat = _run_gmsh(_cells(size), triangles_and_seat, size, len(spans) > 0)
    breaks = itertools.pairwise(np.unique([0, width, *spans.ravel()]))
    levels = np.concatenate([[0], *(a + spaced(b - a, size)[1:] for a, b in breaks)])
    middles = (levels[:-1, None] + levels[1:, None]) / 2
    seated = ((spans[:, 0] < middles) & (middles < spans[:, 1])).any(axis=1)
    return stack(section, levels, ~np.outer(seated, in_seat))


def _panels(points: Array) -> dict[str, Array]:
    """Mark the points of the side view on each panel. The seats take the faces that are left."""

    def on(start: Array, end: Array) -> Array:
        along = ((points - start) @ (end - start) / np.sum((end - start) ** 2)).clip(0, 1)
        return np.linalg.norm(points - start - np.outer(along, end - start), axis=1) < 1e-7

    members = {
        name: np.any([on(*pair) for pair in itertools.pairwise(np.array(panel))], axis=0)
        for name, panel in PANELS.items()
    }
    return members | {"seats": np.ones(len(points), bool)}
