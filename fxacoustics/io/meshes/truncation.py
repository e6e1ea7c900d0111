"""Detect a truncated mesh in the formats that need no end mark."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fxacoustics.arrays import Array
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.keys import face_keys, occur_once, set_keys
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import warn
from fxacoustics.io.meshes.raw import Lookup, RawMesh, dimension
from fxacoustics.parsing.scan import Unreadable

_STRAYS = 3  # this many unused nodes just outside the mesh may be reference points
_FACE = 4  # in a tiny sample mesh, this many may be the unused corners of a cube
_MANY = 20  # this many unused nodes anywhere give a warning
_FEW = 20  # a mesh with fewer outer facets is too small to show a pattern


def check_truncation(mesh: RawMesh, end_mark: str) -> None:
    """Refuse a file that ends among its elements, if its mesh shows that some are lost.

    Lost cells leave their nodes just outside the others, or leave holes among them.

    `end_mark` is the line that a user can add to confirm that the file is whole.
    """
    if (dim := mesh.dim) < 2:
        return
    labels, points = mesh.node_table()
    find = Lookup(labels, "node")
    blocks = {kind: find(nodes) for kind, (_, nodes) in mesh.blocks().items()}
    if any(nodes.min() < 0 for nodes in blocks.values()) or not np.isfinite(points).all():
        return  # these have errors of their own
    spare = np.ones(len(points), bool)
    for nodes in blocks.values():
        spare[nodes] = False
    cells = {k: n for k, n in blocks.items() if dimension(k) == dim}
    faces, centres, outward = _outer_facets(points, cells)
    beside = labels[spare][_just_outside(points[spare], centres, outward)]
    amid = (labels[~spare].min() < beside) & (beside < labels[~spare].max())
    telling = len(centres) >= _FEW and (len(beside) > _STRAYS or amid.any())
    if telling or len(beside) > _FACE:
        sign = f"no element uses {spare.sum()} of its nodes"
    elif _has_holes(points, faces, outward, dim, cells) or _has_orphan_faces(blocks, cells, dim):
        sign = "there are holes between them"
    else:
        if spare.sum() >= _MANY:  # as a cut between two bodies would leave
            warn(f"The file may be truncated: no element uses {spare.sum()} of its nodes.")
        return
    raise Unreadable(
        f"it ends among its elements, and {sign}. The file is truncated; export it again. "
        f"If it is whole, add the line {end_mark}."
    )


def _outer_facets(points: Array, cells: dict[str, Indices]) -> tuple[list[Indices], Array, Array]:
    """Return the outer facets' corners in blocks, their centres, and outward vectors."""
    keys = [face_keys(CELL_TYPES[name], block) for name, block in cells.items()]
    faces, middles = [], []
    for (name, block), lone in zip(cells.items(), occur_once(*keys), strict=True):
        kind = CELL_TYPES[name]
        for face, chosen in zip(kind.faces, lone.T, strict=True):
            faces.append(block[chosen][:, face])
            middles.append(points[block[chosen, : kind.corners]].mean(axis=1))
    centres = np.vstack([points[block].mean(axis=1) for block in faces])
    return faces, centres, centres - np.vstack(middles)


def _just_outside(spare: Array, centres: Array, outward: Array) -> Array:
    """Mark the points that lie where one more layer of cells would have its nodes."""
    if not len(spare) or not len(centres):
        return np.zeros(len(spare), bool)
    from scipy.spatial import KDTree

    # The nearest facet may face another way, so look at several.
    _, near = KDTree(centres).query(spare, range(1, min(8, len(centres)) + 1))
    offsets, steps = spare[:, None] - centres[near], outward[near]
    squares = (steps**2).sum(axis=-1)
    ahead = (offsets * steps).sum(axis=-1) > squares
    close = (offsets**2).sum(axis=-1) < 64 * squares
    return (ahead & close).any(axis=1)


def _has_holes(
    points: Array, blocks: list[Indices], outward: Array, dim: int, cells: dict[str, Indices]
) -> bool:
    """Whether the surface of a simplex mesh is pinched, or encloses a void of a cell or two."""
    simple = np.concatenate([np.full(len(block), block.shape[1] == dim) for block in blocks])
    if simple.sum() < _FEW or all(CELL_TYPES[name].corners > dim + 1 for name in cells):
        return False  # boxes may rightly meet at an edge, as voxels do
    faces, outward = np.vstack([b for b in blocks if b.shape[1] == dim]), outward[simple]
    rims = np.concatenate([set_keys(np.delete(faces, i, axis=1)) for i in range(dim)])
    _, rim, sharing = np.unique(rims, return_inverse=True, return_counts=True)
    if (sharing > 2).any():
        return True
    owners = np.tile(np.arange(len(faces)), dim)
    links = scipy.sparse.csr_array((np.ones(len(rim)), (owners, rim)))
    count, shell = connected_components(links @ links.T, directed=False)
    sizes, centres = np.bincount(shell), points[faces].mean(axis=1)
    middles = np.column_stack([np.bincount(shell, x) for x in centres.T]) / sizes[:, None]
    inward = np.bincount(shell, ((centres - middles[shell]) * outward).sum(axis=1), count) < 0
    closed = np.bincount(shell[owners], sharing[rim] == 1, count) == 0
    return bool((closed & inward & (sizes <= 2 * dim)).any())


def _has_orphan_faces(blocks: dict[str, Indices], cells: dict[str, Indices], dim: int) -> bool:
    """Whether some face elements have lost the cell behind them, though their nodes remain."""
    facets = np.concatenate([face_keys(CELL_TYPES[k], block).ravel() for k, block in cells.items()])
    used = np.concatenate([block.ravel() for block in cells.values()])
    for name, block in blocks.items():
        if dimension(name) == dim - 1:
            corners = block[:, : CELL_TYPES[name].corners]
            backed = np.isin(set_keys(corners), facets)
            if backed.any() and np.isin(corners[~backed], used).all(axis=1).any():
                return True
    return False
