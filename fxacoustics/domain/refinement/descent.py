"""Track where refined cells lie in their parents, and pass on the geometry and the regions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.hanging_facets import outer_facets
from fxacoustics.domain.keys import face_corners, face_keys, point_keys, set_keys
from fxacoustics.domain.shape import CellMapping
from fxacoustics.elements.cells import CELL_TYPES, CellType, cell_type
from fxacoustics.elements.nodal import basis, face_nodes
from fxacoustics.parallel import Array


@dataclass(frozen=True, eq=False)
class Descent:
    """Where each cell of a mesh lies in an earlier mesh.

    Attributes:
        kind: The cells' type.
        parents: Each one's cell in the earlier mesh.
        corners: Its corners on that cell's reference cell, shape (cells, corners, dim).
    """

    kind: CellType
    parents: Indices
    corners: Array

    @classmethod
    def identity(cls, kind: CellType, count: int) -> "Descent":
        """Return the descent of an unchanged mesh, in which each cell is its own parent."""
        return cls(kind, np.arange(count), np.tile(kind.nodes[: kind.corners], (count, 1, 1)))

    def back(self, cells: Indices, reference: Array) -> tuple[Indices, Array]:
        """Map one reference point in each of some cells to its parent and its place there."""
        weights = basis(cell_type(self.kind.shape, 1), reference)
        return self.parents[cells], np.einsum("pc,pcd->pd", weights, self.corners[cells])

    def then(self, later: "Descent") -> "Descent":
        """Compose this descent with a later one, which starts from this one's mesh."""
        flat = later.corners.reshape(-1, later.kind.dim)
        _, corners = self.back(later.parents.repeat(later.kind.corners), flat)
        return Descent(
            later.kind, self.parents[later.parents], corners.reshape(later.corners.shape)
        )


def only_block(grid: Grid) -> tuple[CellType, Indices]:
    """The type and the cells of a grid that has one type."""
    ((name, cells),) = grid.cells.items()
    return CELL_TYPES[name], cells


def placement(grid: Grid) -> CellMapping:
    """Return the function that maps cells and reference points to positions in this grid."""

    def place(numbers: Indices, reference: Array) -> Array:
        x = np.empty((len(numbers), grid.points.shape[1]))
        for kind, rows, local in _by_type(grid, numbers):
            nodes = grid.points[grid.cells[kind.name][local]]
            x[rows] = np.einsum("pn,pnd->pd", basis(kind, reference[rows]), nodes)
        return x

    return place


def homes(kind: CellType, cells: Indices) -> tuple[Indices, Indices, Array]:
    """Return the points that the cells use, one cell for each, and its reference point there."""
    used, first = np.unique(cells, return_index=True)
    holders, places = np.divmod(first, cells.shape[1])
    return used, holders, kind.nodes[places]


def descend(grid: Grid, corners: Indices, descent: Descent) -> Grid:
    """Build the refined grid from its cells' corners, with the old geometry and regions."""
    kind = descent.kind
    keys = point_keys(kind, corners, kind.nodes)
    cells = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    points = placement(grid)(*descent.back(*homes(kind, cells)[1:]))
    cell_sets: dict[str, Indices] = {
        name: np.flatnonzero(np.isin(descent.parents, members))
        for name, members in grid.cell_sets.items()
    }
    sets = (cell_sets, _face_sets(grid, cells, descent), _node_sets(grid, cells, descent))
    return Grid(points, {kind.name: cells}, *sets, grid.sheets)


def _by_type(grid: Grid, numbers: Indices) -> Iterator[tuple[CellType, Indices, Indices]]:
    """Yield each cell type, the indices of its cells in `numbers`, and their rows in its block."""
    for name, offset in grid.offsets.items():
        rows = np.flatnonzero((numbers >= offset) & (numbers < offset + len(grid.cells[name])))
        if len(rows):
            yield CELL_TYPES[name], rows, numbers[rows] - offset


def on_facets(kind: CellType, reference: Array) -> Array:
    """Mark the facets on which some reference points (..., dim) lie, shape (..., facets)."""
    linear = cell_type(kind.shape, 1)
    weighted = basis(linear, reference.reshape(-1, kind.dim)) > 1e-9
    return ~(weighted @ ~face_nodes(linear).T).reshape(*reference.shape[:-1], -1)


def _face_sets(grid: Grid, cells: Indices, descent: Descent) -> dict[str, Indices]:
    """Put each new facet in the sets of the parent's facet on which it lies."""
    faces, sources = [], []
    for kind, rows, local in _by_type(grid, descent.parents):
        touching = on_facets(kind, descent.corners[rows])
        child, facet, within = np.nonzero(touching[:, descent.kind.faces].all(axis=2))
        faces.append(face_corners(descent.kind, cells[rows[child]], facet))
        sources.append(face_keys(kind, grid.cells[kind.name])[local[child], within])
    every, keys = np.vstack(faces), np.concatenate(sources)
    return {name: every[np.isin(keys, set_keys(old))] for name, old in grid.face_sets.items()}


def _node_sets(grid: Grid, cells: Indices, descent: Descent) -> dict[str, Indices]:
    """Put a new node in a set if it lies between members, on the boundary or in a full cell."""
    outer = outer_facets(grid) if grid.node_sets else {}
    spread = basis(cell_type(descent.kind.shape, 1), descent.kind.nodes)
    sets: dict[str, Indices] = {}
    for name, members in grid.node_sets.items():
        found = [np.zeros(0, np.int64)]
        for kind, rows, local in _by_type(grid, descent.parents):
            absent = ~np.isin(grid.cells[kind.name], members)[local]
            if not (near := ~absent.all(axis=1)).any():
                continue
            rows, local, absent = rows[near], local[near], absent[near, None]
            reference = spread @ descent.corners[rows]
            weights = basis(kind, reference.reshape(-1, kind.dim)).reshape(*cells[rows].shape, -1)
            between = np.abs(weights) > 1e-9
            exposed = (on_facets(kind, reference) & outer[kind.name][local, None]).any(axis=2)
            allowed = exposed | (between.sum(axis=2) == 1) | ~absent.any(axis=2)
            found.append(cells[rows][allowed & ~(between & absent).any(axis=2)])
        sets[name] = np.unique(np.concatenate(found))
    return sets
