"""Cut cells of any type into a conforming mesh of triangles or tetrahedra."""

from dataclasses import dataclass, replace

import basix.ufl
import numpy as np
from numpy.typing import NDArray

from fxacoustics.compat import dolfinx
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.keys import point_keys
from fxacoustics.domain.part import Part, wrap_mesh
from fxacoustics.elements.cells import CellType, cell_type
from fxacoustics.elements.nodal import basis, nodal_element
from fxacoustics.parallel import Array, number_keys

type Cuts = list[tuple[Indices, Indices]]


def cut(kind: CellType, corners: Indices) -> tuple[Indices, Indices]:
    """Cut cells into simplices that join the lowest-numbered corner to the opposite facets.

    A quadrilateral is cut from its own lowest corner, so neighbours cut a shared facet alike.

    Returns:
        Each simplex's cell, and its local corners in that cell.
    """
    apex = corners.argmin(axis=1)
    parents, pieces = [], []
    for face in kind.faces:
        cells = np.flatnonzero(~np.isin(apex, face))
        halves = [np.tile(face, (len(cells), 1))]
        if len(face) == 4:
            rim = np.array(face)[[0, 1, 3, 2]]
            least = corners[cells][:, rim].argmin(axis=1)[:, None]
            halves = [rim[(least + steps) % 4] for steps in ([0, 1, 2], [0, 2, 3])]
        parents += [cells] * len(halves)
        pieces += [np.column_stack([apex[cells], half]) for half in halves]
    return np.concatenate(parents), np.vstack(pieces)


@dataclass(frozen=True, eq=False)
class Simplices:
    """A mixed mesh as one mesh of simplices, and the `cut` of each of its parts.

    Each simplex stays on its cell's rank, and `part.cell_ids` counts that rank's cuts.
    """

    part: Part
    cuts: Cuts

    def resample(self, fields: list[tuple[CellType, Array]], reference: Array) -> Array:
        """Evaluate each part's nodal values (cells, nodes, components) in each simplex."""
        return _resample(self.cuts, fields, reference)[self.part.cell_ids]


def subdivide(parts: tuple[Part, ...]) -> Simplices:
    """Cut every part. Curved and warped cells give curved simplices. Collective."""
    comm, dim = parts[0].comm, parts[0].kind.dim
    degree = max(1 if part.affine else max(part.kind.degree, 2) for part in parts)
    kind = cell_type("triangle" if dim == 2 else "tetrahedron", max(comm.allgather(degree)))
    cuts = [cut(part.kind, part.corners) for part in parts]
    corners = np.vstack(
        [p.corners[cells[:, None], local] for p, (cells, local) in zip(parts, cuts, strict=True)]
    )
    x = _resample(cuts, [(part.kind, part.nodes[part.cells]) for part in parts], kind.nodes)
    keys = point_keys(kind, corners, kind.nodes)
    layout, nodes = number_keys(comm, keys.ravel())
    points = np.empty((layout.local, dim))
    points[nodes] = x.reshape(-1, 3)[:, :dim]
    here = dolfinx.graph.adjacencylist(np.full((len(keys), 1), comm.rank, np.int32))
    mesh = dolfinx.mesh.create_mesh(
        comm,
        layout.indices[nodes].reshape(keys.shape).astype(np.int64),
        basix.ufl.blocked_element(nodal_element(kind), shape=(dim,)),
        points[: layout.owned],
        partitioner=(lambda *_: here._cpp_object) if comm.size > 1 else None,
    )
    first = sum(comm.allgather(len(keys))[: comm.rank])
    order = np.array(mesh.topology.original_cell_index) - first
    return Simplices(replace(wrap_mesh(mesh), cell_ids=order), cuts)


def _resample(cuts: Cuts, fields: list[tuple[CellType, Array]], reference: NDArray) -> Array:
    weights = np.column_stack([1 - reference.sum(axis=1), reference])
    blocks = []
    for (cells, local), (kind, values) in zip(cuts, fields, strict=True):
        patterns, which = np.unique(local, axis=0, return_inverse=True)
        block = np.empty((len(cells), len(reference), values.shape[2]), values.dtype)
        for number, pattern in enumerate(patterns):
            chosen = which == number
            block[chosen] = basis(kind, weights @ kind.nodes[pattern]) @ values[cells[chosen]]
        blocks.append(block)
    return np.concatenate(blocks)
