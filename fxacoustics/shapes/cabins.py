"""The air in a saloon car, with its seats cut out and its panels named."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fxacoustics.checks import one_of, positive, require_cells
from fxacoustics.compat import gmsh_model
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.parallel import Array
from fxacoustics.shapes.layers import boundary_faces, spaced, stack

type Outline = Sequence[tuple[float, float]]

# In metres, back from the firewall and up from the floor. Each panel starts where the last ends.
_PANELS: dict[str, Outline] = {
    "floor": [(0.0, 0.0), (2.3, 0.0)],
    "bulkhead": [(2.3, 0.0), (2.4, 0.8)],
    "shelf": [(2.4, 0.8), (2.7, 0.8)],
    "rear_window": [(2.7, 0.8), (2.15, 1.17)],
    "roof": [(2.15, 1.17), (1.5, 1.2), (0.85, 1.17)],
    "windscreen": [(0.85, 1.17), (0.15, 0.78)],
    "dashboard": [(0.15, 0.78), (0.42, 0.72), (0.42, 0.5), (0.0, 0.42)],
    "firewall": [(0.0, 0.42), (0.0, 0.0)],
}
_FRONT_SEAT = [(0.75, 0.0), (1.35, 0.0), (1.52, 0.85), (1.38, 0.87), (1.22, 0.26), (0.72, 0.3)]
_REAR_SEAT = [(1.72, 0.0), (2.3, 0.0), (2.4, 0.8), (2.28, 0.8), (2.14, 0.26), (1.69, 0.3)]
_AREA = 2.7  # m², roughly, for the size limit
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
    require_cells(2.3 * _AREA / size / size, "The cabin")

    def make() -> Grid:
        with gmsh_model() as gmsh:
            _air(gmsh.model.occ, [_FRONT_SEAT, _REAR_SEAT] if seats else [])
            grid = _meshed(gmsh, 2, size)
        return Grid(grid.points, grid.cells, face_sets=boundary_faces(grid, _panels(grid.points)))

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
    mesher = {"tetrahedron": _tetrahedra, "prism": _prisms}
    one_of("cell", cell, mesher)
    require_cells(5 * _AREA * (width / size + 1) / size / size, "The cabin")

    def make() -> Grid:
        with gmsh_model() as gmsh:
            grid = mesher[cell](gmsh, size, width, spans)
        across = grid.points[:, 2] / width
        doors = {"left_door": across < 1e-9, "right_door": across > 1 - 1e-9}
        faces = boundary_faces(grid, doors | _panels(grid.points[:, :2]))
        faces["doors"] = np.vstack([faces[name] for name in doors])
        cells = {name: block[:, CELL_TYPES[name].mirror] for name, block in grid.cells.items()}
        return Grid(grid.points[:, [0, 2, 1]], cells, face_sets=faces)

    return build_domain(make)


def _tetrahedra(gmsh: Any, size: float, width: float, spans: Array) -> Grid:
    occ = gmsh.model.occ

    def solid(faces: list, start: float, end: float) -> list:
        occ.translate(faces, 0, 0, start)
        return [each for each in occ.extrude(faces, 0, 0, end - start) if each[0] == 3]

    air = solid(_air(occ, [_REAR_SEAT] if len(spans) else []), 0, width)
    for span in spans:
        air, _ = occ.cut(air, solid([_polygon(occ, _FRONT_SEAT)], *span))
    return _meshed(gmsh, 3, size)


def _prisms(gmsh: Any, size: float, width: float, spans: Array) -> Grid:
    occ = gmsh.model.occ
    air = _air(occ, [_REAR_SEAT] if len(spans) else [])
    _, (_, [(_, seat)]) = occ.fragment(air, [_polygon(occ, _FRONT_SEAT)])
    section = _meshed(gmsh, 2, size)
    tags, seat_tags = (gmsh.model.mesh.getElementsByType(2, tag)[0] for tag in (-1, seat))
    breaks = itertools.pairwise(np.unique([0, width, *spans.ravel()]))
    levels = np.concatenate([[0], *(a + spaced(b - a, size)[1:] for a, b in breaks)])
    middles = (levels[:-1, None] + levels[1:, None]) / 2
    seated = ((spans[:, 0] < middles) & (middles < spans[:, 1])).any(axis=1)
    return stack(section, levels, ~np.outer(seated, np.isin(tags, seat_tags)))


def _polygon(occ: Any, outline: Outline) -> tuple[int, int]:
    points = [occ.addPoint(x, y, 0) for x, y in outline]
    lines = [occ.addLine(a, b) for a, b in itertools.pairwise([*points, points[0]])]
    return 2, occ.addPlaneSurface([occ.addCurveLoop(lines)])


def _air(occ: Any, seats: list[Outline]) -> list[tuple[int, int]]:
    """The section without the given seats, as Gmsh's (dimension, tag) pairs."""
    body = [_polygon(occ, [point for panel in _PANELS.values() for point in panel[:-1]])]
    return occ.cut(body, [_polygon(occ, seat) for seat in seats])[0] if seats else body


def _meshed(gmsh: Any, dim: int, size: float) -> Grid:
    """Straight simplices on the current model."""
    model = gmsh.model
    model.occ.synchronize()
    model.mesh.setSize(model.getEntities(0), size)
    model.mesh.generate(dim)
    model.mesh.setOrder(1)  # a user's own session may ask for more
    tags, coordinates, _ = model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, dim))
    points[tags] = coordinates.reshape(-1, 3)[:, :dim]
    name, number = {2: ("tri3", 2), 3: ("tet4", 4)}[dim]
    cells = model.mesh.getElementsByType(number)[1].astype(np.int64)
    return Grid(points, {name: cells.reshape(-1, dim + 1)})


def _panels(points: Array) -> dict[str, Array]:
    """Which points of the side view lie on each panel. The seats take the faces that are left."""

    def on(start: Array, end: Array) -> Array:
        along = ((points - start) @ (end - start) / np.sum((end - start) ** 2)).clip(0, 1)
        return np.linalg.norm(points - start - np.outer(along, end - start), axis=1) < 1e-7

    members = {
        name: np.any([on(*pair) for pair in itertools.pairwise(np.array(panel))], axis=0)
        for name, panel in _PANELS.items()
    }
    return members | {"seats": np.ones(len(points), bool)}
