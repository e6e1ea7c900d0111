"""The cells of one type: one DOLFINx mesh. A mesh of mixed types has several parts."""

import functools
import zlib
from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl
import numpy as np
from numpy.typing import NDArray

from fxacoustics.compat import MPI, dolfinx
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.validity import determinants, jacobians
from fxacoustics.elements.cells import CELL_TYPES, CellType
from fxacoustics.elements.nodal import nodal_element
from fxacoustics.errors import MeshError
from fxacoustics.parallel import Comm


@dataclass(frozen=True, eq=False)
class Part:
    """This rank's cells of one type.

    Attributes:
        mesh: The DOLFINx mesh.
        kind: The cell type.
        cell_ids: Each owned cell's number in the whole domain.
        node_ids: Each local geometry node's number in the whole domain.
    """

    mesh: Any
    kind: CellType
    cell_ids: Indices
    node_ids: Indices

    def __post_init__(self) -> None:
        self.forget_if_moved()

    @property
    def checksum(self) -> int:
        """A checksum of the present coordinates, which a user may change in place."""
        return zlib.crc32(self.x)

    def forget_if_moved(self) -> bool:
        """Whether `x` has changed since the last call. What was derived from it is then dropped."""
        kept, checksum = vars(self), self.checksum
        moved = kept.get("_checksum", checksum) != checksum
        kept["_checksum"] = checksum
        for name in ("nodes", "volumes", "affine") if moved else ():
            kept.pop(name, None)
        return moved

    def __len__(self) -> int:
        return len(self.cell_ids)

    @functools.cached_property
    def comm(self) -> Comm:
        """A communicator with the mesh's ranks, which if possible outlives the mesh.

        mpi4py hangs a lock on a communicator that it has used. The mesh frees its own when it is
        dropped, and if an exception is then on its way, freeing that lock aborts the process.
        """
        own = self.mesh.comm
        lasting = (MPI.COMM_SELF, MPI.COMM_WORLD)
        return next((each for each in lasting if own.Compare(each) == MPI.CONGRUENT), own)

    @property
    def x(self) -> NDArray[np.float64]:
        """The local geometry nodes, shape (nodes, 3)."""
        return self.mesh.geometry.x

    @property
    def cells(self) -> Indices:
        """Each owned cell's rows of `x`."""
        return self.mesh.geometry.dofmaps[0][: len(self)]

    @property
    def corners(self) -> Indices:
        """Each owned cell's corners, by their numbers in the whole domain."""
        return self.node_ids[self.cells[:, : self.kind.corners]]

    def map(self, reference: NDArray[np.float64], cells: Any = slice(None)) -> NDArray[np.float64]:
        """Map reference points into each cell, shape (cells, points, 3)."""
        element = self.mesh.ufl_domain().ufl_coordinate_element().basix_element
        weights = element.tabulate(0, np.ascontiguousarray(reference))[0, :, :, 0]
        return weights @ self.x[self.cells[cells]]

    @functools.cached_property
    def nodes(self) -> NDArray[np.float64]:
        """`x`, with cubic cells' nodes evenly spaced however the mesh spaces them."""
        if self.kind.degree < 3:
            return self.x
        nodes = self.x.copy()
        nodes[self.cells] = self.map(self.kind.nodes)
        return nodes

    @functools.cached_property
    def volumes(self) -> NDArray[np.float64]:
        """Each owned cell's volume, area or length."""
        points, weights = basix.make_quadrature(self.kind.cell, self.kind.dim * self.kind.degree)
        if self.affine:
            points, weights = points[:1], weights.sum(keepdims=True)
        chunks = np.array_split(self.cells, len(self) // 16_384 + 1)
        ratios = (determinants(jacobians(self.kind, self.nodes[c], points)) for c in chunks)
        return np.concatenate([np.abs(ratio @ weights) for ratio in ratios])

    @functools.cached_property
    def affine(self) -> bool:
        """Whether every cell on this rank is an affine image of the reference cell."""
        if len(self.kind.nodes) == self.kind.dim + 1 or not len(self):
            return True
        design = np.column_stack([np.ones(len(self.kind.nodes)), self.kind.nodes])
        x = self.nodes[self.cells]
        x -= x[:, :1].copy()
        bend = np.abs(x - design @ np.linalg.pinv(design) @ x).max(axis=(1, 2))
        return bool((bend <= 1e-10 * np.abs(x).max(axis=(1, 2))).all())

    @property
    def centres(self) -> NDArray[np.float64]:
        """The mean of each owned cell's corners, shape (cells, 3)."""
        return self.x[self.cells[:, : self.kind.corners]].mean(axis=1)


def wrap_mesh(mesh: Any) -> Part:
    """Wrap a user's DOLFINx mesh as a part, without copying it."""
    if mesh.geometry.x.dtype != np.float64:
        raise MeshError("The mesh is in single precision. Create it with dtype=np.float64.")
    layout = (mesh.topology.cell_name(), mesh.geometry.dofmaps[0].shape[1])
    kinds = [kind for kind in CELL_TYPES.values() if (kind.shape, len(kind.nodes)) == layout]
    if not kinds:
        raise MeshError("The mesh's geometry must be of degree 1 to 3. Mesh it at a lower order.")
    nodes = mesh.geometry.index_map()
    node_ids = np.r_[np.arange(*nodes.local_range), nodes.ghosts].astype(np.int64)
    cell_ids = np.arange(*mesh.topology.index_map(mesh.topology.dim).local_range)
    return Part(mesh, kinds[0], cell_ids, node_ids)


def distribute(comm: Comm, grid: Grid | None) -> tuple[Part, ...]:
    """Spread rank 0's grid over the ranks, as one part for each cell type."""
    offsets, gdim = comm.bcast(grid and (grid.offsets, grid.points.shape[1]))
    points = grid.points if grid else np.zeros((0, gdim))
    ranks = np.zeros(0, np.int32)
    if grid and comm.size > 1:
        ranks = _bisect(np.vstack([points[c[:, 0]] for c in grid.cells.values()]), comm.size)
    parts = []
    for name, offset in offsets.items():
        kind = CELL_TYPES[name]
        cells = grid.cells[name] if grid else np.zeros((0, len(kind.nodes)), np.int64)
        owners = dolfinx.graph.adjacencylist(ranks[offset : offset + len(cells), None])
        mesh = dolfinx.mesh.create_mesh(
            comm,
            cells,
            basix.ufl.blocked_element(nodal_element(kind), shape=(gdim,)),
            points,
            partitioner=(lambda *_, to=owners: to._cpp_object) if comm.size > 1 else None,
            max_facet_to_cell_links=2 if kind.dim > 1 else None,
        )
        owned = mesh.topology.index_map(kind.dim).size_local
        cell_ids = offset + np.array(mesh.topology.original_cell_index[:owned], np.int64)
        parts.append(Part(mesh, kind, cell_ids, np.array(mesh.geometry.input_global_indices)))
    return tuple(parts)


def _bisect(points: NDArray[np.float64], count: int) -> NDArray[np.int32]:
    """Share cells of all types evenly among `count` ranks, by recursive coordinate bisection."""
    ranks = np.zeros(len(points), np.int32)
    if count > 1 and len(points):
        order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
        low, high = np.split(order, [len(order) * (count // 2) // count])
        ranks[low] = _bisect(points[low], count // 2)
        ranks[high] = count // 2 + _bisect(points[high], count - count // 2)
    return ranks
