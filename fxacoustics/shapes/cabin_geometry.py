"""The cabin's outline, and Gmsh's meshes of it. This loads no MPI, so it can run in a child."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.compat import gmsh_model
from fxacoustics.domain.grid import Grid

type Polygon = Sequence[tuple[float, float]]

# In metres, back from the firewall and up from the floor. Each panel starts where the last ends.
PANELS: dict[str, Polygon] = {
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


def triangles(size: float, seats: bool) -> Grid:
    """Mesh the side view of the air."""
    with gmsh_model() as gmsh:
        _air(gmsh.model.occ, [_FRONT_SEAT, _REAR_SEAT] if seats else [])
        return _meshed(gmsh, 2, size)


def triangles_and_seat(size: float, seats: bool) -> tuple[Grid, NDArray[np.bool_]]:
    """Mesh the side view with the front seat too, and mark the triangles in that seat."""
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        air = _air(occ, [_REAR_SEAT] if seats else [])
        _, (_, [(_, seat)]) = occ.fragment(air, [_polygon(occ, _FRONT_SEAT)])
        section = _meshed(gmsh, 2, size)
        tags, seat_tags = (gmsh.model.mesh.getElementsByType(2, tag)[0] for tag in (-1, seat))
        return section, np.isin(tags, seat_tags)


def tetrahedra(size: float, width: float, spans: NDArray[np.float64]) -> Grid:
    """Mesh the air, with z across the width, and a front seat cut out over each span of z."""
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ

        def solid(faces: list, start: float, end: float) -> list:
            occ.translate(faces, 0, 0, start)
            return [each for each in occ.extrude(faces, 0, 0, end - start) if each[0] == 3]

        air = solid(_air(occ, [_REAR_SEAT] if len(spans) else []), 0, width)
        for span in spans:
            air, _ = occ.cut(air, solid([_polygon(occ, _FRONT_SEAT)], *span))
        return _meshed(gmsh, 3, size)


def _polygon(occ: Any, outline: Polygon) -> tuple[int, int]:
    points = [occ.addPoint(x, y, 0) for x, y in outline]
    lines = [occ.addLine(a, b) for a, b in itertools.pairwise([*points, points[0]])]
    return 2, occ.addPlaneSurface([occ.addCurveLoop(lines)])


def _air(occ: Any, seats: list[Polygon]) -> list[tuple[int, int]]:
    """Build the side view without the given seats, and return Gmsh's (dimension, tag) pairs."""
    body = [_polygon(occ, [point for panel in PANELS.values() for point in panel[:-1]])]
    return occ.cut(body, [_polygon(occ, seat) for seat in seats])[0] if seats else body


def _meshed(gmsh: Any, dim: int, size: float) -> Grid:
    """Mesh Gmsh's current model with linear triangles or tetrahedra."""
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
