"""Checks that a mesh can be solved on: no tangled, flat, overlapping or ill-joined cell."""

import itertools

import basix
import numpy as np
from numpy.typing import NDArray

from fxacoustics.arrays import split_like
from fxacoustics.compat import MPI
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import face_keys, set_keys
from fxacoustics.elements.cells import CELL_TYPES, CellType
from fxacoustics.elements.nodal import face_normals, nodal_element
from fxacoustics.errors import MeshError
from fxacoustics.parallel import combine

_CHUNK = 16_384


def jacobians(kind: CellType, x: NDArray[np.float64], reference: NDArray[np.float64]) -> NDArray:
    """Compute ∂x/∂ξ of cells with nodes x (cells, nodes, gdim), as (cells, points, gdim, dim)."""
    gradients = nodal_element(kind).tabulate(1, reference)[1:]
    return np.tensordot(x - x[:, :1], gradients, axes=(1, 2)).transpose(0, 3, 1, 2)


def determinants(jacobian: NDArray[np.float64]) -> NDArray[np.float64]:
    """The signed volume ratio, or the length ratio of a line in a plane or in space."""
    columns = np.moveaxis(jacobian, -1, 0)
    if len(columns) == 1:
        return np.linalg.norm(columns[0], axis=-1)
    if len(columns) == 2:
        return columns[0, ..., 0] * columns[1, ..., 1] - columns[0, ..., 1] * columns[1, ..., 0]
    return np.einsum("...i,...i", columns[0], np.cross(columns[1], columns[2]))


def orientations(kind: CellType, points: NDArray[np.float64], cells: Indices) -> NDArray[np.int8]:
    """Return 1 for each right-handed cell, -1 for a mirrored one, and 0 if tangled or flat."""
    constant = kind.degree == 1 and kind.corners == kind.dim + 1
    reference, _ = basix.make_quadrature(kind.cell, 1 if constant else 4)
    signs = np.zeros(len(cells), np.int8)
    for start in range(0, len(cells), _CHUNK):
        jacobian = jacobians(kind, points[cells[start : start + _CHUNK]], reference)
        volume = determinants(jacobian)
        flat = 1e-12 * np.sqrt(np.einsum("cqij,cqij->cqj", jacobian, jacobian).prod(axis=-1))
        signs[start : start + _CHUNK] = (volume > flat).all(1) * 1 - (volume < -flat).all(1)
    return signs


def check_grid(grid: Grid) -> None:
    """Raise a `MeshError` that says where the first fault is. Mirrored cells are no fault."""
    blocks = [(CELL_TYPES[name], cells) for name, cells in grid.cells.items()]
    signs = []
    for kind, cells in blocks:
        if cells.size and (cells.min() < 0 or cells.max() >= len(grid.points)):
            raise MeshError(f"A {kind.name} cell uses a node that is missing. Export it again.")
        if not np.isfinite(grid.points).all(axis=1)[cells].all():
            raise MeshError("A node's coordinates are not finite numbers. Export the mesh again.")
        signs.append(orientations(kind, grid.points, cells))
        corners = np.sort(cells[:, : kind.corners], axis=1)
        repeats = (corners[:, 1:] == corners[:, :-1]).any(axis=1)
        _refuse(grid, kind, cells[(signs[-1] == 0) | repeats], "is tangled or flat")
    if blocks[0][0].dim > 1:
        _check_neighbours(grid, blocks, signs)


def _check_neighbours(grid: Grid, blocks: list[tuple[CellType, Indices]], signs: list) -> None:
    """Check that two cells which share a facet lie on its two sides, and share all of it."""
    by_type = [face_keys(kind, cells) for kind, cells in blocks]
    keys = np.concatenate(by_type, axis=None)
    sides = np.concatenate(
        [(_windings(*block) * s[:, None]).ravel() for block, s in zip(blocks, signs, strict=True)]
    )
    simplices = all(kind.corners == kind.dim + 1 for kind, _ in blocks)
    if simplices and np.diff(np.sort(2 * keys + (sides > 0))).all():
        return  # no side of a facet is taken twice, which a plain sort shows quickest
    # A cell adds 1 from one side of a facet and 256 from the other.
    tally = combine(MPI.COMM_SELF, keys, np.where(sides > 0, 1, 256), np.add)
    lone = (tally == 1) | (tally == 256)
    for (kind, cells), block in zip(blocks, split_like(tally, by_type), strict=True):
        overlaps = ((block % 256 > 1) | (block // 256 > 1)).any(axis=1)
        _refuse(grid, kind, cells[overlaps], "is tangled with a neighbour, or listed twice")
        for number, face in enumerate(kind.faces):
            if len(face) == 4:
                outer = cells[block[:, number] != 257]
                halves = set_keys(outer[:, list(itertools.combinations(face, 3))])
                split = np.isin(halves, keys[lone]).any(axis=1)
                _refuse(grid, kind, outer[split], "meets triangles with no pyramid between")


def _windings(kind: CellType, cells: Indices) -> NDArray[np.int8]:
    """Return each facet's sense of rotation as ±1. Two cells that share it must see opposites."""
    columns = []
    for face, normal in zip(kind.faces, face_normals(kind), strict=True):
        edges = kind.nodes[face[1:3]] - kind.nodes[face[0]]
        outward = np.linalg.det(np.vstack([normal, edges])) > 0
        a, b, *rest = cells.T[face]
        forward = a < b  # whether the least corner is followed by the lesser of its neighbours
        if len(face) == 3:
            forward ^= (a < rest[0]) ^ (b < rest[0])
        elif len(face) == 4:  # the corners run a, b, c, d round the rim
            d, c = rest
            forward = (a < c) ^ (b < d) ^ (np.minimum(a, c) < np.minimum(b, d))
        columns.append(np.where(forward == outward, np.int8(1), np.int8(-1)))
    return np.stack(columns, axis=1)


def _refuse(grid: Grid, kind: CellType, faulty: Indices, fault: str) -> None:
    if len(faulty):
        centre = ", ".join(f"{x:.6g}" for x in grid.points[faulty[0]].mean(axis=0))
        others = f" ({len(faulty)} such cells in all)" if len(faulty) > 1 else ""
        raise MeshError(
            f"The mesh has a faulty cell: the {kind.name} at ({centre}) {fault}{others}. "
            "Mend it in the mesher, or mesh again."
        )
