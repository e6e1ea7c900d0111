"""Split marked cells. Each function gives the new cells' corner numbers, and their descent."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fxacoustics.compat import MPI, dolfinx
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.hanging_facets import find_hanging
from fxacoustics.domain.keys import point_keys
from fxacoustics.domain.part import distribute
from fxacoustics.domain.refinement.descent import Descent, only_block
from fxacoustics.domain.sectors import NodePairs
from fxacoustics.domain.simplices import cut
from fxacoustics.elements.cells import CELL_TYPES, cell_type
from fxacoustics.errors import MeshError
from fxacoustics.parallel import Array

if TYPE_CHECKING:
    from dolfinx.mesh import Mesh


def split_boxes(
    grid: Grid, marked: Array, cuts: Sequence[NodePairs] = ()
) -> tuple[Indices, Descent]:
    """Cut hexahedra in eight, or quadrilaterals in four, with one level between neighbours."""
    kind, cells = only_block(grid)
    lattice = _lattice(grid)
    unit = kind.nodes[: kind.corners]
    sides = np.array([np.flatnonzero(axis == end) for axis in unit.T for end in (0, 1)])
    twins = _twins(grid.points, cells[:, sides].reshape(-1, len(unit) // 2), cuts) // len(sides)
    marked = _balanced(lattice, kind.corners, marked, twins)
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


def _balanced(lattice: Indices, corners: int, marked: Array, twins: Indices) -> Array:
    """Also mark each cell on whose edge or face a marked cell's corner hangs, and each twin."""
    used = np.zeros(lattice.max() + 1, bool)
    while True:
        used[lattice[marked, :corners]] = True
        wider = marked | used[lattice[:, corners:]].any(axis=1)
        wider[twins[:, marked[twins].any(axis=0)]] = True
        if (wider == marked).all():
            return marked
        marked = wider


def _twins(points: Array, corners: Indices, cuts: Sequence[NodePairs]) -> Indices:
    """The edges or facets with these corners that meet across a cut, shape (2, pairs)."""
    found = [each.twins(points[corners].mean(axis=1)) for each in cuts]
    return np.hstack([np.zeros((2, 0), int), *found])


def _without_ties(points: Array, cuts: Sequence[NodePairs]) -> Array:
    """Move points slightly, so that a facet has one longest edge, the same as its twin's."""
    x = points + 1e-9 * np.abs(points).max() * np.random.default_rng(0).random(points.shape)
    for each in cuts:
        sources, nodes = each.twins(points)
        axis, dim = nodes[nodes == sources], x.shape[1]
        back = np.linalg.pinv(each.rotation[:dim, :dim] - np.eye(dim), 1e-9)
        x[axis] -= (each.moved(x[axis]) - x[axis]) @ back.T
        x[nodes] = each.moved(x[sources])
    return x


def split_simplices(
    grid: Grid, marked: Array, cuts: Sequence[NodePairs] = ()
) -> tuple[Indices, Descent]:
    """Halve the marked cells' edges, and what else keeps the mesh conforming, through DOLFINx.

    DOLFINx refines straight cells alone, so it is given the corners.
    """
    kind, cells = only_block(grid)
    points = _without_ties(grid.points, cuts) if cuts else grid.points
    straight = Grid(points, {cell_type(kind.shape, 1).name: cells[:, : kind.corners]})
    (part,) = distribute(MPI.COMM_SELF, straight)
    topology = part.mesh.topology
    topology.create_entities(1)
    topology.create_connectivity(kind.dim, 1)
    edges = topology.connectivity(kind.dim, 1).array.reshape(len(cells), -1)[marked[part.cell_ids]]
    edges = _with_twins(part.mesh, np.unique(edges), cuts) if cuts else np.unique(edges)
    fine, local, _ = dolfinx.mesh.refine(part.mesh, edges, partitioner=None)
    # The parents come in the order in which the cells were made, before the mesh sorted them.
    parents = part.cell_ids[local[fine.topology.original_cell_index]]
    corners = np.array(fine.geometry.dofmaps[0], np.int64)
    outer = points[cells[parents, : kind.corners]]
    offsets = fine.geometry.x[corners, : kind.dim] - outer[:, :1]
    reference = offsets @ np.linalg.inv(outer[:, 1:] - outer[:, :1])
    return corners, Descent(kind, parents, np.rint(2 * reference) / 2)


def _with_twins(mesh: "Mesh", edges: Indices, cuts: Sequence[NodePairs]) -> Indices:
    """Also mark each edge's twin, and the longest edge of each triangle that has a marked one.

    DOLFINx would add the latter itself, but without their twins.
    """
    mesh.topology.create_entities(2)
    mesh.topology.create_connectivity(2, 1)
    mesh.topology.create_connectivity(1, mesh.topology.dim)
    triangles = mesh.topology.connectivity(2, 1).array.reshape(-1, 3)
    marked, x = np.zeros(triangles.max() + 1, bool), mesh.geometry.x
    ends = dolfinx.mesh.entities_to_geometry(mesh, 1, np.arange(len(marked), dtype=np.int32))
    lengths = np.linalg.norm(x[ends[:, 0]] - x[ends[:, 1]], axis=1)
    longest = triangles[np.arange(len(triangles)), lengths[triangles].argmax(axis=1)]
    twins = _twins(x, ends, cuts)
    while not marked[edges].all():
        marked[edges] = True
        paired = twins[:, marked[twins].any(axis=0)]
        edges = np.r_[longest[marked[triangles].any(axis=1)], paired.ravel()]
    return np.flatnonzero(marked).astype(np.int32)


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
