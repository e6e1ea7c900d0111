"""The visible surface of a mesh as small triangles, which follow curved cells and their fields."""

from dataclasses import dataclass, field

import numpy as np

from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.hanging_facets import find_hanging, outer_facets
from fxacoustics.domain.keys import face_keys
from fxacoustics.domain.refinement.descent import on_facets
from fxacoustics.domain.snapshot import Patch, Snapshot, sample
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.parallel import Array


@dataclass(frozen=True, eq=False)
class Triangles:
    """Points (n, 3), triangles (m, 3), and one field's values (n, components).

    In 2D, `seams` are the points on edges that have hanging nodes.
    """

    points: Array
    triangles: Indices
    values: Array
    seams: Indices = field(default_factory=lambda: np.zeros(0, int))

    def rim(self) -> Indices:
        """The edges that only one triangle has."""
        edges = np.sort(self.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        edges, counts = np.unique(edges, axis=0, return_counts=True)
        return edges[(counts == 1) & ~np.isin(edges, self.seams).all(axis=1)]


def visible_surface(snapshot: Snapshot) -> Triangles:
    """The cells of a 2D mesh, or the outer faces of a 3D one, with the snapshot's first field."""
    faces = _outer_faces(snapshot)
    count = sum(len(cells) for _, cells, _ in faces)
    steps = next((n for n in (6, 4, 2) if count * n**2 < 60_000), 1)
    patches, patterns = [], []
    for name, cells, corners in faces:
        weights, triangles = _lattice(steps, len(corners))
        origin, *ends = CELL_TYPES[name].nodes[corners[:3]]
        patches.append(Patch(name, cells, origin + weights @ (ends - origin)))
        patterns.append(triangles)
    points, values, rows = sample(snapshot, patches)
    triangles = np.vstack([r[:, t].reshape(-1, 3) for r, t in zip(rows, patterns, strict=True)])
    # In a discontinuous field every edge is a rim, and drawing them all would hide the field.
    jumps = count > 1 and len(snapshot.values) == sum(n.size for n in snapshot.nodes.values())
    seams = np.arange(len(points)) if jumps else _seams(snapshot.grid, patches, rows)
    return Triangles(points, triangles, values[:, :, 0], seams)


def _seams(grid: Grid, patches: list[Patch], rows: list[Indices]) -> Indices:
    seams = [np.zeros(0, int)]
    if grid.points.shape[1] == 2 and (hanging := find_hanging(grid)) is not None:
        for patch, points in zip(patches, rows, strict=True):
            kind = CELL_TYPES[patch.name]
            split = np.isin(face_keys(kind, grid.cells[patch.name]), hanging.keys)
            seams.append(points[split @ on_facets(kind, patch.reference).T])
    return np.concatenate(seams)


def _outer_faces(snapshot: Snapshot) -> list[tuple[str, Indices, list[int]]]:
    """Cell type, cells and local corners of each group of faces."""
    blocks = snapshot.grid.cells
    if CELL_TYPES[next(iter(blocks))].dim == 2:
        return [(n, np.arange(len(c)), CELL_TYPES[n].topology[2][0]) for n, c in blocks.items()]
    return [
        (name, np.flatnonzero(outer[:, number]), corners)
        for name, outer in outer_facets(snapshot.grid).items()
        for number, corners in enumerate(CELL_TYPES[name].faces)
    ]


def _lattice(steps: int, corners: int) -> tuple[Array, Indices]:
    """Points and triangles that cover the reference triangle or square."""
    places = [(i, j) for i, j in np.ndindex(steps + 1, steps + 1) if corners == 4 or i + j <= steps]
    number = {place: n for n, place in enumerate(places)}
    candidates = [
        [number.get(corner, -1) for corner in triangle]
        for i, j in places
        for triangle in ([(i, j), (i + 1, j), (i, j + 1)], [(i + 1, j), (i + 1, j + 1), (i, j + 1)])
    ]
    return np.array(places) / steps, np.array([each for each in candidates if -1 not in each])
