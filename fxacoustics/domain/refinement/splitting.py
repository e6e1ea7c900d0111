"""Split marked cells. Each function gives the new cells' corner numbers, and their descent."""

import numpy as np

from fxacoustics.compat import MPI, dolfinx
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.hanging_facets import find_hanging
from fxacoustics.domain.keys import point_keys
from fxacoustics.domain.part import distribute
from fxacoustics.domain.refinement.descent import Descent, only_block
from fxacoustics.domain.simplices import cut
from fxacoustics.elements.cells import CELL_TYPES, cell_type
from fxacoustics.errors import MeshError
from fxacoustics.parallel import Array


def split_boxes(grid: Grid, marked: Array) -> tuple[Indices, Descent]:
    """Cut hexahedra in eight, or quadrilaterals in four, with one level between neighbours."""
    kind, cells = only_block(grid)
    lattice = _lattice(grid)
    marked = _balanced(lattice, kind.corners, marked)
    unit = kind.nodes[: kind.corners]
    children = (unit[:, None] + unit) / 2
    places = np.abs(children[:, :, None] - cell_type(kind.shape, 2).nodes).sum(axis=3).argmin(2)
    kept, split = np.flatnonzero(~marked), np.flatnonzero(marked)
    corners = np.vstack(
        [cells[kept, : len(unit)], lattice[split][:, places].reshape(-1, len(unit))]
    )
    reference = np.vstack([np.tile(unit, (len(kept), 1, 1)), np.tile(children, (len(split), 1, 1))])
    return corners, Descent(kind, np.r_[kept, split.repeat(len(unit))], reference)


def _lattice(grid: Grid) -> Indices:
    """Number each cell's corners and then its midpoints. A hanging node keeps its number."""
    kind, cells = only_block(grid)
    keys = point_keys(kind, cells, cell_type(kind.shape, 2).nodes[kind.corners :])
    distinct, middles = np.unique(keys, return_inverse=True)
    numbers = len(grid.points) + np.arange(len(distinct))
    if (hanging := find_hanging(grid)) is not None:
        facet = cell_type("quadrilateral" if kind.dim == 3 else "interval", 1)
        taken = point_keys(facet, hanging.coarse, facet.nodes[1:] / 2)
        numbers[np.searchsorted(distinct, taken)] = hanging.fine[:, 1:]
    return np.hstack([cells[:, : kind.corners], numbers[middles.reshape(keys.shape)]])


def _balanced(lattice: Indices, corners: int, marked: Array) -> Array:
    """Also mark each cell on whose edge or face a marked cell's corner hangs."""
    used = np.zeros(lattice.max() + 1, bool)
    while True:
        used[lattice[marked, :corners]] = True
        wider = marked | used[lattice[:, corners:]].any(axis=1)
        if (wider == marked).all():
            return marked
        marked = wider


def split_simplices(grid: Grid, marked: Array) -> tuple[Indices, Descent]:
    """Halve the marked cells' edges, and what else keeps the mesh conforming, through DOLFINx.

    DOLFINx refines straight cells alone, so it is given the corners.
    """
    kind, cells = only_block(grid)
    straight = Grid(grid.points, {cell_type(kind.shape, 1).name: cells[:, : kind.corners]})
    (part,) = distribute(MPI.COMM_SELF, straight)
    topology = part.mesh.topology
    topology.create_entities(1)
    topology.create_connectivity(kind.dim, 1)
    edges = topology.connectivity(kind.dim, 1).array.reshape(len(cells), -1)[marked[part.cell_ids]]
    fine, local, _ = dolfinx.mesh.refine(part.mesh, np.unique(edges), partitioner=None)
    # The parents come in the order in which the cells were made, before the mesh sorted them.
    parents = part.cell_ids[local[fine.topology.original_cell_index]]
    corners = np.array(fine.geometry.dofmaps[0], np.int64)
    outer = grid.points[cells[parents, : kind.corners]]
    offsets = fine.geometry.x[corners, : kind.dim] - outer[:, :1]
    reference = offsets @ np.linalg.inv(outer[:, 1:] - outer[:, :1])
    return corners, Descent(kind, parents, np.rint(2 * reference) / 2)


def cut_into_simplices(grid: Grid) -> tuple[Indices, Descent]:
    """Cut cells of any types into triangles or tetrahedra, with no new corner."""
    if find_hanging(grid) is not None:
        raise MeshError(
            "A mesh that has both hanging nodes and several cell types cannot be refined. "
            "Start from a conforming mesh."
        )
    kinds = [CELL_TYPES[name] for name in grid.cells]
    pieces = []
    for kind in kinds:
        cells = grid.cells[kind.name]
        rows, local = cut(kind, cells[:, : kind.corners])
        pieces.append(
            (cells[rows[:, None], local], grid.offsets[kind.name] + rows, kind.nodes[local])
        )
    corners, parents, reference = map(np.concatenate, zip(*pieces, strict=True))
    shape = "triangle" if kinds[0].dim == 2 else "tetrahedron"
    simplex = cell_type(shape, max(kind.degree for kind in kinds))
    return corners, Descent(simplex, parents, reference)
