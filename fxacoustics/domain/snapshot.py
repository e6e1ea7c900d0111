"""Fields on a whole mesh as plain arrays: what files and figures are made from."""

from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import split_like
from fxacoustics.domain.beams import BeamSpace, holds_beams
from fxacoustics.domain.domain import Domain, build_domain, to_grid
from fxacoustics.domain.facets import unpaired
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.domain.keys import point_keys, set_keys
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.sectors import Sector
from fxacoustics.domain.space import Space
from fxacoustics.domain.thin_walls import with_thin_walls
from fxacoustics.elements.cells import CELL_TYPES, CellType
from fxacoustics.elements.nodal import basis, face_nodes
from fxacoustics.parallel import Array, Comm


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Fields and their mesh on one process, numbered alike however many ranks made them.

    Attributes:
        grid: The mesh.
        kinds: For each cell type of the grid, the field's node layout.
        nodes: For each cell type, each cell's rows of `values`.
        values: Shape (nodes, components, fields).
        of_frame: Whether the field is a frame's; None if that is not recorded, as in older files.
        separate: Whether the components are separate fields, and not those of one vector.
        sector: The symmetry of the fields, if the mesh is one sector of a wheel.
        thin_walls: Whether the field may jump across some inner facets.
        displaces: Whether a picture of a vector moves the mesh by default.
    """

    grid: Grid
    kinds: dict[str, CellType]
    nodes: dict[str, Indices]
    values: Array
    of_frame: bool | None = None
    separate: bool = False
    sector: Sector | None = None
    thin_walls: bool = False
    displaces: bool = True

    @property
    def beams(self) -> bool:
        """Whether the values are the displacements and the rotations of a frame's joints."""
        return self.of_frame is not False and holds_beams(self.grid, self.values.shape[1])


@dataclass(frozen=True, eq=False)
class Patch:
    """The same reference points in some cells of one type."""

    name: str
    cells: Indices
    reference: Array


def sample(snapshot: Snapshot, patches: list[Patch]) -> tuple[Array, Array, list[Indices]]:
    """Evaluate the geometry and the fields, once at each distinct point.

    Returns:
        The points, shape (n, 3); the values, shape (n, components, fields); and for each patch
        the rows of both, shape (cells, reference points).
    """
    grid = snapshot.grid
    # The field's own corners tell the two sides of a thin wall apart, as the mesh's do not.
    keys = [
        point_keys(CELL_TYPES[p.name], snapshot.nodes[p.name][p.cells], p.reference)
        for p in patches
    ]
    numbers = _by_first_use(keys)
    count = max(int(rows.max(initial=-1)) for rows in numbers) + 1
    points = np.zeros((count, 3))
    values = np.zeros((count, *snapshot.values.shape[1:]), snapshot.values.dtype)
    for patch, rows in zip(patches, numbers, strict=True):
        x = grid.points[grid.cells[patch.name][patch.cells]]
        points[rows, : x.shape[2]] = basis(CELL_TYPES[patch.name], patch.reference) @ x
        weights = basis(snapshot.kinds[patch.name], patch.reference)
        nodes = snapshot.nodes[patch.name][patch.cells]
        for component, field in np.ndindex(values.shape[1:]):
            values[rows, component, field] = snapshot.values[nodes, component, field] @ weights.T
    return points, values, numbers


def _by_first_use(blocks: list[Array]) -> list[Indices]:
    """Number the distinct entries of several arrays in the order of their first use."""
    flat = np.concatenate([block.ravel() for block in blocks])
    _, first, inverse = np.unique(flat, return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(first))[inverse]
    return split_like(numbers, blocks)


def gather(space: FieldSpace, values: Array) -> Snapshot | None:
    """Collect one local field, or several in columns, on rank 0. The others get None."""
    sector = space.sector
    space, values = space.nodal(values)
    comm, layout = space.domain.comm, space.node_layout
    grid = to_grid(space.domain)
    nodal = values.reshape(layout.local, space.components, int(np.prod(values.shape[1:])))
    pieces = [
        (p.cell_ids, layout.indices[n])
        for p, n in zip(space.domain.parts, space.nodes, strict=True)
    ]
    ranks, owned = comm.gather(pieces), comm.gather(nodal[: layout.owned])
    if grid is None:
        return None
    blocks = []
    for part in zip(*ranks, strict=True):
        ids, nodes = map(np.concatenate, zip(*part, strict=True))
        blocks.append(nodes[np.argsort(ids)])
    numbers = _by_first_use(blocks)
    source = np.zeros(max(rows.max() for rows in numbers) + 1, np.int64)
    for rows, block in zip(numbers, blocks, strict=True):
        source[rows] = block
    kinds = dict(zip(grid.cells, space.kinds, strict=True))
    cell_nodes = dict(zip(grid.cells, numbers, strict=True))
    values = np.concatenate(owned)[source]
    of_frame, jumps = isinstance(space, BeamSpace), space.domain._thin_walls is not None
    return Snapshot(grid, kinds, cell_nodes, values, of_frame, space.separate, sector, jumps)


def _with_its_thin_walls(domain: Domain, snapshot: Snapshot) -> Domain:
    """Find the thin walls again: the inner facets whose two sides differ in the field's nodes."""
    keys = []
    for part in domain.parts:
        name = part.kind.name
        nodes = snapshot.nodes[name][part.cell_ids - snapshot.grid.offsets[name]]
        keys.append(np.stack([set_keys(nodes[:, f]) for f in face_nodes(snapshot.kinds[name])], 1))
    unmatched = [~lone for lone in domain._lone]
    inner_keys = Selection.where(unmatched).pick(keys)
    for mask, alone in zip(unmatched, unpaired(domain.comm, inner_keys), strict=True):
        mask[mask] = alone
    return with_thin_walls(domain, Selection.where(unmatched))


def restore(snapshot: Snapshot, comm: Comm = None) -> tuple[Space, Array]:
    """Undo `gather`, from a snapshot that every rank holds. The fields come back in columns."""
    kinds = list(snapshot.kinds.values())
    domain = _with_its_thin_walls(build_domain(lambda: snapshot.grid, comm), snapshot)
    _, components, fields = snapshot.values.shape
    if snapshot.beams:
        space: Space = BeamSpace(domain)
    else:
        space = Space(domain, kinds[0].degree, components, any(k.serendipity for k in kinds))
        space.separate = snapshot.separate
    space.sector = snapshot.sector
    values = np.zeros((space.node_layout.local, components, fields), snapshot.values.dtype)
    for part, nodes in zip(domain.parts, space.nodes, strict=True):
        name = part.kind.name
        rows = snapshot.nodes[name][part.cell_ids - snapshot.grid.offsets[name]]
        values[nodes] = snapshot.values[rows]
    return space, space.completed(values.reshape(space.layout.local, fields))
