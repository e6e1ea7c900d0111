"""Solid panels on the walls of a cavity."""

from collections.abc import Mapping

import numpy as np

from fxacoustics.checks import positive
from fxacoustics.domain.domain import Domain, build_domain, face_region, to_grid
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import face_keys, padded, set_keys
from fxacoustics.domain.regions import Name
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import InputError
from fxacoustics.models.arguments import check_domain
from fxacoustics.parallel import Array

_CELLS = {3: "wedge6", 4: "hex8"}
_EDGES = {3: [[0, 1], [1, 2], [2, 0]], 4: [[0, 1], [1, 3], [3, 2], [2, 0]]}


def panels(domain: Domain, thicknesses: Mapping[Name, float]) -> Domain:
    """One layer of wedges or hexahedra, grown outwards from some walls of a 3D mesh.

    Panels that meet are welded. Each is a cell region under its wall's name, and the faces are
    "inside", "outside" and "rim". Thin cells are too stiff on a coarse mesh: for wedges use
    `Solid(..., degree=2)` or 3, and refine until the frequencies settle.

    Args:
        domain: The cavity's mesh, or another of the same shape.
        thicknesses: For each face region that is to be a panel, in m.
    """
    if check_domain("panels", domain).dim != 3:
        raise InputError("panels takes a 3D mesh. For a 2D one, use fx.shapes.outline.")
    if not isinstance(thicknesses, Mapping) or not thicknesses:
        raise InputError("Give each panel's thickness by region, as in {'roof': 0.004}.")
    wanted = {face_region(domain, k): positive("A thickness", t) for k, t in thicknesses.items()}
    grid = to_grid(domain)
    return build_domain(lambda: _grown(grid, wanted), domain.comm)  # type: ignore[arg-type]


def _grown(grid: Grid, wanted: dict[str, float]) -> Grid:
    """Extrude the named walls outwards by their thicknesses."""
    count, thickness = len(grid.points), np.array(list(wanted.values()))
    walls = {corners: _walls(grid, list(wanted), corners) for corners in _CELLS}
    # Each node moves by the least-squares fit to every face's thickness, which mitres the corners.
    spread, reach = np.zeros((count, 3, 3)), np.zeros((count, 3, 1))
    for faces, normals, owners in walls.values():
        np.add.at(spread, faces, (normals[:, :, None] * normals[:, None])[:, None])
        np.add.at(reach, faces, (normals * thickness[owners, None])[:, None, :, None])
    offsets = (np.linalg.pinv(spread, 0.01, hermitian=True) @ reach)[..., 0]
    owners = np.concatenate([each[2] for each in walls.values()])
    inside = np.vstack([padded(faces) for faces, _, _ in walls.values()])
    if len(np.unique(set_keys(inside))) < len(inside):
        raise InputError("The panels overlap, or lie inside the mesh. Name separate outer walls.")
    edges = np.vstack([faces[:, _EDGES[n]].reshape(-1, 2) for n, (faces, _, _) in walls.items()])
    edges, uses = np.unique(np.sort(edges, axis=1), axis=0, return_counts=True)
    face_sets = {"inside": inside, "outside": np.where(inside < 0, -1, inside + count)}
    if (uses == 1).any():
        face_sets["rim"] = np.hstack([edges[uses == 1], edges[uses == 1] + count])
    return Grid(
        np.vstack([grid.points, grid.points + offsets]),
        {_CELLS[n]: np.hstack([faces, faces + count]) for n, (faces, _, _) in walls.items()},
        {name: np.flatnonzero(owners == number) for number, name in enumerate(wanted)},
        face_sets,
    )


def _walls(grid: Grid, names: list[str], corners: int) -> tuple[Indices, Array, Indices]:
    """Return the named faces with this many corners, their outward normals, and their regions."""
    found = [(np.zeros((0, corners), int), np.zeros((0, 3)), np.zeros(0, int))]
    for label, cells in grid.cells.items():
        kind = CELL_TYPES[label]
        keys = face_keys(kind, cells)
        for owner, name in enumerate(names):
            member = np.isin(keys, set_keys(grid.face_sets[name]))
            for number in (n for n, face in enumerate(kind.faces) if len(face) == corners):
                behind = cells[member[:, number], : kind.corners]
                faces = behind[:, kind.faces[number]]
                x = grid.points[faces]
                normals = np.cross(x[:, -1] - x[:, 0], x[:, 2] - x[:, 1])
                outward = x.mean(axis=1) - grid.points[behind].mean(axis=1)
                normals *= np.sign((normals * outward).sum(axis=1, keepdims=True))
                normals /= np.linalg.norm(normals, axis=1, keepdims=True)
                found.append((faces, normals, np.full(len(faces), owner)))
    faces, normals, owners = map(np.concatenate, zip(*found, strict=True))
    return faces, normals, owners
